import { expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { originOf } from '../../../src/checks/label-origin.ts'
import { parseMatchers, selectorsOf } from '../../../src/checks/promql.ts'
import { countedFromZero, withoutOldSamples } from '../../../src/checks/rewrite.ts'

test("a query's selectors are found, with those that are read as counters", () => {
  const query = `sum by (le) (rate(a{b="}"}[1m])) / job:c:sum # d
    + max_over_time(e[5m]) - f offset 1d - rate(g[1m] @ 100) + max_over_time(rate(h[1m])[5m:] offset 1h)
    + max_over_time(max_over_time(i[5m:10s])[1h:]) + a{b="}"}`
  expect(selectorsOf(query)).toMatchObject([
    { text: 'a{b="}"}', cumulative: true, recorded: false, stepSeconds: 0 },
    { text: 'job:c:sum', cumulative: false, recorded: true, stepSeconds: 0 },
    { text: 'e', cumulative: false, recorded: false, stepSeconds: 0 },
    { text: 'i', cumulative: false, recorded: false, stepSeconds: 70 },
  ])
})

test.each([
  ['a + b', 'a b'],
  ['a - b or c', 'a b c'],
  ['a * b', 'a b'],
  ['a / b', 'a'],
  ['1 / b', 'b'],
  ['a / (b + c) + b', 'a b'],
  ['a > b and c', 'a'],
  ['a * on (pod) group_left (node) b', 'a'],
  ['a * on (pod) group_right b', 'b'],
])('%s measures %s', (query, names) => {
  const measured = selectorsOf(query).filter(({ measured }) => measured)
  expect(measured.map(({ text }) => text)).toEqual(names.split(' '))
})

test.each([
  ['sum(rate(a[5m])) / sum(increase(a[90s]))', 90],
  ['a + changes(a[1m])', 60],
  ['predict_linear(a[2m], 600)', 120],
  ['max_over_time(rate(a[1m])[5m:])', 60],
  ['max_over_time(a[1m])', Infinity],
  ['rate(a[1m:15s])', Infinity],
])('%s compares samples within %d s', (query, rangeSeconds) => {
  expect(selectorsOf(query)).toMatchObject([{ rangeSeconds }])
})

test('old samples are dropped only where a selector stands for its current value', () => {
  const others =
    'max_over_time(a[5m]) + timestamp(a) + absent(a) + min_over_time(a[5m:]) + a offset 1h'
  expect(withoutOldSamples(`${others} + b * on () group_left a`, new Map([['a', 9]]), 7)).toBe(
    `${others} + b * on () group_left () (a unless timestamp(a) < 7 < time() - 9)`,
  )
})

test('only the rates of the new counters are counted from zero', () => {
  expect(
    countedFromZero(
      'resets(b[1m]) + increase(b[1d]) / rate(c[1m]) - rate(b[1m] offset 1h)',
      ['b'],
      7,
    ),
  ).toBe(
    'resets(b[1m]) + ((b unless b offset 86400s unless count_over_time(b[15m] @ 7)) / 1 or increase(b[1d])) / rate(c[1m]) - rate(b[1m] offset 1h)',
  )
  expect(countedFromZero('increase(b[1m:15s])', ['b'], 7)).toBeUndefined()
  const property = fc.property(fc.string({ unit: 'binary' }), (text) => {
    const query = `up{job=${JSON.stringify(`rate(up[1m])${text}`)}} ${text}`
    expect(countedFromZero(query, ['up'], 7)).toBe(query)
  })
  fc.assert(property, { seed: 1, numRuns: 200 })
})

test.each([
  ['up', 'series'],
  ['absent(up{job="web"})', 'rule'],
  ['up{job="api"}', 'none'],
  ['up{job=~"(api|web)"}', 'rule'],
  ['up{job=~".*"}', 'series'],
  ['sum(up) > 1', 'none'],
  ['sum by (pod, "job") (up) > 1', 'series'],
  ['sum by (pod) (up{job="web"})', 'none'],
  ['sum without (job) (up)', 'none'],
  ['sum without (pod) (up)', 'series'],
  ['topk(3, up)', 'series'],
  ['count_values("job", up)', 'rule'],
  ['label_replace(sum(up), "job", "$1", "pod", "(.+)")', 'rule'],
  ['label_replace(up, "pod", "$1", "job", "(.+)")', 'series'],
  ['sum(up) and on () up{job="web"}', 'none'],
  ['sum by (pod) (up) * on (pod) group_left (job) info', 'series'],
  ['vector(1) > scalar(up)', 'none'],
  ['up default 0', 'series'],
  ['', 'series'],
])('in %s, job="web" comes from: %s', (query, origin) => {
  expect(originOf(query, parseMatchers('job="web"')[0])).toBe(origin)
})

test('a value that a query selects is found, whatever it holds', () => {
  const property = fc.property(fc.string(), (value) => {
    const matcher = `"a.b"=${JSON.stringify(value)}`
    expect(originOf(`up{${matcher}}`, parseMatchers(matcher)[0])).toBe('rule')
  })
  fc.assert(property, { seed: 1, numRuns: 200 })
})

test.each([
  ['a="x"', 'x', true],
  ['a="x"', 'xy', false],
  ['a!="x"', 'x', false],
  ['a=~"x|y"', 'y', true],
  ['a=~"x"', 'xy', false],
  ['a!~"x.*"', 'y', true],
  ['a=~"\\\\d+"', '42', true],
  ['a=\'say "x"\'', 'say "x"', true],
])('the matcher %s takes %s: %p', (text, value, accepted) => {
  expect(parseMatchers(text)[0].accepts(value)).toBe(accepted)
})
