// Real Prometheus holds simulated history, and a fake clock walks through it.
import { afterAll, beforeAll, expect, test } from 'bun:test'
import { waitForEnd } from '../../../src/evidence/prometheus/wait.ts'
import { KIND_STATUS } from '../../../src/evidence/series-names.ts'
import { createPrometheus } from '../../../src/prometheus/client.ts'
import { clockOf } from '../../../src/prometheus/clock.ts'
import { connect } from '../../../src/prometheus/connection.ts'
import { PrometheusError } from '../../../src/prometheus/failure.ts'
import { terminalProgress } from '../../../src/support/progress.ts'
import { seriesOf, simulate } from '../../support/stress-history.ts'
import { STORES } from '../../support/stress-stores.ts'

const at = Math.floor(Date.now() / 1000) - 7200
const CONTROLLER_STOPS = 1000
let store: { url: string; stop(): Promise<void> }

beforeAll(async () => {
  const run = (options) => seriesOf(simulate({ at, cpuCores: 1, ...options }))
  const overdue = (name, phase) => {
    const evidence = simulate({ at, name, duration: 600 })
    evidence.run.deadline = at + 60
    const [info, ...rest] = seriesOf(evidence)
    return [{ ...info, labels: { ...info.labels, phase } }, ...rest]
  }
  const watching = {
    name: KIND_STATUS,
    labels: { kind: 'StressChaos', status: 'watching' },
    samples: Array.from({ length: 400 }, (_, i) => [
      at + CONTROLLER_STOPS - 1.5 - (399 - i) * 5,
      1,
    ]),
  }
  store = await STORES['Prometheus 2']([
    watching,
    {
      name: 'up',
      labels: { job: 'bare', instance: 'controller-0' },
      samples: watching.samples.map(([t]) => [t + 1500, 1]),
    },
    ...run({ name: 'bare', at: at + 2000, controllerLabels: { job: 'bare' } }),
    ...run({ name: 'burn', uid: 'previous', at: at - 600 }),
    ...run({ name: 'burn', uid: 'applied' }),
    ...run({ name: 'swapped', uid: 'deleted', at: at - 63 }),
    ...run({ name: 'swapped', uid: 'swapped-in' }),
    ...run({ name: 'first', uid: 'first' }),
    ...run({ name: 'unseen', at: at + CONTROLLER_STOPS - 60 }),
    ...overdue('paused', 'paused'),
    ...overdue('stuck', 'running'),
  ])
})
afterAll(() => store.stop())

/** Starts waiting `from` seconds after the injection. Each poll takes 10 s. */
async function wait(name, from, { timeoutSeconds, isDown = () => false, skew = 0 } = {}) {
  let elapsed = from
  const states = new Set()
  const real = createPrometheus(connect({ url: new URL(store.url) }))
  const query = (...args) =>
    isDown(elapsed) ? Promise.reject(new PrometheusError('it is down', true)) : real.query(...args)
  const local = { now: () => at + elapsed + skew, sleep: async () => (elapsed += 10) }
  const clock = await clockOf({ query: (text) => real.query(text, at + elapsed) }, local)
  const uid = await waitForEnd(
    { ...real, query },
    {
      ...{ wanted: { namespace: 'chaos', name }, sinceSeconds: 86_400, timeoutSeconds },
      clusterLabel: 'cluster',
      clock,
      progress: (state) => states.add(state),
    },
  )
  return { uid, elapsed, states: [...states] }
}

test('it waits for a run to appear, and follows it past its end', async () => {
  const { uid, elapsed, states } = await wait('first', -20)
  expect(uid).toBe('first')
  expect(elapsed).toBeWithin(75, 120)
  expect(states).toEqual([
    'waiting for chaos/first to appear in Prometheus',
    'chaos/first is running on 1 target',
    'chaos/first has ended, watching the recovery',
  ])
})

test('just after a name is applied again, the run before is not taken for it', async () => {
  expect((await wait('burn', -2)).uid).toBe('applied')
})

test.each([-20, 300])(
  "the run before is not taken when the job's clock is off by %d s",
  async (skew) => {
    expect((await wait('burn', -2, { skew })).uid).toBe('applied')
  },
)

test('a deleted run that still reads as running is not taken for the new one', async () => {
  expect((await wait('swapped', -2)).uid).toBe('swapped-in')
})

test('a run that ended long ago is reported after one more scrape', async () => {
  expect(await wait('burn', 500)).toMatchObject({ uid: 'applied', elapsed: 510 })
})

test('a paused run is over at its deadline, and one that never recovers a little later', async () => {
  expect((await wait('paused', 30)).elapsed).toBe(70)
  expect((await wait('stuck', 200)).elapsed).toBe(250)
})

test('a controller that stops is not taken for the end of the run', async () => {
  await expect(wait('unseen', CONTROLLER_STOPS - 10)).rejects.toThrow('cannot tell whether')
})

test("where the controller's own metrics are dropped, its `up` will do", async () => {
  expect((await wait('bare', 2030)).uid).toBe('uid-bare')
})

test('a short outage of Prometheus is ridden out, but not a long one or one from the start', async () => {
  const { states } = await wait('first', 10, { isDown: (t) => t > 20 && t < 90 })
  expect(states).toContain('retrying: it is down')
  await expect(wait('first', 10, { isDown: (t) => t > 20 })).rejects.toThrow('it is down')
  await expect(wait('first', 10, { isDown: (t) => t === 10 })).rejects.toThrow('it is down')
})

test('a mistyped name is given up on, with a suggestion', async () => {
  await expect(wait('frist', 10)).rejects.toThrow('Did you mean chaos/first?')
})

test('--wait-timeout ends the wait', async () => {
  await expect(wait('first', 10, { timeoutSeconds: 20 })).rejects.toThrow(
    'gave up on chaos/first after 20s. Raise --wait-timeout',
  )
  await expect(wait('frist', 10, { timeoutSeconds: 20 })).rejects.toThrow('It never appeared')
})

test('on a terminal, progress is one line that never wraps, and is gone at the end', () => {
  const written = []
  const progress = terminalProgress({ columns: 12, write: (text) => written.push(text) })
  progress.show('running', '30s left')
  progress.clear()
  expect(written).toEqual(['\r\x1b[Krunning: 30', '\r\x1b[K'])
})
