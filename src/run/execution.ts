// Carries out the lifecycle on a real cluster: takes its snapshots, performs its actions, and puts
// the result together.
import type { Check } from '../checks/check.ts'
import { type Finding, finding, statement } from '../findings/finding.ts'
import { type Clock, systemClock } from '../support/clock.ts'
import { messageOf } from '../support/errors.ts'
import { type CheckResult, pendingUntil } from '../verdict/checks/result.ts'
import { decide, type Policy } from '../verdict/decide.ts'
import type { Result } from '../verdict/result.ts'
import { completionFindings, endedEarly, stepFailures } from './completion.ts'
import type { Interrupts } from './interrupts.ts'
import { type Kubectl, notRecovered, stressorsLeft } from './leftovers.ts'
import {
  type Action,
  runLifecycle,
  type Settings,
  type Snapshot,
  type State,
  type World,
} from './lifecycle.ts'
import type { Progress } from './progress.ts'
import type { Session, SessionSettings } from './session.ts'
import type { Stage } from './status.ts'
import type { UserCommand } from './user-command.ts'

/** The least time between two looks for a failure, with `--stop-on-failure`. */
const LOOK_SECONDS = 3

/** What `run` and `watch` are both given. */
export interface FollowOptions extends SessionSettings {
  interrupts: Interrupts
  daemonNamespace: string | undefined
  recoveryTimeoutSeconds: number
  checks: readonly Check[]
  policy: Policy
  judge(result: Result, now: number): Promise<CheckResult[]>
}

/** What only `run` has. */
export interface Owner {
  command: UserCommand | undefined
  keep: boolean
  stopOnFailure: boolean
  startTimeoutSeconds: number
  kubectl: Kubectl
  /** What is wrong with the targets once the baseline is over. */
  lastCheck(): Finding[]
  /** Resolves to the object. */
  create(): Promise<unknown>
  delete(name: string, uid: string): Promise<void>
  /** The command with which the user can do that. */
  deleteCommand: string
}

export class Execution implements World {
  private checks: CheckResult[] = []
  private checksPendingUntil: number | undefined
  /** With `--stop-on-failure`: the result as of the last look, and when to look again. */
  private interim: Result | undefined
  private nextLookAt = 0
  private failure: Finding | undefined
  /** When the `inject` phase ended, and the runs that somebody else had ended by then. */
  private stop: { at: number; endedEarly: Finding[] } | undefined
  private commandEnded: Promise<Finding[]> | undefined
  private final: Result | undefined

  /** `findings` are those from before the start. */
  constructor(
    private readonly session: Session,
    private readonly options: FollowOptions,
    private readonly findings: Finding[],
    private readonly owner?: Owner,
  ) {}

  /** Resolves to the result. If nothing was created, that has no subject. */
  async run(): Promise<Result> {
    const { session, options, owner } = this
    const settings: Settings = {
      ...options,
      isOwner: owner !== undefined,
      startTimeoutSeconds: owner?.startTimeoutSeconds,
      keep: owner?.keep ?? false,
      waitsForReadiness: options.checks.length > 0,
    }
    const clock: Clock = { now: () => session.observer.now(), sleep: systemClock.sleep }
    try {
      return await this.conclude(await runLifecycle(this, settings, clock))
    } catch (error) {
      return this.abort(error)
    }
  }

  snapshot(state: State): Snapshot {
    const { session, owner } = this
    const { observer, progress } = session
    const { stop, hurry } = this.options.interrupts
    observer.experiments.endThoseDue()
    session.stage = this.stageOf(state)
    session.detail = owner?.command?.progress()
    if (owner?.stopOnFailure && progress && state.phase === 'inject') this.lookForFailure(progress)
    const cause =
      stop.reason instanceof Error
        ? { error: stop.reason.message }
        : { signal: String(stop.reason) }
    return {
      interruption: stop.aborted ? cause : undefined,
      isHurried: hurry.aborted,
      confirmedUntil: observer.watches.confirmedUntil(),
      command: owner?.command?.state(),
      failure: this.failure,
      checksPendingUntil: this.checksPendingUntil,
      isSampledSince: (time) =>
        session
          .candidates()
          .every(({ container }) => !observer.sampler.isAwaited(container.node, time)),
      experiment: progress?.snapshot(),
    }
  }

