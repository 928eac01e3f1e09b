// Finds stress that arrived and went away early, and a limit that hides or holds back a rise.

import { lastSampleBy, type Usage } from '../../evidence/container-usage.ts'
import type { Resource, Span } from '../../evidence/evidence.ts'
import {
  intersects,
  MISSED_IN_INTERVALS,
  pairs,
  type Reading,
  values,
} from '../../evidence/samples.ts'
import { midmean } from '../../evidence/statistics.ts'
import { type Baseline, limitDuring, THROTTLED, throttledRatio } from '../levels.ts'

export type Loss = {
  cause: 'restart' | 'vanished' | 'exit'
  time: number
  /** The readings from before the loss. */
  before: readonly Reading[]
}

export type InjectedUsage = Demand & {
  /** Seconds between samples, where there is no gap. */
  resolution: number
  injection: Span
  /** When the pod was evicted or deleted, by the API server. */
  podGoneAt: number | undefined
  /** Those that lie wholly within the injection. */
  readings: readonly Reading[]
}

/** The stressor stops a moment before the experiment's status says so. */
export const STATUS_LAG_SECONDS = 3
/** A fall that only one reading shows must begin this long before the injection ends. */
const LONE_FALL_SECONDS = 15

export function lossOf(injected: InjectedUsage): Loss | undefined {
  if (injected.requested === 0 || injected.readings.length === 0) return undefined
  return (
    lossByRestart(injected) ??
    lossByExit(injected) ??
    lossOfContainer(injected) ??
    lossOfPod(injected)
  )
}

function lossOfPod({
  podGoneAt: time,
  usage,
  injection,
  readings,
}: InjectedUsage): Loss | undefined {
  // One that is being deleted may run on for its grace period.
  const ranOn = (usage.sampleTimes.at(-1) ?? 0) >= injection.end
  if (ranOn || time === undefined || time >= injection.end - STATUS_LAG_SECONDS) return undefined
  return { cause: 'vanished', time: Math.max(time, injection.start), before: readings }
}

/** The stressor dies with the container's PID namespace, unless later readings show otherwise. */
function lossByRestart(injected: InjectedUsage): Loss | undefined {
  const { usage, injection, readings } = injected
  const time = usage.restarts?.find(
    ({ time }) => time > injection.start && time <= injection.end,
  )?.time
  if (time === undefined) return undefined

  const before = readings.filter(({ end }) => end <= time)
  // Where no rise could have shown, its absence does not say that the stress never came.
  const hidden = before.length === 0 || alreadyFull(injected, injection)
  const arrived = hidden ? reachable(injected) : arrival(injected, rises(injected, before), 0.1)
  // The later half, as a starting application is busy too.
  const after = readings.slice(Math.floor((before.length + readings.length) / 2))
  if (arrived === undefined || midmean(rises(injected, after)) >= arrived / 2) return undefined
  return { cause: 'restart', time, before }
}

/** With no event to explain it, both the arrival and the fall must last. */
function lossByExit(injected: InjectedUsage): Loss | undefined {
  const { injection, readings } = injected
  const all = rises(injected, readings)
  const arrived = arrival(
    injected,
    pairs(all).map((pair) => Math.min(...pair)),
    0.25,
  )
  if (arrived === undefined) return undefined

  const split = splitAtFall(all, arrived / 2)
  const after = readings.slice(split)
  const time = after[0]?.start ?? Infinity
  const seenTwice = after.length >= 2 && (after.at(-1)?.end ?? 0) - time >= STATUS_LAG_SECONDS
  if (!seenTwice && injection.end - time < LONE_FALL_SECONDS) return undefined
  if (midmean(all.slice(split)) >= arrived / 4) return undefined
  if (heldByLimit(injected, { start: time, end: injection.end }, midmean(values(after)))) return
  return { cause: 'exit', time, before: readings.slice(0, split) }
}

/** The container's series ended although its daemon went on reporting. */
function lossOfContainer(injected: InjectedUsage): Loss | undefined {
  const { usage, injection, readings, resolution } = injected
  const time = lastSampleBy(usage, injection.end)
  const witnessed = Math.min(injection.end, usage.daemonSeenUntil ?? -Infinity) - time
  if (witnessed <= Math.max(STATUS_LAG_SECONDS, resolution * MISSED_IN_INTERVALS)) return undefined
  if (arrival(injected, rises(injected, readings), 0.1) === undefined) return undefined

  const absence = { start: time, end: injection.end }
  if (usage.restarts?.some((gap) => intersects(gap, absence))) {
    return { cause: 'restart', time, before: readings }
  }
  const cameBack = (usage.sampleTimes.at(-1) ?? 0) > injection.end
  return cameBack ? undefined : { cause: 'vanished', time, before: readings }
}

function rises({ baseline }: InjectedUsage, readings: readonly Reading[]): number[] {
  return readings.map(({ value }) => value - baseline.level)
}

/** The rise that the limit leaves room for. */
function reachable({ usage, resource, injection, requested, baseline }: InjectedUsage): number {
  const room = (limitDuring(usage, resource, injection) ?? Infinity) - baseline.level
  return Math.min(requested, Math.max(room, requested / 10))
}

/** How much arrived, if that is over `share` of what could have, and stands out from the noise. */
function arrival(
  injected: InjectedUsage,
  seen: readonly number[],
  share: number,
): number | undefined {
  const most = reachable(injected)
  const peak = seen.reduce((highest, rise) => Math.max(highest, rise), 0)
  if (peak <= Math.max(most * share, 3 * injected.baseline.spread)) return undefined
  // Any more than that was the application's own.
  return Math.min(peak, most)
}

/** The split that best leaves high values before it and low ones after, whatever strays there are. */
function splitAtFall(all: readonly number[], threshold: number): number {
  const firstHigh = all.findIndex((rise) => rise >= threshold)
  let [split, best, lead] = [all.length, 0, 0]
  for (let index = all.length - 1; index > firstHigh; index--) {
    lead += (all[index] ?? 0) < threshold ? 1 : -1
    if (lead > best) [split, best] = [index, lead]
  }
  return split
}

/** A request on top of what the container already used. */
export type Demand = { usage: Usage; resource: Resource; requested: number; baseline: Baseline }

/** Whether the application alone leaves too little room under its limit for a rise to show. */
export function alreadyFull({ usage, resource, requested, baseline }: Demand, span: Span): boolean {
  const limit = limitDuring(usage, resource, span)
  return limit !== undefined && limit - baseline.level < Math.min(limit / 10, requested)
}

/** Whether something new keeps usage against the limit. Merely being near it is not enough. */
export function heldByLimit(demand: Demand, span: Span, level: number): boolean {
  const { usage, resource, requested, baseline } = demand
  const limit = limitDuring(usage, resource, span)
  if (limit === undefined) return false
  // A load that comes in bursts is held back by the quota well before its average reaches it.
  const throttling = resource === 'cpu' ? (throttledRatio(usage, [span]) ?? 0) : 0
  const throttled = throttling >= THROTTLED
  if (level < limit * (throttled ? 0.7 : 0.9)) return false
  // Where no rise has room to show, only more throttling than before does.
  if (alreadyFull(demand, span)) {
    return throttling - (throttledRatio(usage, [baseline.span]) ?? 1) >= THROTTLED
  }
  const room = limit - baseline.level
  const least = Math.max(Math.min(room, requested) / 4, Math.min(limit, requested) / 10)
  return (throttled || requested > room) && level - baseline.level >= least
}
