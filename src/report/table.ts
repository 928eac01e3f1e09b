// The tables of text, Markdown and HTML: a run's targets, a Workflow's steps, and the list of runs.
import type { Resource, Run, Span } from '../evidence/evidence.ts'
import {
  formatBytes,
  formatCores,
  formatPercent,
  formatSeconds,
  formatTime,
} from '../support/units.ts'
import {
  allRestarts,
  type RunReport,
  type Step,
  type StressorReport,
  stressorsOf,
  type TargetReport,
  targetName,
} from '../verdict/report.ts'
import { type Tone, VERDICT_TONES } from './tones.ts'
import { requestText, runName, spanOfSteps } from './words.ts'

export type Column = { title: string; numeric?: boolean }
export type Cell = { text: string; tone?: Tone }
export type Table = { columns: readonly Column[]; rows: Cell[][] }

export type Figure = Cell & { title: string }
type Figures = (target: TargetReport, resource?: Resource, stressor?: StressorReport) => Figure[]

export const NOT_KNOWN = '-'

function shown<T>(value: T | null | undefined, format: (value: T) => string): string {
  return value === null || value === undefined ? NOT_KNOWN : format(value)
}

function amountText(resource: Resource | undefined, value?: number | null, mark = ''): string {
  return shown(value, (amount) => mark + (resource === 'cpu' ? formatCores : formatBytes)(amount))
}

export const stressFigures: Figures = (target, resource, stressor) => {
  const { requested, requestedIsMinimum, delivered, basis, limit, pressureRatio } = stressor ?? {}
  const throttled = resource === 'memory' ? null : target.throttledRatio
  return [
    { title: 'Requested', text: amountText(resource, requested, requestedIsMinimum ? '≥' : '') },
    { title: 'Delivered', text: amountText(resource, delivered, basis === 'rise' ? '~' : '') },
    { title: 'Limit', text: amountText(resource, limit) },
    { title: 'Throttled', text: shown(throttled, formatPercent) },
    { title: 'Pressure', text: shown(pressureRatio, formatPercent) },
  ]
}

export const usageFigures: Figures = (_target, resource, stressor) => {
  const { application, recovered, recoverySeconds } = stressor ?? {}
  // Before and after the injection, the container's total is the application's usage.
  const total = stressor?.basis === 'rise' ? stressor : undefined
  return [
    { title: 'Before', text: amountText(resource, application?.baseline ?? total?.baseline) },
    { title: 'During', text: amountText(resource, application?.during) },
    { title: 'After', text: amountText(resource, application?.after ?? total?.after) },
    {
      title: 'Recovery',
      text: recovered === false ? 'not yet' : shown(recoverySeconds, formatSeconds),
    },
  ]
}

export const healthFigures: Figures = (target) => {
  const { unreadySeconds, podGone, applicationOomKills } = target
  const restarts = allRestarts(target)
  const harm = (title: string, text: string, happened: unknown): Figure =>
    happened ? { title, text, tone: 'bad' } : { title, text }
  return [
    harm(
      'Unready',
      podGone?.reason ?? shown(unreadySeconds, formatSeconds),
      podGone ?? unreadySeconds,
    ),
    harm('Restarts', shown(restarts, String), restarts),
    harm('OOM', shown(applicationOomKills, String), applicationOomKills),
  ]
}

export function stressTable(report: RunReport): Table {
  const { columns, rows } = tableOf(report, (target, resource, stressor) => {
    const { verdict } = stressor ?? target
    return [
      { title: 'Verdict', text: verdict, tone: VERDICT_TONES[verdict] },
      ...stressFigures(target, resource, stressor),
    ]
  })
  return { columns: columns.with(2, { title: 'Verdict' }), rows }
}

export function applicationTable(report: RunReport): Table {
  const { columns, rows } = tableOf(report, (target, resource, stressor) => {
    // Health belongs to the container, so only its first row shows it.
    const isFirst = resource === stressorsOf(target)[0]?.[0]
    const health = healthFigures(target).map((one) => (isFirst ? one : { ...one, text: '' }))
    return [...usageFigures(target, resource, stressor), ...health]
  })
  return { columns: columns.with(0, { title: 'Application' }).with(1, { title: 'Use of' }), rows }
}

