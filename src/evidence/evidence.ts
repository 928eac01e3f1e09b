// What is known about one run of an experiment, from Prometheus or from live sampling: the input
// of the analysis. Times are seconds since the epoch.
import type { Resource, StressRequest } from '../chaos/request.ts'
import type { Parent, StressorLink } from '../chaos/run-record.ts'
import type { Reason } from '../findings/finding.ts'
import type { Sample } from '../prometheus/client.ts'
import type { Coverage } from './coverage.ts'
import type { Injection } from './injections.ts'
import type { Reading } from './samples.ts'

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
  /** The time that it was given, where a source knows more than `created` and `deadline` tell. */
  allotted?: Span | undefined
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
  /** Undefined where the source knows no more of the spec than the amounts above. */
  request?: StressRequest | undefined
}

/** When a run is known to have existed, and how often its status was read. */
export type Lifetime = Span & {
  scrapeInterval: number | undefined
  ongoing: boolean
  /** Whether the source records recoveries and the run's end, so that a missing one went unseen. */
  recordsEnds: boolean
}

/** What an experiment did to one container. */
export type Timeline = {
  /** One for each time that it was started or resumed, oldest first. */
  injections: readonly Injection[]
  /** The stressors that its status named. */
  links: readonly StressorLink[]
}

export type Neighbour = Timeline & {
  kind: string
  name: string
  uid: string
  /** What a StressChaos is known to stress. Unless `isComplete`, it may stress the other too. */
  stresses?: { resources: readonly Resource[]; isComplete: boolean } | undefined
  /** What it asks for in each target, where that is known. */
  memoryBytes?: number | undefined
}

/** What the pod's status showed, from the first injection on. */
export type Readiness = {
  /** Each has the seconds of unready time in its span. That is all of it, where the times are exact. */
  unready: readonly Reading[]
  unreadyCoverage: Coverage
  /** Each has the number of the container's restarts in its span. */
  restarts: readonly Reading[]
  restartCoverage: Coverage
  /** Whether the pod was ready when the injection began. */
  readyBefore: boolean | null
  gone: { reason: 'evicted' | 'deleted'; time: number } | undefined
}

export type TargetEvidence = TargetId &
  Timeline & {
    failedInjections: number
    /** It was injected, at times that the source cannot tell. */
    hasUnseenInjection?: boolean | undefined
    sources: readonly Source[]
    /** Other experiments that selected this container, or its whole pod, at about the same time. */
    neighbours: readonly Neighbour[]
    /** Undefined where nobody watched the pod. */
    readiness: Readiness | undefined
  }

export type Evidence = {
  run: Run
  otherRuns: readonly Run[]
  lifetime: Lifetime
  targets: readonly TargetEvidence[]
  /** The time as of which it was gathered. */
  until: number
  /** No more of the daemons' samples will arrive about the time up to here. */
  settledUntil: number
  /** The lengths of the windows before and after the injection. */
  baselineSeconds: number
  afterSeconds: number
  /** Set if the pods' recovery was followed past the window after the injection. */
  followedUntil?: number | undefined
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
  /** Why some of its runs may be missing. */
  warnings: readonly Reason[]
}

export function targetKey({ namespace = '', pod = '', container = '' }: Partial<TargetId>): string {
  return JSON.stringify([namespace, pod, container])
}
