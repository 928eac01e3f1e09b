// What a healthy store cannot show. The rest is tested on real ones, in test/e2e/report.
import { expect, test } from 'bun:test'
import { parseCheck } from '../../../src/checks/schema.ts'
import { judgeChecks } from '../../../src/cli/report-checks.ts'
import { PrometheusError } from '../../../src/prometheus/failure.ts'
import { AT, asResult, watchedReport, worded } from '../../support/report-samples.ts'

const report = watchedReport()
const RULE = { type: 'alerting', name: 'Slow', labels: { severity: 'page' } }
const refuse = () => Promise.reject(new Error('it is down'))
const absent = () => Promise.reject(new PrometheusError('answered 404', false))
const over = (start, end, value) => [
  {
    labels: {},
    samples: Array.from({ length: end - start + 1 }, (_, i) => [start + i, value(start + i - AT)]),
  },
]

/** Scraped every 15 s, with no alert firing. The injection is from 0 to 60. */
const store = ({ value = (_) => 1, warnings = [], rules = [RULE], ...calls }) => ({
  evaluate: async (query, start, end) => ({
    series: query.startsWith('ALERTS') ? [] : over(start, end, value),
    warnings,
  }),
  queryRange: async (_, start, end) => over(start, end, (t) => AT + Math.floor(t / 15) * 15),
  query: async () => [],
  ruleGroups: async () => [{ name: 'web', interval: 15, rules }],
  ...calls,
})

const QUERY = { query: 'queue', max: 5 }
const ALERTS = { alerts: 'severity="page"' }
const late = (t) => (t >= 75 && t < 90 ? 9 : 1)

// biome-ignore format: one case a line
test.each([
  ['a healthy store', QUERY, {}, 'passed', 'within'],
  ['a partial answer', { ...QUERY, noData: 'pass' }, { warnings: ['one shard is down'] }, 'no-data', 'one shard is down'],
  ['a breach in a partial answer', QUERY, { warnings: ['one shard is down'], value: () => 9 }, 'failed', 'reached 9'],
  ['an outage', { ...QUERY, noData: 'pass' }, { evaluate: refuse }, 'no-data', 'it is down'],
  ['unknown scrape times', { ...QUERY, noData: 'pass' }, { queryRange: refuse }, 'no-data', 'could not be read'],
  ['a breach one scrape late', QUERY, { value: late }, 'passed', 'within'],
  ['the same through a recording rule', { ...QUERY, query: 'job:queue:max' }, { value: late }, 'failed', 'reached 9'],
  ['quiet alerts', ALERTS, {}, 'passed', 'No matching alert fired'],
  ['a store that was down meanwhile', { ...ALERTS, noData: 'pass' }, { queryRange: async (_, start, end) => over(start, end, (t) => AT + (t < 70 ? Math.min(t, 0) : t)) }, 'no-data', 'took in nothing'],
  ['a failing rule', ALERTS, { rules: [{ ...RULE, lastError: 'many-to-many' }] }, 'no-data', 'The rule Slow fails'],
  ['no labels API', { alerts: 'namespace="shop"' }, { labelValues: refuse }, 'no-data', 'it is down'],
  ['the same, beside a rule that needs none', { alerts: 'namespace="shop"' }, { labelValues: absent, rules: [RULE, { ...RULE, labels: { namespace: 'shop' } }] }, 'passed', 'of 1 rule'],
  ['no rules API', ALERTS, { ruleGroups: absent }, 'no-data', 'does not list its alert rules'],
  ['the same, where that is allowed', { ...ALERTS, noData: 'pass' }, { ruleGroups: absent }, 'passed', 'allows missing data'],
  ['a rules API that fails', { ...ALERTS, noData: 'pass' }, { ruleGroups: refuse }, 'no-data', 'it is down'],
])('%s', async (_, check, faults, outcome, reason) => {
  const checks = [parseCheck({ name: 'a', ...check })]
  expect(worded(await judgeChecks(checks, asResult(report), store(faults), AT + 3600))).toMatchObject([
    { outcome, reason: expect.stringContaining(reason) },
  ])
})
