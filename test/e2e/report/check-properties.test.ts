// Seeded properties of query and alerts checks, judged on real Prometheus and gated by `decide`.
// Each history is generated three times: whole, with worse values, and with observations removed.
import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { parseCheck } from '../../../src/checks/schema.ts'
import { createCheckJudge } from '../../../src/cli/report-checks.ts'
import { createPrometheus } from '../../../src/prometheus/client.ts'
import { connect } from '../../../src/prometheus/connection.ts'
import { decide } from '../../../src/verdict/decide.ts'
import type { Prometheus } from '../../support/prometheus.ts'
import { prometheusHolding, remoteWrite, STALE } from '../../support/remote-write.ts'
import { AT, asResult, watchedReport } from '../../support/report-samples.ts'

const SEED = 19
const HISTORIES = 40
const POLICY = { accept: ['delivered'], isStrict: false, allowsEarlyEnd: true }
/** Injected from 0 to 60. All times here count from the injection. */
const result = asResult(watchedReport())

const between = (min, max) => fc.noBias(fc.integer({ min, max }))
const every = (step, phase) =>
  Array.from({ length: 1200 / step }, (_, index) => -300 + (phase % step) + 0.5 + index * step)
const within = (start, seconds) => (t) => t >= start && t < start + seconds
const NEVER = (_) => false

const COMMON = {
  interval: fc.constantFrom(5, 15, 30),
  phase: between(0, 59),
  for: fc.constantFrom('0s', '0s', '10s', '30s'),
  when: fc.constantFrom(['during'], ['during', 'after']),
  /** When the application is unwell, and for how much longer in the worse history. */
  start: between(1, 70),
  seconds: between(0, 70),
  longer: between(0, 40),
  /** Observations are removed near that time, where that can hide it. */
  offset: between(-30, 30),
  removedSeconds: fc.oneof(between(1, 40), between(1, 100), fc.constant(Infinity)),
  /** A failed scrape marks its series as ended. An outage of Prometheus, or remote write, does not. */
  isMarked: fc.boolean(),
}

/** Writes a staleness marker in place of the first of the values that are undefined. */
function series(name, labels, times, value, isMarked) {
  const values = times.map(value)
  const samples = times.flatMap((t, index) => {
    if (values[index] !== undefined) return [[AT + t, values[index]]]
    return isMarked && values[index - 1] !== undefined ? [[AT + t, STALE]] : []
  })
  return { name, labels, samples }
}

// biome-ignore format: one case a line
const QUERIES = [
  { query: 'queue{JOB}', max: 5 },
  { query: 'max(queue{JOB})', max: 5 },
  { query: 'sum(queue{JOB})', max: 6 },
  { query: 'min(free{JOB})', min: '80%' },
  { query: 'sum(rate(errors_total{JOB}[2m]))', max: 0 },
  { query: 'sum(increase(errors_total{JOB}[2m])) / sum(queue{JOB})', max: 0 },
  { query: 'sum(rate(errors_total{JOB}[1m]))', max: 0 },
  { query: 'sum(increase(errors_total{JOB}[40s])) or vector(0)', max: 0 },
]

const queries = {
  histories: fc.record({
    ...COMMON,
    check: fc.constantFrom(...QUERIES),
    size: between(1, 9),
    removed: fc.constantFrom('the unwell target', 'both targets', 'one metric'),
  }),
  // The unwell target goes away after the window, and with it the breach of the sum.
  // biome-ignore format: one case a line
  examples: [
    { interval: 5, phase: 51, for: '30s', when: ['during'], start: 48, seconds: 62, longer: 9, offset: 20, removedSeconds: Infinity, isMarked: true, check: QUERIES[2], size: 7, removed: 'the unwell target' },
    // One missed scrape puts the two around the errors a whole range apart.
    { interval: 30, phase: 10, for: '0s', when: ['during'], start: 20, seconds: 10, longer: 0, offset: 15, removedSeconds: 10, isMarked: true, check: QUERIES[6], size: 5, removed: 'the unwell target' },
  ],
  checkOf: ({ check }, job) => ({ ...check, query: check.query.replaceAll('JOB', `job="${job}"`) }),
  seriesOf(history, job, { isWorse, isRemoved }) {
    const { interval, phase, start, size, removed, isMarked } = history
    const seconds = history.seconds + (isWorse ? history.longer : 0)
    return ['unwell', 'well'].flatMap((instance, index) => {
      const times = every(interval, phase + 2 * index)
      const harm = index === 0 ? size + (isWorse ? 2 : 0) : 0
      const isGone = index === 0 || removed === 'both targets' ? isRemoved : NEVER
      const scraped = (name, value) =>
        series(name, { job, instance }, times, (t) => (isGone(t) ? undefined : value(t)), isMarked)
      const isUnwell = within(start, seconds)
      const up = (t) => (removed === 'one metric' || !isGone(t) ? 1 : isMarked ? 0 : undefined)
      return [
        series('up', { job, instance }, times, up, false),
        scraped('queue', (t) => 1 + (isUnwell(t) ? harm : 0)),
        scraped('free', (t) => 20 - (isUnwell(t) ? harm : 0)),
        scraped('errors_total', (t) => harm * Math.min(Math.max(t - start, 0), seconds)),
      ]
    })
  },
}

