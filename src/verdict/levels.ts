// The levels around an injection: where usage came from, what held it back, and the way back.
import { lastSampleBy, type Usage } from '../evidence/container-usage.ts'
import type { Resource, Sample, Span } from '../evidence/evidence.ts'
import { HANDOVER_SECONDS, type Injection, widest } from '../evidence/injections.ts'
import {
  GAP_IN_INTERVALS,
  length,
  MISSED_IN_INTERVALS,
  midpoint,
  type Reading,
  values,
  within,
} from '../evidence/samples.ts'
import { STRESS_KIND } from '../evidence/series-names.ts'
import { median, midmean, spread, sum } from '../evidence/statistics.ts'
import type { TargetHistory } from './history.ts'
import type { StressorReport } from './report.ts'

export type Baseline = { level: number; spread: number; readings: readonly Reading[]; span: Span }

/** Leaves out the stress that came before or after ours. It belongs to no baseline and no recovery. */
export function undisturbed(
  readings: readonly Reading[],
  resource: Resource,
  { others }: TargetHistory,
): Reading[] {
  const foreign = others
    .filter(({ kind, overlaps }) => kind === STRESS_KIND && !overlaps)
    .filter(({ stresses }) => stresses?.resources.includes(resource) ?? true)
    .flatMap(({ injections }) => injections.map(widest))
  return readings.filter(({ start, end }) =>
    foreign.every((stress) => end <= stress.start || start >= stress.end),
  )
}

export function baselineOf(all: readonly Reading[], span: Span, fewest = 1): Baseline | undefined {
  const readings = all.filter(within(span))
  if (readings.length < fewest) return undefined
  return { level: midmean(values(readings)), spread: spread(values(readings)), readings, span }
}

/** A container's own levels, outside other experiments' stress, and the baseline in them. */
export function quietLevels(
  { level }: Usage,
  resource: Resource,
  history: TargetHistory,
): { readings: Reading[]; baseline: Baseline | undefined } {
  const readings = undisturbed(level[resource], resource, history)
  // Two samples, which make one rate.
  const baseline = baselineOf(readings, history.windows.before, resource === 'cpu' ? 1 : 2)
  return { readings, baseline }
}

/** The readings from the end of the ramp-up on. At least the last quarter always counts. */
export function plateauOf(readings: readonly Reading[], baseline: Baseline | undefined): Reading[] {
  if (!baseline) return [...readings]
  const lastQuarter = Math.max(0, readings.length - Math.max(2, Math.ceil(readings.length / 4)))
  const finalRise = median(values(readings.slice(lastQuarter))) - baseline.level
  if (finalRise <= 0) return [...readings]
  const reached = readings.findIndex(({ value }) => value - baseline.level >= 0.95 * finalRise)
  return readings.slice(Math.min(Math.max(reached, 0), lastQuarter))
}

/** The readings in the recovery window. */
type Aftermath = {
  readings: readonly Reading[]
  /** The last injection, if it has ended. */
  injection: Injection | undefined
  resolution: number
  /** The window is not over, so more readings will come. */
  isOpen?: boolean | undefined
  /** When the next fault began. Usage that rises again after that is no failure to recover. */
  nextFault?: number | undefined
  /** The recovery time if the first reading is back already, where more is known than its time. */
  atOnceSeconds?: number | undefined
}

/** Usage is back if over a third of the readings in this time are. That leaves room for noise. */
const STAYS_BACK = { seconds: 120, fewestReadings: 4, share: 1 / 3 }

export type Recovery = {
  /** The level once usage is back, or else the last. */
  after: number | null
  /** Usage is back at or under this. */
  ceiling: number | null
  recovered: boolean | null
  /** The seconds that it took, at least and at most. They differ if it came back during a gap. */
  bounds: { least: number; most: number } | null
  /** The first reading after the end was back already. */
  atOnce?: boolean
  aftermath: Aftermath
}

/** Recovered is back within a tenth of the rise, or within the baseline's own noise. */
export function recoveryOf(
  all: readonly Reading[],
  { injections, evidence, windows, resolution, others }: TargetHistory,
  baseline: Baseline | undefined,
  rise: number | undefined,
  atOnceSeconds?: number,
): Recovery {
  const ceiling =
    baseline && rise !== undefined
      ? baseline.level + Math.max(rise / 10, 2 * baseline.spread)
      : null
  const last = injections.at(-1)
  const injection = last?.ongoing ? undefined : last
  const end = Math.max(windows.after.end, evidence.followedUntil ?? 0)
  const readings = injection
    ? all.filter((one) => one.start >= injection.end && one.end > injection.end && one.end <= end)
    : []
  const isOpen = last && evidence.until + resolution < last.end + evidence.afterSeconds
  const starts = others.flatMap((other) => other.injections.map(({ start }) => start))
  const nextFault = last && firstAfter(last, starts)
  return recoveryTo(ceiling, { readings, injection, resolution, isOpen, nextFault, atOnceSeconds })
}

/** The earliest of the start times that follow an injection. */
export function firstAfter(injection: Span, starts: readonly number[]): number | undefined {
  return starts
    .filter((start) => start > injection.start && start >= injection.end - HANDOVER_SECONDS)
    .sort((a, b) => a - b)[0]
}

