// Reads users' PromQL. Only Prometheus says whether it is valid, because dialects differ.
import { parser } from '@prometheus-io/lezer-promql'
import { RE2JS } from 're2js'
import { parseDuration } from '../prometheus/duration.ts'
import { unquote } from '../prometheus/promql.ts'

export type SyntaxNode = ReturnType<typeof parser.parse>['topNode']

export type Selector = {
  text: string
  /** Read as a counter, so that the next scrape also tells what happened between two. */
  cumulative: boolean
  /** Named as a recording rule is, so that it lags the scrapes that it is made from. */
  recorded: boolean
  /** False if it only gives a limit to divide by, labels to join, or a level to compare with. */
  measured: boolean
  /** How much later than a scrape the steps of the subqueries around it may read it. */
  stepSeconds: number
  /** The shortest range in which a function such as `rate` compares its samples, or Infinity. */
  rangeSeconds: number
}

export type Matcher = { label: string; accepts(value: string): boolean }

export type WrittenMatcher = { label: string; operator: string; operand: string }

const MODIFIERS = new Set(['OffsetExpr', 'StepInvariantExpr'])
const OPERATORS = new Set(['BinaryExpr', 'UnaryExpr'])
const COUNTER_FUNCTIONS = new Set(['rate', 'irate', 'increase', 'resets'])
/** These need two samples in their range. */
const COMPARING_FUNCTIONS = new Set([
  ...COUNTER_FUNCTIONS,
  ...['delta', 'idelta', 'deriv', 'changes', 'predict_linear'],
  ...['holt_winters', 'double_exponential_smoothing'],
])
/** Prometheus's default `evaluation_interval`, which is the step of a subquery that gives none. */
const USUAL_STEP_SECONDS = 60

/** The selectors that read the time at which the query is evaluated: no `offset`, no `@`. */
export function selectorsOf(query: string): Selector[] {
  const selectors = new Map<string, Selector>()
  for (const { node, ...use } of selectorUses(query)) {
    const text = textOf(node, query)
    const other = selectors.get(text) ?? use
    selectors.set(text, {
      text,
      recorded: textOf(node.getChild('Identifier'), query).includes(':'),
      cumulative: use.cumulative || other.cumulative,
      measured: use.measured || other.measured,
      stepSeconds: Math.min(use.stepSeconds, other.stepSeconds),
      rangeSeconds: Math.min(
        comparedRange(node, query),
        selectors.get(text)?.rangeSeconds ?? Infinity,
      ),
    })
  }
  return [...selectors.values()]
}

function comparedRange({ parent: matrix }: SyntaxNode, query: string): number {
  const call = matrix?.name === 'MatrixSelector' ? matrix.parent?.parent : null
  if (!call || !COMPARING_FUNCTIONS.has(functionOf(call, query))) return Infinity
  return secondsOf(matrix?.getChild('DurationExpr'), query) ?? Infinity
}

type Use = Pick<Selector, 'cumulative' | 'measured' | 'stepSeconds'>

/** Each place where one of those selectors stands, from left to right. */
export function selectorUses(query: string): (Use & { node: SyntaxNode })[] {
  const uses: (Use & { node: SyntaxNode })[] = []
  const shiftedEnds = new Set<number | undefined>()
  function visit(node: SyntaxNode, use: Use): void {
    // This grammar hangs a modifier on all that is before it. It belongs to the last operand.
    const isShifted = shiftedEnds.has(node.to)
    if (MODIFIERS.has(node.name) || (isShifted && node.name === 'SubqueryExpr')) {
      shiftedEnds.add(node.firstChild?.to)
    } else if (isShifted && !OPERATORS.has(node.name)) return
    if (node.name === 'VectorSelector') {
      uses.push({ ...use, node })
      return
    }
    const cumulative = use.cumulative || COUNTER_FUNCTIONS.has(functionOf(node, query))
    const step =
      node.name === 'SubqueryExpr'
        ? (secondsOf(node.getChildren('DurationExpr')[1], query) ?? USUAL_STEP_SECONDS)
        : 0
    const reference = referenceOperand(node)
    for (const child of childrenOf(node)) {
      const measured = use.measured && child.from !== reference?.from
      visit(child, { cumulative, measured, stepSeconds: use.stepSeconds + step })
    }
  }
  visit(parseLeniently(query), { cumulative: false, measured: true, stepSeconds: 0 })
  return uses
}

