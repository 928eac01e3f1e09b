// The evidence on one run, from what the live source has observed.
import { RESOURCES } from '../../chaos/request.ts'
import type { RunRecord, TargetRecord } from '../../chaos/run-record.ts'
import { type Reason, statement } from '../../findings/finding.ts'
import { claimOf } from '../../verdict/stressor/ownership.ts'
import { type WindowLengths, windowsAround } from '../../verdict/windows.ts'
import {
  type Evidence,
  type Lifetime,
  type Neighbour,
  type Run,
  type Source,
  type Span,
  type TargetEvidence,
  type TargetId,
  type Timeline,
  targetKey,
} from '../evidence.ts'
import { injectionOf } from '../injections.ts'
import { sourcesOf } from '../sources.ts'
import type { Observer } from './observer.ts'
import { liveReadiness } from './readiness.ts'
import type { IsOwnStressor } from './usage.ts'

export type LiveWindows = WindowLengths & {
  /** Set if the pods were followed past the window after the injection, as one was still unready. */
  followedUntil?: number | undefined
}

const SAMPLE_INTERVAL_SECONDS = 1
/** A daemon's answer may be under way for this long. */
const ANSWER_SECONDS = 5
/** Read on either side of the windows, for whole-second times and for a rate's first sample. */
const MARGIN_SECONDS = 2

export function liveEvidence(
  observer: Observer,
  record: RunRecord,
  { baselineSeconds, afterSeconds, followedUntil }: LiveWindows,
): Evidence {
  const { sampler, pods, watches, scope } = observer
  const now = observer.now()
  const lifetime = lifetimeOf(record, now)
  const { before } = windowsAround(lifetime, { baselineSeconds, afterSeconds })
  const nearby = { start: before.start - MARGIN_SECONDS, end: now }
  const placed = observer.place(record)
  const sources = sourcesOf(sampler.read(placed, nearby.start), lifetime.end)
  const neighboursOf = neighbourFinder(observer, record, nearby)

  const confirmedUntil = watches.confirmedUntil()
  const watch = {
    from: observedFrom([...sources.values()].flat(), lifetime),
    confirmedUntil,
    openUntil: watches.areCurrent() ? Math.max(now, confirmedUntil) : confirmedUntil,
  }
  const targets = (record.targets ?? []).map((target): TargetEvidence => {
    const { namespace, pod, container, failedInjections } = target
    const injectedAt = target.injections[0]?.start
    const history = pods.find(target, injectedAt)?.history
    return {
      ...{ namespace, pod, container, failedInjections },
      ...timelineOf(target, lifetime),
      sources: (sources.get(targetKey(target)) ?? []).map((one) =>
        withoutOldStressors(one, nearby),
      ),
      neighbours: neighboursOf(target),
      readiness:
        history && injectedAt !== undefined
          ? liveReadiness(history, target, injectedAt, watch)
          : undefined,
    }
  })
  const blindness = observer.blindness(placed)
  const notes: Reason[] = [
    ...observer
      .problemsOf(placed)
      .map((problem): Reason => [statement('sampling-failed', { problem })]),
    ...(blindness ? [[blindness] as const] : []),
    ...scope.notes,
  ]
  return {
    ...{ lifetime, targets, baselineSeconds, afterSeconds, notes },
    run: runOf(record),
    otherRuns: [],
    until: now,
    settledUntil: now - ANSWER_SECONDS,
    followedUntil: followedUntil && Math.min(followedUntil, confirmedUntil),
    thinnedTo: sampler.thinnedTo(),
  }
}

