// The life of one `run` or `watch`, from the baseline to the conclusion. `step` makes every decision,
// from a snapshot and the time. It does no I/O, so tests drive it with a clock of their own.
//
//   baseline → inject → (stop) → recover → clean-up → conclude → done
//
// `stop` deletes an experiment that did not end by itself. An abandoned one skips `recover`.
// `watch` starts at `inject`, and deletes nothing.
import { type Finding, type Statement, statement } from '../findings/finding.ts'
import type { Clock } from '../support/clock.ts'
import { incomplete } from './completion.ts'
import { MAX_RUNS, MAX_TARGETS } from './plan.ts'

const POLL_SECONDS = 0.1
/** How long the baseline waits for its last sample. */
const SLOW_DAEMON_SECONDS = 5
/** How long the command waits for the remaining targets, some of which may never be injected. */
const STRAGGLER_SECONDS = 10
/** Chaos Mesh selects its targets at once. This allows for creation times in whole seconds. */
const SELECTION_SECONDS = 3
/** Past a deadline, this long without progress means that Chaos Mesh has missed it. */
const OVERDUE_SECONDS = 5
/** How long to wait for a daemon or an API server that has stopped answering. */
const OUTAGE_SECONDS = 45
/** How long after the end a pod may take to become ready again: `report`'s default window. */
const READY_AGAIN_SECONDS = 120
/** The samples that a run needs after its pod's recovery, or after `watch` began. */
const SETTLING_SECONDS = 2
/** A stressor that outlives its recovery by this long is not going to end. */
const LINGER_SECONDS = 10
/** The longest `for` of a check, and time for Prometheus's last scrapes. */
const MAX_CHECK_WAIT_SECONDS = 3600 + 900

export type Phase = 'baseline' | 'inject' | 'stop' | 'recover' | 'clean-up' | 'conclude' | 'done'

export interface Settings {
  /** True for `run`, which creates the experiment and may delete it. */
  isOwner: boolean
  baselineSeconds: number
  afterSeconds: number
  timeoutSeconds: number | undefined
  startTimeoutSeconds: number | undefined
  recoveryTimeoutSeconds: number
  keep: boolean
  /** With checks, a pod that the experiment left unready is followed until it is ready again. */
  waitsForReadiness: boolean
}

/** Why the `inject` phase ended, or why a later one was cut short. */
export interface Ending {
  /** An abandoned experiment is reported as it stands, without waiting for more data. */
  isAbandoned: boolean
  finding?: Finding | undefined
}

export interface State {
  phase: Phase
  /** When the phase began. */
  since: number
  ending?: Ending | undefined
}

/** Times are by the cluster's clock, in seconds since the epoch. */
export interface Snapshot {
  /** A signal or an uncaught error. */
  interruption: { signal: string } | { error: string } | undefined
  /** After a second signal, nothing more is waited for. */
  isHurried: boolean
  /** The watches of the API server are proven complete up to here. */
  confirmedUntil: number
  command: 'waiting' | 'running' | 'ended' | undefined
  /** With `--stop-on-failure`: what `decide` has failed it for so far. */
  failure: Finding | undefined
  /** When to ask Prometheus again about a check that is not yet decided. */
  checksPendingUntil: number | undefined
  /** Whether every node of a possible target has been sampled since then. */
  isSampledSince(time: number): boolean
  /** Undefined until it has been created. */
  experiment: ExperimentProgress | undefined
}

export interface ExperimentProgress {
  kind: 'StressChaos' | 'Workflow' | 'Schedule'
  followedSince: number
  /** By its spec. Infinity if nothing ends it, and undefined if a step decides that. */
  deadline: number | undefined
  /** When it and all its runs were first seen to have ended. */
  endSeenAt: number | undefined
  /** Since when Chaos Mesh has had something to start: the object, or one of its stress steps. */
  unstartedSince: number | undefined
  /** The first fault of any kind that is in place, and whether it is on all its targets. */
  injection: { since: number; isComplete: boolean } | undefined
  /** The StressChaos runs that are not judged yet. */
  openRuns: readonly RunProgress[]
  runCount: number
  targetCount: number
  /** `recovered` once it can do no more harm, though a finalizer still keeps the object. */
  deletion: 'not-asked' | 'refused' | 'accepted' | 'recovered' | 'removed'
  /** When the API server accepted the deletion. */
  deletedAt: number | undefined
  /** What the daemons show of its stressors, once its runs have ended. */
  stressors(): 'gone' | { state: 'unsampled' | 'running'; since: number }
}

