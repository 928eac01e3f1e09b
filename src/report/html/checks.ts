import { html } from 'hono/html'
import type { Span } from '../../evidence/evidence.ts'
import { worstOutcomeFirst } from '../../verdict/checks/result.ts'
import type { CheckResult } from '../content.ts'
import { OUTCOME_TONES } from '../tones.ts'
import { checkChart } from './check-chart.ts'
import type { TimeAxis } from './frame.ts'
import type { Markup } from './parts.ts'

type Chronology = { injection: Span | null; axis: TimeAxis }

/** Checks with a chart stand side by side. The rest have a line each, above them unless it passed. */
export function checkSection(checks: readonly CheckResult[], time?: Chronology): Markup | false {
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

function heading({ name, outcome, reason, plot }: CheckResult): Markup {
  return html`<div class="name"><span class="badge ${OUTCOME_TONES[outcome]}">${outcome}</span><h3>${name}</h3></div><p>${reason}${plot?.series.length === 0 && html` <code>${plot.expression}</code>`}</p>`
}

function figure({ plot, reason }: CheckResult, { injection, axis }: Chronology): Markup | false {
  if (!plot || !injection) return false
  const { expression, series, seriesCount } = plot
  return html`<div class="plot"><code>${expression}</code>
${seriesCount > series.length && html`<small>The worst ${series.length} of ${seriesCount} series are drawn.</small>`}
${checkChart(plot, reason, injection, axis)}</div>`
}
