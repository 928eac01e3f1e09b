// Checks against real Prometheus and VictoriaMetrics, which hold an application's history at 15 s scrapes. Imported history
// has no staleness markers, so a series that ends goes on answering, as after remote write.
import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { createPrometheus } from '../../../src/prometheus/client.ts'
import { connect } from '../../../src/prometheus/connection.ts'
import { formatTime } from '../../../src/support/units.ts'
import { runBinary } from '../../support/binary.ts'
import {
  DOCUMENTED_CHECKS,
  failed,
  noData,
  outcomesOf,
  passed,
  summaryOf,
} from '../../support/checks.ts'
import { type Prometheus, startPrometheus } from '../../support/prometheus.ts'
import { scratch } from '../../support/scratch.ts'
import { openMetrics, seriesOf, simulate } from '../../support/stress-history.ts'
import { STORES } from '../../support/stress-stores.ts'

/** `burn` is injected from 0 to 60, and `blip` from 902 to 912, between the scrapes at 900 and 915. */
const at = Math.floor(Date.now() / 1000) - 3600
const SCRAPES = Array.from({ length: 100 }, (_, index) => -300 + index * 15)
const burning = (t) => t > 0 && t <= 60
const blipping = (t) => t > 902 && t <= 912
const directory = scratch()
afterAll(directory.remove)

/** Undefined leaves a scrape out. */
const gauge = (name, value, labels = {}) => ({
  name,
  labels: { job: 'web', instance: 'web-0', ...labels },
  samples: SCRAPES.map((t) => [at + t, value(t)]).filter(([, found]) => found !== undefined),
})

function counter(name, perSecond, labels = {}, scraped = (_) => true) {
  const total = (t) =>
    Array.from({ length: t + 400 }, (_, i) => perSecond(i - 399)).reduce((a, b) => a + b)
  return gauge(name, (t) => (scraped(t) ? total(t) : undefined), labels)
}

/** As a daemon exports a container that it has reported `since`, and in detail `from` that scrape. */
function daemonSeries(pod, since, from) {
  const labels = { job: 'daemon', instance: 'node-1', namespace: 'shop', pod, container: 'app' }
  const of = (name, start, value) =>
    gauge(`chaos_daemon_${name}`, (t) => (t >= start ? value(t) : undefined), labels)
  const throttled = (t) => (t > 902 ? 90 : 0)
  return [
    of('container_cpu_usage_seconds_total', since, (t) => t + 1000),
    of('container_cpu_cfs_throttled_periods_total', from, throttled),
    of('container_memory_rss_bytes', from, () => 50),
    of('stressor_cpu_usage_seconds_total', 915, () => 5),
    of('stressor_memory_bytes', 915, () => 0),
    of('stressor_memory_peak_bytes', 915, () => 70),
  ]
}
const throttling = (pod) =>
  `rate(chaos_daemon_container_cpu_cfs_throttled_periods_total{pod="${pod}"}[1m])`

