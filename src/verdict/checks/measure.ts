// Judges one of the report's own figures, for each target.
import type { Measure, MeasureCheck } from '../../checks/check.ts'
import type { Timing } from '../../evidence/checks/evidence.ts'
import { type Statement, statement } from '../../findings/finding.ts'
import type { Comparison } from '../../findings/messages/measures.ts'
import type { Figure } from '../health.ts'
import { type RunReport, stressorsOf, type TargetReport, targetName } from '../report.ts'
import { type CheckResult, concludeCheck, type Doubt, excess, missing } from './result.ts'
import { closingScrapeToCome, notOver } from './timing.ts'
import { nearerSide } from './words.ts'

type Reading = Figure & {
  target: TargetReport
  /** Set if the figure may grow after the window: why. `noData: pass` does not allow that. */
  unfinished?: Statement | undefined
}

export function judgeMeasure(check: MeasureCheck, report: RunReport, timing: Timing): CheckResult {
  const { measure, min, max } = check
  const waiting = notOver(timing, timing.after.end)
  const readings = report.targets.map((target) => read(measure, target))
  const isFinal = (one: Reading): boolean =>
    one.observed === 'complete' && !one.unfinished && waiting.length === 0
  const isAbove = (value: number): boolean => max !== undefined && value > max
  const isBelow = (value: number): boolean => min !== undefined && value < min
  const worstOf = (some: readonly Reading[]): Reading | undefined =>
    some.toSorted((a, b) => excess(shown(b, check), check) - excess(shown(a, check), check) || 0)[0]

  // These figures only grow, so one that is too low can be told only at the end.
  const failing = readings.filter(
    (one) => isAbove(one.least) || (isBelow(one.most) && isFinal(one)),
  )
  const broken = worstOf(failing)
  if (broken) {
    const { target } = broken
    const cause =
      broken.least === Infinity
        ? podGone(target, measure)
        : statement('bound-broken', compare(check, broken, isFinal(broken)))
    const details = [
      measure === 'restarts' && firstRestart(target),
      earlierOutage(broken),
      failing.length > 1 &&
        statement('targets-failed', { failed: failing.length, all: readings.length }),
      measure !== 'restarts' && target.readyBefore === false && statement('already-failing', {}),
    ].filter((detail) => detail !== false)
    return concludeCheck(check, {
      breach: [cause, ...details],
      doubts: [],
      value: worstValue(broken, check),
    })
  }

  const blocking = (cause: Statement): Doubt => ({ reason: [cause], allowable: false })
  const namesOf = (some: readonly Reading[]): string[] =>
    some.map(({ target }) => targetName(target))
  const unknown = readings.filter(({ observed }) => observed === 'incomplete')
  const uncertain = readings.filter(
    (one) => isAbove(one.most) || (isBelow(one.least) && isFinal(one)),
  )
  const [selected, seen] = [report.run.targets ?? 0, readings.length]
  const { afterSeconds } = report
  const doubts = [
    ...waiting,
    waiting.length === 0 &&
      readings.some(({ observed }) => observed === 'pending') &&
      closingScrapeToCome(timing.now),
    ...readings.map(({ unfinished }) => unfinished !== undefined && blocking(unfinished)),
    uncertain.length > 0 &&
      blocking(statement('measure-uncertain', { measure, targets: namesOf(uncertain) })),
    unknown.length > 0 &&
      missing([statement('measure-unknown', { measure, targets: namesOf(unknown), afterSeconds })]),
    selected > seen && missing([statement('targets-missing', { selected, seen })]),
  ].filter((doubt) => doubt !== false)

  const measured = readings.filter(({ observed, most }) => observed !== 'incomplete' || most > 0)
  const worst = worstOf(measured)
  if (!worst) return concludeCheck(check, { doubts })
  const { nextStep } = worst.target
  const details = [
    earlierOutage(worst),
    measured.length > 1 && statement('worst-of-targets', { targets: measured.length }),
    nextStep !== null && statement('charged-to-next-step', { step: nextStep.name }),
  ].filter((detail) => detail !== false)
  const within = statement('within-bounds', compare(check, worst, worst.observed === 'complete'))
  return concludeCheck(check, {
    doubts,
    withinBounds: [within, ...details],
    value: worstValue(worst, check),
  })
}

function read(measure: Measure, target: TargetReport): Reading {
  const { figures, nextStep } = target
  if (measure === 'restarts') {
    return {
      ...figures.restarts,
      target,
      unfinished: target.podGone ? podGone(target, measure) : undefined,
    }
  }
  // A pod that went away is never ready again.
  if (target.podGone) return { target, least: Infinity, most: Infinity, observed: 'complete' }
  const ready = measure === 'unreadySeconds' ? figures.unreadySeconds : figures.readySeconds
  const notRecovered = (cause: 'unready' | 'usage'): Statement =>
    statement('recovery-unfinished', { target: targetName(target), cause })
  const unready = ready.isOpen && !nextStep?.isJudged ? notRecovered('unready') : undefined
  if (measure === 'unreadySeconds') {
    const { least, most } = ready.carried ?? { least: 0, most: 0 }
    const whole = { least: ready.least + least, most: ready.most + most }
    return { ...ready, ...whole, target, unfinished: unready }
  }

  // It has recovered when the pod is ready, and the usage of each resource is back.
  const stressors = stressorsOf(target).map(([, stressor]) => stressor)
  const bounds = stressors.flatMap(({ recovery }) => recovery?.bounds ?? [])
  const isLate = stressors.some(({ recovered }) => recovered === false)
  const isUnseen = bounds.length < stressors.length && ready.observed !== 'pending'
  return {
    target,
    least: Math.max(ready.least, ...bounds.map(({ least }) => least)),
    most: Math.max(ready.most, ...bounds.map(({ most }) => most)),
    observed: isUnseen ? 'incomplete' : ready.observed,
    unfinished: unready ?? (isLate ? notRecovered('usage') : undefined),
  }
}

/** The bound of the figure that decides: the upper one only if it is within the max too. */
function shown({ least, most }: Reading, { max }: MeasureCheck): number {
  return most <= (max ?? Number.MAX_VALUE) ? most : least
}

function worstValue(reading: Reading, check: MeasureCheck): number | undefined {
  const value = shown(reading, check)
  return Number.isFinite(value) ? value : undefined
}

function compare(check: MeasureCheck, reading: Reading, isFinal: boolean): Comparison {
  const { measure } = check
  const value = shown(reading, check)
  const side = nearerSide(value, check)
  const mayGrow = measure === 'recoverySeconds' ? reading.unfinished !== undefined : !isFinal
  return {
    ...{ measure, value, side, bound: check[side] ?? 0 },
    subject: targetName(reading.target),
    isLowerBound: mayGrow || value < reading.most,
  }
}

function podGone(target: TargetReport, measure: Measure): Statement {
  const { reason = 'deleted', time = 0 } = target.podGone ?? {}
  return statement('pod-gone', { target: targetName(target), reason, goneAt: time, measure })
}

function earlierOutage({ carried }: Reading): Statement | false {
  const seconds = carried?.least ?? 0
  return seconds > 0 && statement('unready-since-earlier-step', { seconds })
}

function firstRestart({ events }: TargetReport): Statement | false {
  const restart = events.find(({ kind }) => kind === 'restart')
  return restart !== undefined && statement('first-restart', { restartedAt: restart.time })
}
