// The levels around an injection: where usage came from, and the way back.
import type { Resource, Sample, Span } from '../evidence/evidence.ts'
import { GAP_IN_INTERVALS, midpoint, type Reading, values, within } from '../evidence/samples.ts'
import { median, midmean, spread } from '../evidence/statistics.ts'
import type { TargetHistory } from './history.ts'
import { foreignStress } from './neighbours.ts'
import type { Usage } from './usage.ts'

export type Baseline = { level: number; spread: number; readings: readonly Reading[]; span: Span }

export function baselineSpan({ injections, evidence }: TargetHistory): Span {
  const end = injections[0]?.cleanUntil ?? evidence.lifetime.start
  return { start: end - evidence.baselineSeconds, end }
}

export function undisturbed(
  readings: readonly Reading[],
  resource: Resource,
  { others }: TargetHistory,
): Reading[] {
  const foreign = foreignStress(others, resource)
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
  const baseline = baselineOf(readings, baselineSpan(history), resource === 'cpu' ? 1 : 2)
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

export type Recovery = {
  after: number | null
  recovered: boolean | null
  seconds: number | null
  /** The first reading after the end was back already. */
  atOnce?: boolean
}

const UNSEEN: Recovery = { after: null, recovered: null, seconds: null }

/** Recovered is back within a tenth of the rise, or within the baseline's own noise. */
export function recoveryOf(
  all: readonly Reading[],
  { injections, evidence, resolution }: TargetHistory,
  baseline: Baseline | undefined,
  rise: number | undefined,
): Recovery {
  const last = injections.at(-1)
  if (!last || last.ongoing) return UNSEEN
  const span = { start: last.end, end: last.clearedBy + evidence.afterSeconds }
  const readings = all.filter(within(span)).filter(({ end }) => end > last.end)

  const ceiling =
    baseline && rise !== undefined
      ? baseline.level + Math.max(rise / 10, 2 * baseline.spread)
      : -Infinity
  const index = readings.findIndex(({ value }) => value <= ceiling)
  const back = readings[index]
  if (back) {
    // After a stretch with no readings, nobody knows when in it usage came back.
    const isWitnessed = back.start - (readings[index - 1]?.end ?? last.end) <= resolution * 1.5
    return {
      after: midmean(values(readings.slice(index))),
      recovered: true,
      seconds: isWitnessed ? Math.max(0, back.start - last.end) : null,
      atOnce: index === 0 && isWitnessed,
    }
  }
  // Before the fault is known to be cleared, a high reading is only the stress itself.
  if (!readings.some(({ start }) => start >= last.clearedBy)) return UNSEEN
  return {
    after: midmean(values(readings.slice(Math.floor(readings.length / 2)))),
    // A lone reading may be from the moment in which the stressor was being stopped.
    recovered: ceiling > -Infinity && readings.length > 1 ? false : null,
    seconds: null,
  }
}

/** Readings with no gap between them. */
export function stretchesOf(readings: readonly Reading[], resolution: number): Reading[][] {
  const stretches: Reading[][] = []
  let previousEnd = -Infinity
  for (const reading of readings) {
    if (reading.start - previousEnd > resolution * GAP_IN_INTERVALS) stretches.push([])
    stretches.at(-1)?.push(reading)
    previousEnd = reading.end
  }
  return stretches
}

export function traceOf(readings: readonly Reading[], resolution: number): Sample[][] {
  return stretchesOf(readings, resolution).map((stretch) =>
    stretch.map((reading) => [midpoint(reading), reading.value]),
  )
}
