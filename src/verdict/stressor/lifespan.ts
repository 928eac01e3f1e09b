// Whether a stressor lived as long as its injection and no longer, and whether a daemon would have seen.
import type { Observed } from '../../evidence/coverage.ts'
import type { Resource, Source } from '../../evidence/evidence.ts'
import type { Injection } from '../../evidence/injections.ts'
import type { ProcessTree } from '../../evidence/process-trees.ts'
import { MISSED_IN_INTERVALS } from '../../evidence/samples.ts'
import { statement } from '../../findings/finding.ts'
import { RETENTION_SECONDS } from '../../metrics/retention.ts'
import type { TargetHistory } from '../history.ts'
import type { Measurement } from '../report.ts'
import { type Judgement, judgement } from '../verdict.ts'

/** The daemon looks about once a second. */
export const NOTICE_SECONDS = 3
/** Events are in whole seconds, and the daemon sees an end up to a second late. */
const EARLY_SECONDS = 3
/** A throttled stressor takes a moment to exit. */
const LATE_SECONDS = 5
/** Past the deadline, for Chaos Mesh to recover a large experiment. */
const OVERDUE_SECONDS = 60
/** A stressor can start this long before its event. Any more is a difference between clocks. */
const MAX_EVENT_DELAY_SECONDS = 10

export type Lifespan =
  | { kind: 'whole' }
  | { kind: 'cut-short'; afterSeconds: number }
  | { kind: 'unexplained'; afterSeconds: number }
  | { kind: 'end-unseen'; unseenSeconds: number }

/** When the stressor was due to stop: it does so at the deadline, however late the status is. */
export function dueEnd(injection: Injection, { evidence }: TargetHistory): number {
  const { deadline = injection.end } = evidence.run
  return deadline > injection.start ? Math.min(injection.end, deadline) : injection.end
}

/** How far the node's clock is ahead of the injection's, if the stressor began with it. */
function skewOf({ start }: ProcessTree, injection: Injection): number {
  return start - Math.min(Math.max(start, injection.cleanUntil), injection.start + 1)
}

export function lifespanOf(
  tree: ProcessTree,
  injection: Injection,
  history: TargetHistory,
): Lifespan {
  const due = dueEnd(injection, history) - EARLY_SECONDS
  const cutShort = (end: number): Lifespan => ({
    kind: 'cut-short',
    afterSeconds: Math.max(0, end - injection.start),
  })
  if (tree.end !== undefined) {
    const end = tree.end - skewOf(tree, injection)
    if (end < due) return cutShort(end)
    // The source records recoveries and has none, so it has not seen the run's status since.
    const { ended, deadline } = history.evidence.run
    const isUnrecorded =
      history.evidence.lifetime.recordsEnds && ended === undefined && !injection.recovered
    return isUnrecorded && deadline !== undefined && end < deadline - EARLY_SECONDS
      ? { kind: 'unexplained', afterSeconds: end - injection.start }
      : { kind: 'whole' }
  }
  const podGone = history.target.readiness?.gone?.time
  if (podGone !== undefined && podGone < due) return cutShort(podGone)
  if (tree.lastSeenAlive >= due) return { kind: 'whole' }
  const goneBy = watchedAgainAfter(history.target.sources, tree.lastSeenAlive)
  const restarted = history.target.readiness?.restarts.some(
    ({ end }) => end > tree.lastSeenAlive && end < due,
  )
  if ((goneBy !== undefined && goneBy < due) || restarted) return cutShort(tree.lastSeenAlive)
  return { kind: 'end-unseen', unseenSeconds: due + EARLY_SECONDS - tree.lastSeenAlive }
}

/** How long after the experiment's end it was last seen alive, if that is too long. */
function overstayOf(
  tree: ProcessTree,
  injection: Injection | undefined,
  { evidence: { run, lifetime } }: TargetHistory,
  isStray = false,
): number | undefined {
  const skew = injection && !isStray ? skewOf(tree, injection) : 0
  const correction = skew > 0 || skew < -MAX_EVENT_DELAY_SECONDS ? skew : 0
  const alive = tree.end === undefined ? tree.lastSeenAlive : tree.end - correction

  if (injection?.recovered) {
    return alive > injection.clearedBy + LATE_SECONDS ? alive - injection.end : undefined
  }
  if (run.ended !== undefined)
    return alive > run.ended + LATE_SECONDS ? alive - run.ended : undefined
  if (run.deadline === undefined) return undefined
  // Where no recovery is recorded, the run's last sighting stands in for it.
  const cleared = Math.max(injection?.clearedBy ?? 0, run.deadline) + LATE_SECONDS
  const overdue = run.deadline + OVERDUE_SECONDS
  const allowed = lifetime.ongoing ? overdue : Math.min(cleared, overdue)
  return alive > allowed ? alive - run.deadline : undefined
}