const slow = (t) => burning(t) || blipping(t)
const HISTORY = [
  ...seriesOf(simulate({ at, cpuCores: 0.5, after: 130 })),
  ...seriesOf(simulate({ at: at + 902, name: 'blip', cpuCores: 0.5, duration: 10, interval: 1 })),
  ...seriesOf(simulate({ at, name: 'never', cpuCores: 0.5, targets: [{ windows: [] }] })),
  counter('http_request_duration_seconds_bucket', (t) => (slow(t) ? 0 : 10), { le: '0.1' }),
  counter('http_request_duration_seconds_bucket', () => 10, { le: '2.5' }),
  counter('http_request_duration_seconds_bucket', () => 10, { le: '+Inf' }),
  counter('http_requests_total', () => 10),
  counter('orders_total', (t) => (burning(t) ? 2 : 10), { shop: 'small' }),
  counter('orders_total', () => 1000, { shop: 'large' }),
  counter('idle_total', () => 0),
  counter(
    'starts_total',
    (t) => (t > 0 ? 5 : 0),
    {},
    (t) => t > 0,
  ),
  counter('served_total', () => 10),
  counter(
    'served_total',
    () => 10,
    { instance: 'web-1' },
    (t) => t <= 0,
  ),
  counter(
    'patchy_total',
    () => 10,
    {},
    (t) => t <= 0 || t >= 60,
  ),
  counter('rolled_total', () => 10),
  counter(
    'rolled_total',
    () => 10,
    { instance: 'old' },
    (t) => t < -60,
  ),
  gauge('fresh', (t) => (t > 60 ? 1 : undefined)),
  gauge('fresh_total', (t) => (t > 60 ? 10 * t : undefined)),
  gauge('tardy', (t) => (t >= 45 ? 1 : undefined)),
  gauge('errors_total', (t) => (t >= 30 ? 300 : undefined)),
  gauge('blip_errors_total', (t) => (t >= 915 ? 100 : undefined)),
  gauge('routes_total', (t) => t + 400),
  gauge('routes_total', (t) => (t >= 30 ? t : undefined), { route: 'new' }),
  gauge('warm_total', (t) => (t >= -90 ? 20 : undefined), { code: '500' }),
  gauge('warm_total', (t) => (t >= 30 ? 1 : undefined), { code: '404' }),
  gauge('moved_total', (t) => (t < 30 ? 9000 + t / 10 : undefined), { role: 'replica' }),
  gauge('moved_total', (t) => (t >= 30 ? 9000 + t / 10 : undefined), { role: 'primary' }),
  gauge('ending_total', (t) => 10 * (Math.min(t, 150) + 400)),
  gauge('spike_total', (t) => (t > 902 ? 1000 : 0)),
  gauge('born_total', (t) => (t >= 30 ? 5 : undefined)),
  gauge('queue', (t) => ({ 30: 9, 45: 7 })[t] ?? 1, { name: '<b>"x"' }),
  gauge('queue', () => 1, { name: 'calm' }),
  gauge('always_high', () => 9),
  gauge('late', (t) => (t >= 90 && t < 150 ? 9 : 1)),
  gauge('stressed', (t) => (burning(t) && t < 60 ? 9 : 1)),
  gauge('workers', (t) => (t === 30 ? 0 : 4)),
  gauge('dies', (t) => (t <= 0 ? 1 : undefined)),
  ...daemonSeries('all', -300, -300),
  ...daemonSeries('stressed', -300, 915),
  ...daemonSeries('new', 915, 915),
  gauge('minutely_total', (t) => (t % 60 === 0 ? 0 : undefined)),
  gauge('dead', (t) => (t <= -60 ? 1 : undefined)),
]

const REQUESTS = 'sum(rate(http_requests_total[1m]))'
const FAILURES = 'sum(rate(http_requests_total{code=~"5.."}[1m]))'
const iso = (t) => new Date((at + t) * 1000).toISOString()
const has = expect.stringContaining
const uncounted = (value) => noData('first-count-unseen', { value, wouldFail: true })

