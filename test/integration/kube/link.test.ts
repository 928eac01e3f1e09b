// Not concurrent: abandoning connections is process-wide, so one test could rescue another.
import { expect, test } from 'bun:test'
import { createWatches, podsPath } from '../../../src/evidence/live/collection.ts'
import { Sampler } from '../../../src/evidence/live/sampler.ts'
import { connectAsKubectl } from '../../../src/kube/client.ts'
import { createPodClient } from '../../../src/kube/pod-client.ts'
import { abandonConnections } from '../../../src/net/link.ts'
import { connect } from '../../../src/prometheus/connection.ts'
import { sendJson, startApiServer } from '../../support/api-server.ts'
import { servePortForwards } from '../../support/port-forward.ts'
import { startRelay } from '../../support/relay.ts'
import { waitFor } from '../../support/wait.ts'

const PODS = { path: podsPath('default') }
const pod = (state) => ({
  ...{ apiVersion: 'v1', kind: 'Pod', state },
  metadata: { namespace: 'default', name: 'web' },
})

async function behindRelay() {
  const api = await startApiServer()
  const relay = await startRelay(api.port)
  const kubeconfig = api.writeKubeconfig({ cluster: { server: relay.url } })
  const closing = new AbortController()
  return {
    ...{ api, relay, signal: closing.signal },
    client: await connectAsKubectl({ kubeconfig }),
    async [Symbol.asyncDispose]() {
      closing.abort()
      relay[Symbol.dispose]()
      await api.stop()
    },
  }
}

test('silent watches are noticed without a confirmation, and replay every change', async () => {
  await using rig = await behindRelay()
  const { api, relay, client, signal } = rig
  const log = { debug() {}, info() {}, warn() {}, error() {} }
  const changes = []
  await createWatches(client, log, signal, () => Date.now() / 1000).start({
    ...PODS,
    reduce: (object) => object.state,
    onChange: (_, state, missedSeconds) => changes.push([state, missedSeconds]),
  }).listed
  await waitFor('the watch and the heartbeat', () => api.watches.count() === 2)

  relay.silence()
  api.apply(pod('unready'))
  api.apply(pod('ready'))
  await waitFor('the changes', () => changes.length === 2, { timeoutMs: 10_000 })

  expect(changes).toEqual([
    ['unready', undefined],
    ['ready', undefined],
  ])
  expect(api.requests.filter(({ verb }) => verb === 'list')).toHaveLength(1)
}, 15_000)

test.each(['GET', 'DELETE', 'POST'])(
  'a %s gets past silent pooled connections, and reaches the server once',
  async (method) => {
    await using rig = await behindRelay()
    const { api, relay, client } = rig
    await Promise.all([1, 2, 3, 4].map(() => client.request(PODS)))
    api.requests.length = 0
    api.intercept = (_, response) => sendJson(response, 200, { answered: true })

    relay.silence()

    expect(await client.request({ ...PODS, method, timeoutMs: 4000 })).toEqual({ answered: true })
    expect(api.requests).toHaveLength(1)
  },
)

test('a POST that stalls is not sent again, even when connections are abandoned', async () => {
  await using rig = await behindRelay()
  const { api, client } = rig
  api.intercept = async (_, response) => {
    abandonConnections()
    await Bun.sleep(2000)
    return sendJson(response, 201, { created: true })
  }

  expect(await client.request({ ...PODS, method: 'POST', body: '{}' })).toEqual({ created: true })
  expect(api.requests).toHaveLength(1)
})

test('a request on a silent port-forward is repeated once connections are abandoned', async () => {
  await using rig = await behindRelay()
  await using server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    fetch: () => new Response('up'),
  })
  const { forwards } = servePortForwards(rig.api.server, () => server.port)
  const client = createPodClient(rig.client, { namespace: 'shop', pod: 'web', port: 80 })
  await Promise.all([1, 2].map(() => client.request({ path: '/' })))
  rig.relay.silence()

  const answer = client.request({ path: '/', timeoutMs: 4000 })
  setTimeout(abandonConnections, 50)

  expect((await answer).body).toBe('up')
  expect(forwards).toHaveLength(3)
  client.close()
})

test('a silent connection to Prometheus fails like a reset one, and the next is new', async () => {
  await using server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    fetch: () => new Response('{}'),
  })
  using relay = await startRelay(server.port)
  const prometheus = connect({ url: new URL(`http://127.0.0.1:${relay.port}`) })
  const ask = () => prometheus.send('query', undefined, { signal: AbortSignal.timeout(4000) })
  await Promise.all([ask(), ask()])
  relay.silence()

  setTimeout(abandonConnections, 50)

  expect(await ask().catch(({ code }) => code)).toBe('ECONNRESET')
  expect((await ask()).status).toBe(200)
})

test.each([
  [
    'removes the Upgrade header',
    'HTTP/1.1 400 No\r\nConnection: close\r\n\r\n{"kind":"Status","message":"Upgrade request required"}',
  ],
  ['answers by itself', 'HTTP/1.1 403 No\r\nConnection: close\r\n\r\n<html>Blocked</html>'],
  ['closes the connection', ''],
])('a proxy that %s is named as the cause of a failed port-forward', async (_, answer) => {
  await using rig = await behindRelay()
  rig.api.server.on('upgrade', (_, socket) => socket.end(answer))
  const client = createPodClient(rig.client, { namespace: 'shop', pod: 'web', port: 80 })

  const { message } = await client.request({ path: '/' }).catch((error) => error)

  expect(message).toMatch(/proxy .* WebSocket upgrades\. Allow them/)
  client.close()
})

test("a daemon's late answer does not move the cluster's clock", async () => {
  await using rig = await behindRelay()
  const AHEAD_SECONDS = 100
  const clock = () => Date.now() / 1000 + AHEAD_SECONDS
  let stallSeconds = 0
  await using server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    fetch() {
      if (stallSeconds > 0) rig.relay.stall(stallSeconds)
      stallSeconds = 0
      return new Response('', { headers: { 'Stress-Metrics-Time': String(clock()) } })
    },
  })
  servePortForwards(rig.api.server, () => server.port)
  const sampler = new Sampler(rig.client, async () => ({ headers: {} }))
  const daemon = { namespace: 'system', name: 'daemon', node: 'a', port: 80, isReady: true }
  const containers = [{ namespace: 'shop', pod: 'web', container: 'app', node: 'a' }]
  const sample = () => sampler.sample([daemon], { containers, since: 0, landmarks: [] })
  await sample()
  await sample()

  stallSeconds = 5.5
  await sample()

  expect(sampler.problemOn('a')).toBeUndefined()
  expect(Math.abs(sampler.now() - clock())).toBeLessThan(1)
  sampler.close()
}, 15_000)
