import type { Measure, MeasureCheck } from '../../checks/check.ts'
import type { Timing } from '../../evidence/checks/evidence.ts'
import { counted, firstFew, formatTime } from '../../support/units.ts'
import {
  allRestarts,
  type RunReport,
  stressorsOf,
  type TargetReport,
  targetName,
} from '../report.ts'
import { type CheckResult, concludeCheck, type Doubt, excess, missing } from './result.ts'
import { closingScrapeToCome, notOver } from './timing.ts'
import { ALREADY_FAILING, formatBound, formatValue, nearerSide } from './words.ts'

type Reading = {
  target: TargetReport
  value: number
  /** Set where the true value may be higher: why it is not known. */
  cutShort?: string
  /** It is known for only one of the target's two resources, or for part of the window. */
  partial?: boolean
  /** The sample that closes its window has yet to come. */
  awaited?: boolean
}

const UNKNOWN_BECAUSE: Record<Measure, string> = {
  unreadySeconds:
    'Readiness is not known for TARGETS; it needs a watch of the pod from the injection to the end of the --baseline after it.',
  restarts: 'The restarts of TARGETS are not known.',
  recoverySeconds:
    'The recovery of TARGETS is not known; it needs samples before and after a rise.',
}

/** Judges one of the report's own figures, for each target. */
export function judgeMeasure(check: MeasureCheck, report: RunReport, timing: Timing): CheckResult {
  const { name, measure, max } = check
  const all = report.targets.map((target) => read(measure, target, timing))
  const readings = all
    .filter((reading) => reading !== undefined)
    .sort((a, b) => excess(b.value, check) - excess(a.value, check) || 0)
  const recovered =
    measure === 'recoverySeconds' && all.every((one) => one && !one.cutShort && !one.partial)
  const waiting = notOver(timing, recovered ? timing.during.end : timing.after.end)

  // These figures only grow, so one that is too low can be told only at the end.
  const failing = readings.filter(
    ({ value, cutShort, partial, awaited }) =>
      value > (max ?? Infinity) ||
      (excess(value, check) > 0 && !cutShort && !partial && !awaited && waiting.length === 0),
  )
  const [worst] = failing.length > 0 ? failing : readings
  if (worst && failing.length > 0) {
    const reason = [
      describe(check, worst),
      failing.length > 1 && `${failing.length} of ${all.length} targets failed.`,
      measure === 'unreadySeconds' && worst.target.readyBefore === false && ALREADY_FAILING,
    ]
    return { name, outcome: 'failed', reason: reason.filter(Boolean).join(' ') }
  }

  const unknown = report.targets
    .filter((_, index) => !all[index] || all[index].partial)
    .map(targetName)
  const absent = (report.run.targets ?? 0) - report.targets.length
  const doubts: Doubt[] = [
    ...waiting,
    ...readings.flatMap(({ cutShort }) =>
      cutShort ? [{ reason: cutShort, allowable: false }] : [],
    ),
  ]
  if (waiting.length === 0 && readings.some(({ awaited }) => awaited)) {
    doubts.push(closingScrapeToCome(timing.now))
  }
  if (unknown.length > 0) {
    doubts.push(missing(UNKNOWN_BECAUSE[measure].replace('TARGETS', () => firstFew(unknown))))
  }
  if (absent > 0) doubts.push(missing(`Nothing is known of ${counted(absent, 'selected target')}.`))
  const among = readings.length > 1 ? ` It is the worst of ${readings.length} targets.` : ''
  return concludeCheck(check, { doubts, withinBounds: worst && describe(check, worst) + among })
}

function read(measure: Measure, target: TargetReport, timing: Timing): Reading | undefined {
  const { podGone, leastUnreadySeconds } = target
  // The count stops when the pod goes, and a pod that went is never ready again.
  if (podGone && measure !== 'restarts') return { target, value: Infinity }
  if (measure === 'recoverySeconds') return readRecovery(target, timing)
  const value = measure === 'restarts' ? allRestarts(target) : target[measure]
  if (podGone) {
    return { target, value: value ?? 0, cutShort: `${gone(target)}, so its restarts say nothing.` }
  }
  if (value === null) {
    const isPartlyKnown = measure === 'unreadySeconds' && leastUnreadySeconds > 0
    return isPartlyKnown ? { target, value: leastUnreadySeconds, partial: true } : undefined
  }
  const reach = target.reach[measure]
  const reading = { target, value, partial: reach === 'short', awaited: reach === 'awaited' }
  const isOpen = measure === 'unreadySeconds' && target.readyAfter === false
  return isOpen ? { ...reading, cutShort: stillUnready(target) } : reading
}

function stillUnready(target: TargetReport): string {
  return `${targetName(target)} was still unready when last seen; raise --baseline to look for longer.`
}

function readRecovery(target: TargetReport, timing: Timing): Reading | undefined {
  // Usage that has fallen is no recovery in a pod that the stress left unready.
  const wasReady = target.readyBefore !== false
  const unready = wasReady ? target.readyAgainSeconds : 0
  if (wasReady && target.readyAfter === false) {
    return { target, value: unready, cutShort: stillUnready(target) }
  }
  const stressors = stressorsOf(target).map(([, stressor]) => stressor)
  const known = stressors.flatMap(({ recoverySeconds }) => recoverySeconds ?? [])
  const late = stressors.find(({ recovered }) => recovered === false)
  if (late && !timing.ongoing) {
    const end = target.injections.at(-1)?.end ?? timing.during.end
    const lastSeen = late.trace.at(-1)?.at(-1)?.[0] ?? end
    const cutShort = `${targetName(target)} had not recovered when last seen; raise --baseline to look for longer.`
    return { target, value: Math.max(lastSeen - end, unready, ...known), cutShort }
  }
  if (known.length === 0 && unready === 0) return undefined
  return { target, value: Math.max(unready, ...known), partial: known.length < stressors.length }
}

function describe(check: MeasureCheck, { target, value, cutShort, partial }: Reading): string {
  if (value === Infinity) return `${gone(target)}, which counts as never being ready again.`
  const { measure } = check
  const amount = formatValue(value, check)
  const restart = target.events.find(({ kind }) => kind === 'restart')
  const what = {
    unreadySeconds: `was unready for ${partial || cutShort ? 'at least ' : ''}${amount}s`,
    restarts: `had ${counted(value, 'restart')}${restart ? `, from ${formatTime(restart.time)}` : ''}`,
    recoverySeconds: `${cutShort ? 'had not recovered after' : 'recovered in'} ${amount}s`,
  }[measure]
  const side = nearerSide(value, check)
  const relation = excess(value, check) <= 0 ? 'within' : side === 'max' ? 'above' : 'below'
  const bound = `${formatBound(check[side] ?? 0)}${measure === 'restarts' ? '' : 's'}`
  return `${targetName(target)} ${what}, ${relation} the ${side} of ${bound}.`
}

function gone(target: TargetReport): string {
  const { reason, time = 0 } = target.podGone ?? {}
  return `The pod of ${targetName(target)} was ${reason} at ${formatTime(time)}`
}