/** A row for each target and stressor. The report must have a target. */
function tableOf({ targets }: RunReport, figures: Figures): Table {
  const rows = targets.flatMap((target) => {
    const stressors = stressorsOf(target)
    return (stressors.length > 0 ? stressors : [[] as const]).map(([resource, stressor]) => [
      { title: 'Target', text: targetName(target) },
      { title: 'Stress', text: resource ?? NOT_KNOWN },
      ...figures(target, resource, stressor),
    ])
  })
  const columns = (rows[0] ?? []).map(({ title }, index) => ({ title, numeric: index > 1 }))
  return { columns, rows }
}

/** What the marks in a report's figures mean, for those that it has. */
export function markNotes({ targets }: RunReport): string[] {
  const stressors = targets.flatMap(stressorsOf).map(([, stressor]) => stressor)
  return [
    stressors.some(({ basis, delivered }) => basis === 'rise' && delivered !== null) &&
      '~ is inferred, not measured.',
    stressors.some(
      ({ requestedIsMinimum, requested }) => requestedIsMinimum && requested !== null,
    ) && '≥ is a minimum: the options add stress whose amount the spec does not tell.',
  ].filter((note) => note !== false)
}

export const NOT_JUDGED = 'not judged'

/** A StressChaos has a verdict. A Task or StatusCheck has an outcome. */
export function stepResult({ verdict, outcome }: Step): Required<Cell> {
  if (verdict) return { text: verdict, tone: VERDICT_TONES[verdict] }
  if (outcome) return { text: outcome, tone: outcome === 'passed' ? 'good' : 'bad' }
  return { text: NOT_JUDGED, tone: 'muted' }
}

/** Where a step lies in the whole, from 0 to 1. One with no end reaches to the end. */
export function placeOf({ start, end }: Step, whole: Span | undefined): Span | undefined {
  if (!whole || start === null) return undefined
  const share = (time: number): number => (time - whole.start) / (whole.end - whole.start || 1)
  return { start: share(start), end: end === null ? 1 : share(end) }
}

/** With a column of bars that many characters wide, unless it is 0. */
export function stepTable(steps: readonly Step[], barWidth: number): Table {
  const whole = spanOfSteps(steps)
  return {
    columns: [
      { title: 'Step' },
      { title: 'Kind' },
      { title: 'Verdict' },
      { title: 'Start', numeric: true },
      { title: 'Length', numeric: true },
      ...(barWidth > 0 ? [{ title: 'Timeline' }] : []),
    ],
    rows: steps.map((step) => {
      const { start, end } = step
      const result = stepResult(step)
      return [
        { text: step.step },
        { text: step.kind },
        result,
        { text: whole && start !== null ? `+${formatSeconds(start - whole.start)}` : NOT_KNOWN },
        { text: start !== null && end !== null ? formatSeconds(end - start) : NOT_KNOWN },
        ...(barWidth > 0 ? [{ text: bar(placeOf(step, whole), barWidth), tone: result.tone }] : []),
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

export type RunList = { runs: readonly Run[]; warnings: readonly string[] }

export function runTable({ runs }: RunList): Table {
  const hasParents = runs.some(({ parent }) => parent)
  return {
    columns: [
      { title: 'Experiment' },
      { title: 'Created' },
      { title: 'State' },
      { title: 'Targets', numeric: true },
      { title: 'Requested' },
      { title: 'UID' },
      ...(hasParents ? [{ title: 'Parent' }] : []),
    ],
    rows: runs.map((run) =>
      [
        runName(run),
        shown(run.created, formatTime),
        run.phase ?? 'ended',
        shown(run.targets, String),
        requestText(run) || NOT_KNOWN,
        run.uid,
        ...(hasParents ? [shown(run.parent, ({ kind, name }) => `${kind} ${name}`)] : []),
      ].map((text) => ({ text })),
    ),
  }
}

export function listNotes({ warnings }: RunList): string[] {
  return warnings.map((warning) => `The list may be incomplete, as Prometheus warned: ${warning}`)
}
