// The report as Markdown, for a comment on a pull request.
import { printable } from '../support/text.ts'
import { counted, firstFew } from '../support/units.ts'
import { worstOutcomeFirst } from '../verdict/checks/result.ts'
import type { Outcome } from '../verdict/decide.ts'
import { isHarmed, type RunReport, type TargetReport } from '../verdict/report.ts'
import { hasArrived, worstFirst } from '../verdict/verdict.ts'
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
  type Table,
} from './table.ts'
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

/** A comment on GitHub holds 65,536. */
const MAX_CHARACTERS = 65_000
const MAX_ROWS = 50
const BAR_WIDTH = 20

/** Markdown has no colours of its own. */
const OUTCOME_MARKS: Record<Outcome, string> = {
  passed: '🟢',
  'so-far': '🟡',
  failed: '🔴',
  error: '🔴',
}

/** Shows fewer of everything until it fits a comment. */
export function asMarkdown(content: Content): string {
  const { title, text, commands } = firstLineOf(content)
  const top = [
    `**${title}:** ${OUTCOME_MARKS[content.outcome]} ${inert(text)}`,
    codeBlock(commands),
  ]
  for (let most = MAX_ROWS; ; most = Math.floor(most / 2)) {
    const markdown = `${[...top, ...section(content, '###', most)].filter(Boolean).join('\n\n')}\n`
    if (markdown.length <= MAX_CHARACTERS || most === 1) return markdown
  }
}

export function runsAsMarkdown(list: RunList): string {
  return `${[table(runTable(list)), ...quoted(listNotes(list))].join('\n\n')}\n`
}

function section(content: Content, level: string, most: number): string[] {
  const { report, steps, runs } = content
  const findings = explainFindings(content)
  const shown = report && withWorstTargets(report, most)
  const blocks = (run: Content): number => Number(run.findings.some((finding) => finding.blocks))
  const worstRuns = new Set(
    runs.toSorted((a, b) => blocks(b) - blocks(a) || worstFirst(a, b)).slice(0, most),
  )
  return [
    ...header(content, level),
    findings.length > 0 ? '**Findings**' : '',
    ...findings.slice(0, most).flatMap((one) => [explained(one), codeBlock(one.commands)]),
    steps.length > 0 ? table(stepTable(steps.slice(-MAX_ROWS), BAR_WIDTH)) : '',
    ...(shown?.targets.length
      ? [
          table(stressTable(shown)),
          explainVerdicts(shown, content.command).map(explained).join('\n'),
          table(applicationTable(shown)),
          explainHealth(shown).map(explained).join('\n'),
        ]
      : []),
    ...checkBlocks(content.checks, most),
    ...quoted([
      ...omitted(findings.length, most, 'worst', 'finding'),
      ...omitted(steps.length, MAX_ROWS, 'last', 'step'),
      ...omitted(runs.length, most, 'worst', 'run'),
      ...omitted(report?.targets.length ?? 0, most, 'worst', 'target'),
      ...(shown ? markNotes(shown) : []),
      ...content.notes,
    ]),
    ...runs.filter((run) => worstRuns.has(run)).flatMap((run) => section(run, '####', most)),
  ]
}

function withWorstTargets(report: RunReport, most: number): RunReport {
  const isFine = (target: TargetReport): number =>
    Number(hasArrived(target.verdict) && !isHarmed(target))
  const worst = new Set(report.targets.toSorted((a, b) => isFine(a) - isFine(b)).slice(0, most))
  return { ...report, targets: report.targets.filter((target) => worst.has(target)) }
}

function header(content: Content, level: string): string[] {
  const { subject, verdict } = content
  if (!subject) return []
  return [
    `${level} ${subject.kind} ${inert(runName(subject))}: ${verdict}`,
    `${tallyText(...partsOf(content))}.`,
    [...answersOf(content), ...factsOf(content)]
      .map(({ title, text }) => `- **${title}:** ${inert(text)}`)
      .join('\n'),
  ]
}

function explained({ subjects, label, message }: Explanation): string {
  const lead = [label && `**${label.text}**`, inert(firstFew(subjects))].filter(Boolean).join(' ')
  return `- ${lead}: ${inert(message)}`
}

/** The fence is longer than any run of backticks inside it. */
function codeBlock(commands: readonly string[] = []): string {
  if (commands.length === 0) return ''
  const code = commands.map(printable).join('\n')
  const longest = Math.max(2, ...(code.match(/`+/g) ?? []).map(({ length }) => length))
  const fence = '`'.repeat(longest + 1)
  return `${COMMANDS_CAPTION}\n\n${fence}sh\n${code}\n${fence}`
}

function checkBlocks(checks: readonly WordedCheck[], most: number): string[] {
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
        row.map(({ text, tone }) =>
          text && tone && tone !== 'muted' ? `**${text}**` : inert(text),
        ),
      ),
    ),
  ].join('\n')
}

/** Escapes what could start markup, a link or a table cell in the middle of a line. */
function inert(text: string): string {
  return printable(text).replace(/[\\`*_[\]<>|~&#!$@]|:(?=\/\/)|(?<=www)\./gi, '\\$&')
}
