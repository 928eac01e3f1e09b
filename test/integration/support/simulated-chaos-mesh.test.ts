// The stand-in for Chaos Mesh writes what Chaos Mesh 2.8.3 was seen to write.
import { expect, test } from 'bun:test'
import {
  burn,
  manifestOf,
  parallelStep,
  scheduleSpec,
  scheduleStep,
  serialStep,
  simulateCluster,
  statusCheckStep,
  stressStep,
  taskStep,
  workflowOf,
} from '../../support/simulated-cluster.ts'
import { waitFor } from '../../support/wait.ts'

const TIMEOUT_MS = 30_000
const scenario = (title, body) => test.concurrent(title, body, TIMEOUT_MS)
const until = (probe) => waitFor(String(probe), probe, { timeoutMs: TIMEOUT_MS, intervalMs: 20 })

/** Every version of these objects so far, deleted ones too. */
const versions = ({ api }, plural) =>
  api.changesSince(0).flatMap((change) => (change.plural === plural ? [change.object] : []))
const trueConditions = ({ status }) =>
  (status?.conditions ?? []).flatMap((one) => (one.status === 'True' ? [one.type] : []))
const nodeOf = ({ api }, step) =>
  api.list('workflownodes').find(({ spec }) => spec.templateName === step)
const experimentOf = (cluster) => versions(cluster, 'stresschaos').at(-1).status.experiment
const phasesOf = (cluster) => experimentOf(cluster).containerRecords?.map(({ phase }) => phase)

async function accomplish(cluster, workflow) {
  await cluster.objects.create(workflow)
  await until(() => trueConditions(cluster.api.list('workflows')[0]).includes('Accomplished'))
}

async function deleteExperiment(cluster) {
  await cluster.objects.delete(cluster.api.list('stresschaos')[0])
  await until(() => cluster.api.list('stresschaos').length === 0)
}

scenario("a Task's exit code is in its pod alone", async () => {
  await using cluster = await simulateCluster()
  await accomplish(cluster, workflowOf(taskStep('verify', 'echo broken; exit 1')))
  const { metadata, status } = nodeOf(cluster, 'verify')
  expect(status.conditionalBranchesStatus).toEqual({})
  expect(cluster.api.list('pods').at(-1)).toMatchObject({
    metadata: {
      labels: { 'chaos-mesh.org/workflow': 'burn', 'chaos-mesh.org/controlled-by': metadata.name },
      ownerReferences: [{ kind: 'WorkflowNode', uid: metadata.uid }],
    },
    status: { phase: 'Failed', containerStatuses: [{ state: { terminated: { exitCode: 1 } } }] },
  })
})

scenario('a Task takes its true branch, whose refused step waits for its deadline', async () => {
  await using cluster = await simulateCluster({ refuses: ({ kind }) => kind === 'StressChaos' })
  const branches = { hard: 'exitCode == 0 && stdout == "go"', soft: 'exitCode != 0' }
  const steps = [stressStep('hard', '2s'), stressStep('soft', '2s')]
  await accomplish(cluster, workflowOf(taskStep('decide', 'echo go', { branches }), ...steps))
  expect(nodeOf(cluster, 'decide').status.conditionalBranchesStatus).toEqual({
    branches: [
      { target: 'hard', evaluationResult: 'True' },
      { target: 'soft', evaluationResult: 'False' },
    ],
    context: ['{"exitCode":0,"stdout":"go"}'],
  })
  expect(nodeOf(cluster, 'hard').status.conditions).toEqual([
    { type: 'DeadlineExceed', status: 'True', reason: 'NodeDeadlineExceed' },
    { type: 'ChaosInjected', status: 'False', reason: 'ChaosCRNotExists' },
  ])
  expect([nodeOf(cluster, 'soft'), versions(cluster, 'stresschaos')]).toEqual([undefined, []])
})

test.concurrent.each([
  { aborts: false, annotations: { team: 'shop' }, stressEndsBy: 'DeadlineExceed' },
  { aborts: true, annotations: undefined, stressEndsBy: 'DeadlineExceed' },
  { aborts: true, annotations: { team: 'shop' }, stressEndsBy: 'Aborted' },
])(
  'a failed StatusCheck (aborts: $aborts) leaves the stress to end by $stressEndsBy',
  async ({ aborts, annotations, stressEndsBy }) => {
    await using cluster = await simulateCluster({ statusCheck: () => false })
    const workflow = workflowOf(
      parallelStep('entry', ['cpu', 'check']),
      stressStep('cpu', '4s'),
      statusCheckStep('check', '1m', { abortWithStatusCheck: aborts, failureThreshold: 1 }),
    )
    await accomplish(cluster, { ...workflow, metadata: { name: 'burn', annotations } })
    await until(() => cluster.api.list('stresschaos').length === 0)
    expect(trueConditions(nodeOf(cluster, 'cpu'))).toContain(stressEndsBy)
    expect(trueConditions(nodeOf(cluster, 'check')).includes('Aborted')).toBe(aborts)
    const lastCheck = versions(cluster, 'statuschecks').at(-1)
    expect(trueConditions(lastCheck)).toEqual(['FailureThresholdExceed', 'Completed'])
    expect(cluster.api.list('statuschecks')).toEqual([])
  },
  TIMEOUT_MS,
)

