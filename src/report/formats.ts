import type { Content } from './content.ts'
import { asHtml, runsAsHtml } from './html/pages.ts'
import { asJson, runsAsJson } from './json.ts'
import { asJunit } from './junit.ts'
import { asMarkdown, runsAsMarkdown } from './markdown.ts'
import type { RunList } from './table.ts'
import type { Screen } from './terminal.ts'
import { asText, runsAsText } from './text.ts'

interface Format {
  result(content: Content, screen: Screen): string
  runs?(list: RunList, screen: Screen): string
}

export const FORMAT_NAMES = ['text', 'json', 'markdown', 'html', 'junit'] as const

export type FormatName = (typeof FORMAT_NAMES)[number]

const FORMATS: Record<FormatName, Format> = {
  text: { result: asText, runs: runsAsText },
  json: { result: asJson, runs: runsAsJson },
  markdown: { result: asMarkdown, runs: runsAsMarkdown },
  html: { result: asHtml, runs: runsAsHtml },
  junit: { result: asJunit },
}

export function render(format: FormatName, content: Content, screen: Screen): string {
  return FORMATS[format].result(content, screen)
}

export function canList(format: FormatName): boolean {
  return FORMATS[format].runs !== undefined
}

export function renderRuns(format: FormatName, list: RunList, screen: Screen): string {
  return FORMATS[format].runs?.(list, screen) ?? ''
}
