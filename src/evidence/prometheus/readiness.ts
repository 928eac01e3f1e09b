import { readinessMetrics as metrics } from '../../metrics/readiness-catalog.ts'
import { latestValue, type Prometheus, type Series } from '../../prometheus/client.ts'
import { concatenate, identity, readHistory } from '../../prometheus/history.ts'
import { equals } from '../../prometheus/promql.ts'
import type { Coverage } from '../coverage.ts'
import { type Readiness, type Run, type Sample, type Span, targetKey } from '../evidence.ts'
import { pairs, type Reading } from '../samples.ts'
import { slice, stitch, stitchGauge } from '../stitch.ts'

/** The controller's series about one target's pod. The counts are since the first injection. */
export type ReadinessSamples = {
  ready: readonly Sample[]
  /** The time of the last change of `ready`. */
  changedAt: readonly Sample[]
  unreadySeconds: readonly Sample[]
  restarts: readonly Sample[]
  gone?: Readiness['gone']
}

const SAMPLE_BUDGET = 20_000

/** How the run's targets fared, by target key. Empty where the controller may not watch pods. */
export async function readReadiness(
  prometheus: Prometheus,
  run: Run,
  phases: readonly Span[],
): Promise<Map<string, ReadinessSamples>> {
  const { ready, readyChanged, unready, restarts, gone } = metrics
  const histories = phases.map((span) =>
    readHistory(prometheus, {
      ...span,
      metrics: [ready.name, readyChanged.name, unready.name, restarts.name, gone.name],
      matchers: [equals('uid', run.uid)],
      budget: SAMPLE_BUDGET,
    }),
  )
  const series = concatenate(await Promise.all(histories))
  const byTarget = Map.groupBy(series, ({ labels }) => targetKey(labels))
  return new Map([...byTarget].map(([key, own]) => [key, samplesIn(own)]))
}

function samplesIn(series: readonly Series[]): ReadinessSamples {
  const named = ({ name }: { name: string }, among = series): Series[] =>
    among.filter(({ labels }) => labels.__name__ === name)
  const replicas = [...Map.groupBy(series, ({ labels }) => identity(labels)).values()].map(
    (own): Replica => {
      const samplesOf = (metric: { name: string }): Sample[] =>
        stitchGauge(named(metric, own).map(({ samples }) => samples))
      return {
        ready: samplesOf(metrics.ready),
        changedAt: samplesOf(metrics.readyChanged),
        unreadySeconds: samplesOf(metrics.unready),
      }
    },
  )
  const stretches = stitchReplicas(replicas)
  const stitched = (key: keyof Replica): Sample[] =>
    stretches.flatMap((stretch) => slice(stretch.copy[key], stretch))
  const gone = named(metrics.gone)
  const time = latestValue(gone[0])
  const wasEvicted = gone.some(({ labels }) => labels.reason === 'evicted')
  return {
    ready: stitched('ready'),
    changedAt: stitched('changedAt'),
    unreadySeconds: stitched('unreadySeconds'),
    restarts: stitchGauge(named(metrics.restarts).map(({ samples }) => samples)),
    gone: time === undefined ? undefined : { reason: wasEvicted ? 'evicted' : 'deleted', time },
  }
}

/** The series that are joined by their scrape times, and so must come from the same controller. */
type Replica = Pick<ReadinessSamples, 'ready' | 'changedAt' | 'unreadySeconds'>

/** Chooses a replica for each stretch of time: one that has the total, and others where none has. */
function stitchReplicas(replicas: readonly Replica[]): (Span & { copy: Replica })[] {
  const counted = stitch(replicas, ({ unreadySeconds }) => unreadySeconds)
  // The total holds all earlier time. Another replica's earlier scrape would make it look rebased.
  const from = counted[0]?.copy.ready[0]?.[0] ?? -Infinity
  const uncounted = pairs([
    { start: -Infinity, end: -Infinity },
    ...counted,
    { start: Infinity, end: Infinity },
  ]).flatMap(([before, after]) =>
    stitch(replicas, ({ ready }) =>
      ready.filter(([time]) => time >= from && time > before.end && time < after.start),
    ),
  )
  return [...counted, ...uncounted].sort((a, b) => a.start - b.start)
}

