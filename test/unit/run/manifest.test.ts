import { expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { chooseNamespace, parseManifest } from '../../../src/run/manifest.ts'
import { OVERSIZED_YAML } from '../../support/oversized-yaml.ts'

const HEAD = 'apiVersion: chaos-mesh.org/v1alpha1\nkind: StressChaos\n'
const YAML = `${HEAD}metadata:\n  name: burn\nspec:\n  mode: one\n`
const OBJECT = {
  apiVersion: 'chaos-mesh.org/v1alpha1',
  kind: 'StressChaos',
  metadata: { name: 'burn', labels: {} },
  spec: { mode: 'one' },
}

test.each([
  ['empty documents around it', `---\n# none\n---\n${YAML}---\n...\n`],
  ['Windows line ends', YAML.replaceAll('\n', '\r\n')],
  ['JSON with tabs', JSON.stringify(OBJECT, null, '\t')],
  ['a List', JSON.stringify({ apiVersion: 'v1', kind: 'List', items: [OBJECT] })],
  [
    'a typed list',
    `${HEAD.replace('StressChaos', 'StressChaosList')}items:\n- {metadata: {name: burn}, spec: {mode: one}}`,
  ],
  [
    "a Workflow's step, saved from the cluster with its status",
    JSON.stringify({
      ...OBJECT,
      metadata: {
        ...{ name: 'burn', uid: 'u', resourceVersion: '5', finalizers: ['chaos-mesh/records'] },
        ...{ labels: { 'chaos-mesh.org/workflow': 'w' }, ownerReferences: [{ kind: 'Node' }] },
      },
      status: { experiment: { desiredPhase: 'Stop' } },
    }),
  ],
])('%s gives the same object', (_, text) => {
  expect(parseManifest(text)).toEqual(OBJECT)
})

// The keys are those of Chaos Mesh's api/v1alpha1 and controllers/common/finalizers.
test.each([
  ['experiment.chaos-mesh.org/pause', 'true'],
  ['workflow.chaos-mesh.org/abort', 'true'],
  ['chaos-mesh.chaos-mesh.org/cleanFinalizer', 'forced'],
  ['kubectl.kubernetes.io/last-applied-configuration', '{}'],
  ['stress-metrics/run', 'earlier'],
])("a saved copy loses the annotation %s, and keeps the user's own", (key, value) => {
  const own = { team: 'shop' }
  const labels = { ...own, 'stress-metrics/run': 'earlier' }
  const metadata = { name: 'burn', labels, annotations: { ...own, [key]: value } }
  expect(parseManifest(JSON.stringify({ ...OBJECT, metadata })).metadata).toEqual({
    name: 'burn',
    labels: own,
    annotations: own,
  })
})

test.each(OVERSIZED_YAML)('a manifest with %s is refused', (_, text, reason) => {
  expect(() => parseManifest(YAML + text)).toThrow(reason)
})

test('JSON that is nested 20,000 deep is refused', () => {
  const lists = `${'{"kind":"List","items":['.repeat(20_000)}${']}'.repeat(20_000)}`
  expect(() => parseManifest(lists)).toThrow('nested more than 100 levels')
})

test('a manifest of 300,000 values is refused', () => {
  expect(() => parseManifest(`${YAML}a: [${'1,'.repeat(300_000)}]`)).toThrow('too many keys')
})

test.each([
  ['# nothing', 'it is empty'],
  [`${YAML}---\nkind: Pod`, '2 objects (StressChaos, Pod)'],
  [YAML.replace('StressChaos', 'PodChaos'), 'its kind is PodChaos'],
  [YAML.replace('StressChaos', 'Schedule'), 'follow it with watch'],
  [YAML.replace('v1alpha1', 'v2'), 'its apiVersion is chaos-mesh.org/v2'],
  [YAML.replace('name: burn', 'labels: {}'), 'metadata has no name or generateName'],
  [YAML.replace('burn', 'no'), 'metadata.name is not a string. Put it in quotes'],
  [YAML.replace('burn', 'burn\n  namespace: ../x'), 'is not the name of a namespace'],
  [YAML.replace('  mode', '\tmode'), 'at line 6'],
  [YAML.replace('burn', '[burn'), 'end with a ] at line 5'],
  [YAML.replace('burn', '"burn'), 'Missing closing "quote'],
  ['just words', 'the document is not an object'],
  ['a: &a [*a]', 'not valid YAML'],
  [`${YAML}  <<: base`, '<< must be a mapping or a list of mappings at line 7'],
  [YAML.replaceAll('  ', '\u00a0\u00a0'), 'line 4 has a no-break space'],
  [YAML.replace('kind: ', 'kind:\u00a0'), 'line 2 has a no-break space'],
  [`// burn\n${JSON.stringify(OBJECT, null, 2)}`, 'line 1 has a comment'],
  [YAML.replace('one', '*one'), '*one has no anchor before it at line 6'],
  [YAML.replace('one', '{{ .Values.mode }}'), 'unfilled {{ template }}, at line 6'],
  [`\`\`\`yaml\n${YAML}\`\`\`\n`, 'Markdown code fence'],
  [`Apply this:\n\n~~~\n${YAML}~~~\n`, 'Markdown code fence'],
  [`\`\`\`json\n${JSON.stringify(OBJECT)}\n\`\`\`\n`, 'Markdown code fence'],
  [`${YAML}  scheduler: {cron: '@every 2m'}`, /spec.scheduler .* 1\.x.*create a Schedule/],
  [`${YAML}  containerName: app`, /spec.containerName .* 1\.x.*containerNames/],
])('%j is refused', (text, reason) => {
  expect(() => parseManifest(text)).toThrow(reason)
})

test('damage anywhere gives a manifest or a reason, never a crash', () => {
  const damage = fc.property(fc.nat(YAML.length), fc.nat(20), fc.string(), (at, cut, text) => {
    try {
      expect(parseManifest(YAML.slice(0, at) + text + YAML.slice(at + cut)).kind).toBe(
        'StressChaos',
      )
    } catch (error) {
      expect(error.constructor).toBe(Error)
      expect(error.message).toMatch(/^(it|its|the document|kind|apiVersion|metadata|spec)\b/)
    }
  })
  fc.assert(damage, { seed: 1, numRuns: 500 })
})

test("the namespace is the manifest's, then the flag's, then the context's", () => {
  const inShop = { metadata: { namespace: 'shop' } }
  expect(chooseNamespace(inShop, undefined, 'context')).toBe('shop')
  expect(chooseNamespace(OBJECT, 'flag', 'context')).toBe('flag')
  expect(chooseNamespace(OBJECT, undefined, 'context')).toBe('context')
  expect(chooseNamespace(OBJECT, undefined, undefined)).toBe('default')
  expect(() => chooseNamespace(inShop, 'flag', undefined)).toThrow('-n says flag')
})
