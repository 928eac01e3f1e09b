import { expect, test } from 'bun:test'
import { sendStatus } from '../../support/api-server.ts'
import { blockingCodes, findingsWith } from '../../support/checks.ts'
import {
  burn,
  manifestOf,
  serialStep,
  serialWorkflow,
  simulateCluster,
  stressStep,
  workflowOf,
} from '../../support/simulated-cluster.ts'

const TIMED = burn({ duration: '5s' })
const refuseCreation = (status, message) => (cluster) => {
  cluster.intercept = ({ verb, plural }, response) =>
    verb === 'post' && plural === 'stresschaos' && sendStatus(response, status, message)
}

test.concurrent.each([
  { says: 'its kind is PodChaos', manifest: manifestOf('PodChaos', {}) },
  { says: 'nothing would end this StressChaos', manifest: burn(), exitCode: 2 },
  {
    says: 'nothing would end this Workflow',
    manifest: serialWorkflow([
      ['a', 1, '5s'],
      ['b', 1],
    ]),
    exitCode: 2,
  },
  { says: 'the duration is "5min", which', manifest: burn({ duration: '5min' }) },
  { says: 'the duration has no unit', manifest: burn({ duration: 30 }) },
  {
    says: 'the deadline of a is "1d"',
    manifest: serialWorkflow([['a', 1, '1d']]),
    args: ['--', 'true'],
  },
  { says: 'starts no StressChaos', manifest: serialWorkflow([]) },
  {
    says: 'more than 200 StressChaos steps',
    manifest: workflowOf(serialStep('entry', Array(201).fill('cpu')), stressStep('cpu', '1s')),
  },
  {
    says: '2103 targets in all its steps',
    manifest: workflowOf(serialStep('entry', ['cpu', 'cpu', 'cpu']), stressStep('cpu', '1s')),
    arrange({ addPod, nodes }) {
      for (let index = 0; index < 700; index++) addPod(nodes[0], `many-${index}`)
    },
  },
  { says: 'has a remoteCluster', manifest: burn({ duration: '5s', remoteCluster: 'far' }) },
  { says: 'leave out --keep', manifest: burn(), args: ['--keep', '--timeout=5s'], exitCode: 2 },
  { says: 'nothing to watch', args: ['--stop-on-failure'], exitCode: 2 },
  {
    says: '"no-such-tool" is not an executable',
    args: ['--', 'no-such-tool', '--help'],
    exitCode: 2,
  },
  { says: 'Chaos Mesh is not installed', arrange: ({ api }) => api.missing.add('stresschaos') },
  {
    says: 'no daemon of the stress-metrics chart',
    arrange: ({ api, nodes }) => api.remove(nodes[0].daemonPod),
  },
  { says: 'no daemon answers', arrange: ({ nodes }) => Object.assign(nodes[0], { isDown: true }) },
  {
    says: 'you lack these permissions: delete on stresschaos in default; watch on pods in default;',
    arrange({ api }) {
      api.allows = ({ verb, plural }) => verb !== 'delete' && `${verb} ${plural}` !== 'watch pods'
    },
  },
  {
    says: 'refused the StressChaos: spec.mode: Required',
    arrange: refuseCreation(422, 'spec.mode: Required'),
  },
  { says: 'controller manager is running', arrange: refuseCreation(500, 'failed calling webhook') },
])(
  'it creates nothing, and says: $says',
  async ({ says, manifest = TIMED, args, arrange, exitCode = 1 }) => {
    await using cluster = await simulateCluster()
    arrange?.(cluster)
    const ended = await cluster.run(manifest, args).ended
    expect(ended.stderr).toContain(says)
    expect(ended).toMatchObject({ exitCode, stdout: '' })
    const creations = cluster.api.requests.filter(
      ({ verb, path }) => verb === 'post' && path.includes('chaos-mesh.org'),
    )
    expect(creations.filter(({ query }) => !query.dryRun)).toEqual([])
  },
)

