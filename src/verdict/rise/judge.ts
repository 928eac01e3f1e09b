import type { Span } from '../../evidence/evidence.ts'
import type { Injection } from '../../evidence/injections.ts'
import {
  GAP_IN_INTERVALS,
  length,
  midpoint,
  pairs,
  type Reading,
  values,
  within,
} from '../../evidence/samples.ts'
import { median, midmean, spread, sum } from '../../evidence/statistics.ts'
import { type Baseline, plateauOf } from '../levels.ts'
import { hasArrived, type Verdict } from '../verdict.ts'
import {
  alreadyFull,
  heldByLimit,
  type InjectedUsage,
  type Loss,
  lossOf,
  STATUS_LAG_SECONDS,
} from './loss.ts'

export type RiseInput = Pick<
  InjectedUsage,
  'resource' | 'requested' | 'usage' | 'resolution' | 'podGoneAt'
> & {
  /** How long the stressor may take, by its spec, to reach its amount. */
  rampSeconds: number
  tolerance: number
  baseline: Baseline | undefined
  deadline: number | undefined
  /** Another experiment may have stressed the same resource at the same time. */
  isShared: boolean
}

/** What one injection did to one resource, and the facts that its explanation needs. */
export type RiseOutcome = {
  verdict: Verdict
  during?: number
  rampUpSeconds?: number
  measuredOver?: Span
} & (
  | { cause: 'no-baseline' | 'new-container' | 'shared' | 'already-full' | 'already-growing' }
  | { cause: 'starting-up'; ageSeconds: number }
  | { cause: 'late-rise'; afterSeconds: number }
  | { cause: 'few-samples'; samples: number; resolution: number }
  | { cause: 'gaps'; missingSeconds: number }
  | { cause: 'noise'; uncertainty: number }
  | { cause: Loss['cause']; lostAfterSeconds: number }
  | { cause: 'level'; restarted: boolean }
)

export const FEWEST_SAMPLES = 3
/** How long an application may be busy with starting. */
const START_UP_SECONDS = 60

export function judgeRise(input: RiseInput, injection: Injection): RiseOutcome {
  const { resource, usage, baseline, resolution } = input
  const readings = usage.level[resource].filter(within(injection))
  const injected = baseline && { ...input, baseline, injection, readings }
  const loss = injected && lossOf(injected)
  const measured = levelOf(loss?.before ?? readings, baseline, injection)
  // A restart or a vanished container needs few samples to be certain.
  if (loss && !endedOnTime(loss, input, injection)) {
    const lostAfterSeconds = loss.time - injection.start
    return { ...measured, verdict: 'lost', cause: loss.cause, lostAfterSeconds }
  }

  const missingSeconds = missingTime(readings, injection, resolution)
  const gaps: RiseOutcome | undefined =
    missingSeconds > length(injection) / 2
      ? { verdict: 'unknown', cause: 'gaps', missingSeconds }
      : undefined
  const samples = new Set(readings.flatMap(({ start, end }) => [start, end])).size
  if (samples < FEWEST_SAMPLES) {
    const longEnough = resolution > 0 && length(injection) > FEWEST_SAMPLES * resolution
    return (longEnough && gaps) || { verdict: 'unknown', cause: 'few-samples', samples, resolution }
  }
  if (!injected) {
    const isNew = usage.sampleTimes.filter((time) => time <= injection.cleanUntil).length < 2
    return { ...measured, verdict: 'unknown', cause: isNew ? 'new-container' : 'no-baseline' }
  }
  if (gaps) return { ...measured, ...gaps }
  return { ...measured, ...byLevel(injected, plateauOf(loss?.before ?? readings, baseline)) }
}

function levelOf(
  readings: readonly Reading[],
  baseline: Baseline | undefined,
  injection: Span,
): Pick<RiseOutcome, 'during' | 'rampUpSeconds' | 'measuredOver'> {
  const plateau = plateauOf(readings, baseline)
  if (!plateau[0]) return {}
  return {
    during: midmean(values(plateau)),
    measuredOver: { start: injection.start, end: plateau.at(-1)?.end ?? injection.end },
    ...(baseline && { rampUpSeconds: plateau[0].start - injection.start }),
  }
}

/** Stress that ends at the deadline has ended on time, however late the status says so. */
function endedOnTime(
  loss: Loss,
  { resource, deadline, resolution }: RiseInput,
  injection: Span,
): boolean {
  if (loss.cause !== 'exit' || deadline === undefined) return false
  // A rate that spans the deadline already shows the fall. A gauge shows it only afterwards.
  const early = resource === 'cpu' ? resolution : Math.min(resolution, STATUS_LAG_SECONDS)
  return deadline > injection.start && loss.time >= deadline - early
}

