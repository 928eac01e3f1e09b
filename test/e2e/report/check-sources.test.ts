// Checks on data that do not come as regular scrapes: outages, pushed samples, a query frontend, and the like.
import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { runBinary } from '../../support/binary.ts'
import { failed, noData, passed, summaryOf } from '../../support/checks.ts'
import { type Prometheus, startPrometheus } from '../../support/prometheus.ts'
import { prometheusHolding, STALE } from '../../support/remote-write.ts'
import { scratch } from '../../support/scratch.ts'
import { openMetrics, seriesOf, simulate } from '../../support/stress-history.ts'
import { STORES } from '../../support/stress-stores.ts'

const directory = scratch()
afterAll(directory.remove)
let files = 0

async function judge(url, checks, ...flags) {
  const file = directory.write(`checks-${files++}.yaml`, JSON.stringify({ checks }))
  const args = ['chaos/burn', '--checks', file, '-o', 'json', '--prometheus-url', url, ...flags]
  const { stdout, stderr } = await runBinary(['report', ...args])
  if (!stdout) throw new Error(stderr)
  return Object.fromEntries(checks.map(({ name }) => [name, summaryOf(JSON.parse(stdout), name)]))
}

/** In front of Prometheus. `answer` may change the form, and gives the JSON to answer with. */
const proxy = (url, answer) =>
  Bun.serve({
    ...{ hostname: '127.0.0.1', port: 0, idleTimeout: 0 },
    async fetch(request) {
      const { pathname, search } = new URL(request.url)
      const form = new URLSearchParams(await request.text())
      const options = request.method === 'POST' ? { method: 'POST', body: form } : {}
      const forward = async () => (await fetch(url + pathname + search, options)).json()
      return Response.json(await answer(pathname, form, forward))
    },
  })

const every = (step, from, to) =>
  Array.from({ length: Math.floor((to - from) / step) + 1 }, (_, index) => from + index * step)

/** Times count from the injection, which is `at`. Undefined leaves a sample out. */
const seriesAt = (at) => (name, labels, times, value) => ({
  ...{ name, labels },
  samples: times.map((t) => [at + t, value(t)]).filter(([, found]) => found !== undefined),
})

