import { expect, test } from 'bun:test'
import { parseCheck } from '../../../src/checks/schema.ts'

const parse = (entry) => parseCheck({ name: 'a', ...entry })
const LENIENT = { noData: 'pass' }

// biome-ignore format: one case a line
test.each([
  [{ query: '(errors / total) < 0.01', max: 0.01, ...LENIENT }, 'Leave the comparison out'],
  [{ query: '# ratio\n(0.01 >= errors / total)', max: 0.05, ...LENIENT }, 'Leave the comparison out'],
  [{ query: 'min(ready > 2) and on () up', min: 1, ...LENIENT }, 'Leave the comparison out'],
  [{ query: 'load > -1 < 5', min: -1, max: 5, ...LENIENT }, 'Leave the comparison out'],
  [{ query: 'errors == 0', max: 0, ...LENIENT }, 'Leave the comparison out'],
  [{ query: 'errors < 1 or vector(0)', max: 1 }, 'Leave the comparison out'],
  [{ query: 'up == 0', max: 0 }, 'Query up alone, with min: 1'],
  [{ query: 'up{job="web"} == 0', max: 0, ...LENIENT }, 'Query up alone, with min: 1'],
  [{ query: 'rate(errors{pod="{{ target }}"}[1m])', max: 0, ...LENIENT }, 'placeholder "{{ target }}"'],
  [{ query: 'a / b{pod=~"$' + '{APP}-.*"} offset 1h', max: 0 }, 'its matcher on pod'],
  [{ alerts: 'namespace="{{.Release.Namespace}}"', ...LENIENT }, 'its matcher on namespace'],
])('%j is refused, as it could never fail', (entry, remedy) => {
  expect(() => parse(entry)).toThrow(remedy)
})

// biome-ignore format: one case a line
test.each([
  [{ query: 'errors < 0.01', max: 0.01 }, 'comparison-hides-breach', { comparison: '< 0.01' }],
  [{ query: 'up == 1', min: 1 }, 'comparison-hides-breach', { comparison: '== 1' }],
  [{ measure: 'restarts', max: '1m' }, 'duration-as-count', { side: 'max', duration: '1m', count: 60 }],
])('%j has a warning', (entry, code, facts) => {
  expect(parse(entry).warnings).toEqual([{ code, facts }])
})

test.each([
  { query: 'errors > 0.01', max: 0.01 },
  { query: 'errors > 0.01', max: 0 },
  { query: 'errors < 5', max: 1 },
  { query: 'errors < 5', min: 1, max: 5 },
  { query: 'errors < 5', max: '120%' },
  { query: 'errors < bool 5', min: 1 },
  { query: 'errors < limit', max: 5 },
  { query: 'errors < 1 or warnings', max: 1 },
  { query: 'errors and (load < 1)', max: 1 },
  { query: 'sum(errors < 1)', max: 1 },
  { query: 'count(up == 0)', max: 0 },
  { query: 'up == 0', min: 1 },
  { query: 'errors{uri="/users/{id}", code=~"5..$"}', max: 0 },
  { query: 'label_replace(errors, "a", "$' + '{1}", "b", "(.*)")', max: 0 },
  { measure: 'restarts', max: '0' },
  { measure: 'unreadySeconds', max: '1m' },
])('%j can fail, and has no warning', (entry) => {
  expect(parse({ ...entry, ...LENIENT }).warnings).toEqual([])
})
