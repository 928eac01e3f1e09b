// Compares requested with delivered stress, for one run. Pure: no clock and no I/O.
import type { Evidence } from '../evidence/evidence.ts'
import { enclosingSpan, GAP_IN_INTERVALS } from '../evidence/samples.ts'
import { finding, type Reason, type Statement, statement } from '../findings/finding.ts'
import { formatTime } from '../support/units.ts'
import { durationWarnings, judgeLateness } from './duration.ts'
import { historyOf, type TargetHistory } from './history.ts'
import {
  type RunReport,
  type StressorReport,
  stressorsOf,
  type TargetReport,
  targetName,
} from './report.ts'
import { endCoverage } from './stressor/lifespan.ts'
import { analyseTarget, judgeTooEarly } from './target.ts'
import { type Judgement, judgement, lastedToTheEnd, verdictFinding, worstFirst } from './verdict.ts'
import { windowsOf } from './windows.ts'

const byName = new Intl.Collator('en', { numeric: true })

export function analyse(evidence: Evidence, tolerance: number): RunReport {
  const { run, lifetime, baselineSeconds, afterSeconds, otherRuns } = evidence
  const histories = evidence.targets.map((target) => historyOf(target, evidence, tolerance))
  const late = judgeLateness(evidence, histories)
  const analysed = histories
    .map((history) => analyseTarget(history, late.get(history)))
    .sort(
      ({ report: a }, { report: b }) =>
        worstFirst(a, b) || byName.compare(targetName(a), targetName(b)),
    )
  const targets = analysed.map(({ report }) => report)
  const ofRun = judgeRun(evidence, tolerance)
  const [{ verdict, reason }] = [...targets.slice(0, 1), ...ofRun].sort(worstFirst) as [Judgement]
  const injections = targets.flatMap((target) => target.injections)
  const warnings = [
    ...durationWarnings(evidence, histories, late),
    ...otherWarnings(evidence, histories),
    ...remainingRises(targets),
  ]
  const about = { run: run.uid }
  return {
    ...{ run, verdict, reason, baselineSeconds, afterSeconds, tolerance, otherRuns, targets },
    ongoing: lifetime.ongoing,
    injection: enclosingSpan(injections) ?? null,
    windows: windowsOf(injections, evidence),
    notes: [...notesOn(evidence, targets).map((note): Reason => [note]), ...evidence.notes],
    findings: [
      ...ofRun.map((one) => verdictFinding(one, about)),
      ...analysed.flatMap(({ findings }) => findings),
      ...warnings.map((warning) => finding('warning', [warning], about)),
    ],
  }
}

/** What is wrong with the run as a whole. There is always something if it has no target. */
function judgeRun(evidence: Evidence, tolerance: number): Judgement[] {
  const { run, lifetime, targets } = evidence
  const [selected, seen] = [run.targets ?? 0, targets.length]
  if (selected === 0 && seen === 0) return [withoutTargets(evidence)]
  return [
    selected > seen && statement('targets-missing', { selected, seen }),
    stopsUnended(evidence, tolerance) && statement('end-unseen', { lastSeenAt: lifetime.end }),
  ].flatMap((cause) => (cause ? [judgement('unknown', cause)] : []))
}

/** Whether the run's status was last seen well before its deadline, with no end on record. */
function stopsUnended({ run, lifetime }: Evidence, tolerance: number): boolean {
  const { ended, created = lifetime.start, deadline } = run
  if (!lifetime.recordsEnds || lifetime.ongoing || ended !== undefined) return false
  if (deadline === undefined) return true
  const scrapes = (lifetime.scrapeInterval ?? 0) * GAP_IN_INTERVALS
  return deadline - lifetime.end > Math.min(scrapes, (deadline - created) * tolerance)
}

function withoutTargets(evidence: Evidence): Judgement {
  const { request } = evidence.run
  const mistake = 'stressng-stressors-alone'
  if (request?.mistakes.includes(mistake))
    return judgement('not-injected', statement('spec-mistake', { mistake }))
  const none = statement('no-targets', { isSpecKnown: request !== undefined })
  return judgeTooEarly(evidence) ?? judgement('not-injected', none)
}

function otherWarnings(
  { run: { request } }: Evidence,
  histories: readonly TargetHistory[],
): Statement[] {
  // A mistake that empties the whole spec is the verdict's reason.
  const unused =
    (request?.cpu ?? request?.memory)
      ? request.mistakes.filter((one) => one.endsWith('workers-zero'))
      : []
  const awaited = histories.filter((history) => endCoverage(history) === 'pending').length
  return [
    ...unused.map((mistake) => statement('spec-mistake', { mistake })),
    ...(awaited > 0 ? [statement('last-samples-awaited', { targets: awaited })] : []),
  ]
}

/** By the rise, a stressor that outlives its recovery looks like an application that stays busy. */
function remainingRises(targets: readonly TargetReport[]): Statement[] {
  const names = targets
    .filter((target) => stressorsOf(target).some(([, stressor]) => hasRiseRemained(stressor)))
    .map(targetName)
  return names.length > 0 ? [statement('rise-remains', { containers: names })] : []
}

function hasRiseRemained({ basis, verdict, delivered, recovery }: StressorReport): boolean {
  if (basis !== 'rise' || !lastedToTheEnd(verdict) || recovery?.recovered !== false) return false
  const { after, ceiling } = recovery
  return after !== null && ceiling !== null && delivered !== null && after - ceiling > delivered / 2
}

function notesOn(
  { run, lifetime, otherRuns, thinnedTo }: Evidence,
  targets: readonly TargetReport[],
): Statement[] {
  const inferred = targets.filter(
    (one) =>
      one.injections.length > 0 && stressorsOf(one).some(([, { basis }]) => basis === 'rise'),
  ).length
  const shared = targets.filter(({ overlaps }) => overlaps.length > 0).length
  const runs = otherRuns.map(({ uid, created }) =>
    created ? `${uid} (${formatTime(created)})` : uid,
  )
  return [
    lifetime.ongoing && statement('still-running', { phase: run.phase }),
    inferred > 0 && statement('inferred-from-rise', { targets: inferred }),
    shared > 0 && statement('experiments-overlap', { targets: shared }),
    thinnedTo > 0 && statement('samples-thinned', { seconds: thinnedTo }),
    runs.length > 0 && statement('other-runs', { runs }),
  ].filter((note) => note !== false)
}