  async perform(action: Action): Promise<void> {
    const { observer, progress } = this.session
    if (action.type === 'create') return this.create()
    if (!progress) return
    switch (action.type) {
      case 'start-command':
        return this.owner?.command?.start()
      case 'end-injection':
        return this.endInjection(progress)
      case 'ignore-new-runs':
        return progress.followed.ignoreNewRuns()
      case 'confirm-watches':
        return observer.watches.confirm(action.time)
      case 'judge-run': {
        const run = progress.reports.open().find(({ uid }) => uid === action.uid)
        return run && progress.reports.close(run, action.followedUntil)
      }
      case 'delete':
        return this.delete(progress)
      case 'judge-checks':
        return this.judgeChecks(progress)
    }
  }

  private stageOf({ phase, since }: State): Stage | undefined {
    const span = (end: number): Stage['span'] => ({ start: since, end })
    if (phase === 'baseline') {
      return { text: 'taking a baseline', span: span(since + this.options.baselineSeconds) }
    }
    if (phase === 'conclude' && this.checksPendingUntil !== undefined) {
      return { text: 'waiting for Prometheus', span: span(this.checksPendingUntil) }
    }
    const isDeleting = phase === 'stop' || (phase === 'clean-up' && this.session.progress?.deletion)
    return isDeleting ? { text: 'deleting it' } : undefined
  }

  private async create(): Promise<void> {
    const { session, options, owner, findings } = this
    if (!owner) return
    findings.push(...owner.lastCheck())
    if (owner.stopOnFailure && this.firstFailure(this.withoutRuns())) return
    const { followed } = session.follow(await owner.create())
    options.display.log.info(`created ${followed.title}`)
  }

  private endInjection({ followed }: Progress): void {
    const at = this.session.observer.now()
    this.stop = { at, endedEarly: endedEarly(followed.history(), at) }
    this.commandEnded = this.owner?.command?.stop(this.options.interrupts.hurry)
  }

  private async delete(progress: Progress): Promise<void> {
    const { followed } = progress
    this.session.stage = { text: 'deleting it' }
    if (!followed.hasEnded()) this.options.display.log.info(`deleting ${followed.title}`)
    try {
      await this.owner?.delete(followed.subject.name, followed.uid)
      progress.deletion = { acceptedAt: this.session.observer.now() }
    } catch (error) {
      progress.deletion = { error: messageOf(error) }
    }
  }

  private async judgeChecks({ reports }: Progress): Promise<void> {
    const { observer } = this.session
    this.final ??= reports.current()
    this.checks = await this.options.judge(this.final, observer.now())
    // Only Prometheus has more data to come.
    const measures = this.options.checks.filter(({ kind }) => kind === 'measure')
    const due = pendingUntil(
      this.checks.filter(({ name }) => !measures.some((one) => one.name === name)),
    )
    this.checksPendingUntil = due && Math.max(due, observer.now() + 1)
  }

  /** Checks are judged in the background, so that a slow Prometheus delays nothing. */
  private lookForFailure({ followed, reports }: Progress): void {
    const { observer } = this.session
    const now = observer.now()
    if (!this.failure && now >= this.nextLookAt) {
      this.nextLookAt = Infinity
      const result = reports.current()
      // With many targets, the analysis must leave time for sampling.
      const pause = Math.max(LOOK_SECONDS, 10 * (observer.now() - now))
      // A verdict on a run that is still open may yet change.
      const runs = result.runs.filter(({ run }) => reports.isClosed(run.uid))
      const findings = stepFailures(followed.history())
      void this.options.judge(result, now).then((checks) => {
        if (this.failure) return
        this.interim = { ...result, subject: undefined, runs, checks, findings }
        this.failure = this.firstFailure(this.interim)
        this.nextLookAt = now + pause
      })
    }
    const command = this.owner?.command
    if (command?.state() === 'ended') {
      this.failure ??= this.firstFailure({ ...this.withoutRuns(), checks: [command.result()] })
    }
  }

