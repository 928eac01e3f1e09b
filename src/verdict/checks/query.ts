// Judges each series of a query against its bounds, in each window.
import type { QueryCheck } from '../../checks/check.ts'
import type {
  Input,
  NewSeries,
  QueryEvidence,
  QueryWindow,
  RangeInput,
  Timing,
} from '../../evidence/checks/evidence.ts'
import type { Sample } from '../../evidence/evidence.ts'
import { length } from '../../evidence/samples.ts'
import { midmean } from '../../evidence/statistics.ts'
import { type Reason, type Statement, statement } from '../../findings/finding.ts'
import type { Labels, Series } from '../../prometheus/client.ts'
import { seriesName } from '../../prometheus/promql.ts'
import { gridTimes } from '../../prometheus/range.ts'
import {
  answerDoubts,
  type Context,
  contextOf,
  disallowed,
  gapDoubts,
  isSettled,
  type JudgedSeries,
  type Judgement,
  judgeSeries,
  type Lapse,
  openLapseDoubts,
  windowAt,
  worstSeriesFirst,
} from './breaches.ts'
import { type CheckPlot, concludeCheck, type Doubt, excess, missing } from './result.ts'
import { nearerSide } from './words.ts'

const MAX_PLOTTED = 8

type QuerySeries = JudgedSeries & { baseline: number }

export function judgeQuery(check: QueryCheck, evidence: QueryEvidence, timing: Timing): Judgement {
  const context = contextOf(check, evidence, timing)
  const baselines = new Map(evidence.baseline.map((one) => [keyOf(one.labels), one.samples]))
  const judge = ({ labels, samples }: Series): QuerySeries => {
    const baseline = midmean((baselines.get(keyOf(labels)) ?? []).map(([, value]) => value))
    const limits = { min: limitOf(check, 'min', baseline), max: limitOf(check, 'max', baseline) }
    return { ...judgeSeries(seriesName(labels), samples, limits, context), baseline }
  }
  // A series that had a value as the injection began counts, even if it never has another.
  const counts = ([time]: Sample): boolean =>
    windowAt(time, context) !== undefined ||
    (time < timing.during.start && time >= timing.during.start - context.grid.step)
  const all = evidence.series
    .filter(({ samples }) => samples.some(counts))
    .map(judge)
    .sort(worstSeriesFirst)

  const { scrapesFailure: cause, windows, newSeries, fromZero } = evidence
  const wouldFail = fromZero?.some((series) => judge(series).failure)
  const doubts = [
    ...(cause === undefined ? [] : [disallowed(statement('prometheus-error', { cause }))]),
    ...windows.flatMap((window) => scrapeDoubts(window, all, context)),
    ...answerDoubts(evidence, context),
    ...newSeries.flatMap((series) => newSeriesDoubts(series, context, wouldFail)),
    ...all.flatMap((series) => [
      ...baselineDoubts(check, series),
      ...series.lapses.flatMap((lapse) => lapseDoubts(lapse, series, context)),
    ]),
    ...windows.flatMap((window) => silenceDoubts(window, evidence, all, context)),
  ]
  const [worst] = all
  const reason = worst && describe(check, worst, all, context)
  const result = concludeCheck(check, {
    doubts,
    value: worst?.worst?.[1],
    ...(worst?.failure ? { breach: reason } : { withinBounds: reason }),
  })
  // A query that matches nothing and still has a value got it from a default, as in `or vector(0)`.
  const { unmatchedSelectors: selectors } = evidence
  const isDefault = result.outcome === 'passed' && worst !== undefined && selectors.length > 0
  const warnings = isDefault ? [statement('nothing-matched', { selectors })] : []
  return {
    result: { ...result, warnings, plot: plotOf(check.query, all, context) },
    isFinal: cause === undefined && isSettled(evidence, context),
  }
}

/** Undefined for a share of a baseline that gives no bound. */
function limitOf(check: QueryCheck, side: 'min' | 'max', baseline: number): number | undefined {
  const bound = check[side]
  if (!bound?.relative) return bound?.value
  // Every value is at least 80% of zero, while a rise from zero does break a max.
  const isUsable = Number.isFinite(baseline) && (baseline > 0 || (baseline === 0 && side === 'max'))
  return isUsable ? Number((baseline * bound.value).toPrecision(12)) : undefined
}

function baselineDoubts(check: QueryCheck, { name, limits, baseline }: QuerySeries): Doubt[] {
  return (['min', 'max'] as const).flatMap((side) => {
    const share = check[side]?.value
    if (share === undefined || limits[side] !== undefined) return []
    const known = Number.isNaN(baseline) ? undefined : baseline
    return missing([statement('baseline-unusable', { subject: name, share, baseline: known })])
  })
}

function scrapeDoubts(window: QueryWindow, all: JudgedSeries[], context: Context): Doubt[] {
  const { name, inputs, ranges, jobs, isUnscraped, skippedGauges } = window
  const windowSeconds = length(context.timing[name])
  return [
    ...ranges
      .filter(({ isTooShort }) => isTooShort)
      .map(({ coverage: { observer }, rangeSeconds, intervalSeconds }) =>
        disallowed(statement('range-too-short', { observer, rangeSeconds, intervalSeconds })),
      ),
    ...gapDoubts(jobs, all, context, ({ observer: job, ...gap }) =>
      disallowed(statement('targets-down', { job, ...gap })),
    ),
    ...(isUnscraped ? [missing([statement('nothing-scraped', { window: name })])] : []),
    ...gapDoubts<Input | RangeInput>([...inputs, ...ranges], all, context, (gap, input) =>
      missing([
        'rangeSeconds' in input
          ? statement('gap-exceeds-range', { ...gap, rangeSeconds: input.rangeSeconds })
          : statement('scrapes-missed', gap),
      ]),
    ),
    ...skippedGauges.map((gauge) =>
      disallowed(statement('window-between-scrapes', { ...gauge, window: name, windowSeconds })),
    ),
  ]
}

