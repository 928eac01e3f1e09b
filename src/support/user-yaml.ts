// Parses YAML that a user wrote, in time and memory that are linear in its length. The library's
// own alias limit counts aliases and not bytes, and its search for duplicate keys is quadratic.
import {
  Composer,
  type CST,
  type Document,
  type DocumentOptions,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type Node,
  type Pair,
  type ParseOptions,
  Parser,
  type SchemaOptions,
} from 'yaml'

const MAX_DEPTH = 100
/** A saved StressChaos with the status of 500 targets has about 70,000. */
const MAX_TOKENS = 500_000
/** What the aliases of one file may stand for. etcd stores no larger object by default. */
const MAX_ALIASED_BYTES = 1.5 * 2 ** 20
/** The quotes or brackets and the comma that a value takes in JSON. */
const BYTES_PER_NODE = 3

const TOO_DEEP = `it is nested more than ${MAX_DEPTH} levels deep. Check that it is the right file`

/** What text copied from a web page or a chat brings along, and the remedy for each. */
const PASTED_TEXT: [RegExp, string][] = [
  // An indented fence may be text in a block scalar, unless the file begins with it.
  [/(?:^\s*|\n)(?:```|~~~)/, 'a Markdown code fence. Keep only the lines inside the fence'],
  [/^[ -]*(?:\w[\w./-]*:)?\u00a0/m, 'a no-break space (U+00A0). Replace each with a plain space'],
  [/^[ \t]*\/[/*]/m, 'a comment that YAML and JSON do not allow. Remove it, or begin it with #'],
]

export type YamlOptions = ParseOptions & DocumentOptions & SchemaOptions & { uniqueKeys: boolean }

/** The message has the line and column, and leaves the remedy to the caller. */
export class YamlSyntaxError extends Error {
  constructor(
    message: string,
    readonly offset: number,
  ) {
    super(message)
  }
}

/** YAML takes a lone carriage return for a line break, and the library does not. */
export function withUnixLineEnds(text: string): string {
  return text.replace(/\r\n?/g, '\n')
}

/** The values of the documents that are not empty. `text` must have Unix line ends. */
export function parseUserYaml(text: string, options: YamlOptions): unknown[] {
  const values = Array.from(parseUserDocuments(text, options), (document) => document.toJS())
  return values.filter((value) => value !== null)
}

/** Each document in turn, with its aliases replaced. `text` must have Unix line ends. */
export function* parseUserDocuments(text: string, options: YamlOptions): Generator<Document> {
  const lines = new LineCounter()
  const syntaxError = (message: string, offset: number): YamlSyntaxError => {
    const { line, col } = lines.linePos(offset)
    return new YamlSyntaxError(`${message} at line ${line}, column ${col}`, offset)
  }
  const composer = new Composer({ ...options, uniqueKeys: false, merge: true, logLevel: 'error' })
  const expander = new AliasExpander(options.uniqueKeys, syntaxError)
  for (const document of composer.compose(boundedTokens(text, lines))) {
    const [error] = document.errors
    // The library's messages can quote a token, which may be long or have several lines.
    if (error) throw syntaxError(error.message.replace(/\n.*/s, '').slice(0, 200), error.pos[0])
    expander.expandDocument(document.contents)
    yield document
  }
}

/** Call after a syntax error. Throws for the causes that the parser's message does not name. */
export function refusePastedText(text: string): void {
  for (const [pattern, cause] of PASTED_TEXT) {
    const match = pattern.exec(text)
    if (!match) continue
    const line = text.slice(0, match.index + match[0].length).split('\n').length
    throw new Error(`its line ${line} has ${cause}`)
  }
}

/** For parsed JSON, which code that recurses will read. */
export function refuseDeepNesting(value: unknown, depth = 0): void {
  if (typeof value !== 'object' || value === null) return
  if (depth >= MAX_DEPTH) throw new Error(TOO_DEEP)
  for (const item of Object.values(value)) refuseDeepNesting(item, depth + 1)
}

/** Stops the parser before it builds a tree that would overflow the stack or fill the memory. */
function* boundedTokens(text: string, lines: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine)
  lines.addNewLine(0)
  let count = 0
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme)
    // Beside the open collections, the stack holds the document and a scalar.
    if (parser.stack.length > MAX_DEPTH + 2) throw new Error(TOO_DEEP)
    if (++count > MAX_TOKENS) {
      throw new Error('it has too many keys and values. Check that it is the right file')
    }
  }
  yield* parser.end()
}

/** A node, with its size and depth once every alias in it is written out. */
type Expanded = { node: unknown; bytes: number; depth: number }

/** Replaces each alias with its anchor's node, and measures the result without building it. */
class AliasExpander {
  /** An anchor's entry is 'open' while its own contents are being expanded. */
  private readonly anchors = new Map<string, Expanded | 'open'>()
  private aliasedBytes = 0

  constructor(
    private readonly uniqueKeys: boolean,
    private readonly syntaxError: (message: string, offset: number) => Error,
  ) {}

  expandDocument(contents: unknown): void {
    this.anchors.clear()
    if (this.expand(contents).depth > MAX_DEPTH) throw new Error(TOO_DEEP)
  }

  private expand(node: unknown): Expanded {
    if (isAlias(node)) return this.resolve(node.source, node)
    const anchor = isNode(node) ? node.anchor : undefined
    if (anchor) this.anchors.set(anchor, 'open')
    const length = isScalar(node) ? (node.source?.length ?? 0) : 0
    const expanded = { node, bytes: BYTES_PER_NODE + length, depth: 0 }
    if (isCollection(node)) this.expandItems(node.items, expanded)
    // If a node inside took the same anchor, that later one counts.
    if (anchor && this.anchors.get(anchor) === 'open') this.anchors.set(anchor, expanded)
    return expanded
  }

  private expandItems(items: unknown[], parent: Expanded): void {
    const add = (child: unknown): unknown => {
      const { node, bytes, depth } = this.expand(child)
      parent.bytes += bytes
      parent.depth = Math.max(parent.depth, depth + 1)
      return node
    }
    const keys = new Set<unknown>()
    for (const [index, item] of items.entries()) {
      if (isPair(item)) {
        item.key = add(item.key)
        item.value = add(item.value)
        this.checkPair(item, keys)
      } else {
        items[index] = add(item)
      }
    }
  }

  private checkPair({ key, value }: Pair, earlier: Set<unknown>): void {
    if (isCollection(key)) {
      throw this.errorAt(key, 'A key is a list or a mapping, as in an unfilled {{ template }},')
    }
    if (!isScalar(key)) return
    // YAML takes such indentation for a part of the key, which moves the key to the top level.
    if (key.source?.startsWith('\u00a0')) throw this.errorAt(key, 'A key begins with U+00A0')
    // The library reads the merge key, <<, as a symbol.
    if (typeof key.value === 'symbol' && !(isSeq(value) ? value.items : [value]).every(isMap)) {
      throw this.errorAt(key, 'The value of << must be a mapping or a list of mappings')
    }
    if (this.uniqueKeys && earlier.has(key.value))
      throw this.errorAt(key, 'Map keys must be unique')
    earlier.add(key.value)
  }

  private resolve(name: string, alias: Node): Expanded {
    const target = this.anchors.get(name)
    const subject = `The alias *${name.slice(0, 63)}`
    if (!target) throw this.errorAt(alias, `${subject} has no anchor before it`)
    if (target === 'open') throw this.errorAt(alias, `${subject} is inside its own anchor`)
    this.aliasedBytes += target.bytes
    if (this.aliasedBytes > MAX_ALIASED_BYTES) {
      throw new Error(
        `its aliases (*name) expand to more than ${MAX_ALIASED_BYTES / 2 ** 20} MiB. Use fewer or smaller ones`,
      )
    }
    return target
  }

  private errorAt({ range }: Node, message: string): Error {
    return this.syntaxError(message, range?.[0] ?? 0)
  }
}
