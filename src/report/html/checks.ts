// The checks, with a chart for each query.
import type { Span } from '../../evidence/evidence.ts'
import {
  type CheckPlot,
  type PlottedSeries,
  worstOutcomeFirst,
} from '../../verdict/checks/result.ts'
import { formatValue } from '../../verdict/checks/words.ts'
import type { WordedCheck } from '../content.ts'
import { CHECK_TONES } from '../tones.ts'
import { decimalTicks, frameOf, type TimeAxis } from './frame.ts'
import { html, type Markup } from './parts.ts'

type Chronology = { injection: Span | null; axis: TimeAxis }

/** Checks with a chart stand side by side. The rest have a line each, above them unless it passed. */
export function checkSection(checks: readonly WordedCheck[], time?: Chronology): Markup | false {
  const sorted = checks.toSorted(worstOutcomeFirst)
  const drawn = sorted.filter(({ plot }) => plot?.series[0] && time?.injection)
  const lines = (passed: boolean): Markup[] =>
    sorted
      .filter((check) => !drawn.includes(check) && (check.outcome === 'passed') === passed)
      .map((check) => html`<section class="check plain">${heading(check)}</section>`)
  return (
    checks.length > 0 &&
    html`<div class="legend"><h2>Checks</h2></div>
${lines(false)}
<div class="checks">${drawn.map((check) => html`<section class="check">${heading(check)}${time && figure(check, time)}</section>`)}</div>
${lines(true)}`
  )
}

function heading({ name, outcome, reason, plot }: WordedCheck): Markup {
  return html`<div class="name"><span class="badge ${CHECK_TONES[outcome]}">${outcome}</span><h3>${name}</h3></div><p>${reason}${plot?.series.length === 0 && html` <code>${oneLine(plot.expression)}</code>`}</p>`
}

function figure({ plot, reason }: WordedCheck, { injection, axis }: Chronology): Markup | false {
  if (!plot || !injection) return false
  const { expression, series, seriesCount } = plot
  return html`<div class="plot"><code>${oneLine(expression)}</code>
${seriesCount > series.length && html`<small>The worst ${series.length} of ${seriesCount} series are drawn.</small>`}
${checkChart(plot, reason, injection, axis)}</div>`
}

/** A query may be written on several lines. */
function oneLine(expression: string): string {
  return expression.trim().replace(/\s+/g, ' ')
}

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 })

/** Each series over time, with the bounds of the worst and the point at which it failed. */
function checkChart(
  { series, worst }: CheckPlot,
  description: string,
  injection: Span,
  axis: TimeAxis,
): Markup {
  const visible = series.map(({ trace }) =>
    trace.map((samples) => samples.filter(([time]) => time >= axis.start && time <= axis.end)),
  )
  const bounds = (['min', 'max'] as const).flatMap((side) => {
    const value = series[0]?.[side]
    return value === undefined ? [] : [{ side, value }]
  })
  const values = [...visible.flat(2).map(([, value]) => value), ...bounds.map(({ value }) => value)]
  const finite = values.filter(Number.isFinite)
  const ticks = decimalTicks(
    finite.reduce((least, value) => Math.min(least, value), 0),
    finite.reduce((most, value) => Math.max(most, value), 0),
  )
  const { x, y, rule, label, line, draw } = frameOf(axis, ticks, tickText)
  const path = ({ name, failed }: PlottedSeries, index: number): Markup =>
    html`<path class="series ${failed && 'failed'} ${index > 0 && 'lesser'}" d="${line(visible[index] ?? [])}"><title>${name}</title></path>`

  return draw(
    description,
    [injection],
    html`${bounds.map(({ value }) => rule('bound', value))}
${series.map(path).toReversed()}
${worst && html`<circle class="worst" cx="${x(worst[0])}" cy="${y(worst[1])}" r="4"/>`}
${bounds.map(({ side, value }) => label('bound', side === 'max' ? 'left' : 'right', y(value), `${side} ${formatValue(value)}`))}`,
  )
}

function tickText(value: number): string {
  const size = Math.abs(value)
  return size > 0 && (size < 1e-4 || size >= 1e15) ? value.toExponential(1) : compact.format(value)
}
