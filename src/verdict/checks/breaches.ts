// What query checks and alerts checks share: a series against its limits, and the gaps beside it.
import type { Answer, CheckWindow, Input, Timing } from '../../evidence/checks/evidence.ts'
import { gapsIn, mergeSpans, observed } from '../../evidence/coverage.ts'
import type { Sample, Span } from '../../evidence/evidence.ts'
import { length } from '../../evidence/samples.ts'
import { type Statement, statement } from '../../findings/finding.ts'
import { gridTimes } from '../../prometheus/range.ts'
import { type CheckResult, type Doubt, excess, type Limits, unseen } from './result.ts'
import { closingScrapeToCome, notOver, RETRY_SECONDS } from './timing.ts'

/** The same for every series of one check in one run. */
export type Context = Pick<Answer, 'grid' | 'isGrowing'> & {
  /** Those that have begun. */
  windows: readonly CheckWindow[]
  forSeconds: number
  timing: Timing
}

/** An unbroken run of points that are outside the limits or absent. */
export type Lapse = Span & {
  window: CheckWindow
  /** From its first point outside the limits to the end of its last, if it has one. */
  breach: (Span & { worst: Sample }) | undefined
  /** The data end before it does. */
  open: boolean
}

export type JudgedSeries = {
  name: string
  samples: readonly Sample[]
  limits: Limits
  /** The point in the windows that is nearest to a limit, or furthest past one. */
  worst: Sample | undefined
  /** The worst breach that lasted `for`. */
  failure: Lapse | undefined
  /** Lapses that did not fail. */
  lapses: Lapse[]
  failingBefore: boolean
}

/** `isFinal`: asking Prometheus again would give the same result. */
export type Judgement = { result: CheckResult; isFinal: boolean }

export function contextOf(
  { forSeconds }: { forSeconds: number },
  { grid, isGrowing, windows }: Answer & { windows: readonly CheckWindow[] },
  timing: Timing,
): Context {
  const begun = windows.filter(({ name }) => name === 'during' || !timing.ongoing)
  return { grid, isGrowing, windows: begun, forSeconds, timing }
}

export function judgeSeries(
  name: string,
  samples: readonly Sample[],
  limits: Limits,
  context: Context,
): JudgedSeries {
  const lapses = lapsesOf(samples, limits, context)
  const fails = ({ breach }: Lapse): boolean =>
    breach !== undefined && length(breach) >= context.forSeconds
  const failures = lapses.filter(fails)
  const worstFailure = worstOf(
    failures.flatMap(({ breach }) => (breach ? [breach.worst] : [])),
    limits,
  )
  const judged = samples.filter(([time]) => windowAt(time, context))
  const lastBefore = samples.findLast(([time]) => time < context.timing.during.start)
  return {
    ...{ name, samples, limits },
    worst: worstFailure ?? worstOf(judged, limits),
    failure: failures.find(({ breach }) => breach?.worst === worstFailure),
    lapses: lapses.filter((lapse) => !fails(lapse)),
    failingBefore: lastBefore !== undefined && excess(lastBefore[1], limits) > 0,
  }
}

/** Failures first, then by how far past its limits each went, as a share of them. */
export function worstSeriesFirst(a: JudgedSeries, b: JudgedSeries): number {
  return Number(Boolean(b.failure)) - Number(Boolean(a.failure)) || severity(b) - severity(a) || 0
}

function severity({ worst, limits }: JudgedSeries): number {
  if (!worst) return -Infinity
  return excess(worst[1], limits) / (Math.abs(limits.max ?? limits.min ?? 0) || 1)
}

export function windowAt(time: number, { windows }: Context): CheckWindow | undefined {
  return windows.find(({ start, end }) => time >= start && time <= end)
}

/** A lapse is followed past its window's end, or a short window could never hold a `for`. */
function lapsesOf(samples: readonly Sample[], limits: Limits, context: Context): Lapse[] {
  const values = new Map(samples)
  const lapses: Lapse[] = []
  let current: Lapse | undefined
  for (const time of gridTimes(context.grid)) {
    const value = values.get(time)
    if (value !== undefined && excess(value, limits) <= 0) {
      if (current) current.open = false
      current = undefined
      continue
    }
    const window = windowAt(time, context)
    if (!current && window) {
      current = { start: time, end: time, window, breach: undefined, open: true }
      lapses.push(current)
    }
    if (!current) continue
    current.end = time + context.grid.step
    if (value === undefined || !(current.breach || window)) continue
    const { start = time, worst = [time, value] as const } = current.breach ?? {}
    const isWorse = window && excess(value, limits) > excess(worst[1], limits)
    current.breach = { start, end: current.end, worst: isWorse ? [time, value] : worst }
  }
  return lapses
}

