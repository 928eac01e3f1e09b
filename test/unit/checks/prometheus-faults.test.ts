// What a healthy Prometheus cannot show. The rest is tested on real ones, in test/e2e/report.
import { describe, expect, test } from 'bun:test'
import { parseCheck } from '../../../src/checks/schema.ts'
import { createCheckJudge } from '../../../src/cli/report-checks.ts'
import { PrometheusError } from '../../../src/prometheus/failure.ts'
import { runLifecycle } from '../../../src/run/lifecycle.ts'
import { pendingUntil } from '../../../src/verdict/checks/result.ts'
import { factsOf, failed, judgeChecks, noData, passed } from '../../support/checks.ts'
import { AT, asResult, watchedReport, workflowReport } from '../../support/report-samples.ts'

const result = asResult(watchedReport())
const RULE = { type: 'alerting', name: 'Slow', labels: { severity: 'page' } }
const refuse = () => Promise.reject(new Error('it is down'))
const overloaded = () => Promise.reject(new PrometheusError('answered 503', true))
const absent = () => Promise.reject(new PrometheusError('answered 404', false))
const over = (start, end, value) => [
  {
    labels: { instance: 'web-0' },
    samples: Array.from({ length: end - start + 1 }, (_, i) => [start + i, value(start + i - AT)]),
  },
]
const every15 = (t) => Math.floor(t / 15) * 15

/** Scraped every 15 s, with no alert firing. The injection is from 0 to 60. */
const prometheusWith = ({
  value = (_) => 1,
  scrape = every15,
  warnings = [],
  rules = [RULE],
  ...calls
}) => ({
  evaluate: async (query, start, end) => ({
    series: query.startsWith('ALERTS') ? [] : over(start, end, value),
    warnings,
  }),
  async queryRange(query, start, end) {
    if (query === 'vector(time())') return over(start, end, (t) => AT + t)
    return query.startsWith('max') ? over(start, end, (t) => AT + scrape(t)) : []
  },
  query: async () => [],
  ruleGroups: async () => [{ name: 'web', interval: 15, rules }],
  ...calls,
})

const checkOf = (entry) => parseCheck({ name: 'a', ...entry })
const QUERY = { query: 'queue', max: 5 }
const ALERTS = { alerts: 'severity="page"' }
const late = (t) => (t >= 75 && t < 90 ? 9 : 1)
const noScrapeTimes = () => {
  throw new Error('it is down')
}

// biome-ignore format: one case a line
test.each([
  ['a healthy Prometheus', QUERY, {}, passed({ code: 'within-bounds', worst: 1 })],
  ['a partial answer', { ...QUERY, noData: 'pass' }, { warnings: ['one shard is down'] }, noData('answer-partial', { warning: 'one shard is down' })],
  ['a breach in a partial answer', QUERY, { warnings: ['one shard is down'], value: () => 9 }, failed({ worst: 9, codes: ['bound-broken', 'breach-length', 'already-failing'] })],
  ['an outage', { ...QUERY, noData: 'pass' }, { evaluate: overloaded }, noData('prometheus-error', { cause: 'answered 503', pendingUntil: undefined })],
  ['unknown scrape times', { ...QUERY, noData: 'pass' }, { scrape: noScrapeTimes }, noData('prometheus-error', { worst: 1 })],
  ['a breach with unknown scrape times', QUERY, { scrape: noScrapeTimes, value: () => 9 }, failed()],
  ['a breach one scrape late', QUERY, { value: late }, passed()],
  ['the same through a recording rule', { ...QUERY, query: 'job:queue:max' }, { value: late }, failed({ isClosingScrape: true, seconds: 15 })],
  ['quiet alerts', ALERTS, {}, passed({ code: 'alerts-silent', quickRules: 1, slowRules: 0, worst: 0 })],
  ['the same, beside a slow rule', ALERTS, { rules: [RULE, { ...RULE, duration: 900 }] }, passed({ quickRules: 1, slowRules: 1 })],
  ['a Prometheus that was down meanwhile', { ...ALERTS, noData: 'pass' }, { scrape: (t) => every15(t < 75 ? Math.min(t, 0) : t) }, noData('prometheus-down', { startAt: AT + 15, endAt: AT + 75 })],
  ['a failing rule', ALERTS, { rules: [{ ...RULE, lastError: 'many-to-many' }] }, noData('alert-rule-failing', { rule: 'Slow' })],
  ['no labels API', { alerts: 'namespace="shop"' }, { labelValues: refuse }, noData('alert-rules-unknown', { cause: 'it is down' })],
  ['the same, beside a rule that needs none', { alerts: 'namespace="shop"' }, { labelValues: absent, rules: [RULE, { ...RULE, labels: { namespace: 'shop' } }] }, passed({ quickRules: 1 })],
  ['no rules API', ALERTS, { ruleGroups: absent }, noData('alert-rules-unknown')],
  ['the same, where that is allowed', { ...ALERTS, noData: 'pass' }, { ruleGroups: absent }, passed({ codes: ['alerts-silent', 'alert-rules-unknown', 'missing-data-allowed'] })],
  ['a rules API that fails', { ...ALERTS, noData: 'pass' }, { ruleGroups: refuse }, noData('alert-rules-unknown')],
])('%s', async (_, check, faults, expected) => {
  const results = await judgeChecks([checkOf(check)], result, prometheusWith(faults), AT + 3600)
  expect(results.map(factsOf)).toMatchObject([expected])
})

