// The stretches of time that a run is judged on.
import { findKind } from '../chaos/kinds.ts'
import type { OtherStep, Span } from '../evidence/evidence.ts'
import { enclosingSpan } from '../evidence/samples.ts'

export type Windows = {
  /** The baseline. */
  before: Span
  /** When the stress was in place, oldest first. A run that was paused and resumed has several. */
  during: Span[]
  after: Span
}

export type WindowLengths = { baselineSeconds: number; afterSeconds: number }

/**
 * Null if nothing was injected. The baseline moves back until it is clear of the faults among
 * `otherSteps`, because a baseline that an earlier fault had lowered would excuse this one.
 */
export function windowsOf(
  injections: readonly Span[],
  { baselineSeconds, afterSeconds }: WindowLengths,
  otherSteps: readonly Pick<OtherStep, 'kind' | 'start' | 'end'>[] = [],
): Windows | null {
  const whole = enclosingSpan(injections)
  if (!whole) return null
  const faults = otherSteps
    .flatMap(({ kind, start, end }) => (findKind(kind) && start !== null ? [{ start, end }] : []))
    .sort((a, b) => b.start - a.start)
  let quietUntil = whole.start
  for (const { start, end } of faults) {
    if (start < quietUntil && (end === null || end > quietUntil - baselineSeconds))
      quietUntil = start
  }
  return {
    before: { start: quietUntil - baselineSeconds, end: quietUntil },
    during: unionOf(injections),
    after: { start: whole.end, end: whole.end + afterSeconds },
  }
}

function unionOf(spans: readonly Span[]): Span[] {
  const union: Span[] = []
  for (const { start, end } of spans.toSorted((a, b) => a.start - b.start)) {
    const last = union.at(-1)
    if (last && start <= last.end) last.end = Math.max(last.end, end)
    else union.push({ start, end })
  }
  return union
}
