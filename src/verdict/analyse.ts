import type { Evidence } from '../evidence/evidence.ts'
import { enclosingSpan, GAP_IN_INTERVALS } from '../evidence/samples.ts'
import { counted, formatTime } from '../support/units.ts'
import { historyOf } from './history.ts'
import { notesOn } from './notes.ts'
import { type RunReport, type TargetReport, targetName } from './report.ts'
import { MISTAKES } from './request.ts'
import { analyseTarget, seenTooBriefly, TOO_EARLY } from './target.ts'
import { type Judgement, verdictFinding, worstFirst } from './verdict.ts'
import { windowsOf } from './windows.ts'

/** Compares requested with delivered stress. Pure: no clock and no I/O. */
export function analyse(evidence: Evidence, tolerance: number): RunReport {
  const histories = evidence.targets.map((target) => historyOf(target, evidence, tolerance))
  const targets = histories
    .map(analyseTarget)
    .sort((a, b) => worstFirst(a, b) || byName.compare(targetName(a), targetName(b)))
  const judgement = overall(targets, evidence, tolerance)
  return {
    run: evidence.run,
    ongoing: evidence.lifetime.ongoing,
    injection: enclosingSpan(targets.flatMap(({ injections }) => injections)) ?? null,
    ...judgement,
    windows: windowsOf(
      targets.flatMap(({ injections }) => injections),
      evidence,
    ),
    baselineSeconds: evidence.baselineSeconds,
    afterSeconds: evidence.afterSeconds,
    tolerance,
    notes: notesOn(evidence, histories, targets),
    otherRuns: evidence.otherRuns,
    targets,
    findings: [
      verdictFinding(judgement, { run: evidence.run.uid }),
      ...targets.map((one) =>
        verdictFinding(one, { run: evidence.run.uid, target: targetName(one) }),
      ),
    ],
  }
}

const byName = new Intl.Collator('en', { numeric: true })

function overall(
  targets: readonly TargetReport[],
  evidence: Evidence,
  tolerance: number,
): Judgement {
  const [worst] = targets
  if (!worst) return withoutTargets(evidence)
  const { targets: selected = 0 } = evidence.run
  const incomplete: Judgement = {
    verdict: 'unknown',
    reason: `The experiment selected ${counted(selected, 'container')}, and there are series for only ${targets.length}; check for a store that gave a partial answer, or a scrape that drops series.`,
  }
  if (selected > targets.length && worstFirst(incomplete, worst) < 0) return incomplete
  const unseen: Judgement = {
    verdict: 'unknown',
    reason: `The controller's series stop at ${formatTime(evidence.lifetime.end)}, before the experiment had ended, so the rest of it went unseen; "stress-metrics doctor" checks the controller's scrape.`,
  }
  if (stopsUnended(evidence, tolerance) && worstFirst(unseen, worst) < 0) return unseen
  return { verdict: worst.verdict, reason: worst.reason }
}

/** An older controller's series also stop when a run is deleted. */
function stopsUnended({ run, lifetime }: Evidence, tolerance: number): boolean {
  const { request, ended, created = lifetime.start, deadline = Infinity } = run
  const scrapes = (lifetime.scrapeInterval ?? 0) * GAP_IN_INTERVALS
  const slack = Math.min(scrapes, (deadline - created) * tolerance || 0)
  return (
    Boolean(request) && ended === undefined && !lifetime.ongoing && deadline > lifetime.end + slack
  )
}

function withoutTargets(evidence: Evidence): Judgement {
  const { targets, request } = evidence.run
  if (request?.mistakes.includes('stressng-stressors-alone')) {
    return { verdict: 'not-injected', reason: MISTAKES['stressng-stressors-alone'] }
  }
  if (targets !== 0) {
    return {
      verdict: 'unknown',
      reason:
        'No target of this experiment is on record; check that Chaos Mesh has acted on it, and if it sets remoteCluster, report on its twin in that cluster.',
    }
  }
  if (seenTooBriefly(evidence)) return TOO_EARLY
  const crash = request
    ? ''
    : ", and for stressngStressors alone, which crashes Chaos Mesh's reconciler"
  return {
    verdict: 'not-injected',
    reason: `Chaos Mesh recorded no target; check the selector's namespaces and labels, containerNames, and that its controller is running${crash}.`,
  }
}
