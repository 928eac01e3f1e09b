// A pod's history, as evidence.
import { type PodHistory, RESOLUTION_SECONDS, readinessOf } from '../../kube/readiness.ts'
import type { Coverage } from '../coverage.ts'
import type { Readiness, Span, TargetId } from '../evidence.ts'
import { length } from '../samples.ts'

/** What the watch on the pods is good for. */
export type PodWatchState = {
  /** Nothing counts as observed before this time. */
  from: number
  /** It is proven to have delivered every change up to here. */
  confirmedUntil: number
  /** A pod that was last seen unready is taken to have stayed so up to here. */
  openUntil: number
}

/** `injectedAt` is the target's first injection. */
export function liveReadiness(
  history: PodHistory,
  { namespace, pod, container }: TargetId,
  injectedAt: number,
  { from, confirmedUntil, openUntil }: PodWatchState,
): Readiness {
  const gone = readinessOf(history, container, injectedAt, openUntil).gone
  // A pod that was made after the injection has only taken the target's name.
  const isTarget = (history.createdAt ?? injectedAt) <= injectedAt
  const spells = (isTarget ? history.spells : []).map(({ since, ready }, index, all) => ({
    start: since,
    end: all[index + 1]?.since ?? gone?.at ?? openUntil,
    ready,
  }))
  const coverageOf = (spans: readonly Span[]): Coverage => ({
    observer: `${namespace}/${pod}`,
    spans: spans
      .map(({ start, end }) => ({
        start: Math.max(start, from),
        end: Math.min(end, confirmedUntil),
      }))
      .filter((span) => length(span) >= 0),
    settledUntil: confirmedUntil,
  })
  const known = spells
    .map((spell, index) =>
      index === 0 ? { ...spell, start: spell.start - RESOLUTION_SECONDS } : spell,
    )
    .filter(({ ready }) => ready !== undefined)

  const restarts = isTarget
    ? history.containers.find((one) => one.container === container)
    : undefined
  const steps = restarts?.steps.filter(({ to }) => to >= injectedAt) ?? []
  // Restarts that may lie on either side of the injection leave that time unknown.
  const countedFrom = steps.findLast((step) => step.from < injectedAt)?.to ?? injectedAt
  return {
    unready: spells
      .filter(({ ready, start, end }) => ready === false && end > Math.max(start, injectedAt))
      .map(({ start, end }) => ({ start, end, value: end - start })),
    unreadyCoverage: coverageOf(known),
    restarts: steps
      .filter((step) => step.from >= injectedAt)
      .map((step) => ({ start: step.from, end: step.to, value: step.restarts })),
    restartCoverage: coverageOf(
      restarts?.count === undefined ? [] : [{ start: countedFrom, end: confirmedUntil }],
    ),
    readyBefore: spells.findLast(({ start }) => start < injectedAt)?.ready ?? null,
    gone: gone && { reason: gone.reason, time: gone.at },
  }
}
