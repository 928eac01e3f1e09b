// How far the followed experiment has come, as the lifecycle's snapshot has it.
import type { RunRecord, TargetRecord } from '../chaos/run-record.ts'
import type { Observer } from '../evidence/live/observer.ts'
import { unmatchedPart } from '../evidence/live/selector.ts'
import { targetName } from '../verdict/report.ts'
import { type Followed, isInjected, wasInjected } from './followed.ts'
import { Stressors } from './leftovers.ts'
import type { ExperimentProgress, RunProgress } from './lifecycle.ts'
import { shortest } from './plan.ts'
import { type ReportSettings, Reports } from './reports.ts'
import { MAX_NAMES } from './selection.ts'

export type Deletion = { acceptedAt: number } | { error: string }

type Summary = Pick<ExperimentProgress, 'injection' | 'runCount' | 'targetCount'>

export class Progress {
  readonly reports: Reports
  readonly stressors: Stressors
  /** The answer to our request to delete it. */
  deletion: Deletion | undefined
  /** By uid: when we learnt of each run's end, and of the followed object's. */
  private readonly runEndsSeenAt = new Map<string, number>()
  private endSeenAt: number | undefined
  /** By uid, for runs past their deadline: the faults still in place, and when they last got fewer. */
  private readonly recoveries = new Map<string, { remaining: number; at: number }>()
  /** By the list of members, which is replaced whenever one of them changes. */
  private readonly summaries = new WeakMap<readonly RunRecord[], Summary>()

  constructor(
    readonly followed: Followed,
    private readonly observer: Observer,
    settings: ReportSettings,
  ) {
    this.reports = new Reports(followed, observer, settings)
    this.stressors = new Stressors(followed, this.reports, observer)
  }

  snapshot(): ExperimentProgress {
    const { followed, deletion } = this
    const now = this.observer.now()
    const { kind, followedSince, createdAt, plan } = followed
    const runs = followed.runs()
    const open = this.reports.open()
    for (const run of open) this.reports.noteMatchingPods(run)
    this.endSeenAt = followed.hasEnded() ? (this.endSeenAt ?? now) : undefined
    const deletedAt = deletion && 'acceptedAt' in deletion ? deletion.acceptedAt : undefined
    return {
      ...{ kind, followedSince, deletedAt },
      deadline: plan.seconds === undefined ? undefined : createdAt + plan.seconds,
      endSeenAt: this.endSeenAt,
      unstartedSince: followed.hasStarted() ? this.unstartedStepSince(runs, open) : followedSince,
      ...this.summary(),
      openRuns: open.map((run) => this.progressOf(run, now)),
      deletion: this.deletionState(),
      stressors: () => this.stressors.state(this.endSeenAt ?? now),
    }
  }

  private summary(): Summary {
    const { followed } = this
    return this.summaries.getOrInsertComputed(followed.members(), (members) => ({
      injection: injectionOf(members),
      runCount: followed.runs().length,
      targetCount: followed.runs().reduce((sum, { targets = [] }) => sum + targets.length, 0),
    }))
  }

  deletionState(): ExperimentProgress['deletion'] {
    const { deletion, followed, observer } = this
    if (!deletion) return 'not-asked'
    if ('error' in deletion) return 'refused'
    if (observer.watches.confirmedUntil() < deletion.acceptedAt || followed.hasActiveParts()) {
      return 'accepted'
    }
    if (!followed.exists()) return 'removed'
    return followed.hasEnded() && followed.runs().every(wasInjected) ? 'recovered' : 'accepted'
  }

  /** The oldest stress step that is not injected, or whose object Chaos Mesh has failed to create. */
  private unstartedStepSince(runs: RunRecord[], open: RunRecord[]): number | undefined {
    const uninjected = open.filter((run) => run.endedAt === undefined && !wasInjected(run))
    const uncreated = this.followed
      .nodes()
      .filter(({ kind, end }) => kind === 'StressChaos' && end === undefined)
      .filter(
        ({ step, start }) =>
          !runs.some(
            ({ parent, createdAt = start }) =>
              createdAt >= start && (parent?.step ?? step) === step,
          ),
      )
    const since = shortest(
      ...uninjected.map((run) => run.createdAt),
      ...uncreated.map((node) => node.start),
    )
    // Creation times are rounded down.
    return since && since + 1
  }

  private progressOf(run: RunRecord, now: number): RunProgress {
    const { observer, stressors } = this
    const { uid, parent, createdAt = now, endedAt, targets = [] } = run
    const { deadline } = this.followed.allotmentOf(run)
    const isOverdue = endedAt === undefined && deadline !== undefined && now >= deadline
    if (endedAt === undefined) this.runEndsSeenAt.delete(uid)
    const names = (some: readonly TargetRecord[]): string[] =>
      some.slice(0, MAX_NAMES).map(targetName)
    return {
      ...{ uid, createdAt, deadline },
      step: parent?.step,
      end:
        endedAt === undefined
          ? undefined
          : { at: endedAt, seenAt: this.runEndsSeenAt.getOrInsert(uid, now) },
      selection:
        targets.length > 0 ? 'recorded' : this.matchesNothing(run) ? 'matches-nothing' : 'awaited',
      lastProgressAt: isOverdue ? this.lastProgressAt(run, deadline, now) : undefined,
      stuckTargets: () => ({
        uninjected: names(targets.filter(({ injections }) => injections.length === 0)),
        unrecovered: names(targets.filter(isInjected)),
      }),
      readyAgainAt() {
        const times = targets.flatMap((target) => observer.pods.readyAgainAt(target) ?? [])
        return times.length > 0 ? Math.max(...times) : undefined
      },
      isSampledSince: (time) =>
        observer.place(run).every(({ node }) => !observer.sampler.isAwaited(node, time)),
      hasRunningStressor: () => stressors.runningIn(run).length > 0,
    }
  }

  private matchesNothing(run: RunRecord): boolean {
    const selector = this.reports.stressOf(run)?.selector
    return (
      selector !== undefined && unmatchedPart(selector, this.observer.pods.present()) !== undefined
    )
  }

  /** Chaos Mesh writes its status only after it has recovered every target, so the daemons count too. */
  private lastProgressAt(run: RunRecord, deadline: number, now: number): number {
    const injected = (run.targets ?? []).filter(isInjected)
    const remaining = injected.length + this.stressors.runningIn(run).length
    const last = this.recoveries.getOrInsert(run.uid, { remaining, at: deadline })
    if (remaining < last.remaining) Object.assign(last, { remaining, at: now })
    return Math.max(last.at, deadline)
  }
}

function injectionOf(members: readonly RunRecord[]): ExperimentProgress['injection'] {
  for (const { targets = [] } of members) {
    if (!targets.some(isInjected)) continue
    const starts = targets.filter(isInjected).map(({ injections }) => injections.at(-1)?.start)
    const since = shortest(...starts)
    if (since !== undefined) return { since, isComplete: starts.length === targets.length }
  }
  return undefined
}
