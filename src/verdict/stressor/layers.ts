// The container's usage over time, split into the application and the stressors, for charts.
import type { Resource, Span } from '../../evidence/evidence.ts'
import { type ProcessTree, usedBy } from '../../evidence/process-trees.ts'
import { length, pairs, type Reading } from '../../evidence/samples.ts'
import { sum } from '../../evidence/statistics.ts'
import type { TargetHistory } from '../history.ts'
import { stretchesOf } from '../levels.ts'
import type { UsageLayers } from '../report.ts'

export function layersOf(
  resource: Resource,
  application: readonly Reading[],
  own: readonly ProcessTree[],
  { trees, resolution }: TargetHistory,
): UsageLayers[][] {
  const others = trees.filter((tree) => !own.includes(tree))
  const point = (time: number, span: Span, application: number): UsageLayers => ({
    ...{ time, application },
    others: usedBy(others, resource, span),
    stressor: usedBy(own, resource, span),
  })
  return stretchesOf(application, resolution).map((stretch) => {
    if (resource === 'memory') {
      const scraped = stretch.map((reading) => point(reading.end, reading, reading.value))
      return own.reduce(withLifeOf, scraped)
    }
    return stretch
      .flatMap((reading) => splitAtEdges(reading, own))
      .flatMap((step) => [step.start, step.end].map((time) => point(time, step, step.value)))
  })
}

function lifeOf({ cpuSeconds }: ProcessTree): Span {
  return { start: cpuSeconds[0]?.[0] ?? 0, end: cpuSeconds.at(-1)?.[0] ?? 0 }
}

/** Where a stressor ran for part of a scrape interval, the daemon knows that part by itself. */
function splitAtEdges(reading: Reading, trees: readonly ProcessTree[]): Reading[] {
  const edges = trees
    .flatMap((tree) => Object.values(lifeOf(tree)))
    .filter((time) => time > reading.start && time < reading.end)
  if (edges.length === 0) return [reading]
  const times = [...new Set([reading.start, ...edges, reading.end])].sort((a, b) => a - b)
  const parts = pairs(times).map(([start, end]) => {
    const tree = trees.find((one) => lifeOf(one).start <= start && lifeOf(one).end >= end)
    return { start, end, cores: tree?.applicationCores }
  })
  const rest = sum(parts.map((part) => (part.cores === undefined ? length(part) : 0)))
  const known = sum(parts.map((part) => (part.cores ?? 0) * length(part)))
  // The remainder of a sliver would be mostly error.
  const remainder =
    rest >= length(reading) / 4
      ? Math.max(0, (reading.value * length(reading) - known) / rest)
      : reading.value
  return parts.map(({ start, end, cores }) => ({ start, end, value: cores ?? remainder }))
}

/** Adds the moments at which the stressor began and ended, which no scrape saw. */
function withLifeOf(points: UsageLayers[], tree: ProcessTree): UsageLayers[] {
  const { start, end } = lifeOf(tree)
  const before = points.findLast(({ time }) => time < start)
  const after = tree.end === undefined ? undefined : points.find(({ time }) => time > end)
  const added = before && points.at(-1) !== before ? [{ ...before, time: start }] : []
  const last = points.findLast(({ time }) => time <= end)
  if (last && after) {
    const application = tree.applicationMemory.at(-1)?.[1] ?? last.application
    const stressor = tree.memoryPeak ?? last.stressor
    added.push({ ...last, time: end, application, stressor }, { ...after, time: end })
  }
  return [...points, ...added].sort((a, b) => a.time - b.time)
}
