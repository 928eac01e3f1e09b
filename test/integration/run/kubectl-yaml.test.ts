import { expect, test } from 'bun:test'
import { parseAsKubectl } from '../../../src/run/kubectl-yaml.ts'
import { runBinary } from '../../support/binary.ts'
import { scratch } from '../../support/scratch.ts'
import { tool } from '../../support/tools.ts'

const HEAD = 'apiVersion: chaos-mesh.org/v1alpha1\nkind: StressChaos\n'

test('scalars, keys, merges and loose indentation are read as the real kubectl reads them', async () => {
  const scalars =
    `yes No on OFF y n tRue ~ null 010 08 0o17 0x1F 0b11 -0x10 +5 1_000 1e3 1.5E+2 .5 1. -0.0_1
    1:30 2026-01-02 2026-01-02T03:04:05Z 50% 256MB 1e e3 . - 0x _1 1.2.3 'yes' "010" 30s`.split(
      /\s+/,
    )
  const text = `${HEAD}metadata: {name: burn, labels: {a: b}}
spec:
${scalars.map((scalar, index) => `  s${index}: ${scalar === '-' ? '-x' : scalar}`).join('\n')}
  empty:
  tagged: !!str 10
  on: key
  10: key
  brackets: [
  one, {
two: 2}
  ]
  quotes: "one

two"# comment
  twice: 1
  twice: 2
  base: &base {load: 10, workers: 1}
  merged:
    <<: *base
    load: 20
  several: {<<: [{load: 30}, *base]}
  outer: &again [&again inner, *again]
  latest: *again
  fence: |
    \`\`\`
`
  using directory = scratch()
  const file = directory.write('burn.yaml', text)
  const args = ['label', '--local', '--overwrite', '-f', file, '-o', 'json', 'a=b']
  const kubectl = await runBinary(args, { command: [await tool('kubectl')] })
  expect(parseAsKubectl(text)).toEqual([JSON.parse(kubectl.stdout)])
})
