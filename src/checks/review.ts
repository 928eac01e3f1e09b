// Finds two mistakes in a check's PromQL that keep it from failing.
import { type Statement, statement } from '../findings/finding.ts'
import type { QueryCheck } from './check.ts'
import {
  childrenOf,
  findAll,
  functionOf,
  matchersIn,
  parseLeniently,
  parseStrictly,
  type SyntaxNode,
  textOf,
} from './promql.ts'

const PLACEHOLDER = /\{\{[^{}]*\}\}|\$\{\w+\}/

/** A matcher whose template was never filled in matches nothing. */
export function refusePlaceholders(query: string): void {
  for (const selector of findAll(parseLeniently(query), 'VectorSelector')) {
    for (const { label, operator, operand } of matchersIn(selector, query)) {
      const [placeholder] = PLACEHOLDER.exec(operand) ?? []
      if (!placeholder || operator.startsWith('!')) continue
      throw new Error(
        `its matcher on ${label} holds the placeholder ${JSON.stringify(placeholder.slice(0, 100))}, so it matches nothing. Fill it in before passing the file`,
      )
    }
  }
}

/** The values that an expression can have. */
type Values = {
  least: number
  most: number
  /** The comparison with a number that drops all others, and what it is applied to. */
  filter?: { comparison: string; of: string } | undefined
  /** An `or` gives it a value where the comparison has dropped all. */
  hasFallback?: boolean | undefined
}

const ANY_VALUE: Values = { least: -Infinity, most: Infinity }
const STAY_IN_RANGE = new Set(['min', 'max', 'avg'])

/**
 * A comparison drops series. If it drops every value that breaks the bounds, none is ever seen.
 * Throws if the check could then never fail, and returns a warning if it may only mislead.
 */
export function reviewComparison({
  query,
  min,
  max,
  allowsNoData,
}: Pick<QueryCheck, 'query' | 'min' | 'max' | 'allowsNoData'>): Statement[] {
  if (min?.relative || max?.relative) return []
  const [root] = childrenOf(parseStrictly(query) ?? null)
  const { least, most, filter, hasFallback } = valuesOf(root, query)
  if (!filter || least < (min?.value ?? -Infinity) || most > (max?.value ?? Infinity)) return []

  const { comparison, of } = filter
  if (most === 0 && least === 0 && /^up\s*(\{|$)/.test(of)) {
    throw new Error(
      `"${comparison}" keeps the value 0, which is within its bounds, so it would pass only while a target is down. Query up alone, with min: 1`,
    )
  }
  if (allowsNoData || hasFallback) {
    throw new Error(
      `"${comparison}" drops every value that would break its bounds, so it could never fail. Leave the comparison out of the query: min and max do the comparing`,
    )
  }
  // A dropped series is missing data, so this one does not pass on a breach that starts under stress.
  return [statement('comparison-hides-breach', { comparison })]
}

function valuesOf(node: SyntaxNode | null | undefined, query: string): Values {
  if (!node) return ANY_VALUE
  const number = numberOf(node, query)
  if (number !== undefined) return { least: number, most: number }
  if (node.name === 'ParenExpr') return valuesOf(childrenOf(node)[0], query)
  const aggregation = node.name === 'AggregateExpr' ? textOf(node.firstChild, query) : ''
  if (STAY_IN_RANGE.has(aggregation.toLowerCase()) || functionOf(node, query) === 'vector') {
    return valuesOf(childrenOf(node.getChild('FunctionCallBody'))[0], query)
  }
  if (node.name !== 'BinaryExpr' || node.getChild('BoolModifier')) return ANY_VALUE

  const parts = childrenOf(node)
  const [left, right] = [parts[0], parts.at(-1)]
  const operator = textOf(parts[1], query).toLowerCase()
  if (operator === 'and' || operator === 'unless') return valuesOf(left, query)
  if (operator === 'or') {
    const [a, b] = [valuesOf(left, query), valuesOf(right, query)]
    const [least, most] = [Math.min(a.least, b.least), Math.max(a.most, b.most)]
    return { least, most, filter: a.filter ?? b.filter, hasFallback: !a.filter || !b.filter }
  }
  const isReversed = numberOf(right, query) === undefined
  const [series, limit] = isReversed
    ? [right, numberOf(left, query)]
    : [left, numberOf(right, query)]
  if (limit === undefined || !/^([<>]=?|==)$/.test(operator)) return ANY_VALUE
  const { least, most } = valuesOf(series, query)
  const keepsLower = operator.startsWith('<') !== isReversed
  return {
    least: operator === '==' || !keepsLower ? Math.max(least, limit) : least,
    most: operator === '==' || keepsLower ? Math.min(most, limit) : most,
    filter: {
      comparison: isReversed ? `${limit} ${operator}` : `${operator} ${limit}`,
      of: textOf(series, query),
    },
  }
}

function numberOf(node: SyntaxNode | undefined, query: string): number | undefined {
  const number = Number(textOf(node, query) || Number.NaN)
  return Number.isFinite(number) ? number : undefined
}
