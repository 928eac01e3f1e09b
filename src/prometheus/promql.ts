// Builds PromQL from outside text, which stays text. All of it is valid in Prometheus 2.18.
import type { Labels } from './client.ts'

/** VictoriaMetrics refuses a query over 16 KiB, and a query may hold a pattern several times. */
const MAX_PATTERN_LENGTH = 3000
const MAX_NAME_LENGTH = 300

export function equals(label: string, value: string): string {
  return `${label}=${JSON.stringify(value)}`
}

export function differs(label: string, value: string): string {
  return `${label}!=${JSON.stringify(value)}`
}

export function anyOf(label: string, values: Iterable<string>): string {
  return `${label}=~${JSON.stringify([...new Set(values)].map(literal).join('|'))}`
}

/**
 * Matches at least these values, in bounded space. When there are too many to spell out, it
 * matches their prefixes (`web-5d8f-x2k9p` becomes `web-5d8f-.*`), so the caller must filter.
 */
export function atLeast(label: string, values: Iterable<string>): string {
  let prefixes = [...new Set(values)]
  for (let suffix = ''; ; suffix = '.*') {
    const pattern = JSON.stringify(prefixes.map((prefix) => literal(prefix) + suffix).join('|'))
    if (pattern.length <= MAX_PATTERN_LENGTH) return `${label}=~${pattern}`
    const longest = prefixes.reduce((most, prefix) => Math.max(most, prefix.length), 0)
    prefixes = [
      ...new Set(
        prefixes.map((prefix) =>
          prefix
            .slice(0, longest - 1)
            .toWellFormed()
            .replace(/\ufffd$/, ''),
        ),
      ),
    ]
  }
}

export function select(metric: string, matchers: readonly string[]): string {
  return `${metric}{${matchers.join(',')}}`
}

export function over(selector: string, seconds: number): string {
  return `${selector}[${Math.max(1, Math.ceil(seconds))}s]`
}

/** The text of a string literal. `other` is given each escape but those of a quote or a backslash. */
export function unquote(quoted: string, other = (sequence: string): string => sequence): string {
  const body = quoted.slice(1, -1)
  if (quoted.startsWith('`')) return body
  return body.replace(/\\(.)/g, (sequence, character: string) =>
    `\\"'`.includes(character) ? character : other(sequence),
  )
}

/** A series as Prometheus writes it, cut short for messages. Empty if it has no labels. */
export function seriesName({ __name__: metric = '', ...labels }: Labels): string {
  const pairs = Object.keys(labels)
    .sort()
    .map((label) => `${label}=${JSON.stringify(labels[label])}`)
  const name = metric + (pairs.length > 0 ? `{${pairs.join(', ')}}` : '')
  return name.length > MAX_NAME_LENGTH ? `${name.slice(0, MAX_NAME_LENGTH).toWellFormed()}…` : name
}

function literal(text: string): string {
  return text.replace(/[\\.+*?()|[\]{}^$]/g, '\\$&')
}