/** The verdict `left-running`, if any stressor that this experiment started has earned it. */
export function leftRunning(resource: Resource, history: TargetHistory): Judgement | undefined {
  const { own, strays } = history.ownership[resource]
  const overstays = [
    ...[...own].flatMap(([injection, tree]) =>
      tree === 'contested' ? [] : [{ tree, seconds: overstayOf(tree, injection, history) }],
    ),
    ...strays.map((tree) => ({
      tree,
      seconds: overstayOf(tree, history.injections.at(-1), history, true),
    })),
  ]
  const { tree, seconds } = overstays.find((one) => one.seconds !== undefined) ?? {}
  if (!tree || seconds === undefined) return undefined
  const facts = { resource, pid: tree.pid, seconds, hasEnded: tree.end !== undefined }
  return judgement('left-running', statement('stressor-left-running', facts))
}

/**
 * The verdict on a target that still counts as injected long after the deadline. By the rise, nothing
 * shows that its stressor has gone. Where stressors are seen, `leftRunning` reports one that has not.
 */
export function stillInjected(
  { basis, room: { resource } }: Measurement,
  { injections, evidence }: TargetHistory,
): Judgement | undefined {
  const [last, { deadline }] = [injections.at(-1), evidence.run]
  if (!last?.ongoing || deadline === undefined || last.end <= deadline + OVERDUE_SECONDS) return
  const cause = statement('still-injected', { resource, seconds: last.end - deadline })
  return judgement(basis === 'rise' ? 'left-running' : 'unknown', cause)
}

/**
 * Whether the daemon saw the end of the last injection. Without that, an OOM kill in its last
 * seconds, or a stressor that runs on, would pass unseen.
 */
export function endCoverage({
  injections,
  usage,
  ownership,
  target,
  evidence,
  resolution,
}: TargetHistory): Observed {
  const last = injections.at(-1)
  if (!last || last.ongoing) return 'complete'
  const lastSample = usage.sampleTimes.at(-1) ?? 0
  // No stressor outlives its pod, so samples that go on until the pod went leave nothing unseen.
  const nextSampleBy = lastSample + resolution * MISSED_IN_INTERVALS + NOTICE_SECONDS
  const gone = target.readiness?.gone
  if (gone && gone.time <= nextSampleBy) return 'complete'
  const trees = Object.values(ownership).flatMap(({ own, strays }) =>
    [own.get(last) ?? [], strays].flat(),
  )
  const ends = trees.map((tree) => (tree === 'contested' ? undefined : tree.end))
  if (ends.length > 0 && !ends.includes(undefined)) return 'complete'
  const wasAlive = trees.some((tree) => tree !== 'contested' && tree.lastSeenAlive >= lastSample)
  if (lastSample >= (wasAlive ? last.clearedBy + LATE_SECONDS : last.end)) return 'complete'
  return lastSample < evidence.settledUntil ? 'incomplete' : 'pending'
}

/**
 * The earliest time, from `since` on, at which a daemon would have seen any stressor in the
 * container and then shown it in a scrape.
 */
export function watchedFrom(sources: readonly Source[], since: number): number | undefined {
  const times = watchesOf(sources, since).flatMap(([scraped, began]) => {
    const from = Math.max(began, since)
    return scraped >= since + NOTICE_SECONDS && scraped - from <= RETENTION_SECONDS ? [from] : []
  })
  return earliest(times)
}

/** When a daemon began to watch anew after `time`, as it does when it restarts. */
function watchedAgainAfter(sources: readonly Source[], time: number): number | undefined {
  return earliest(watchesOf(sources, time).flatMap(([, began]) => (began > time ? [began] : [])))
}

function watchesOf(sources: readonly Source[], since: number): (readonly [number, number])[] {
  return sources.flatMap(({ signals, watchingSince = [] }) => {
    const hasContainer = signals.cpuSeconds?.some(([time]) => time >= since)
    return hasContainer && !signals.processesHidden?.length ? watchingSince : []
  })
}

function earliest(times: readonly number[]): number | undefined {
  return times.length > 0 ? times.reduce((a, b) => Math.min(a, b)) : undefined
}
