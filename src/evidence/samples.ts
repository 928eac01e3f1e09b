import type { Sample, Span } from './evidence.ts'
import { median } from './statistics.ts'

/** A gauge's value at one moment (start equals end), or a counter's change between two. */
export type Reading = Span & { value: number }

/** Samples further apart than this many scrape intervals have a gap between them. */
export const GAP_IN_INTERVALS = 2.5
/** Further apart than this, one scrape between them is missing. */
export const MISSED_IN_INTERVALS = 1.5
/** For a slow scrape, remote write, and the time for which VictoriaMetrics hides new samples. */
export const INGESTION_SECONDS = 35

export function pairs<T>(items: readonly T[]): [T, T][] {
  return items.slice(1).map((item, index) => [items[index] as T, item])
}

/** The usual time between samples. */
export function spacing(samples: readonly Sample[]): number | undefined {
  if (samples.length < 2) return undefined
  return median(pairs(samples).map(([[before], [time]]) => time - before))
}

export function gaugeReadings(samples: readonly Sample[]): Reading[] {
  return samples.map(([time, value]) => ({ start: time, end: time, value }))
}

/** What a counter gained between samples. Across a reset that is unknown, so it is left out. */
export function increases(samples: readonly Sample[]): Reading[] {
  return pairs(samples)
    .map(([[start, before], [end, value]]) => ({ start, end, value: value - before }))
    .filter(({ value }) => value >= 0)
}

export function length({ start, end }: Span): number {
  return end - start
}

export function within(span: Span): (inner: Span) => boolean {
  return ({ start, end }) => start >= span.start && end <= span.end
}

export function intersects(a: Span, b: Span): boolean {
  return a.start < b.end && b.start < a.end
}

export function values(readings: readonly Reading[]): number[] {
  return readings.map(({ value }) => value)
}

export function midpoint({ start, end }: Span): number {
  return (start + end) / 2
}

export function enclosingSpan(spans: readonly Span[]): Span | undefined {
  if (spans.length === 0) return undefined
  return spans.reduce((all, { start, end }) => ({
    start: Math.min(all.start, start),
    end: Math.max(all.end, end),
  }))
}
