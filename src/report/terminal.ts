import { printable } from '../support/text.ts'
import type { Table } from './table.ts'
import type { Tone } from './tones.ts'

export type { Tone }

/** Makes outside text inert, and gives it a colour where colour is on. */
export type Paint = (text: string, tone?: Tone) => string

const NARROWEST = 40
const PROSE_WIDTH = 100
const GUTTER = '  '
const MAX_FOLDS = 3

const SGR: Record<Tone, number> = { good: 32, caution: 33, bad: 31, muted: 2, strong: 1 }

export type Screen = { paint: Paint; width: number }

/** A pipe gets no colour and, unless COLUMNS says otherwise, each row on one line. */
export function screenOf(
  output: { isTTY?: boolean; columns?: number },
  environment: Record<string, string | undefined>,
): Screen {
  const coloured = output.isTTY && !environment.NO_COLOR && environment.TERM !== 'dumb'
  return {
    paint: (text, tone) =>
      coloured && tone ? `\x1b[${SGR[tone]}m${printable(text)}\x1b[0m` : printable(text),
    width: Math.max(Number(environment.COLUMNS) || output.columns || Infinity, NARROWEST),
  }
}

/** A table too wide for `width` is folded: its last columns go below, beside the `keys` again. */
export function alignedTable(table: Table, { paint, width }: Screen, keys = 1): string[] {
  const columns = table.columns.map(({ title, numeric }, index) => {
    const cells = [
      paint(title.toUpperCase(), 'muted'),
      ...table.rows.map((row) => paint(row[index]?.text ?? '', row[index]?.tone)),
    ]
    const widest = cells.reduce((most, cell) => Math.max(most, Bun.stringWidth(cell)), 0)
    const padded = cells.map((cell) => {
      const padding = ' '.repeat(widest - Bun.stringWidth(cell))
      return numeric ? padding + cell : cell + padding
    })
    return { padded, width: widest + GUTTER.length }
  })

  const parts: (typeof columns)[] = []
  for (const column of columns.slice(keys)) {
    const part = parts.at(-1) ?? []
    const used = part.reduce((total, { width }) => total + width, -GUTTER.length)
    if (part.length > 0 && used + column.width <= width) part.push(column)
    else parts.push([...columns.slice(0, keys), column])
  }
  // Names so long that little fits beside them read better in one table that wraps.
  return (parts.length > MAX_FOLDS ? [columns] : parts).flatMap((part, index) => [
    ...(index > 0 ? [''] : []),
    ...Array.from({ length: table.rows.length + 1 }, (_, row) =>
      part
        .map(({ padded }) => padded[row])
        .join(GUTTER)
        .trimEnd(),
    ),
  ])
}

/** A table whose first column holds long names. Where it is too wide, each name heads its rows. */
export function namedTable(table: Table, screen: Screen): string[] {
  const whole = alignedTable(table, { ...screen, width: Infinity })
  if (whole.every((line) => Bun.stringWidth(line) <= screen.width)) return whole
  const [header, ...lines] = alignedTable(
    { columns: table.columns.slice(1), rows: table.rows.map((row) => row.slice(1)) },
    { ...screen, width: Infinity },
  ).map((line) => GUTTER + line)
  if (!header || [header, ...lines].some((line) => Bun.stringWidth(line) > screen.width)) {
    return alignedTable(table, screen, 2)
  }
  const nameAt = (index: number): string | undefined => table.rows[index]?.[0]?.text
  return [
    screen.paint(table.columns[0]?.title.toUpperCase() ?? '', 'muted'),
    header,
    ...lines.flatMap((line, index) =>
      nameAt(index) === nameAt(index - 1) ? [line] : [screen.paint(nameAt(index) ?? ''), line],
    ),
  ]
}

/** Breaks a sentence at spaces. Later lines are indented as far as `lead` is wide. */
export function wrapped(lead: string, text: string, width: number): string[] {
  const indent = Bun.stringWidth(lead)
  return Bun.wrapAnsi(printable(text), Math.min(width, PROSE_WIDTH) - indent)
    .split('\n')
    .map((line, index) => (index === 0 ? lead : ' '.repeat(indent)) + line)
}
