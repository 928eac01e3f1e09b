// The whole outcome of a command, which `decide` judges and every format shows.
import type { Evidence, OtherStep, ParentEvidence } from '../evidence/evidence.ts'
import { STRESS_KIND } from '../evidence/series-names.ts'
import { type Finding, finding, type Reason, statement } from '../findings/finding.ts'
import { analyse } from './analyse.ts'
import { type CheckResult, findingsOfCheck } from './checks/result.ts'
import type { RunReport, Step } from './report.ts'
import { chargeSteps } from './steps.ts'

/** The object that the user named. */
export type Subject = {
  kind: 'StressChaos' | 'Workflow' | 'Schedule'
  namespace: string
  name: string
  /** Set if Kubernetes made the name from this prefix, so that it differs in each run. */
  generateName?: string | undefined
}

export type Result = {
  /** Undefined if the command failed before it had found or created one. */
  subject: Subject | undefined
  ongoing: boolean
  /** Oldest first. A StressChaos has one. */
  runs: RunReport[]
  /** Of a Workflow or Schedule, oldest first. */
  steps: Step[]
  /** One for each check and run, and one for the user's command. */
  checks: CheckResult[]
  notes: Reason[]
  /** Those that belong to no run's verdicts and to no check. `findingsOf` gives all. */
  findings: Finding[]
}

/** A result with no checks judged yet. */
export function resultOf(
  subject: Subject,
  runs: RunReport[],
  otherSteps: readonly OtherStep[] = [],
): Result {
  const steps = [...runs.map(stepOf), ...otherSteps.map((step) => ({ ...step, verdict: null }))]
  return {
    subject,
    ongoing: runs.some(({ ongoing }) => ongoing),
    runs: chargeSteps(runs, otherSteps),
    steps: subject.kind === STRESS_KIND ? [] : steps.sort(earliestFirst),
    checks: [],
    notes: [],
    findings: [],
  }
}

/** Times are in whole seconds, so a short step can start in the same second as the next one. */
function earliestFirst(a: Step, b: Step): number {
  const by = (time: 'start' | 'end'): number => (a[time] ?? Infinity) - (b[time] ?? Infinity) || 0
  // A Task lasts as long as the branch that it starts.
  return by('start') || Number(b.kind === 'Task') - Number(a.kind === 'Task') || by('end')
}

/** The result of a command that has nothing to report but its error. */
export function failureOf(error: Finding): Result {
  const nothing = { subject: undefined, ongoing: false, runs: [], steps: [], checks: [], notes: [] }
  return { ...nothing, findings: [error] }
}

export function analyseNamed(evidence: Evidence | ParentEvidence, tolerance: number): Result {
  if (!('parent' in evidence)) {
    const { namespace, name } = evidence.run
    return resultOf({ kind: STRESS_KIND, namespace, name }, [analyse(evidence, tolerance)])
  }
  const runs = evidence.runs.map((run) => analyse(run, tolerance))
  return {
    ...resultOf(evidence.parent, runs, evidence.otherSteps),
    notes: [...evidence.notes],
    findings: evidence.warnings.map((warning) => finding('warning', warning)),
  }
}

export function findingsOf({ subject, runs, checks, findings }: Result): Finding[] {
  const nothingJudged: Finding[] =
    subject && runs.length === 0
      ? [{ ...finding('unknown', noStressRun(subject)), verdict: 'unknown' }]
      : []
  return [
    ...findings,
    ...nothingJudged,
    ...runs.flatMap((run) => run.findings),
    ...checks.flatMap(findingsOfCheck),
  ]
}

export function noStressRun({ kind }: Subject): Reason {
  return [statement('no-stress-run', { kind })]
}

function stepOf({ run, injection, ongoing, verdict }: RunReport): Step {
  return {
    kind: STRESS_KIND,
    step: run.parent?.step ?? run.name,
    name: run.name,
    start: injection?.start ?? run.created ?? null,
    end: ongoing ? null : (injection?.end ?? run.ended ?? null),
    verdict,
  }
}
