import { expect, test } from 'bun:test'
import { BINARY } from '../../support/binary.ts'
import { createAuthority } from '../../support/certificates.ts'
import { scratch } from '../../support/scratch.ts'
import { APPLICATION } from '../../support/simulated-cluster/node.ts'
import {
  burn,
  manifestOf,
  serialWorkflow,
  simulateCluster,
  stressSpec,
} from '../../support/simulated-cluster.ts'
import { waitFor } from '../../support/wait.ts'

const verdictsOf = ({ targets }) =>
  Object.fromEntries(targets.map(({ pod, verdict }) => [pod, verdict]))

test.concurrent('on a terminal it redraws a live view under the command, and erases it', async () => {
  await using cluster = await simulateCluster()
  const file = cluster.api.directory.write('burn.json', JSON.stringify(burn({ duration: '5s' })))
  const chunks = []
  const child = Bun.spawn([BINARY, 'run', file, '--baseline=3s', '--', 'printf', 'one\\ntwo'], {
    env: { KUBECONFIG: cluster.api.kubeconfig, PATH: '/usr/bin:/bin', NO_COLOR: '1' },
    terminal: { cols: 80, rows: 24, data: (_, bytes) => chunks.push(Buffer.from(bytes)) },
  })
  expect(await child.exited).toBe(0)
  const output = await waitFor(
    'the report',
    () => /^.*: delivered/s.exec(Buffer.concat(chunks).toString())?.[0],
  )
  child.terminal.close()
  expect(output).toMatch(
    /injected 1 of 1 target .* \ds left.*web-0-0\/app\s+cpu +0.50 +▁+\S+ +0.50 /s,
  )

  // What stays on the screen: each frame moves up over the last, and erases from there.
  const lines = []
  for (const part of output.split('\r\x1b[')) {
    lines.length -= Number(/^(\d+)A/.exec(part)?.[1] ?? 0)
    lines.push(
      ...part
        .replace(/^\d*A?.{0,2}J/, '')
        .split('\r\n')
        .slice(0, -1),
    )
  }
  expect(lines.slice(0, 3)).toEqual(['Created StressChaos default/burn', 'one', 'two'])
})

test.concurrent('it judges, deletes, writes --output, and asks daemons only for what may be hit', async () => {
  await using cluster = await simulateCluster({ podsEach: 2 })
  const [node] = cluster.nodes
  cluster.addPod(node, 'bystander', { app: 'other' })
  const manifest = { ...burn({ duration: '5s', mode: 'one' }), metadata: { generateName: 'burn-' } }
  const html = `${cluster.api.directory.path}/report.html`
  const { exitCode, json, stderr } = await cluster.run(manifest, ['--output', html]).ended

  expect(verdictsOf(json())).toEqual({ 'web-0-0': 'delivered' })
  const { cpu } = json().targets[0]
  expect(cpu.delivered).toBeCloseTo(0.5, 1)
  expect(cpu.application.baseline).toBeCloseTo(APPLICATION.cores, 1)
  expect(exitCode).toBe(0)
  expect(stderr).toMatch(
    /taking a baseline.*created StressChaos default\/burn-\w{5}.*injected 1 of 1 target: \ds left/s,
  )
  expect(stderr).not.toContain('\x1b')
  expect(await Bun.file(html).text()).toContain('web-0-0')
  expect(cluster.api.list('stresschaos')).toEqual([])
  expect(node.asked[0]).toEqual(['default/web-0-0', 'default/web-0-1'])
  expect(node.asked.at(-1)).toEqual(['default/web-0-0'])
})

test.concurrent('a node with no daemon gives unknown for its own targets only, and --keep keeps', async () => {
  await using cluster = await simulateCluster({ nodes: 2 })
  cluster.api.remove(cluster.nodes[1].daemonPod)
  const { exitCode, json, stderr } = await cluster.run(burn({ duration: '5s' }), ['--keep']).ended
  expect(verdictsOf(json())).toEqual({ 'web-0-0': 'delivered', 'web-1-0': 'unknown' })
  expect(stderr).toMatch(/no daemon serves the targets on node-1.*created/s)
  expect(json().notes.join()).toContain('node-1')
  expect(exitCode).toBe(3)
  expect(cluster.api.list('stresschaos')).toHaveLength(1)
})

