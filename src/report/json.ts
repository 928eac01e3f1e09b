import type { Run, Span } from '../evidence/evidence.ts'
import type { RunReport, StressorReport, TargetReport } from '../verdict/report.ts'
import type { CheckResult, ParentReport } from './content.ts'
import { type Content, overallChecks, runsOf } from './content.ts'
import type { RunList } from './run-list.ts'

export function reportAsJson(content: Content<RunReport>): string {
  return serialise(reportJson(content))
}

export function parentAsJson(content: Content<ParentReport>): string {
  const { parent, verdict, reason, ongoing, notes, steps } = content.subject
  return serialise({
    parent,
    verdict,
    reason,
    ongoing,
    notes,
    checks: overallChecks(content).map(checkJson),
    steps: steps.map((step) => ({
      ...step,
      start: step.start === null ? null : timeJson(step.start),
      end: step.end === null ? null : timeJson(step.end),
    })),
    runs: runsOf(content).map(reportJson),
  })
}

export function runsAsJson({ runs, warnings }: RunList): string {
  return serialise({ experiments: runs.map(runJson), warnings })
}

function reportJson({ subject: report, checks }: Content<RunReport>): object {
  const { run, injection, verdict, reason, baselineSeconds, tolerance, notes } = report
  return {
    experiment: runJson(run),
    verdict,
    reason,
    ongoing: report.ongoing,
    injection: injection && spanJson(injection),
    baselineSeconds,
    tolerance,
    notes,
    checks: checks.map(checkJson),
    otherRuns: report.otherRuns.map(runJson),
    targets: report.targets.map(targetJson),
  }
}

function checkJson({ name, outcome, reason }: CheckResult): object {
  return { name, outcome, reason }
}

function runJson(run: Run): object {
  const { namespace, name, uid, targets, cpuCores, memoryBytes, memoryNodeRatio, parent } = run
  return {
    namespace,
    name,
    uid,
    state: run.phase ?? 'ended',
    created: run.created && timeJson(run.created),
    deadline: run.deadline && timeJson(run.deadline),
    targets,
    requested: { cpuCores, memoryBytes, memoryNodeRatio },
    parent: parent && { kind: parent.kind, name: parent.name, uid: parent.uid, step: parent.step },
  }
}

function targetJson(target: TargetReport): object {
  return {
    ...target,
    cpu: stressorJson(target.cpu),
    memory: stressorJson(target.memory),
    podGone: target.podGone && { ...target.podGone, time: timeJson(target.podGone.time) },
    injections: target.injections.map(spanJson),
    events: target.events.map(({ kind, time }) => ({ kind, time: timeJson(time) })),
  }
}

function stressorJson(stressor: StressorReport | null): object | null {
  if (!stressor) return null
  const { trace: _trace, layers: _layers, ...figures } = stressor
  return figures
}

function spanJson({ start, end }: Span): object {
  return { start: timeJson(start), end: timeJson(end) }
}

function timeJson(time: number): string {
  return new Date(time * 1000).toISOString()
}

/** Every field is always there, null if unknown, and no number shows its floating-point dust. */
function serialise(document: object): string {
  const tidy = (_key: string, value: unknown): unknown => {
    if (typeof value !== 'number') return value ?? null
    return Math.abs(value) >= 1e5 ? Math.round(value) : Number(value.toFixed(4))
  }
  return `${JSON.stringify(document, tidy, 2)}\n`
}
