import { RESOURCES } from '../../chaos/request.ts'
import { experimentMetrics } from '../../metrics/experiment-catalog.ts'
import { runMetrics } from '../../metrics/run-catalog.ts'
import type { Labels, Prometheus } from '../../prometheus/client.ts'
import { concatenate, readHistory } from '../../prometheus/history.ts'
import { atLeast, differs } from '../../prometheus/promql.ts'
import { type Neighbour, type Run, type Span, type Timeline, targetKey } from '../evidence.ts'
import { enclosingSpan } from '../samples.ts'
import { stitchGauge } from '../stitch.ts'
import { type Constant, readConstants } from './constants.ts'
import { readRecords, relationKey } from './records.ts'
import { type ScrapedTimeline, TIMELINE_SAMPLE_BUDGET } from './timelines.ts'

export type ScrapedNeighbour = Omit<Neighbour, keyof Timeline> & ScrapedTimeline

/** The other experiments on the containers that `targets` match, by target key. */
export async function readNeighbours(
  prometheus: Prometheus,
  run: Run,
  targets: readonly string[],
  phases: readonly [Span, ...Span[]],
): Promise<Map<string, ScrapedNeighbour[]>> {
  const matchers = [...targets, differs('uid', run.uid)]
  const range = enclosingSpan(phases) ?? phases[0]
  const metrics = [experimentMetrics.injected.name] as const
  const [records, ...histories] = await Promise.all([
    readRecords(prometheus, matchers, range),
    ...phases.map((span) =>
      readHistory(prometheus, { ...span, metrics, matchers, budget: TIMELINE_SAMPLE_BUDGET }),
    ),
  ])
  const flags = Map.groupBy(concatenate(histories), ({ labels }) => relationKey(labels))
  const relations = new Map<string, Labels>()
  for (const { labels } of [...records.values(), ...[...flags.values()].flat()]) {
    relations.set(relationKey(labels), labels)
  }
  const stressesOf = await readStresses(prometheus, [...relations.values()], range)

  const neighbours = new Map<string, ScrapedNeighbour[]>()
  for (const [key, labels] of relations) {
    const { kind = '', name = '', uid = '' } = labels
    neighbours.getOrInsert(targetKey(labels), []).push({
      ...{ kind, name, uid },
      injected: stitchGauge((flags.get(key) ?? []).map(({ samples }) => samples)),
      record: records.get(key)?.record,
      ...stressesOf(uid),
    })
  }
  return neighbours
}

async function readStresses(
  prometheus: Prometheus,
  relations: readonly Labels[],
  range: Span,
): Promise<(uid: string) => Pick<Neighbour, 'stresses' | 'memoryBytes'>> {
  const uids = relations.map(({ uid = '' }) => uid)
  const read = async (metric: { name: string }): Promise<Constant[]> =>
    uids.length > 0
      ? readConstants(prometheus, metric, ['uid', 'resource'], [atLeast('uid', uids)], range)
      : []
  const [declared, declaredBytes, cores, bytes, ratios] = await Promise.all([
    read(runMetrics.stressor),
    read(runMetrics.memoryBytes),
    read(experimentMetrics.requestedCpuCores),
    read(experimentMetrics.requestedMemoryBytes),
    read(experimentMetrics.requestedMemoryNodeRatio),
  ])
  const requested = { cpu: cores, memory: [...bytes, ...ratios] }
  return (uid) => {
    const isOwn = ({ labels }: Constant): boolean => labels.uid === uid
    const own = declared.filter(isOwn)
    const resources = RESOURCES.filter(
      (resource) =>
        own.some(({ labels }) => labels.resource === resource) || requested[resource].some(isOwn),
    )
    return {
      stresses: resources.length > 0 ? { resources, isComplete: own.length > 0 } : undefined,
      memoryBytes: (declaredBytes.find(isOwn) ?? bytes.find(isOwn))?.value,
    }
  }
}
