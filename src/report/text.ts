// The report as text, for a terminal or a log.
import { printable } from '../support/text.ts'
import { firstFew } from '../support/units.ts'
import { worstOutcomeFirst } from '../verdict/checks/result.ts'
import type { Step } from '../verdict/report.ts'
import type { Content, WordedCheck } from './content.ts'
import { answersOf, firstLineOf } from './headline.ts'
import {
  applicationTable,
  listNotes,
  markNotes,
  type RunList,
  runTable,
  stepTable,
  stressTable,
} from './table.ts'
import { alignedTable, namedTable, type Screen, wrapped } from './terminal.ts'
import { CHECK_TONES, VERDICT_TONES } from './tones.ts'
import {
  COMMANDS_CAPTION,
  type Explanation,
  explainFindings,
  explainHealth,
  explainVerdicts,
  factsOf,
  partsOf,
  runName,
  tallyText,
} from './words.ts'

const TITLE_WIDTH = 'Application  '.length
const OUTCOME_WIDTH = 'no-data  '.length
const BAR_WIDTH = { least: 10, most: 40 }

export function asText(content: Content, screen: Screen): string {
  const rule = `\n${screen.paint('─'.repeat(Math.min(screen.width, 80)), 'muted')}\n`
  return [
    paragraphs([firstLine(content, screen), ...section(content, screen)]),
    ...content.runs.map((run) => paragraphs(section(run, screen))),
  ].join(rule)
}

export function runsAsText(list: RunList, screen: Screen): string {
  return paragraphs([
    list.runs.length > 0 ? alignedTable(runTable(list), screen) : [],
    noteLines(listNotes(list), screen),
  ])
}

/** In a pipe or a file it is not wrapped, so that `head -1` gives all of it. */
function firstLine(content: Content, { paint, width }: Screen): string[] {
  const { title, text, tone, commands } = firstLineOf(content)
  const lead = `${paint(`${title}:`, tone)} `
  return [
    ...(width === Infinity ? [lead + printable(text)] : wrapped(lead, text, width)),
    ...commandLines(commands),
  ]
}

function section(content: Content, screen: Screen): string[][] {
  const { report, steps } = content
  const explain = (all: Explanation[]): string[] => all.flatMap((one) => explained(one, screen))
  const findings = explain(explainFindings(content))
  return [
    header(content, screen),
    findings.length > 0 ? [screen.paint('FINDINGS', 'muted'), ...findings] : [],
    steps.length > 0 ? timeline(steps, screen) : [],
    ...(report?.targets.length
      ? [
          namedTable(stressTable(report), screen),
          explain(explainVerdicts(report, content.command)),
          namedTable(applicationTable(report), screen),
          explain(explainHealth(report)),
        ]
      : []),
    checkLines(content.checks, screen),
    noteLines([...(report ? markNotes(report) : []), ...content.notes], screen),
  ]
}

function header(content: Content, { paint, width }: Screen): string[] {
  const { subject, verdict } = content
  if (!subject) return []
  const title = `${paint(`${subject.kind} ${runName(subject)}`, 'strong')}: ${paint(verdict, VERDICT_TONES[verdict])}`
  const tally = `(${tallyText(...partsOf(content))})`
  return [
    ...(Bun.stringWidth(`${title} ${tally}`) <= width
      ? [`${title} ${tally}`]
      : [title, ...wrapped('', tally, width)]),
    ...answersOf(content).flatMap(({ title, text, tone }) =>
      wrapped(paint(title.padEnd(TITLE_WIDTH), tone), text, width),
    ),
    ...factsOf(content).flatMap(({ title, text }) =>
      wrapped(paint(title.padEnd(TITLE_WIDTH), 'muted'), text, width),
    ),
  ]
}

function timeline(steps: readonly Step[], screen: Screen): string[] {
  const bare = alignedTable(stepTable(steps, 0), screen)
  const room = screen.width - Math.max(...bare.map((line) => Bun.stringWidth(line))) - 2
  const isFolded = bare.length > steps.length + 1
  if (isFolded || room < BAR_WIDTH.least) return bare
  return alignedTable(stepTable(steps, Math.min(room, BAR_WIDTH.most)), screen)
}

function explained(explanation: Explanation, { paint, width }: Screen): string[] {
  const { subjects, label, message, commands = [] } = explanation
  const heading = (shown: number): string =>
    [
      subjects.length > 0 && `${paint(firstFew(subjects, shown), 'strong')}:`,
      label && paint(label.text, label.tone),
    ]
      .filter(Boolean)
      .join(' ')
  const fitting = [3, 2].map(heading).find((line) => Bun.stringWidth(line) <= width)
  return [fitting ?? heading(1), ...wrapped('  ', message, width), ...commandLines(commands)]
}

/** Never wrapped, so that each can be copied whole. */
function commandLines(commands: readonly string[]): string[] {
  if (commands.length === 0) return []
  return [`  ${COMMANDS_CAPTION}`, ...commands.map((command) => `    ${printable(command)}`)]
}

function checkLines(checks: readonly WordedCheck[], { paint, width }: Screen): string[] {
  if (checks.length === 0) return []
  return [
    paint('CHECKS', 'muted'),
    ...checks
      .toSorted(worstOutcomeFirst)
      .flatMap(({ name, outcome, reason }) => [
        ...wrapped(paint(outcome.padEnd(OUTCOME_WIDTH), CHECK_TONES[outcome]), name, width),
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
