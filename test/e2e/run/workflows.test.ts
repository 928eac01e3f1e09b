// A Workflow that Chaos Mesh calls accomplished may not have done what it says.
import { expect, test } from 'bun:test'
import { blockingCodes, findingsWith } from '../../support/checks.ts'
import {
  manifestOf,
  parallelStep,
  scheduleSpec,
  scheduleStep,
  simulateCluster,
  statusCheckStep,
  stressSpec,
  taskStep,
  workflowOf as workflow,
} from '../../support/simulated-cluster.ts'
import { waitFor } from '../../support/wait.ts'

const group = (name, children, deadline) => ({ name, templateType: 'Serial', children, deadline })
const cpu = (deadline) => ({
  name: 'cpu',
  deadline,
  templateType: 'StressChaos',
  stressChaos: stressSpec(),
})
const GROUPED = workflow(group('entry', ['inner']), group('inner', ['cpu'], '16s'), cpu())
const REST = { name: 'rest', templateType: 'Suspend', deadline: '12s' }
const pause = async (cluster) => (await cluster.mesh.experiment('cpu')).pause()
const remove = (cluster) => cluster.objects.delete(cluster.api.list('stresschaos')[0])

test.concurrent.each([
  {
    step: 'with no deadline is paused',
    manifest: workflow(cpu()),
    args: ['--timeout=16s'],
    cut: pause,
  },
  { step: "with its group's deadline is paused", manifest: GROUPED, cut: pause },
  { step: "with its group's deadline is deleted", manifest: GROUPED, cut: remove },
  {
    step: 'of a late group is deleted',
    manifest: workflow(group('entry', ['rest', 'inner']), REST, ...GROUPED.spec.templates.slice(1)),
    cut: remove,
  },
  { step: 'is paused under watch', manifest: workflow(cpu('16s')), cut: pause, isWatched: true },
])('it is no pass if a step $step', async ({ manifest, args, cut, isWatched }) => {
  await using cluster = await simulateCluster()
  if (isWatched) await cluster.objects.create(manifest)
  const run = isWatched ? cluster.start(['watch', 'default/burn']) : cluster.run(manifest, args)
  await run.says('injected 1 of 1')
  await Bun.sleep(2000)
  await cut(cluster)
  const { exitCode, json } = await run.ended
  expect(json().findings.filter(({ blocks }) => blocks)).toMatchObject([
    { code: 'step-ended-early', about: { step: 'cpu' } },
  ])
  expect([json().checks, exitCode]).toMatchObject([[{ name: 'the experiment ran to its end' }], 3])
})

test.concurrent.each([
  { by: 'the entry', manifest: workflow(group('entry', ['cpu'], '5s'), cpu('10m')) },
  {
    by: 'its group',
    manifest: workflow(group('entry', ['inner']), group('inner', ['cpu'], '5s'), cpu('10m')),
  },
])('a step that is ended by the deadline of $by passes, after a warning', async ({ manifest }) => {
  await using cluster = await simulateCluster()
  const { exitCode, stderr } = await cluster.run(manifest).ended
  expect(stderr).toMatch(/step cpu: .* within 5s, not after its own 10m.*created/s)
  expect(exitCode).toBe(0)
})

test.concurrent("watch lets the owner of an endless Workflow end it, whatever its steps' deadlines", async () => {
  await using cluster = await simulateCluster()
  const both = { ...group('entry', ['cpu', 'long']), templateType: 'Parallel' }
  const object = await cluster.objects.create(
    workflow(both, cpu(), { ...cpu('10m'), name: 'long' }),
  )
  const watch = cluster.start(['watch', 'default/burn'])
  await watch.says('injected')
  await Bun.sleep(4000)
  await cluster.objects.delete(object)
  const { exitCode, json } = await watch.ended
  expect([json().checks, exitCode]).toEqual([[], 0])
})

test.concurrent('a Schedule step that never fires is no pass', async () => {
  await using cluster = await simulateCluster()
  const schedule = { schedule: '@every 1m', type: 'StressChaos', stressChaos: stressSpec() }
  const often = { name: 'often', templateType: 'Schedule', deadline: '2s', schedule }
  const { exitCode, json } = await cluster.run(
    workflow(group('entry', ['cpu', 'often']), cpu('5s'), often),
  ).ended
  expect(json().findings).toMatchObject([{ code: 'step-skipped', about: { step: 'often' } }])
  expect(exitCode).toBe(3)
})

