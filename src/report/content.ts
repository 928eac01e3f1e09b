// What a format is given.
import { type CommandName, say } from '../findings/sentences.ts'
import { type CheckResult as Unworded, worstOutcomeFirst } from '../verdict/checks/result.ts'
import type { RunReport, Step } from '../verdict/report.ts'
import { type Subject as Named, noStressRun, type Result } from '../verdict/result.ts'
import { type Verdict, worstOf } from '../verdict/verdict.ts'

export type CheckResult = Omit<Unworded, 'reason'> & { reason: string }

export type ParentReport = {
  parent: Named
  verdict: Verdict
  reason: string
  ongoing: boolean
  notes: string[]
  steps: Step[]
  runs: RunReport[]
}

export function contentOf(
  result: Result,
  accept: readonly Verdict[],
  command: CommandName,
): Content {
  const { runs, steps, ongoing } = result
  const parent = result.subject as Named
  const checks = result.checks.map((check) => ({ ...check, reason: say(check.reason, command) }))
  if (parent.kind === 'StressChaos' && runs[0]) return { subject: runs[0], checks, accept }
  const worst = worstOf(runs)
  const reason = worst ? `${stepName(worst)}: ${worst.reason}` : say(noStressRun(parent), command)
  const notes = result.notes.map((note) => say(note, command))
  const verdict = worst?.verdict ?? 'unknown'
  return { subject: { parent, verdict, reason, ongoing, notes, steps, runs }, checks, accept }
}

export type Content<Subject = RunReport | ParentReport> = {
  subject: Subject
  /** For a parent, each check has a result for each run. */
  checks: readonly CheckResult[]
  accept: readonly Verdict[]
}

/** Each run of a parent, with its own checks. */
export function runsOf({ subject, checks, accept }: Content<ParentReport>): Content<RunReport>[] {
  return subject.runs.map((report) => ({
    subject: report,
    checks: checks.filter(({ run }) => run === report.run.uid),
    accept,
  }))
}

/** Each check once, with the result of its worst run. */
export function overallChecks({ subject, checks }: Content<ParentReport>): CheckResult[] {
  return [...Map.groupBy(checks, ({ name }) => name).values()].flatMap((results) => {
    const [worst] = results.toSorted(worstOutcomeFirst)
    if (!worst) return []
    const { name, outcome, reason } = worst
    const report = subject.runs.find(({ run }) => run.uid === worst.run)
    if (!report) return [{ name, outcome, reason }]
    const alike = results.filter((result) => result.run && result.outcome === outcome).length
    const where = alike > 1 ? `In ${alike} of ${subject.runs.length} runs, such as` : 'In'
    return [{ name, outcome, reason: `${where} ${stepName(report)}: ${reason}` }]
  })
}

export function stepName({ run }: RunReport): string {
  return run.parent?.step || run.name
}
