import { afterAll, beforeAll, expect, test } from 'bun:test'
import { readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { BINARY, runBinary, startBinary } from '../../support/binary.ts'
import { freePort } from '../../support/process.ts'
import { scratch } from '../../support/scratch.ts'
import { seriesOf, simulate } from '../../support/stress-history.ts'
import { STORES } from '../../support/stress-stores.ts'
import { simulateWatched, watchedSeriesOf } from '../../support/stressor-history.ts'

const at = Math.floor(Date.now() / 1000) - 3600
let prometheus: { url: string; stop(): Promise<void> }

beforeAll(async () => {
  const runs = [
    { name: 'cpu-burn', targets: [{}, { cpuLimit: 0.5 }] },
    { name: 'dud', at: at + 300, targets: [{ cpuStress: 0 }] },
    { name: 'empty', at: at - 300, targets: [] },
    { name: 'slow-disk', kind: 'IOChaos' },
    { name: 'renamed', at: at - 600, controllerLabels: { exported_pod: 'web-0' } },
  ]
  const parent = { kind: 'Workflow', name: 'drill', uid: 'w', step: 'step' }
  prometheus = await STORES['Prometheus 2']([
    ...runs.flatMap((run) => seriesOf(simulate({ at, cpuCores: 0.9, ...run }))),
    ...watchedSeriesOf(simulateWatched({ name: 'step', at: at - 1500, cpuCores: 0.5, parent })),
  ])
})
afterAll(() => prometheus.stop())

const env = () => ({ STRESS_METRICS_PROMETHEUS_URL: prometheus.url })
const report = (...args) => runBinary(['report', ...args], { env: env() })

test.each([
  ['chaos/cpu-burn', 0],
  ['chaos/cpu-burn --accept delivered', 3],
  ['chaos/cpu-burn --accept capped', 3],
  ['chaos/cpu-burn --accept delivered --tolerance 0.6', 0],
  ['chaos/dud', 3],
  ['chaos/dud --accept no-effect', 0],
  ['chaos/empty', 3],
  ['-n chaos dud', 3],
  ['cpu-burn -n chaos -o text', 0],
])('report %s exits with %d', async (args, exitCode) => {
  expect(await report(...args.split(' '))).toMatchObject({
    stdout: expect.stringMatching(
      `^${exitCode === 0 ? 'PASSED' : 'FAILED'}: .*\n\nStressChaos chaos/`,
    ),
    stderr: '',
    exitCode,
  })
})

test('without a name it lists the StressChaos runs, latest first, in each format', async () => {
  for (const format of ['text', 'markdown', 'html']) {
    const { stdout } = await report(`--format=${format}`)
    expect(stdout.match(/(?<=chaos\/)[\w-]+/g)).toEqual([
      'dud',
      'cpu-burn',
      'empty',
      'renamed',
      'step',
    ])
  }
  const { experiments } = JSON.parse((await report('--format=json')).stdout)
  expect(experiments[1]).toMatchObject({ name: 'cpu-burn', state: 'ended', targets: 2 })
  expect(await report('--since=1m')).toMatchObject({
    stdout: '',
    stderr: expect.stringMatching(/^No StressChaos ran in these 1m. Widen --since.*\n$/),
    exitCode: 0,
  })
  expect(await report('-n', 'other')).toMatchObject({ stdout: '', exitCode: 0 })
})

/** Prometheus, behind a proxy that may change a query's form or answer in its place. */
const behind = (intercept) =>
  Bun.serve({
    ...{ hostname: '127.0.0.1', port: 0 },
    async fetch(request) {
      const body = new URLSearchParams(await request.text())
      const url = prometheus.url + new URL(request.url).pathname
      return (
        intercept(body) ?? Response.json(await (await fetch(url, { method: 'POST', body })).json())
      )
    },
  })

test("the present is Prometheus's, whatever the local clock says", async () => {
  using server = behind((form) => {
    if (!form.has('time')) form.set('time', String(at + 50))
  })
  const { stdout } = await report('chaos/cpu-burn', '-o', 'json', `--prometheus-url=${server.url}`)
  expect(JSON.parse(stdout).ongoing).toBeTrue()
})

test('a Workflow is still reported where the search for earlier steps is refused', async () => {
  const refusal = { status: 'error', errorType: 'bad_data', error: 'the range exceeds the limit' }
  using server = behind((form) =>
    form.get('query').includes('parent_uid="')
      ? Response.json(refusal, { status: 400 })
      : undefined,
  )
  const { stdout } = await report('chaos/drill', '-o', 'json', `--prometheus-url=${server.url}`)
  expect(JSON.parse(stdout)).toMatchObject({
    outcome: 'passed',
    findings: [
      { code: 'earlier-steps-unread', status: 'warning', facts: { cause: refusal.error } },
    ],
  })
})

test("the rules' namespace in the environment is not taken for -n", async () => {
  const options = { env: { ...env(), STRESS_METRICS_NAMESPACE: 'monitoring' } }
  expect((await runBinary(['report', 'chaos/cpu-burn'], options)).exitCode).toBe(0)
})

test('--output also writes the format that each extension names', async () => {
  using directory = scratch()
  const formats = { html: 'html', json: 'json', md: 'md', txt: 'text', XML: 'junit' }
  const path = (extension) => `${directory.path}/my report.${extension}`
  const outputs = Object.keys(formats).flatMap((extension) => ['--output', path(extension)])
  const dud = (...args) => report('chaos/dud', `--until=${at + 600}`, ...args)
  expect(await dud(...outputs)).toEqual(await dud())
  for (const [extension, format] of Object.entries(formats)) {
    const { stdout } = await dud('-o', format)
    expect(readFileSync(path(extension), 'utf8')).toBe(stdout)
  }
})

const GREEN = '<testsuites tests="1" failures="0" errors="0"/>'
const read = (path) => readFileSync(path, 'utf8')

test.each([
  ['report.pdf', 'ends in .html, .json'],
  ['missing/report.html', 'its directory does not exist'],
  ['earlier.xml/report.html', 'its directory is a file'],
  ['folder.html', 'it is a directory'],
])(
  '--output %s is refused before waiting, and the other output says why',
  async (name, message) => {
    using directory = scratch()
    const earlier = directory.write('earlier.xml', GREEN)
    directory.write('folder.html/inside', '')
    const outputs = ['--output', earlier, '--output', `${directory.path}/${name}`]
    expect(await report('chaos/not-yet', '--wait', ...outputs)).toEqual({
      stdout: '',
      stderr: expect.stringContaining(message),
      exitCode: 2,
    })
    expect(read(earlier)).toContain(message)
    expect(readdirSync(directory.path).sort()).toEqual(['earlier.xml', 'folder.html'])
  },
)

const MANIFEST = JSON.stringify({
  apiVersion: 'chaos-mesh.org/v1alpha1',
  kind: 'StressChaos',
  metadata: { name: 'burn' },
  spec: { mode: 'one', selector: {}, duration: '5s', stressors: { cpu: { workers: 1 } } },
})

test.each([
  ['report chaos/cpu-brun', 1, 'Did you mean'],
  ['report chaos/dud --checks wrong.yaml', 2, 'wrong.yaml'],
  ['report chaos/dud --acept capped', 2, 'unknown flag'],
  ['report chaos/dud --baseline soon', 2, 'expected a duration'],
  ['run wrong.yaml', 1, 'wrong.yaml'],
  ['run burn.json --kubeconfig missing', 1, 'missing'],
  ['watch chaos/burn --kubeconfig missing', 1, 'missing'],
])(
  '%s exits with %d, and puts its error in place of every earlier report',
  async (args, exitCode, cause) => {
    using directory = scratch()
    directory.write('wrong.yaml', 'nonsense: true')
    directory.write('burn.json', MANIFEST)
    const files = ['xml', 'json', 'txt', 'md', 'html'].map((type) =>
      directory.write(`out.${type}`, GREEN),
    )
    const words = [...args.split(' '), ...files.flatMap((file) => ['--output', file])]
    expect(await runBinary(words, { env: env(), cwd: directory.path })).toEqual({
      stdout: '',
      stderr: expect.stringContaining(cause),
      exitCode,
    })
    const [xml, json, ...forPeople] = files.map(read)
    expect(xml).toMatch(/<testsuites [^>]*errors="1".*<error type="command-error"/s)
    expect(JSON.parse(json)).toMatchObject({
      outcome: 'error',
      findings: [{ code: 'command-error', facts: { cause: expect.stringContaining(cause) } }],
    })
    for (const text of forPeople) expect(text).toMatch(new RegExp(`ERROR:.*${cause}`))
  },
)

test.each([
  'report chaos/dud --checks checks.json --output checks.json',
  'report chaos/dud --checks checks.json --output link.json',
  'report chaos/dud --chekcs checks.json --output checks.json',
  'run burn.json --output ./burn.json',
  'run --output burn.json',
])('%s is refused, and leaves the input as it was', async (args) => {
  using directory = scratch()
  const checks = JSON.stringify({ checks: [{ name: 'up', measure: 'restarts', max: 0 }] })
  const inputs = [directory.write('checks.json', checks), directory.write('burn.json', MANIFEST)]
  symlinkSync(inputs[0], `${directory.path}/link.json`)
  expect(await runBinary(args.split(' '), { env: env(), cwd: directory.path })).toEqual({
    stdout: '',
    stderr: expect.stringContaining('Choose another name'),
    exitCode: 2,
  })
  expect(inputs.map(read)).toEqual([checks, MANIFEST])
})

test('a command that is killed leaves an error, and not the earlier report', async () => {
  using directory = scratch()
  const earlier = directory.write('junit.xml', GREEN)
  const waiting = startBinary(['report', 'chaos/not-yet', '--wait'], {
    env: { ...env(), STRESS_METRICS_OUTPUT: earlier },
  })
  await waiting.says('waiting')
  waiting.kill('SIGKILL')
  await waiting.ended
  expect(read(earlier)).toContain('<error type="command-unfinished"')
})

test('a full disk gives exit code 1, and the other outputs keep the report and add the error', async () => {
  using directory = scratch()
  const [full, other] = ['full.html', 'other.json'].map((name) => `${directory.path}/${name}`)
  symlinkSync('/dev/full', full)
  expect(await report('chaos/cpu-burn', '--output', other, '--output', full)).toEqual({
    stdout: expect.stringMatching(/^ERROR: .*the disk is full.*StressChaos/s),
    stderr: expect.stringContaining('the disk is full'),
    exitCode: 1,
  })
  expect(JSON.parse(read(other))).toMatchObject({ outcome: 'error', verdict: 'capped' })
})

test.each([
  [{}, true],
  [{ NO_COLOR: '1' }, false],
])('on a real terminal with %j, colour is %p', async (extra, coloured) => {
  let output = ''
  const closed = Promise.withResolvers()
  const terminal = {
    cols: 80,
    data: (_, bytes) => {
      output += Buffer.from(bytes)
      if (output.includes('0.90 cores requested.')) closed.resolve()
    },
  }
  const child = Bun.spawn([BINARY, 'report', 'chaos/cpu-burn'], {
    env: { ...env(), ...extra },
    terminal,
  })
  await Promise.all([child.exited, closed.promise])
  child.terminal.close()
  expect(output.includes('\x1b[')).toBe(coloured)
  expect(Bun.stripANSI(output)).toMatch(/^TARGET\s+^ +STRESS +VERDICT/m)
})

// biome-ignore format: one case a line
test.each([
  ['chaos/cpu-brun', 1, 'Did you mean chaos/cpu-burn?'],
  ['chaos/nothing-like-it', 1, 'leave the name out to list'],
  ['chaos/cpu-burn --since 1m', 1, 'Prometheus has no experiment at all'],
  ['chaos/cpu-burn --uid nope', 1, 'Its runs are uid-cpu-burn'],
  ['chaos/slow-disk', 1, 'is of kind IOChaos'],
  ['chaos/renamed', 1, 'honor_labels: true'],
  ['chaos/dud --prometheus-token-file /nonexistent', 1, 'cannot read the token file'],
  ['cpu-burn', 2, 'is not NAMESPACE/NAME'],
  ['--checks checks.yaml', 2, '--checks needs an experiment'],
  ['-o junit', 2, 'JUnit needs an experiment'],
  ['chaos/dud --checks /nonexistent', 1, 'cannot read the checks file'],
  ['--wait', 2, '--wait needs an experiment'],
  ['chaos/dud --wait-timeout 1m', 2, 'Add --wait'],
  ['chaos dud', 2, 'Give only [NAMESPACE/NAME]'],
  ['chaos/dud --wait --until 2025-01-31T14:00:00Z', 2, 'Leave out --until'],
  ['chaos/dud --accept fine', 2, 'expected one of not-injected'],
  ['chaos/dud --prometheus-url ftp://', 2, 'an http:// or https:// URL'],
  ['chaos/dud --prometheus-header s3cret', 2, "invalid value for --prometheus-header: expected 'Name: value'"],
])('report %s exits with %d and one line', async (args, exitCode, message) => {
  const result = await report(...args.split(' '))
  expect(result).toEqual({ stdout: '', stderr: expect.stringContaining(message), exitCode })
  expect(result.stderr).toMatch(/^stress-metrics: .*\n$/)
})

test.each(['report', 'doctor'])('%s needs a Prometheus that answers', async (command) => {
  const at = (url) => runBinary([command, ...(url ? ['--prometheus-url', url] : [])])
  const failure = (exitCode, message) => ({
    stdout: '',
    stderr: expect.stringContaining(message),
    exitCode,
  })
  expect(await at()).toEqual(failure(2, '--prometheus-url is required'))
  expect(await at(`http://127.0.0.1:${await freePort()}`)).toEqual(failure(1, 'connection refused'))
  expect(await at(`${prometheus.url}/wrong`)).toEqual(failure(1, 'path prefix'))
  expect(await at(prometheus.url.replace('http', 'https'))).toEqual(failure(1, 'use http://'))
})
