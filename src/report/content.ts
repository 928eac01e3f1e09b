// What every format is given: a result and its decision, put into words and arranged by run.
import type { Check } from '../checks/check.ts'
import { STRESS_KIND } from '../evidence/series-names.ts'
import { RAN_TO_ITS_END, type Reason, type Statement } from '../findings/finding.ts'
import type { Facts } from '../findings/messages/message.ts'
import { type CommandName, say, sayFinding } from '../findings/sentences.ts'
import { type CheckResult, worstOutcomeFirst } from '../verdict/checks/result.ts'
import { type DecidedFinding, type Decision, type Outcome, outcomeOf } from '../verdict/decide.ts'
import { type RunReport, type Step, targetName } from '../verdict/report.ts'
import type { Result, Subject } from '../verdict/result.ts'
import { type Verdict, worstOf } from '../verdict/verdict.ts'

export type WordedCheck = Pick<CheckResult, 'name' | 'outcome' | 'run' | 'value' | 'plot'> & {
  reason: string
}

export type WordedFinding = DecidedFinding & {
  message: string
  /** Shell commands that end what was left running. */
  commands: readonly string[]
  /** True if the reason shown for its target or check already contains its message. */
  isInReason: boolean
}

/** A whole result, or one run of a Workflow or Schedule. */
export type Content = {
  command: CommandName
  outcome: Outcome
  /** In the decision's order: the first is the cause of a failure. */
  findings: WordedFinding[]
  /** Those that have to be listed here, because the first line and the reasons leave them out. */
  furtherFindings: WordedFinding[]
  subject: Subject | undefined
  /** The worst verdict, and the reason for it. */
  verdict: Verdict
  reason: string
  ongoing: boolean
  notes: string[]
  /** For a Workflow or Schedule, each check once, with the result of its worst run. */
  checks: WordedCheck[]
  /** Set if this is about one StressChaos run. `steps` and `runs` are then empty. */
  report: RunReport | undefined
  steps: Step[]
  runs: RunContent[]
}

export type RunContent = Content & { subject: Subject; report: RunReport }

/** `definitions` are those of the checks file. */
export function contentOf(
  result: Result,
  decision: Decision,
  command: CommandName,
  definitions: readonly Check[] = [],
): Content {
  const { subject, ongoing, steps } = result
  const overall = worstOfEachCheck(result, definitions)
  // A result that belongs to no run is shown only if it is its check's worst.
  const shownChecks = result.checks.filter(
    (check) => check.run !== undefined || overall.includes(check),
  )
  const findings = wordFindings({ ...result, checks: shownChecks }, decision, command)
  const cause = findings[0]?.blocks ? findings[0] : undefined
  const further = (some: WordedFinding[]): WordedFinding[] =>
    some.filter((one) => one !== cause && (!one.isInReason || one.commands.length > 0))
  const checks = result.checks.map((check) => ({ ...check, reason: say(check.reason, command) }))
  const notes = result.notes.map((note) => say(note, command))
  const whole = { command, outcome: decision.outcome, findings, subject, ongoing }

  const findingsByRun = Map.groupBy(findings, ({ about }) => about.run)
  const checksByRun = Map.groupBy(checks, ({ run }) => run)
  const runs = result.runs.map((report): RunContent => {
    const { namespace, name, uid } = report.run
    const own = findingsByRun.get(uid) ?? []
    return {
      command,
      outcome: outcomeOf(own, report.ongoing),
      findings: own,
      furtherFindings: further(own),
      subject: { kind: STRESS_KIND, namespace, name },
      verdict: report.verdict,
      reason: say(report.reason, command),
      ongoing: report.ongoing,
      notes: report.notes.map((note) => say(note, command)),
      checks: checksByRun.get(uid) ?? [],
      report,
      steps: [],
      runs: [],
    }
  })

  const [only] = runs
  if (only && subject?.kind === STRESS_KIND) {
    return {
      ...only,
      ...whole,
      furtherFindings: further(findings),
      notes: [...only.notes, ...notes],
      checks: [...checks, ...earlyEndCheck(findings)],
    }
  }
  const worst = worstOf(runs)
  const listed = new Set<string | undefined>(result.runs.map(({ run }) => run.uid))
  const unjudged = findings.find(({ verdict }) => verdict) ?? cause
  return {
    ...whole,
    furtherFindings: further(findings.filter(({ about }) => !listed.has(about.run))),
    verdict: worst?.verdict ?? 'unknown',
    reason: worst ? `${stepName(worst.report)}: ${worst.reason}` : (unjudged?.message ?? ''),
    notes,
    checks: [
      ...overall.map((check) => withItsRun(check, result, command)),
      ...earlyEndCheck(findings),
    ],
    report: undefined,
    steps,
    runs,
  }
}

