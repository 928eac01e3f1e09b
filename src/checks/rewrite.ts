// The two changes that are made to a user's query, where PromQL's own rules would misjudge a window.
import {
  findAll,
  functionOf,
  parseLeniently,
  type SyntaxNode,
  secondsOf,
  selectorUses,
  textOf,
} from './promql.ts'

const RATES = new Set(['rate', 'irate', 'increase'])
/** These answer differently for an expression than for a bare selector. */
const READ_THE_SELECTOR_ITSELF = new Set(['timestamp', 'absent'])

/** A series is new if it had no sample in this long. */
export const ABSENCE = '15m'

/**
 * `rate()` ignores a series' first sample, and client libraries create an error counter with its
 * first errors. This gives the query as it would answer if the series of `selectors` that are new
 * after `since` had been exported from zero. Undefined if it reads one in a way that prevents that.
 */
export function countedFromZero(
  query: string,
  selectors: readonly string[],
  since: number,
): string | undefined {
  const replacements: Replacement[] = []
  for (const node of findAll(parseLeniently(query), 'FunctionCall')) {
    const name = functionOf(node, query)
    const call = textOf(node, query)
    if (!RATES.has(name) || !selectors.some((selector) => call.includes(selector))) continue
    const body = node.getChild('FunctionCallBody')
    if (body?.getChild('OffsetExpr') || body?.getChild('StepInvariantExpr')) continue
    const range = body?.getChild('MatrixSelector')
    const series = textOf(range?.getChild('VectorSelector'), query)
    const seconds = secondsOf(range?.getChild('DurationExpr'), query)
    if (!series || !seconds) return undefined
    if (!selectors.includes(series)) continue
    const young = `${series} unless ${series} offset ${Math.ceil(seconds)}s unless count_over_time(${series}[${ABSENCE}] @ ${Math.floor(since)})`
    replacements.push({ node, by: `(${young}) / ${name === 'increase' ? 1 : seconds} or ${call}` })
  }
  return replace(query, replacements)
}

/**
 * Prometheus repeats the last value of a series for five minutes, unless a scrape marked its end.
 * This gives the query without such values from before `since`. `maxAges` has, for each selector to
 * change, the age in seconds up to which a sample is current.
 */
export function withoutOldSamples(
  query: string,
  maxAges: ReadonlyMap<string, number>,
  since: number,
): string {
  const replacements = selectorUses(query).flatMap(({ node, stepSeconds }) => {
    const series = textOf(node, query)
    const maxAge = maxAges.get(series)
    const call = node.parent?.name === 'FunctionCallBody' ? node.parent.parent : null
    const isInstant = node.parent?.name !== 'MatrixSelector' && stepSeconds === 0
    if (maxAge === undefined || !isInstant) return []
    if (call && READ_THE_SELECTOR_ITSELF.has(functionOf(call, query))) return []
    return { node, by: `${series} unless timestamp(${series}) < ${since} < time() - ${maxAge}` }
  })
  return replace(query, replacements)
}

type Replacement = { node: SyntaxNode; by: string }

function replace(query: string, replacements: readonly Replacement[]): string {
  return replacements.reduceRight((text, { node, by }) => {
    const before = text.slice(0, node.from)
    // A parenthesis straight after `group_left` would be read as its list of labels.
    const labels = /\bgroup_(left|right)\s*$/i.test(before) ? '() ' : ''
    return `${before}${labels}(${by})${text.slice(node.to)}`
  }, query)
}
