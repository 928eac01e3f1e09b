import { expect, test } from 'bun:test'
import { CHAOS_API_VERSION } from '../../../src/chaos/kinds.ts'
import { runMetrics } from '../../../src/metrics/run-catalog.ts'
import { sendStatus, startApiServer } from '../../support/api-server.ts'
import {
  experiment,
  stepOf,
  stressChaos,
  timeAt,
  withRecords,
} from '../../support/chaos-fixtures.ts'
import { experimentLines, runLines, startController } from '../../support/controller.ts'

const NOW = Math.floor(Date.now() / 1000)
const INFO = runMetrics.info.name

const names = (metrics) => metrics.all(INFO).map(({ labels }) => labels.name)
const remembers =
  (...expected) =>
  (metrics) =>
    expect(names(metrics).sort()).toEqual(expected)

/** A run of ten seconds that ended so long ago. */
function finished(name, ago, { pods = 1, ...options } = {}) {
  const start = Math.floor(Date.now() / 1000) - ago - 10
  const createdAt = new Date(start * 1000)
  const events = [
    ['Apply', start],
    ['Recover', start + 10],
  ]
  return withRecords(
    stressChaos({ name, createdAt, duration: '10s', state: 'stopped', ...options }),
    ...Array.from({ length: pods }, (_, n) => ({ id: `default/web-${n}/app`, events })),
  )
}

test('a run that came and went between two scrapes is served whole, with its catalog labels', async () => {
  await using api = await startApiServer()
  using controller = await startController(api.kubeconfig)
  await controller.ready()

  const object = stressChaos({
    createdAt: new Date((NOW - 11) * 1000),
    duration: '10s',
    cpu: { workers: 1, load: 50, options: ['--cpu 2 --timeout 600 --hdd 1'] },
    memory: { workers: 2, options: ['--time 4s'] },
  })
  const events = [
    ['Apply', NOW - 11, 'Failed'],
    ['Apply', NOW - 10],
  ]
  api.apply(withRecords(object, { events, pids: { cpu: 344, memory: 347 } }))
  api.remove(api.apply(withRecords(object, { events: [...events, ['Recover', NOW - 1]] })))

  await controller.until(({ value }) => expect(value(runMetrics.ended.name)).toBeDefined())
  const metrics = await controller.scrape()
  const served = Object.entries(runMetrics).map(([key, { name, labels }]) => {
    const samples = metrics.all(name)
    for (const sample of samples)
      expect(Object.keys(sample.labels).sort()).toEqual(labels.toSorted())
    const own = labels.filter((label) => /resource|bound|pid|mistake|injection/.test(label))
    return [key, samples.map((s) => [...own.map((label) => s.labels[label]), s.value].join(' '))]
  })
  expect(Object.fromEntries(served)).toMatchObject({
    info: ['1'],
    created: [`${NOW - 11}`],
    deadline: [`${NOW - 1}`],
    targets: ['1'],
    stressor: ['cpu minimum 1', 'memory exact 1'],
    cpuCores: ['1.5'],
    cpuTimeout: ['600'],
    memoryBytes: ['0'],
    memoryNodeRatio: [],
    memoryWorkers: ['2'],
    memoryRamp: ['4'],
    mistake: ['memory-size-missing 1'],
    failedInjections: ['1'],
    injectionStart: [`${NOW - 10} ${NOW - 10}`],
    injectionEnd: [`${NOW - 10} ${NOW - 1}`],
    link: [`cpu 344 ${NOW - 10}`, `memory 347 ${NOW - 10}`],
  })
  expect(experimentLines(metrics)).toEqual([])
})

test('other kinds have only the times of their runs', async () => {
  await using api = await startApiServer()
  api.apply(experiment('IOChaos', { duration: '1h' }))
  using controller = await startController(api.kubeconfig, { kinds: ['IOChaos'] })
  await controller.ready()
  expect(runLines(await controller.scrape()).map((line) => line.split('{')[0])).toEqual(
    [runMetrics.created, runMetrics.deadline, runMetrics.info].map(({ name }) => name),
  )
})

test('a pid that is used again is one series', async () => {
  await using api = await startApiServer()
  using controller = await startController(api.kubeconfig)
  await controller.ready()
  const events = [
    ['Apply', NOW - 9],
    ['Recover', NOW - 8],
    ['Apply', NOW - 7],
  ]
  for (const count of [1, 3]) {
    api.apply(withRecords(stressChaos(), { events: events.slice(0, count), pids: { cpu: 9 } }))
  }
  await controller.until(({ value }) => expect(value(runMetrics.link.name)).toBe(NOW - 7))
})

test('a new controller rebuilds the runs of the last ten minutes, and pausing them changes nothing', async () => {
  await using api = await startApiServer()
  const objects = [finished('recent', 500), finished('old', 601)].map(api.apply)
  using controller = await startController(api.kubeconfig)
  await controller.until(remembers('recent'))
  const before = runLines(await controller.scrape())

  const conditions = [{ type: 'Paused', status: 'True' }]
  for (const each of objects) api.apply({ ...each, status: { ...each.status, conditions } })
  await controller.until(({ text }) => expect(text).toMatch(/name="old".*phase="paused"/))
  expect(runLines(await controller.scrape())).toEqual(before)
})

