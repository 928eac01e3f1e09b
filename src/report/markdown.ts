import { say } from '../findings/sentences.ts'
import { printable } from '../support/text.ts'
import { counted, firstFew } from '../support/units.ts'
import { worstOutcomeFirst } from '../verdict/checks/result.ts'
import { isHarmed, type RunReport, type TargetReport } from '../verdict/report.ts'
import { hasArrived, worstFirst } from '../verdict/verdict.ts'
import type { CheckResult, ParentReport } from './content.ts'
import { type Content, overallChecks, runsOf } from './content.ts'
import { answersOf } from './headline.ts'
import { listNotes, type RunList, runTable } from './run-list.ts'
import { applicationTable, markNotes, stressTable, type Table } from './table.ts'
import { stepTable, timelineFacts } from './timeline.ts'
import {
  type Explanation,
  explanationsOf,
  factsOf,
  healthRemarksOf,
  ownReason,
  tallyText,
  titleOf,
} from './words.ts'

/** A comment on GitHub holds 65,536. */
const MAX_CHARACTERS = 65_000
const MAX_ROWS = 50
const BAR_WIDTH = 20

export function reportAsMarkdown(content: Content<RunReport>): string {
  return fitted((most) => reportBlocks(content, '###', most))
}

export function parentAsMarkdown(content: Content<ParentReport>): string {
  const { subject } = content
  const checks = overallChecks(content)
  const runs = runsOf(content)
  const worst = runs.toSorted((a, b) => worstFirst(a.subject, b.subject))
  return fitted((most) => [
    ...header(subject, checks, timelineFacts(subject), '###'),
    inert(ownReason(subject) ?? ''),
    subject.steps.length > 0
      ? table(stepTable({ ...subject, steps: subject.steps.slice(-MAX_ROWS) }, BAR_WIDTH))
      : '',
    ...checkBlocks(checks, most),
    ...quoted([
      ...omitted(subject.steps.length, MAX_ROWS, 'last', 'step'),
      ...omitted(runs.length, most, 'worst', 'run'),
      ...subject.notes,
    ]),
    ...runs
      .filter((run) => worst.indexOf(run) < most)
      .flatMap((run) => reportBlocks(run, '####', most)),
  ])
}

export function runsAsMarkdown(list: RunList): string {
  return `${[table(runTable(list)), ...quoted(listNotes(list))].join('\n\n')}\n`
}

/** Shows fewer of everything until it fits a comment. */
function fitted(blocks: (most: number) => string[]): string {
  for (let most = MAX_ROWS; ; most = Math.floor(most / 2)) {
    const text = `${blocks(most).filter(Boolean).join('\n\n')}\n`
    if (text.length <= MAX_CHARACTERS || most === 1) return text
  }
}

function reportBlocks(
  { subject, checks }: Content<RunReport>,
  level: string,
  most: number,
): string[] {
  const isFine = (target: TargetReport): number =>
    Number(hasArrived(target.verdict) && !isHarmed(target))
  const shown = new Set(subject.targets.toSorted((a, b) => isFine(a) - isFine(b)).slice(0, most))
  const report = { ...subject, targets: subject.targets.filter((target) => shown.has(target)) }
  const hasTargets = report.targets.length > 0
  return [
    ...header(subject, checks, factsOf(subject), level),
    hasTargets ? table(stressTable(report)) : '',
    explanationsOf(report).map(explained).join('\n'),
    hasTargets ? table(applicationTable(report)) : '',
    healthRemarksOf(report).map(explained).join('\n'),
    ...checkBlocks(checks, most),
    ...quoted([
      ...omitted(subject.targets.length, most, 'worst', 'target'),
      ...markNotes(report),
      ...report.notes.map((note) => say(note, 'report')),
    ]),
  ]
}

function header(
  subject: RunReport | ParentReport,
  checks: readonly CheckResult[],
  facts: readonly [string, string][],
  level: string,
): string[] {
  const { kind, name } = titleOf(subject)
  const answers = answersOf(subject, checks).map(({ title, text }) => [title, text] as const)
  return [
    `${level} ${kind} ${inert(name)}: ${subject.verdict}`,
    `${tallyText(subject)}.`,
    [...answers, ...facts].map(([title, text]) => `- **${title}:** ${inert(text)}`).join('\n'),
  ]
}

function explained({ targets, verdict, reason }: Explanation): string {
  const lead = [verdict && `**${verdict}**`, inert(firstFew(targets))].filter(Boolean).join(' ')
  return `- ${lead}: ${inert(reason)}`
}

function checkBlocks(checks: readonly CheckResult[], most: number): string[] {
  if (checks.length === 0) return []
  const rows = checks
    .toSorted(worstOutcomeFirst)
    .slice(0, most)
    .map(({ name, outcome, reason }) => [
      { text: name },
      outcome === 'passed' ? { text: outcome } : { text: outcome, tone: 'bad' as const },
      { text: reason },
    ])
  return [
    table({ columns: ['Check', 'Outcome', 'Reason'].map((title) => ({ title })), rows }),
    ...quoted(omitted(checks.length, most, 'worst', 'check')),
  ]
}

function omitted(count: number, most: number, which: string, noun: string): string[] {
  if (count <= most) return []
  return [
    `These are the ${which} ${counted(most, noun)}. The other formats also have the remaining ${counted(count - most, noun)}.`,
  ]
}

function quoted(notes: readonly string[]): string[] {
  return notes.map((note) => `> ${inert(note)}`)
}

function table({ columns, rows }: Table): string {
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`
  return [
    line(columns.map(({ title }) => title)),
    line(columns.map(({ numeric }) => (numeric ? '--:' : '---'))),
    ...rows.map((row) =>
      line(
        row.map(({ text, verdict, tone }) =>
          text && (verdict || tone === 'bad') ? `**${text}**` : inert(text),
        ),
      ),
    ),
  ].join('\n')
}

/** Escapes what could start markup, a link or a table cell in the middle of a line. */
function inert(text: string): string {
  return printable(text).replace(/[\\`*_[\]<>|~&#!$@]|:(?=\/\/)|(?<=www)\./gi, '\\$&')
}