export interface RunProgress {
  uid: string
  step: string | undefined
  createdAt: number
  deadline: number | undefined
  /** When it ended, and when we learnt that. */
  end: { at: number; seenAt: number } | undefined
  /** Whether Chaos Mesh has recorded a target, or our own reading of the selector finds none. */
  selection: 'recorded' | 'awaited' | 'matches-nothing'
  /** Past the deadline: the last time that a target was recovered, or else the deadline. */
  lastProgressAt: number | undefined
  /** The targets that Chaos Mesh failed to inject, or else those that it has not recovered. */
  stuckTargets(): { uninjected: string[]; unrecovered: string[] }
  /** Of the pods that turned unready since the injection. Infinity while one still is. */
  readyAgainAt(): number | undefined
  isSampledSince(time: number): boolean
  hasRunningStressor(): boolean
}

export type Action =
  /** Creates nothing if `--stop-on-failure` has a failure already. */
  | { type: 'create' }
  | { type: 'start-command' }
  /** The experiment is over for us: stop the user's command, and note what had ended by now. */
  | { type: 'end-injection' }
  /** A Schedule never ends, so following it ends with the runs that have begun. */
  | { type: 'ignore-new-runs' }
  | { type: 'confirm-watches'; time: number }
  | { type: 'judge-run'; uid: string; followedUntil: number | undefined }
  | { type: 'delete' }
  | { type: 'judge-checks' }

export interface Transition {
  state: State
  actions: Action[]
}

/** The cluster, the user's command and the terminal, as the lifecycle sees and changes them. */
export interface World {
  snapshot(state: State): Snapshot
  perform(action: Action): void | Promise<void>
}

export async function runLifecycle(world: World, settings: Settings, clock: Clock): Promise<State> {
  let state: State = { phase: settings.isOwner ? 'baseline' : 'inject', since: clock.now() }
  while (state.phase !== 'done') {
    const next = step(state, world.snapshot(state), clock.now(), settings)
    for (const action of next.actions) await world.perform(action)
    if (next.state.phase === state.phase) await clock.sleep(POLL_SECONDS)
    state = next.state
  }
  return state
}

/** The arguments of one step, and the actions that it has chosen so far. */
interface Moment {
  state: State
  snapshot: Snapshot
  experiment: ExperimentProgress
  now: number
  settings: Settings
  actions: Action[]
}

export function step(
  state: State,
  snapshot: Snapshot,
  now: number,
  settings: Settings,
): Transition {
  if (state.phase === 'baseline') return baseline(state, snapshot, now, settings)
  const { experiment } = snapshot
  if (!experiment || state.phase === 'done') {
    return { state: { ...state, phase: 'done' }, actions: [] }
  }
  const moment: Moment = { state, snapshot, experiment, now, settings, actions: [] }
  const phase = { inject, stop, recover, 'clean-up': cleanUp, conclude }[state.phase]
  return { state: phase(moment), actions: moment.actions }
}

function baseline(state: State, snapshot: Snapshot, now: number, settings: Settings): Transition {
  if (snapshot.interruption) {
    return { state: { phase: 'done', since: now, ending: interrupted(snapshot) }, actions: [] }
  }
  const end = state.since + settings.baselineSeconds
  const isOver = now >= end && (snapshot.isSampledSince(end) || now >= end + SLOW_DAEMON_SECONDS)
  if (!isOver) return { state, actions: [] }
  return { state: { phase: 'inject', since: now }, actions: [{ type: 'create' }] }
}

function inject(moment: Moment): State {
  const { state, snapshot, experiment, now, settings, actions } = moment
  judgeRunsThatAreDue(moment)
  const ending = endingOf(moment)
  if (!ending) {
    const { injection } = experiment
    const isInjected = injection?.isComplete || now - (injection?.since ?? now) > STRAGGLER_SECONDS
    if (snapshot.command === 'waiting' && isInjected) actions.push({ type: 'start-command' })
    return state
  }
  actions.push({ type: 'end-injection' })
  if (settings.isOwner && experiment.endSeenAt === undefined) return enter('stop', moment, ending)
  return enter(ending.isAbandoned ? 'clean-up' : 'recover', moment, ending)
}

/** Waits for the deletion to end the stress. */
function stop(moment: Moment): State {
  const { state, experiment } = moment
  if (isRemovalAwaited(moment)) return state
  if (!isHarmless(experiment))
    return enter('conclude', moment, { ...state.ending, isAbandoned: true })
  return enter(state.ending?.isAbandoned ? 'clean-up' : 'recover', moment)
}