function worstOf(samples: readonly Sample[], limits: Limits): Sample | undefined {
  return samples.reduce<Sample | undefined>(
    (worst, sample) =>
      worst && excess(worst[1], limits) >= excess(sample[1], limits) ? worst : sample,
    undefined,
  )
}

/** Why the answer as a whole cannot pass: it is partial, or does not reach the end of the windows. */
export function answerDoubts({ warnings }: Answer, context: Context): Doubt[] {
  const { grid, isGrowing, timing } = context
  const end = Math.ceil(endOf(context))
  const waiting = notOver(timing, end)
  if (waiting.length === 0 && isGrowing && grid.end + grid.step <= end) {
    waiting.push(closingScrapeToCome(timing.now))
  }
  const partial = warnings.map((warning) => statement('answer-partial', { warning }))
  return [...waiting, ...partial.map(disallowed)]
}

/** Whether every sample that could change the result has arrived, and the answer was whole. */
export function isSettled({ settledUntil, warnings }: Answer, context: Context): boolean {
  const { timing, forSeconds } = context
  return !timing.ongoing && warnings.length === 0 && settledUntil >= endOf(context) + forSeconds
}

export function endOf({ windows }: Context): number {
  return windows.reduce((latest, { end }) => Math.max(latest, end), -Infinity)
}

/** A lapse that the data end in may yet last for `for`, or end before that. */
export function openLapseDoubts({ name }: JudgedSeries, lapse: Lapse, context: Context): Doubt[] {
  const { forSeconds, isGrowing, timing } = context
  const isInBreach = lapse.breach?.end === lapse.end
  if (!lapse.open) return []
  if (!isInBreach) {
    return isGrowing && length(lapse) < forSeconds ? [closingScrapeToCome(timing.now)] : []
  }
  const startAt = lapse.breach?.start ?? lapse.start
  const open = statement('breach-undecided', { subject: name, startAt, forSeconds })
  return [isGrowing ? unseen([open], timing.now + RETRY_SECONDS) : disallowed(open)]
}

/**
 * A doubt for each input that has a gap where a failure could hide: in what it must cover, or beside
 * a breach. Gaps and breaches that adjoin count as one, which is allowed if it is shorter than `for`.
 */
export function gapDoubts<T extends Input>(
  inputs: readonly T[],
  series: readonly JudgedSeries[],
  { grid, forSeconds, timing }: Context,
  doubtOf: (
    facts: { observer: string; startAt: number; endAt: number | undefined },
    input: T,
  ) => Doubt,
): Doubt[] {
  const breaches = series.flatMap(({ lapses }) => lapses.flatMap(({ breach }) => breach ?? []))
  const gaps = inputs.flatMap((input) => {
    const { coverage, needed } = input
    return gapsIn(coverage, { start: grid.start, end: Infinity }).map((gap) => ({
      ...{ ...gap, input },
      isNeeded: gap.start < needed.end && gap.end > needed.start,
      isPending: observed(coverage, { start: gap.start, end: Infinity }) === 'pending',
    }))
  })
  const known = gaps.filter(({ isPending }) => !isPending)
  const suspect = mergeSpans([...breaches, ...known], grid.step)
    .filter((span) => length(span) >= forSeconds)
    .map((span) => ({ ...span, hasBreach: breaches.some((breach) => holds(span, breach)) }))
  return gaps.flatMap((gap) => {
    const { input, start, end, isNeeded, isPending } = gap
    if (isPending) return isNeeded ? closingScrapeToCome(Math.max(start, timing.now)) : []
    if (!suspect.some((span) => holds(span, gap) && (isNeeded || span.hasBreach))) return []
    const endAt = end < Infinity ? end : undefined
    return doubtOf({ observer: input.coverage.observer, startAt: start, endAt }, input)
  })
}

function holds(outer: Span, { start, end }: Span): boolean {
  return start >= outer.start && end <= outer.end
}

/** A doubt that `noData: pass` does not allow. */
export function disallowed(cause: Statement): Doubt {
  return { reason: [cause], allowable: false }
}