test.concurrent('a check that needs Prometheus is refused before the cluster is asked anything', async () => {
  await using cluster = await simulateCluster()
  const checks = cluster.api.directory.write(
    'checks.yaml',
    'checks: [{name: up, query: up, min: 1}]',
  )
  const { exitCode, stderr } = await cluster.run(TIMED, ['--checks', checks]).ended
  expect(stderr).toContain('--prometheus-url')
  expect(exitCode).toBe(2)
  expect(cluster.api.requests).toEqual([])
})

test.concurrent("an object of the same name is somebody else's, and stays as it is", async () => {
  await using cluster = await simulateCluster({ ignores: () => true })
  const theirs = await cluster.objects.create(burn())
  const { exitCode, stderr } = await cluster.run(TIMED).ended
  expect(stderr).toContain('already exists. Follow that one with watch default/burn')
  expect([exitCode, cluster.api.list('stresschaos')]).toEqual([1, [theirs]])
})

test.concurrent.each([
  [{ memory: { workers: 1, size: '1 GB' } }, /space.*byte/],
  [
    { memory: { workers: 1, size: '50%' } },
    /50% is of the node's memory.*4 GiB.*above the limit.*OOM kills/s,
  ],
  [
    { cpu: { workers: 3 } },
    /3.00 cores is above the limit of web-0-0\/app and 1 more \(2.00 cores\)/,
  ],
  [{ cpu: { workers: 1 } }, /in meshed that is proxy, and not app/],
])('it warns of %j, and Ctrl-C in the baseline creates nothing', async (stressors, warning) => {
  await using cluster = await simulateCluster()
  cluster.addPod(cluster.nodes[0], 'meshed', { containers: ['proxy', 'app'] })
  const run = cluster.run(burn({ duration: '5s', stressors }), ['--baseline', '1m'])
  await run.says('taking a baseline')
  run.kill('SIGINT')
  const { exitCode, stderr } = await run.ended
  expect(stderr).toMatch(warning)
  expect(stderr).toContain('Nothing was created')
  expect([exitCode, cluster.api.list('stresschaos')]).toEqual([1, []])
})

test.concurrent('a manifest in UTF-16, as PowerShell saves it, is read from a file and from a pipe', async () => {
  await using cluster = await simulateCluster({ ignores: () => true })
  await cluster.objects.create(burn())
  const bytes = Buffer.from(
    `\ufeff${Bun.YAML.stringify(TIMED, null, 2).replaceAll('\n', '\r\n')}`,
    'utf16le',
  )
  const file = cluster.api.directory.write('burn.yaml', bytes)
  for (const run of [cluster.start(['run', file]), cluster.start(['run', '-'], { stdin: bytes })]) {
    expect((await run.ended).stderr).toContain('"burn" already exists')
  }
})

test.concurrent.each([
  [{ selector: { labelSelectors: { app: 'wbe' } } }, 'labelSelectors: app=wbe'],
  [{ containerNames: ['ap'] }, 'containerNames: ap'],
])('%j selects nothing, which is said without waiting for the deadline', async (fields, part) => {
  await using cluster = await simulateCluster()
  const { exitCode, json } = await cluster.run(burn({ duration: '1h', ...fields })).ended
  expect(json().findings).toMatchObject([{ code: 'nothing-selected', facts: { part } }])
  expect([json().verdict, exitCode, cluster.api.list('stresschaos')]).toEqual([
    'not-injected',
    3,
    [],
  ])
})

test.concurrent("Chaos Mesh's namespace filter gives not-injected, and its annotation is named", async () => {
  await using cluster = await simulateCluster({ filtersNamespaces: true })
  const { exitCode, json } = await cluster.run(TIMED).ended
  expect(json().findings).toMatchObject([
    { code: 'nothing-selected', message: expect.stringContaining('chaos-mesh.org/inject') },
  ])
  expect([json().verdict, exitCode]).toEqual(['not-injected', 3])
})

test.concurrent('a native sidecar in containerNames gets no stress, which is no pass', async () => {
  await using cluster = await simulateCluster({ podsEach: 0 })
  cluster.addPod(cluster.nodes[0], 'meshed', { sidecars: ['proxy'] })
  const { exitCode, json } = await cluster.run(
    burn({ duration: '5s', containerNames: ['app', 'proxy'] }),
  ).ended
  expect(json().findings).toMatchObject([
    { code: 'container-not-hit', facts: { container: 'proxy', isSidecar: true } },
  ])
  expect(exitCode).toBe(3)
})

