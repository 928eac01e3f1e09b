// The report as JSON. Fields are listed by name, so that a change to an internal type changes none.
import type { Run, Span } from '../evidence/evidence.ts'
import { STRESS_KIND } from '../evidence/series-names.ts'
import type { Facts } from '../findings/messages/message.ts'
import { type CommandName, say } from '../findings/sentences.ts'
import type { RunReport, StressorReport, TargetReport } from '../verdict/report.ts'
import type { Content, WordedFinding } from './content.ts'
import type { Json } from './json-schema.ts'
import type { RunList } from './table.ts'

export function asJson(content: Content): string {
  const { report, subject, steps, runs } = content
  if (report) return serialise(runReportJson(content, report))
  const named = subject && { kind: subject.kind, namespace: subject.namespace, name: subject.name }
  if (!named || named.kind === STRESS_KIND) {
    return serialise({ ...commonJson(content), subject: named ?? null })
  }
  return serialise({
    ...commonJson(content),
    parent: named,
    steps: steps.map(({ kind, step, name, start, end, verdict, outcome }) => ({
      kind,
      step,
      name,
      start: optionalTime(start),
      end: optionalTime(end),
      verdict,
      outcome: outcome ?? null,
    })),
    runs: runs.map((run) => runReportJson(run, run.report)),
  })
}

export function runsAsJson({ runs, warnings }: RunList): string {
  return serialise({ experiments: runs.map(experimentJson), warnings: [...warnings] })
}

function serialise(document: Json['document']): string {
  return `${JSON.stringify(document, null, 2)}\n`
}

function commonJson(content: Content): Json['common'] {
  return {
    outcome: content.outcome,
    findings: content.findings.map(findingJson),
    verdict: content.verdict,
    reason: content.reason,
    ongoing: content.ongoing,
    notes: content.notes,
    checks: content.checks.map(({ name, outcome, reason, value }) => ({
      name,
      outcome,
      reason,
      value: unrounded(value),
    })),
  }
}

function findingJson(finding: WordedFinding): Json['finding'] {
  const { run = null, step = null, target = null, resource = null, check = null } = finding.about
  const facts = Object.entries(finding.facts as Facts).map(([name, value]) => {
    if (typeof value !== 'number') return [name, value ?? null]
    return [name, name.endsWith('At') ? optionalTime(value) : unrounded(value)]
  })
  return {
    code: finding.code,
    status: finding.status,
    blocks: finding.blocks,
    verdict: finding.verdict ?? null,
    message: finding.message,
    about: { run, step, target, resource, check },
    facts: Object.fromEntries(facts),
  }
}

function runReportJson(content: Content, report: RunReport): Json['runReport'] {
  return {
    ...commonJson(content),
    experiment: experimentJson(report.run),
    injection: report.injection && spanJson(report.injection),
    baselineSeconds: rounded(report.baselineSeconds),
    afterSeconds: rounded(report.afterSeconds),
    tolerance: rounded(report.tolerance),
    otherRuns: report.otherRuns.map(experimentJson),
    targets: report.targets.map((target) => targetJson(target, content.command)),
  }
}

function experimentJson(run: Run): Json['experiment'] {
  const { namespace, name, uid, parent } = run
  return {
    namespace,
    name,
    uid,
    state: run.phase ?? 'ended',
    created: optionalTime(run.created),
    deadline: optionalTime(run.deadline),
    targets: figure(run.targets),
    requested: {
      cpuCores: figure(run.cpuCores),
      memoryBytes: figure(run.memoryBytes),
      memoryNodeRatio: figure(run.memoryNodeRatio),
    },
    parent: parent
      ? { kind: parent.kind, name: parent.name, uid: parent.uid ?? null, step: parent.step ?? null }
      : null,
  }
}

function targetJson(target: TargetReport, command: CommandName): Json['target'] {
  const { podGone, reach } = target
  return {
    namespace: target.namespace,
    pod: target.pod,
    container: target.container,
    verdict: target.verdict,
    reason: say(target.reason, command),
    cpu: target.cpu && stressorJson(target.cpu, command),
    memory: target.memory && stressorJson(target.memory, command),
    throttledRatio: figure(target.throttledRatio),
    oomKills: figure(target.oomKills),
    applicationOomKills: figure(target.applicationOomKills),
    restarts: figure(target.restarts),
    restartsAfter: figure(target.restartsAfter),
    unreadySeconds: figure(target.unreadySeconds),
    readyBefore: target.readyBefore,
    podGone: podGone && { reason: podGone.reason, time: timeJson(podGone.time) },
    injections: target.injections.map(spanJson),
    events: target.events.map(({ kind, time }) => ({ kind, time: timeJson(time) })),
    overlaps: target.overlaps.map(({ kind, name, uid }) => ({ kind, name, uid })),
    reach: { unreadySeconds: reach.unreadySeconds, restarts: reach.restarts },
    leastUnreadySeconds: rounded(target.leastUnreadySeconds),
    readyAfter: target.readyAfter,
    readyAgainSeconds: rounded(target.readyAgainSeconds),
  }
}

function stressorJson(stressor: StressorReport, command: CommandName): Json['stressor'] {
  const { application } = stressor
  return {
    verdict: stressor.verdict,
    reason: say(stressor.reason, command),
    requested: figure(stressor.requested),
    requestedIsMinimum: stressor.requestedIsMinimum,
    delivered: figure(stressor.delivered),
    basis: stressor.basis,
    application: {
      baseline: figure(application.baseline),
      during: figure(application.during),
      after: figure(application.after),
    },
    baseline: figure(stressor.baseline),
    during: figure(stressor.during),
    after: figure(stressor.after),
    limit: figure(stressor.limit),
    rise: figure(stressor.rise),
    rampUpSeconds: figure(stressor.rampUpSeconds),
    recovered: stressor.recovered,
    recoverySeconds: figure(stressor.recoverySeconds),
    pressureRatio: figure(stressor.pressureRatio),
  }
}

function spanJson({ start, end }: Span): { start: string; end: string } {
  return { start: timeJson(start), end: timeJson(end) }
}

function timeJson(time: number): string {
  return new Date(time * 1000).toISOString()
}

function optionalTime(time: number | null | undefined): string | null {
  // `toJSON` gives null for a time that is not finite.
  return typeof time === 'number' ? new Date(time * 1000).toJSON() : null
}

/** For cores, bytes, seconds and ratios, where further digits are noise. */
function rounded(value: number): number {
  return Math.abs(value) >= 1e5 ? Math.round(value) : Number(value.toFixed(4))
}

function figure(value: number | null | undefined): number | null {
  return typeof value === 'number' ? rounded(value) : null
}

/**
 * For a number of any size, such as a query's. JSON has no infinity, and null would mean unknown, so
 * the largest number stands for it: that compares with any bound in the same way.
 */
function unrounded(value: number | undefined): number | null {
  if (value === undefined || Number.isNaN(value)) return null
  return Math.max(-Number.MAX_VALUE, Math.min(Number(value.toPrecision(15)), Number.MAX_VALUE))
}