describe('in a run of five minutes', () => {
  const at = Math.floor(Date.now() / 1000) - 1800
  const series = seriesAt(at)
  const SCRAPES = every(15, -295, 1000)
  const iso = (t) => new Date((at + t) * 1000).toISOString()

  /** A target that answers no scrape in `isDown`. */
  function webTarget(job, instance, isDown) {
    const labels = { job, instance }
    const scraped = (value) => (t) => (isDown(t) ? STALE : value(t))
    return [
      series('up', labels, SCRAPES, (t) => (isDown(t) ? 0 : 1)),
      series(
        'requests_total',
        labels,
        SCRAPES,
        scraped((t) => 10 * (t + 400)),
      ),
      series(
        'errors_total',
        labels,
        SCRAPES,
        scraped(() => 0),
      ),
    ]
  }
  const outage = (t) => t > 60 && t <= 240
  const ratio = (job) => ({
    query: `sum(rate(errors_total{job="${job}"}[1m])) / sum(rate(requests_total{job="${job}"}[1m]))`,
    ...{ max: 0.01, noData: 'pass' },
  })

  /** cAdvisor stamps its samples itself, 10 to 20 s apart, and a scrape takes the newest. */
  function kubelet(instance, seed, isDown = (_) => false) {
    let state = seed
    const random = () => {
      state = (state * 48271) % 2147483647
      return state / 2147483647
    }
    const stamps = [-330]
    while (stamps.at(-1) < 1000) stamps.push(stamps.at(-1) + 10 + 10 * random())
    const taken = SCRAPES.filter((t) => !isDown(t)).map((t) => stamps.findLast((one) => one <= t))
    const labels = { job: 'kubelet', instance }
    return [
      series('up', labels, SCRAPES, (t) => (isDown(t) ? 0 : 1)),
      series('working_set', labels, [...new Set(taken)], () => 1),
    ]
  }
  const NODES = every(1, 1, 30).map((number) => `node-${number}`)
  const workingSet = (instance) => ({ query: `working_set{instance="${instance}"}`, max: 5 })

  /** Scraped each `interval`, up to 0.2 s late. The scrape that is due at `missed` fails. */
  function errorCounter(job, instance, interval, errors, missed = Number.NaN) {
    const times = every(interval, -290, 1000).map((t, index) => t + 0.3 + (index % 3) / 10)
    const value = (t) => (Math.floor(t) === missed ? STALE : errors(t))
    return series('errors_total', { job, instance }, times, value)
  }
  const errors = (job, range, name = 'rate') => ({
    query: `sum(${name}(errors_total{job="${job}"}[${range}]))`,
    max: 0,
  })
  const orZero = ({ query, max }) => ({ query: `${query} or vector(0)`, max })

  /** k6 pushes every 5 s, with no `instance`, and does not mark the end of a test. */
  const pushes = [...every(5, -290, -140), ...every(5, 4, 330)]
  const web = { job: 'web', instance: 'web-0' }
  const HISTORY = [
    ...seriesOf(simulate({ at, cpuCores: 0.5, duration: 300, after: 130 })),
    ...['a', 'b'].flatMap((instance) => webTarget('all-down', instance, outage)),
    ...webTarget('one-down', 'a', outage),
    ...webTarget('one-down', 'b', () => false),
    ...NODES.flatMap((instance, index) => kubelet(instance, 7919 * (index + 1))),
    errorCounter('30s', 'a', 30, (t) => (t > 110 ? 500 : 0), 100),
    errorCounter('30s', 'b', 30, () => 0),
    errorCounter('60s', 'a', 60, (t) => 10 * Math.min(Math.max(t, 0), 300)),
    errorCounter('healthy-30s', 'a', 30, () => 0, -80),
    errorCounter('healthy-15s', 'a', 15, () => 0, 100),
    ...kubelet('missed', 5, (t) => t === 110),
    series('k6_p99', { test: 'fast' }, pushes, (t) => (t < 0 ? 9 : 1)),
    series('k6_p99', { test: 'slow' }, pushes, (t) => (t === 99 ? 7 : t < 0 ? 9 : 1)),
    series('latency', { ...web, code: '200' }, SCRAPES, (t) => ({ count: t + 400 })),
    series('latency', { ...web, code: '500' }, SCRAPES, (t) =>
      t > 30 ? { count: 40 } : undefined,
    ),
  ]
  // biome-ignore format: one case a line
  const CASES = [
    ['noData: pass does not allow an outage of every target', ratio('all-down'), noData('targets-down', { job: 'all-down', startAt: iso(65), endAt: iso(245) })],
    ['noData: pass allows an outage of one target of two', ratio('one-down'), passed({ code: 'scrapes-missed', worst: 0 })],
    ['errors around a missed scrape are seen in a range that spans it', errors('30s', '2m'), failed()],
    ['a missed scrape is a gap for a rate whose range does not span it', errors('30s', '1m'), noData('gap-exceeds-range', { observer: expect.stringContaining('instance="a"'), rangeSeconds: 60 })],
    ['the same for an increase', errors('30s', '1m', 'increase'), noData('gap-exceeds-range')],
    ['that gap lasts as long as the errors would have shown', { ...errors('30s', '1m'), for: '50s' }, noData('gap-exceeds-range')],
    ['a longer for allows that gap', { ...errors('30s', '1m'), for: '70s' }, passed()],
    ['noData: pass does not allow a range that never holds two scrapes', { ...errors('60s', '1m'), noData: 'pass' }, noData('range-too-short', { rangeSeconds: 60 })],
    ['a default does not hide a range that never holds two scrapes', orZero(errors('60s', '1m')), noData('range-too-short')],
    ['a range of 1m passes at 30 s scrapes, with one missed before the injection', errors('healthy-30s', '1m'), passed({ code: undefined })],
    ['a range of 1m passes at 15 s scrapes, with one missed in the injection', orZero(errors('healthy-15s', '1m')), passed({ code: undefined })],
    ['a pass on a default alone has a warning', orZero(errors('misspelt', '1m')), passed({ code: 'nothing-matched', status: 'warning', selectors: ['errors_total{job="misspelt"}'] })],
    ["a native histogram's first count is not passed over", { query: 'sum(histogram_count(rate(latency{code="500"}[1m])))', max: 0, noData: 'pass' }, noData('first-count-unseen', { value: 40, firstSeenAt: iso(35) })],
    ["a value that an earlier load test pushed is not judged", { query: 'k6_p99{test="fast"}', max: 5 }, passed({ worst: 1 })],
    ["a value that this load test pushed is judged", { query: 'k6_p99{test="slow"}', max: 5 }, failed({ worst: 7, worstAt: iso(99) })],
    ['up shows a missed scrape among irregular timestamps', workingSet('missed'), noData('scrapes-missed', { endAt: iso(125) })],
  ]

  let results: Record<string, { outcome: string }>
  beforeAll(async () => {
    await using prometheus = await prometheusHolding(HISTORY)
    results = await judge(prometheus.url, [
      ...CASES.map(([name, check]) => ({ name, ...check })),
      ...NODES.map((name) => ({ name, ...workingSet(name) })),
    ])
  }, 120_000)

  test.each(CASES)('%s', (name, _, expected) => {
    expect(results[name]).toMatchObject(expected)
  })

  test("cAdvisor's irregular timestamps are not missed scrapes", () => {
    expect(NODES.map((name) => results[name].outcome)).toEqual(NODES.map(() => 'passed'))
  })
})

