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

type Step = Pick<OtherStep, 'kind' | 'start' | 'end'>

/**
 * The baseline moves back until it is clear of the faults among `otherSteps`, because a baseline
 * that an earlier fault had lowered would excuse this one. A Suspend or a Task is no fault.
 */
export function windowsAround(
  { start, end }: Span,
  { baselineSeconds, afterSeconds }: WindowLengths,
  otherSteps: readonly Step[] = [],
): Windows {
  const faults = otherSteps
    .flatMap(({ kind, start, end }) => (findKind(kind) && start !== null ? [{ start, end }] : []))
    .sort((a, b) => b.start - a.start)
  let quietUntil = start
  for (const fault of faults) {
    const reachesBaseline = fault.end === null || fault.end > quietUntil - baselineSeconds
    if (fault.start < quietUntil && reachesBaseline) quietUntil = fault.start
  }
  return {
    before: { start: quietUntil - baselineSeconds, end: quietUntil },
    during: [{ start, end }],
    after: { start: end, end: end + afterSeconds },
  }
}

/** The same for several injections. Null if there is none. */
export function windowsOf(
  injections: readonly Span[],
  lengths: WindowLengths,
  otherSteps: readonly Step[] = [],
): Windows | null {
  const whole = enclosingSpan(injections)
  if (!whole) return null
  return { ...windowsAround(whole, lengths, otherSteps), during: unionOf(injections) }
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
