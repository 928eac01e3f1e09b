import { afterAll, beforeAll, expect, test } from 'bun:test'
import { readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { BINARY, runBinary } from '../../support/binary.ts'
import { freePort } from '../../support/process.ts'
import { scratch } from '../../support/scratch.ts'
import { seriesOf, simulate } from '../../support/stress-history.ts'
import { STORES } from '../../support/stress-stores.ts'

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
  prometheus = await STORES['Prometheus 2'](
    runs.flatMap((run) => seriesOf(simulate({ at, cpuCores: 0.9, ...run }))),
  )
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
    expect(stdout.match(/(?<=chaos\/)[\w-]+/g)).toEqual(['dud', 'cpu-burn', 'empty', 'renamed'])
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

test('an output that cannot be written is refused before waiting, and no file changes', async () => {
  using directory = scratch()
  const earlier = directory.write('earlier.json', 'kept')
  directory.write('folder.html/inside', '')
  const refusals = {
    'report.pdf': 'ends in .html, .json',
    'missing/report.html': 'its directory does not exist',
    'earlier.json/report.html': 'its directory is a file',
    'folder.html': 'it is a directory',
  }
  for (const [name, message] of Object.entries(refusals)) {
    const outputs = ['--output', earlier, '--output', `${directory.path}/${name}`]
    expect(await report('chaos/not-yet', '--wait', ...outputs)).toEqual({
      stdout: '',
      stderr: expect.stringContaining(message),
      exitCode: 2,
    })
  }
  const clash = await report('chaos/dud', '--checks', earlier, '--output', earlier)
  expect(clash.stderr).toContain('it is the checks file')
  expect(readFileSync(earlier, 'utf8')).toBe('kept')
  expect(readdirSync(directory.path).sort()).toEqual(['earlier.json', 'folder.html'])
})

test('a full disk costs only that output, and gives exit code 1', async () => {
  using directory = scratch()
  const [full, other] = ['full.html', 'other.json'].map((name) => `${directory.path}/${name}`)
  symlinkSync('/dev/full', full)
  expect(await report('chaos/cpu-burn', '--output', full, '--output', other)).toEqual({
    stdout: expect.stringContaining('StressChaos'),
    stderr: expect.stringContaining('the disk is full'),
    exitCode: 1,
  })
  expect(JSON.parse(readFileSync(other, 'utf8')).verdict).toBe('capped')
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
