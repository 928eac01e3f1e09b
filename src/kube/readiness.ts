// How a pod fared, folded from its watch events. Times are in seconds since the epoch.
import type { PodState } from './pod-state.ts'
import { type RestartHistory, recordRestarts, restartsSince } from './restarts.ts'

/** For each pod. A total that would need an older change is unknown. */
export const MAX_READINESS_CHANGES = 1000

/** Kubernetes and Chaos Mesh keep whole seconds, so a gap this short cannot be told from none. */
export const RESOLUTION_SECONDS = 1

export interface PodGone {
  readonly at: number
  readonly reason: 'evicted' | 'deleted'
}

/** A stretch of time that lasts until the next one starts. */
interface Spell {
  readonly since: number
  /** Undefined where the pod's readiness may have changed unseen. */
  readonly ready: boolean | undefined
}

/** Of one pod. Another of the same name means that this one is gone. */
export interface PodHistory {
  readonly uid: string | undefined
  readonly createdAt: number | undefined
  /** Oldest first. Nothing is known of the time before the first. */
  readonly spells: readonly Spell[]
  readonly containers: readonly RestartHistory[]
  readonly isEvicting: boolean
  readonly gone: PodGone | undefined
}

export interface PodSighting {
  /** Undefined if a list or a read did not find it. */
  readonly pod: PodState | undefined
  /** For a DELETED event, whose `pod` is its last state. */
  readonly isDeleted?: boolean | undefined
  /** For a list after a broken watch: events since this time may have been missed. */
  readonly missedSince?: number | undefined
}

export interface TargetReadiness {
  readonly ready: boolean
  readonly readyChangedAt: number | undefined
  /** Both are undefined rather than too low. */
  readonly unreadySeconds: number | undefined
  readonly restarts: number | undefined
  readonly gone: PodGone | undefined
}

const UNSEEN: PodHistory = {
  uid: undefined,
  createdAt: undefined,
  spells: [],
  containers: [],
  isEvicting: false,
  gone: undefined,
}

export function recordPod(
  previous: PodHistory | undefined,
  { pod, isDeleted, missedSince }: PodSighting,
  now: number,
): PodHistory {
  const known = previous ?? UNSEEN
  // A watch can lag behind a read, and still be telling of the pod that had the name before.
  const isPredecessor = pod?.createdAt !== undefined && pod.createdAt < (known.createdAt ?? 0)
  if (known.gone || isPredecessor) return known
  if (!pod || (previous && previous.uid !== pod.uid)) {
    const gone: PodGone = { at: now, reason: known.isEvicting ? 'evicted' : 'deleted' }
    if (now - (missedSince ?? now) <= RESOLUTION_SECONDS) return { ...known, gone }
    const spells = known.spells.concat({ since: missedSince ?? now, ready: undefined })
    return { ...known, spells, gone, containers: known.containers.map(forgetCount) }
  }

  const unseenSince = previous ? (missedSince ?? now) : (pod.createdAt ?? 0)
  const isEvicting = pod.eviction !== undefined
  const isGone = isDeleted || pod.eviction === 'done' || pod.deletedAt !== undefined
  const wasWatched = previous !== undefined && missedSince === undefined
  const leftAt = pod.deletedAt ?? (isDeleted || pod.ready ? undefined : pod.readyChangedAt)
  const goneAt = wasWatched ? now : Math.min(leftAt ?? now, now)
  // A pod that has no Ready condition yet has never been ready.
  const isNew = !previous && !isGone
  const since = pod.readyChangedAt ?? (isNew ? pod.createdAt : undefined) ?? now
  return {
    uid: pod.uid,
    createdAt: pod.createdAt,
    spells: addSpell(known.spells, { since, ready: pod.ready }, missedSince),
    containers: pod.containers.map((state) => {
      const restarts = known.containers.find(({ container }) => container === state.name)
      return recordRestarts(restarts, state, unseenSince, now)
    }),
    isEvicting,
    gone: isGone ? { at: goneAt, reason: isEvicting ? 'evicted' : 'deleted' } : undefined,
  }
}

/** `injectedAt` is the target's first injection, if there has been one. */
export function readinessOf(
  history: PodHistory,
  container: string,
  injectedAt: number | undefined,
  now: number,
  killsPods = false,
): TargetReadiness {
  const { createdAt, spells, gone } = history
  // A killed pod's successor is often made in the same second.
  const newestTarget = (injectedAt ?? Infinity) - Number(killsPods)
  if (createdAt !== undefined && createdAt > newestTarget) {
    // This pod took the target's name before the target was ever seen.
    return { ...UNKNOWN_FATE, gone: { at: createdAt, reason: 'deleted' } }
  }
  const last = spells.at(-1)
  const restarts = history.containers.find((each) => each.container === container)
  const isBefore = injectedAt === undefined
  return {
    ready: !gone && last?.ready === true,
    readyChangedAt: gone && last?.ready !== false ? gone.at : last?.since,
    unreadySeconds: isBefore ? 0 : unreadyBetween(spells, injectedAt, gone?.at ?? now),
    restarts: isBefore ? 0 : restarts && restartsSince(restarts, injectedAt),
    gone,
  }
}

/** Undefined unless the history covers all of that time. */
export function unreadyBetween(
  spells: PodHistory['spells'],
  from: number,
  to: number,
): number | undefined {
  const first = spells[0]
  if (!first || Math.min(first.since, to) - from > RESOLUTION_SECONDS) return undefined
  let seconds = 0
  for (const [index, { since, ready }] of spells.entries()) {
    const overlap = Math.min(spells[index + 1]?.since ?? to, to) - Math.max(since, from)
    if (overlap <= 0 || ready) continue
    if (ready === undefined) return undefined
    seconds += overlap
  }
  return seconds
}

const UNKNOWN_FATE = {
  ready: false,
  readyChangedAt: undefined,
  unreadySeconds: undefined,
  restarts: undefined,
}

function forgetCount(restarts: RestartHistory): RestartHistory {
  return { ...restarts, count: undefined }
}

function addSpell(
  spells: readonly Spell[],
  spell: Spell,
  missedSince: number | undefined,
): readonly Spell[] {
  const last = spells.at(-1)
  if (!last) return [spell]
  // The condition tells only its last transition, so what came before that in a gap is unknown.
  // Nor does the kubelet send every one: ready again, since later, means a lapse at some time.
  const unseenFrom = missedSince ?? (last.ready && spell.ready ? last.since : spell.since)
  const gapFrom = Math.max(unseenFrom, last.since)
  const hasGap = spell.since - gapFrom > RESOLUTION_SECONDS
  if (!hasGap && spell.ready === last.ready) return spells

  const gap = hasGap ? [{ since: gapFrom, ready: undefined }] : []
  // The node controller and the kubelet both write the condition, each by its own clock.
  const next = { ...spell, since: Math.max(spell.since, last.since) }
  return spells.concat(gap, next).slice(-MAX_READINESS_CHANGES)
}
