import type { Prometheus } from '../../prometheus/client.ts'
import { atLeast } from '../../prometheus/promql.ts'
import { type WindowLengths, windowsAround } from '../../verdict/windows.ts'
import { type Evidence, type Lifetime, type Run, type Span, targetKey } from '../evidence.ts'
import { widest } from '../injections.ts'
import { enclosingSpan, GAP_IN_INTERVALS } from '../samples.ts'
import { type Phases, readDaemons } from './daemons.ts'
import { evidenceOf } from './evidence.ts'
import { locateRun } from './lifetime.ts'
import { readNeighbours } from './neighbours.ts'
import type { Wanted } from './not-found.ts'
import { readReadiness } from './readiness.ts'
import { readTimelines, type TargetTimeline, timelineOf } from './timelines.ts'

export interface CollectOptions extends WindowLengths {
  wanted: Wanted
  /** Where to look for the run. */
  range: Span
  clusterLabel: string
}

/** However short `--baseline` is, it spans this many scrapes. */
export const FEWEST_BASELINE_SCRAPES = 3

const SLOW_SCRAPE_SECONDS = 65

export function pickRun(latestFirst: readonly Run[], { uid }: Wanted): Run | undefined {
  return latestFirst.find((run) => uid === undefined || run.uid === uid)
}

/** Reads all that the analysis needs, in a number of queries that its size does not change. */
export async function collectRun(
  prometheus: Prometheus,
  run: Run,
  options: CollectOptions,
): Promise<Evidence> {
  const { range, clusterLabel } = options
  const { lifetime, cluster } = await locateRun(prometheus, run, range, clusterLabel)
  const timelines = await readTimelines(prometheus, run, lifetime, range.end)
  const shortest = Math.round(FEWEST_BASELINE_SCRAPES * (lifetime.scrapeInterval ?? 0))
  const lengths = {
    baselineSeconds: Math.max(options.baselineSeconds, shortest),
    afterSeconds: Math.max(options.afterSeconds, shortest),
  }
  const phases = phasesOf(timelines, run, lifetime, lengths, range.end)
  const closed = withNextScrape(phases, lifetime, range.end)
  const matchers = (['namespace', 'pod', 'container'] as const)
    .map((label) =>
      atLeast(
        label,
        timelines.map((timeline) => timeline[label]),
      ),
    )
    .concat(cluster)
  const [{ sources, thinnedTo }, neighbours, readiness] = await Promise.all([
    readDaemons(prometheus, matchers, cluster, closed, range.end),
    readNeighbours(prometheus, run, matchers, phases),
    readReadiness(prometheus, run, closed),
  ])

  return evidenceOf({
    run: lifetime.ongoing ? run : { ...run, phase: undefined },
    otherRuns: [],
    lifetime,
    until: range.end,
    ...lengths,
    thinnedTo,
    notes: [],
    targets: timelines.map((timeline) => {
      const key = targetKey(timeline)
      return {
        ...timeline,
        sources: sources.get(key) ?? [],
        neighbours: neighbours.get(key) ?? [],
        readinessSamples: readiness.get(key),
      }
    }),
  })
}

/** The scrape after a window is the one that holds all of a count. */
function withNextScrape(
  [before, during, after]: Phases,
  lifetime: Lifetime,
  until: number,
): Phases {
  // One may be missed, and the daemon may be scraped less often than the controller.
  const margin = Math.max((lifetime.scrapeInterval ?? 0) * GAP_IN_INTERVALS, SLOW_SCRAPE_SECONDS)
  const end = Math.min(after.end + margin, until)
  return [before, during, { ...after, end }]
}

function phasesOf(
  timelines: readonly TargetTimeline[],
  run: Run,
  lifetime: Lifetime,
  lengths: WindowLengths,
  until: number,
): Phases {
  const injections = timelines.flatMap((one) => timelineOf(one, lifetime, run).injections)
  const sure = enclosingSpan(injections) ?? lifetime
  const { before, after } = windowsAround(
    enclosingSpan(injections.map(widest)) ?? lifetime,
    lengths,
  )
  return [
    { start: before.start, end: sure.start },
    { start: sure.start, end: sure.end },
    { start: sure.end, end: Math.min(after.end, until) },
  ]
}
