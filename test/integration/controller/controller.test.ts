import { expect, test } from 'bun:test'
import { CHAOS_KINDS } from '../../../src/chaos/kinds.ts'
import { createPodCache } from '../../../src/controller/pod-cache.ts'
import { createStore } from '../../../src/controller/store.ts'
import { EXPERIMENT_CATALOG, experimentMetrics } from '../../../src/metrics/experiment-catalog.ts'
import { sendStatus, startApiServer } from '../../support/api-server.ts'
import { experiment, stressChaos } from '../../support/chaos-fixtures.ts'
import { experimentLines, QUICK_POLL, startController } from '../../support/controller.ts'
import { parseExposition } from '../../support/exposition.ts'
import { waitFor } from '../../support/wait.ts'

const RELATION = experimentMetrics.relation.name
const STALENESS = 'stress_metrics_kind_staleness_seconds'
const STRESS = { kind: 'StressChaos' }

const statusOf = (metrics, labels = STRESS) =>
  metrics.all('stress_metrics_kind_status', labels).map((sample) => sample.labels.status)
const success = (metrics) =>
  metrics.value('stress_metrics_collector_success', { collector: 'experiments' })
const hasStatus = (status) => (metrics) => expect(statusOf(metrics)).toEqual([status])

/** A store that holds one StressChaos, on a clock that the test sets. */
function storeOf(object) {
  const clock = { now: 0 }
  const store = createStore(
    createPodCache(() => {}, AbortSignal.abort()),
    { fold: () => undefined, render: () => [] },
    () => clock.now,
  )
  const shelf = store.addShelf(
    CHAOS_KINDS.find(({ name }) => name === object.kind),
    () => {},
  )
  shelf.update('key', shelf.reduce(object))
  return { clock, scrape: () => parseExposition(store.render().join('')) }
}

test("each series has exactly its catalog's labels, and namespace is the target's", () => {
  const options = {
    namespace: 'chaos',
    duration: '1m',
    targets: ['shop/web/app'],
    cpu: { workers: 1 },
  }
  const samples = ['1GB', '5%'].flatMap(
    (size) => storeOf(stressChaos({ ...options, memory: { workers: 1, size } })).scrape().samples,
  )
  for (const { name, labels, per } of EXPERIMENT_CATALOG) {
    const served = samples.find((sample) => sample.name === name).labels
    expect(Object.keys(served).sort()).toEqual([...labels].sort())
    expect(served).toMatchObject(
      per === 'target' ? { namespace: 'shop' } : { experiment_namespace: 'chaos' },
    )
  }
})

test('an experiment goes at the first scrape past its deadline, with no event', () => {
  const { clock, scrape } = storeOf(
    stressChaos({ state: 'stopped', createdAt: new Date(0), duration: '1m' }),
  )
  expect(scrape().value(RELATION)).toBe(1)
  clock.now = 61
  expect(scrape().text).toBe('')
})

test('while an experiment is deleted, all but the relation stay', () => {
  const metrics = storeOf(
    stressChaos({ metadata: { deletionTimestamp: '2025-01-01T00:00:00Z' } }),
  ).scrape()
  expect(metrics.all(RELATION)).toEqual([])
  expect(metrics.value(experimentMetrics.injected.name)).toBe(1)
  expect(metrics.value(experimentMetrics.info.name, { phase: 'deleting' })).toBe(1)
})

test('quotes, braces and line breaks in names stay text', () => {
  const odd = 'a"},\\\n{é'
  const metrics = storeOf(stressChaos({ name: odd, targets: [`${odd}/${odd}/${odd}`] })).scrape()
  expect(metrics.value(RELATION, { name: odd, namespace: odd, pod: odd, container: odd })).toBe(1)
})

test('a scrape never calls the API server', async () => {
  await using api = await startApiServer()
  api.apply(experiment('NetworkChaos'))
  using controller = await startController(api.kubeconfig, { kinds: 'all' })
  await controller.ready()
  await waitFor('the watches', () => api.watches.count() === CHAOS_KINDS.length)
  const before = api.requests.length
  for (let n = 0; n < 5; n++) expect((await controller.scrape()).value(RELATION)).toBe(1)
  expect(api.requests).toHaveLength(before)
})

test('a missing CRD is reported once, blocks nothing, and is followed as it comes and goes', async () => {
  await using api = await startApiServer()
  api.missing.add('stresschaos')
  api.apply(experiment('IOChaos'))
  using controller = await startController(api.kubeconfig, { kinds: ['StressChaos', 'IOChaos'] })
  await controller.ready()
  await waitFor('retries', () => api.requests.length > 6, QUICK_POLL)
  const metrics = await controller.scrape()
  expect([statusOf(metrics), metrics.value(STALENESS, STRESS), success(metrics)]).toEqual([
    ['missing'],
    undefined,
    1,
  ])
  expect(metrics.value(RELATION, { kind: 'IOChaos' })).toBe(1)
  expect(controller.log).toEqual([
    expect.stringContaining('stresschaos.chaos-mesh.org is not installed'),
  ])

  api.missing.clear()
  api.apply(stressChaos())
  await controller.until((later) => expect(later.value(RELATION, STRESS)).toBe(1))

  api.missing.add('stresschaos')
  api.watches.end()
  await controller.until(hasStatus('missing'))
  expect((await controller.scrape()).all(RELATION, STRESS)).toEqual([])
})

test.each(['list', 'watch'])(
  'a kind that may not %s is reported, and blocks nothing',
  async (denied) => {
    await using api = await startApiServer()
    api.allows = ({ verb, plural }) => verb !== denied || plural !== 'stresschaos'
    using controller = await startController(api.kubeconfig, { kinds: 'all' })
    await controller.ready()
    await controller.until(hasStatus('forbidden'))
    expect(success(await controller.scrape())).toBe(0)
    expect(controller.log[0]).toContain('Grant list and watch')

    api.allows = () => true
    await controller.until(hasStatus('watching'))
    expect(success(await controller.scrape())).toBe(1)
  },
)