test.concurrent('a step whose object is never created ends the run at the --start-timeout', async () => {
  await using cluster = await simulateCluster()
  const { create } = cluster.objects
  cluster.objects.create = async (object) =>
    object.kind === 'StressChaos' && object.metadata.generateName.startsWith('bad')
      ? Promise.reject(new Error('POST: 403 denied'))
      : create(object)
  const { exitCode, stderr } = await cluster.run(
    workflow({ ...group('entry', ['cpu', 'bad']), templateType: 'Parallel' }, cpu(), {
      ...cpu(),
      name: 'bad',
    }),
    ['--start-timeout=3s', '--timeout=1h'],
  ).ended
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining('had not started it')])
})

test.concurrent('nodes that outlive their deleted Workflow are named, as they would start the next step', async () => {
  await using cluster = await simulateCluster()
  const { read } = cluster.objects
  // The rig collects garbage once it reads that the Workflow has gone.
  cluster.objects.read = async (object) => (object.kind === 'Workflow' ? object : read(object))
  const rest = { name: 'rest', templateType: 'Suspend', deadline: '1h' }
  const run = cluster.run(workflow(group('entry', ['rest', 'cpu']), rest, cpu('1h')), [
    '--recovery-timeout=2s',
  ])
  await waitFor('the first step', () => cluster.api.list('workflownodes').length === 2, {
    timeoutMs: 30_000,
  })
  await Bun.sleep(1000)
  run.kill('SIGINT')
  const { exitCode, stderr } = await run.ended
  expect([exitCode, stderr]).toEqual([
    1,
    expect.stringContaining(
      'delete --wait=false workflownodes,stresschaos -l chaos-mesh.org/workflow=burn',
    ),
  ])
})

const afterStress = (step, ...more) =>
  workflow(group('entry', ['cpu', step.name]), cpu('4s'), step, ...more)
const besideStress = (step) => workflow(parallelStep('entry', ['cpu', step.name]), cpu('6s'), step)
const HARD = { ...cpu('4s'), name: 'hard' }
const decide = (script) => taskStep('decide', script, { branches: { hard: 'exitCode == 1' } })
const FAILING_PROBES = { statusCheck: () => false }

// biome-ignore format: one case a line
test.concurrent.each([
  { what: 'a Task that exits with 0', manifest: afterStress(taskStep('verify', 'exit 0')), steps: ['delivered', 'passed'] },
  { what: 'a Task that exits with 1', manifest: afterStress(taskStep('verify', 'exit 1')), steps: ['delivered', 'failed'], finding: { code: 'task-failed', about: { step: 'verify' }, facts: { exitCode: 1 } } },
  { what: 'a Task that its deadline cuts off', manifest: afterStress(taskStep('verify', 'sleep 99', { deadline: '2s' })), steps: ['delivered', null], finding: { code: 'task-unfinished', about: { step: 'verify' } } },
  { what: 'a Task whose exit code 1 takes a branch', manifest: afterStress(decide('exit 1'), HARD), steps: ['delivered', null, 'delivered'] },
  { what: 'a branch that is not taken', manifest: afterStress(decide('exit 0'), HARD), steps: ['delivered', null] },
  { what: 'a branch whose StressChaos is refused', manifest: afterStress(decide('exit 1'), HARD), chaos: { refuses: ({ kind, metadata }) => kind === 'StressChaos' && metadata.generateName.startsWith('hard') }, steps: ['delivered', null], finding: { code: 'step-skipped', about: { step: 'hard' } } },
  { what: 'a StatusCheck that holds', manifest: afterStress(statusCheckStep('check', '3s')), steps: ['delivered', 'passed'] },
  { what: 'a StatusCheck that fails without an abort', manifest: afterStress(statusCheckStep('check', '9s')), chaos: FAILING_PROBES, steps: ['delivered', 'failed'], finding: { code: 'status-check-failed', about: { step: 'check' } } },
])('a Workflow with $what', async ({ manifest, chaos, steps, finding }) => {
  await using cluster = await simulateCluster(chaos)
  const { exitCode, json } = await cluster.run(manifest).ended
  expect(json().findings).toMatchObject(finding ? [finding] : [])
  expect(json().steps.map(({ verdict, outcome }) => verdict ?? outcome)).toEqual(steps)
  expect(exitCode).toBe(finding ? 3 : 0)
})

test.concurrent('watch sees an abort that never reaches the annotations of the Workflow', async () => {
  let isHealthy = true
  await using cluster = await simulateCluster({ statusCheck: () => isHealthy })
  const check = statusCheckStep('check', '12s', { abortWithStatusCheck: true })
  await cluster.objects.create(workflow(parallelStep('entry', ['cpu', 'check']), cpu('12s'), check))
  const watch = cluster.start(['watch', 'default/burn'])
  await watch.says('injected 1 of 1')
  isHealthy = false
  const { exitCode, json } = await watch.ended
  expect(cluster.api.list('workflows')[0].metadata.annotations).toBeUndefined()
  expect([blockingCodes(json()), exitCode]).toEqual([
    ['status-check-failed', 'workflow-aborted'],
    3,
  ])
})

