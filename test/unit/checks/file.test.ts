import { expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { parseChecks, readChecksFile } from '../../../src/checks/file.ts'
import { DOCUMENTED_CHECKS } from '../../support/checks.ts'
import { OVERSIZED_YAML } from '../../support/oversized-yaml.ts'
import { scratch } from '../../support/scratch.ts'

const [EXAMPLE] = DOCUMENTED_CHECKS
const one = (fields) => `checks:\n  - {name: a, ${fields}}\n`

test('the documented file means what it says', () => {
  expect(parseChecks(EXAMPLE)).toMatchObject([
    { kind: 'measure', measure: 'unreadySeconds', max: 10, allowsNoData: false },
    { kind: 'query', max: { value: 0.5, relative: false }, forSeconds: 30, when: ['during'] },
    { kind: 'query', min: { value: 0.8, relative: true }, when: ['during', 'after'] },
    { kind: 'query', max: { value: 0, relative: false }, forSeconds: 0, allowsNoData: true },
    { kind: 'alerts', matchers: 'severity="critical"' },
  ])
})

test.each([
  ['a byte-order mark', Buffer.from(`\ufeff${EXAMPLE}`)],
  ['CRLF', EXAMPLE.replaceAll('\n', '\r\n')],
  ['CR', EXAMPLE.replaceAll('\n', '\r')],
  ['UTF-16 LE', Buffer.from(`\ufeff${EXAMPLE}`, 'utf16le')],
  ['UTF-16 BE', Buffer.from(`\ufeff${EXAMPLE}`, 'utf16le').swap16()],
  ['document markers', `---\n${EXAMPLE}---\n`],
  ['JSON', JSON.stringify(Bun.YAML.parse(EXAMPLE), null, '\t')],
])('a file with %s reads the same', (_, content) => {
  using directory = scratch()
  expect(readChecksFile(directory.write('checks', content))).toEqual(parseChecks(EXAMPLE))
})

test.each([
  ['query: up, max: "1e3", when: after', { max: { value: 1000 }, when: ['after'] }],
  ['query: up, min: -1, for: 0', { min: { value: -1 }, forSeconds: 0 }],
  ['query: up, min: 500, max: 120 %', { max: { value: 1.2, relative: true } }],
  ['measure: recoverySeconds, max: 1m30s', { max: 90 }],
  [`alerts: '{team=~"a|b"}'`, { matchers: 'team=~"a|b"' }],
  [`alerts: '{}'`, { matchers: '' }],
])('%s is accepted', (fields, check) => {
  expect(parseChecks(one(fields))).toMatchObject([check])
})

// biome-ignore format: one case a line
test.each([
  ['', 'it has no checks'],
  ['# later\n', 'it has no checks'],
  ['checks: []', 'it has no checks'],
  ['- name: a', 'List them under "checks:"'],
  ['cheks: []', 'unknown key "cheks"'],
  ['checks: [', 'it is not YAML'],
  ['checks:\n\u00a0\u00a0- name: a', 'line 2 has a no-break space'],
  [`\`\`\`yaml\n${one('query: up, max: 1')}\`\`\`\n`, 'Markdown code fence'],
  [`${one('query: up, max: 1')}---\n${one('query: up, max: 2')}`, 'several YAML documents'],
  ['checks: [up]', 'check 1: it needs a name and one of measure, query, alerts'],
  ['checks: [{query: up, max: 1}]', 'check 1: it needs a name'],
  [one('query: up, max: 1, max: 2'), 'keys must be unique'],
  [one('query: up, mx: 1'), 'check "a": unknown key "mx"'],
  [one('querry: up, max: 1'), 'check "a": unknown key "querry"'],
  [one('query: up'), 'check "a": it has no bound'],
  [one('query: up, max: '), 'check "a": max must be a number'],
  [one('query: up, max: .inf'), 'max must be a number'],
  [one('query: up, max: .nan'), 'max must be a number'],
  [one('query: up, max: +10%'), 'such as 120%'],
  [one('query: up, max: 500ms'), 'max must be a number'],
  [one('query: up, min: 2, max: 1'), 'check "a": min is above max'],
  [one('query: up, min: 120%, max: 80%'), 'min is above max'],
  [one('query: {job: a}, max: 1'), 'in quotes'],
  [one('query: up, max: 1, for: 30'), 'for must be a duration'],
  [one('query: up, max: 1, when: []'), 'when must list during, after or both'],
  [one('query: up, max: 1, when: [before]'), 'when must list'],
  [one('query: up, max: 1, noData: ignore'), 'noData must be fail or pass'],
  [one('query: up, measure: restarts, max: 1'), 'it has both measure and query'],
  [one('measure: unready, max: 1'), 'measure must be one of unreadySeconds, restarts, recoverySeconds'],
  [one('measure: restarts, max: 80%'), 'max must be a number'],
  [one('measure: restarts, max: 1, for: 5s'), 'for does not go with measure'],
  [one('alerts: severity="page", max: 1'), 'max does not go with alerts'],
  [one('alerts: critical'), 'alerts must be label matchers'],
  [one(`alerts: 'a="b"} unless {c="d"'`), 'alerts must be label matchers'],
  [one(`alerts: 'a=~"("'`), 'alerts must be label matchers'],
  [`${one('query: up, max: 1')}  - {name: a, query: up, max: 2}`, 'an earlier check has this name'],
  [JSON.stringify({ checks: Array(101).fill({}) }), 'more than 100 checks'],
])('%j is refused in one line', (text, message) => {
  expect(() => parseChecks(text)).toThrow(message)
  expect(() => parseChecks(text)).toThrow(/^.*$/)
})

test.each(OVERSIZED_YAML)('a checks file with %s is refused', (_, text, reason) => {
  expect(() => parseChecks(one('query: up, max: 1') + text)).toThrow(reason)
})

test('a duplicate among 25,000 keys is found', () => {
  const keys = Array.from({ length: 25_000 }, (_, n) => `k${n}: 1\n`).join('')
  expect(() => parseChecks(`${keys}k0: 2`)).toThrow('must be unique at line 25001')
})

test('100 checks may share the longest query through an alias', () => {
  const query = `up{job="${'a'.repeat(7990)}"}`
  const others = Array.from({ length: 99 }, (_, n) => `  - {<<: *first, name: c${n}}\n`)
  const text = `checks:\n  - &first {name: a, query: '${query}', max: 1}\n${others.join('')}`
  expect(parseChecks(text)).toMatchObject(Array(100).fill({ query }))
})

test('a label value in a legacy code page is refused, not misread', () => {
  using directory = scratch()
  const path = directory.write('checks', Buffer.from(one(`alerts: 'shop="café"'`), 'latin1'))
  expect(() => readChecksFile(path)).toThrow('check "a": it holds bytes that are not UTF-8')
})

test('a file past the limit is refused', () => {
  using directory = scratch()
  const path = directory.write('checks', EXAMPLE + '#'.repeat(256 * 1024))
  expect(() => readChecksFile(path)).toThrow('larger than 256 KiB')
})

test('whatever a key holds, a check is either refused by name or has a finite bound', () => {
  const keys = fc.constantFrom('query', 'measure', 'alerts', 'min', 'max', 'for', 'when', 'noData')
  const scalars = fc.oneof(fc.string(), fc.double(), fc.constantFrom(null, true, {}, '5%', '1s'))
  const property = fc.property(keys, fc.oneof(scalars, fc.array(scalars)), (key, value) => {
    const text = JSON.stringify({ checks: [{ name: 'a', query: 'up', max: 1, [key]: value }] })
    let checks: ReturnType<typeof parseChecks>
    try {
      checks = parseChecks(text)
    } catch (error) {
      return error.message.startsWith('check "a": ')
    }
    return Number.isFinite(checks[0].max.value) && checks[0].forSeconds >= 0
  })
  fc.assert(property, { seed: 1, numRuns: 200 })
})
