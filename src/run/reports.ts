// The report on each run. A run is judged once, when its windows close, and its samples then go.
import type { RunRecord } from '../chaos/run-record.ts'
import type { OtherStep, Span } from '../evidence/evidence.ts'
import { liveEvidence } from '../evidence/live/evidence.ts'
import type { Observer } from '../evidence/live/observer.ts'
import type { Pod } from '../evidence/live/pods.ts'
import { selectContainers, unmatchedPart } from '../evidence/live/selector.ts'
import { finding, statement } from '../findings/finding.ts'
import { analyse } from '../verdict/analyse.ts'
import { isHarmed, type RunReport } from '../verdict/report.ts'
import { type Result, resultOf } from '../verdict/result.ts'
import { hasArrived, verdictFinding } from '../verdict/verdict.ts'
import { plainSteps } from './completion.ts'
import type { Followed } from './followed.ts'
import type { PlannedStress } from './plan.ts'
import { containersNotHit, fewerPods, podCount, podsNotHit } from './selection.ts'

/** A stressor that lived less than this cannot be measured. */
const MEASURABLE_SECONDS = 3
/** This close to a run's creation, we cannot tell whether Chaos Mesh has seen a change to a pod. */
const SELECTION_SECONDS = 3

export interface ReportSettings {
  baselineSeconds: number
  afterSeconds: number
  tolerance: number
  timeoutSeconds: number | undefined
}

export class Reports {
  /** By uid. Undefined for a run that is only listed. */
  private readonly closed = new Map<string, RunReport | undefined>()
  /** By uid, for the open runs: the pods that surely matched the selector at the creation. */
  private readonly matchedPods = new Map<string, Pod[]>()

  constructor(
    private readonly followed: Followed,
    private readonly observer: Observer,
    private readonly settings: ReportSettings,
  ) {}

  /** The runs that are not judged yet. */
  open(): RunRecord[] {
    return this.followed.runs().filter(({ uid }) => !this.closed.has(uid))
  }

  isClosed(uid: string): boolean {
    return this.closed.has(uid)
  }

  /** To be called as soon as a run appears, because pods and their labels change. */
  noteMatchingPods(run: RunRecord): void {
    const { uid, createdAt = 0 } = run
    this.matchedPods.getOrInsertComputed(uid, () => {
      const selector = this.stressOf(run)?.selector
      if (!selector?.isExact || this.observer.now() > createdAt + SELECTION_SECONDS) return []
      return this.observer.pods
        .present()
        .filter(({ history }) => (history.createdAt ?? Infinity) < createdAt - SELECTION_SECONDS)
        .filter((pod) => selectContainers(selector, pod).length > 0)
    })
  }

  close(run: RunRecord, followedUntil: number | undefined): void {
    const report = this.judge(run, followedUntil)
    this.matchedPods.delete(run.uid)
    this.closed.set(run.uid, this.wasCutOffByItsStep(run, report) ? undefined : report)
  }

  /** As of now, with no checks. Open runs are judged on what has been seen so far. */
  current(): Result {
    const runs: RunReport[] = []
    const unjudged: OtherStep[] = []
    for (const member of this.followed.members()) {
      const { kind, uid, name, parent, createdAt = null, endedAt = null } = member
      const isOpen = kind === 'StressChaos' && !this.closed.has(uid)
      const report = isOpen ? this.judge(member, undefined) : this.closed.get(uid)
      if (report) runs.push(report)
      else unjudged.push({ kind, name, step: parent?.step ?? name, start: createdAt, end: endedAt })
    }
    const steps = [...unjudged, ...plainSteps(this.followed.history())]
    const result = resultOf(this.followed.subject, runs, steps)
    return { ...result, ongoing: result.ongoing || !this.followed.hasEnded() }
  }

  /** Undefined for a step whose name is too long to show its template. */
  stressOf({ parent }: RunRecord): PlannedStress | undefined {
    return this.followed.plan.stresses.find(
      ({ step }) => step === undefined || step === parent?.step,
    )
  }

  private judge(run: RunRecord, followedUntil: number | undefined): RunReport {
    const evidence = liveEvidence(this.observer, run, { ...this.settings, followedUntil })
    evidence.run.allotted = this.allottedTo(run)
    return this.withSelection(analyse(evidence, this.settings.tolerance), run)
  }

  /** For a run whose own duration does not tell it: a step, or one that `--timeout` has ended. */
  private allottedTo(run: RunRecord): Span | undefined {
    const { start, deadline, isExact } = this.followed.allotmentOf(run)
    const { parent, endedAt = 0 } = run
    if (parent?.kind === 'Workflow') {
      return isExact && deadline !== undefined ? { start, end: deadline } : undefined
    }
    const timeoutAt = this.followed.followedSince + (this.settings.timeoutSeconds ?? Infinity)
    const hasTimedOut = !parent && deadline === undefined && endedAt >= timeoutAt - 1
    return hasTimedOut ? { start, end: endedAt } : undefined
  }

  /** Adds what only the spec and the pods can tell: what was asked for and not selected. */
  private withSelection(report: RunReport, run: RunRecord): RunReport {
    const { pods } = this.observer
    const { uid, parent, createdAt, targets = [] } = run
    const stress = this.stressOf(run)
    if (!stress) return report
    const about = { run: uid, step: parent?.step }

    if (targets.length === 0) {
      const part = unmatchedPart(stress.selector, pods.present())
      // With a selector that does match, the spec's own mistake is the likelier cause.
      if (part === undefined && stress.request.mistakes.length > 0) return report
      const reason = [statement('nothing-selected', { part })] as const
      const judgement = { verdict: 'not-injected', reason } as const
      return { ...report, ...judgement, findings: [verdictFinding(judgement, about)] }
    }
    const chosen = targets.flatMap((target) => pods.find(target, createdAt) ?? [])
    const notHit = [
      ...(chosen.length > 0 ? containersNotHit(stress, chosen, pods.present()) : []),
      ...podsNotHit(stress, this.matchedPods.get(uid) ?? [], targets),
    ]
    const findings = [
      ...notHit.map((cause) => finding('failed', [cause], about)),
      ...fewerPods(stress, podCount(targets)).map((cause) => finding('warning', [cause], about)),
    ]
    return { ...report, findings: [...report.findings, ...findings] }
  }

  /** A Schedule step may fire once more as its deadline passes. That run is deleted at once. */
  private wasCutOffByItsStep(run: RunRecord, report: RunReport): boolean {
    const { createdAt = 0, endedAt = Infinity, deadline = Infinity, parent } = run
    const wasBrief = endedAt - createdAt < MEASURABLE_SECONDS && endedAt < deadline
    if (!wasBrief || !this.followed.hasScheduleEnded(run)) return false
    const siblings = this.followed.runs().filter((other) => other.parent?.uid === parent?.uid)
    const isLastOfSeveral = siblings.length > 1 && siblings.at(-1)?.uid === run.uid
    const hasSomethingToTell =
      hasArrived(report.verdict) ||
      report.verdict === 'left-running' ||
      report.targets.some(isHarmed)
    return isLastOfSeveral && !hasSomethingToTell
  }
}
