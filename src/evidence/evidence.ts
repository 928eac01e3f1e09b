// What is known about one run of an experiment, from Prometheus or from live sampling: the input
// of the analysis. Times are seconds since the epoch.
import type { Resource, StressRequest } from '../chaos/request.ts'
import type { Parent, TargetRecord } from '../chaos/run-record.ts'
import type { Reason } from '../findings/finding.ts'
import type { Sample } from '../prometheus/client.ts'

export type { Resource, Sample }

export type Span = { start: number; end: number }

export type Signal =
  | 'cpuSeconds'
  | 'cpuLimit'
  | 'cpuPeriods'
  | 'cpuThrottledPeriods'
  | 'cpuPressureSeconds'
  | 'workingSet'
  | 'rss'
  | 'memoryLimit'
  | 'memoryPressureSeconds'
  | 'oomKills'
  | 'startTime'
  | 'processesHidden'

export type StressorSignal =
  | 'startTime'
  | 'endTime'
  | 'cpuSeconds'
  | 'memory'
  | 'meanCores'
  | 'memoryPeak'
  | 'observedSeconds'
  | 'applicationCpuSeconds'
  | 'applicationMemory'
  | 'cpuPeriods'
  | 'cpuThrottledPeriods'

export type StressorSeries = {
  resource: Resource
  pid: number
  signals: Partial<Record<StressorSignal, readonly Sample[]>>
}

/** A container as one scrape target saw it. HA pairs and restarted daemons make several. */
export type Source = {
  signals: Partial<Record<Signal, readonly Sample[]>>
  stressors?: StressorSeries[] | undefined
  nodeMemoryBytes?: number | undefined
  /** The last time, by the injection's end, that this daemon could list its node's containers. */
  daemonSeenUntil?: number | undefined
  /** At each scrape, since when this daemon had been watching for stressors without a break. */
  watchingSince?: readonly Sample[] | undefined
}

export type RunId = { namespace: string; name: string; uid: string }

export type TargetId = { namespace: string; pod: string; container: string }

/** A StressChaos object. A reused name has several. */
export type Run = RunId & {
  created: number | undefined
  deadline: number | undefined
  /** When it finished or was deleted, where that was recorded. */
  ended?: number | undefined
  /** Selected containers. */
  targets: number | undefined
  cpuCores: number | undefined
  memoryBytes: number | undefined
  memoryNodeRatio: number | undefined
  /** Undefined once the run has ended. */
  phase: string | undefined
  parent?: Parent | undefined
  /** Undefined in the history of a controller that did not export it. */
  request?: StressRequest | undefined
}

/** When a run is known to have existed, and how often it was sampled. */
export type Lifetime = Span & { scrapeInterval: number | undefined; ongoing: boolean }

/** What an experiment did to one container. */
export type Timeline = {
  /** 1 while the fault is in place, else 0. */
  injected: readonly Sample[]
  /** The time of the last injection, as Chaos Mesh recorded it. */
  injectedAt?: readonly Sample[] | undefined
  /** Undefined in the history of a controller that did not export it. */
  record?: Omit<TargetRecord, keyof TargetId> | undefined
}

export type Neighbour = Timeline & {
  kind: string
  name: string
  uid: string
  /** What a StressChaos is known to stress. Older history leaves out a stressor with options. */
  stresses?: { resources: readonly Resource[]; isComplete: boolean } | undefined
}

/** The counts are since the first injection. */
export type Readiness = {
  ready: readonly Sample[]
  /** The time of the last change of `ready`. */
  changedAt: readonly Sample[]
  unreadySeconds: readonly Sample[]
  /** From a source that gives no count where part of it is unknown: the rest. */
  leastUnreadySeconds?: number | undefined
  restarts: readonly Sample[]
  gone?: { reason: 'evicted' | 'deleted'; time: number } | undefined
}

export type TargetEvidence = TargetId &
  Timeline & {
    sources: readonly Source[]
    /** Other experiments that selected this container at about the same time. */
    neighbours: readonly Neighbour[]
    readiness?: Readiness | undefined
  }

export type Evidence = {
  run: Run
  otherRuns: readonly Run[]
  lifetime: Lifetime
  targets: readonly TargetEvidence[]
  /** The time as of which it was gathered. */
  until: number
  /** The lengths of the windows before and after the injection. */
  baselineSeconds: number
  afterSeconds: number
  /** Seconds between the samples of a run too long to read whole, else 0. */
  thinnedTo: number
  /** What the source has to say about itself. */
  notes: readonly Reason[]
}

/** A step of a Workflow or Schedule that is not a judged StressChaos. */
export type OtherStep = {
  kind: string
  /** The Workflow's template, or else the object's own name. */
  step: string
  name: string
  start: number | null
  end: number | null
  /** Of a Task without branches, or a StatusCheck, once it is known. */
  outcome?: 'passed' | 'failed' | undefined
}

export type ParentEvidence = {
  parent: { kind: Parent['kind']; namespace: string; name: string }
  runs: readonly Evidence[]
  otherSteps: readonly OtherStep[]
  notes: readonly Reason[]
}

export function targetKey({ namespace = '', pod = '', container = '' }: Partial<TargetId>): string {
  return JSON.stringify([namespace, pod, container])
}
