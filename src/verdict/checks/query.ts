import type { QueryCheck } from '../../checks/check.ts'
import type { QueryEvidence, Timing } from '../../evidence/checks/evidence.ts'
import { length } from '../../evidence/samples.ts'
import type { Labels } from '../../prometheus/client.ts'
import { formatSeconds, formatTime } from '../../support/units.ts'
import { gridTimes, judgeSeries, type Lapse, type Rule, windowAt } from './breaches.ts'
import { type Coverage, coverageOf, WINDOW_NAMES } from './coverage.ts'
import { limitsOf, limitText } from './limits.ts'
import { type JudgedSeries, plotOf, worstSeriesFirst } from './plot.ts'
import { type CheckResult, concludeCheck, type Doubt, excess, missing, unseen } from './result.ts'
import { RETRY_SECONDS } from './timing.ts'
import { ALREADY_FAILING, formatValue, nearerSide, seriesName } from './words.ts'

/** Judges each series of a query against its bounds, in each window. */
export function judgeQuery(
  check: QueryCheck,
  evidence: QueryEvidence,
  timing: Timing,
): CheckResult {
  const { grid } = evidence
  const coverages = check.when.map((name) => coverageOf(name, check, evidence, timing))
  const windows = coverages
    .map(({ window }) => window)
    .filter((_, index) => check.when[index] === 'during' || !timing.ongoing)
  const rule: Rule = { grid, windows, forSeconds: check.forSeconds, timing }
  const baselines = new Map(evidence.baseline.map((one) => [keyOf(one.labels), one.samples]))
  const limitsFor = (labels: Labels): ReturnType<typeof limitsOf> =>
    limitsOf(check, baselines.get(keyOf(labels)) ?? [])
  const doubts = [...coverages.flatMap(({ doubts }) => doubts), ...storeDoubts(evidence)]

  // One that had a value as the injection began counts, even if it never has another.
  const counts = (time: number): boolean =>
    windowAt(time, rule) !== undefined ||
    (time < timing.during.start && time >= timing.during.start - grid.step)
  const seriesDoubts: Doubt[] = []
  const all = evidence.series
    .filter(({ samples }) => samples.some(([time]) => counts(time)))
    .map(({ labels, samples }): JudgedSeries => {
      const { limits, fault } = limitsFor(labels)
      const name = seriesName(labels)
      const judged = { name, samples, limits, ...judgeSeries(samples, limits, rule) }
      if (fault) seriesDoubts.push(missing(`${subject(judged)} ${fault}.`))
      seriesDoubts.push(...judged.lapses.flatMap((lapse) => lapseDoubts(lapse, judged, rule)))
      return judged
    })
    .sort(worstSeriesFirst)
  const plot = plotOf(check.query, all, grid)

  const [worst] = all
  const failed = all.filter(({ failure }) => failure).length
  if (worst?.failure) {
    const reason = [
      describe(check, worst, rule),
      failed > 1 && `${failed} of ${all.length} series failed.`,
      worst.failingBefore && ALREADY_FAILING,
    ]
    return { name: check.name, outcome: 'failed', reason: reason.filter(Boolean).join(' '), plot }
  }
  const wouldFail = evidence.fromZero?.some(
    ({ labels, samples }) => judgeSeries(samples, limitsFor(labels).limits, rule).failure,
  )
  doubts.push(...lateDoubts(evidence, rule), ...birthDoubts(evidence, rule, wouldFail))
  doubts.push(...seriesDoubts)
  doubts.push(...coverages.flatMap((coverage) => silenceDoubts(coverage, all, rule)))
  const among = all.length > 1 ? ` It is the worst of ${all.length} series.` : ''
  const passed = worst && describe(check, worst, rule)
  return { ...concludeCheck(check, { doubts, withinBounds: passed && passed + among }), plot }
}

export function storeDoubts({ warnings }: { warnings: readonly string[] }): Doubt[] {
  return warnings.map((warning) => ({
    reason: `The answer may be incomplete, as Prometheus warned: ${warning}`,
    allowable: false,
  }))
}

/** A breach that the data end in may yet last for `for`. */
export function openBreachDoubts({ breach, open, end }: Lapse, who: string, rule: Rule): Doubt[] {
  if (!open || breach?.end !== end) return []
  const reason = `${who} has been in breach since ${formatTime(breach.start)}, which is not yet ${formatSeconds(rule.forSeconds)}.`
  const { now } = rule.timing
  return [end >= now ? unseen(reason, now + RETRY_SECONDS) : { reason, allowable: false }]
}

