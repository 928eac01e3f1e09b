// What every range query needs: aligned times, and a way past Prometheus's limit on samples.
import type { Evaluation, Series } from './client.ts'
import { PrometheusError } from './failure.ts'

/** The times at which a range query is evaluated, in seconds. Both ends are multiples of the step. */
export type Grid = { start: number; end: number; step: number }

/** How Prometheus, Thanos, Mimir and VictoriaMetrics refuse a query that reads too much. */
const TOO_LARGE = /too many samples|maxSamplesPerQuery|not enough memory|max-chunks|chunks limit/i
/** These mean something else in a part of the range. */
const READS_ITS_RANGE = /\b(start|end|range)\s*\(\s*\)/
/** So a range is read in at most 64 parts. */
const MAX_HALVINGS = 6

/** The query frontends of Thanos and Mimir round any other range to multiples of the step. */
export function alignedGrid(start: number, end: number, step: number): Grid {
  const last = Math.floor(end / step) * step
  return { start: Math.min(Math.ceil(start / step) * step, last), end: last, step }
}

export function gridTimes({ start, end, step }: Grid): number[] {
  return Array.from({ length: Math.floor((end - start) / step) + 1 }, (_, i) => start + i * step)
}

/** Asks for the two halves of a range that is too large, one after the other. */
export async function readRange(
  expression: string,
  grid: Grid,
  ask: (part: Grid) => Promise<Evaluation>,
  halvings = 0,
): Promise<Evaluation> {
  const { start, end, step } = grid
  try {
    return requireOnGrid(await ask(grid), grid)
  } catch (error) {
    const isTooLarge = error instanceof PrometheusError && TOO_LARGE.test(error.apiError ?? '')
    const canHalve = start < end && halvings < MAX_HALVINGS && !READS_ITS_RANGE.test(expression)
    if (!isTooLarge || !canHalve) throw error
  }
  const middle = start + Math.floor((end - start) / step / 2) * step
  const first = await readRange(expression, { ...grid, end: middle }, ask, halvings + 1)
  const second = await readRange(expression, { ...grid, start: middle + step }, ask, halvings + 1)
  return {
    series: joinSeries([...first.series, ...second.series]),
    warnings: [...new Set([...first.warnings, ...second.warnings])],
  }
}

/** Callers look values up by their time, so a sample at any other time would go unnoticed. */
function requireOnGrid(answer: Evaluation, { start, end, step }: Grid): Evaluation {
  const isOff = (time: number): boolean => time < start || time > end || time % step !== 0
  if (answer.series.some(({ samples }) => samples.some(([time]) => isOff(time)))) {
    throw new PrometheusError(
      'Prometheus answered a range query with other times than were asked for. Turn off whatever moves or caches ranges in front of it, or query it directly',
      false,
    )
  }
  return answer
}

/** Joins the parts of each series, which are given oldest first and may share a sample at their edges. */
export function joinSeries(parts: readonly Series[]): Series[] {
  const joined = new Map<string, Series>()
  for (const { labels, samples } of parts) {
    const key = JSON.stringify(Object.entries(labels).sort())
    const earlier = joined.getOrInsert(key, { labels, samples: [] }).samples
    for (const sample of samples) {
      if (sample[0] > (earlier.at(-1)?.[0] ?? -Infinity)) earlier.push(sample)
    }
  }
  return [...joined.values()]
}
