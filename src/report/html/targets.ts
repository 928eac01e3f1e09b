import type { Resource } from '../../evidence/evidence.ts'
import { type CommandName, say } from '../../findings/sentences.ts'
import { formatPercent, formatSeconds } from '../../support/units.ts'
import {
  type StressorReport,
  stressorsOf,
  type TargetReport,
  targetName,
} from '../../verdict/report.ts'
import { healthFigures, NOT_KNOWN, stressFigures, usageFigures } from '../table.ts'
import { VERDICT_TONES } from '../tones.ts'
import { healthRemark } from '../words.ts'
import type { TimeAxis } from './frame.ts'
import { badge, definitions, html, type Markup } from './parts.ts'
import { EVENT_MARKS, isStacked, usageChart } from './usage-chart.ts'

/** The rest fold to one line each, so that a long report reads as a list. */
const OPEN_TARGETS = 6

/** `anchor` and a target's number make its id. */
export function targetSection(
  targets: readonly TargetReport[],
  axis: TimeAxis,
  anchor: string,
  command: CommandName,
): Markup {
  return html`${legend(targets)}
${targets.map(
  (target, index) =>
    html`<details id="${anchor}${index + 1}" class="target" ${index < OPEN_TARGETS && 'open'}>${card(target, axis, command)}</details>\n`,
)}`
}

function legend(targets: readonly TargetReport[]): Markup {
  const stressors = targets.flatMap(stressorsOf).map(([, stressor]) => stressor)
  const happened = new Set(targets.flatMap(({ events }) => events.map(({ kind }) => kind)))
  const key = (kind: string, text: string): Markup =>
    html`<span><i class="${kind}"></i>${text}</span>`
  const mark = (kind: keyof typeof EVENT_MARKS, text: string): Markup =>
    html`<span><b class="${kind}">${EVENT_MARKS[kind]}</b> ${text}</span>`
  return html`<div class="legend"><h2>Targets, worst first</h2>
${stressors.some(isStacked) && [key('layer stressor', 'stressor'), key('layer application', 'application')]}
${stressors.some(({ layers }) => layers.flat().some(({ others }) => others > 0)) && key('layer others', 'other stressors')}
${stressors.some((stressor) => !isStacked(stressor) && stressor.trace.length > 0) && key('usage', 'total')}
${key('request', 'request')}${key('limit', 'limit')}${key('injection', 'injected')}
${happened.has('oom-kill') && mark('oom-kill', 'OOM kill')}
${happened.has('restart') && mark('restart', 'restart')}
${targets.some(({ podGone }) => podGone) && mark('gone', 'pod gone')}</div>`
}

function card(target: TargetReport, axis: TimeAxis, command: CommandName): Markup {
  const stressors = stressorsOf(target)
  const { podGone, unreadySeconds } = target
  const harm = podGone?.reason ?? (unreadySeconds ? `unready ${formatSeconds(unreadySeconds)}` : '')
  return html`<summary>${badge(target.verdict)}<h3>${targetName(target)}</h3>${harm && html`<span class="harm">${harm}</span>`}${stressors.map(([resource, stressor]) => meter(resource, stressor))}</summary>
<p class="reason">${say(target.reason, command)} ${healthRemark(target)}</p>
<div class="stressors">${stressors.map(([resource, stressor]) => panel(target, resource, stressor, say(stressor.reason, command), axis))}
${stressors.length === 0 && html`<dl class="figures">${definitions(healthFigures(target))}</dl>`}</div>`
}

/** The share of the request that arrived. */
function meter(resource: Resource, { delivered, requested, verdict }: StressorReport): Markup {
  const share = delivered !== null && requested ? Math.max(0, delivered / requested) : undefined
  return html`<span class="meter ${VERDICT_TONES[verdict]}" title="What was delivered, as a share of the request">${resource === 'cpu' ? 'CPU' : 'memory'}<span><i style="width:${formatPercent(Math.min(share ?? 0, 1))}"></i></span><b>${share === undefined ? NOT_KNOWN : formatPercent(share)}</b></span>`
}

function panel(
  target: TargetReport,
  resource: Resource,
  stressor: StressorReport,
  reason: string,
  axis: TimeAxis,
): Markup {
  // The card has the worst stressor's reason, and the findings have any other that is a problem.
  const needsOwnReason = stressor.verdict === 'capped' && target.verdict !== 'capped'
  const stressors = stressorsOf(target)
  const row = (title: string, figures: Parameters<typeof definitions>[0]): Markup =>
    html`<h4>${title}</h4><dl class="figures">${definitions(figures)}</dl>`
  return html`<figure>
<figcaption>${resource === 'cpu' ? 'CPU, cores' : 'Memory'} ${stressors.length > 1 && badge(stressor.verdict)}</figcaption>
${usageChart(target, resource, stressor, reason, axis)}
<div class="rows">${row('Stress', stressFigures(target, resource, stressor))}
${row('Application', usageFigures(target, resource, stressor))}
${resource === stressors[0]?.[0] && row('Health', healthFigures(target))}</div>
${needsOwnReason && html`<p class="note">${reason}</p>`}
</figure>`
}