/** Which stressors in a container are this run's, by the same rule as its verdict. */
export function ownershipOf(
  observer: Observer,
  record: RunRecord,
  container: TargetId,
): IsOwnStressor {
  const now = observer.now()
  const lifetime = lifetimeOf(record, now)
  const target = record.targets?.find((one) => isOn(one, container))
  const claims = {
    run: { created: record.createdAt, deadline: record.deadline, request: record.request },
    lifetime,
    own: target ? timelineOf(target, lifetime) : { injections: [], links: [] },
    others: neighbourFinder(
      observer,
      record,
      { start: lifetime.start - MARGIN_SECONDS, end: now },
      container,
    )(container),
  }
  return (pid, start, named) =>
    RESOURCES.filter((resource) => named === undefined || named === resource).some(
      (resource) => claimOf({ resource, pid, start }, claims) === 'ours',
    )
}

function lifetimeOf({ createdAt, endedAt }: RunRecord, now: number): Lifetime {
  const end = endedAt ?? now
  return {
    ...{ start: createdAt ?? end, end },
    scrapeInterval: SAMPLE_INTERVAL_SECONDS,
    ongoing: endedAt === undefined,
    recordsEnds: true,
  }
}

function timelineOf({ injections, links }: TargetRecord, lifetime: Lifetime): Timeline {
  return { injections: injections.map((one) => injectionOf(one, lifetime)), links }
}

function runOf(record: RunRecord): Run {
  const { namespace, name, uid, parent, deadline, request, targets } = record
  const isInjected = targets?.some(({ injections }) => injections.length > 0)
  return {
    ...{ namespace, name, uid, parent, deadline, request },
    created: record.createdAt,
    ended: record.endedAt,
    targets: targets?.length,
    cpuCores: request?.cpu?.amount,
    memoryBytes: request?.memory?.amount,
    memoryNodeRatio: request?.memory?.nodeRatio,
    phase: record.endedAt !== undefined ? undefined : isInjected ? 'running' : 'injecting',
  }
}

/**
 * A pod's status dates its last change, so a watch that begins during a run also covers the run's
 * start. One that begins after the end has observed none of it. The first sample tells which it was.
 */
function observedFrom(sources: readonly Source[], lifetime: Lifetime): number {
  const firstSamples = sources.flatMap(({ signals }) => signals.cpuSeconds?.[0]?.[0] ?? [])
  const began = firstSamples.reduce((a, b) => Math.min(a, b), firstSamples[0] ?? 0)
  return began > lifetime.end ? began : 0
}

/** A daemon remembers the stressors of many earlier steps, which used nothing in this span. */
function withoutOldStressors(source: Source, { start }: Span): Source {
  const stressors = source.stressors?.filter(
    ({ signals: { endTime } }) => !endTime?.[0] || endTime[0][1] >= start,
  )
  return { ...source, stressors }
}

/** A record without a container names the whole pod. */
function isOn(target: TargetRecord, { namespace, pod, container }: TargetId): boolean {
  const isOnPod = target.pod === pod && target.namespace === namespace
  return isOnPod && (target.container === container || target.container === '')
}

/** Finds the other experiments that existed during the span: on any container, or on `only` one. */
function neighbourFinder(
  observer: Observer,
  { uid }: RunRecord,
  span: Span,
  only?: TargetId,
): (container: TargetId) => Neighbour[] {
  const pairs = observer.experiments
    .all()
    .filter((other) => other.uid !== uid && (other.endedAt ?? span.end) >= span.start)
    .flatMap((other) =>
      (other.targets ?? [])
        .filter((target) => !only || isOn(target, only))
        .map((target) => ({ other, target })),
    )
  const byPod = Map.groupBy(pairs, ({ target }) => target.pod)
  return (container) =>
    (byPod.get(container.pod) ?? [])
      .filter(({ target }) => isOn(target, container))
      .map(({ other, target }) => {
        const { kind, name, uid, request } = other
        return {
          ...{ kind, name, uid },
          ...timelineOf(target, lifetimeOf(other, span.end)),
          stresses: request && {
            resources: RESOURCES.filter((one) => request[one]),
            isComplete: true,
          },
          memoryBytes: request?.memory?.amount,
        }
      })
}
