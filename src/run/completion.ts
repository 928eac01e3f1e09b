// Whether an experiment did all that its spec asks. Chaos Mesh calls a Workflow accomplished after a
// failed Task, a refused step or a pause, so this compares what was seen with the plan. Pure.
import { Cron } from 'croner'
import { parseGoDuration } from '../chaos/duration.ts'
import { findKind } from '../chaos/kinds.ts'
import type { RunRecord } from '../chaos/run-record.ts'
import type { OtherStep, Span } from '../evidence/evidence.ts'
import type { VisibleParts, WorkflowNode } from '../evidence/live/workflow-nodes.ts'
import { sum } from '../evidence/statistics.ts'
import {
  type Finding,
  finding,
  RAN_TO_ITS_END,
  type Statement,
  statement,
} from '../findings/finding.ts'
import { allotmentOf } from './allotment.ts'
import { type FollowedKind, type Plan, requiredRuns, shortest } from './plan.ts'

/** Chaos Mesh's times are in whole seconds. */
const SLACK_SECONDS = 2
/** For a step whose node was not seen: its deadline counts from a moment before its creation. */
const GUESSED_SLACK_SECONDS = 5
/** The share of its due times at which a Schedule must fire. Each firing delays the next a little. */
const LEAST_FIRED_SHARE = 0.8
const MAX_DUE_TIMES = 1000

/** What was seen of the followed object. */
export interface History {
  kind: FollowedKind
  plan: Plan
  createdAt: number
  followedSince: number
  /** Its experiments of every kind. */
  members: readonly RunRecord[]
  nodes: readonly WorkflowNode[]
  visible: VisibleParts
  hasAbortAnnotation: boolean
  /** When a Workflow or Schedule was deleted, unless it was accomplished by then. */
  deletedUnfinishedAt: number | undefined
}

/** A finding that the experiment was ended, or left, before its end. */
export function incomplete(status: 'error' | 'failed', cause: Statement, step?: string): Finding {
  return finding(status, [cause], { check: RAN_TO_ITS_END, step })
}

/** The failures that are certain, also while the Workflow goes on. */
export function stepFailures(history: History): Finding[] {
  const failed = history.nodes.flatMap((node) => {
    const outcome = outcomeOf(node)
    return typeof outcome === 'object' && outcome.status === 'failed' ? [outcome] : []
  })
  const aborted = history.nodes.find(({ conditions }) => conditions.has('Aborted'))
  if (!aborted && !history.hasAbortAnnotation) return failed
  return [...failed, incomplete('failed', statement('workflow-aborted', {}))]
}

/** For an experiment that was followed to its end, which came or was brought about at `stoppedAt`. */
export function completionFindings(history: History, stoppedAt: number): Finding[] {
  const failures = stepFailures(history)
  const { kind, plan, deletedUnfinishedAt = Infinity } = history
  // What an abort or a deletion leaves undone needs no finding of its own.
  if (failures.some(({ code }) => code === 'workflow-aborted')) return failures
  if (kind === 'Workflow' && deletedUnfinishedAt < stoppedAt && plan.seconds !== Infinity) {
    return [...failures, incomplete('failed', statement('workflow-deleted', {}))]
  }
  const nodes = history.nodes.filter(({ start }) => start < stoppedAt)
  return [
    ...failures,
    ...skippedSteps(history),
    ...undecidedSteps(nodes, history),
    // A recovery that our own deletion caused can be dated a moment before it.
    ...endedEarly(history, stoppedAt, SLACK_SECONDS),
    ...stepsCutShort(history),
    ...missedFirings(history, stoppedAt),
  ]
}

/** The runs that were paused or deleted before their time, as of `now`. */
export function endedEarly(history: History, now: number, slackSeconds = 0): Finding[] {
  const short = history.members.filter(
    (run) => run.kind === 'StressChaos' && isShort(run, history, now, slackSeconds),
  )
  const wasDeleted = (history.deletedUnfinishedAt ?? Infinity) < now
  if (history.kind === 'Workflow' && short.length > 0) {
    const steps = new Set(short.map(({ parent, name }) => parent?.step ?? name))
    return [...steps].map((step) => incomplete('failed', statement('step-ended-early', {}), step))
  }
  if (short.length === 0 && !wasDeleted) return []
  return [incomplete('failed', statement('ended-by-someone-else', {}))]
}

/** The steps that create no experiment, for the timeline. */
export function plainSteps({ nodes }: History): OtherStep[] {
  return nodes
    .filter(({ kind }) => ['Task', 'Suspend', 'StatusCheck'].includes(kind))
    .map((node) => {
      const { kind, step, name, start, end } = node
      const outcome = outcomeOf(node)
      const hasFailed = typeof outcome === 'object' && outcome.status === 'failed'
      return {
        ...{ kind, step, name, start },
        end: end === undefined ? null : Math.floor(end),
        outcome: outcome === 'passed' ? outcome : hasFailed ? 'failed' : undefined,
      }
    })
}

