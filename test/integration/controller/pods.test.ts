import { expect, test } from 'bun:test'
import { experimentMetrics } from '../../../src/metrics/experiment-catalog.ts'
import { sendStatus, startApiServer } from '../../support/api-server.ts'
import { experiment, pod, stressChaos } from '../../support/chaos-fixtures.ts'
import { QUICK_POLL, startController } from '../../support/controller.ts'
import { waitFor } from '../../support/wait.ts'

const TARGETS = experimentMetrics.targets.name

const containers = (metrics) =>
  metrics.all(experimentMetrics.relation.name).map(({ labels }) => labels.container)
const targets =
  (...expected) =>
  (metrics) =>
    expect(containers(metrics)).toEqual(expected)
const success = (metrics) =>
  metrics.value('stress_metrics_collector_success', { collector: 'pods' })
const podReads = (api) => api.requests.filter(({ path }) => path.startsWith('/api/'))
const start = (api, podTiming?) =>
  startController(api.kubeconfig, { kinds: ['NetworkChaos', 'StressChaos'], podTiming })

test('a pod stands for its containers and sidecars, and not for its init containers', async () => {
  await using api = await startApiServer()
  const initContainers = [{ name: 'migrate' }, { name: 'mesh', restartPolicy: 'Always' }]
  api.apply(pod('default/web-0', ['app', 'logs'], { initContainers }))
  api.apply(experiment('NetworkChaos'))
  using controller = await start(api)
  await controller.ready()
  const metrics = await controller.scrape()
  expect([containers(metrics), metrics.value(TARGETS)]).toEqual([['app', 'logs', 'mesh'], 3])
})

test('a pod is read once for all that name it, and forgotten with the last of them', async () => {
  await using api = await startApiServer()
  api.apply(pod('default/web-0'))
  const objects = ['a', 'b'].map((name) => api.apply(experiment('NetworkChaos', { name })))
  using controller = await start(api)
  await controller.until(targets('app', 'app'))
  api.apply(objects[0])
  api.remove(objects[1])
  api.watches.fail(410, 'too old')
  await controller.until(targets('app'))
  expect(podReads(api).map(({ verb, name }) => [verb, name])).toEqual([['get', 'web-0']])

  api.remove(objects[0])
  await controller.until(targets())
  expect((await controller.scrape()).value('stress_metrics_target_pods', { state: 'known' })).toBe(
    0,
  )
})

test('no pod is read for a container record, a finished or remote experiment, or a name that is a path', async () => {
  await using api = await startApiServer()
  api.apply(stressChaos())
  api.apply(experiment('NetworkChaos', { name: 'over', state: 'stopped', duration: '-1s' }))
  api.apply(experiment('NetworkChaos', { name: 'remote', spec: { remoteCluster: 'eu' } }))
  api.apply(
    experiment('NetworkChaos', { name: 'odd', targets: ['default/..', 'default/a?watch=1'] }),
  )
  using controller = await start(api)
  await controller.until(targets('', '', 'app'))
  expect(podReads(api)).toEqual([])
})

test('eight pods are read at a time, and no target appears before its pod is read', async () => {
  await using api = await startApiServer()
  const ids = Array.from({ length: 30 }, (_, n) => `default/web-${n}`)
  for (const id of ids) api.apply(pod(id))
  api.apply(experiment('NetworkChaos', { targets: ids }))
  const gate = Promise.withResolvers()
  api.intercept = ({ plural }) => plural === 'pods' && gate.promise
  using controller = await start(api)
  await waitFor('the first reads', () => podReads(api).length >= 8, QUICK_POLL)
  await Bun.sleep(50)
  const early = await controller.scrape()
  expect([podReads(api).length, containers(early), early.value(TARGETS)]).toEqual([
    8,
    [],
    undefined,
  ])
  expect(controller.notReady()).toContain('pods')

  gate.resolve()
  await controller.until((metrics) => expect(metrics.value(TARGETS)).toBe(30))
})

test.each([
  ['is gone', (_, response) => sendStatus(response, 404, 'not found'), 1],
  ['is forbidden', (_, response) => sendStatus(response, 403, 'forbidden'), 0],
])(
  'a pod that %s is exported once with no container, until it can be read',
  async (_, refuse, healthy) => {
    await using api = await startApiServer()
    api.apply(pod('default/web-0', ['app', 'logs']))
    api.apply(experiment('NetworkChaos'))
    api.intercept = (request, response) => request.plural === 'pods' && refuse(request, response)
    using controller = await start(api, { retryMs: 20 })
    await controller.until(targets(''))
    expect(success(await controller.scrape())).toBe(healthy)

    api.intercept = undefined
    await controller.until(targets('app', 'logs'))
    expect(success(await controller.scrape())).toBe(1)
  },
)

test('a read that hangs does not hide its target for long', async () => {
  await using api = await startApiServer()
  api.apply(experiment('NetworkChaos'))
  api.intercept = ({ plural }) => plural === 'pods'
  using controller = await start(api, { patienceMs: 20 })
  await controller.until(targets(''))
})

test('a cached pod outlasts an outage, and follows a replacement and a deletion', async () => {
  await using api = await startApiServer()
  api.apply(pod('default/web-0', ['old']))
  api.apply(experiment('NetworkChaos'))
  using controller = await start(api, { refreshMs: 20, retryMs: 20 })
  await controller.until(targets('old'))

  await api.goDown()
  await controller.until((metrics) =>
    expect([success(metrics), containers(metrics)]).toEqual([0, ['old']]),
  )
  const replacement = api.apply(pod('default/web-0', ['new']))
  await api.comeBack()
  await controller.until(targets('new'))
  api.remove(replacement)
  await controller.until(targets(''))
})

test('reads of pods wait for Retry-After', async () => {
  await using api = await startApiServer()
  api.apply(pod('default/web-0'))
  api.apply(experiment('NetworkChaos'))
  api.intercept = ({ plural }, response) =>
    plural === 'pods' &&
    podReads(api).length === 1 &&
    sendStatus(response, 429, 'busy', { 'Retry-After': '1' })
  using controller = await start(api, { retryMs: 1 })
  await controller.until(targets('app'))
  const [refused, retried] = podReads(api)
  expect(retried.at - refused.at).toBeGreaterThan(990)
})
