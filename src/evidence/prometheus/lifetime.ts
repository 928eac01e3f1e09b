import { experimentMetrics as metrics } from '../../metrics/experiment-catalog.ts'
import { runMetrics } from '../../metrics/run-catalog.ts'
import { latestValue, type Prometheus, type Series } from '../../prometheus/client.ts'
import { anyOf, equals, over, select } from '../../prometheus/promql.ts'
import type { Lifetime, Run, Span } from '../evidence.ts'
import { enclosingSpan, GAP_IN_INTERVALS, spacing } from '../samples.ts'
import { KIND_STATUS, STRESS_KIND } from '../series-names.ts'
import { nameMatchers } from './runs.ts'

/** How far back the start of a long run, or of a Workflow, is looked for. */
export const MAX_RUN_SECONDS = 30 * 86_400
/** For the difference between clocks, and for a store that shows new samples late. */
const SLACK_SECONDS = 35
/** Holds several scrapes at any interval that Prometheus can query. */
const UP_SECONDS = 900

export type Whereabouts = {
  lifetime: Lifetime
  /** Matchers that keep to the run's cluster, in a store that holds several. */
  cluster: string[]
  /** Matchers for the controllers that exported it. */
  scrape: string[]
}

export async function locateRun(
  prometheus: Prometheus,
  run: Run,
  range: Span,
  clusterLabel: string,
): Promise<Whereabouts> {
  const created = Math.max(
    (run.created ?? range.start) - SLACK_SECONDS,
    range.end - MAX_RUN_SECONDS,
  )
  // Only a run with a recorded end may have fallen between two scrapes.
  const { name } = run.ended === undefined ? metrics.info : runMetrics.info
  const info = select(name, [...nameMatchers(run), equals('uid', run.uid)])
  const series = (
    await prometheus.query(over(info, range.end - Math.min(range.start, created)), range.end)
  ).filter(({ samples }) => samples.length > 0)

  const span = enclosingSpan(
    series.map(({ samples }) => ({ start: samples[0]?.[0] ?? 0, end: samples.at(-1)?.[0] ?? 0 })),
  )
  if (!span) {
    throw new Error(
      `${prometheus.address} lists ${run.namespace}/${run.name} but has no raw samples of it. Query a store that keeps them`,
    )
  }
  const matching = (label: string): string[] => series.map(({ labels }) => labels[label] ?? '')
  const clusters = matching(clusterLabel)
  const cluster = clusters.some(Boolean) ? [anyOf(clusterLabel, [...clusters, ''])] : []
  const scrape = ['job', 'instance'].map((label) => anyOf(label, matching(label)))
  // A run that no two scrapes saw in one phase does not show the interval.
  const scrapeInterval =
    intervalOf(series) ??
    intervalOf(
      await prometheus.query(over(select('up', [...scrape, ...cluster]), UP_SECONDS), span.end),
    )
  const recordsEnds = run.request !== undefined
  if (run.ended !== undefined) {
    const start = Math.min(span.start, run.created ?? run.ended)
    const end = Math.max(start, Math.min(run.ended, span.end))
    return {
      lifetime: { start, end, scrapeInterval, recordsEnds, ongoing: false },
      cluster,
      scrape,
    }
  }
  // Pausing a Schedule brings its finished children back, as `paused`.
  const isOver = run.phase === 'paused' && range.end > (run.deadline ?? Infinity)
  const ongoing =
    run.phase !== undefined && !isOver && !hasLapsed(run, span.end, scrapeInterval, range.end)
  return { lifetime: { ...span, scrapeInterval, recordsEnds, ongoing }, cluster, scrape }
}

function intervalOf(series: readonly Series[]): number | undefined {
  const [fullest] = series.toSorted((a, b) => b.samples.length - a.samples.length)
  return spacing(fullest?.samples ?? [])
}

/** Without a staleness marker, as after Prometheus restarts, a series lingers for five minutes. */
function hasLapsed(
  { deadline }: Run,
  lastSeen: number,
  interval: number | undefined,
  now: number,
): boolean {
  if (interval === undefined) return false
  const endedOnTime = deadline !== undefined && lastSeen <= deadline && now > deadline + interval
  return endedOnTime || now - lastSeen > interval * GAP_IN_INTERVALS + SLACK_SECONDS
}

/** When a controller that would have exported the run was last scraped. */
export async function controllerLastSeen(
  prometheus: Prometheus,
  { cluster, scrape }: Whereabouts,
  time: number,
): Promise<number> {
  const watching = select(KIND_STATUS, [
    equals('kind', STRESS_KIND),
    equals('status', 'watching'),
    ...cluster,
  ])
  // For a scrape that drops the controller's own metrics.
  const up = select('up', [...scrape, ...cluster])
  const answered = `max(timestamp(${up}) and ${up} == 1) unless on () ${select(KIND_STATUS, cluster)}`
  const [latest] = await prometheus.query(`max(timestamp(${watching})) or (${answered})`, time)
  return latestValue(latest) ?? -Infinity
}