/** The result of a Task or StatusCheck step so far. Undefined for a step that is not judged. */
function outcomeOf(node: WorkflowNode): 'passed' | Finding | undefined {
  const { step, kind, task, statusCheck: check, branches, conditions } = node
  const failed = (cause: Statement): Finding => finding('failed', [cause], { step })
  const unknown = (cause: Statement): Finding => finding('unknown', [cause], { step })

  if (kind === 'Task') {
    // A Task with branches uses its exit code to choose one, so no exit code is a failure.
    if (Array.isArray(branches)) return undefined
    const { phase, exitCode, reason } = task ?? {}
    // An evicted pod has failed, even if its command exits with 0 on SIGTERM.
    if (branches === 'none' && (exitCode || phase === 'Failed')) {
      return failed(statement('task-failed', { exitCode: exitCode || undefined, reason }))
    }
    if (branches === 'none' && exitCode === 0) return 'passed'
    if (!task && conditions.has('Accomplished')) return unknown(statement('step-unseen', { kind }))
    return unknown(statement('task-unfinished', { phase, reason }))
  }

  if (kind !== 'StatusCheck') return undefined
  if (check?.conditions.has('FailureThresholdExceed')) {
    return failed(statement('status-check-failed', { hasFailedProbes: true }))
  }
  if (check?.conditions.has('SuccessThresholdExceed') && !check.isContinuous) return 'passed'
  const isAccomplished = conditions.has('Accomplished')
  if (!check || (isAccomplished && !check.conditions.has('Completed'))) {
    // With abortWithStatusCheck, a failed StatusCheck would have aborted its WorkflowNode.
    const hasHeld = isAccomplished && node.abortsOnFailure && !conditions.has('Aborted')
    return hasHeld ? 'passed' : unknown(statement('step-unseen', { kind }))
  }
  if (check.outcomes.size === 0) return unknown(statement('status-check-unprobed', {}))
  if (check.isContinuous && check.outcomes.has('Success')) {
    return node.end === undefined ? undefined : 'passed'
  }
  const neverSucceeded = statement('status-check-failed', { hasFailedProbes: false })
  return node.end === undefined ? unknown(neverSucceeded) : failed(neverSucceeded)
}

/** The Tasks and StatusChecks that gave no answer, or whose answers the user may not read. */
function undecidedSteps(nodes: readonly WorkflowNode[], { plan, visible }: History): Finding[] {
  const mayRead = { Task: visible.taskPods, StatusCheck: visible.statusChecks }
  const isHidden = (kind: string): boolean =>
    (kind === 'Task' || kind === 'StatusCheck') && !(visible.nodes && mayRead[kind])
  const hidden = [...plan.templates.values()].filter(({ type }) => isHidden(type))
  const undecided = nodes.flatMap((node) => {
    const outcome = isHidden(node.kind) ? undefined : outcomeOf(node)
    return typeof outcome === 'object' && outcome.status === 'unknown' ? [outcome] : []
  })
  if (hidden.length === 0) return undecided
  const steps = hidden.map(({ name }) => name)
  return [...undecided, finding('warning', [statement('steps-not-visible', { steps })])]
}

function skippedSteps(history: History): Finding[] {
  const { plan, members, nodes, visible, createdAt, followedSince } = history
  const taken = nodes.flatMap(({ branches }) => (Array.isArray(branches) ? branches : []))
  const membersOf = Map.groupBy(members, ({ parent }) => parent?.step)
  const nodesOf = Map.groupBy(nodes, ({ step }) => step)

  /** Undefined for a step whose runs cannot be counted. */
  function timesSeen(step: string, kind: string): number | undefined {
    // An experiment whose name is too long to show its step counts for any step of its kind.
    const unnamed = membersOf.get(undefined)?.filter((member) => member.kind === kind) ?? []
    const created = (membersOf.get(step)?.length ?? 0) + unnamed.length
    if (kind === 'StressChaos') return created
    const sawTheStart = followedSince <= createdAt + SLACK_SECONDS
    if (!visible.nodes) return sawTheStart && findKind(kind) ? created : undefined
    const started = nodesOf.get(step) ?? []
    if (kind === 'Task' || kind === 'StatusCheck') return started.length
    // Other faults are not judged, so `watch` need not have seen the ones from before it began.
    const earlier = started.filter(({ start }) => start < followedSince - 1)
    return findKind(kind) && created + earlier.length
  }

  return [...requiredRuns(plan, taken)].flatMap(([step, planned]) => {
    const seen = timesSeen(step, plan.templates.get(step)?.kind ?? '')
    if (seen === undefined) return []
    const required = Math.max(planned, seen + runsBeforeWatch(step, history))
    if (seen >= required) return []
    return incomplete('failed', statement('step-skipped', { required, seen }), step)
  })
}

