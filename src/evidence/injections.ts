import type { RecordedInjection } from '../chaos/run-record.ts'
import type { Lifetime, Span } from './evidence.ts'

/** The span in which the fault was surely in place. Scrapes blur both edges. */
export type Injection = Span & {
  /** It was surely not in place up to here. */
  cleanUntil: number
  /** It may have lasted up to here. */
  clearedBy: number
  ongoing: boolean
  /** Chaos Mesh was seen to recover it. Otherwise `clearedBy` is only where the samples stop. */
  recovered: boolean
}

/** Chaos Mesh records whole seconds, and does so after it has started the stressor. */
export const STAMP_UNCERTAINTY_SECONDS = 1

/** A Workflow starts a step while the one before is still being recovered. */
export const HANDOVER_SECONDS = 2

export function injectionOf({ start, end }: RecordedInjection, lifetime: Lifetime): Injection {
  const lastKnown = end ?? Math.max(start, lifetime.end)
  const blur = end === undefined ? (lifetime.scrapeInterval ?? 0) : STAMP_UNCERTAINTY_SECONDS
  return {
    start,
    end: lastKnown,
    cleanUntil: start - STAMP_UNCERTAINTY_SECONDS,
    clearedBy: lastKnown + blur,
    ongoing: end === undefined && lifetime.ongoing,
    recovered: end !== undefined,
  }
}

/** The span in which the fault may have been in place. */
export function widest({ cleanUntil, clearedBy }: Injection): Span {
  return { start: cleanUntil, end: clearedBy }
}