// biome-ignore format: one case a line
const CASES = {
  burn: [
    ['a breach in one series of two', { query: 'queue', max: 5 }, failed({ subject: 'queue{instance="web-0", job="web", name="<b>\\"x\\""}', worst: 9, bound: 5, worstAt: iso(30) })],
    ['the bound itself', { query: 'queue', max: 9 }, passed({ worst: 9 })],
    ['a breach shorter than for', { query: 'queue', max: 5, for: '31s' }, passed({ worst: 9 })],
    ['a breach as long as for', { query: 'queue', max: 5, for: '30s' }, failed({ worst: 9 })],
    ['a breach from before', { query: 'always_high', max: 5 }, failed({ worstAt: iso(0) })],
    ['a breach only afterwards', { query: 'late', max: 5 }, passed({ worst: 1 })],
    ['the same, judged afterwards', { query: 'late', max: 5, when: ['during', 'after'] }, failed({ worstAt: iso(90) })],
    ['a recovery, judged afterwards', { query: 'stressed', max: 5, when: ['after'] }, passed({ worst: 1 })],
    ['each series against its own baseline', { query: 'rate(orders_total[1m])', min: '80%' }, failed({ subject: has('small'), worst: expect.closeTo(2), bound: 8, baselineShare: 0.8 })],
    ['a min of a zero baseline', { query: 'rate(idle_total[1m])', min: '80%' }, noData('baseline-unusable', { baseline: 0 })],
    ['a max of a zero baseline', { query: 'queue - 1', max: '150%' }, failed({ worst: 8, bound: 0 })],
    ['no baseline', { query: 'rate(starts_total[1m])', min: '80%' }, noData('baseline-unusable', { baseline: null })],
    ['load that starts with the injection', { query: 'rate(starts_total[1m])', max: 100 }, passed()],
    ['infinity', { query: '1 / workers', max: 5, noData: 'pass' }, failed({ worstAt: iso(30) })],
    ['NaN for a while', { query: 'workers / workers', max: 5 }, noData('values-missing', { startAt: iso(30), endAt: iso(45) })],
    ['NaN for less than for', { query: 'workers / workers', max: 5, for: '20s' }, passed()],
    ['NaN throughout', { query: 'idle_total / idle_total', max: 5 }, noData('query-empty')],
    ['a misspelt metric', { query: 'queu', max: 5 }, noData('query-empty', { absentSelector: null })],
    ['an absent counter that may be', { query: 'rate(none_total[1m])', max: 0, noData: 'pass' }, passed({ code: 'query-empty', worst: null })],
    ['a counter that first appears above zero', { query: 'sum(rate(born_total[1m]))', max: 0, noData: 'pass' }, uncounted(5)],
    ['errors in a new series, in a ratio', { query: 'sum(rate(errors_total[1m])) / sum(rate(http_requests_total[1m]))', max: 0, noData: 'pass' }, uncounted(300)],
    ['the same under a max above zero', { query: 'sum(rate(errors_total[1m])) / sum(rate(http_requests_total[1m]))', max: 0.1, noData: 'pass' }, uncounted(300)],
    ['the same under a min', { query: '1 - sum(rate(errors_total[1m])) / sum(rate(http_requests_total[1m]))', min: 0.9, noData: 'pass' }, uncounted(300)],
    ['the same as an increase', { query: 'sum(increase(errors_total[1m]))', max: 299, noData: 'pass' }, uncounted(300)],
    ['a new series that the bound allows', { query: 'sum(increase(errors_total[1m]))', max: 300, noData: 'pass' }, passed()],
    ['a new series in the divisor', { query: 'sum(rate(idle_total[1m])) / sum(rate(routes_total[1m]))', max: 0 }, passed()],
    ['a new series behind a bare group_right', { query: 'always_high * on (instance) group_right rate(routes_total[1m])', max: 500 }, passed()],
    ['a new series under a subquery', { query: 'sum(increase(errors_total[1m:15s]))', max: 5, noData: 'pass' }, { ...uncounted(300), wouldFail: null }],
    ['errors from before, beside a new series', { query: 'sum(increase(warm_total[5m]))', max: 5 }, passed()],
    ['an old count under new labels', { query: 'sum(irate(moved_total[1m]))', max: 1, noData: 'pass' }, passed()],
    ['load that starts late, under a max', { query: 'rate(fresh_total[1m])', max: 100 }, passed()],
    ['a level from a subquery', { query: 'rate(ending_total[1m]) / avg_over_time(rate(ending_total[1m])[10m:5m])', min: 0.8 }, passed()],
    ['a gauge first scraped afterwards', { query: 'fresh', max: 5 }, noData('values-missing', { endAt: iso(75) })],
    ['a counter first scraped afterwards', { query: 'rate(fresh_total[1m])', min: 0.1 }, noData('values-missing', { endAt: iso(90) })],
    ['a gauge that missed most of it', { query: 'tardy', max: 5 }, noData('values-missing', { endAt: iso(45) })],
    ['a gauge that is no longer scraped', { query: 'dies', max: 5 }, noData('scrapes-missed', { startAt: iso(15), endAt: null })],
    ['a gauge that had stopped before', { query: 'dead', max: 5 }, noData('nothing-scraped')],
    ['a sum that lost a pod', { query: 'sum(rate(served_total[5m]))', max: 100 }, noData('scrapes-missed', { observer: has('web-1') })],
    ['a rate over missed scrapes', { query: 'sum(rate(patchy_total[5m]))', max: 100 }, noData('scrapes-missed', { startAt: iso(15), endAt: iso(60) })],
    ['a pod that had gone before', { query: 'sum(rate(rolled_total[1m]))', max: 100 }, passed()],
    ['a scalar', { query: 'scalar(always_high)', max: 5 }, failed({ subject: '', worst: 9 })],
    ['a ratio whose errors have no series', { query: `${FAILURES} / ${REQUESTS}`, max: 0.01 }, noData('query-empty', { absentSelector: 'http_requests_total{code=~"5.."}' })],
    ['the same with the default that is offered', { query: `(${FAILURES} or vector(0)) / ${REQUESTS}`, max: 0.01 }, passed({ worst: 0 })],
    ['a filter that keeps the bad values', { query: 'queue > 5', max: 5, noData: 'pass' }, failed({ worst: 9 })],
    ['the same with none', { query: 'queue > 9', max: 9, noData: 'pass' }, passed({ worst: null })],
    ['two gauges by a pattern', { query: '{__name__=~"late|workers"}', max: 5 }, passed({ worst: 4 })],
    ['the same, of which one is no longer scraped', { query: 'max({__name__=~"late|dies"})', max: 5 }, noData('scrapes-missed', { observer: has('"dies"') })],
    ['a sorted query', { query: 'sort(late)', max: 5 }, passed({ worst: 1 })],
    ['alerts with no rules', { alerts: 'severity="critical"' }, noData('no-alert-rule', { loadedRules: 0 })],
  ],
  blip: [
    ['slow requests between two scrapes', { query: 'histogram_quantile(0.99, rate(http_request_duration_seconds_bucket[1m]))', max: 0.5 }, failed({ worstAt: iso(915) })],
    ['a for longer than the injection', { query: 'histogram_quantile(0.99, rate(http_request_duration_seconds_bucket[1m]))', max: 0.5, for: '30s' }, failed()],
    ['a counter that covers it', { query: 'rate(http_requests_total[1m])', min: '80%' }, passed()],
    ['errors that first show in the next scrape', { query: 'sum(rate(blip_errors_total[1m]))', max: 1, noData: 'pass' }, uncounted(100)],
    ['a subquery whose step is still to come', { query: 'max_over_time(rate(spike_total[2m])[5m:1m])', max: 1 }, failed()],
    ['a gauge over a counter', { query: 'workers / rate(http_requests_total[1m])', max: 5 }, noData('window-between-scrapes', { windowSeconds: 10, intervalSeconds: 15 })],
    ['a counter over a gauge', { query: 'rate(http_requests_total[1m]) / workers', max: 5 }, passed()],
    ['a gauge plus a counter', { query: `sum(workers) + ${REQUESTS}`, max: 50 }, noData('window-between-scrapes')],
    ['a counter plus a gauge', { query: `${REQUESTS} + sum(workers)`, max: 50 }, noData('window-between-scrapes')],
    ['a counter times a gauge', { query: `${REQUESTS} * sum(workers)`, max: 50 }, noData('window-between-scrapes')],
    ["a counter joined to a gauge's labels", { query: 'workers * on (instance) group_right rate(http_requests_total[1m])', max: 50 }, passed()],
    ['a gauge that never saw it', { query: 'workers', min: 1, noData: 'pass' }, noData('window-between-scrapes')],
    ['throttling, with --detail all', { query: throttling('all'), max: 0.5 }, failed()],
    ['throttling, with --detail stressed', { query: throttling('stressed'), max: 0.5 }, noData('daemon-series-late', { isCounter: true, ofStressor: false })],
    ['the same, where that is allowed', { query: throttling('stressed'), max: 0.5, noData: 'pass' }, passed({ code: 'daemon-series-late' })],
    ['the calm after it', { query: throttling('stressed'), max: 9, when: ['after'] }, passed()],
    ['throttling in a container that is new', { query: throttling('new'), max: 9 }, noData('values-missing', { endAt: iso(930) })],
    ['a gauge that began with the detail', { query: 'chaos_daemon_container_memory_rss_bytes{pod="stressed"}', max: 60 }, noData('daemon-series-late', { isCounter: false, ofStressor: false })],
    ["the rate of a stressor's counter", { query: 'rate(chaos_daemon_stressor_cpu_usage_seconds_total{pod="all"}[1m])', max: 9 }, noData('daemon-series-late', { ofStressor: true })],
    ["an ended stressor's memory", { query: 'chaos_daemon_stressor_memory_bytes{pod="all"}', max: 60 }, noData('daemon-series-late', { ofStressor: true })],
    ["an ended stressor's peak", { query: 'chaos_daemon_stressor_memory_peak_bytes{pod="all"}', max: 80 }, passed({ worst: 70 })],
  ],
  never: [
    ['no injection', { query: 'queue', max: 100, noData: 'pass' }, noData('nothing-to-check', { cause: 'no-injection' })],
  ],
}

