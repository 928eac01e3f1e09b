// What a source observed. Each source works this out in its own way, and the analysis asks only this.
import type { Span } from './evidence.ts'

export type Coverage = {
  /** What was observed, for messages: a pod, or the scrapes behind a query. */
  observer: string
  /** The times that its data speak for, oldest first and not overlapping. */
  spans: readonly Span[]
  /** No more data will arrive about the time up to here. */
  settledUntil: number
}

/** `pending` may still become `complete`, and `incomplete` never will. */
export type Observed = 'complete' | 'pending' | 'incomplete'

export function observed(coverage: Coverage, window: Span): Observed {
  const [gap] = gapsIn(coverage, window)
  if (!gap) return 'complete'
  return gap.start < coverage.settledUntil ? 'incomplete' : 'pending'
}

/** The parts of the window that the coverage lacks, oldest first. */
export function gapsIn({ spans }: Coverage, window: Span): Span[] {
  const inside = spans.filter(({ start, end }) => start <= window.end && end >= window.start)
  if (inside.length === 0) return [window]
  const gaps: Span[] = []
  let reached = window.start
  for (const { start, end } of inside) {
    if (start > reached) gaps.push({ start: reached, end: start })
    reached = Math.max(reached, end)
  }
  return reached < window.end ? [...gaps, { start: reached, end: window.end }] : gaps
}

/** Joins the spans that overlap or are at most `slack` apart. The result is oldest first. */
export function mergeSpans(spans: readonly Span[], slack = 0): Span[] {
  const merged: Span[] = []
  for (const { start, end } of spans.toSorted((a, b) => a.start - b.start)) {
    const last = merged.at(-1)
    if (last && start <= last.end + slack) last.end = Math.max(last.end, end)
    else merged.push({ start, end })
  }
  return merged
}