function byLevel(
  injected: InjectedUsage &
    Pick<RiseInput, 'tolerance' | 'isShared' | 'rampSeconds'> & { injection: Injection },
  plateau: readonly Reading[],
): RiseOutcome {
  const { requested, tolerance, usage, baseline, injection } = injected
  const during = midmean(values(plateau))
  const verdictFor = (rise: number): Verdict => {
    if (rise >= requested * (1 - tolerance)) return 'delivered'
    if (heldByLimit(injected, injection, during)) return 'capped'
    return rise < requested / 10 ? 'no-effect' : 'partial'
  }
  const rise = during - baseline.level
  const uncertainty = uncertaintyOfRise(baseline, plateau)
  const noisy = uncertainty > Math.max(tolerance, 0.1) * requested
  if (noisy && verdictFor(rise - uncertainty) !== verdictFor(rise + uncertainty)) {
    return { verdict: 'unknown', cause: 'noise', uncertainty }
  }
  const restarted = (usage.restarts ?? []).some(
    ({ time }) => time > injection.cleanUntil && time <= injection.end,
  )
  const verdict = verdictFor(rise)
  if (hasArrived(verdict)) {
    if (injected.isShared) return { verdict: 'unknown', cause: 'shared' }
    const afterSeconds = lateRiseOf(injected, rise)
    if (afterSeconds) return { verdict: 'unknown', cause: 'late-rise', afterSeconds }
    const ownGrowth = growthOf(baseline, plateau)
    if (
      ownGrowth > Math.max(rise * tolerance, 0) &&
      rise - ownGrowth < requested * (1 - tolerance)
    ) {
      return { verdict: 'unknown', cause: 'already-growing' }
    }
  } else if (!restarted) {
    if (alreadyFull(injected, injection)) return { verdict: 'unknown', cause: 'already-full' }
    const started = usage.starts.findLast((time) => time <= injection.start) ?? -Infinity
    const calm = baseline.readings.filter(({ start }) => start > started + START_UP_SECONDS)
    if (calm.length < baseline.readings.length / 2 && baseline.level > requested * tolerance) {
      return { verdict: 'unknown', cause: 'starting-up', ageSeconds: injection.start - started }
    }
  }
  return { verdict, cause: 'level', restarted }
}

/** For how long the readings lack even a tenth of the rise, if a stressor would not take so long. */
function lateRiseOf(
  injected: InjectedUsage & Pick<RiseInput, 'tolerance' | 'rampSeconds'>,
  rise: number,
): number | undefined {
  const { readings, baseline, requested, injection, resolution, tolerance, rampSeconds } = injected
  const begun = baseline.level + Math.min(rise, requested) / 10
  const lacking = readings[readings.findIndex(({ value }) => value >= begun) - 1]
  const seconds = (lacking?.end ?? injection.start) - injection.start
  const allowed = Math.max(resolution * GAP_IN_INTERVALS, length(injection) * tolerance)
  // A container that was at its limit has no rise to be late.
  return rise > requested / 10 && seconds > rampSeconds + allowed ? seconds : undefined
}

/** How far above its baseline an application that was only growing would have got by itself. */
function growthOf({ readings, level }: Baseline, plateau: readonly Reading[]): number {
  const slopes = pairs(readings).map(([a, b]) => (b.value - a.value) / (midpoint(b) - midpoint(a)))
  const latest = readings.slice(-3)
  const falls = slopes.filter((slope) => slope < 0).length
  if (slopes.length < 3 || falls > slopes.length / 10) return 0
  const ahead = median(plateau.map(midpoint)) - median(latest.map(midpoint))
  return median(values(latest)) - level + Math.max(0, median(slopes)) * ahead
}

/** Time that no reading speaks for. A counter's increase speaks for a gap that it spans. */
function missingTime(readings: readonly Span[], injection: Span, resolution: number): number {
  const edge = (time: number): Span => ({ start: time, end: time })
  const gaps = pairs([edge(injection.start), ...readings, edge(injection.end)]).map(
    ([before, after]) => after.start - before.end,
  )
  return sum(gaps.filter((gap) => gap > resolution * GAP_IN_INTERVALS))
}

/** Two standard errors of the difference between the two levels. */
function uncertaintyOfRise(baseline: Baseline, plateau: readonly Reading[]): number {
  const before = baseline.spread / Math.sqrt(baseline.readings.length)
  const during = spread(values(plateau)) / Math.sqrt(plateau.length)
  return 2 * Math.hypot(before, during)
}
