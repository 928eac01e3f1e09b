// How the application fared, from its pod's own status.
import type { Readiness, Sample } from '../evidence/evidence.ts'
import { GAP_IN_INTERVALS, INGESTION_SECONDS } from '../evidence/samples.ts'
import { RETENTION_SECONDS } from '../metrics/retention.ts'
import type { TargetHistory } from './history.ts'
import type { Reach, TargetReport } from './report.ts'

export type Health = Pick<
  TargetReport,
  | 'unreadySeconds'
  | 'leastUnreadySeconds'
  | 'reach'
  | 'readyBefore'
  | 'readyAfter'
  | 'readyAgainSeconds'
  | 'podGone'
  | 'restarts'
>

export function healthOf(history: TargetHistory): Health {
  const { target, injections, evidence, usage } = history
  const { readiness } = target
  const [first, last] = [injections[0], injections.at(-1)]
  const lastCounted = readiness?.unreadySeconds.at(-1)?.[0]
  const reach = {
    unreadySeconds: reachOf(history, lastCounted),
    restarts: reachOf(
      history,
      readiness?.restarts.at(-1)?.[0],
      usage.restarts && usage.sampleTimes.at(-1),
    ),
  }
  if (!readiness || !first || !last) {
    const unknown = { unreadySeconds: null, readyBefore: null, readyAfter: null, restarts: null }
    return { ...unknown, leastUnreadySeconds: 0, readyAgainSeconds: 0, reach, podGone: null }
  }
  const recoveryEnd = last.end + Math.min(evidence.afterSeconds, RETENTION_SECONDS)
  const end = last.ongoing ? evidence.until : Math.min(recoveryEnd, evidence.until)
  const interval = intervalOf(history)
  // The first sample after the end is the first that holds all of the injection.
  const afterEnd = readiness.unreadySeconds.find(([time]) => time >= last.end)?.[0]
  const isCovered = (last.ongoing || afterEnd !== undefined) && !isRebased(readiness, first.start)
  // A count that stops early is too low.
  const mustReach = Math.min(
    end - interval * 1.5,
    evidence.until - interval * GAP_IN_INTERVALS - INGESTION_SECONDS,
  )
  const isComplete = isCovered && (lastCounted ?? -Infinity) >= mustReach
  const unreadySeconds = isComplete ? unreadyBy(readiness, Math.max(end, afterEnd ?? 0)) : null
  const { gone, leastUnreadySeconds = highestBy(readiness.unreadySeconds, end) ?? 0 } = readiness
  return {
    unreadySeconds,
    leastUnreadySeconds: unreadySeconds ?? leastUnreadySeconds,
    reach,
    readyBefore: wasReadyAt(readiness, first.start),
    readyAfter: isComplete && !last.ongoing ? wasReadyAt(readiness, end) : null,
    readyAgainSeconds: Math.max(0, Math.min(readyAgainAt(readiness, last.end), end) - last.end),
    podGone: gone && gone.time <= end ? gone : null,
    restarts: isCovered ? highestBy(readiness.restarts, afterEnd ?? end) : null,
  }
}

function intervalOf({ evidence, resolution }: TargetHistory): number {
  return Math.max(evidence.lifetime.scrapeInterval ?? 0, resolution)
}

function reachOf(history: TargetHistory, ...lastSamples: (number | undefined)[]): Reach {
  const { injections, evidence } = history
  const last = injections.at(-1)
  if (!last || last.ongoing) return 'awaited'
  const gap = intervalOf(history) * GAP_IN_INTERVALS
  // The controller forgets a run, so no sample closes a window as long as that.
  const end = last.end + Math.min(evidence.afterSeconds, RETENTION_SECONDS - gap)
  const reached = Math.max(...lastSamples.map((time) => time ?? -Infinity))
  if (reached >= end) return 'whole'
  return evidence.until < reached + gap + INGESTION_SECONDS ? 'awaited' : 'short'
}