/** The StressChaos runs of a Schedule step that were due, and over, before `watch` began. */
function runsBeforeWatch(step: string, { plan, nodes, members, followedSince }: History): number {
  const { kind, schedule } = plan.templates.get(step) ?? {}
  if (kind !== 'StressChaos' || !schedule) return 0
  const until = followedSince - SLACK_SECONDS
  const due = nodes
    .filter((node) => node.step === step && node.start < until)
    .map(({ start, deadline }) =>
      timesDue(schedule, { start, end: shortest(deadline, until) ?? 0 }),
    )
  const seen = members.filter(
    ({ parent, createdAt = 0 }) => parent?.step === step && createdAt < followedSince,
  )
  return Math.max(0, sum(due) - seen.length)
}

/** The stress steps that a group's deadline ended well before their own. */
function stepsCutShort(history: History): Finding[] {
  return history.members.flatMap((run) => {
    if (run.kind !== 'StressChaos' || run.parent?.kind !== 'Workflow') return []
    const { start, ownDeadline, deadline } = allotmentOf(run, history)
    if (ownDeadline === undefined || deadline === undefined) return []
    const [seconds, ownSeconds] = [deadline - start, ownDeadline - start]
    if (ownSeconds - seconds <= Math.max(SLACK_SECONDS + 1, ownSeconds / 10)) return []
    const about = { run: run.uid, step: run.parent.step }
    return finding('warning', [statement('step-cut-short', { seconds, ownSeconds })], about)
  })
}

function isShort(run: RunRecord, history: History, now: number, slackSeconds: number): boolean {
  const injections = (run.targets ?? []).map((target) =>
    target.injections.filter(({ start }) => start <= now),
  )
  if (injections.some(({ length }) => length > 1)) return true
  const ends = injections.flat().map(({ end = now }) => Math.min(end, now))
  // A run that was never injected already fails with the verdict `not-injected`.
  if (ends.length === 0) return false
  const lastEnd = Math.max(...ends)
  if (history.kind === 'StressChaos' && run.deadline === undefined)
    return lastEnd < now - slackSeconds
  // A paused run's object outlives its stress, so compare the stress with the object's lifetime.
  const livedUntil = Math.min(run.endedAt ?? now, run.deadline ?? now, now)
  const { at, isExact } = earliestEnd(run, history, now)
  return lastEnd < Math.max(livedUntil, at) - (isExact ? SLACK_SECONDS : GUESSED_SLACK_SECONDS)
}

/** The earliest time at which the spec itself could end a run. */
function earliestEnd(
  run: RunRecord,
  history: History,
  now: number,
): { at: number; isExact: boolean } {
  const { kind, createdAt, plan, deletedUnfinishedAt = Infinity } = history
  const { deadline = now, isExact } = allotmentOf(run, history)
  const { parent } = run
  // Runs end with their deleted parent, and a watched Schedule's runs are its owner's to end.
  if (kind === 'Schedule' || deletedUnfinishedAt < now) return { at: 0, isExact }
  // A Schedule step goes on until `run` stops it, which cuts its last run short.
  if (isExact)
    return { at: parent?.kind === 'Schedule' ? Math.min(deadline, now) : deadline, isExact }
  if (parent?.kind === 'Schedule' || parent?.step === undefined) return { at: 0, isExact }
  const cutAfter = plan.templates.get(parent.step)?.cutAfter
  return { at: Math.min(deadline, createdAt + (cutAfter ?? Infinity)), isExact }
}

/** Warns of skipped firings. Chaos Mesh records none, such as when the last run is still going. */
function missedFirings(history: History, stoppedAt: number): Finding[] {
  const { plan, members, nodes, followedSince } = history
  const schedules = [
    { step: undefined, expression: plan.schedule, start: followedSince, end: stoppedAt },
    ...nodes.map(({ step, start, end = stoppedAt }) => {
      const expression = plan.templates.get(step)?.schedule
      return { step, expression, start: Math.max(start, followedSince), end }
    }),
  ]
  return schedules.flatMap(({ step, expression, start, end }) => {
    const due = expression ? timesDue(expression, { start, end }) : 0
    if (due === 0) return []
    const fired = members.filter(
      ({ parent, createdAt = start }) => parent?.step === step && createdAt >= start - 1,
    ).length
    if (fired >= Math.floor(due * LEAST_FIRED_SHARE)) return []
    return finding('warning', [statement('schedule-missed', { fired, due })], { step })
  })
}

/** 0 for an expression that we cannot read. The time zone of Chaos Mesh's image is UTC. */
function timesDue(expression: string, { start, end }: Span): number {
  const [, timezone = 'UTC', pattern = ''] =
    /^(?:(?:CRON_)?TZ=(\S+)\s+)?(.*)$/s.exec(expression.trim()) ?? []
  if (pattern.startsWith('@every ')) {
    const seconds = parseGoDuration(pattern.slice('@every '.length).trim())
    return seconds === undefined ? 0 : Math.floor((end - start) / Math.max(seconds, 1))
  }
  try {
    const cron = new Cron(pattern, { timezone })
    let [count, next] = [0, cron.nextRun(new Date(start * 1000))]
    for (; next && next.getTime() < end * 1000 && count < MAX_DUE_TIMES; count++)
      next = cron.nextRun(next)
    return count
  } catch {
    return 0
  }
}