function lapseDoubts(lapse: Lapse, series: JudgedSeries, context: Context): Doubt[] {
  const { start, end, breach, open, window } = lapse
  const undecided = openLapseDoubts(series, lapse, context)
  if (undecided.length > 0) return undecided
  // Had the missing values been a breach, it would still have been allowed.
  if (!open && length(lapse) < context.forSeconds) return []
  // A series may begin late, as one for each status code does.
  if (!breach && (series.samples[0]?.[0] ?? 0) > start) return []
  const span = open ? { startAt: breach?.end ?? start } : { startAt: start, endAt: end }
  const facts = { subject: series.name, window: window.name, ...span }
  return [missing([statement('values-missing', facts)])]
}

/** Whether the query has some value from the time at which a new series could have one. */
function silenceDoubts(
  { name, start, end, firstValueAt }: QueryWindow,
  { absentSelector }: QueryEvidence,
  all: JudgedSeries[],
  { grid, forSeconds }: Context,
): Doubt[] {
  const answered = new Set(all.flatMap(({ samples }) => samples.map(([time]) => time)))
  const times = gridTimes(grid).filter((time) => time >= start && time <= end)
  const endAt = times.find((time) => answered.has(time))
  if (endAt === undefined) {
    return [missing([statement('query-empty', { window: name, absentSelector })])]
  }
  const silent = times.filter((time) => time >= firstValueAt && time < endAt).length * grid.step
  if (silent === 0 || silent < forSeconds) return []
  return [missing([statement('values-missing', { subject: '', window: name, endAt })])]
}

/** `wouldFail` is undefined where the query could not be asked with the new counters' first values. */
function newSeriesDoubts(
  { kind, labels, time, value, mayContinue = false }: NewSeries,
  context: Context,
  wouldFail: boolean | undefined,
): Doubt[] {
  const facts = { subject: seriesName(labels), firstSeenAt: time }
  if (kind === 'count') {
    if (wouldFail === false || context.windows.every(({ end }) => time > end)) return []
    const uncounted = statement('first-count-unseen', { ...facts, value, wouldFail })
    return [{ reason: [uncounted], allowable: mayContinue }]
  }
  const isCounter = kind === 'daemon-counter'
  if (windowAt(time, context)?.name !== 'during') return []
  if (!isCounter && time <= context.timing.during.end) return []
  const ofStressor = labels.__name__?.startsWith('chaos_daemon_stressor_') === true
  return [missing([statement('daemon-series-late', { ...facts, isCounter, ofStressor })])]
}

/** The worst series beside its nearer bound. Undefined if it has no value or no bound to compare. */
function describe(
  check: QueryCheck,
  { name, worst, limits, failure, lapses, failingBefore }: JudgedSeries,
  all: readonly JudgedSeries[],
  context: Context,
): Reason | undefined {
  if (!worst) return undefined
  const [time, value] = worst
  const side = nearerSide(value, limits)
  const bound = limits[side]
  if (bound === undefined) return undefined
  const baselineShare = check[side]?.relative ? check[side].value : undefined
  const comparison = { subject: name, value, side, bound, baselineShare }
  const failed = all.filter((series) => series.failure).length
  const others: Statement[] =
    all.length > 1 && failed !== 1 ? [statement('series-count', { failed, all: all.length })] : []
  if (excess(value, limits) <= 0) return [statement('within-bounds', comparison), ...others]

  const { breach, open, end } = failure ?? lapses.find((one) => one.breach?.worst[0] === time) ?? {}
  const window = windowAt(time, context)?.name ?? 'during'
  const lasted = statement('breach-length', {
    window,
    isClosingScrape: window === 'during' && time > context.timing.during.end,
    seconds: breach ? length(breach) : 0,
    isLowerBound: open === true && breach?.end === end,
    allowedSeconds: failure ? undefined : context.forSeconds,
  })
  const before = failure && failingBefore ? [statement('already-failing', {})] : []
  return [statement('bound-broken', { ...comparison, worstAt: time }), lasted, ...others, ...before]
}

function plotOf(expression: string, all: readonly JudgedSeries[], { grid }: Context): CheckPlot {
  return {
    expression,
    series: all.slice(0, MAX_PLOTTED).map(({ name, samples, limits, failure }) => ({
      name,
      ...limits,
      failed: failure !== undefined,
      trace: stretchesOf(samples, grid.step),
    })),
    seriesCount: all.length,
    worst: all[0]?.failure?.breach?.worst,
  }
}

function stretchesOf(samples: readonly Sample[], step: number): Sample[][] {
  const stretches: Sample[][] = []
  for (const sample of samples) {
    const last = stretches.at(-1)
    if (last && sample[0] - (last.at(-1)?.[0] ?? 0) <= step) last.push(sample)
    else stretches.push([sample])
  }
  return stretches
}

function keyOf(labels: Labels): string {
  return JSON.stringify(Object.entries(labels).sort())
}
