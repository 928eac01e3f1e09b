// A container's use of CPU and memory, its OOM kills and its restarts, from the daemons' series.
import type { Resource, Sample, Signal, Source, Span } from './evidence.ts'
import {
  gaugeReadings,
  increases,
  intersects,
  length,
  pairs,
  type Reading,
  spacing,
} from './samples.ts'
import { slice, stitch } from './stitch.ts'

/** A container's history, with duplicates, counter resets and restarts resolved. */
export type Usage = {
  /** Cores and bytes. */
  level: Record<Resource, Reading[]>
  anonymousMemory: Reading[]
  limit: Record<Resource, Sample[]>
  pressureSeconds: Record<Resource, Reading[]>
  periods: Reading[]
  throttledPeriods: Reading[]
  /** Undefined where the daemon could not count them. */
  oomKills: Reading[] | undefined
  firstOomCount: Sample | undefined
  restarts: (Span & { time: number })[] | undefined
  /** When each instance of the container started. */
  starts: number[]
  sampleTimes: number[]
  scrapeInterval: number | undefined
  nodeMemoryBytes: number | undefined
  daemonSeenUntil: number | undefined
}

export function usageOf(sources: readonly Source[]): Usage {
  const stretches = stitch(sources, heartbeat)
  const copies = (signal: Signal): Sample[][] =>
    stretches.map((stretch) => slice(stretch.copy.signals[signal] ?? [], stretch))
  const gauge = (signal: Signal): Sample[] => copies(signal).flat()

  const startTimes = gauge('startTime')
  const restarts = restartsOf(startTimes)
  const spansRestart = (span: Span): boolean => restarts.some((gap) => intersects(gap, span))
  // A new instance's counter may pass the old one's within one scrape, and then shows no reset.
  const counter = (signal: Signal): Reading[] =>
    copies(signal)
      .flatMap(increases)
      .filter((reading) => !spansRestart(reading))

  const beats = stretches.flatMap((stretch) => slice(heartbeat(stretch.copy), stretch))
  const last = stretches.at(-1)?.copy
  // The count outlives the container's other series, when a kill ends it for good.
  const kills = killCountsOf(sources)
  return {
    level: {
      cpu: counter('cpuSeconds').map((used) => ({ ...used, value: used.value / length(used) })),
      memory: gaugeReadings(gauge('workingSet')),
    },
    anonymousMemory: gaugeReadings(gauge('rss')),
    limit: { cpu: gauge('cpuLimit'), memory: gauge('memoryLimit') },
    pressureSeconds: {
      cpu: counter('cpuPressureSeconds'),
      memory: counter('memoryPressureSeconds'),
    },
    periods: counter('cpuPeriods'),
    throttledPeriods: counter('cpuThrottledPeriods'),
    oomKills:
      kills.length > 0 ? kills.flatMap((counts) => killsOf(counts, spansRestart)) : undefined,
    firstOomCount: kills[0]?.[0],
    restarts: startTimes.length > 0 ? restarts : undefined,
    starts: [...new Set(startTimes.map(([, started]) => started))],
    sampleTimes: beats.map(([time]) => time),
    scrapeInterval: spacing(beats),
    nodeMemoryBytes: sources.find((source) => source.nodeMemoryBytes)?.nodeMemoryBytes,
    daemonSeenUntil: last?.daemonSeenUntil,
  }
}

function heartbeat({ signals }: Source): readonly Sample[] {
  return signals.cpuSeconds ?? signals.workingSet ?? []
}

/** One list for each daemon's turn. A new daemon knows of no more kills than the last, unless there were. */
function killCountsOf(sources: readonly Source[]): Sample[][] {
  let highest: Sample | undefined
  return stitch(sources.map(killCounts), (counts) => counts).map((stretch) => {
    const counts = slice(stretch.copy, stretch)
    const before = highest
    highest = [
      stretch.end,
      counts.reduce((most, [, count]) => Math.max(most, count), before?.[1] ?? 0),
    ]
    return before && (counts[0]?.[1] ?? 0) > before[1] ? [before, ...counts] : counts
  })
}

/** Without a cgroup to read, an older daemon exports no count until the first kill. */
function killCounts(source: Source): readonly Sample[] {
  const counts = source.signals.oomKills ?? []
  const uncounted = heartbeat(source).findLast(([time]) => time < (counts[0]?.[0] ?? -Infinity))
  return uncounted ? [[uncounted[0], 0], ...counts] : counts
}

function restartsOf(startTimes: readonly Sample[]): (Span & { time: number })[] {
  return pairs(startTimes)
    .filter(([[, before], [, started]]) => started - before >= 1)
    .map(([[start], [end, started]]) => ({
      start,
      end,
      time: Math.min(Math.max(started, start), end),
    }))
}

/**
 * The count falls when the pod is replaced, and starts again from 0. It also falls when the daemon
 * restarts and forgets earlier instances: what remains then are old kills, not new ones.
 */
function killsOf(counts: readonly Sample[], spansRestart: (span: Span) => boolean): Reading[] {
  return pairs(counts)
    .map(([[start, before], [end, count]]) => {
      if (count >= before) return { start, end, value: count - before }
      return { start, end, value: spansRestart({ start, end }) ? count : 0 }
    })
    .filter(({ value }) => value > 0)
}

export function lastSampleBy(usage: Usage, time: number): number {
  return usage.sampleTimes.findLast((sampled) => sampled <= time) ?? time
}