let files = 0
async function report(store, name, checks, ...flags) {
  const text = typeof checks === 'string' ? checks : JSON.stringify({ checks })
  const file = directory.write(`checks-${files++}.yaml`, text)
  const args = [`chaos/${name}`, '--checks', file, '-o', 'json', '--prometheus-url', store.url]
  const result = await runBinary(['report', ...args, ...flags])
  return { ...result, json: result.stdout && JSON.parse(result.stdout) }
}

describe.each(Object.keys(STORES))('%s', (make) => {
  const results = new Map()
  let shops: string[]
  let shortRange: object
  beforeAll(async () => {
    const store = await STORES[make](HISTORY)
    try {
      const client = createPrometheus(connect({ url: new URL(store.url) }))
      shops = await client.labelValues('shop', at, at + 60)
      for (const [run, cases] of Object.entries(CASES)) {
        const checks = cases.map(([name, check]) => ({ name, ...check }))
        const { json, stderr } = await report(store, run, checks)
        if (!json) throw new Error(stderr)
        for (const { name } of checks) results.set(name, summaryOf(json, name))
      }
      const check = { name: 'a', query: 'rate(minutely_total[50s])', max: 0, noData: 'pass' }
      shortRange = summaryOf((await report(store, 'burn', [check])).json, 'a')
    } finally {
      await store.stop()
    }
  }, 120_000)

  test.each(Object.values(CASES).flat())('%s', (name, _, expected) => {
    expect(results.get(name)).toMatchObject(expected)
  })

  test('a range under the scrape interval passes only where the server reads past it', () => {
    expect(shortRange).toMatchObject(
      make === 'VictoriaMetrics' ? passed({ worst: 0 }) : noData('range-too-short'),
    )
  })

  test("a label's values are listed", () => {
    expect(shops.sort()).toEqual(['large', 'small'])
  })
})

