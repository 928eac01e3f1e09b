// What a reader should know about the run as a whole, beside its verdicts.
import type { Evidence } from '../evidence/evidence.ts'
import { GAP_IN_INTERVALS, length } from '../evidence/samples.ts'
import { sum } from '../evidence/statistics.ts'
import type { Reason } from '../findings/finding.ts'
import { counted, firstFew, formatSeconds, formatTime } from '../support/units.ts'
import type { TargetHistory } from './history.ts'
import { stressorsOf, type TargetReport } from './report.ts'
import { MISTAKES } from './request.ts'

export function notesOn(
  evidence: Evidence,
  histories: readonly TargetHistory[],
  targets: readonly TargetReport[],
): Reason[] {
  const { run, otherRuns, thinnedTo } = evidence
  const onTargets = (test: (target: TargetReport) => boolean): string | false => {
    const count = targets.filter(test).length
    return count > 0 && counted(count, 'target')
  }
  const isInferred = (target: TargetReport): boolean =>
    target.injections.length > 0 && stressorsOf(target).some(([, { basis }]) => basis === 'rise')
  const inferred = onTargets(isInferred)
  const resumed = onTargets(({ injections }) => injections.length > 1)
  const shared = onTargets(({ overlaps }) => overlaps.length > 0)
  const runs = otherRuns.map(({ uid, created }) =>
    created ? `${uid} (${formatTime(created)})` : uid,
  )
  // One that empties the whole spec is the verdict's reason.
  const unused = (run.request?.mistakes ?? []).filter(
    (mistake) => mistake.endsWith('workers-zero') && (run.request?.cpu ?? run.request?.memory),
  )
  return [
    endNote(evidence),
    ...durationNotes(evidence, histories),
    ...unused.map((mistake) => MISTAKES[mistake]),
    inferred &&
      `On ${inferred} the stressor's processes were not measured, so the amount is inferred from the rise in the container's total, which holds any change in the application's own use. "stress-metrics doctor" says how to mend that.`,
    resumed &&
      `It was paused and resumed on ${resumed}: the pauses are left out, and the figures are the worst injection's.`,
    shared &&
      `Other experiments overlap on ${shared}: what each did to the application cannot be separated.`,
    thinnedTo > 0 &&
      `To bound its size, the injection was read at one sample every ${formatSeconds(thinnedTo)}.`,
    runs.length > 0 &&
      `This name has ${counted(runs.length, 'other run')}, for --uid: ${firstFew(runs)}.`,
    ...evidence.notes,
  ].filter((note) => note !== false && note !== undefined)
}

function endNote({ run, lifetime }: Evidence): string | undefined {
  if (lifetime.ongoing) return `The experiment is still ${run.phase}, so this is the result so far.`
  const { deadline = 0, ended } = run
  if (ended !== undefined) {
    const early = deadline - ended
    return early > 2 ? `It was deleted ${formatSeconds(early)} before its deadline.` : undefined
  }
  return deadline > lifetime.end + (lifetime.scrapeInterval ?? Infinity) * GAP_IN_INTERVALS
    ? `Its series end at ${formatTime(lifetime.end)}, before its deadline: it was deleted, or the controller was no longer scraped.`
    : undefined
}

/** The duration counts from the creation, so a late injection shortens the stress. */
function durationNotes({ run, until }: Evidence, histories: readonly TargetHistory[]): string[] {
  const { created, deadline } = run
  if (created === undefined) return []
  const planned = (deadline ?? run.ended ?? Infinity) - created
  const slack = Math.max(3, Math.min(planned / 10, 30))
  const injected = histories.filter(({ injections }) => injections.length > 0)
  const late = injected.filter(
    ({ injections }) => (injections[0]?.cleanUntil ?? 0) > created + slack,
  )
  const overdue = injected.filter(
    ({ injections }) => (injections.at(-1)?.end ?? 0) > (deadline ?? Infinity) + slack,
  )
  const due = Math.min(deadline ?? Infinity, run.ended ?? until)
  const paused = injected.filter(({ injections }) =>
    injections.every(
      ({ recovered, clearedBy }) => recovered && clearedBy < due - Math.max(slack, planned / 10),
    ),
  )
  const ran = (some: readonly TargetHistory[], pick: (a: number, b: number) => number): string => {
    const seconds = some
      .map(({ injections }) => sum(injections.map(length)))
      .reduce((a, b) => pick(a, b))
    const of = planned < Infinity ? ` of the ${formatSeconds(planned)} planned` : ''
    return `On ${counted(some.length, 'target')} the stress ran for ${formatSeconds(seconds)}${of}`
  }
  return [
    late.length > 0 &&
      `${ran(late, Math.min)}: it was injected late, as when chaos-daemon is down or the run starts paused.`,
    // A pause is for all. Chaos Mesh also recovers a large run's targets one after another.
    paused.length > 0 &&
      paused.length === injected.length &&
      `${ran(paused, Math.min)}: it was recovered early, as when it is paused.`,
    overdue.length > 0 &&
      `${ran(overdue, Math.max)}: it was not recovered on time, as when Chaos Mesh's controller is down.`,
  ].filter((note) => typeof note === 'string')
}
