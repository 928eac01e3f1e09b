// The result of the analysis, which every format renders. Amounts are cores and bytes, times are
// seconds since the epoch, and null is "not known".
import type { OtherStep, Resource, Run, Sample, Span, TargetId } from '../evidence/evidence.ts'
import type { Finding, Reason } from '../findings/finding.ts'
import type { Figure, HealthRecord } from './health.ts'
import type { Recovery } from './levels.ts'
import type { Room } from './request.ts'
import type { InjectionJudgement, Verdict } from './verdict.ts'
import type { Windows } from './windows.ts'

/** What the container used without any stressor. */
export type ApplicationUsage = {
  baseline: number | null
  during: number | null
  after: number | null
}

/** The verdict on one resource. `baseline`, `during`, `after` and `rise` are the container's total. */
export type StressorReport = {
  verdict: Verdict
  reason: Reason
  requested: number | null
  /** Options ask for more than `requested`, by an amount that the spec does not tell. */
  requestedIsMinimum: boolean
  /** The amount on which the verdict rests. Null if an OOM kill came before it could be read. */
  delivered: number | null
  /** `stressor` where its processes were measured, or known to be absent. */
  basis: 'stressor' | 'rise'
  application: ApplicationUsage
  baseline: number | null
  during: number | null
  after: number | null
  limit: number | null
  rise: number | null
  rampUpSeconds: number | null
  recovered: boolean | null
  recoverySeconds: number | null
  /** What those two rest on. Null where there was no stress to recover from. */
  recovery: Recovery | null
  /** Share of the injection in which some task waited for this resource. */
  pressureRatio: number | null
  /** Usage over time, for charts, in unbroken stretches. */
  trace: Sample[][]
  /** For charts where the basis is `stressor`: the layers of that usage, bottom first. */
  layers: UsageLayers[][]
}

/** What either way of measuring, by the stressor or by the rise, finds for one resource. */
export type Measurement = Pick<StressorReport, 'basis' | 'application' | 'layers'> & {
  /** Worst first. The figures are the first one's. */
  injections: InjectionJudgement[]
  room: Room
  delivered: number | undefined
  /** The container's total. */
  during: number | undefined
  rampUpSeconds?: number | undefined
  throttledRatio: number | undefined
  cpuFallRatio?: number | undefined
  /** Undefined where no stress was there at the end to recover from. */
  recovery: Recovery | undefined
}

/** One point of a stacked chart. Two points may share a time, to make a step. */
export type UsageLayers = {
  time: number
  application: number
  /** The stressors of other experiments. */
  others: number
  stressor: number
}

export type Overlap = { kind: string; name: string; uid: string }

/** `awaited`: the sample that closes the window may still come. */
export type Reach = 'whole' | 'awaited' | 'short'

export type TargetReport = TargetId & {
  verdict: Verdict
  reason: Reason
  cpu: StressorReport | null
  memory: StressorReport | null
  /** Share of CPU scheduling periods that were throttled during the injection. */
  throttledRatio: number | null
  oomKills: number | null
  /** Those that ended the container. The others killed a process in it, as a rule a stressor's worker. */
  applicationOomKills: number | null
  /** The share by which the application's own CPU use fell. Null unless that stands out from noise. */
  cpuFallRatio: number | null
  restarts: number | null
  /** In the recovery window: a liveness probe's kill takes a while to become a restart. */
  restartsAfter: number | null
  /** From the injection to the end of the recovery window. */
  unreadySeconds: number | null
  /** What was counted of that, even where the whole is not known. */
  leastUnreadySeconds: number
  /** Whether the samples behind each count reach the end of that window. */
  reach: Record<'unreadySeconds' | 'restarts', Reach>
  /** Whether the pod was ready when the injection began, and when the window ended. */
  readyBefore: boolean | null
  readyAfter: boolean | null
  /** How long after the injection's end a lapse that was open then went on. */
  readyAgainSeconds: number
  /** Set if the pod went away between the injection and the end of the recovery window. */
  podGone: { reason: 'evicted' | 'deleted'; time: number } | null
  /** For checks. `readySeconds` is from the injection's end until the pod is ready for good. */
  figures: Record<'unreadySeconds' | 'restarts' | 'readySeconds', Figure>
  /** Set if the next step on the pod cut the recovery window short, and is charged with the rest. */
  nextStep: { name: string; isJudged: boolean } | null
  /** What the figures of its health come from. Null if it was never injected. */
  healthRecord: HealthRecord | null
  injections: Span[]
  events: { kind: 'oom-kill' | 'restart'; time: number }[]
  overlaps: Overlap[]
}

export type RunReport = {
  run: Run
  ongoing: boolean
  /** From the first injection to the end of the last. */
  injection: Span | null
  verdict: Verdict
  reason: Reason
  /** Null if nothing was injected. For checks, `timingOf` moves `before` clear of earlier steps. */
  windows: Windows | null
  baselineSeconds: number
  afterSeconds: number
  tolerance: number
  notes: Reason[]
  otherRuns: readonly Run[]
  /** Worst first. */
  targets: TargetReport[]
  /** Every verdict on the run and its targets, also those that a worse one outranks, and warnings. */
  findings: Finding[]
}

/** One step of a Workflow, or one run of a Schedule, for the timeline. */
export type Step = OtherStep & {
  /** Null for a kind that is not judged. */
  verdict: Verdict | null
}

export function stressorsOf(target: TargetReport): [Resource, StressorReport][] {
  return (['cpu', 'memory'] as const).flatMap((resource) => {
    const stressor = target[resource]
    return stressor ? [[resource, stressor] satisfies [Resource, StressorReport]] : []
  })
}

/** From the injection to the end of the recovery window. */
export function allRestarts({ restarts, restartsAfter }: TargetReport): number | null {
  return restartsAfter ? (restarts ?? 0) + restartsAfter : restarts
}

export function isHarmed(target: TargetReport): boolean {
  return Boolean(
    target.podGone || target.leastUnreadySeconds || allRestarts(target) || target.oomKills,
  )
}

export function targetName({ namespace, pod, container }: TargetId): string {
  return `${namespace}/${pod}/${container}`
}