/** Observes the window after each run. */
function recover(moment: Moment): State {
  const { state, snapshot, experiment } = moment
  if (experiment.openRuns.length === 0) return enter('clean-up', moment)
  if (snapshot.interruption) {
    const { finding } = state.ending ?? {}
    // The first cause stays. The runs that are not judged whole keep it from passing all the same.
    return enter(
      'clean-up',
      moment,
      finding ? { finding, isAbandoned: true } : interrupted(snapshot),
    )
  }
  judgeRunsThatAreDue(moment)
  return state
}

/** Waits for the object to go, and for the daemons to see its stressors go. */
function cleanUp(moment: Moment): State {
  const { state, experiment, now } = moment
  if (isRemovalAwaited(moment)) return state
  if (!isHarmless(experiment) || hasRecoveryTimedOut(moment)) return enter('conclude', moment)
  const stressors = experiment.stressors()
  if (stressors === 'gone') return enter('conclude', moment)
  const longest = stressors.state === 'running' ? LINGER_SECONDS : OUTAGE_SECONDS
  return now > stressors.since + longest ? enter('conclude', moment) : state
}

/** Waits for the data that Prometheus still lacks. */
function conclude({ state, snapshot, now, actions }: Moment): State {
  const { checksPendingUntil: due, interruption } = snapshot
  const isWorthWaiting =
    due !== undefined && due < state.since + MAX_CHECK_WAIT_SECONDS && !state.ending?.isAbandoned
  if (!isWorthWaiting || interruption) return { ...state, phase: 'done' }
  if (now >= due) actions.push({ type: 'judge-checks' })
  return state
}

/** Moves to a phase, with the action that begins it. */
function enter(phase: Phase, moment: Moment, ending = moment.state.ending): State {
  const { experiment, now, settings, actions } = moment
  if (phase === 'clean-up' && !settings.isOwner) return enter('conclude', moment, ending)
  const isUndeleted = experiment.deletion === 'not-asked'
  if (phase === 'stop' || (phase === 'clean-up' && isUndeleted && !settings.keep)) {
    actions.push({ type: 'delete' })
  }
  if (phase === 'conclude') actions.push({ type: 'judge-checks' })
  return { phase, since: now, ending }
}

function isRemovalAwaited(moment: Moment): boolean {
  const { deletion, deletedAt } = moment.experiment
  const isPending =
    deletion === 'accepted' || (deletion === 'recovered' && moment.state.phase === 'clean-up')
  if (!isPending || hasRecoveryTimedOut(moment)) return false
  isConfirmed(moment, deletedAt ?? moment.state.since)
  return true
}

function isHarmless({ deletion }: ExperimentProgress): boolean {
  return deletion !== 'refused' && deletion !== 'accepted'
}

function hasRecoveryTimedOut({ state, snapshot, now, settings }: Moment): boolean {
  return snapshot.isHurried || now > state.since + settings.recoveryTimeoutSeconds
}

/** Whether that time has come, and the watches are proven complete up to it. Asks for the proof. */
function isConfirmed({ snapshot, now, actions }: Moment, time: number): boolean {
  if (now < time) return false
  if (snapshot.confirmedUntil >= time) return true
  actions.push({ type: 'confirm-watches', time })
  return false
}

/** Undefined while the experiment is still to be followed. */
function endingOf(moment: Moment): Ending | undefined {
  const { snapshot, experiment, now, settings, actions } = moment
  const { kind, openRuns, endSeenAt } = experiment
  const { timeoutSeconds } = settings
  const hasTimedOut =
    timeoutSeconds !== undefined && now >= experiment.followedSince + timeoutSeconds

  if (snapshot.interruption) {
    // Ctrl-C between two runs is the usual way to stop following a Schedule.
    const isBetweenRuns = kind === 'Schedule' && openRuns.length === 0
    return isBetweenRuns && 'signal' in snapshot.interruption ? AS_PLANNED : interrupted(snapshot)
  }
  if (endSeenAt !== undefined && (snapshot.command !== 'running' || hasTimedOut)) {
    // A Workflow's end can arrive before its last step does, as each has a watch of its own.
    const isCertain = isConfirmed(moment, endSeenAt) || now > endSeenAt + OUTAGE_SECONDS
    return isCertain ? AS_PLANNED : undefined
  }
  if (snapshot.failure) {
    const { check, step, target } = snapshot.failure.about
    const stopped = statement('stopped-on-failure', { failed: check ?? step ?? target })
    return { isAbandoned: true, finding: incomplete('failed', stopped) }
  }
  if (endSeenAt !== undefined) return undefined

  const isEndless = experiment.deadline === Infinity
  if (isEndless && settings.isOwner && (hasTimedOut || snapshot.command === 'ended')) {
    return AS_PLANNED
  }
  if (hasTimedOut) {
    const letsRunsFinish = kind === 'Schedule' && openRuns.every(({ deadline }) => deadline)
    if (!letsRunsFinish) return abandoned(statement('timed-out', { seconds: timeoutSeconds }))
    actions.push({ type: 'ignore-new-runs' })
  }
  return troubleOf(moment)
}