  /** Missing data is no reason to stop, as more may come. */
  private firstFailure(result: Result): Finding | undefined {
    const { findings } = decide(result, this.options.policy)
    return findings.find(
      ({ blocks, status }) => blocks && status !== 'unknown' && status !== 'pending',
    )
  }

  private withoutRuns(): Result {
    const nothing = {
      subject: undefined,
      ongoing: false,
      runs: [],
      steps: [],
      checks: [],
      notes: [],
    }
    return { ...nothing, findings: this.findings }
  }

  private async conclude({ ending }: State): Promise<Result> {
    const { progress } = this.session
    if (!progress || !this.final) {
      if (!ending) return this.withoutRuns()
      throw interruptionError(this.options.interrupts.stop)
    }
    const processesLeft = (await this.commandEnded) ?? []
    // The failure that stopped it stands, even if a second look no longer finds it.
    const failedEarlier = this.interim?.checks.filter(({ outcome }) => outcome === 'failed') ?? []
    const checks = this.checks.map((check) => {
      const earlier = failedEarlier.find(
        ({ name, run }) => name === check.name && run === check.run,
      )
      return check.outcome === 'failed' ? check : (earlier ?? check)
    })
    const command = this.owner?.command?.result()
    return {
      ...this.final,
      // A Schedule goes on, but what was followed of it has ended.
      ongoing: this.final.ongoing && ending?.isAbandoned === true,
      checks: command ? [...checks, command] : checks,
      findings: [
        ...(ending?.finding ? [ending.finding] : []),
        ...this.completion(progress, ending?.finding === undefined),
        ...this.leftovers(progress),
        ...processesLeft,
        ...this.findings,
      ],
    }
  }

  private completion({ followed }: Progress, ranToItsEnd: boolean): Finding[] {
    const history = followed.history()
    if (!ranToItsEnd || !this.stop) return stepFailures(history)
    const later = completionFindings(history, this.stop.at)
    // Only the earlier view can tell a pause in the last seconds from our own deletion.
    const isExplained = later.some(({ about }) => about.check !== undefined)
    return isExplained ? later : [...later, ...this.stop.endedEarly]
  }

  private leftovers(progress: Progress): Finding[] {
    const { owner } = this
    const { followed, stressors, deletion } = progress
    if (!owner) return []
    if (deletion && 'error' in deletion) {
      const facts = {
        object: followed.title,
        cause: deletion.error,
        commands: [owner.deleteCommand],
      }
      return [finding('error', [statement('not-deleted', facts)])]
    }
    if (progress.deletionState() === 'accepted')
      return [notRecovered(followed, stressors, owner.kubectl)]
    return stressorsLeft(stressors, owner.kubectl)
  }

  /** After a bug or an unforeseen error there is no report, but the stress must still end. */
  private async abort(error: unknown): Promise<Result> {
    const { progress } = this.session
    if (!progress || !this.owner) throw error
    this.commandEnded ??= this.owner.command?.stop(this.options.interrupts.hurry)
    if (!progress.deletion) await this.delete(progress)
    await this.commandEnded
    const failure = finding('error', [statement('command-error', { cause: messageOf(error) })])
    const isUndeleted = progress.deletion && 'error' in progress.deletion
    return {
      ...this.withoutRuns(),
      findings: [failure, ...(isUndeleted ? this.leftovers(progress) : [])],
    }
  }
}

/** For work that changes nothing, and so can be dropped at any point. */
export async function unlessStopped<T>(work: Promise<T>, stop: AbortSignal): Promise<T> {
  const stopped = Promise.withResolvers<never>()
  const onAbort = (): void => stopped.reject(interruptionError(stop))
  if (stop.aborted) onAbort()
  stop.addEventListener('abort', onAbort)
  return Promise.race([stopped.promise, work]).finally(() =>
    stop.removeEventListener('abort', onAbort),
  )
}

function interruptionError({ reason }: AbortSignal): Error {
  return reason instanceof Error
    ? reason
    : new Error(`interrupted by ${reason}. Nothing was created`)
}
