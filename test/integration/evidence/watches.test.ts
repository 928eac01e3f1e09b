import { expect, test } from 'bun:test'
import { createWatches, podsPath } from '../../../src/evidence/live/collection.ts'
import { connectAsKubectl } from '../../../src/kube/client.ts'
import { sendJson, sendStatus, startApiServer } from '../../support/api-server.ts'
import { waitFor } from '../../support/wait.ts'

const pod = (name, state = 'ready') => ({
  ...{ apiVersion: 'v1', kind: 'Pod', state },
  metadata: { namespace: 'default', name },
})

/** A watch on the pod `web`. `changes` has what it delivered after its first list. */
async function watchPods() {
  const api = await startApiServer()
  api.apply(pod('web'))
  const closing = new AbortController()
  const clock = { offset: 0, now: () => Date.now() / 1000 + clock.offset }
  const log = { debug() {}, info() {}, warn() {}, error() {} }
  const watches = createWatches(await connectAsKubectl(api), log, closing.signal, clock.now)
  const changes = []
  await watches.start({
    path: podsPath('default'),
    reduce: (object) => object.state,
    onChange: (key, state, missedSeconds) =>
      changes.push(`${key} ${state}${missedSeconds === undefined ? '' : ' after a gap'}`),
  }).listed
  await waitFor('the watch', () => api.watches.count() > 0 && watches.areCurrent())
  changes.length = 0
  return {
    ...{ api, watches, changes, clock },
    async confirm(time = clock.now()) {
      watches.confirm(time)
      await waitFor('the confirmation', () => watches.confirmedUntil() >= time, { intervalMs: 5 })
    },
    async [Symbol.asyncDispose]() {
      closing.abort()
      await api.stop()
    },
  }
}

test.concurrent('a time is confirmed with one list, however often it is asked for', async () => {
  await using rig = await watchPods()
  const time = rig.clock.now()
  expect(rig.watches.confirmedUntil()).toBeLessThan(time)
  rig.api.apply({ ...pod('other'), kind: 'Secret' })

  for (let calls = 0; calls < 20; calls++) await rig.confirm(time)

  expect(rig.api.requests.filter(({ verb }) => verb === 'list')).toHaveLength(2)
})

test.concurrent.each([
  [
    'changes',
    (api) => ['unready', 'ready'].map((state) => api.apply(pod('web', state))),
    ['default/web unready', 'default/web ready'],
  ],
  ['a deletion', (api) => api.remove(pod('web')), ['default/web ready', 'default/web undefined']],
])('a silent watch is confirmed only after it has replayed %s', async (_, change, expected) => {
  await using rig = await watchPods()
  rig.api.watches.stall()
  change(rig.api)

  await rig.confirm()

  expect(rig.changes).toEqual(expected)
})

test.concurrent('a silent watch whose history is gone lists again, and reports the gap', async () => {
  await using rig = await watchPods()
  rig.api.watches.stall()
  rig.api.apply(pod('web', 'unready'))
  rig.api.compact()

  await rig.confirm()

  expect(rig.changes).toEqual(['default/web unready after a gap'])
})

test.concurrent('a collection that may not be listed does not block a confirmation', async () => {
  await using rig = await watchPods()
  rig.api.allows = ({ plural }) => plural === 'pods'
  const secrets = rig.watches.start({ path: '/api/v1/secrets', reduce: () => 0 })

  await rig.confirm()

  await expect(secrets.listed).rejects.toMatchObject({ status: 403 })
})

test.concurrent('a confirmation is repeated until its list succeeds', async () => {
  await using rig = await watchPods()
  let refusals = 0
  rig.api.intercept = ({ verb }, response) =>
    verb === 'list' && refusals < 2 && ++refusals && sendStatus(response, 400, 'no')

  await rig.confirm()

  expect(refusals).toBe(2)
})

test.concurrent('a future time is confirmed once it has come', async () => {
  await using rig = await watchPods()
  const time = rig.clock.now() + 0.3

  await rig.confirm(time)

  expect(rig.clock.now()).toBeGreaterThanOrEqual(time)
})

test.concurrent('a confirmation does not reach into the future when the clock is set back', async () => {
  await using rig = await watchPods()
  await rig.confirm()

  rig.clock.offset = -3600

  expect(rig.watches.confirmedUntil()).toBeLessThanOrEqual(rig.clock.now())
})

test.concurrent('a watch that fails with a server error resumes, and loses no change', async () => {
  await using rig = await watchPods()
  rig.api.watches.fail(500, 'etcdserver: leader changed')
  for (const state of ['unready', 'ready']) rig.api.apply(pod('web', state))

  await rig.confirm()

  expect(rig.changes).toEqual(['default/web unready', 'default/web ready'])
})

test.concurrent('a server that was restored from a backup is listed again', async () => {
  await using rig = await watchPods()
  const restored = pod('web', 'restored')
  restored.metadata.resourceVersion = '1'
  rig.api.intercept = ({ verb }, response) =>
    verb === 'watch' ||
    sendJson(response, 200, { metadata: { resourceVersion: '1' }, items: [restored] })

  await rig.confirm()

  expect(rig.changes).toEqual(['default/web restored after a gap'])
})

test.concurrent('behind a proxy that holds back all events, a list takes their place', async () => {
  await using rig = await watchPods()
  rig.api.intercept = ({ verb }, response) => {
    if (verb === 'watch') response.writeHead(200).flushHeaders()
    return verb === 'watch'
  }
  rig.api.watches.stall()
  rig.api.apply(pod('web', 'unready'))

  await rig.confirm()

  expect(rig.changes).toEqual(['default/web unready after a gap'])
}, 20_000)
