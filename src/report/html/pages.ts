import { html } from 'hono/html'
import { say } from '../../findings/sentences.ts'
import { formatPercent, formatSeconds } from '../../support/units.ts'
import { VERSION } from '../../support/version.ts'
import { type RunReport, stressorsOf } from '../../verdict/report.ts'
import type { CheckResult, ParentReport } from '../content.ts'
import { type Content, overallChecks, runsOf } from '../content.ts'
import { answersOf } from '../headline.ts'
import { listNotes, type RunList, runTable } from '../run-list.ts'
import { markNotes } from '../table.ts'
import { NOT_JUDGED, placeOf, spanOf, stepTable, timelineFacts } from '../timeline.ts'
import { VERDICT_TONES } from '../tones.ts'
import { factsOf, ownReason, tally, tallyText, titleOf } from '../words.ts'
import { checkSection } from './checks.ts'
import type { TimeAxis } from './frame.ts'
import { badge, definitions, type Markup, notes, page, table } from './parts.ts'
import { targetSection } from './targets.ts'

export function reportAsHtml(content: Content<RunReport>): string {
  const { subject } = content
  return page(pageTitle(subject), html`${reportBody(content, 'target-')}${footer(subject)}`)
}

export function parentAsHtml(content: Content<ParentReport>): string {
  const { subject } = content
  const checks = overallChecks(content)
  return page(
    pageTitle(subject),
    html`<header>${header(subject, checks, timelineFacts(subject))}${notes(subject.notes)}</header>
${subject.steps.length > 0 && timeline(subject)}
${checkSection(checks)}
${runsOf(content).map((run, index) => html`<article id="run-${index + 1}">${reportBody(run, `run-${index + 1}-target-`)}</article>`)}
${footer(subject.runs[0])}`,
  )
}

export function runsAsHtml(list: RunList): string {
  return page(
    'StressChaos experiments',
    html`<h1>StressChaos experiments</h1>${table(runTable(list))}${notes(listNotes(list))}`,
  )
}

function pageTitle(subject: RunReport | ParentReport): string {
  return `${titleOf(subject).name}: ${subject.verdict}`
}

function reportBody({ subject, checks }: Content<RunReport>, anchor: string): Markup {
  const { targets, injection } = subject
  const axis = timeAxis(subject, checks)
  return html`<header>${header(subject, checks, factsOf(subject))}
${targets.length > 1 && tallyBar(subject, anchor)}
${notes([...markNotes(subject), ...subject.notes.map((note) => say(note, 'report'))])}
</header>
${checkSection(checks, { injection, axis })}
${targets.length > 0 && targetSection(targets, axis, anchor)}`
}

function header(
  subject: RunReport | ParentReport,
  checks: readonly CheckResult[],
  facts: readonly [string, string][],
): Markup {
  const { kind, name } = titleOf(subject)
  const reason = ownReason(subject)
  return html`<p class="kicker">${kind} report</p>
<h1>${name} ${badge(subject.verdict)}</h1>
<dl class="answers">${answersOf(subject, checks).map(({ title, text, tone }) => html`<div class="${tone}"><dt>${title}</dt><dd>${text}</dd></div>`)}</dl>
${reason && html`<p class="headline">${reason}</p>`}
<dl class="facts">${definitions(facts.map(([title, text]) => ({ title, text })))}</dl>`
}

function timeAxis(
  { targets, injection, baselineSeconds }: RunReport,
  checks: readonly CheckResult[],
): TimeAxis {
  const ends = (times: number[]): number[] => [...times.slice(0, 1), ...times.slice(-1)]
  // A query is read further each way than is worth drawing.
  const isNear = (time: number): boolean =>
    injection !== null &&
    time >= injection.start - baselineSeconds &&
    time <= injection.end + baselineSeconds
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
  return html`<div class="bar" role="img" aria-label="${tallyText(report)}">${counts.map(([verdict, count]) => html`<i class="${VERDICT_TONES[verdict]}" style="flex:${count}"></i>`)}</div>
<nav>${counts.map(([verdict, count]) => html`<a class="${VERDICT_TONES[verdict]}" href="#${anchor}${first(verdict)}"><b>${count}</b> ${verdict}</a>`)}</nav>`
}

function timeline(parent: ParentReport): Markup {
  const whole = spanOf(parent)
  const { rows } = stepTable(parent, 0)
  const percent = (share: number): string => `${(share * 100).toFixed(2)}%`
  return html`<div class="legend"><h2>Steps</h2></div>
<ol class="steps">${parent.steps.map((step, index) => {
    const [, , , start, length] = rows[index] ?? []
    const place = placeOf(step, whole)
    const run = step.verdict ? parent.runs.findIndex(({ run }) => run.name === step.name) + 1 : 0
    return html`<li>${step.verdict ? badge(step.verdict) : html`<span class="badge muted">${NOT_JUDGED}</span>`}
<span>${run > 0 ? html`<a href="#run-${run}">${step.step}</a>` : step.step} <small>${step.kind}</small></span>
<span class="track ${step.verdict ? VERDICT_TONES[step.verdict] : 'muted'}">${place && html`<i style="left:${percent(place.start)};width:${percent(place.end - place.start)}"></i>`}</span>
<small>${start?.text} for ${length?.text}</small></li>`
  })}</ol>`
}

function footer(report: RunReport | undefined): Markup {
  return html`<footer>${report && `Delivered is what the stressor's own processes used, unless it is marked ~. It is enough within ${formatPercent(report.tolerance)} of the request, or above it. The application is the rest of the container, in the ${formatSeconds(report.baselineSeconds)} before the injection, during it, and after it. Time counts from the first injection. `}Made by stress-metrics ${VERSION}.</footer>`
}
