// The verdict on one injection, from the stressor's own processes.
import type { StressorRequest } from '../../chaos/request.ts'
import type { Resource } from '../../evidence/evidence.ts'
import type { Injection } from '../../evidence/injections.ts'
import { type ProcessTree, secondsAlive } from '../../evidence/process-trees.ts'
import { length, MISSED_IN_INTERVALS } from '../../evidence/samples.ts'
import { midmean } from '../../evidence/statistics.ts'
import { type Statement, statement } from '../../findings/finding.ts'
import type { Shortfall, Stop } from '../../findings/messages/stress.ts'
import type { TargetHistory } from '../history.ts'
import { BUSY_NODE, limitDuring, pressureRatio, THROTTLED, throttledRatio } from '../levels.ts'
import { amountsOf, type Room, rampShare, whyAmountIsUnknown } from '../request.ts'
import type { Verdict } from '../verdict.ts'
import { dueEnd, lifespanOf, NOTICE_SECONDS, watchedFrom } from './lifespan.ts'

export type StressorOutcome = {
  verdict: Verdict
  injection: Injection
  tree?: ProcessTree
  delivered: number | undefined
  /** Less than the request, where a ramp was cut short by the end of the run. */
  expected?: number | undefined
  limit: number | undefined
  throttledRatio: number | undefined
} & (
  | { cause: 'amount' | 'no-request' | 'too-young' }
  | { cause: 'stopped' | 'unexplained' | 'absent' | 'end-unseen'; seconds: number }
)

/** Undefined where the daemon could not have seen the stressor. */
export function judgeAbsence(
  resource: Resource,
  injection: Injection,
  history: TargetHistory,
): StressorOutcome | undefined {
  const from = watchedFrom(history.target.sources, injection.start)
  if (from === undefined || from + NOTICE_SECONDS > dueEnd(injection, history)) return undefined
  const room = roomDuring(resource, injection, undefined, history)
  const seconds = from - injection.start
  return seconds > 0
    ? { ...room, verdict: 'lost', cause: 'absent', seconds, delivered: undefined }
    : { ...room, verdict: 'no-effect', cause: 'absent', seconds, delivered: 0 }
}

export function judgeTree(
  tree: ProcessTree,
  request: StressorRequest,
  injection: Injection,
  history: TargetHistory,
): StressorOutcome {
  const { resource } = tree
  const { tolerance, resolution } = history
  const alive = secondsAlive(tree)
  const delivered = resource === 'cpu' ? tree.cores : heldMemory(tree, injection, history)
  const expected = request.amount && request.amount * rampShare(request, alive)
  const room = roomDuring(resource, injection, tree, history)
  const measured = { ...room, tree, delivered, expected }

  const lifespan = lifespanOf(tree, injection, history)
  if (lifespan.kind === 'cut-short') {
    const hadArrived = (delivered ?? 0) > Math.min(expected ?? 0, room.limit ?? Infinity) / 10
    const verdict = hadArrived ? 'lost' : 'no-effect'
    return { ...measured, verdict, cause: 'stopped', seconds: lifespan.afterSeconds }
  }
  if (lifespan.kind === 'unexplained') {
    return { ...measured, verdict: 'unknown', cause: 'unexplained', seconds: lifespan.afterSeconds }
  }
  if (lifespan.kind === 'end-unseen') {
    const seconds = lifespan.unseenSeconds
    // The next sample may be yet to come. Any longer, and nobody was looking.
    const isLatest = history.evidence.until - tree.lastSeenAlive <= resolution * MISSED_IN_INTERVALS
    const allowed = length(injection) * (isLatest ? 0.5 : tolerance)
    if (seconds > allowed) return { ...measured, verdict: 'unknown', cause: 'end-unseen', seconds }
  }
  if (expected === undefined) return { ...measured, verdict: 'unknown', cause: 'no-request' }
  if (delivered === undefined || expected === 0) {
    return { ...measured, verdict: 'unknown', cause: 'too-young' }
  }
  if (delivered >= expected * (1 - tolerance)) {
    return { ...measured, verdict: 'delivered', cause: 'amount' }
  }
  if (injection.ongoing && alive < (request.workers ?? 0) + NOTICE_SECONDS) {
    return { ...measured, verdict: 'unknown', cause: 'too-young' }
  }
  if (delivered < Math.min(expected, room.limit ?? Infinity) / 10) {
    return { ...measured, verdict: 'no-effect', cause: 'amount' }
  }
  const verdict = isAtLimit(measured) && !isStillStarting(tree, request) ? 'capped' : 'partial'
  return { ...measured, verdict, cause: 'amount' }
}

type Limits = Pick<StressorOutcome, 'injection' | 'limit' | 'throttledRatio'>

