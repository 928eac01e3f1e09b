// The page, and the small pieces that its sections share.
import { html as escapingMarkup, raw } from 'hono/html'
import { printable } from '../../support/text.ts'
import type { Verdict } from '../../verdict/verdict.ts'
import type { Figure, Table } from '../table.ts'
import { VERDICT_TONES } from '../tones.ts'
import { COMMANDS_CAPTION } from '../words.ts'
import chartStyle from './chart.css' with { type: 'text' }
import pageStyle from './page.css' with { type: 'text' }
import summaryStyle from './summary.css' with { type: 'text' }
import targetsStyle from './targets.css' with { type: 'text' }

export type Markup = ReturnType<typeof escapingMarkup>

/**
 * The template tag for all HTML. Besides markup, it escapes control characters and the marks that
 * reverse text, which would make a browser show the figures after them backwards.
 */
export function html(template: TemplateStringsArray, ...values: unknown[]): Markup {
  const inert = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(inert) : typeof value === 'string' ? printable(value) : value
  return escapingMarkup(template, ...values.map(inert))
}

export function page(title: string, body: Markup): string {
  return String(html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>${title}</title>
<style>${raw(pageStyle + summaryStyle + targetsStyle + chartStyle)}</style>
</head>
<body><main>${body}</main></body>
</html>
`)
}

export function badge(verdict: Verdict): Markup {
  return html`<span class="badge ${VERDICT_TONES[verdict]}">${verdict}</span>`
}

export function definitions(figures: readonly Figure[]): Markup[] {
  return figures.map(
    ({ title, text, tone }) => html`<div><dt>${title}</dt><dd class="${tone}">${text}</dd></div>`,
  )
}

export function commandBlock(commands: readonly string[] = []): Markup | false {
  return (
    commands.length > 0 &&
    html`<p>${COMMANDS_CAPTION}</p><pre>${commands.map((command) => html`<code>${command}</code>\n`)}</pre>`
  )
}

export function notes(texts: readonly string[]): Markup[] {
  return texts.map((text) => html`<p class="note">${text}</p>`)
}

export function table({ columns, rows }: Table): Markup {
  return html`<table><thead><tr>${columns.map(({ title }) => html`<th>${title}</th>`)}</tr></thead>
<tbody>${rows.map((row) => html`<tr>${row.map(({ text }) => html`<td>${text}</td>`)}</tr>`)}</tbody></table>`
}