/** The index of the first reading that is under the ceiling and is not just a dip, or -1. */
function indexOfReturn(ceiling: number, aftermath: Aftermath): number {
  const { readings, resolution, isOpen, nextFault = Infinity } = aftermath
  const count = Math.max(STAYS_BACK.fewestReadings, Math.ceil(STAYS_BACK.seconds / resolution))
  const isBack = ({ value }: Reading): boolean => value <= ceiling
  return readings.findIndex((reading, index) => {
    if (!isBack(reading)) return false
    // Readings that are still to come may confirm it, so it must not fail a check yet.
    if (isOpen && index + count > readings.length) return true
    const since = readings
      .slice(index, index + count)
      .filter((one) => one === reading || one.end <= nextFault)
    return since.filter(isBack).length > since.length * STAYS_BACK.share
  })
}

export function recoveryTo(ceiling: number | null, aftermath: Aftermath): Recovery {
  const { readings, injection, resolution, atOnceSeconds } = aftermath
  const unseen = { after: null, ceiling, recovered: null, bounds: null, aftermath }
  const latest = readings.at(-1)
  if (!injection || !latest) return unseen
  const oneScrape = resolution * MISSED_IN_INTERVALS
  // A mean over a gap does not say when in the gap usage was high, or low.
  const highUntil = (one: Reading): number => (length(one) <= oneScrape ? one.end : one.start)
  const backBy = (one: Reading): number => (length(one) <= oneScrape ? one.start : one.end)

  const index = ceiling === null ? -1 : indexOfReturn(ceiling, aftermath)
  const [high, back] = [readings[index - 1], readings[index]]
  if (back) {
    const lastHigh = high ? highUntil(high) : injection.end
    const isWitnessed = back.start - lastHigh <= oneScrape
    const [least, most] = [isWitnessed ? back.start : lastHigh, backBy(back)]
    const atOnce = index === 0 && least === most
    return {
      ...unseen,
      after: midmean(values(readings.slice(index))),
      recovered: true,
      bounds:
        atOnce && atOnceSeconds !== undefined
          ? { least: atOnceSeconds, most: atOnceSeconds }
          : { least: least - injection.end, most: most - injection.end },
      atOnce,
    }
  }
  // Before the fault is known to be cleared, a high reading is only the stress itself.
  if (latest.start < injection.clearedBy) return unseen
  const after = midmean(values(readings.slice(Math.floor(readings.length / 2))))
  // A lone reading may be from the moment in which the stressor was being stopped.
  if (ceiling === null || readings.length === 1) return { ...unseen, after }
  const bounds = { least: highUntil(latest) - injection.end, most: Infinity }
  return { ...unseen, after, recovered: false, bounds }
}

/** The same, as a report gives it. */
export function recoveryFields(
  recovery: Recovery | undefined,
): Pick<StressorReport, 'recovery' | 'recovered' | 'recoverySeconds'> {
  const { least, most } = recovery?.bounds ?? {}
  return {
    recovery: recovery ?? null,
    recovered: recovery?.recovered ?? null,
    recoverySeconds: least === most ? (least ?? null) : null,
  }
}

/** Readings with no gap between them. */
export function stretchesOf(readings: readonly Reading[], resolution: number): Reading[][] {
  const stretches: Reading[][] = []
  for (const reading of readings) {
    const last = stretches.at(-1)?.at(-1)
    if (!last || reading.start - last.end > resolution * GAP_IN_INTERVALS) stretches.push([])
    stretches.at(-1)?.push(reading)
  }
  return stretches
}

export function traceOf(readings: readonly Reading[], resolution: number): Sample[][] {
  return stretchesOf(readings, resolution).map((stretch) =>
    stretch.map((reading) => [midpoint(reading), reading.value]),
  )
}

/** From this share of periods on, the quota is what holds a container back. */
export const THROTTLED = 0.25
/** From this share of time spent waiting for a CPU on, a shortfall points to the node. */
export const BUSY_NODE = 0.1

/** The last limit seen during the span: it can be resized, or removed, in place. */
export function limitDuring(usage: Usage, resource: Resource, span: Span): number | undefined {
  const [time = 0, limit] = usage.limit[resource].findLast(([at]) => at <= span.end) ?? []
  return time >= Math.min(span.start, lastSampleBy(usage, span.end)) ? limit : undefined
}

/** Whether a container had only its brief series, which hold no limit, from a scrape before the span. */
export function isLimitUnseen(usage: Usage, span: Span): boolean {
  const from = lastSampleBy(usage, span.start)
  return !usage.anonymousMemory.some(({ end }) => end >= from)
}

export function throttledRatio(usage: Usage, spans: readonly Span[]): number | undefined {
  const total = (readings: readonly Reading[]): number =>
    sum(spans.flatMap((span) => values(readings.filter(within(span)))))
  const periods = total(usage.periods)
  // A container's part of its pod's throttling can jump when the daemon restarts.
  return periods > 0 ? Math.min(1, total(usage.throttledPeriods) / periods) : undefined
}

export function pressureRatio(
  usage: Usage,
  resource: Resource,
  spans: readonly Span[],
): number | undefined {
  const waits = spans.flatMap((span) => usage.pressureSeconds[resource].filter(within(span)))
  if (waits.length === 0) return undefined
  const ratio = sum(values(waits)) / sum(waits.map(length))
  // Throttling without waiting: on a hybrid node the stressor's waiting counts as chaos-daemon's.
  const throttled = resource === 'cpu' ? (throttledRatio(usage, spans) ?? 0) : 0
  return throttled >= THROTTLED && ratio < throttled / 20 ? undefined : ratio
}
