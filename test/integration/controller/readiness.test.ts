import { expect, test } from 'bun:test'
import { readinessMetrics } from '../../../src/metrics/readiness-catalog.ts'
import { sendStatus, startApiServer } from '../../support/api-server.ts'
import { experiment, runningPod, stressChaos } from '../../support/chaos-fixtures.ts'
import { QUICK_POLL, startController } from '../../support/controller.ts'
import { waitFor } from '../../support/wait.ts'

const NOW = Math.floor(Date.now() / 1000)
const WEB = 'default/web-0'
const injectedAt = new Date((NOW - 60) * 1000)

const start = (api, options) => startController(api.kubeconfig, { readiness: true, ...options })
const shows = (expected, labels) => (metrics) => {
  const values = Object.keys(expected).map((key) =>
    metrics.value(readinessMetrics[key].name, labels),
  )
  expect(values).toEqual(Object.values(expected))
}
const statusIs = (status) => (metrics) =>
  expect(metrics.all('stress_metrics_readiness_status')).toMatchObject([{ labels: { status } }])

test('a lapse and a restart between two scrapes are counted, also after the run is deleted', async () => {
  await using api = await startApiServer()
  api.apply(runningPod(WEB))
  const object = api.apply(stressChaos({ injectedAt }))
  using controller = await start(api)
  await controller.until(shows({ ready: 1, readyChanged: 1, unready: 0, restarts: 0 }))

  api.remove(object)
  await controller.until(({ text }) => expect(text).toContain('run_ended_timestamp_seconds{'))
  api.apply(runningPod(WEB, { ready: false, since: NOW - 10 }))
  api.apply(runningPod(WEB, { since: NOW - 7, restartCount: 1, startedAt: NOW - 8 }))
  // The watch is read to its end before it is opened again, and nothing scrapes meanwhile.
  const renewed = api.requests.length
  api.watches.end()
  const isPodWatch = ({ plural, verb }) => plural === 'pods' && verb === 'watch'
  await waitFor('a new watch', () => api.requests.slice(renewed).some(isPodWatch), QUICK_POLL)
  await controller.until(shows({ ready: 1, readyChanged: NOW - 7, unready: 3, restarts: 1 }))
})

test('the total grows with no event, and does not fall when the return is dated earlier', async () => {
  await using api = await startApiServer()
  api.apply(runningPod(WEB, { ready: false }))
  api.apply(stressChaos({ injectedAt }))
  using controller = await start(api)
  const total = async () => (await controller.scrape()).value(readinessMetrics.unready.name)
  const first = await waitFor('a total', total, QUICK_POLL)
  expect(first).toBeGreaterThanOrEqual(60)
  await waitFor('it to grow', async () => (await total()) > first, QUICK_POLL)
  api.apply(runningPod(WEB, { since: NOW - 1 }))
  await controller.until(shows({ ready: 1 }))
  expect(await total()).toBeGreaterThan(first)
})

test("a whole pod's containers each have series, with their catalog's labels", async () => {
  await using api = await startApiServer()
  const pod = api.apply(runningPod('shop/web', { containers: ['app', 'proxy'] }))
  api.apply(experiment('NetworkChaos', { targets: ['shop/web'] }))
  using controller = await start(api, { kinds: ['NetworkChaos'] })
  await controller.until(shows({ ready: 1 }, { container: 'proxy' }))
  api.remove(pod)
  await controller.until(shows({ ready: 0 }, { container: 'proxy' }))
  const { all } = await controller.scrape()
  for (const { name, labels } of Object.values(readinessMetrics)) {
    const series = all(name, { namespace: 'shop', pod: 'web' })
    expect(series.map((each) => each.labels.container)).toEqual(['app', 'proxy'])
    expect(Object.keys(series[0].labels).sort()).toEqual(labels.toSorted())
  }
})

