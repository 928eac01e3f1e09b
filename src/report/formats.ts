import type { RunReport } from '../verdict/report.ts'
import type { Content, ParentReport } from './content.ts'
import { parentAsHtml, reportAsHtml, runsAsHtml } from './html/pages.ts'
import { parentAsJson, reportAsJson, runsAsJson } from './json.ts'
import { parentAsJunit, reportAsJunit } from './junit.ts'
import { parentAsMarkdown, reportAsMarkdown, runsAsMarkdown } from './markdown.ts'
import type { RunList } from './run-list.ts'
import type { Screen } from './terminal.ts'
import { parentAsText, reportAsText, runsAsText } from './text.ts'

interface Format {
  report(content: Content<RunReport>, screen: Screen): string
  parent(content: Content<ParentReport>, screen: Screen): string
  runs?(list: RunList, screen: Screen): string
}

export const FORMAT_NAMES = ['text', 'json', 'markdown', 'html', 'junit'] as const

export type FormatName = (typeof FORMAT_NAMES)[number]

const FORMATS: Record<FormatName, Format> = {
  text: { report: reportAsText, parent: parentAsText, runs: runsAsText },
  json: { report: reportAsJson, parent: parentAsJson, runs: runsAsJson },
  markdown: { report: reportAsMarkdown, parent: parentAsMarkdown, runs: runsAsMarkdown },
  html: { report: reportAsHtml, parent: parentAsHtml, runs: runsAsHtml },
  junit: { report: reportAsJunit, parent: parentAsJunit },
}

export function render(format: FormatName, content: Content, screen: Screen): string {
  const { subject } = content
  return 'runs' in subject
    ? FORMATS[format].parent({ ...content, subject }, screen)
    : FORMATS[format].report({ ...content, subject }, screen)
}

export function canList(format: FormatName): boolean {
  return FORMATS[format].runs !== undefined
}

export function renderRuns(format: FormatName, list: RunList, screen: Screen): string {
  return FORMATS[format].runs?.(list, screen) ?? ''
}
