// Evidence from a run's own record, for a source that follows the API server itself.
import { RESOURCES } from '../chaos/request.ts'
import type { RunRecord } from '../chaos/run-record.ts'
import type { Reason } from '../findings/finding.ts'
import type { Series } from '../prometheus/client.ts'
import { type Evidence, type Neighbour, type Readiness, type Run, targetKey } from './evidence.ts'
import { sourcesOf } from './sources.ts'

export interface Observations {
  record: RunRecord
  /** Other experiments. Those on other containers are passed over. */
  neighbours: readonly RunRecord[]
  /** With `__name__`, and an `instance` for each daemon. */
  daemonSeries: readonly Series[]
  /** By target key. */
  readiness: ReadonlyMap<string, Readiness>
  now: number
  baselineSeconds: number
  afterSeconds: number
  notes: readonly Reason[]
  /** Of a run that has not ended. Without it, `running` or `injecting`, as its record shows. */
  phase?: string | undefined
  /** Seconds between the samples, where they had to be thinned. */
  thinnedTo?: number | undefined
}

const SAMPLE_INTERVAL_SECONDS = 1

export function assembleEvidence(observations: Observations): Evidence {
  const { record, now, baselineSeconds, afterSeconds, notes, thinnedTo = 0 } = observations
  const end = record.endedAt ?? now
  const sources = sourcesOf(observations.daemonSeries, end)
  const neighbours = neighboursByTarget(observations.neighbours, record.uid)
  return {
    run: runOf(record, observations.phase),
    otherRuns: [],
    lifetime: {
      start: record.createdAt ?? end,
      end,
      scrapeInterval: SAMPLE_INTERVAL_SECONDS,
      ongoing: record.endedAt === undefined,
    },
    targets: (record.targets ?? []).map(({ namespace, pod, container, ...own }) => {
      const key = targetKey({ namespace, pod, container })
      return {
        ...{ namespace, pod, container },
        injected: [],
        record: own,
        sources: sources.get(key) ?? [],
        neighbours: neighbours.get(key) ?? [],
        readiness: observations.readiness.get(key),
      }
    }),
    until: now,
    baselineSeconds,
    afterSeconds,
    thinnedTo,
    notes,
  }
}

function runOf(record: RunRecord, phase: string | undefined): Run {
  const { namespace, name, uid, parent, deadline, request, targets } = record
  const isInjected = targets?.some(({ injections }) => injections.length > 0)
  return {
    ...{ namespace, name, uid, parent, deadline, request },
    created: record.createdAt,
    ended: record.endedAt,
    targets: targets?.length,
    cpuCores: request?.cpu?.amount,
    memoryBytes: request?.memory?.amount,
    memoryNodeRatio: request?.memory?.nodeRatio,
    phase:
      record.endedAt === undefined ? (phase ?? (isInjected ? 'running' : 'injecting')) : undefined,
  }
}

function neighboursByTarget(records: readonly RunRecord[], own: string): Map<string, Neighbour[]> {
  const neighbours = new Map<string, Neighbour[]>()
  for (const { kind, name, uid, request, targets = [] } of records) {
    if (uid === own) continue
    const stresses = request && { resources: RESOURCES.filter((r) => request[r]), isComplete: true }
    for (const record of targets) {
      neighbours
        .getOrInsert(targetKey(record), [])
        .push({ kind, name, uid, stresses, injected: [], record })
    }
  }
  return neighbours
}