test('with --namespaces nothing is asked at cluster scope, and the worst status shows', async () => {
  await using api = await startApiServer()
  api.allows = ({ namespace }) => namespace === 'a'
  for (const namespace of ['a', 'b', 'c']) api.apply(stressChaos({ namespace, name: namespace }))
  using controller = await startController(api.kubeconfig, { namespaces: ['a', 'b'] })
  await controller.ready()
  const metrics = await controller.scrape()
  expect(metrics.all(RELATION).map(({ labels }) => labels.name)).toEqual(['a'])
  expect(statusOf(metrics)).toEqual(['forbidden'])
  expect(new Set(api.requests.map(({ namespace }) => namespace))).toEqual(new Set(['a', 'b']))
})

test('it is not ready while a kind is still being listed', async () => {
  await using api = await startApiServer()
  api.intercept = ({ plural }) => plural === 'stresschaos'
  using controller = await startController(api.kubeconfig, { kinds: ['StressChaos', 'IOChaos'] })
  await controller.until((metrics) =>
    expect(statusOf(metrics, { kind: 'IOChaos' })).toEqual(['watching']),
  )
  expect(controller.notReady()).toBe('still listing StressChaos')
  expect((await controller.scrape()).value(STALENESS, STRESS)).toBeUndefined()
})

test('through an outage it serves its last state, stays ready, and says how stale it is', async () => {
  await using api = await startApiServer()
  const object = api.apply(stressChaos())
  using controller = await startController(api.kubeconfig, { kinds: 'all' })
  await controller.ready()
  await controller.until(hasStatus('watching'))
  const before = await controller.scrape()
  expect(before.value(STALENESS, STRESS)).toBe(0)

  await api.goDown()
  api.remove(object)
  await waitFor('the outage', () => controller.log.length > 0, QUICK_POLL)
  await Bun.sleep(100)
  expect(controller.log).toHaveLength(1)
  await controller.until((metrics) => expect(metrics.value(STALENESS, STRESS)).toBeGreaterThan(0.2))
  const during = await controller.scrape()
  expect(experimentLines(during)).toEqual(experimentLines(before))
  expect([statusOf(during), success(during), controller.notReady()]).toEqual([
    ['failing'],
    0,
    undefined,
  ])

  await api.comeBack()
  await controller.until((after) => {
    expect([experimentLines(after), after.value(STALENESS, STRESS), success(after)]).toEqual([
      [],
      0,
      1,
    ])
  })
})

test('refused credentials keep it unready, with the cause', async () => {
  await using api = await startApiServer()
  api.intercept = (_, response) => sendStatus(response, 401, 'Unauthorized')
  using controller = await startController(api.kubeconfig)
  await controller.until(hasStatus('failing'))
  expect(controller.notReady()).toContain('401: Unauthorized. Check the credentials')
})

test('an invalid object is counted and logged once, through updates and lists, and stops nothing', async () => {
  await using api = await startApiServer()
  const partial = stressChaos({ name: 'partial', spec: { duration: 60 } })
  api.apply(partial)
  api.apply(stressChaos({ name: 'nameless', metadata: { uid: null } }))
  using controller = await startController(api.kubeconfig)
  await controller.until(hasStatus('watching'))
  api.apply(partial)
  api.watches.fail(410, 'too old')
  api.apply(stressChaos({ name: 'valid' }))

  await controller.until((metrics) => {
    expect(metrics.all(RELATION).map(({ labels }) => labels.name)).toEqual(['partial', 'valid'])
    expect(metrics.value('stress_metrics_invalid_objects_total')).toBe(2)
  })
  expect(controller.log).toEqual([
    expect.stringMatching(/only part.*spec.duration is not a string.*default\/partial/),
    expect.stringMatching(/skipping.*metadata.uid is missing.*default\/nameless/),
  ])
})

test.each([
  ['an HTML 404', 404, 'text/html', '<html><h1>Not Found</h1></html>'],
  ["the API server's own words for 404", 404, 'text/plain', '404 page not found'],
  ['a 404 in JSON', 404, 'application/json', '{"message":"Not Found"}'],
  ['an HTML 403', 403, 'text/html', '<html><h1>Forbidden</h1></html>'],
])('a web server that answers with %s is no API server', async (_, code, type, body) => {
  await using api = await startApiServer()
  api.apply(stressChaos())
  using earlier = await startController(api.kubeconfig)
  await earlier.ready()
  api.intercept = (_, response) => response.writeHead(code, { 'Content-Type': type }).end(body)
  api.dropConnections()

  using controller = await startController(api.kubeconfig)
  await controller.until(hasStatus('failing'))
  expect(controller.notReady()).toContain(`answered ${code}, but not as a Kubernetes API server`)
  expect(controller.log.join()).not.toMatch(/CRD|Grant/)
  await earlier.until(hasStatus('failing'))
  expect((await earlier.scrape()).value(RELATION)).toBe(1)
})

test.each([
  { phase: 'Running', podRecords: [{ namespace: 'default', name: 'web-0', action: 'stress' }] },
  { phase: 'Waiting' },
])('an object of Chaos Mesh 1.x is skipped with a warning (%#)', async (experiment) => {
  await using api = await startApiServer()
  api.apply({ ...stressChaos(), status: { experiment } })
  using controller = await startController(api.kubeconfig)
  await controller.ready()
  expect((await controller.scrape()).text).not.toContain('name="burn"')
  expect(controller.log).toEqual([expect.stringContaining('Upgrade Chaos Mesh to 2.0 or later')])
})
