// The steps of a Workflow or Schedule.

import type { Span } from '../evidence/evidence.ts'
import { formatSeconds, formatTime } from '../support/units.ts'
import type { Step } from '../verdict/report.ts'
import type { ParentReport } from './content.ts'
import { type Cell, NOT_KNOWN, type Table } from './table.ts'

export const NOT_JUDGED = 'not judged'

/** From the first step's start to the last time that is known. */
export function spanOf({ steps }: ParentReport): Span | undefined {
  const times = steps.flatMap(({ start, end }) => [start, end]).filter((time) => time !== null)
  return times.length > 0 ? { start: Math.min(...times), end: Math.max(...times) } : undefined
}

/** Where a step lies in the whole, from 0 to 1. One with no end reaches to the end. */
export function placeOf({ start, end }: Step, whole: Span | undefined): Span | undefined {
  if (!whole || start === null) return undefined
  const share = (time: number): number => (time - whole.start) / (whole.end - whole.start || 1)
  return { start: share(start), end: end === null ? 1 : share(end) }
}

export function timelineFacts(parent: ParentReport): [title: string, text: string][] {
  const span = spanOf(parent)
  if (!span) return []
  const length = `${formatSeconds(span.end - span.start)}${parent.ongoing ? ' so far' : ''}`
  return [['Ran', `${formatTime(span.start)} for ${length}`]]
}

/** With a column of bars that many characters wide, unless it is 0. */
export function stepTable(parent: ParentReport, barWidth: number): Table {
  const whole = spanOf(parent)
  return {
    columns: [
      { title: 'Step' },
      { title: 'Kind' },
      { title: 'Verdict' },
      { title: 'Start', numeric: true },
      { title: 'Length', numeric: true },
      ...(barWidth > 0 ? [{ title: 'Timeline' }] : []),
    ],
    rows: parent.steps.map((step) => {
      const { start, end, verdict } = step
      const judged = (text: string): Cell => (verdict ? { text, verdict } : { text, tone: 'muted' })
      return [
        { text: step.step },
        { text: step.kind },
        judged(verdict ?? NOT_JUDGED),
        { text: whole && start !== null ? `+${formatSeconds(start - whole.start)}` : NOT_KNOWN },
        { text: start !== null && end !== null ? formatSeconds(end - start) : NOT_KNOWN },
        ...(barWidth > 0 ? [judged(bar(placeOf(step, whole), barWidth))] : []),
      ]
    }),
  }
}

function bar(place: Span | undefined, width: number): string {
  if (!place) return '·'.repeat(width)
  const from = Math.min(Math.round(place.start * width), width - 1)
  const to = Math.max(Math.round(place.end * width), from + 1)
  return '·'.repeat(from) + '█'.repeat(to - from) + '·'.repeat(width - to)
}