test.concurrent('an API server that is away across the recovery, with every port-forward, loses nothing', async () => {
  await using cluster = await simulateCluster()
  const run = cluster.run(burn({ duration: '6s' }))
  await run.says('injected 1 of 1')
  await cluster.api.goDown()
  await (await cluster.mesh.experiment('burn')).finish()
  await run.says('no samples come from node-0')
  cluster.api.compact()
  await cluster.api.comeBack()
  const { exitCode, json } = await run.ended
  expect(json().targets[0].cpu.delivered).toBeCloseTo(0.5, 1)
  expect([json().verdict, exitCode]).toEqual(['delivered', 0])
  expect(cluster.api.list('stresschaos')).toEqual([])
})

test.concurrent("a neighbour's stressor in the same container does not count as ours", async () => {
  const faults = ({ metadata }) => ({ neverRuns: metadata.name === 'burn' })
  await using cluster = await simulateCluster({ faults })
  const run = cluster.run(burn({ duration: '5s' }))
  await run.says('created')
  const spec = stressSpec({ selector: { namespaces: ['default'] } })
  await cluster.objects.create(
    manifestOf('StressChaos', spec, { namespace: 'elsewhere', name: 'neighbour' }),
  )
  const { exitCode, json } = await run.ended
  expect(json().targets[0]).toMatchObject({
    verdict: 'no-effect',
    overlaps: [{ name: 'neighbour' }],
  })
  expect(exitCode).toBe(3)
  expect(cluster.api.list('stresschaos').map(({ metadata }) => metadata.name)).toEqual([
    'neighbour',
  ])
})

test.concurrent("it takes the daemons' CA and token from their Secrets, or from files", async () => {
  using directory = scratch()
  const authority = createAuthority(directory.path)
  const { cert, key } = authority.issue('daemon', { hosts: ['daemon.example'] })
  await using cluster = await simulateCluster({ security: { tls: { cert, key }, token: 's3cret' } })
  const attempt = (...args) => cluster.run(burn({ duration: '4s' }), args).ended
  expect((await attempt()).stderr).toContain('Or give --daemon-ca-file')

  const metadata = (name) => ({ namespace: 'stress-metrics', name })
  const putSecret = (name, data) =>
    cluster.api.apply({ kind: 'Secret', metadata: metadata(name), data })
  putSecret('tls', { 'ca.crt': btoa(cluster.api.authority.cert) })
  putSecret('bearer-token', { token: btoa('s3cret\n') })
  expect((await attempt()).stderr).toMatch(/no daemon answers.*certificate/)
  const caFile = ['--daemon-ca-file', authority.certFile]
  const wrongToken = await attempt(
    ...caFile,
    '--daemon-token-file',
    directory.write('token', 'wrong'),
  )
  expect(wrongToken.stderr).toContain('refused the token')
  expect(cluster.mesh.experiments).toEqual([])

  const { exitCode, stderr } = await attempt(...caFile)
  expect(exitCode).toBe(0)
  expect(stderr).not.toContain('s3cret')
})

test.concurrent('a pod that is unready at the end is waited for, and not counted short', async () => {
  await using cluster = await simulateCluster()
  const checks = cluster.api.directory.write(
    'checks.yaml',
    'checks: [{name: ready, measure: unreadySeconds, max: 4}]',
  )
  const run = cluster.run(burn({ duration: '4s' }), ['--checks', checks])
  await (await cluster.mesh.experiment('burn')).finish()
  cluster.setReady('web-0-0', false)
  await Bun.sleep(7000)
  cluster.setReady('web-0-0', true)
  const { exitCode, json } = await run.ended
  expect(json().targets[0].unreadySeconds).toBeGreaterThan(6)
  expect([json().checks[0].outcome, exitCode]).toEqual(['failed', 3])
  expect(json().baselineSeconds).toBe(3)
})