/** The operand that only scales or filters the other. In a sum or a plain product, both are measured. */
function referenceOperand(node: SyntaxNode): SyntaxNode | null {
  if (node.name !== 'BinaryExpr') return null
  if (['Add', 'Sub', 'Or'].some((operator) => node.getChild(operator))) return null
  const [left, right] = [node.firstChild, node.lastChild]
  const matching = node.getChild('MatchingModifierClause')
  if (!node.getChild('Mul')) return hasSelector(left) ? right : null
  if (matching?.getChild('GroupLeft')) return right
  return matching?.getChild('GroupRight') ? left : null
}

function hasSelector(node: SyntaxNode | null): boolean {
  return node?.name === 'VectorSelector' || childrenOf(node).some(hasSelector)
}

/** Undefined unless the text is label matchers and nothing else. */
export function parseMatchers(text: string): Matcher[] | undefined {
  const source = `{${text}}`
  const selector = parseStrictly(source)?.firstChild
  if (selector?.name !== 'VectorSelector') return undefined
  if (selector.getChild('LabelMatchers')?.to !== source.length) return undefined
  try {
    return matchersIn(selector, source).map(({ label, operator, operand }) => ({
      label,
      accepts: acceptor(operator, operand),
    }))
  } catch {
    // An invalid regular expression.
    return undefined
  }
}

export function matchersIn(selector: SyntaxNode, source: string): WrittenMatcher[] {
  return childrenOf(selector.getChild('LabelMatchers'))
    .filter(({ name }) => name.endsWith('LabelMatcher'))
    .map((matcher) => ({
      label: wordOf(matcher.firstChild, source),
      operator: textOf(matcher.getChild('MatchOp'), source),
      operand: wordOf(matcher.getChild('StringLiteral'), source),
    }))
}

function acceptor(operator: string, operand: string): (value: string) => boolean {
  const pattern = operator.endsWith('~') ? RE2JS.compile(operand) : undefined
  return (value) =>
    (pattern ? pattern.matches(value) : value === operand) !== operator.startsWith('!')
}

/** Reads what it can of any text. */
export function parseLeniently(query: string): SyntaxNode {
  return parser.parse(query).topNode
}

/** Undefined unless it is Prometheus's own dialect. */
export function parseStrictly(query: string): SyntaxNode | undefined {
  try {
    return parser.configure({ strict: true }).parse(query).topNode
  } catch {
    return undefined
  }
}

export function textOf(node: SyntaxNode | null | undefined, source: string): string {
  return node ? source.slice(node.from, node.to) : ''
}

/** A name or a string, without its quotes. */
export function wordOf(node: SyntaxNode | null | undefined, source: string): string {
  const text = textOf(node, source)
  return /^["'`]/.test(text) ? unquote(text) : text
}

export function childrenOf(node: SyntaxNode | null): SyntaxNode[] {
  const children: SyntaxNode[] = []
  for (let child = node?.firstChild; child; child = child.nextSibling) {
    if (child.name !== 'LineComment') children.push(child)
  }
  return children
}

/** The nodes of one kind, from left to right. */
export function findAll(root: SyntaxNode, name: string): SyntaxNode[] {
  const found: SyntaxNode[] = []
  root.cursor().iterate(({ node }) => {
    if (node.name === name) found.push(node)
  })
  return found
}

/** Empty for a node that is no call. */
export function functionOf(node: SyntaxNode, source: string): string {
  return node.name === 'FunctionCall' ? textOf(node.firstChild, source) : ''
}

export function secondsOf(
  duration: SyntaxNode | null | undefined,
  source: string,
): number | undefined {
  const text = textOf(duration, source)
  return Number(text) || parseDuration(text) || undefined
}