function roomDuring(
  resource: Resource,
  injection: Injection,
  tree: ProcessTree | undefined,
  { usage }: TargetHistory,
): Limits {
  // With --detail stressed, the limit first shows in the scrape that has the stressor.
  const untilScraped = { ...injection, end: Math.max(injection.end, tree?.firstScraped ?? 0) }
  return {
    injection,
    limit: limitDuring(usage, resource, injection) ?? limitDuring(usage, resource, untilScraped),
    throttledRatio: tree?.throttledRatio ?? throttledRatio(usage, [injection]),
  }
}

/** Whether the limit accounts for a stressor that got this little. */
export function isAtLimit(
  outcome: Limits & Pick<StressorOutcome, 'tree' | 'delivered' | 'expected'>,
): boolean {
  const { tree, delivered = 0, expected = 0, limit = Infinity, throttledRatio } = outcome
  if (!tree) return false
  const application =
    tree.resource === 'cpu' ? tree.applicationCores : tree.applicationMemory.at(-1)?.[1]
  const total = delivered + (application ?? 0)
  if (tree.resource === 'memory' || throttledRatio === undefined) return total >= 0.9 * limit
  // The rest of the quota may have gone to other stressors, or to the pod's other containers.
  const isExplained = total >= 0.7 * limit || delivered >= expected * (1 - throttledRatio)
  return throttledRatio >= THROTTLED && isExplained
}

/** memStress starts one worker a second, whatever the limit. */
function isStillStarting(tree: ProcessTree, { workers = 0 }: StressorRequest): boolean {
  return workers > secondsAlive(tree) - 1
}

/** Its peak, unless the scrapes since show that it did not hold on to it. */
function heldMemory(
  tree: ProcessTree,
  injection: Injection,
  history: TargetHistory,
): number | undefined {
  const { memory, memoryPeak, peakedBy = 0 } = tree
  const due = dueEnd(injection, history)
  const stopping = Math.min(due, tree.end ?? due) - NOTICE_SECONDS
  // Killed workers are started again, so just after a kill there may be any number of them.
  const afterKills = new Set(history.usage.oomKills?.map(({ end }) => end))
  const held = memory.filter(
    ([time]) => time >= peakedBy && time < stopping && !afterKills.has(time),
  )
  if (memoryPeak === undefined || held.length === 0) return memoryPeak
  return Math.min(memoryPeak, midmean(held.map(([, bytes]) => bytes)))
}

export function explain(outcome: StressorOutcome, room: Room, history: TargetHistory): Statement {
  const { resource, request } = room
  const { verdict, injection, delivered, expected, throttledRatio } = outcome
  const amounts = amountsOf(room, 'stressor', delivered, expected)
  const injectedSeconds = length(injection)
  const stop = (): Stop => ({
    cause: whyStopped(outcome, request, history),
    timeoutSeconds: request.timeoutSeconds,
    injectedSeconds,
  })
  switch (outcome.cause) {
    case 'absent':
      return statement('stressor-absent', {
        ...stop(),
        resource,
        watchedAfterSeconds: outcome.seconds,
      })
    case 'stopped':
      return statement('stressor-stopped', { ...amounts, ...stop(), afterSeconds: outcome.seconds })
    case 'unexplained':
      return statement('too-early', {
        cause: 'stop-unexplained',
        resource,
        afterSeconds: outcome.seconds,
      })
    case 'too-young':
      return statement('too-early', { cause: 'young-stressor', resource })
    case 'end-unseen':
      return statement('samples-missing', {
        cause: 'stressor-end',
        resource,
        injectedSeconds,
        missingSeconds: outcome.seconds,
      })
    case 'no-request':
      return whyAmountIsUnknown(amounts, history.evidence.run)
    case 'amount': {
      if (verdict === 'delivered') return statement('stress-delivered', amounts)
      const pressure = pressureRatio(history.usage, resource, [injection])
      return statement(verdict === 'capped' ? 'stress-capped' : 'stress-short', {
        ...amounts,
        cause: whyShort(outcome, room, pressure ?? 0),
        ...{ workers: request.workers, throttledRatio, pressureRatio: pressure },
      })
    }
  }
}

function whyShort(outcome: StressorOutcome, room: Room, pressure: number): Shortfall['cause'] {
  if (outcome.tree && isStillStarting(outcome.tree, room.request)) return 'workers-starting'
  if (isAtLimit(outcome)) return 'limit'
  if (room.isLimitUnseen) return 'limit-unseen'
  return room.resource === 'cpu' && pressure >= BUSY_NODE ? 'busy-node' : 'unexplained'
}

function whyStopped(
  { injection: { cleanUntil, end }, tree }: StressorOutcome,
  { timeoutSeconds }: StressorRequest,
  { target, usage }: TargetHistory,
): Stop['cause'] {
  const gone = target.readiness?.gone
  if (gone && gone.time <= end) return gone.reason
  if (usage.restarts?.some(({ time }) => time > cleanUntil && time <= end)) return 'restart'
  return tree && timeoutSeconds !== undefined ? 'timeout' : 'unexplained'
}
