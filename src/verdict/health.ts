// How the application fared: its pod's readiness, and its container's restarts.
import { type Coverage, type Observed, observed } from '../evidence/coverage.ts'
import type { Readiness, Span } from '../evidence/evidence.ts'
import { STAMP_UNCERTAINTY_SECONDS } from '../evidence/injections.ts'
import {
  enclosingSpan,
  length,
  MISSED_IN_INTERVALS,
  pairs,
  type Reading,
  values,
} from '../evidence/samples.ts'
import { sum } from '../evidence/statistics.ts'
import type { TargetHistory } from './history.ts'
import type { Reach, TargetReport } from './report.ts'
import { windowsAround } from './windows.ts'

/** What was counted in a window. The bounds differ where something may lie on either side of its edge. */
export type Figure = {
  least: number
  most: number
  observed: Observed
  /** It was still growing when it was last seen. */
  isOpen?: boolean
  /** Of unready time: how long the outage that was open at the window's start had lasted by then. */
  carried?: Bounds | undefined
}

export type Bounds = Pick<Figure, 'least' | 'most'>

/** All that is needed to count a target's harm, up to any end. */
export type HealthRecord = {
  injected: Span & { cleanUntil: number; ongoing: boolean }
  /** The end of the recovery window. */
  end: number
  readiness: Readiness | undefined
  /** The restarts that the daemon saw, which it dates exactly. */
  daemon: { restarts: number[]; coverage: Coverage }
}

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
  | 'restartsAfter'
  | 'figures'
>

const UNOBSERVED: Figure = { least: 0, most: 0, observed: 'incomplete' }

const UNKNOWN_HEALTH: Health = {
  ...{ unreadySeconds: null, leastUnreadySeconds: 0, readyAgainSeconds: 0 },
  ...{ readyBefore: null, readyAfter: null, podGone: null, restarts: null, restartsAfter: null },
  reach: { unreadySeconds: 'awaited', restarts: 'awaited' },
  figures: { unreadySeconds: UNOBSERVED, restarts: UNOBSERVED, readySeconds: UNOBSERVED },
}

const REACH: Record<Observed, Reach> = {
  complete: 'whole',
  pending: 'awaited',
  incomplete: 'short',
}

export function healthRecordOf(history: TargetHistory): HealthRecord | null {
  const { target, injections, evidence, usage } = history
  const [first, last, whole] = [injections[0], injections.at(-1), enclosingSpan(injections)]
  if (!first || !last || !whole) return null
  const { after } = windowsAround(whole, evidence)
  return {
    injected: { ...whole, cleanUntil: first.cleanUntil, ongoing: last.ongoing },
    end: last.ongoing ? evidence.until : Math.max(after.end, evidence.followedUntil ?? 0),
    readiness: target.readiness,
    daemon: {
      restarts: usage.restarts?.map(({ time }) => time) ?? [],
      coverage: {
        observer: target.container,
        spans: daemonSpans(history, whole),
        settledUntil: evidence.settledUntil,
      },
    },
  }
}

/** A sample has its container's start time, so it shows that there was no restart since then. */
function daemonSpans({ usage, resolution }: TargetHistory, injected: Span): Span[] {
  const { starts, sampleTimes, restarts = [] } = usage
  const [started, first, last] = [starts[0], sampleTimes[0], sampleTimes.at(-1)]
  if (started === undefined || first === undefined || last === undefined) return []
  // A long gap before a restart may hide more of them.
  const gaps = restarts
    .filter(({ start, time }) => time - start > resolution * MISSED_IN_INTERVALS)
    .flatMap(({ start, time }) => [start, time])
  const edges = [first > injected.end ? first : Math.min(started, first), ...gaps, last]
  return pairs(edges).flatMap(([start, end], index) => (index % 2 === 0 ? [{ start, end }] : []))
}

/** Where the next step takes over. Readiness is the pod's, and restarts are the container's. */
export type Cuts = { pod?: number | undefined; container?: number | undefined }

export function healthOf(record: HealthRecord | null, cuts: Cuts = {}): Health {
  if (!record) return UNKNOWN_HEALTH
  const ready = readinessFigures(record, cuts.pod)
  const restarted = restartFigures(record, cuts.container)
  const figures = { ...ready.figures, ...restarted.figures }
  return {
    ...ready,
    ...restarted,
    figures,
    reach: {
      unreadySeconds: REACH[figures.unreadySeconds.observed],
      restarts: REACH[figures.restarts.observed],
    },
  }
}

type Part<Keys extends keyof Health, Figures extends keyof Health['figures']> = Pick<
  Health,
  Keys
> & {
  figures: Pick<Health['figures'], Figures>
}

function readinessFigures(
  { injected, end: windowEnd, readiness }: HealthRecord,
  cut: number | undefined,
): Part<
  Exclude<keyof Health, 'restarts' | 'restartsAfter' | 'reach' | 'figures'>,
  'unreadySeconds' | 'readySeconds'
