// Renders a result as the commands do, and validates what it renders as JSON.
import { contentOf } from '../../src/report/content.ts'
import { render } from '../../src/report/formats.ts'
import { screenOf } from '../../src/report/terminal.ts'
import { decide } from '../../src/verdict/decide.ts'
import { parseReport } from './report-schema.ts'

export const DEFAULT_POLICY = {
  accept: ['delivered', 'capped'],
  isStrict: false,
  allowsEarlyEnd: true,
}

/** Options: command, screen, definitions, and the fields of a policy. */
export function rendered(
  format,
  result,
  { command = 'report', screen = screenOf({}, {}), definitions = [], ...policy } = {},
) {
  const decision = decide(result, { ...DEFAULT_POLICY, ...policy })
  const text = render(format, contentOf(result, decision, command, definitions), screen)
  if (format === 'json') parseReport(text)
  return text
}

export const jsonOf = (result, options) => JSON.parse(rendered('json', result, options))