describe('in a run of three hours', () => {
  const at = Math.floor(Date.now() / 2000) * 2 - 12_000
  const series = seriesAt(at)
  const SCRAPES = every(60, -300, 11_700)
  const web = { job: 'web', instance: 'web-0' }
  const firing = { alertname: 'Slow', alertstate: 'firing', severity: 'page' }
  const rules = [{ alert: 'Slow', expr: 'queue > 99', labels: { severity: 'page' } }]
  let prometheus: Prometheus
  beforeAll(async () => {
    prometheus = await startPrometheus({
      history: openMetrics([
        // It starts at an odd second, and is read in steps of two.
        ...seriesOf(simulate({ at: at + 1, cpuCores: 0.5, duration: 10_800, interval: 60 })),
        series('up', web, SCRAPES, () => 1),
        series('ALERTS', firing, [6000], () => 1),
        ...every(1, 1, 130).map((id) => series('queue', { ...web, id: `${id}` }, SCRAPES, () => 1)),
      ]),
      rules: [JSON.stringify({ groups: [{ name: 'web', rules }] })],
      // A hundredth of the default, for a hundredth of the 13,000 series that exceed that.
      flags: ['--query.max-samples=500000'],
    })
  }, 120_000)
  afterAll(() => prometheus.stop())

  test("an alert is seen through a frontend that rounds ranges to the step, as Thanos's does", async () => {
    using frontend = proxy(prometheus.url, (_, form, forward) => {
      for (const edge of form.has('step') ? ['start', 'end'] : []) {
        const step = Number(form.get('step'))
        form.set(edge, String(Math.floor(Number(form.get(edge)) / step) * step))
      }
      return forward()
    })
    const { a } = await judge(frontend.url.origin, [{ name: 'a', alerts: 'severity="page"' }])
    expect(a).toMatchObject(
      failed({ code: 'alert-fired', startAt: new Date((at + 6000) * 1000).toISOString() }),
    )
  })

  test('the warning that newer versions give about sort() does not mean a partial answer', async () => {
    const warning =
      'PromQL warning: sort is ineffective for range queries since results are always ordered by labels (1:1)'
    using newer = proxy(prometheus.url, async (_, form, forward) => ({
      ...(await forward()),
      warnings: form.get('query')?.startsWith('sort(') ? [warning] : [],
    }))
    const { a } = await judge(newer.url.origin, [{ name: 'a', query: 'sort(up)', min: 1 }])
    expect(a).toMatchObject(passed({ worst: 1 }))
  })

  test("a query over more samples than Prometheus's limit is judged", async () => {
    const { a } = await judge(prometheus.url, [{ name: 'a', query: 'sum(abs(queue))', max: 200 }])
    expect(a).toMatchObject(passed({ worst: 130 }))
  })
})

describe('VictoriaMetrics, which fills its newest 30 s with copies of an older value,', () => {
  const rules = [{ type: 'alerting', name: 'Slow', labels: { severity: 'page' } }]
  const GROUPS = { status: 'success', data: { groups: [{ name: 'web', interval: 5, rules }] } }

  /** The injection ended `ago` seconds before now. Samples go on into the future, as if still scraped. */
  async function waitFor(check, ago) {
    const at = Math.floor(Date.now() / 1000) - 60 - ago
    const times = every(1, -200, 400)
    const spike = (t) => (t >= 60 && t < 75 ? 9 : 1)
    const store = await STORES.VictoriaMetrics([
      ...seriesOf(simulate({ at, cpuCores: 0.5, interval: 1 })),
      seriesAt(at)('queue', { job: 'web', instance: 'web-0' }, times, spike),
      seriesAt(at)('up', { job: 'controller', instance: 'controller-0' }, times, () => 1),
    ])
    // The rules are vmalert's.
    using withRules = proxy(store.url, (path, _, forward) =>
      path.endsWith('/rules') ? GROUPS : forward(),
    )
    const checks = [{ name: 'a', ...check }]
    return (
      await judge(withRules.url.origin, checks, '--wait', '--baseline=10s').finally(store.stop)
    ).a
  }

  // `--wait` first judges once it sees a scrape from after its own start, so the copies begin then.
  test.concurrent('does not make a spike of 15 s last for 20 s', async () => {
    const check = { query: 'queue', max: 5, for: '20s' }
    expect(await waitFor(check, 0)).toMatchObject(passed({ worst: 9 }))
  }, 180_000)

  // The window ends 65 s after the injection.
  test.concurrent('does not look like an outage to an alerts check', async () => {
    expect(await waitFor({ alerts: 'severity="page"' }, 35)).toMatchObject(passed({ worst: 0 }))
  }, 180_000)
})
