import { expect, test } from 'bun:test'
import Ajv from 'ajv/dist/2020'
import * as fc from 'fast-check'
import { parseChecks } from '../../../src/checks/file.ts'
import { checksJsonSchema } from '../../../src/checks/json-schema.ts'
import { DOCUMENTED_CHECKS } from '../../support/checks.ts'

const validate = new Ajv({ strictRequired: false }).compile(checksJsonSchema())

/** What the parser refuses and a JSON Schema cannot express. */
const BEYOND_A_SCHEMA = /min is above max/

test.each(DOCUMENTED_CHECKS)('the schema accepts documented file %#', (text) => {
  expect(validate(Bun.YAML.parse(text))).toBe(true)
})

test.each(
  [{}, { checks: [] }, { checks: [{ name: 'a', alerts: '{}' }], more: 1 }, []].map((one) => [one]),
)('the schema refuses the file %j', (file) => expect(validate(file)).toBe(false))

test('the schema and the parser agree on random entries', () => {
  const odd = fc.constantFrom(null, true, '', ' ', [], {}, 'x'.repeat(8001))
  const mostly = (...values) => fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...values) }, odd)
  const number = fc.string({ unit: fc.constantFrom(...'0159.-%ems '), minLength: 1, maxLength: 3 })
  const bound = fc.oneof(mostly(0, 1.5, -1, '1e3', '80%', '120 %', '1m30s', '500ms'), number)
  const fields = {
    measure: mostly('restarts', 'unreadySeconds', 'recoverySeconds', 'latency'),
    query: mostly('up', 'sum(rate(a[1m]))', 5),
    alerts: mostly('{}', 'severity="page"'),
    min: bound,
    max: bound,
    for: mostly(0, 30, '0', '30s', '1m30s', '1d', '-1s'),
    when: mostly('during', 'before', ['after'], ['during', 'after'], ['after', 'later']),
    noData: mostly('pass', 'fail', 'ignore'),
    mx: fc.constant(1),
  }
  const keys = fc.tuple(
    fc.constantFrom('measure', 'query', 'alerts'),
    fc.subarray(['min', 'max']),
    fc.subarray(Object.keys(fields), { maxLength: 2 }),
  )
  const entries = keys.chain((chosen) =>
    fc.record({
      name: mostly('a', 404),
      ...Object.fromEntries(chosen.flat().map((key) => [key, fields[key]])),
    }),
  )
  const agreed = { true: 0, false: 0 }
  const property = fc.property(entries, (entry) => {
    let isValid = true
    try {
      parseChecks(JSON.stringify({ checks: [entry] }))
    } catch (error) {
      isValid = BEYOND_A_SCHEMA.test(error.message)
    }
    // Only the parser reads matchers, and only it takes "-0" for zero.
    fc.pre(entry.alerts !== ' ' && !/"-\.?0/.test(JSON.stringify(entry)))
    expect(validate({ checks: [entry] })).toBe(isValid)
    agreed[isValid]++
  })
  fc.assert(property, { seed: 1, numRuns: 1500 })
  expect(Math.min(agreed.true, agreed.false)).toBeGreaterThan(100)
})