function lapseDoubts(lapse: Lapse, series: JudgedSeries, rule: Rule): Doubt[] {
  const { start, end, breach, open, window } = lapse
  const undecided = openBreachDoubts(lapse, subject(series), rule)
  if (undecided.length > 0) return undecided
  // Had the missing values been a breach, it would still have been allowed.
  if (!open && length(lapse) < rule.forSeconds) return []
  // A series may begin late, as one for each status code does.
  if (!breach && (series.samples[0]?.[0] ?? 0) > start) return []
  const span = open
    ? `after ${formatTime(breach?.end ?? start)}`
    : `at times from ${formatTime(start)} to ${formatTime(end)}`
  return [missing(`${subject(series)} has no value ${span}, ${window.name}.`)]
}

/** Whether some series speaks for each moment, from when a new one could have a value. */
function silenceDoubts({ window, settled }: Coverage, all: JudgedSeries[], rule: Rule): Doubt[] {
  const answered = new Set(all.flatMap(({ samples }) => samples.map(([time]) => time)))
  const times = gridTimes(rule.grid).filter((time) => time >= window.start && time <= window.end)
  const first = times.find((time) => answered.has(time))
  if (first === undefined) {
    return [missing(`The query gave no value ${window.name}: it matched nothing, or was NaN.`)]
  }
  const silent = times.filter((time) => time >= settled && time < first).length * rule.grid.step
  if (silent === 0 || silent < rule.forSeconds) return []
  return [missing(`The query gave no value until ${formatTime(first)}, ${window.name}.`)]
}

function lateDoubts({ lateSeries }: QueryEvidence, { windows, timing }: Rule): Doubt[] {
  const during = windows.find(({ name }) => name === WINDOW_NAMES.during)
  return lateSeries.flatMap(({ labels, time, cumulative }) => {
    if (!during || time < during.start || time > during.end) return []
    if (!cumulative && time <= timing.during.end) return []
    const loss = cumulative ? 'and no rate sees what it had counted by then' : 'after the injection'
    const remedy = labels.__name__?.startsWith('chaos_daemon_stressor_')
      ? "check the stressor's totals, mean or peak instead"
      : 'run the daemon with --detail all'
    return missing(
      `${seriesName(labels)} first appeared at ${formatTime(time)}, ${loss}; ${remedy}.`,
    )
  })
}

/** `wouldFail` is undefined where the query could not be asked with their counts. */
function birthDoubts(
  { births }: QueryEvidence,
  { windows }: Rule,
  wouldFail: boolean | undefined,
): Doubt[] {
  if (wouldFail === false) return []
  return births
    .filter(({ time }) => windows.some(({ end }) => time <= end))
    .map(({ labels, time, value, mayContinue }) => ({
      reason: `${seriesName(labels)} first appeared at ${formatTime(time)}, already at ${formatValue(value)}, and no rate sees that count${wouldFail ? ', which would break the bound' : ''}; have the application export it from 0.`,
      allowable: mayContinue,
    }))
}

function describe(check: QueryCheck, series: JudgedSeries, rule: Rule): string {
  const { worst, limits, failure, lapses } = series
  if (!worst || (limits.min === undefined && limits.max === undefined)) return ''
  const [time, value] = worst
  const side = nearerSide(value, limits)
  const limit = limitText(check, limits, side)
  const amount = formatValue(value, limits)
  if (excess(value, limits) <= 0) {
    return `${subject(series)} was at ${side === 'max' ? 'most' : 'least'} ${amount}, within ${limit}.`
  }
  const { breach, open, end } = failure ?? lapses.find((one) => one.breach?.worst[0] === time) ?? {}
  const lasted = `${open && breach?.end === end ? 'at least ' : ''}${formatSeconds(breach ? length(breach) : 0)}`
  const window = windowAt(time, rule)?.name
  const isClosing = window === WINDOW_NAMES.during && time > rule.timing.during.end
  const when = isClosing ? 'in the scrape that ends the injection' : window
  const allowed = failure ? '' : `, and up to ${formatSeconds(rule.forSeconds)} is allowed`
  return `${subject(series)} ${side === 'max' ? 'reached' : 'fell to'} ${amount} at ${formatTime(time)}, ${when}. It was ${side === 'max' ? 'above' : 'below'} ${limit} for ${lasted}${allowed}.`
}

function subject({ name }: { name: string }): string {
  return name || 'The query'
}

function keyOf(labels: Labels): string {
  return JSON.stringify(Object.entries(labels).sort())
}
