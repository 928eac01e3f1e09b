// A target's OOM kills: which are this run's, whom they killed, and why they happened.
import type { Span } from '../evidence/evidence.ts'
import type { Injection } from '../evidence/injections.ts'
import { intersects, type Reading, values } from '../evidence/samples.ts'
import { sum } from '../evidence/statistics.ts'
import { type Statement, statement } from '../findings/finding.ts'
import type { OomKills } from '../findings/messages/stress.ts'
import type { OtherExperiment, TargetHistory } from './history.ts'
import type { Measurement } from './report.ts'
import { amountsOf, fits, type Room } from './request.ts'
import { NOTICE_SECONDS } from './stressor/lifespan.ts'
import { type InjectionJudgement, type Judgement, judgement } from './verdict.ts'

export type Kills = {
  /** Charged to this run. Each is known only to its scrape interval. */
  own: Reading[]
  /** When those happened that ended the container. */
  containerKills: Span[]
  /** Other experiments that stressed the container's memory at the time of one of `own`. */
  suspects: string[]
  /** Says which kills of that time are charged to another experiment. */
  aside: Statement[]
  /** In the first sample, if that came after the injection began: from any time in the pod's life. */
  undated: number
}

/** `measured` is of the memory stressor, or else of the CPU stressor. */
export function killsOf(history: TargetHistory, measured: Measurement): Kills {
  const { usage, injections, others } = history
  const during = (usage.oomKills ?? []).filter((kill) => injections.some((one) => isIn(kill, one)))
  const suspectsOf = (kills: readonly Reading[]): OtherExperiment[] =>
    others.filter(
      ({ stresses, injections }) =>
        stresses?.resources.includes('memory') &&
        kills.some((kill) => injections.some((one) => intersects(one, kill))),
    )
  const namesOf = (kills: readonly Reading[]): string[] => suspectsOf(kills).map(({ name }) => name)
  const { own = [], theirs = [] } = Object.groupBy(during, (kill) =>
    suspectsOf([kill]).some((other) => isLikelierCause(other, kill, measured)) ? 'theirs' : 'own',
  )
  const [firstSampled = 0, firstCount = 0] = usage.firstOomCount ?? []
  const facts = { kills: sum(values(theirs)), names: namesOf(theirs) }
  return {
    own,
    containerKills: containerKillsOf(own, history),
    suspects: namesOf(own),
    aside: theirs.length > 0 ? [statement('oom-kill-of-other-experiment', facts)] : [],
    undated: injections[0] && firstSampled > injections[0].cleanUntil ? firstCount : 0,
  }
}

/** Too much memory kills at once, which is long before the first scrape that shows the injection. */
function isIn(kill: Span, { cleanUntil, end }: Injection): boolean {
  return intersects({ start: cleanUntil, end }, kill)
}

/**
 * For a kill in a scrape interval that another experiment's memory stress shares. It is theirs if
 * ours asks for no memory, or if ours got all of a smaller amount and ran before or after theirs.
 */
function isLikelierCause(other: OtherExperiment, kill: Reading, measured: Measurement): boolean {
  const { basis, room, injections, delivered = 0 } = measured
  if (basis !== 'stressor') return false
  if (room.resource === 'cpu') return true
  const { request, application = 0, limit = Infinity } = room
  const asksForMore = request.amount !== undefined && (other.memoryBytes ?? 0) > request.amount
  // Of several kills, some may be ours too.
  const hadRoom = kill.value === 1 || application + delivered < 0.9 * limit
  const wasWhole = injections.every(({ verdict }) => verdict === 'delivered')
  return !other.overlaps && asksForMore && hadRoom && wasWhole
}

/** A kill ended the container if it restarted then, or was never seen again. */
function containerKillsOf(kills: readonly Reading[], history: TargetHistory): Span[] {
  const { usage, ownership } = history
  const lastSample = usage.sampleTimes.at(-1) ?? 0
  const ends = [
    ...(usage.restarts ?? []).map(({ start, time }) => ({ start, end: time })),
    ...kills.filter(({ end }) => end > lastSample).slice(0, 1),
  ]
  const stressorEnds = [...ownership.memory.own.values()].flatMap((tree) =>
    tree === 'contested' ? [] : (tree.end ?? []),
  )
  return ends.flatMap((down) => {
    const kill = kills.findLast((one) => isNear(one, down))
    if (!kill) return []
    // The memory stressor died with the container, and the daemon dates that to a second.
    const died = stressorEnds.find((time) => isNear({ start: time, end: time }, kill))
    return [{ start: died ?? kill.start, end: Math.max(kill.end, down.end) }]
  })
}

function isNear(a: Span, b: Span): boolean {
  return a.start <= b.end + NOTICE_SECONDS && b.start <= a.end + NOTICE_SECONDS
}

/** Whether a verdict on an injection only says what an OOM kill did to its stress. */
export function followsFromKill(
  { injection, stopped }: InjectionJudgement,
  { resource }: Room,
  kills: Kills,
): boolean {
  if (resource === 'memory') return kills.own.some((kill) => isIn(kill, injection))
  return stopped !== undefined && kills.containerKills.some((kill) => isNear(kill, stopped))
}

/** A stressor that fills the container at once is killed before the daemon has read its amount. */
export function wasKilledUnread({ room, delivered = 0 }: Measurement, kills: Kills): boolean {
  const { resource, request, application = 0, limit = Infinity } = room
  if (resource === 'cpu' || kills.own.length === 0 || (fits(room) && !room.isLimitUnseen))
    return false
  return delivered < Math.min(request.amount ?? 0, limit - application) / 2
}

/** The verdict that the kills give, if any. */
export function judgeKills(
  kills: Kills,
  measured: Measurement,
  { usage }: TargetHistory,
): Judgement | undefined {
  const { room, basis } = measured
  if (kills.own.length > 0) {
    const delivered = wasKilledUnread(measured, kills) ? undefined : measured.delivered
    const facts = {
      ...amountsOf(room, basis, delivered),
      cause: causeOf(room),
      kills: sum(values(kills.own)),
      applicationKills: usage.restarts && kills.containerKills.length,
      suspects: kills.suspects,
    }
    return judgement('oom-killed', statement('oom-kill', facts))
  }
  if (kills.undated === 0) return undefined
  const facts = {
    resource: room.resource,
    cause: 'undated-oom-kills',
    kills: kills.undated,
  } as const
  return judgement('unknown', statement('samples-missing', facts))
}

function causeOf(room: Room): OomKills['cause'] {
  if (room.resource === 'cpu') return 'no-memory-stress'
  if (room.isLimitUnseen) return 'limit-unseen'
  if (room.limit === undefined) return 'no-limit'
  return fits(room) ? 'fits' : 'does-not-fit'
}