test('a later run follows the pod that took the name of a deleted one', async () => {
  await using api = await startApiServer()
  api.apply(runningPod('default/other'))
  const pod = api.apply(runningPod(WEB))
  api.apply(stressChaos({ name: 'first', targets: [`${WEB}/app`, 'default/other/app'] }))
  using controller = await start(api)
  const first = { name: 'first', pod: 'web-0' }
  await controller.until(shows({ ready: 1 }, first))
  api.remove(pod)
  api.apply(runningPod(WEB, { uid: 'second', createdAt: NOW }))
  await controller.until(shows({ ready: 0 }, first))

  api.apply(stressChaos({ name: 'second' }))
  await controller.until(shows({ ready: 1, gone: undefined }, { name: 'second' }))
  expect((await controller.scrape()).all(readinessMetrics.gone.name)).toMatchObject([
    { labels: { ...first, reason: 'deleted' } },
  ])
})

test('through an outage nothing is claimed, and after it only what the pods can tell', async () => {
  await using api = await startApiServer()
  const ids = ['steady', 'flapped', 'deleted'].map((name) => `default/${name}`)
  const pods = ids.map((id) => api.apply(runningPod(id)))
  api.apply(stressChaos({ injectedAt, targets: ids.map((id) => `${id}/app`) }))
  using controller = await start(api)
  await controller.until(shows({ unready: 0 }, { pod: 'deleted' }))

  await api.goDown()
  await controller.until(statusIs('failing'))
  await controller.until(shows({ ready: undefined, unready: undefined }, { pod: 'steady' }))
  await Bun.sleep(2100)
  api.apply(runningPod(ids[1], { since: Math.floor(Date.now() / 1000) }))
  api.remove(pods[2])
  await api.comeBack()
  await controller.until(shows({ ready: 1, unready: 0 }, { pod: 'steady' }))
  await controller.until(shows({ ready: 1, unready: undefined }, { pod: 'flapped' }))
  await controller.until(shows({ ready: 0, unready: undefined }, { pod: 'deleted' }))
})

test('a new target in a watched namespace is read until that works', async () => {
  await using api = await startApiServer()
  for (const id of [WEB, 'default/db']) api.apply(runningPod(id))
  api.apply(stressChaos())
  using controller = await start(api, { podTiming: { retryMs: 10 } })
  await controller.until(statusIs('watching'))
  api.intercept = ({ verb }, response) => verb === 'get' && sendStatus(response, 503, 'busy')
  api.apply(stressChaos({ name: 'second', targets: ['default/db/app'] }))
  await controller.until(statusIs('failing'))
  api.intercept = undefined
  await controller.until(shows({ ready: 1 }, { pod: 'db' }))
  statusIs('watching')(await controller.scrape())
})

test('only the namespaces of targets are watched, and only while their runs are remembered', async () => {
  await using api = await startApiServer()
  for (const id of ['shop/web', 'bank/web']) api.apply(runningPod(id))
  using controller = await start(api, { runMemory: { seconds: 0 } })
  await controller.until(statusIs('idle'))
  const object = api.apply(stressChaos({ targets: ['shop/web/app', 'a?b/web/app'] }))
  await controller.until(shows({ ready: 1 }))
  api.remove(object)
  await controller.until(statusIs('idle'))
  await waitFor('the watch to close', () => api.watches.count() === 1, QUICK_POLL)
  const asked = api.requests.filter(({ path }) => path.startsWith('/api/'))
  expect(new Set(asked.map(({ path }) => path))).toEqual(new Set(['/api/v1/namespaces/shop/pods']))
})

test.each(['list', 'watch'])(
  'without %s on pods it says so once, and starts when it may',
  async (verb) => {
    await using api = await startApiServer()
    for (const id of [WEB, 'shop/web']) api.apply(runningPod(id))
    api.apply(stressChaos({ targets: [`${WEB}/app`, 'shop/web/app'] }))
    api.allows = (request) => request.plural !== 'pods' || request.verb !== verb
    using controller = await start(api)
    await waitFor('retries', () => api.requests.length > 20, QUICK_POLL)
    await controller.until(statusIs('forbidden'))
    const metrics = await controller.scrape()
    shows({ ready: undefined })(metrics)
    expect(metrics.all('stress_metrics_collector_success').map(({ value }) => value)).toEqual([
      1, 1,
    ])
    expect(controller.notReady()).toBeUndefined()
    expect(controller.log).toEqual([expect.stringContaining('Grant get, list and watch on pods')])

    api.allows = () => true
    await controller.until(shows({ ready: 1 }, { pod: 'web-0' }))
  },
)