/** What is removed is everything that Prometheus does for a while: its scrapes and its rules. */
const alerts = {
  histories: fc.record({
    ...COMMON,
    ruleInterval: fc.constantFrom(15, 30, 60, 120),
    rulePhase: between(0, 119),
    // docs/checks.md says that a shorter outage can go unnoticed.
    removedSeconds: fc.oneof(between(31, 60), between(31, 150), fc.constant(Infinity)),
  }),
  // An outage that is shorter than the rule's interval, or than `for`, loses the one evaluation that fired.
  // biome-ignore format: one case a line
  examples: [
    { interval: 15, phase: 38, for: '0s', when: ['during', 'after'], start: 60, seconds: 68, longer: 21, offset: 15, removedSeconds: 36, ruleInterval: 60, rulePhase: 28 },
    { interval: 15, phase: 34, for: '1m', when: ['during', 'after'], start: 33, seconds: 63, longer: 8, offset: -21, removedSeconds: 46, ruleInterval: 120, rulePhase: 98 },
  ],
  checkOf: (_, job) => ({ alerts: `job="${job}"` }),
  seriesOf(history, job, { isWorse, isRemoved }) {
    const { interval, phase, ruleInterval, rulePhase, start, seconds, longer } = history
    const isUnwell = within(start, seconds + (isWorse ? longer : 0))
    const kept = (times) => times.filter((t) => !isRemoved(t))
    const labels = { job, alertname: 'Slow', alertstate: 'firing' }
    const firing = (t) => (isUnwell(t) ? 1 : undefined)
    return [
      series('up', { job, instance: 'web-0' }, kept(every(interval, phase)), () => 1, false),
      series('ALERTS', labels, kept(every(ruleInterval, rulePhase)), firing, true),
    ]
  },
}

let server: Prometheus
beforeAll(async () => {
  server = await prometheusHolding([series('unrelated', {}, [0], () => 1, false)])
})
afterAll(() => server.stop())

/** All histories share one server, so each gets a view with only its own `up` and rule. */
function prometheusOf(job, ruleInterval) {
  const client = createPrometheus(connect({ url: new URL(server.url) }))
  const rules = [{ type: 'alerting', name: 'Slow', labels: { job } }]
  return {
    ...client,
    queryRange: (query, ...times) =>
      client.queryRange(query.replace('(up)', `(up{job="${job}"})`), ...times),
    ruleGroups: async () => [{ name: 'web', interval: ruleInterval, rules }],
  }
}

describe.each(Object.entries({ queries, alerts }))(
  '%s',
  (kind, { histories, examples, checkOf, seriesOf }) => {
    const judged = []

    async function passes(history, job, variant) {
      await remoteWrite(server.url, seriesOf(history, job, variant))
      const check = parseCheck({
        name: 'a',
        for: history.for,
        when: history.when,
        ...checkOf(history, job),
      })
      const checks = await createCheckJudge([check], prometheusOf(job, history.ruleInterval))(
        result,
        AT + 850,
      )
      return decide({ ...result, checks }, POLICY).exitCode === 0
    }

    beforeAll(async () => {
      const sampled = await fc.sample(histories, { seed: SEED, numRuns: HISTORIES })
      for (const [index, history] of [...examples, ...sampled].entries()) {
        // A target that has gone before the injection cannot be told from one that was scaled down.
        const isRemoved = within(
          Math.max(history.start + history.offset, 0),
          history.removedSeconds,
        )
        const [whole, worse, thinned] = await Promise.all(
          [{ isRemoved: NEVER }, { isRemoved: NEVER, isWorse: true }, { isRemoved }].map(
            (variant, number) => passes(history, `${kind}-${index}-${number}`, variant),
          ),
        )
        judged.push({ history, whole, worse, thinned })
      }
    }, 300_000)

    test('a history with no harm passes, and many of the others fail', async () => {
      const [{ history }] = judged
      expect(
        await passes({ ...history, seconds: 0 }, `${kind}-healthy`, { isRemoved: NEVER }),
      ).toBeTrue()
      expect(judged.filter(({ whole }) => !whole).length).toBeGreaterThan(HISTORIES / 5)
      expect(judged.filter(({ whole }) => whole).length).toBeGreaterThan(HISTORIES / 5)
    })

    test('removing observations never turns a failure into a pass', () => {
      expect(judged.filter(({ whole, thinned }) => !whole && thinned)).toEqual([])
    })

    test('worse values never pass where better ones fail', () => {
      expect(judged.filter(({ whole, worse }) => !whole && worse)).toEqual([])
    })
  },
)
