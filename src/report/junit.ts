// The report as JUnit XML. Every finding belongs to one case, and a case fails only if one of its
// findings blocks. CI systems match cases across builds by name, so names leave out generated parts.
import XmlBuilder from 'fast-xml-builder'
import type { Span } from '../evidence/evidence.ts'
import { RAN_TO_ITS_END } from '../findings/finding.ts'
import { say } from '../findings/sentences.ts'
import { printable } from '../support/text.ts'
import { type Step, type TargetReport, targetName } from '../verdict/report.ts'
import type { Subject } from '../verdict/result.ts'
import type { Content, WordedCheck, WordedFinding } from './content.ts'
import { healthText } from './headline.ts'
import { NOT_JUDGED } from './table.ts'
import { aboutText } from './words.ts'

type Case = {
  name: string
  /** What the case says apart from its findings. */
  summary?: string
  findings: WordedFinding[]
  check?: WordedCheck
  isSkipped?: boolean
}

type Suite = {
  name: string
  cases: Case[]
  notes: readonly string[]
  injection?: Span | null | undefined
}

/** A Workflow or Schedule has a suite for each run, after one for what belongs to no run. */
export function asJunit(content: Content): string {
  const { subject, report, runs } = content
  const name = subject ? stableName(subject) : 'stress-metrics'
  const isOfRun = ({ about }: WordedFinding): boolean => about.check !== RAN_TO_ITS_END
  const inRuns = new Set(runs.flatMap(({ findings }) => findings.filter(isOfRun)))
  const own = suiteOf(name, {
    ...content,
    findings: content.findings.filter((finding) => !inRuns.has(finding)),
    checks: content.checks.filter(({ run }) => report || run === undefined),
  })
  const ofRuns = runs.map((run) =>
    suiteOf(`${name}/${stepOrRun(run.report.run.parent?.step, run.subject.name)}`, {
      ...run,
      findings: run.findings.filter(isOfRun),
    }),
  )
  const isEmpty = own.cases.length === 0 && own.notes.length === 0 && runs.length > 0
  return serialise(name, numbered(isEmpty ? ofRuns : [own, ...ofRuns]))
}

function suiteOf(name: string, content: Content): Suite {
  const { report, command, notes, subject } = content
  const experiment: Case = { name: 'experiment', findings: [] }
  const cases: Case[] = []
  const byKey = new Map<string, Case>()
  for (const target of report?.targets ?? []) {
    const summary = `${target.verdict}: ${say(target.reason, command)} Target: ${targetName(target)}. Application: ${healthText(target)}`
    const one: Case = { name: targetCaseName(target), summary, findings: [] }
    cases.push(one)
    byKey.set(`target ${targetName(target)}`, one)
  }
  for (const step of content.steps.filter(({ verdict }) => verdict === null)) {
    const one = stepCase(step, subject)
    cases.push(one)
    // If a step ran several times, its findings go to a run of it that failed.
    const key = `step ${step.step}`
    if (step.outcome === 'failed' || !byKey.has(key)) byKey.set(key, one)
  }
  for (const check of content.checks) {
    const one: Case = { name: `check ${check.name}`, summary: check.reason, findings: [], check }
    cases.push(one)
    byKey.set(one.name, one)
  }
  for (const finding of content.findings) {
    const keys = (['check', 'target', 'step'] as const).map(
      (part) => `${part} ${finding.about[part] ?? ''}`,
    )
    const owner = keys.map((key) => byKey.get(key)).find(Boolean) ?? experiment
    owner.findings.push(finding)
  }
  if (experiment.findings.length > 0) cases.unshift(experiment)
  return { name, cases: numbered(cases), notes, injection: report?.injection }
}

function stepCase({ kind, step, name, outcome }: Step, subject: Subject | undefined): Case {
  return {
    name: subject?.kind === 'Schedule' && step === name ? kind : `${kind} ${step}`,
    summary: `${kind} ${name}: ${outcome ?? NOT_JUDGED}.`,
    findings: [],
    isSkipped: outcome === undefined,
  }
}

function stableName({ kind, namespace, name, generateName }: Subject): string {
  return `${kind} ${namespace}/${generateName === undefined ? name : `${generateName}*`}`
}

/** A Schedule's runs have generated names, and no step. */
function stepOrRun(step: string | undefined, name: string): string {
  return step && step !== name ? step : 'run'
}

/**
 * The end of a pod's name that a controller generated: five characters of Kubernetes' alphabet
 * without vowels, after a ReplicaSet's hash or a CronJob's time if there is one. A long prefix is
 * cut to 58 characters, and may then lose its dash.
 */
