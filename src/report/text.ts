import { say } from '../findings/sentences.ts'
import { firstFew } from '../support/units.ts'
import { worstOutcomeFirst } from '../verdict/checks/result.ts'
import type { RunReport } from '../verdict/report.ts'
import type { CheckResult, ParentReport } from './content.ts'
import { type Content, overallChecks, runsOf } from './content.ts'
import { answersOf } from './headline.ts'
import { listNotes, type RunList, runTable } from './run-list.ts'
import { applicationTable, markNotes, stressTable } from './table.ts'
import { alignedTable, namedTable, type Screen, wrapped } from './terminal.ts'
import { stepTable, timelineFacts } from './timeline.ts'
import { OUTCOME_TONES, VERDICT_TONES } from './tones.ts'
import {
  type Explanation,
  explanationsOf,
  factsOf,
  healthRemarksOf,
  ownReason,
  tallyText,
  titleOf,
} from './words.ts'

const TITLE_WIDTH = 'Application  '.length
const OUTCOME_WIDTH = 'no-data  '.length
const BAR_WIDTH = { least: 10, most: 40 }

export function reportAsText({ subject, checks }: Content<RunReport>, screen: Screen): string {
  const hasTargets = subject.targets.length > 0
  return paragraphs([
    header(subject, checks, factsOf(subject), screen),
    hasTargets ? namedTable(stressTable(subject), screen) : [],
    explanationsOf(subject).flatMap((explanation) => explained(explanation, screen)),
    hasTargets ? namedTable(applicationTable(subject), screen) : [],
    healthRemarksOf(subject).flatMap((remark) => explained(remark, screen)),
    checkLines(checks, screen),
    noteLines([...markNotes(subject), ...subject.notes.map((note) => say(note, 'report'))], screen),
  ])
}

export function parentAsText(content: Content<ParentReport>, screen: Screen): string {
  const { subject } = content
  const checks = overallChecks(content)
  const reason = ownReason(subject)
  const summary = paragraphs([
    header(subject, checks, timelineFacts(subject), screen),
    reason ? wrapped('', reason, screen.width) : [],
    subject.steps.length > 0 ? timeline(subject, screen) : [],
    checkLines(checks, screen),
    noteLines(subject.notes, screen),
  ])
  const rule = `\n${screen.paint('─'.repeat(Math.min(screen.width, 80)), 'muted')}\n`
  return [summary, ...runsOf(content).map((run) => reportAsText(run, screen))].join(rule)
}

export function runsAsText(list: RunList, screen: Screen): string {
  return paragraphs([
    list.runs.length > 0 ? alignedTable(runTable(list), screen) : [],
    noteLines(listNotes(list), screen),
  ])
}

function header(
  subject: RunReport | ParentReport,
  checks: readonly CheckResult[],
  facts: readonly [string, string][],
  { paint, width }: Screen,
): string[] {
  const { kind, name } = titleOf(subject)
  const title = `${paint(`${kind} ${name}`, 'strong')}: ${paint(subject.verdict, VERDICT_TONES[subject.verdict])}`
  const oneLine = `${title} (${tallyText(subject)})`
  return [
    ...(Bun.stringWidth(oneLine) <= width
      ? [oneLine]
      : [title, ...wrapped('', `(${tallyText(subject)})`, width)]),
    ...answersOf(subject, checks).flatMap(({ title, text, tone }) =>
      wrapped(paint(title.padEnd(TITLE_WIDTH), tone), text, width),
    ),
    ...facts.flatMap(([title, text]) =>
      wrapped(paint(title.padEnd(TITLE_WIDTH), 'muted'), text, width),
    ),
  ]
}

function timeline(parent: ParentReport, screen: Screen): string[] {
  const bare = alignedTable(stepTable(parent, 0), screen)
  const room = screen.width - Math.max(...bare.map((line) => Bun.stringWidth(line))) - 2
  const isFolded = bare.length > parent.steps.length + 1
  if (isFolded || room < BAR_WIDTH.least) return bare
  return alignedTable(stepTable(parent, Math.min(room, BAR_WIDTH.most)), screen)
}

function explained({ targets, verdict, reason }: Explanation, { paint, width }: Screen): string[] {
  if (targets.length === 0) return wrapped('', reason, width)
  const heading = (shown: number): string =>
    `${paint(firstFew(targets, shown), 'strong')}:${verdict ? ` ${paint(verdict, VERDICT_TONES[verdict])}` : ''}`
  const fitting = [3, 2].map(heading).find((line) => Bun.stringWidth(line) <= width)
  return [fitting ?? heading(1), ...wrapped('  ', reason, width)]
}

function checkLines(checks: readonly CheckResult[], { paint, width }: Screen): string[] {
  if (checks.length === 0) return []
  return [
    paint('CHECKS', 'muted'),
    ...checks
      .toSorted(worstOutcomeFirst)
      .flatMap(({ name, outcome, reason }) => [
        ...wrapped(paint(outcome.padEnd(OUTCOME_WIDTH), OUTCOME_TONES[outcome]), name, width),
        ...wrapped(' '.repeat(OUTCOME_WIDTH + 2), reason, width),
      ]),
  ]
}

function noteLines(notes: readonly string[], { paint, width }: Screen): string[] {
  return notes.flatMap((note) => wrapped(`${paint('Note:', 'muted')} `, note, width))
}

function paragraphs(blocks: readonly string[][]): string {
  return blocks
    .filter((lines) => lines.length > 0)
    .map((lines) => `${lines.join('\n')}\n`)
    .join('\n')
}
