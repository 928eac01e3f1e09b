const ALIASES = 'aliases (*name) expand to more than 1.5 MiB'
const DEPTH = 'nested more than 100 levels'

/** The anchors a0 to a<levels>. `wrap` makes each from an alias of the one before. */
function chain(levels, first, wrap) {
  const lines = Array.from({ length: levels }, (_, n) => `a${n + 1}: &a${n + 1} ${wrap(`*a${n}`)}`)
  return [`a0: &a0 ${first}`, ...lines].join('\n')
}
const nine = (alias) => `[${Array(9).fill(alias)}]`

/** Short top-level keys that stand for a huge or very deep value: [title, text, reason]. */
export const OVERSIZED_YAML = [
  ['nested aliases of a word', chain(9, 'x', nine), ALIASES],
  ['nested aliases of an empty list', chain(7, '[]', nine), ALIASES],
  ['nested merges', chain(6, '{}', (alias) => `{<<: ${nine(alias)}}`), ALIASES],
  ['900 aliases of a long string', `a: &a ${'x'.repeat(1e5)}\nb: [${'*a,'.repeat(900)}]`, ALIASES],
  ['aliases nested 200 deep', chain(200, 'x', (alias) => `[${alias}]`), DEPTH],
  ['brackets nested 20,000 deep', `a: ${'['.repeat(20_000)}${']'.repeat(20_000)}`, DEPTH],
  ['block lists nested 20,000 deep', `a:\n${'- '.repeat(20_000)}x`, DEPTH],
]