scenario("a Schedule step's run at the deadline is deleted before it has a status", async () => {
  await using cluster = await simulateCluster()
  const often = scheduleStep('often', '4s', { every: '2s', duration: '1s' })
  await accomplish(cluster, workflowOf(serialStep('entry', ['often']), often))
  const runs = Map.groupBy(versions(cluster, 'stresschaos'), ({ metadata }) => metadata.uid)
  expect([...runs.values()].map((run) => run.at(-1).status.experiment.desiredPhase)).toEqual([
    'Stop',
    undefined,
  ])
  expect([cluster.api.list('schedules'), cluster.api.list('stresschaos')]).toEqual([[], []])
})

scenario('a Schedule holds a run back while the last one goes on', async () => {
  await using cluster = await simulateCluster()
  const spec = scheduleSpec({ every: '1s', duration: '2s', historyLimit: 5 })
  await cluster.objects.create(manifestOf('Schedule', spec))
  await until(() => cluster.api.list('stresschaos').length === 2)
  expect(cluster.api.list('stresschaos')[0].status.experiment.desiredPhase).toBe('Stop')
})

scenario('a Pending target makes all miss the deadline, until the deletion', async () => {
  await using cluster = await simulateCluster()
  cluster.addPod(cluster.nodes[0], 'waiting', { pending: true })
  await cluster.objects.create(burn({ duration: '2s' }))
  await Bun.sleep(3000)
  expect([experimentOf(cluster).desiredPhase, cluster.running().length]).toEqual(['Run', 1])
  expect(experimentOf(cluster).containerRecords[1].events[0].message).toBe(
    'container with id default/waiting/app not found: container not found',
  )
  await deleteExperiment(cluster)
  expect(cluster.running()).toEqual([])
})

test.concurrent.each([
  ['stressor-alive', 1],
  ['stressor-dead', 0],
])(
  'a failed recovery (%s) is tried again only when the object changes',
  async (recoveryFailsOnce, running) => {
    await using cluster = await simulateCluster({ faults: () => ({ recoveryFailsOnce }) })
    await cluster.objects.create(burn({ duration: '2s' }))
    await until(() => experimentOf(cluster).desiredPhase === 'Stop')
    await Bun.sleep(1000)
    expect([phasesOf(cluster), cluster.running().length]).toEqual([['Injected'], running])
    await deleteExperiment(cluster)
    expect([phasesOf(cluster), cluster.running()]).toEqual([['Not Injected'], []])
  },
  TIMEOUT_MS,
)

scenario('stressngStressors alone crashes the reconciler, which then never stops it', async () => {
  await using cluster = await simulateCluster()
  const fields = { duration: '1s', stressors: undefined, stressngStressors: '--cpu 1' }
  await cluster.objects.create(burn(fields))
  await (await cluster.mesh.experiment('burn')).finish()
  expect(experimentOf(cluster)).toEqual({ desiredPhase: 'Run' })
})

scenario('each lost write leaks a stressor', async () => {
  await using cluster = await simulateCluster({ faults: () => ({ lostWrites: 3 }) })
  await cluster.objects.create(burn({ duration: '' }))
  await until(() => phasesOf(cluster))
  await deleteExperiment(cluster)
  expect(experimentOf(cluster).containerRecords).toMatchObject([{ injectedCount: 1 }])
  expect(cluster.running()).toHaveLength(3)
})

scenario('a deletion during a slow injection whose write is lost leaves no trace', async () => {
  const faults = () => ({ injectsLateSeconds: 2, lostWrites: 1 })
  await using cluster = await simulateCluster({ faults })
  await cluster.objects.create(burn())
  await cluster.mesh.experiment('burn')
  await deleteExperiment(cluster)
  expect(experimentOf(cluster).containerRecords).toMatchObject([{ injectedCount: 0 }])
  expect(cluster.running()).toHaveLength(1)
})

test.concurrent.each([
  { what: 'a share of the pods, rounded up', fields: { mode: 'fixed-percent', value: '50' }, n: 2 },
  { what: 'no native sidecar', fields: { containerNames: ['proxy'] }, n: 0 },
  { what: 'nothing in a filtered namespace', options: { filtersNamespaces: true }, n: 0 },
])(
  'it selects $what',
  async ({ fields, options, n }) => {
    await using cluster = await simulateCluster({ podsEach: 2, ...options })
    cluster.addPod(cluster.nodes[0], 'meshed', { sidecars: ['proxy'] })
    await cluster.objects.create(burn({ duration: '2s', ...fields }))
    await until(() => experimentOf(cluster).desiredPhase === 'Stop')
    expect(cluster.mesh.experiments[0].stressors).toHaveLength(n)
    expect('containerRecords' in experimentOf(cluster)).toBe(n > 0)
  },
  TIMEOUT_MS,
)
