import { RE2JS } from 're2js'
import { unquote } from '../prometheus/promql.ts'
import { messageOf } from '../support/errors.ts'

export interface Matcher {
  readonly label: string
  readonly operator: string
  readonly value: string
}

/** A selector is repeated in every rule. */
const MAX_SELECTOR_LENGTH = 1000

const MATCHER =
  /\s*([a-zA-Z_]\w*)\s*(=~|!~|!=|=)\s*("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`)\s*(?:,|$)/y

/**
 * Reads PromQL label matchers, with or without their braces. Rules get only what `formatMatcher`
 * writes from the result, so no text of the user's reaches PromQL outside a quoted string.
 */
export function parseSelector(text: string): Matcher[] {
  if (text.length > MAX_SELECTOR_LENGTH) {
    throw new Error(`expected at most ${MAX_SELECTOR_LENGTH} characters`)
  }
  const list = (/^\s*\{(.*)\}\s*$/s.exec(text)?.[1] ?? text).trim()
  const pattern = new RegExp(MATCHER)
  const matchers: Matcher[] = []
  while (pattern.lastIndex < list.length) {
    const [, label, operator, literal] = pattern.exec(list) ?? []
    if (!label || !operator || !literal) {
      throw new Error('expected label matchers with quoted values, such as job="a", env=~"b|c"')
    }
    matchers.push(checked({ label, operator, value: unquote(literal, refuseEscape) }))
  }
  return matchers
}

export function formatMatcher({ label, operator, value }: Matcher): string {
  return `${label}${operator}${JSON.stringify(value)}`
}

function refuseEscape(sequence: string): never {
  throw new Error(`unsupported escape ${sequence}: write a backslash as \\\\`)
}

function checked(matcher: Matcher): Matcher {
  const { label, operator, value } = matcher
  if (label.startsWith('__')) throw new Error(`${label} is reserved: match a label such as job`)
  if (/[\p{C}\p{Zl}\p{Zp}]/u.test(value)) {
    throw new Error(`the value of ${label} has a line break or another unprintable character`)
  }
  if (operator.endsWith('~')) checkRegularExpression(matcher)
  return matcher
}

/** Prometheus would refuse the whole rules file for one bad regular expression. */
function checkRegularExpression({ label, value }: Matcher): void {
  try {
    RE2JS.compile(value)
    // As Prometheus anchors it. An unclosed \Q is valid alone, and swallows the parenthesis.
    RE2JS.compile(`^(?:${value})$`)
  } catch (error) {
    throw new Error(`expected an RE2 regular expression for ${label} (${messageOf(error)})`)
  }
  if (value.replace(/\\./g, '_').includes('(?<')) {
    throw new Error(`older Prometheus cannot read the named group in ${label}: write (?P<name>`)
  }
}