test('a Prometheus that is briefly overloaded as the run ends is asked again', async () => {
  const prometheus = prometheusWith({ evaluate: overloaded })
  const results = await judgeChecks([checkOf(QUERY)], result, prometheus, AT + 180)
  expect(pendingUntil(results)).toBe(AT + 182)
})

test('run and watch wait for two evaluations of a rule group with an interval of 2m', async () => {
  const ruleGroups = async () => [{ name: 'web', interval: 120, rules: [RULE] }]
  const judge = createCheckJudge([checkOf(ALERTS)], prometheusWith({ ruleGroups }))
  let now = AT + 70
  let checks = []
  const clock = {
    now: () => now,
    async sleep(seconds) {
      now += seconds
    },
  }
  const world = {
    snapshot: () => ({
      confirmedUntil: now,
      checksPendingUntil: pendingUntil(checks),
      experiment: { kind: 'StressChaos', endSeenAt: AT + 60, openRuns: [] },
    }),
    async perform({ type }) {
      if (type === 'judge-checks') checks = await judge(result, now)
    },
  }
  await runLifecycle(world, { isOwner: false }, clock)
  expect(checks.map(factsOf)).toMatchObject([passed({ code: 'alerts-silent', judgedSeconds: 300 })])
  expect(now - AT).toBeWithin(300, 320)
})

test("a check's warning is given once for a Workflow of several runs", async () => {
  const check = checkOf({ measure: 'restarts', max: '1m' })
  const results = await judgeChecks([check], workflowReport(), undefined, AT + 3600)
  expect(results).toMatchObject([
    { warnings: [{ code: 'duration-as-count' }] },
    expect.not.objectContaining({ warnings: expect.anything() }),
  ])
})

describe('a judge that is asked twice', () => {
  async function evaluations(check, faults, now, second = result) {
    const prometheus = prometheusWith(faults)
    let count = 0
    const evaluate = (...args) => ++count && prometheus.evaluate(...args)
    const judge = createCheckJudge([checkOf(check)], { ...prometheus, evaluate })
    await judge(result, AT + now)
    const [again] = await judge(second, AT + now + 3)
    const [afresh] = await judgeChecks([checkOf(check)], second, prometheus, AT + now + 3)
    const { outcome, code, worst, pendingUntil } = factsOf(afresh)
    expect(factsOf(again)).toMatchObject({ outcome, code, worst, pendingUntil })
    return count
  }

  // biome-ignore format: one case a line
  test.each([
    ['a pass', QUERY, {}, 600],
    ['a failure', QUERY, { value: () => 9 }, 600],
    ['missed scrapes', QUERY, { scrape: (t) => every15(t < 75 ? Math.min(t, 0) : t) }, 600],
    ['quiet alerts', ALERTS, {}, 600],
  ])('remembers %s', async (_, ...given) => {
    expect(await evaluations(...given)).toBe(1)
  })

  // biome-ignore format: one case a line
  test.each([
    ['a window that is open', { ...QUERY, when: 'after' }, {}, 100],
    ['a failure that may get worse', { ...QUERY, when: 'after' }, { value: () => 9 }, 100],
    ['a pass whose samples may still be arriving', QUERY, {}, 80],
    ['an error', QUERY, { evaluate: refuse }, 600],
    ['unknown scrape times', QUERY, { scrape: noScrapeTimes }, 600],
    ['a partial answer', QUERY, { warnings: ['one shard is down'] }, 600],
    ['a failing rule', ALERTS, { rules: [{ ...RULE, lastError: 'timeout' }] }, 600],
    ['a run whose windows have moved', QUERY, {}, 600, asResult(watchedReport({ duration: 90 }))],
  ])('asks again about %s', async (_, ...given) => {
    expect(await evaluations(...given)).toBe(2)
  })
})
