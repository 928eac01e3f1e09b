// The report as one HTML file, with no script and nothing to fetch.
import { firstFew, formatPercent, formatSeconds } from '../../support/units.ts'
import { VERSION } from '../../support/version.ts'
import { type RunReport, stressorsOf } from '../../verdict/report.ts'
import { type Content, reportsOf, type WordedCheck } from '../content.ts'
import { answersOf, firstLineOf } from '../headline.ts'
import {
  listNotes,
  markNotes,
  placeOf,
  type RunList,
  runTable,
  stepResult,
  stepTable,
} from '../table.ts'
import { VERDICT_TONES } from '../tones.ts'
import { explainFindings, factsOf, runName, spanOfSteps, tally, tallyText } from '../words.ts'
import { checkSection } from './checks.ts'
import type { TimeAxis } from './frame.ts'
import { badge, commandBlock, definitions, html, type Markup, notes, page, table } from './parts.ts'
import { targetSection } from './targets.ts'

export function asHtml(content: Content): string {
  const { title, text, tone, commands } = firstLineOf(content)
  return page(
    `${title}: ${content.subject ? runName(content.subject) : 'stress-metrics'}`,
    html`<div class="outcome ${tone}"><p><strong>${title}:</strong> ${text}</p>${commandBlock(commands)}</div>
${section(content, 'target-')}
${content.runs.map((run, index) => html`<article id="run-${index + 1}">${section(run, `run-${index + 1}-target-`)}</article>`)}
${footer(reportsOf(content)[0])}`,
  )
}

export function runsAsHtml(list: RunList): string {
  return page(
    'StressChaos experiments',
    html`<h1>StressChaos experiments</h1>${table(runTable(list))}${notes(listNotes(list))}`,
  )
}

/** `anchor` and a target's number make its id. */
function section(content: Content, anchor: string): Markup {
  const { report, checks, steps, command } = content
  const time = report && { injection: report.injection, axis: timeAxis(report, checks) }
  return html`<header>${header(content)}
${report && report.targets.length > 1 && tallyBar(report, anchor)}
${notes([...(report ? markNotes(report) : []), ...content.notes])}
</header>
${findingList(content)}
${steps.length > 0 && timeline(content)}
${checkSection(checks, time)}
${time && report.targets.length > 0 && targetSection(report.targets, time.axis, anchor, command)}`
}

function header(content: Content): Markup | undefined {
  const { subject, verdict } = content
  return (
    subject &&
    html`<p class="kicker">${subject.kind} report</p>
<h1>${runName(subject)} ${badge(verdict)}</h1>
<dl class="answers">${answersOf(content).map(({ title, text, tone }) => html`<div class="${tone}"><dt>${title}</dt><dd>${text}</dd></div>`)}</dl>
<dl class="facts">${definitions(factsOf(content))}</dl>`
  )
}

function findingList(content: Content): Markup | false {
  const findings = explainFindings(content)
  return (
    findings.length > 0 &&
    html`<div class="legend"><h2>Findings</h2></div>
<ul class="findings">${findings.map(
      ({ subjects, label, message, commands }) =>
        html`<li><span class="badge ${label?.tone}">${label?.text}</span><div><p>${subjects.length > 0 && html`<b>${firstFew(subjects)}:</b> `}${message}</p>${commandBlock(commands)}</div></li>`,
    )}</ul>`
  )
}

function timeAxis(
  { targets, injection, baselineSeconds, afterSeconds }: RunReport,
  checks: readonly WordedCheck[],
): TimeAxis {
  const ends = (times: number[]): number[] => [...times.slice(0, 1), ...times.slice(-1)]
  // A query is read further each way than is worth drawing.
  const isNear = (time: number): boolean =>
    injection !== null &&
    time >= injection.start - baselineSeconds &&
    time <= injection.end + afterSeconds
  const times = [
    ...(injection ? [injection.start, injection.end] : []),
    ...targets
      .flatMap(stressorsOf)
      .flatMap(([, { trace, layers }]) => [
        ...ends(trace.flat().map(([time]) => time)),
        ...ends(layers.flat().map(({ time }) => time)),
      ]),
    ...checks.flatMap(({ plot }) => [
      ...ends((plot?.series[0]?.trace.flat() ?? []).map(([time]) => time).filter(isNear)),
      ...(plot?.worst ? [plot.worst[0]] : []),
    ]),
  ].sort((a, b) => a - b)
  const [start = 0, end = 0] = ends(times)
  return { start, end: Math.max(end, start + 1), zero: injection?.start ?? start }
}

function tallyBar(report: RunReport, anchor: string): Markup {
  const counts = tally(report.targets)
  const first = (wanted: string): number =>
    report.targets.findIndex(({ verdict }) => verdict === wanted) + 1
  return html`<div class="bar" role="img" aria-label="${tallyText(report.targets, 'target')}">${counts.map(([verdict, count]) => html`<i class="${VERDICT_TONES[verdict]}" style="flex:${count}"></i>`)}</div>
<nav>${counts.map(([verdict, count]) => html`<a class="${VERDICT_TONES[verdict]}" href="#${anchor}${first(verdict)}"><b>${count}</b> ${verdict}</a>`)}</nav>`
}

function timeline({ steps, runs }: Content): Markup {
  const whole = spanOfSteps(steps)
  const { rows } = stepTable(steps, 0)
  const runNumbers = new Map(runs.map(({ subject }, index) => [subject.name, index + 1]))
  const percent = (share: number): string => `${(share * 100).toFixed(2)}%`
  return html`<div class="legend"><h2>Steps</h2></div>
<ol class="steps">${steps.map((step, index) => {
    const [, , , start, length] = rows[index] ?? []
    const { text, tone } = stepResult(step)
    const place = placeOf(step, whole)
    const run = step.verdict && runNumbers.get(step.name)
    return html`<li><span class="badge ${tone}">${text}</span>
<span>${run ? html`<a href="#run-${run}">${step.step}</a>` : step.step} <small>${step.kind}</small></span>
<span class="track ${tone}">${place && html`<i style="left:${percent(place.start)};width:${percent(place.end - place.start)}"></i>`}</span>
<small>${start?.text} for ${length?.text}</small></li>`
  })}</ol>`
}

function footer(report: RunReport | undefined): Markup {
  return html`<footer>${report && `Delivered is what the stressor's own processes used, unless it is marked ~. It is enough within ${formatPercent(report.tolerance)} of the request, or above it. The application is the rest of the container, in the ${formatSeconds(report.baselineSeconds)} before the injection, during it, and in the ${formatSeconds(report.afterSeconds)} after it. Time counts from the first injection. `}Made by stress-metrics ${VERSION}.</footer>`
}
