// Whether a query's result can have a label with a value that a matcher accepts.
import {
  childrenOf,
  functionOf,
  type Matcher,
  matchersIn,
  parseStrictly,
  type SyntaxNode,
  textOf,
  wordOf,
} from './promql.ts'

/**
 * `rule`: its own text gives the label, whether or not a series has it yet.
 * `series`: only if a series brings it. `none`: never.
 */
export type Origin = 'rule' | 'series' | 'none'

const KEEP_ALL_LABELS = new Set(['topk', 'bottomk', 'limitk', 'limit_ratio'])
const MAKE_A_LABEL = new Set(['label_replace', 'label_join'])

export function originOf(query: string, matcher: Matcher): Origin {
  const root = parseStrictly(query)
  // The query may be in another dialect, and some rulers do not list it.
  return root ? originIn(root, query, matcher) : 'series'
}

function originIn(node: SyntaxNode, query: string, matcher: Matcher): Origin {
  if (node.name === 'VectorSelector') return originInSelector(node, query, matcher)
  const [first, second] = childrenOf(node.getChild('FunctionCallBody'))
  const isTheLabel = (word?: SyntaxNode): boolean => wordOf(word, query) === matcher.label

  if (node.name === 'AggregateExpr') {
    const operator = textOf(node.firstChild, query).toLowerCase()
    if (operator === 'count_values' && isTheLabel(first)) return 'rule'
    const modifier = node.getChild('AggregateModifier')
    const isListed = childrenOf(modifier?.getChild('GroupingLabels') ?? null).some(isTheLabel)
    const isKept = modifier?.getChild('Without') ? !isListed : isListed
    if (!isKept && !KEEP_ALL_LABELS.has(operator)) return 'none'
  }
  const name = functionOf(node, query)
  if (name === 'scalar') return 'none'
  if (MAKE_A_LABEL.has(name) && isTheLabel(second)) return 'rule'

  const onlyFilters = node.getChild('And') ?? node.getChild('Unless')
  const origins = childrenOf(node)
    .slice(0, onlyFilters ? 1 : undefined)
    .map((child) => originIn(child, query, matcher))
  return (['rule', 'series'] as const).find((origin) => origins.includes(origin)) ?? 'none'
}

/** A selector may name a value that no series has until something fails, such as `reason="OOMKilled"`. */
function originInSelector(node: SyntaxNode, query: string, { label, accepts }: Matcher): Origin {
  for (const { label: own, operator, operand } of matchersIn(node, query)) {
    if (own !== label) continue
    if (operator === '=') return accepts(operand) ? 'rule' : 'none'
    if (operator === '=~' && operand.split(/[(|)]/).some(accepts)) return 'rule'
  }
  return 'series'
}
