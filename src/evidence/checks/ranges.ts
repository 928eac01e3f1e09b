// `rate()` and its like compare the samples within their range. What happens between two samples
// that never share a range is in none of their values, and a sum or a default hides the loss.
import type { Prometheus } from '../../prometheus/client.ts'
import { seriesName } from '../../prometheus/promql.ts'
import type { Grid } from '../../prometheus/range.ts'
import { gapsIn, mergeSpans } from '../coverage.ts'
import type { Span } from '../evidence.ts'
import { intersects, pairs } from '../samples.ts'
import type { RangeInput } from './evidence.ts'
import type { TargetScrapes } from './scrapes.ts'

/** Sets `uncompared` for the targets of one selector. It asks only if some samples are far apart. */
export async function withUncompared(
  prometheus: Prometheus,
  targets: TargetScrapes[],
  { start, end, step }: Grid,
): Promise<TargetScrapes[]> {
  const farApart = ({ times, selector }: TargetScrapes): [number, number][] =>
    pairs(times).filter(([a, b]) => b - a + step > selector.rangeSeconds)
  const selector = targets.find((scrapes) => farApart(scrapes).length > 0)?.selector
  if (!selector) return targets

  // Servers differ: Prometheus 3 leaves out a sample at the range's start, and VictoriaMetrics
  // also reads the one before the range.
  const range = `${Math.round(selector.rangeSeconds * 1000)}ms`
  const query = `count by (job, instance) (rate(${selector.text}[${range}]))`
  const rates = await prometheus.queryRange(query, start, end, step)
  const byTarget = new Map(rates.map(({ labels, samples }) => [seriesName(labels), samples]))
  return targets.map((scrapes) => {
    const answered = new Map(byTarget.get(seriesName(scrapes.target)))
    const uncompared = farApart(scrapes)
      .filter(([, b]) => !answered.has(Math.ceil(b / step) * step))
      .map(([a, b]) => ({ start: a, end: b }))
    return { ...scrapes, uncompared }
  })
}

/** The times at which the query's values lack some of the span's events. Empty if there are none. */
export function rangeInputs(
  observer: string,
  { selector: { rangeSeconds }, interval, uncompared }: TargetScrapes,
  span: Span,
  needed: Span,
  grid: Grid,
): RangeInput[] {
  const lost = uncompared.filter((pair) => intersects(pair, span))
  if (lost.length === 0) return []
  // With no scrape missed, the events would have stayed in the range for this much longer.
  const lingering = Math.max(rangeSeconds - interval, interval)
  const affected = mergeSpans(
    lost.map(({ start, end }) => ({ start: start + interval, end: end + lingering })),
  )
  const always = { start: grid.start, end: Infinity }
  const spans = gapsIn({ observer, spans: affected, settledUntil: Infinity }, always)
  return [
    {
      coverage: { observer, spans, settledUntil: Infinity },
      ...{ needed, nextSampleAt: Infinity, rangeSeconds, intervalSeconds: interval },
      isTooShort: interval + grid.step > rangeSeconds,
    },
  ]
}
