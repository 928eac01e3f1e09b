import XmlBuilder from 'fast-xml-builder'
import { say } from '../findings/sentences.ts'
import { printable } from '../support/text.ts'
import { type RunReport, targetName } from '../verdict/report.ts'
import type { Judgement, Verdict } from '../verdict/verdict.ts'
import type { CheckResult, ParentReport } from './content.ts'
import { type Content, runsOf } from './content.ts'
import { healthText } from './headline.ts'
import { NOT_JUDGED } from './timeline.ts'
import { ownReason, titleOf } from './words.ts'

type Case = {
  name: string
  message: string
  /** Left out for a case that passed. An error is one that the data could not decide. */
  problem?: { element: 'failure' | 'error' | 'skipped'; type: string }
}

type Suite = { name: string; report?: RunReport; cases: Case[]; notes: readonly string[] }

export function reportAsJunit(content: Content<RunReport>): string {
  return serialise(nameOf(content.subject), [reportSuite(content)])
}

/** A suite for each run, after one for what belongs to no run. */
export function parentAsJunit(content: Content<ParentReport>): string {
  const { subject, checks, accept } = content
  const cases: Case[] = [
    ...ownCase(subject, accept),
    ...checks.filter(({ run }) => run === undefined).map(checkCase),
    ...subject.steps
      .filter(({ verdict }) => verdict === null)
      .map(
        ({ kind, name }): Case => ({
          name: `${kind} ${name}`,
          message: `A ${kind} is ${NOT_JUDGED}.`,
          problem: { element: 'skipped', type: NOT_JUDGED },
        }),
      ),
  ]
  const own = cases.length > 0 ? [{ name: nameOf(subject), cases, notes: subject.notes }] : []
  return serialise(nameOf(subject), [...own, ...runsOf(content).map(reportSuite)])
}

function reportSuite({ subject, checks, accept }: Content<RunReport>): Suite {
  const cases = [
    ...ownCase(subject, accept),
    ...subject.targets.map((target) => {
      const reason = `${say(target.reason, 'report')} Application: ${healthText(target)}`
      return verdictCase(`target ${targetName(target)}`, { ...target, reason }, accept)
    }),
    ...checks.map(checkCase),
  ]
  return {
    name: nameOf(subject),
    report: subject,
    cases,
    notes: subject.notes.map((note) => say(note, 'report')),
  }
}

/** Without it, a run that selected nothing would be a suite in which nothing failed. */
function ownCase(subject: RunReport | ParentReport, accept: readonly Verdict[]): Case[] {
  return ownReason(subject) === undefined ? [] : [verdictCase('experiment', subject, accept)]
}

function verdictCase(
  name: string,
  { verdict, reason }: Judgement,
  accept: readonly Verdict[],
): Case {
  const element = verdict === 'unknown' ? 'error' : 'failure'
  const message = `${verdict}: ${reason}`
  return {
    name,
    message,
    ...(!accept.includes(verdict) && { problem: { element, type: verdict } }),
  }
}

function checkCase({ name, outcome, reason }: CheckResult): Case {
  const element = outcome === 'failed' ? 'failure' : 'error'
  return {
    name: `check ${name}`,
    message: reason,
    ...(outcome !== 'passed' && { problem: { element, type: outcome } }),
  }
}

function nameOf(subject: RunReport | ParentReport): string {
  const { kind, name } = titleOf(subject)
  return `${kind} ${name}`
}

function serialise(name: string, suites: readonly Suite[]): string {
  const builder = new XmlBuilder({
    ignoreAttributes: false,
    attributeNamePrefix: '@',
    suppressBooleanAttributes: false,
    suppressEmptyNode: true,
    format: true,
  })
  return builder.build({
    '?xml': { '@version': '1.0', '@encoding': 'UTF-8' },
    testsuites: {
      '@name': inert(name),
      ...counts(suites.flatMap(({ cases }) => cases)),
      testsuite: suites.map(suiteXml),
    },
  })
}

function suiteXml({ name, report, cases, notes }: Suite): object {
  const injection = report?.injection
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

function caseXml({ name, message, problem }: Case): object {
  const text = inert(message)
  const head = { '@name': inert(name), '@time': 0 }
  if (!problem) return { ...head, 'system-out': text }
  if (problem.element === 'skipped') return { ...head, skipped: { '@message': text } }
  return { ...head, [problem.element]: { '@type': problem.type, '@message': text, '#text': text } }
}

function counts(cases: readonly Case[]): Record<string, number> {
  const count = (element: string): number =>
    cases.filter(({ problem }) => problem?.element === element).length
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