test.concurrent('--stop-on-failure ends a Workflow when a Task fails', async () => {
  await using cluster = await simulateCluster()
  const manifest = workflow(
    parallelStep('entry', ['cpu', 'verify']),
    cpu('1h'),
    taskStep('verify', 'sleep 3; exit 1'),
  )
  const { exitCode, json } = await cluster.run(manifest, ['--stop-on-failure']).ended
  expect([blockingCodes(json()), exitCode]).toEqual([['stopped-on-failure', 'task-failed'], 3])
  expect(cluster.running()).toEqual([])
})

test.concurrent('a user who may not read StatusChecks gets a warning that the step is not judged', async () => {
  await using cluster = await simulateCluster()
  cluster.api.allows = ({ plural }) => plural !== 'statuschecks'
  const { exitCode, json } = await cluster.run(besideStress(statusCheckStep('check', '3s'))).ended
  expect(json().findings).toMatchObject([
    { code: 'steps-not-visible', facts: { steps: ['check'] } },
  ])
  expect(exitCode).toBe(0)
})

test.concurrent('the run that a Schedule step starts at its own deadline is listed and not judged', async () => {
  await using cluster = await simulateCluster()
  const manifest = workflow(scheduleStep('often', '12s', { every: '6s', duration: '4s' }))
  const { exitCode, json } = await cluster.run(manifest).ended
  expect(json().steps).toMatchObject([
    { step: 'often', verdict: 'delivered' },
    { step: 'often', verdict: null },
  ])
  expect([json().findings, exitCode]).toEqual([[], 0])
})

test.concurrent('watch warns of a Schedule that fires once of five times due', async () => {
  await using cluster = await simulateCluster()
  await cluster.objects.create(
    manifestOf('Schedule', scheduleSpec({ every: '3s', duration: '12s' })),
  )
  const { exitCode, json } = await cluster.start(['watch', 'default/burn', '--timeout=11s']).ended
  expect(findingsWith(json(), 'schedule-missed')).toMatchObject([
    { status: 'warning', facts: { fired: 1 } },
  ])
  expect(exitCode).toBe(0)
})

test.concurrent.each([
  { lateSeconds: 9, verdict: 'partial', exitCode: 3 },
  { lateSeconds: 6, deadline: '20s', verdict: 'delivered', exitCode: 0 },
])(
  'a step whose object is created $lateSeconds s late is $verdict',
  async ({ lateSeconds, deadline = '13s', verdict, exitCode }) => {
    await using cluster = await simulateCluster()
    const { create } = cluster.objects
    cluster.objects.create = async (object) => {
      if (object.kind === 'StressChaos') await Bun.sleep(lateSeconds * 1000)
      return create(object)
    }
    const ended = await cluster.run(workflow(group('entry', ['cpu']), cpu(deadline))).ended
    expect(ended.json()).toMatchObject({ verdict, findings: [{ code: 'injected-late' }] })
    expect(ended.exitCode).toBe(exitCode)
  },
)

const RECOVERY_FAILS = { faults: () => ({ recoveryFailsOnce: 'stressor-alive' }) }

test.concurrent("a step that is not recovered at its group's deadline ends the run", async () => {
  await using cluster = await simulateCluster(RECOVERY_FAILS)
  const manifest = workflow(
    group('entry', ['inner', 'verify']),
    group('inner', ['cpu'], '5s'),
    cpu(),
    taskStep('verify', 'exit 0'),
  )
  const { json } = await cluster.run(manifest, ['--recovery-timeout=3s']).ended
  expect(findingsWith(json(), 'deadline-missed')).toMatchObject([{ about: { step: 'cpu' } }])
})

test.concurrent('watch warns of a step that is recovered long after its deadline', async () => {
  await using cluster = await simulateCluster(RECOVERY_FAILS)
  await cluster.objects.create(workflow(group('entry', ['rest', 'cpu']), REST, cpu('4s')))
  const watch = cluster.start(['watch', 'default/burn'])
  await watch.says('injected 1 of 1')
  await Bun.sleep(10_000)
  // Chaos Mesh tries again when the object changes.
  const [stuck] = cluster.api.list('stresschaos')
  await cluster.objects.patch(stuck, { metadata: { labels: { changed: 'yes' } } })
  expect((await watch.ended).json().findings).toMatchObject([{ code: 'recovered-late' }])
})