const AS_PLANNED: Ending = { isAbandoned: false }

function abandoned(cause: Statement): Ending {
  return { isAbandoned: true, finding: incomplete('error', cause) }
}

function interrupted({ interruption }: Snapshot): Ending {
  return abandoned(statement('interrupted', { ...interruption }))
}

/** What Chaos Mesh has failed to do in time, if anything. */
function troubleOf(moment: Moment): Ending | undefined {
  const { experiment, now, settings } = moment
  const { startTimeoutSeconds, recoveryTimeoutSeconds, isOwner } = settings
  const running = experiment.openRuns.filter(({ end }) => !end)

  // Nothing would come of waiting. A Workflow goes on, unless this step would never end.
  const unselected = running.find(
    ({ selection, deadline }) =>
      selection === 'matches-nothing' && (experiment.kind === 'StressChaos' || !deadline),
  )
  if (unselected && isOwner && isConfirmed(moment, unselected.createdAt + SELECTION_SECONDS)) {
    return AS_PLANNED
  }

  const unstartedFor = now - (experiment.unstartedSince ?? now)
  if (startTimeoutSeconds !== undefined && unstartedFor > startTimeoutSeconds) {
    return abandoned(statement('not-started', { seconds: startTimeoutSeconds }))
  }

  for (const { deadline, lastProgressAt, step, stuckTargets } of running) {
    if (deadline === undefined || now < deadline) continue
    // A paused run ends by the clock alone, once the watches show that nobody has resumed it.
    isConfirmed(moment, deadline + 1)
    const giveUpAt = deadline + recoveryTimeoutSeconds
    const overdueAt = Math.min((lastProgressAt ?? deadline) + OVERDUE_SECONDS, giveUpAt)
    // Without the proof, a watch that has gone silent would be blamed on Chaos Mesh.
    if (isConfirmed(moment, overdueAt) && isOwner) {
      const missed = statement('deadline-missed', { seconds: now - deadline, ...stuckTargets() })
      return { isAbandoned: false, finding: incomplete('failed', missed, step) }
    }
    if (now > giveUpAt + OVERDUE_SECONDS) {
      return abandoned(statement('not-ended', { seconds: recoveryTimeoutSeconds }))
    }
  }
  // A Workflow loses a little time at each step.
  const lateness = (experiment.runCount + 1) * recoveryTimeoutSeconds + OVERDUE_SECONDS
  if (experiment.deadline !== undefined && now > experiment.deadline + lateness) {
    return abandoned(statement('not-ended', { seconds: recoveryTimeoutSeconds }))
  }

  if (experiment.runCount <= MAX_RUNS && experiment.targetCount <= MAX_TARGETS) return undefined
  return abandoned(statement('too-large', { maxRuns: MAX_RUNS, maxTargets: MAX_TARGETS }))
}

/** A run is judged once its window has been observed to the end, or its sources have stayed away. */
function judgeRunsThatAreDue(moment: Moment): void {
  const { experiment, now, settings, actions } = moment
  for (const run of experiment.openRuns) {
    if (!run.end) continue
    const afterSeconds = run.selection === 'recorded' ? settings.afterSeconds : 0
    const windowEnd = Math.max(
      run.end.at + afterSeconds,
      experiment.followedSince + SETTLING_SECONDS,
    )
    if (now < windowEnd) continue

    const readyAgainAt = settings.waitsForReadiness ? run.readyAgainAt() : undefined
    const followedUntil =
      readyAgainAt === undefined
        ? windowEnd
        : Math.min(readyAgainAt + SETTLING_SECONDS, run.end.at + READY_AGAIN_SECONDS)
    const end = Math.max(windowEnd, followedUntil)
    // However short the window, a stressor that was left running must show as one.
    const isObserved =
      isConfirmed(moment, end) &&
      run.isSampledSince(end) &&
      (!run.hasRunningStressor() || run.isSampledSince(run.end.at + LINGER_SECONDS))
    if (isObserved || now > Math.max(end, run.end.seenAt) + OUTAGE_SECONDS) {
      actions.push({
        type: 'judge-run',
        uid: run.uid,
        followedUntil: end > windowEnd ? end : undefined,
      })
    }
  }
}