const GENERATED =
  /(?<=-)(?:[b-df-hj-np-tv-xz\d]{6,10}-)?[b-df-hj-np-tv-xz24-9]{5}$|(?<=^.{58})[b-df-hj-np-tv-xz24-9]{5}$/

function targetCaseName({ namespace, pod, container }: TargetReport): string {
  return `target ${targetName({ namespace, pod: pod.replace(GENERATED, '*'), container })}`
}

/** Adds (2), (3) and so on to a name that repeats. */
function numbered<T extends { name: string }>(all: readonly T[]): T[] {
  const seen = new Map<string, number>()
  return all.map((one) => {
    const count = (seen.get(one.name) ?? 0) + 1
    seen.set(one.name, count)
    return count > 1 ? { ...one, name: `${one.name} (${count})` } : one
  })
}

/** An error is a problem that the data could not decide, or a failure of the command itself. */
function problemOf({
  findings,
  check,
  isSkipped,
}: Case): { element: 'failure' | 'error' | 'skipped'; type: string } | undefined {
  const cause = findings.find(({ blocks }) => blocks)
  if (!cause) return isSkipped ? { element: 'skipped', type: NOT_JUDGED } : undefined
  if (check && check.outcome !== 'passed') {
    return { element: check.outcome === 'failed' ? 'failure' : 'error', type: check.outcome }
  }
  const isFailure = cause.status === 'failed' || cause.status === 'warning'
  return { element: isFailure ? 'failure' : 'error', type: cause.verdict ?? cause.code }
}

function serialise(name: string, suites: readonly Suite[]): string {
  const builder = new XmlBuilder({
    ignoreAttributes: false,
    attributeNamePrefix: '@',
    suppressBooleanAttributes: false,
    suppressEmptyNode: true,
    format: true,
  })
  // Jenkins's xUnit schema allows `skipped` only on a suite.
  const { '@skipped': _skipped, ...totals } = counts(suites.flatMap(({ cases }) => cases))
  return builder.build({
    '?xml': { '@version': '1.0', '@encoding': 'UTF-8' },
    testsuites: { '@name': inert(name), ...totals, testsuite: suites.map(suiteXml) },
  })
}

function suiteXml({ name, injection, cases, notes }: Suite): object {
  return {
    '@name': inert(name),
    ...counts(cases),
    ...(injection && {
      // JUnit's schema allows no zone. This is UTC.
      '@timestamp': new Date(injection.start * 1000).toISOString().slice(0, 19),
      '@time': (injection.end - injection.start).toFixed(3),
    }),
    testcase: cases.map((one) => ({ '@classname': inert(name), ...caseXml(one) })),
    ...(notes.length > 0 && { 'system-out': notes.map(inert).join('\n') }),
  }
}

function caseXml(one: Case): object {
  const { name, summary, findings } = one
  const isSaid = ({ isInReason }: WordedFinding): boolean => isInReason && summary !== undefined
  const sentence = ({ verdict, status, about, message }: WordedFinding): string =>
    [verdict ?? status, summary === undefined && aboutText(about), message]
      .filter(Boolean)
      .join(': ')
  const lines = [
    ...(summary === undefined ? [] : [summary]),
    ...findings.flatMap((finding) => [
      ...(isSaid(finding) ? [] : [sentence(finding)]),
      ...finding.commands,
    ]),
  ]
  const cause = findings.find(({ blocks }) => blocks)
  const message = inert(cause && !isSaid(cause) ? sentence(cause) : (lines[0] ?? ''))
  const text = lines.map(inert).join('\n')
  const head = { '@name': inert(name), '@time': 0 }
  const problem = problemOf(one)
  if (!problem) return { ...head, 'system-out': text }
  if (problem.element === 'skipped')
    return {
      ...head,
      skipped: { '@message': message },
      ...(lines.length > 1 && { 'system-out': text }),
    }
  return {
    ...head,
    [problem.element]: { '@type': problem.type, '@message': message, '#text': text },
  }
}

function counts(cases: readonly Case[]): Record<string, number> {
  const count = (element: string): number =>
    cases.filter((one) => problemOf(one)?.element === element).length
  return {
    '@tests': cases.length,
    '@failures': count('failure'),
    '@errors': count('error'),
    '@skipped': count('skipped'),
  }
}

/** XML has no way to write these characters, not even escaped. */
function inert(text: string): string {
  return printable(text.toWellFormed()).replace(/[\ufffe\uffff]/g, '\ufffd')
}