test('a run is forgotten in time, and deleting its object does not bring it back', async () => {
  await using api = await startApiServer()
  const kill = (metadata, ...events) =>
    withRecords(experiment('PodChaos', { spec: { action: 'pod-kill' }, metadata }), {
      id: 'default/web-0',
      events,
    })
  const runMemory = { seconds: 3 }
  using controller = await startController(api.kubeconfig, { kinds: ['PodChaos'], runMemory })
  await controller.ready()
  const now = Math.floor(Date.now() / 1000)
  api.apply(kill({}, ['Apply', now]))
  await controller.until(remembers('burn'))
  await controller.until(remembers())

  api.remove(api.apply(kill({ deletionTimestamp: timeAt(now + 3) }, ['Recover', now + 3])))
  api.apply(experiment('PodChaos', { name: 'next' }))
  await controller.until((metrics) => expect(names(metrics)).toContain('next'))
  remembers('next')(await controller.scrape())
})

test.each([
  ['runs', { runs: 2 }, ['b', 'c', 'live'], 1],
  ['targets', { targets: 7 }, ['b', 'c', 'live'], 1],
  ['targets, which the last run alone exceeds', { targets: 2 }, ['c', 'live'], 2],
])(
  'past the limit on %s, those that ended first go, and are counted',
  async (_, runMemory, kept, dropped) => {
    await using api = await startApiServer()
    api.apply(stressChaos({ name: 'live' }))
    for (const [name, ago] of Object.entries({ b: 20, c: 10, a: 30 })) {
      api.apply(finished(name, ago, { pods: 3 }))
    }
    using controller = await startController(api.kubeconfig, { runMemory })
    await controller.until(remembers(...kept))
    expect((await controller.scrape()).value('stress_metrics_dropped_runs_total')).toBe(dropped)
  },
)

test('a run that was replaced during an outage ends, and keeps its pid', async () => {
  await using api = await startApiServer()
  const first = stressChaos({ uid: 'first' })
  api.apply(withRecords(first, { events: [['Apply', NOW]], pids: { cpu: 9 } }))
  using controller = await startController(api.kubeconfig)
  await controller.until(remembers('burn'))
  await api.goDown()
  api.apply(stressChaos({ uid: 'second' }))
  api.compact()
  await api.comeBack()
  await controller.until(remembers('burn', 'burn'))
  const { all } = await controller.scrape()
  for (const { name } of [runMetrics.ended, runMetrics.injectionEnd, runMetrics.link]) {
    expect(all(name).map(({ labels }) => labels.uid)).toEqual(['first'])
  }
})

function applyWorkflow(api) {
  const metadata = { namespace: 'default', name: 'flow', uid: 'w1', creationTimestamp: timeAt(NOW) }
  api.apply({ apiVersion: CHAOS_API_VERSION, kind: 'Workflow', metadata })
  for (const name of ['a', 'b'])
    api.apply(stressChaos({ name, metadata: stepOf('flow', 'low-x7k2p') }))
}
const stepsHave = (parent_uid) => (metrics) =>
  expect(metrics.all(INFO, { workflow: 'flow', step: 'low', parent_uid })).toHaveLength(2)

test("steps get their Workflow's uid, also when the first read fails", async () => {
  await using api = await startApiServer()
  applyWorkflow(api)
  let failures = 2
  api.intercept = ({ plural }, response) =>
    plural === 'workflows' && failures-- > 0 && sendStatus(response, 503, 'busy')
  using controller = await startController(api.kubeconfig, { podTiming: { retryMs: 10 } })
  await controller.until(stepsHave('w1'))
})

test('without get on workflows, steps have no parent uid, and the log says so once', async () => {
  await using api = await startApiServer()
  applyWorkflow(api)
  api.allows = ({ plural }) => plural !== 'workflows'
  using controller = await startController(api.kubeconfig)
  await controller.until(stepsHave(''))
  expect(controller.log).toEqual([expect.stringContaining('Grant get on workflows.chaos-mesh.org')])
})

test("the runs of a Workflow's Schedule step are the Workflow's, and another Schedule's are its own", async () => {
  await using api = await startApiServer()
  applyWorkflow(api)
  for (const [name, rest] of [
    ['often-x7k2p-b4n9q', stepOf('flow', 'often-x7k2p')],
    ['burns-every-night', {}],
  ]) {
    api.apply({
      apiVersion: CHAOS_API_VERSION,
      kind: 'Schedule',
      metadata: { namespace: 'default', name, uid: name, ...rest },
    })
    const ownerReferences = [{ kind: 'Schedule', name, uid: name }]
    api.apply(
      stressChaos({
        name: `${name}-1`,
        metadata: { ownerReferences, creationTimestamp: timeAt(NOW) },
      }),
    )
  }
  using controller = await startController(api.kubeconfig)
  await controller.until(({ all }) => {
    expect(all(INFO, { workflow: 'flow', step: 'often', parent_uid: 'w1' })).toHaveLength(1)
    expect(all(INFO, { schedule: 'burns-every-night' })).toHaveLength(1)
  })
})