describe('with alert rules', () => {
  const rule = (alert, severity) => ({ alert, expr: 'queue > 99', labels: { severity } })
  const rules = [
    ...[rule('Slow', 'critical'), rule('Full', 'warning'), rule('Quiet', 'info')],
    { ...rule('Graded', '{{ if gt $value 5.0 }}page{{ else }}ticket{{ end }}') },
    { ...rule('Crashing', 'low'), for: '15m' },
    { ...rule('Idle', 'info'), for: '15m' },
    { alert: 'Summed', expr: 'sum(queue) > 99' },
    { alert: 'Unrated', expr: 'last_exit{reason="OOMKilled"} > 0' },
    { alert: 'Relabelled', expr: 'label_replace(queue > 99, "team", "$1", "name", "(.+)")' },
  ]
  const alert = (alertname, severity, firing) =>
    gauge('ALERTS', (t) => (firing(t) ? 1 : undefined), {
      alertname,
      severity,
      alertstate: 'firing',
    })
  let store: Prometheus
  beforeAll(async () => {
    const wide = Array.from({ length: 501 }, (_, id) => ({
      name: 'wide',
      labels: { id: String(id) },
      samples: [[Math.floor(Date.now() / 1000) - 5, 1]],
    }))
    const alerts = [
      alert('Slow', 'critical', (t) => t === 45),
      alert('Full', 'warning', () => true),
      alert('Late', 'late', (t) => t === 120),
    ]
    const sparse = [
      gauge('steady_total', (t) => (t % 30 === 0 ? 10 * (t + 400) : undefined)),
      gauge('stopped_total', (t) => (t % 30 === 0 ? 10 * (Math.min(t, 903) + 400) : undefined)),
      gauge('flaky', (t) => (t > 120 && t < 1020 && t % 60 !== 0 ? undefined : 1)),
      ...seriesOf(
        simulate({
          at: at + 120,
          name: 'long',
          cpuCores: 0.5,
          duration: 900,
          targets: [{ pod: 'other' }],
        }),
      ),
    ]
    store = await startPrometheus({
      history: openMetrics([...HISTORY, ...alerts, ...wide, ...sparse]),
      rules: [JSON.stringify({ groups: [{ name: 'web', rules }] })],
    })
  }, 120_000)
  afterAll(() => store.stop())

  test('the documented checks judge the run', async () => {
    const [main, measures] = await Promise.all(
      DOCUMENTED_CHECKS.map((checks) => report(store, 'burn', checks)),
    )
    expect(DOCUMENTED_CHECKS).toHaveLength(2)
    expect(main).toMatchObject({ exitCode: 3, json: { verdict: 'delivered' } })
    expect(outcomesOf(main.json)).toEqual({
      'targets stay ready': 'no-data',
      'p99 under half a second': 'failed',
      'throughput holds': 'passed',
      'no errors': 'passed',
      'nobody is paged': 'failed',
    })
    // This history has no readiness, which recovery needs.
    expect(measures.json.checks.map(({ name }) => summaryOf(measures.json, name))).toMatchObject([
      passed({ worst: 0 }),
      noData('measure-unknown', { measure: 'recoverySeconds' }),
    ])
  })

  const fired = (facts) => failed({ code: 'alert-fired', worst: 1, ...facts })
  const noRule = noData('no-alert-rule', { loadedRules: 9 })
  // biome-ignore format: one case a line
  test.each([
    ['severity="critical"', fired({ alert: 'Slow{instance="web-0", job="web", severity="critical"}', startAt: iso(45) })],
    ['severity="warning"', fired({ startAt: iso(0) })],
    ['severity="info", namespace="shop"', passed({ worst: 0 })],
    ['alertname="Quiet", alertstate="firing", region=""', passed()],
    ['reason="OOMKilled"', passed()],
    ['team="web"', passed()],
    ['severity="critcal"', noRule],
    ['severity="ticket"', passed()],
    ['alertname="Crashing"', noData('alert-rules-too-slow', { rule: 'Crashing', forSeconds: 900 })],
    ['alertname="Summed", namespace="shop"', noRule],
    ['alertname="Relabelled", name="clam"', noRule],
    ['alertname="Late"', fired({ startAt: iso(120) })],
    ['severty="critical"', noRule],
    ['severty=~".+"', noRule],
    ['severity="critical", job="wbe"', noRule],
    ['reason="OomKilled"', noRule],
  ])('alerts: %s', async (alerts, expected) => {
    const { json, exitCode } = await report(store, 'burn', [{ name: 'a', alerts }])
    expect(summaryOf(json, 'a')).toMatchObject(expected)
    expect(exitCode).toBe(expected.outcome === 'passed' ? 0 : 3)
  })

  test('a warning about a check is shown, and fails only with --strict', async () => {
    const checks = [{ name: 'a', measure: 'restarts', max: '1m' }]
    const [lenient, strict] = await Promise.all([
      report(store, 'burn', checks),
      report(store, 'burn', checks, '--strict'),
    ])
    expect(summaryOf(lenient.json, 'a')).toMatchObject(
      passed({ code: 'duration-as-count', status: 'warning', count: 60 }),
    )
    expect([lenient.exitCode, strict.exitCode]).toEqual([0, 3])
  })

  test('an after that is shorter than the scrape interval is judged by its next scrape', async () => {
    const check = (name) => ({ name, query: `irate(${name}[2m])`, min: 5, when: 'after' })
    const checks = [check('steady_total'), check('stopped_total')]
    const { json } = await report(store, 'blip', checks, '--baseline=10s')
    expect(outcomesOf(json)).toEqual({ steady_total: 'passed', stopped_total: 'failed' })
  })

  test('a target that misses most scrapes under the stress does not pass', async () => {
    const checks = [{ name: 'a', query: 'max(flaky)', max: 5 }]
    const { json } = await report(store, 'long', checks, '--until', formatTime(at + 1050))
    expect(summaryOf(json, 'a')).toMatchObject(noData('scrapes-missed'))
  })

  test.each([
    ['during the injection', 'burn', 20, { query: 'late', max: 5 }],
    ['before the window after it ends', 'burn', 85, { query: 'late', max: 5, when: 'after' }],
    ['before the next scrape', 'blip', 914, { query: 'rate(http_requests_total[1m])', min: 1 }],
    [
      'before an absent counter could appear',
      'burn',
      85,
      { query: 'rate(none_total[1m])', max: 0 },
    ],
    ['before a breach has lasted', 'burn', 85, { query: 'always_high', max: 5, for: '2m' }],
    ['before a restart could come', 'burn', 85, { measure: 'restarts', max: 0 }],
  ])('a report made %s does not pass', async (_, run, until, check) => {
    const checks = [{ name: 'a', noData: 'pass', ...check }]
    const { json, exitCode } = await report(store, run, checks, '--until', formatTime(at + until))
    expect(summaryOf(json, 'a')).toMatchObject({ outcome: 'no-data', status: 'pending' })
    expect(exitCode).toBe(3)
  })

  test.each([
    [{ query: 'sum(queue', max: 1 }, /check "a": Prometheus refused its query: .*parse error/],
    [{ query: 'queue[1m]', max: 1 }, /check "a": Prometheus refused its query: .*range vector/],
    [{ query: 'wide', max: 1 }, /check "a": its query gives 501 series, and the limit is 500/],
    [{ query: 'up == 0', max: 0 }, /check "a": "== 0" .* Query up alone, with min: 1/],
    [{ query: 'queue', mx: 1 }, /checks-\d+.yaml: check "a": unknown key "mx"/],
  ])('%j is refused before any waiting', async (check, message) => {
    const result = await report(store, 'not-yet-created', [{ name: 'a', ...check }], '--wait')
    expect(result).toMatchObject({
      stdout: '',
      stderr: expect.stringMatching(message),
      exitCode: 2,
    })
    expect(result.stderr).toMatch(/^stress-metrics: .*\n$/)
  })
})