test.concurrent('a Workflow is one report with its steps, and other kinds are not judged', async () => {
  await using cluster = await simulateCluster()
  const workflow = serialWorkflow([
    ['low', 20, '4s'],
    ['high', 60, '4s'],
  ])
  workflow.spec.templates[0].children.splice(1, 0, 'kill', 'rest')
  workflow.spec.templates.push({ name: 'rest', templateType: 'Suspend', deadline: '2s' })
  const podChaos = { action: 'pod-failure', mode: 'one', selector: {} }
  workflow.spec.templates.push({ name: 'kill', templateType: 'PodChaos', deadline: '2s', podChaos })
  const { exitCode, json } = await cluster.run(workflow).ended
  expect(json().steps.map(({ step, verdict }) => [step, verdict])).toEqual([
    ['low', 'delivered'],
    ['kill', null],
    ['rest', null],
    ['high', 'delivered'],
  ])
  expect(json().runs.map(({ targets }) => targets[0].cpu.delivered.toFixed(1))).toEqual([
    '0.2',
    '0.6',
  ])
  expect(exitCode).toBe(0)
  expect(cluster.api.list('workflows')).toEqual([])
  const sent = cluster.api.requests.find(
    ({ verb, plural }) => `${verb} ${plural}` === 'post workflows',
  )
  expect(JSON.parse(sent.body).metadata.annotations).toContainKey('stress-metrics/run')
})

test.concurrent('watch follows a StressChaos that has begun, and writes nothing', async () => {
  await using cluster = await simulateCluster()
  await cluster.objects.create(burn({ duration: '6s' }))
  await waitFor('the stressor', () => cluster.running()[0])
  const { exitCode, json } = await cluster.start(['-n', 'default', 'watch', 'burn']).ended
  expect([json().verdict, exitCode]).toEqual(['delivered', 0])
  const writes = cluster.api.requests.filter(({ verb }) => !['get', 'list', 'watch'].includes(verb))
  expect(new Set(writes.map(({ plural }) => plural))).toEqual(new Set(['selfsubjectaccessreviews']))

  const late = await cluster.start(['watch', 'default/burn']).ended
  expect([late.json().verdict, late.exitCode]).toEqual(['delivered', 0])
  expect(late.json().findings).toMatchObject([{ code: 'ended-before-watch', status: 'warning' }])
  expect((await cluster.start(['watch', 'default/burn', '--strict']).ended).exitCode).toBe(3)
  const missing = await cluster.start(['watch', 'default/burn', '--uid', 'other']).ended
  expect(missing.stderr).toContain(
    'there is no StressChaos, Workflow or Schedule default/burn with the uid other',
  )
})

test.concurrent('watch does not pass a Workflow of which it missed a step', async () => {
  await using cluster = await simulateCluster()
  await cluster.objects.create(
    serialWorkflow([
      ['early', 20, '2s'],
      ['late', 60, '10s'],
    ]),
  )
  await cluster.mesh.experiment('late')
  await waitFor('the first step to go', () => cluster.api.list('stresschaos').length === 1)
  const { exitCode, json } = await cluster.start(['watch', 'default/burn']).ended
  expect(json().verdict).toBe('delivered')
  expect(json().findings).toMatchObject([{ code: 'step-skipped', about: { step: 'early' } }])
  expect(exitCode).toBe(3)
})

test.concurrent("watch gives a Schedule's runs the worst verdict, and lets the last one finish", async () => {
  const faults = ({ metadata }) => ({ neverRuns: metadata.name === 'burn-2' })
  await using cluster = await simulateCluster({ faults })
  const stressChaos = stressSpec({ duration: '5s' })
  const { metadata } = await cluster.objects.create(
    manifestOf('Schedule', { type: 'StressChaos', stressChaos }),
  )
  const ownerReferences = [{ kind: 'Schedule', name: 'burn', uid: metadata.uid }]
  const fire = (name) =>
    cluster.objects.create(manifestOf('StressChaos', stressChaos, { name, ownerReferences }))
  const watch = cluster.start(['watch', 'default/burn', '--timeout', '9s'])
  await watch.says('waiting for the next StressChaos')
  await fire('burn-1')
  await (await cluster.mesh.experiment('burn-1')).finish()
  await fire('burn-2')
  const { exitCode, json } = await watch.ended
  expect(json().runs.map(({ verdict }) => verdict)).toEqual(['delivered', 'no-effect'])
  expect([json().verdict, json().checks, exitCode]).toEqual(['no-effect', [], 3])
})