/** By the pod's status or by the daemon's start times, whichever saw more. */
export function restartsAfter(
  history: TargetHistory,
  during: number | null,
  reach: Reach,
): number | null {
  const { target, injections, evidence, usage } = history
  const [first, last] = [injections[0], injections.at(-1)]
  if (!first || !last || last.ongoing) return null
  const end = last.end + evidence.afterSeconds
  const counted = target.readiness?.restarts ?? []
  const dated = usage.restarts?.filter(({ time }) => time > first.cleanUntil)
  // One that the next scrape brings counts too, unless the daemon dates it after the window.
  const closing = counted.find(([time]) => time >= end)?.[0] ?? end
  const later = dated?.filter(({ time }) => time > end && time <= closing).length ?? 0
  const byClosing = highestBy(counted, closing)
  const counts = [
    highestBy(counted, end),
    byClosing && byClosing - later,
    dated?.filter(({ time }) => time <= end).length ?? null,
  ].filter((count) => count !== null)
  const after = Math.max(0, Math.max(...counts) - (during ?? 0))
  return counts.length > 0 && (after > 0 || reach !== 'short') ? after : null
}

function highestBy(counts: readonly Sample[], time: number): number | null {
  const counted = counts.filter(([at]) => at <= time)
  return counted.length > 0 ? counted.reduce((most, [, count]) => Math.max(most, count), 0) : null
}

/** The count at a time between two scrapes. Where they leave it open, the higher is taken. */
function unreadyBy(readiness: Readiness, time: number): number | null {
  const { unreadySeconds, ready, changedAt, gone } = readiness
  const valueAt = (samples: readonly Sample[], scraped: number): number | undefined =>
    samples.findLast(([at]) => at <= scraped)?.[1]
  const counted = highestBy(unreadySeconds, time)
  const [before] = unreadySeconds.findLast(([at]) => at <= time) ?? []
  if (counted === null || before === undefined) return null
  const most = counted + Math.max(0, Math.min(time, gone?.time ?? time) - before)

  const [after, count] = unreadySeconds.find(([at]) => at > time) ?? []
  if (after === undefined || count === undefined)
    return valueAt(ready, before) === 0 ? most : counted
  const unreadySince = valueAt(ready, after) === 0 && !gone ? valueAt(changedAt, after) : undefined
  const later = after - Math.max(time, unreadySince ?? after)
  return Math.max(counted, Math.min(most, count - later))
}

/** Google Managed Prometheus drops a counter's first sample, and takes it off the later ones. */
function isRebased({ ready, unreadySeconds }: Readiness, injected: number): boolean {
  const [scraped = Infinity] = ready[0] ?? []
  return scraped > injected && (unreadySeconds[0]?.[0] ?? scraped) > scraped
}

/** If it was never seen ready again, when it was last seen. */
function readyAgainAt(readiness: Readiness, time: number): number {
  const { ready, changedAt } = readiness
  if (wasReadyAt(readiness, time) !== false) return time
  const [seen] = ready.find(([at, value]) => at >= time && value === 1) ?? []
  return changedAt.find(([at]) => at === seen)?.[1] ?? seen ?? ready.at(-1)?.[0] ?? time
}

function wasReadyAt(
  { ready, changedAt, unreadySeconds }: Readiness,
  start: number,
): boolean | null {
  const [time, value] = ready.find(([at]) => at >= start) ?? []
  const changed = changedAt.find(([at]) => at === time)?.[1]
  if (changed !== undefined && changed < start) return value === 1
  const before = ready.findLast(([at]) => at < start)
  if (before) return before[1] === 1

  // It changed since, perhaps more than once: only the time counted can tell where it began.
  const unready = unreadySeconds.find(([at]) => at === time)?.[1]
  if (time === undefined || changed === undefined || unready === undefined) return null
  const unreadyUntilChange = unready - (value === 1 ? 0 : time - changed)
  if (unreadyUntilChange <= 1) return true
  return unreadyUntilChange >= changed - start - 1 ? false : null
}
