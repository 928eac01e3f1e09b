// The figures that every format for people shares.
import type { Resource } from '../evidence/evidence.ts'
import { formatBytes, formatCores, formatPercent, formatSeconds } from '../support/units.ts'
import {
  allRestarts,
  type RunReport,
  type StressorReport,
  stressorsOf,
  type TargetReport,
  targetName,
} from '../verdict/report.ts'
import type { Verdict } from '../verdict/verdict.ts'
import type { Tone } from './tones.ts'

export type Column = { title: string; numeric?: boolean }
export type Cell = { text: string; verdict?: Verdict; tone?: Tone }
export type Table = { columns: readonly Column[]; rows: Cell[][] }

export type Figure = Cell & { title: string }
type Figures = (target: TargetReport, resource?: Resource, stressor?: StressorReport) => Figure[]

export const NOT_KNOWN = '-'

export function shown<T>(value: T | null | undefined, format: (value: T) => string): string {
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
  // Outside the injection, the total is the application's.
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
  const { unreadySeconds, podGone, oomKills } = target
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
    harm('OOM', shown(oomKills, String), oomKills),
  ]
}

export function stressTable(report: RunReport): Table {
  const { columns, rows } = tableOf(report, (target, resource, stressor) => {
    const { verdict } = stressor ?? target
    return [
      { title: 'Verdict', text: verdict, verdict },
      ...stressFigures(target, resource, stressor),
    ]
  })
  return { columns: columns.with(2, { title: 'Verdict' }), rows }
}

export function applicationTable(report: RunReport): Table {
  const { columns, rows } = tableOf(report, (target, resource, stressor) => {
    // They are the container's, so they stand once.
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