/** `injectedAt` is the target's first injection. */
export function readinessOf(
  samples: ReadinessSamples,
  injectedAt: number,
  { observer, settledUntil }: Omit<Coverage, 'spans'>,
): Readiness {
  // The controller counts between scrapes too, and drops a count of which a part is unknown. So one
  // sample of a count speaks for all the time since the injection.
  const coverageOf = (counts: readonly Sample[]): Coverage => {
    const last = counts.at(-1)
    const isUsable = last && last[0] >= injectedAt && !isRebased(counts, samples.ready, injectedAt)
    return { observer, settledUntil, spans: isUsable ? [{ start: injectedAt, end: last[0] }] : [] }
  }
  return {
    unready: unreadyTimes(samples, injectedAt),
    unreadyCoverage: coverageOf(samples.unreadySeconds),
    restarts: restartTimes(samples.restarts, injectedAt),
    restartCoverage: coverageOf(samples.restarts),
    readyBefore: wasReadyAt(samples, injectedAt),
    gone: samples.gone,
  }
}

/** Google Managed Prometheus drops a counter's first sample, and takes it off the later ones. */
function isRebased(
  counts: readonly Sample[],
  ready: readonly Sample[],
  injectedAt: number,
): boolean {
  const [firstScrape, firstCount] = [ready[0]?.[0], counts[0]?.[0]]
  if (firstScrape === undefined || firstCount === undefined) return false
  return firstScrape > injectedAt && firstCount > firstScrape
}

/** The counter says how much unready time a scrape interval had, and the last change says where. */
function unreadyTimes(samples: ReadinessSamples, injectedAt: number): Reading[] {
  const { ready, gone } = samples
  const [changes, counts] = [new Map(samples.changedAt), new Map(samples.unreadySeconds)]
  const readings: Reading[] = []
  let [previous, lastCounted, placed] = [injectedAt, injectedAt, 0]
  for (const [scraped, isReady] of ready.filter(([time]) => time > injectedAt)) {
    const time = Math.max(previous, Math.min(scraped, gone?.time ?? scraped))
    const changed = Math.min(changes.get(scraped) ?? time, time)
    const openSeconds = isReady ? 0 : time - Math.max(changed, previous)
    const count = counts.get(scraped)
    const earlierSeconds = count === undefined ? 0 : count - placed - openSeconds
    if (earlierSeconds > 0) {
      const end = changed > lastCounted ? changed : time
      const start = Math.min(lastCounted, end - earlierSeconds)
      readings.push({ start, end, value: earlierSeconds })
    }
    if (openSeconds > 0) readings.push({ start: time - openSeconds, end: time, value: openSeconds })
    placed += openSeconds + Math.max(earlierSeconds, 0)
    previous = time
    if (count !== undefined) lastCounted = time
  }
  return readings
}

function restartTimes(counts: readonly Sample[], injectedAt: number): Reading[] {
  const readings: Reading[] = []
  let [start, highest] = [injectedAt, 0]
  for (const [end, count] of counts.filter(([time]) => time >= injectedAt)) {
    if (count > highest) readings.push({ start, end, value: count - highest })
    highest = Math.max(highest, count)
    start = end
  }
  return readings
}

function wasReadyAt(
  { ready, changedAt, unreadySeconds }: ReadinessSamples,
  start: number,
): boolean | null {
  const [time, value] = ready.find(([at]) => at >= start) ?? []
  const changed = changedAt.find(([at]) => at === time)?.[1]
  if (changed !== undefined && changed < start) return value === 1
  const before = ready.findLast(([at]) => at < start)
  if (before) return before[1] === 1

  // It changed since, perhaps more than once: only the time counted can tell where it began.
  const unready = unreadySeconds.find(([at]) => at === time)?.[1]
  if (time === undefined || changed === undefined || unready === undefined) return null
  const unreadyUntilChange = unready - (value === 1 ? 0 : time - changed)
  if (unreadyUntilChange <= 1) return true
  return unreadyUntilChange >= changed - start - 1 ? false : null
}
