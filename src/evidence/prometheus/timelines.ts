import type { RecordedInjection, TargetRecord } from '../../chaos/run-record.ts'
import { experimentMetrics as metrics } from '../../metrics/experiment-catalog.ts'
import type { Prometheus, Series } from '../../prometheus/client.ts'
import { identity, readHistory } from '../../prometheus/history.ts'
import { equals } from '../../prometheus/promql.ts'
import {
  type Lifetime,
  type Run,
  type Sample,
  type Span,
  type TargetId,
  type Timeline,
  targetKey,
} from '../evidence.ts'
import { injectionOf, STAMP_UNCERTAINTY_SECONDS } from '../injections.ts'
import { slice, stitch } from '../stitch.ts'
import { injectionsFromSamples } from './legacy.ts'
import { readRecords, refuseRenamedLabels } from './records.ts'

/** The controller's series about one experiment on one container. */
export type ScrapedTimeline = {
  /** 1 while the fault is in place, else 0. */
  injected: readonly Sample[]
  /** The time of the last injection, as Chaos Mesh recorded it. */
  injectedAt?: readonly Sample[] | undefined
  /** Undefined in the history of a controller that did not export it. */
  record?: Omit<TargetRecord, keyof TargetId> | undefined
}

export type TargetTimeline = TargetId & ScrapedTimeline

/** The status is written once every target has had its turn, and a while after. */
const MAX_STATUS_DELAY_SECONDS = 10

export const TIMELINE_SAMPLE_BUDGET = 100_000

/** Whom the run selected, and when the fault was in place on each. */
export async function readTimelines(
  prometheus: Prometheus,
  run: Run,
  lifetime: Span,
  until: number,
): Promise<TargetTimeline[]> {
  const matchers = [equals('uid', run.uid)]
  const start = lifetime.start - 1
  const [{ series }, records] = await Promise.all([
    readHistory(prometheus, {
      metrics: [metrics.injected.name, metrics.injectedTimestamp.name],
      matchers,
      start,
      end: lifetime.end,
      budget: TIMELINE_SAMPLE_BUDGET,
    }),
    readRecords(prometheus, matchers, { start, end: until }),
  ])

  const timelines = new Map(sampledTimelines(series).map((one) => [targetKey(one), one]))
  for (const { labels, record } of records.values()) {
    const { namespace = '', pod = '', container = '' } = labels
    timelines.getOrInsert(targetKey(labels), { namespace, pod, container, injected: [] }).record =
      record
  }
  return [...timelines.values()]
}

function sampledTimelines(series: readonly Series[]): TargetTimeline[] {
  refuseRenamedLabels(series)
  const isStamp = ({ labels }: Series): boolean =>
    labels.__name__ === metrics.injectedTimestamp.name
  const stamps = new Map(series.filter(isStamp).map((one) => [identity(one.labels), one.samples]))
  const flags = series.filter((one) => !isStamp(one))
  return [...Map.groupBy(flags, ({ labels }) => targetKey(labels)).values()].map((replicas) => {
    const { namespace = '', pod = '', container = '' } = replicas[0]?.labels ?? {}
    const stretches = stitch(replicas, ({ samples }) => samples)
    return {
      namespace,
      pod,
      container,
      injected: stretches.flatMap((stretch) => slice(stretch.copy.samples, stretch)),
      injectedAt: stretches.flatMap((stretch) =>
        slice(stamps.get(identity(stretch.copy.labels)) ?? [], stretch),
      ),
    }
  })
}

/** From the controller's record if the scrapes bear it out, and else from the scrapes. */
export function timelineOf(
  scraped: ScrapedTimeline,
  lifetime: Lifetime,
  run: Partial<Run>,
): Timeline {
  const { injections: recorded = [], links = [] } = scraped.record ?? {}
  const injections =
    recorded.length > 0 && agree(recorded, scraped.injected, run)
      ? recorded.map((injection) => injectionOf(injection, lifetime))
      : injectionsFromSamples(scraped, lifetime, run)
  return { injections, links }
}

/** The record and the scrapes disagree where Chaos Mesh's clock differs from Prometheus's. */
function agree(
  recorded: readonly RecordedInjection[],
  injected: readonly Sample[],
  { ended = 0 }: Partial<Run>,
): boolean {
  return injected.every(
    ([time, value]) =>
      value !== 1 ||
      recorded.some(
        ({ start, end = Infinity }) =>
          time >= start - STAMP_UNCERTAINTY_SECONDS &&
          time <= Math.max(end, ended) + MAX_STATUS_DELAY_SECONDS,
      ),
  )
}