export function reportsOf({ report, runs }: Content): RunReport[] {
  return report ? [report] : runs.map((run) => run.report)
}

function stepName({ run }: RunReport): string {
  return run.parent?.step || run.name
}

function wordFindings(result: Result, decision: Decision, command: CommandName): WordedFinding[] {
  const inReasons = statementsInReasons(result)
  const steps = new Map<string | undefined, string>(
    result.subject?.kind === STRESS_KIND
      ? []
      : result.runs.map((report) => [report.run.uid, stepName(report)]),
  )
  return decision.findings.map((finding) => {
    const { about, blocks, details = [] } = finding
    const { commands } = finding.facts as Facts
    const place = { run: about.run, check: about.check, target: about.target }
    return {
      ...finding,
      about: { ...about, step: about.step ?? steps.get(about.run) },
      message: sayFinding(finding, command),
      commands: Array.isArray(commands) ? commands : [],
      isInReason:
        (blocks && about.check === RAN_TO_ITS_END) ||
        [finding, ...details].every((one) => inReasons.has(keyOf(place, one))),
    }
  })
}

type Place = { run?: string | undefined; check?: string | undefined; target?: string | undefined }

function keyOf({ run, check, target }: Place, { code, facts }: Statement): string {
  return JSON.stringify([run, check, check === undefined ? target : null, code, facts])
}

/** The statements that every format shows beside a target or a check. */
function statementsInReasons({ runs, checks }: Result): Set<string> {
  const keys = (place: Place, reason: Reason): string[] => reason.map((one) => keyOf(place, one))
  return new Set([
    ...checks.flatMap(({ run, name, reason }) => keys({ run, check: name }, reason)),
    ...runs.flatMap(({ run, targets }) =>
      targets.flatMap((one) => keys({ run: run.uid, target: targetName(one) }, one.reason)),
    ),
  ])
}

function earlyEndCheck(findings: readonly WordedFinding[]): WordedCheck[] {
  const causes = findings.filter(({ blocks, about }) => blocks && about.check === RAN_TO_ITS_END)
  const reason = causes
    .map(({ about, message }) => (about.step ? `Step ${about.step}: ${message}` : message))
    .join(' ')
  return causes.length > 0 ? [{ name: RAN_TO_ITS_END, outcome: 'failed', reason }] : []
}

/** The result with the worst outcome, and then the highest value: the lowest, if there is no `max`. */
function worstOfEachCheck({ checks }: Result, definitions: readonly Check[]): CheckResult[] {
  return [...Map.groupBy(checks, ({ name }) => name)].flatMap(([name, results]) => {
    const definition = definitions.find((check) => check.name === name)
    const isLowerWorse = definition && definition.kind !== 'alerts' && definition.max === undefined
    const badness = ({ value }: CheckResult): number =>
      value === undefined ? -Infinity : isLowerWorse ? -value : value
    return results
      .toSorted((a, b) => worstOutcomeFirst(a, b) || badness(b) - badness(a) || 0)
      .slice(0, 1)
  })
}

function withItsRun(
  worst: CheckResult,
  { runs, checks }: Result,
  command: CommandName,
): WordedCheck {
  const { name, outcome, run, value } = worst
  const reason = say(worst.reason, command)
  const report = runs.find((one) => one.run.uid === run)
  if (!report) return { name, outcome, reason, value }
  const alike = checks.filter(
    (one) => one.run && one.name === name && one.outcome === outcome,
  ).length
  const where = alike > 1 ? `In ${alike} of ${runs.length} runs, such as` : 'In'
  return { name, outcome, reason: `${where} ${stepName(report)}: ${reason}`, run, value }
}
