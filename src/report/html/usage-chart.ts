import type { Resource, Sample } from '../../evidence/evidence.ts'
import { formatAmount, formatBytes } from '../../support/units.ts'
import type { StressorReport, TargetReport, UsageLayers } from '../../verdict/report.ts'
import {
  emptyNotice,
  type Frame,
  frameOf,
  PLOT,
  type TimeAxis,
  thinned,
  valueTicks,
} from './frame.ts'
import { html, type Markup } from './parts.ts'

export const EVENT_MARKS = { 'oom-kill': '▼', restart: '▲', gone: '✕' }

const LABEL_HEIGHT = 18
const MAX_EVENTS = 40
/** A limit further above the data than this would flatten it, and is named instead of drawn. */
const MAX_LIMIT_HEADROOM = 4

export function isStacked({ layers }: StressorReport): boolean {
  return layers.some(({ length }) => length > 0)
}

/** The stressor on top of the application where both are known, and else their total. */
export function usageChart(
  target: TargetReport,
  resource: Resource,
  stressor: StressorReport,
  description: string,
  axis: TimeAxis,
): Markup {
  const { requested, limit, layers, application } = stressor
  const stacked = isStacked(stressor)
  const totals = stacked ? layers.map((points) => points.map(topOfStack)) : stressor.trace
  // The stress comes on top of what else the container uses.
  const [base, baseName] = stacked
    ? [underneath(layers, target) ?? application.baseline, 'application']
    : [stressor.baseline, 'baseline']
  const expected = requested === null ? null : requested + (base ?? 0)
  const highest = totals.flat().reduce((most, [, value]) => Math.max(most, value), expected ?? 0)
  const limitFits = limit !== null && limit <= highest * MAX_LIMIT_HEADROOM
  const frame = frameOf(
    axis,
    valueTicks(resource, Math.max(highest, limitFits ? limit : 0)),
    (tick) =>
      resource === 'cpu' || tick === 0 ? String(Number(tick.toPrecision(3))) : formatBytes(tick),
  )
  const { x, y, rule, label } = frame

  // Under its line, where the request's would run through it.
  const crowded =
    limitFits && expected !== null && expected > limit && y(limit) - y(expected) < LABEL_HEIGHT
  const limitLabelAt = limitFits ? y(limit) + (crowded ? LABEL_HEIGHT : 0) : PLOT.top
  const events = [
    ...target.events.slice(0, MAX_EVENTS),
    ...(target.podGone ? [{ kind: 'gone' as const, time: target.podGone.time }] : []),
  ]
  const request = `${base === null ? '' : `${baseName} + `}${stressor.requestedIsMinimum ? 'at least ' : ''}`

  return frame.draw(
    description,
    target.injections,
    html`${stacked ? stack(layers, frame) : total(stressor.trace, frame)}
${expected !== null && rule('request', expected)}${limitFits && rule('limit', limit)}
${events.map(({ kind, time }) => html`<text class="event middle ${kind}" x="${x(time)}" y="${kind === 'oom-kill' ? PLOT.top - 4 : PLOT.bottom - 3}">${EVENT_MARKS[kind]}</text>`)}
${requested !== null && label('request', 'left', y(expected ?? 0), request + formatAmount(resource, requested))}
${limit !== null && label('limit', 'right', limitLabelAt, `limit ${formatAmount(resource, limit)}${limitFits ? '' : ' ↑'}`)}
${totals.flat().length === 0 && emptyNotice('no samples')}`,
  )
}

function topOfStack({ time, application, others, stressor }: UsageLayers): Sample {
  return [time, application + others + stressor]
}

/** The mean height at which the stressor's layer begins during the injection. */
function underneath(layers: UsageLayers[][], { injections }: TargetReport): number | undefined {
  const during = layers
    .flat()
    .filter(({ stressor }) => stressor > 0)
    .filter(({ time }) => injections.some(({ start, end }) => time >= start && time <= end))
  if (during.length === 0) return undefined
  return during.reduce((sum, point) => sum + point.application + point.others, 0) / during.length
}

function area(stretches: readonly (readonly Sample[])[], { x, points }: Frame): string {
  return thinned(stretches)
    .map(
      (samples) => `M${x(samples[0]?.[0] ?? 0)} ${PLOT.bottom} ${points(samples)}V${PLOT.bottom}z`,
    )
    .join('')
}

function total(trace: Sample[][], frame: Frame): Markup {
  return html`<path class="area" d="${area(trace, frame)}"/><path class="usage" d="${frame.line(trace)}"/>`
}

function stack(layers: UsageLayers[][], frame: Frame): Markup {
  const edge = (height: (point: UsageLayers) => number): Sample[][] =>
    layers.map((points) => points.map((point): Sample => [point.time, height(point)]))
  const application = edge((point) => point.application)
  const others = edge((point) => point.application + point.others)
  const top = layers.map((points) => points.map(topOfStack))
  const band = (kind: string, lower: Sample[][], upper: Sample[][]): Markup => {
    const floors = thinned(lower)
    const outlines = thinned(upper).map(
      (samples, index) => `M${frame.points([...samples, ...(floors[index] ?? []).toReversed()])}z`,
    )
    return html`<path class="layer ${kind}" d="${outlines.join('')}"/>`
  }
  const hasOthers = layers.flat().some((point) => point.others > 0)
  return html`<path class="layer application" d="${area(application, frame)}"/>
${hasOthers && band('others', application, others)}${band('stressor', others, top)}
<path class="usage" d="${frame.line(application)}"/>`
}
