// Injections from the scrapes of the `injected` gauge. That is all there is in the history of
// version 0.1.0, whose controller kept no record of a run, and for kinds other than StressChaos.
import type { Lifetime, Run } from '../evidence.ts'
import { type Injection, STAMP_UNCERTAINTY_SECONDS } from '../injections.ts'
import { GAP_IN_INTERVALS } from '../samples.ts'
import type { ScrapedTimeline } from './timelines.ts'

export function injectionsFromSamples(
  { injected, injectedAt }: ScrapedTimeline,
  lifetime: Lifetime,
  run: Partial<Run>,
): Injection[] {
  const interval = lifetime.scrapeInterval ?? 0
  const stamps = new Map(injectedAt)
  const injections: Injection[] = []
  let open: Injection | undefined
  let openStamp: number | undefined
  let previous: number | undefined

  for (const [time, value] of injected) {
    const stamp = stamps.get(time)
    // A newer stamp on a target that still reads 1: paused and resumed between two scrapes.
    const resumed = stamp !== undefined && openStamp !== undefined && stamp > openStamp
    if (open && (value !== 1 || resumed)) {
      open.clearedBy = value === 1 ? Math.max(open.end, Math.min(stamp ?? time, time)) : time
      open.recovered = true
      open = undefined
    }
    if (open) open.end = time
    else if (value === 1) {
      const edge = leadingEdge(time, stamp, previous, run.created ?? time - interval)
      open = { ...edge, end: time, clearedBy: time, ongoing: false, recovered: false }
      injections.push(open)
    }
    openStamp = value === 1 ? (stamp ?? openStamp) : undefined
    previous = time
  }

  if (open) {
    open.ongoing = lifetime.ongoing
    open.clearedBy = open.end + interval
  }
  const last = injections.at(-1)
  const { deadline } = run
  // Chaos Mesh recovers at the deadline, which is more exact than the last scrape before it.
  if (last && !last.ongoing && deadline !== undefined) {
    const latest = Math.min(last.clearedBy, last.end + interval * GAP_IN_INTERVALS)
    if (deadline > last.end && deadline <= latest) {
      last.end = deadline
      last.clearedBy = Math.min(last.clearedBy, deadline + STAMP_UNCERTAINTY_SECONDS)
    }
  }
  return injections
}

function leadingEdge(
  firstSeen: number,
  stamp: number | undefined,
  seenClean: number | undefined,
  created: number,
): { start: number; cleanUntil: number } {
  if (stamp === undefined) {
    return { start: firstSeen, cleanUntil: Math.min(seenClean ?? created, firstSeen) }
  }
  // The stamp is from another clock: the scrapes on either side bound it.
  const start = Math.min(Math.max(stamp, seenClean ?? stamp), firstSeen)
  return { start, cleanUntil: start - STAMP_UNCERTAINTY_SECONDS }
}