> {
  if (!readiness) return UNKNOWN_HEALTH
  const { unready, unreadyCoverage: coverage, readyBefore, gone } = readiness
  const podGone =
    gone && (cut === undefined ? gone.time <= windowEnd : gone.time < cut) ? gone : null
  const end = Math.max(injected.start, podGone?.time ?? cut ?? windowEnd)
  const window = { start: injected.start, end }
  const recovery = { start: Math.min(injected.end, end), end }
  const coverageOf = (span: Span): Observed =>
    injected.ongoing ? 'pending' : observed(coverage, span)

  const lapses = unready.filter((lapse) => overlapOf(lapse, window) > 0)
  const least = sum(lapses.map((one) => leastIn(one, window)))
  const most = sum(lapses.map((one) => Math.min(one.value, overlapOf(one, window))))
  const figure = { least, most, observed: coverageOf(window) }
  const isKnown = figure.observed !== 'incomplete' && coversInjection(coverage, injected, end)

  const lastSeen = Math.min(end, coverage.spans.at(-1)?.end ?? end)
  const open = lapses.find(({ start, end }) => start < lastSeen && end >= lastSeen)
  const readySeconds = Math.max(0, Math.min(lapses.at(-1)?.end ?? 0, end) - injected.end)
  const readyAgain = lapses.reduce(
    (time, lapse) => (lapse.start <= time && lapse.end > time ? lapse.end : time),
    injected.end,
  )
  const readyAfter = podGone || (open && isExact(open)) ? false : open ? null : true
  return {
    ...{ readyBefore, podGone },
    unreadySeconds: isKnown ? most : null,
    leastUnreadySeconds: isKnown ? most : least,
    readyAfter: isKnown && !injected.ongoing ? readyAfter : null,
    readyAgainSeconds: Math.max(0, Math.min(readyAgain, end) - injected.end),
    figures: {
      unreadySeconds: { ...figure, isOpen: open !== undefined },
      readySeconds: {
        least: readySeconds,
        most: readySeconds,
        observed: coverageOf(recovery),
        isOpen: open !== undefined,
      },
    },
  }
}

/**
 * How long the pod had been unready without a break at `time`, if it was unready then. `carried` is
 * the same for the start of this record's injection.
 */
export function outageAt(
  { injected, readiness }: HealthRecord,
  time: number,
  carried: Bounds | undefined,
): Bounds | undefined {
  const lapses = readiness?.unready ?? []
  if (!lapses.some(({ start, end }) => start <= time && end > time)) return undefined
  const window = { start: injected.start, end: time }
  const unbroken = (some: readonly Reading[], earlier = 0): number => {
    let [since, seconds] = [time, 0]
    for (const lapse of some.toReversed()) {
      if (lapse.start >= since || lapse.end < since) continue
      seconds += leastIn(lapse, window)
      since = lapse.start
    }
    return seconds + (since <= injected.start + STAMP_UNCERTAINTY_SECONDS ? earlier : 0)
  }
  // A reading that is not exact may hold a break.
  return {
    least: unbroken(lapses.filter(isExact), carried?.least),
    most: unbroken(lapses, carried?.most),
  }
}

/** The seconds of a lapse that must lie in the window, wherever in its span they were. */
function leastIn(lapse: Reading, window: Span): number {
  return Math.max(0, lapse.value - length(lapse) + overlapOf(lapse, window))
}

/** By the pod's status or by the daemon's start times, whichever saw more. */
function restartFigures(
  { injected, end: windowEnd, readiness, daemon }: HealthRecord,
  cut: number | undefined,
): Part<'restarts' | 'restartsAfter', 'restarts'> {
  const end = cut ?? windowEnd
  const countBefore = (time: number): Omit<Figure, 'observed'> => {
    const dated = daemon.restarts.filter((at) => at > injected.cleanUntil && at < time).length
    const counted = (readiness?.restarts ?? []).filter(({ start }) => start < time)
    const { sure = [], straddling = [] } = Object.groupBy(counted, (one) =>
      one.end <= time ? 'sure' : 'straddling',
    )
    const later = daemon.restarts.filter(
      (at) => at >= time && straddling.some((one) => at <= one.end),
    )
    const least = Math.max(dated, sum(values(sure)))
    return { least, most: Math.max(least, sum(values(counted)) - later.length) }
  }
  const coverages = [daemon.coverage, ...(readiness ? [readiness.restartCoverage] : [])]
  const seen = coverages.map((coverage) => observed(coverage, { start: injected.start, end }))
  const best = (['complete', 'pending'] as const).find((one) => seen.includes(one)) ?? 'incomplete'
  const figure: Figure = { ...countBefore(end), observed: injected.ongoing ? 'pending' : best }

  const during = injected.ongoing ? figure.most : countBefore(Math.min(injected.end, end)).most
  const isDuringKnown = coverages.some((coverage) => coversInjection(coverage, injected, end))
  const after = figure.most - during
  const isAfterKnown = isDuringKnown && figure.observed !== 'incomplete' && !injected.ongoing
  return {
    restarts: during > 0 || isDuringKnown ? during : null,
    restartsAfter: after > 0 || isAfterKnown ? after : null,
    figures: { restarts: figure },
  }
}

/** For one that has not ended: whether it is covered from its start. */
function coversInjection(
  coverage: Coverage,
  injected: HealthRecord['injected'],
  end: number,
): boolean {
  const { start, ongoing } = injected
  return (
    observed(coverage, { start, end: ongoing ? start : Math.min(injected.end, end) }) === 'complete'
  )
}

function overlapOf(a: Span, b: Span): number {
  return Math.min(a.end, b.end) - Math.max(a.start, b.start)
}

/** Whether the pod was unready for all of the reading's span, to within a whole second. */
function isExact(lapse: Reading): boolean {
  return lapse.value > length(lapse) - 1
}
