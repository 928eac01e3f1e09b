// The live source's watches against a real API server, behind a relay that goes silent.
import { afterAll, beforeAll, expect, test } from 'bun:test'
import { createWatches, podsPath } from '../../src/evidence/live/collection.ts'
import { connectAsKubectl } from '../../src/kube/client.ts'
import { startRelay } from '../support/relay.ts'
import { scratch } from '../support/scratch.ts'
import { waitFor } from '../support/wait.ts'
import { type ApiServer, startApiServer } from './rig/api-server.ts'
import { API_ADDRESS } from './rig/sandbox.ts'

const files = scratch()
const now = () => Date.now() / 1000
let api: ApiServer

beforeAll(async () => {
  api = await startApiServer()
}, 300_000)

afterAll(async () => {
  await api?.stop()
  files.remove()
})

const pod = (namespace, state, name = 'web') => ({
  ...{ apiVersion: 'v1', kind: 'Pod' },
  metadata: { namespace, name, labels: { state } },
  spec: { containers: [{ name: 'app', image: 'app' }] },
})

async function watchPods(namespace) {
  await api.createNamespace(namespace)
  await api.apply(pod(namespace, 'first'))
  const relay = await startRelay(443, API_ADDRESS)
  const access = (await Bun.file(api.kubeconfig).text()).replace(api.url, relay.url)
  const client = await connectAsKubectl({ kubeconfig: files.write(namespace, access) })
  const closing = new AbortController()
  const log = { debug() {}, info() {}, warn() {}, error() {} }
  const watches = createWatches(client, log, closing.signal, now)
  const states = []
  await watches.start({
    path: podsPath(namespace),
    reduce: (object) => object.metadata.labels.state,
    onChange: (_, state) => states.push(state),
  }).listed
  async function confirm(time = now()) {
    watches.confirm(time)
    await waitFor('the confirmation', () => watches.confirmedUntil() >= time, { intervalMs: 5 })
  }
  await confirm()
  return {
    ...{ relay, states, confirm },
    [Symbol.dispose]() {
      closing.abort()
      relay[Symbol.dispose]()
    },
  }
}

test('a quiet watch is confirmed and left open while other namespaces change', async () => {
  using rig = await watchPods('quiet')
  await api.createNamespace('busy')
  // Longer than two heartbeats, each of which the server must end in time.
  for (let second = 0; second < 5; second++) {
    await api.apply(pod('busy', `second-${second}`))
    await rig.confirm()
    await Bun.sleep(1000)
  }

  expect(rig.states).toEqual(['first'])
  // One each for the watch, the heartbeat and the lists.
  expect(rig.relay.connections).toBe(3)
})

test('silent watches replay every change before they are confirmed', async () => {
  using rig = await watchPods('silent')
  rig.relay.silence()
  await api.apply(pod('silent', 'second'))
  await api.apply(pod('silent', 'third'))

  await rig.confirm()

  expect(rig.states).toEqual(['first', 'second', 'third'])
})

test('the heartbeat alone notices silent watches', async () => {
  using rig = await watchPods('unasked')
  await Bun.sleep(500)
  rig.relay.silence()
  await api.apply(pod('unasked', 'second'))

  await waitFor('the change', () => rig.states.length > 1, { timeoutMs: 10_000 })

  expect(rig.states).toEqual(['first', 'second'])
})
