// Turns what Prometheus holds about a run into evidence. The analysis knows nothing of its delays,
// or of the ways in which managed services change a series.
import type { Evidence, Sample, Source, StressorSeries, TargetEvidence } from '../evidence.ts'
import { GAP_IN_INTERVALS, INGESTION_SECONDS, spacing } from '../samples.ts'
import type { ScrapedNeighbour } from './neighbours.ts'
import { type ReadinessSamples, readinessOf } from './readiness.ts'
import { type TargetTimeline, timelineOf } from './timelines.ts'

type ScrapedTarget = TargetTimeline & {
  sources: readonly Source[]
  neighbours: readonly ScrapedNeighbour[]
  readinessSamples?: ReadinessSamples | undefined
}

export type ScrapedRun = Omit<Evidence, 'targets' | 'settledUntil'> & {
  targets: readonly ScrapedTarget[]
}

export function evidenceOf(scraped: ScrapedRun): Evidence {
  const { run, until, thinnedTo } = scraped
  const daemonInterval = scraped.targets
    .flatMap(({ sources }) => sources)
    .map(({ signals }) => spacing(signals.cpuSeconds ?? signals.workingSet ?? []))
    .find((interval) => interval !== undefined)
  // A run that was scraped once may not show how often the controller is.
  const scrapeInterval = scraped.lifetime.scrapeInterval ?? daemonInterval
  const lifetime = { ...scraped.lifetime, scrapeInterval }
  const slowest = Math.max(scrapeInterval ?? 0, daemonInterval ?? 0, thinnedTo)
  const settledUntil = until - slowest * GAP_IN_INTERVALS - INGESTION_SECONDS

  const targets = scraped.targets.map((target): TargetEvidence => {
    const { namespace, pod, record, injectedAt = [], readinessSamples } = target
    const timeline = timelineOf(target, lifetime, run)
    const [first] = timeline.injections
    const coverage = { observer: `${namespace}/${pod}`, settledUntil }
    return {
      ...target,
      ...timeline,
      failedInjections: record?.failedInjections ?? 0,
      hasUnseenInjection: !first && injectedAt.length > 0,
      sources: target.sources.map((source) => ({
        ...source,
        stressors: source.stressors?.map(withWholeCpuTime),
      })),
      neighbours: target.neighbours.map((one) => ({ ...one, ...timelineOf(one, lifetime, {}) })),
      readiness: readinessSamples && first && readinessOf(readinessSamples, first.start, coverage),
    }
  })
  return { ...scraped, lifetime, settledUntil, targets }
}

/**
 * Google Managed Prometheus drops a counter's first sample, and takes it off the later ones. The
 * stressor's mean is a gauge, and gives its CPU time back.
 */
function withWholeCpuTime(stressor: StressorSeries): StressorSeries {
  const { startTime = [], endTime = [], cpuSeconds = [], meanCores = [] } = stressor.signals
  const [firstScraped, start] = startTime[0] ?? []
  if (start === undefined || meanCores.length === 0 || cpuSeconds[0]?.[0] === firstScraped) {
    return stressor
  }
  const end = endTime.at(-1)?.[1]
  const whole = meanCores.map(
    ([time, cores]): Sample => [time, cores * (Math.min(time, end ?? time) - start)],
  )
  return { ...stressor, signals: { ...stressor.signals, cpuSeconds: whole } }
}