test.concurrent("the runs of a Workflow's Schedule step are the Workflow's", async () => {
  await using cluster = await simulateCluster()
  const stressChaos = stressSpec({ duration: '4s' })
  const schedule = { type: 'StressChaos', stressChaos }
  const templates = [{ name: 'often', templateType: 'Schedule', deadline: '10s', schedule }]
  const run = cluster.run(manifestOf('Workflow', { entry: 'often', templates }))
  await run.says('created')
  const labels = {
    'chaos-mesh.org/workflow': 'burn',
    'chaos-mesh.org/controlled-by': 'often-x7k2p',
  }
  const { metadata } = await cluster.objects.create(
    manifestOf('Schedule', schedule, { name: 'often', labels }),
  )
  const ownerReferences = [{ kind: 'Schedule', name: 'often', uid: metadata.uid }]
  const child = await cluster.objects.create(
    manifestOf('StressChaos', stressChaos, { name: 'often-1', ownerReferences }),
  )
  await (await cluster.mesh.experiment('often-1')).finish()
  await cluster.objects.delete(child)
  await cluster.objects.delete(cluster.api.list('schedules')[0])
  const { exitCode, json } = await run.ended
  expect([json().steps, exitCode]).toMatchObject([[{ name: 'often-1', verdict: 'delivered' }], 0])
})

test.concurrent('with an older daemon it infers the verdict, and says so first', async () => {
  await using cluster = await simulateCluster()
  cluster.nodes[0].isOld = true
  cluster.addPod(cluster.nodes[0], 'bystander', { app: 'other' })
  const { json, stderr } = await cluster.run(burn({ duration: '10s' })).ended
  expect(stderr).toMatch(/Stressors cannot be seen on node-0.*created/s)
  expect(json().targets).toMatchObject([{ cpu: { basis: 'rise', during: expect.closeTo(0.8, 1) } }])
})

// Not concurrent: it moves this process's clock, which is the whole cluster's.
test("a clock that is an hour off the cluster's changes nothing", async () => {
  const RealDate = Date
  const now = () => RealDate.now() - 3_600_000
  globalThis.Date = class extends RealDate {
    static now = now
    constructor(time = now()) {
      super(time)
    }
  }
  try {
    await using cluster = await simulateCluster()
    const { exitCode, json } = await cluster.run(burn({ duration: '5s' })).ended
    expect(json().targets[0].cpu.application.baseline).toBeCloseTo(APPLICATION.cores, 1)
    expect([json().verdict, exitCode]).toEqual(['delivered', 0])
  } finally {
    globalThis.Date = RealDate
  }
})

test.concurrent('a pod in a long grace period is sampled, and said to be deleted', async () => {
  await using cluster = await simulateCluster()
  const pod = cluster.api.get('pods', 'default', 'web-0-0')
  const deletionTimestamp = new Date(Date.now() + 3_000_000).toISOString()
  cluster.api.apply({
    ...pod,
    metadata: { ...pod.metadata, deletionTimestamp, deletionGracePeriodSeconds: 3600 },
  })
  const { json } = await cluster.run(burn({ duration: '5s' })).ended
  expect(json().targets).toMatchObject([{ verdict: 'delivered', podGone: { reason: 'deleted' } }])
})

test.concurrent('an experiment that the user may not list, and that outlasts ours, fails nothing', async () => {
  await using cluster = await simulateCluster()
  cluster.api.allows = ({ plural, namespace }) =>
    plural !== 'stresschaos' || namespace === 'default'
  const run = cluster.run(burn({ duration: '8s' }))
  await run.says('injected 1 of 1')
  await Bun.sleep(3000)
  const spec = stressSpec({ selector: { namespaces: ['default'] } })
  await cluster.objects.create(
    manifestOf('StressChaos', spec, { namespace: 'elsewhere', name: 'neighbour' }),
  )
  const { exitCode, json } = await run.ended
  expect(cluster.running()).toHaveLength(1)
  expect([exitCode, json().verdict, json().findings]).toEqual([0, 'delivered', []])
})

test.concurrent('watch passes no check on a run that was over before it began', async () => {
  await using cluster = await simulateCluster()
  const checks = cluster.api.directory.write(
    'checks.yaml',
    'checks: [{name: ready, measure: unreadySeconds, max: 0}, {name: up, measure: restarts, max: 0}]',
  )
  await cluster.objects.create(burn({ duration: '4s' }))
  await (await cluster.mesh.experiment('burn')).finish()
  await Bun.sleep(2000)
  const { exitCode, json } = await cluster.start(['watch', 'default/burn', '--checks', checks])
    .ended
  expect([exitCode, ...json().checks.map(({ outcome }) => outcome)]).toEqual([
    3,
    'no-data',
    'no-data',
  ])
})
