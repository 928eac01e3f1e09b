import { expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { experimentMetrics } from '../../../src/metrics/experiment-catalog.ts'
import { sendJson, sendStatus, startApiServer } from '../../support/api-server.ts'
import { experiment, stressChaos } from '../../support/chaos-fixtures.ts'
import { experimentLines, QUICK_POLL, startController } from '../../support/controller.ts'
import { waitFor } from '../../support/wait.ts'

const names = (metrics) =>
  metrics
    .all(experimentMetrics.info.name)
    .map(({ labels }) => labels.name)
    .sort()
const serves =
  (...expected) =>
  (metrics) =>
    expect(names(metrics)).toEqual(expected)
const requests = (api, verb) => api.requests.filter((request) => request.verb === verb)
const watching = (api, count = 1) =>
  waitFor('the watches', () => api.watches.count() === count, QUICK_POLL)

test('a long list is read in pages, and begun again if it expires on the way', async () => {
  await using api = await startApiServer()
  for (let n = 0; n < 250; n++) api.apply(stressChaos({ name: `e${n}` }))
  api.intercept = () => void (api.requests.length === 2 && api.compact())
  using controller = await startController(api.kubeconfig)
  await controller.ready()
  expect(names(await controller.scrape())).toHaveLength(250)
  expect(requests(api, 'list').map(({ query }) => Boolean(query.continue))).toEqual([
    false,
    true,
    false,
    true,
    true,
  ])
})

test.each([
  ['ends', (api) => api.watches.end()],
  ['is dropped', (api) => api.dropConnections()],
])('a watch that %s resumes from its bookmark, without a list', async (_, interrupt) => {
  await using api = await startApiServer()
  using controller = await startController(api.kubeconfig)
  await watching(api)
  api.compact()
  api.watches.bookmark(api.version())
  await Bun.sleep(50)
  interrupt(api)
  api.apply(stressChaos())
  await controller.until(serves('burn'))
  expect(requests(api, 'list')).toHaveLength(1)
})

test.each(['event', 'status'])(
  '410 as %p leads to a list, which finds what was missed',
  async (goneAs) => {
    await using api = await startApiServer()
    const old = api.apply(stressChaos({ name: 'old' }))
    using controller = await startController(api.kubeconfig, { watchTiming: { shortWatchMs: 0 } })
    await watching(api)
    api.watches.goneAs = goneAs
    api.watches.end()
    api.remove(old)
    api.apply(stressChaos({ name: 'new' }))
    api.compact()
    await controller.until(serves('new'))
    expect(api.requests.slice(0, 4).map(({ verb }) => verb)).toEqual([
      'list',
      'watch',
      'watch',
      'list',
    ])
    expect(controller.log).toEqual([])
  },
)

test('a watch that stalls is given up, and is stale from when it was last heard', async () => {
  await using api = await startApiServer()
  using controller = await startController(api.kubeconfig, {
    watchTiming: { watchSeconds: 0.1, stallGraceMs: 100 },
  })
  await watching(api)
  api.watches.stall()
  api.apply(stressChaos())
  api.intercept = (_, response) => sendStatus(response, 503, 'unavailable')
  await waitFor('the stall to be noticed', () => controller.log.length > 0, QUICK_POLL)
  expect(
    (await controller.scrape()).value('stress_metrics_kind_staleness_seconds'),
  ).toBeGreaterThan(0.5)
  api.intercept = undefined
  await controller.until(serves('burn'))
})

test.each(['{"type":"ADDED","obj\n', 'null\n', '{"type":"ERROR","object":{"code":500}}\n'])(
  'the line %j may hide an event, so it leads to a list',
  async (line) => {
    await using api = await startApiServer()
    using controller = await startController(api.kubeconfig)
    await watching(api)
    api.watches.write(line)
    api.watches.stall()
    api.apply(stressChaos())
    await controller.until(serves('burn'))
    expect((await controller.scrape()).value('stress_metrics_kind_errors_total')).toBe(1)
  },
)

test('a watch that cannot be renewed is stale before the attempt times out', async () => {
  await using api = await startApiServer()
  using controller = await startController(api.kubeconfig, { watchTiming: { shortWatchMs: 20 } })
  await watching(api)
  api.intercept = () => true
  api.watches.end()
  await controller.until((metrics) =>
    expect(metrics.value('stress_metrics_kind_staleness_seconds')).toBeGreaterThan(0),
  )
})

test('after a 429 it waits for Retry-After, and adds no list to the load', async () => {
  await using api = await startApiServer()
  api.intercept = (_, response) =>
    api.requests.length === 2 && sendStatus(response, 429, 'busy', { 'Retry-After': '1' })
  using _ = await startController(api.kubeconfig)
  await watching(api)
  expect(api.requests.map(({ verb }) => verb)).toEqual(['list', 'watch', 'watch'])
  expect(api.requests[2].at - api.requests[1].at).toBeGreaterThan(990)
})

test.each([
  ['ends every watch at once', ({ verb }, response) => verb === 'watch' && response.end()],
  [
    'refuses every watch with 410',
    ({ verb }, response) => verb === 'watch' && sendStatus(response, 410, ''),
  ],
  [
    'pages in a circle',
    (_, response) => sendJson(response, 200, { metadata: { resourceVersion: '1', continue: 'x' } }),
  ],
])('a server that %s is not hammered', async (_, intercept) => {
  await using api = await startApiServer()
  api.intercept = intercept
  using _controller = await startController(api.kubeconfig, {
    watchTiming: { firstRetryMs: 100, longestRetryMs: 100 },
  })
  await waitFor('retries', () => api.requests.length >= 8, QUICK_POLL)
  expect(api.requests[7].at - api.requests[0].at).toBeGreaterThan(140)
})

test('behind a proxy that cuts every watch at once, changes still arrive', async () => {
  await using api = await startApiServer()
  api.intercept = ({ verb }, response) => verb === 'watch' && response.end()
  using controller = await startController(api.kubeconfig, {
    watchTiming: { shortWatchMs: 60_000 },
  })
  await controller.ready()
  api.apply(stressChaos())
  await controller.until(serves('burn'))
})

test('a watch that is accepted, only to be refused by an event, does not reset staleness', async () => {
  await using api = await startApiServer()
  const refusal = '{"type":"ERROR","object":{"code":429}}\n'
  api.intercept = ({ verb }, response) => verb === 'watch' && response.end(refusal)
  using controller = await startController(api.kubeconfig)
  await controller.until((metrics) =>
    expect(metrics.value('stress_metrics_kind_staleness_seconds')).toBeGreaterThan(0.5),
  )
})

test('an answer that is no list does not empty the store', async () => {
  await using api = await startApiServer()
  api.apply(stressChaos())
  using controller = await startController(api.kubeconfig)
  await watching(api)
  api.intercept = (_, response) => sendJson(response, 200, { message: 'welcome' })
  api.watches.fail(410, 'too old')
  await waitFor('the complaint', () => controller.log.join().includes('did not answer with a list'))
  expect(names(await controller.scrape())).toEqual(['burn'])
})

test('a rotated token file is used for the next watch, with no failure', async () => {
  await using api = await startApiServer()
  const tokenFile = api.directory.write('token', 'test-token\n')
  using controller = await startController(api.writeKubeconfig({ user: { tokenFile } }))
  await watching(api)
  api.tokens = new Set(['rotated'])
  api.directory.write('token', 'rotated\n')
  api.watches.end()
  api.apply(stressChaos())
  await controller.until(serves('burn'))
  expect(controller.log).toEqual([])
})

test('random changes, dropped connections, split chunks and 410s converge on the server', async () => {
  const kinds = ['StressChaos', 'IOChaos']
  const object = fc
    .tuple(
      fc.constantFrom(...kinds),
      fc.record({
        name: fc.constantFrom('a', 'b', 'é☃'),
        namespace: fc.constantFrom('x', 'y'),
        uid: fc.uuid(),
        state: fc.constantFrom('new', 'injecting', 'running', 'paused'),
        targets: fc.subarray(['x/p/c', 'x/q/c', 'y/p/c']),
      }),
    )
    .map(([kind, options]) => experiment(kind, options))
  const step = fc.oneof(
    { weight: 5, arbitrary: object.map((each) => (api) => api.apply(each)) },
    { weight: 2, arbitrary: object.map((each) => (api) => api.remove(each)) },
    { weight: 3, arbitrary: fc.nat(8).map((ms) => () => Bun.sleep(ms)) },
    fc
      .integer({ min: 7, max: 300 })
      .map((bytes) => (api) => Object.assign(api.watches, { chunkBytes: bytes })),
    fc.constantFrom('event', 'status').map((goneAs) => (api) => {
      api.watches.goneAs = goneAs
      api.compact()
    }),
    {
      weight: 3,
      arbitrary: fc.constantFrom(
        (api) => api.dropConnections(),
        (api) => api.watches.end(),
        (api) => api.watches.fail(410, 'too old'),
        (api) => api.watches.bookmark(api.version()),
      ),
    },
  )

  await using api = await startApiServer()
  const property = fc.asyncProperty(
    fc.array(step, { minLength: 30, maxLength: 60 }),
    async (steps) => {
      using tried = await startController(api.kubeconfig, { kinds })
      await tried.ready()
      for (const each of steps) await each(api)

      using fresh = await startController(api.kubeconfig, { kinds })
      await fresh.ready()
      const listed = await fresh.scrape()
      const stored = [...api.list('stresschaos'), ...api.list('iochaos')].map(
        ({ metadata }) => metadata.uid,
      )
      expect(
        listed
          .all(experimentMetrics.info.name)
          .map(({ labels }) => labels.uid)
          .sort(),
      ).toEqual(stored.sort())
      await tried.until((metrics) =>
        expect(experimentLines(metrics)).toEqual(experimentLines(listed)),
      )
    },
  )
  await fc.assert(property, { seed: 1, numRuns: 25, endOnFailure: true })
}, 60_000)
