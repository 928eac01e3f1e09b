// The stressors in a container, from the daemons' series about them.
import type { Resource, Sample, Source, Span, StressorSignal } from './evidence.ts'
import { HANDOVER_SECONDS } from './injections.ts'
import { length, pairs } from './samples.ts'
import { sum } from './statistics.ts'
import { stitchGauge } from './stitch.ts'

/** One stressor, from every daemon pod and replica that saw it. */
export type ProcessTree = {
  resource: Resource
  pid: number
  /** By the node's clock. `end` is undefined while it has not been seen to end. */
  start: number
  end: number | undefined
  /** By the scrapes' clock. */
  firstScraped: number
  lastSeenAlive: number
  /** Its CPU time, from 0 at its start. */
  cpuSeconds: Sample[]
  /** Its mean use over its life, once that is a second long. */
  cores: number | undefined
  /** At the scrapes at which it was alive. */
  memory: Sample[]
  memoryPeak: number | undefined
  /** The first scrape by which it had all but reached that. */
  peakedBy: number | undefined
  /** While it ran, as the daemon saw it between scrapes. */
  applicationCores: number | undefined
  applicationMemory: Sample[]
  throttledRatio: number | undefined
}

type Signals = Partial<Record<StressorSignal, readonly Sample[]>>

/** Over a shorter time, a rate is mostly the error of its two readings. */
const SHORTEST_RATE_SECONDS = 1
/** Two daemon pods may date one stressor this differently. */
const CLOCK_STEP_SECONDS = 60

export function treesOf(sources: readonly Source[]): ProcessTree[] {
  const all = sources.flatMap(({ stressors = [] }) => stressors)
  const copies = Map.groupBy(all, ({ resource, pid }) => `${resource}${pid}`)
  return [...copies.values()].flatMap(([first, ...rest]) => {
    if (!first) return []
    const lives = livesOf([first, ...rest].map(({ signals }) => signals))
    return lives
      .flatMap((life) => merge(life) ?? [])
      .map((merged) => ({ resource: first.resource, pid: first.pid, ...merged }))
  })
}

/** A later stressor that gets the same pid takes over the series. */
function livesOf(copies: readonly Signals[]): (readonly Signals[])[] {
  const takeovers = pairs(stitchGauge(copies.map(({ startTime = [] }) => startTime)))
    .filter(([[, before], [, start]]) => start - before > CLOCK_STEP_SECONDS)
    .map(([, [time]]) => time)
  if (takeovers.length === 0) return [copies]
  return pairs([-Infinity, ...takeovers, Infinity]).map(([from, to]) =>
    copies.map((copy) =>
      Object.fromEntries(
        Object.entries(copy).map(([signal, samples]) => [
          signal,
          samples.filter(([time]) => time >= from && time < to),
        ]),
      ),
    ),
  )
}

function merge(copies: readonly Signals[]): Omit<ProcessTree, 'resource' | 'pid'> | undefined {
  const samples = (signal: StressorSignal): Sample[] =>
    stitchGauge(copies.map((copy) => copy[signal] ?? []))
  const highest = (signal: StressorSignal): number | undefined =>
    copies
      .flatMap((copy) => copy[signal] ?? [])
      .reduce<number | undefined>((most, [, value]) => Math.max(most ?? value, value), undefined)
  // Each daemon pod counts these from its own first sight.
  const total = (signal: StressorSignal): number | undefined =>
    copies.reduce<number | undefined>((all, copy) => {
      const last = copy[signal]?.at(-1)?.[1]
      return last === undefined ? all : (all ?? 0) + last
    }, undefined)

  const scrapes = samples('startTime')
  const [firstScraped, start] = scrapes[0] ?? []
  if (firstScraped === undefined || start === undefined) return undefined
  const end = highest('endTime')
  const firstSeenDead = samples('endTime')[0]?.[0] ?? Infinity
  const whileAlive = (signal: StressorSignal): Sample[] =>
    samples(signal).filter(([time]) => time < firstSeenDead)

  const totals = samples('cpuSeconds')
  const cpuSeconds: Sample[] = [
    [Math.min(start, firstScraped - 0.001), 0],
    ...totals.filter(([time]) => time < firstSeenDead),
  ]
  const lastSeenAlive = whileAlive('startTime').at(-1)?.[0] ?? start
  if (end !== undefined) {
    const time = Math.max(Math.min(end, firstSeenDead), lastSeenAlive + 0.001)
    cpuSeconds.push([time, totals.at(-1)?.[1] ?? 0])
  }
  const [observed = 0, application] = [total('observedSeconds'), total('applicationCpuSeconds')]
  const [periods, throttled] = [total('cpuPeriods'), total('cpuThrottledPeriods')]
  const memoryPeak = highest('memoryPeak')
  const applicationMemory = whileAlive('applicationMemory')
  return {
    ...{ start, end, firstScraped, lastSeenAlive, cpuSeconds },
    cores: samples('meanCores').at(-1)?.[1],
    memory: whileAlive('memory'),
    memoryPeak,
    peakedBy: samples('memoryPeak').find(([, bytes]) => bytes >= 0.95 * (memoryPeak ?? 0))?.[0],
    applicationCores:
      application !== undefined && observed >= SHORTEST_RATE_SECONDS
        ? application / observed
        : undefined,
    applicationMemory:
      applicationMemory.length > 0 ? applicationMemory : samples('applicationMemory').slice(-1),
    throttledRatio:
      periods && throttled !== undefined ? Math.min(1, throttled / periods) : undefined,
  }
}

/** For more than the moment in which one experiment hands over to the next. */
export function isAliveDuring({ start, end, lastSeenAlive }: ProcessTree, span: Span): boolean {
  return (
    start < span.end - HANDOVER_SECONDS && (end ?? lastSeenAlive) > span.start + HANDOVER_SECONDS
  )
}

export function secondsAlive({ start, end, lastSeenAlive }: ProcessTree): number {
  return (end ?? lastSeenAlive) - start
}

/** What these stressors used over the span, or at the moment. */
export function usedBy(trees: readonly ProcessTree[], resource: Resource, span: Span): number {
  if (resource === 'memory') return sum(trees.map((tree) => memoryAt(tree, span.end)))
  const seconds = trees.map((tree) => cpuSecondsAt(tree, span.end) - cpuSecondsAt(tree, span.start))
  return sum(seconds) / length(span)
}

/** Its CPU time by then, taken as steady between the readings. */
function cpuSecondsAt({ cpuSeconds }: ProcessTree, time: number): number {
  const next = firstAfter(cpuSeconds, time)
  const [before, after] = [cpuSeconds[next - 1], cpuSeconds[next]]
  if (!before || !after) return before?.[1] ?? 0
  return before[1] + ((after[1] - before[1]) * (time - before[0])) / (after[0] - before[0])
}

/** What it held at a scrape. */
function memoryAt({ memory, cpuSeconds }: ProcessTree, time: number): number {
  if (time > (cpuSeconds.at(-1)?.[0] ?? time)) return 0
  const next = firstAfter(memory, time)
  const hasStarted = time > (cpuSeconds[0]?.[0] ?? time)
  // Thinning may have kept other scrapes of it than of its container.
  return (memory[next - 1] ?? (hasStarted ? memory[next] : undefined))?.[1] ?? 0
}

function firstAfter(samples: readonly Sample[], time: number): number {
  let [low, high] = [0, samples.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if ((samples[middle]?.[0] ?? 0) <= time) low = middle + 1
    else high = middle
  }
  return low
}