test.concurrent.each([
  [[], 0],
  [['--strict'], 3],
])('fixed: 3 with one pod is a warning, which with %j exits with %d', async (args, exitCode) => {
  await using cluster = await simulateCluster()
  const ended = await cluster.run(burn({ duration: '5s', mode: 'fixed', value: '3' }), args).ended
  expect(ended.json().findings).toMatchObject([
    { code: 'fewer-pods', status: 'warning', facts: { wanted: 3, found: 1 } },
  ])
  expect(ended.exitCode).toBe(exitCode)
})

test.concurrent('a pod-kill step with no deadline gets a warning before anything is created', async () => {
  await using cluster = await simulateCluster()
  const kill = { name: 'kill', templateType: 'PodChaos', podChaos: { action: 'pod-kill' } }
  const manifest = workflowOf(
    serialStep('entry', ['kill', 'cpu'], { deadline: '1m' }),
    kill,
    stressStep('cpu', '5s'),
  )
  const run = cluster.run(manifest, ['--baseline=1m'])
  await run.says('taking a baseline')
  run.kill('SIGINT')
  expect((await run.ended).stderr).toMatch(
    /level=warn msg="step kill: .* the step cpu after it will never start/,
  )
})

test.concurrent.each([
  { args: [], status: 'warning', experiments: 1, blocking: ['bound-broken'] },
  { args: ['--stop-on-failure'], status: 'failed', experiments: 0, blocking: ['unready-at-start'] },
])(
  'a target that is unready at the start, with $args, makes $experiments experiments',
  async ({ args, status, experiments, blocking }) => {
    await using cluster = await simulateCluster()
    cluster.setReady('web-0-0', false)
    const checks = cluster.api.directory.write(
      'checks.yaml',
      'checks: [{name: ready, measure: unreadySeconds, max: 1}]',
    )
    const { exitCode, json } = await cluster.run(TIMED, ['--checks', checks, ...args]).ended
    expect(findingsWith(json(), 'unready-at-start')).toMatchObject([
      { status, facts: { pods: ['default/web-0-0'] } },
    ])
    expect([blockingCodes(json()), cluster.mesh.experiments.length, exitCode]).toEqual([
      blocking,
      experiments,
      3,
    ])
  },
)

test.concurrent('a pod that the selector names, and that does not exist, is no pass', async () => {
  await using cluster = await simulateCluster({ podsEach: 2 })
  const selector = { pods: { default: ['web-0-0', 'web-0-l'] } }
  const { exitCode, json } = await cluster.run(burn({ selector, duration: '5s' })).ended
  expect(json().findings).toMatchObject([
    { code: 'pod-not-hit', facts: { pods: ['default/web-0-l'] } },
  ])
  expect(exitCode).toBe(3)
})

test.concurrent("mode all is no pass if Chaos Mesh's namespace filter drops some of the pods", async () => {
  await using cluster = await simulateCluster({ filtersNamespaces: true })
  const addNamespace = (name, annotations) =>
    cluster.api.apply({
      ...{ apiVersion: 'v1', kind: 'Namespace' },
      metadata: { namespace: '', name, annotations },
    })
  addNamespace('default', { 'chaos-mesh.org/inject': 'enabled' })
  addNamespace('other')
  cluster.nodes[0].add({ namespace: 'other', pod: 'web-x', container: 'app' })
  const pod = structuredClone(cluster.api.get('pods', 'default', 'web-0-0'))
  Object.assign(pod.metadata, { namespace: 'other', name: 'web-x', uid: crypto.randomUUID() })
  cluster.api.apply(pod)
  const selector = { namespaces: ['default', 'other'], labelSelectors: { app: 'web' } }
  const { exitCode, json } = await cluster.run(burn({ selector, duration: '5s' })).ended
  expect(json().findings).toMatchObject([{ code: 'pod-not-hit', facts: { pods: ['other/web-x'] } }])
  expect(exitCode).toBe(3)
})
