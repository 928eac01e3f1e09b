import type { RunRecord } from '../chaos/run-record.ts'
import { targetKey } from '../evidence/evidence.ts'
import { liveEvidence } from '../evidence/live/evidence.ts'
import type { Observer } from '../evidence/live/observer.ts'
import type { PlacedContainer } from '../evidence/live/pods.ts'
import { analyse } from '../verdict/analyse.ts'
import type { RunReport } from '../verdict/report.ts'
import { type Result, resultOf } from '../verdict/result.ts'
import type { Followed } from './followed.ts'

/** How much longer a daemon that has answered before is waited for. Its totals cover the gap. */
export const DAEMON_WAIT_SECONDS = 45
/** How long after the end a pod is given to become ready again: `report`'s own window. */
const LONGEST_WINDOW_SECONDS = 120

/** A stressor that outlives its recovery by this long is not going to end. */
export const LINGER_SECONDS = 10

export interface ReportSettings {
  baselineSeconds: number
  tolerance: number
  /** Checks are to be judged, so a pod that is still unready must not be counted short. */
  hasChecks: boolean
}

/** Judges each run when its recovery window closes. Its samples can then be dropped. */
export class Reports {
  private readonly closed = new Map<string, RunReport>()
  /** By run: the targets in which its stressor was still seen when it was judged. */
  private readonly lingering = new Map<string, { at: number; targets: PlacedContainer[] }>()
  private readonly noticed = new Map<string, number>()
  private readonly startedAt: number

  constructor(
    private readonly followed: Followed,
    private readonly observer: Observer,
    private readonly settings: ReportSettings,
  ) {
    this.startedAt = observer.now()
  }

  /** The runs that are not judged yet, and those whose stressors were last seen running. */
  unsettled(): RunRecord[] {
    return this.followed
      .runs()
      .filter(({ uid }) => !this.closed.has(uid) || this.lingering.has(uid))
  }

  /** Where a run's stressor was alive in the last sample, even one that has since been dropped. */
  stressed(run: RunRecord): PlacedContainer[] {
    const { at = 0, targets = [] } = this.lingering.get(run.uid) ?? {}
    const unseen = targets.filter(
      ({ node }) => (this.observer.sampler.lastSampled(node) ?? 0) <= at,
    )
    const all = [...this.observer.stressed(run), ...unseen]
    return [...new Map(all.map((target) => [targetKey(target), target])).values()]
  }

  /** When a run's end became known. After an outage, its daemons get their time from then on. */
  noticedAt({ uid, endedAt }: RunRecord): number {
    const now = this.observer.now()
    return endedAt === undefined ? now : this.noticed.getOrInsert(uid, now)
  }

  open(): RunRecord[] {
    return this.followed.runs().filter(({ uid }) => !this.closed.has(uid))
  }

  closeThoseDue(): void {
    for (const run of this.open().filter((one) => this.isDue(one))) {
      this.closed.set(run.uid, this.judge(run))
      const targets = this.observer.stressed(run)
      if (targets.length > 0) this.lingering.set(run.uid, { at: this.observer.now(), targets })
    }
  }

  /** As of now. */
  current(): Result {
    const { kind, namespace, name } = this.followed
    const reports = this.followed.runs().map((run) => this.closed.get(run.uid) ?? this.judge(run))
    if (kind === 'StressChaos') return resultOf({ kind, namespace, name }, reports)
    const otherSteps = this.followed
      .members()
      .filter((member) => member.kind !== 'StressChaos')
      .map(({ kind, name, parent, createdAt = null, endedAt = null }) => ({
        ...{ kind, name, step: parent?.step ?? name },
        ...{ start: createdAt, end: endedAt },
      }))
    const steps = [...otherSteps, ...(this.followed.nodes?.plainSteps() ?? [])]
    const report = resultOf({ kind, namespace, name }, reports, steps)
    return { ...report, ongoing: report.ongoing || !this.followed.hasEnded() }
  }

  private isDue(run: RunRecord): boolean {
    if (run.endedAt === undefined) return false
    const { sampler, watches } = this.observer
    const now = this.observer.now()
    // A run that had ended before it was followed still needs a few samples.
    const windowEnd = Math.max(run.endedAt + this.settings.baselineSeconds, this.startedAt + 2)
    const giveUpAt = Math.max(windowEnd, this.noticedAt(run)) + DAEMON_WAIT_SECONDS
    if (now < windowEnd) return false
    if (this.awaitsReadiness(run) && now < run.endedAt + LONGEST_WINDOW_SECONDS) return false
    if (now > giveUpAt) return true
    const areSampled = (targets: PlacedContainer[], time: number): boolean =>
      targets.every(({ node }) => !sampler.isAwaited(node, time))
    return (
      watches.areCurrent() &&
      areSampled(this.observer.place(run), windowEnd) &&
      // However short the window, a stressor that was left running must show as one.
      areSampled(this.observer.stressed(run), run.endedAt + LINGER_SECONDS)
    )
  }

  private awaitsReadiness({ targets = [] }: RunRecord): boolean {
    return (
      this.settings.hasChecks && targets.some((target) => this.observer.pods.isYetToRecover(target))
    )
  }

  private judge(run: RunRecord): RunReport {
    const { baselineSeconds, tolerance, hasChecks } = this.settings
    const now = this.observer.now()
    const waited = Math.floor(now - (run.endedAt ?? now)) - 1
    const wasExtended = hasChecks && waited > baselineSeconds + 1
    const window = wasExtended
      ? Math.min(waited, Math.max(LONGEST_WINDOW_SECONDS, baselineSeconds))
      : baselineSeconds
    const windows = { baselineSeconds: window, afterSeconds: window }
    return analyse(liveEvidence(this.observer, run, windows), tolerance)
  }
}
