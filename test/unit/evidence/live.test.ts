import { expect, test } from 'bun:test'
import { createExpositionReader } from '../../../src/evidence/live/exposition.ts'
import { SampleLog } from '../../../src/evidence/live/sample-log.ts'
import { readSelector, selectContainers } from '../../../src/evidence/live/selector.ts'
import { Field } from '../../../src/support/field.ts'

const all = () => true
const sample = (pod, value) => ({ labels: { pod }, value })

test('a day of scrapes thins to even steps, and keeps the ends and the landmarks', () => {
  const log = new SampleLog()
  for (let time = 1; time <= 86_400; time++) {
    log.append(time, [sample('a', 2 * time)])
    log.thin(60, [10.5])
  }
  const [{ samples }] = log.read(all)
  const times = samples.map(([time]) => time)
  expect(samples).toEqual(times.map((time) => [time, 2 * time]))
  expect([times.length, ...times.slice(0, 3), times.at(-14)]).toEqual([60, 1, 10, 11, 86_387])
  const gaps = times.slice(1).map((time, index) => time - times[index])
  expect(Math.max(...gaps)).toBeLessThan(2.5 * gaps.toSorted((a, b) => a - b)[gaps.length >> 1])
})

test('an absent series has no sample, and forgetting some leaves the others as they were', () => {
  const log = new SampleLog()
  log.append(1, [sample('old', 1), sample('unwanted', 2), sample('kept', 3)])
  log.append(2, [sample('unwanted', 4), sample('kept', 0)])
  log.append(1.5, [sample('kept', 99)])
  log.retain(({ pod }) => pod !== 'unwanted', 2)
  log.append(3, [sample('new', 5)])
  log.append(4, [sample('kept', 6)])
  expect(log.seriesCount).toBe(2)
  expect(log.read(all).map(({ labels, samples }) => [labels.pod, samples.join(' ')])).toEqual([
    ['kept', '2,0 4,6'],
    ['new', '3,5'],
  ])
})

test('a stressor that ended before the time of interest is not parsed, read or kept', () => {
  const stressor = (pid, start, end) =>
    `chaos_daemon_stressor_start_time_seconds{pod="web",pid="${pid}"} ${start}\n` +
    (end ? `chaos_daemon_stressor_end_time_seconds{pod="web",pid="${pid}"} ${end}\n` : '')
  const text = stressor(1, 5, 10) + stressor(2, 15, 20) + stressor(3, 25, 30) + stressor(4, 1)
  const pids = (series) => [...new Set(series.map(({ labels }) => labels.pid))].join()
  const samples = createExpositionReader('daemon')(text, 11)
  expect(pids(samples)).toBe('2,3,4')

  const log = new SampleLog()
  log.append(40, samples)
  expect([20, 21].map((since) => pids(log.read(all, since)))).toEqual(['2,3,4', '3,4'])
  log.retain(all, 31)
  expect(log.read(all)).toMatchObject([{ labels: { pid: '4' }, samples: [[40, 1]] }])
})

const POD = {
  namespace: 'shop',
  name: 'web',
  node: 'n1',
  labels: { app: 'web' },
  containers: ['proxy', 'app'],
}
const expression = (key, operator, values) => ({
  selector: { expressionSelectors: [{ key, operator, values }] },
})

test.each([
  [{}, ['proxy']],
  [{ containerNames: ['app', 'other'] }, ['app']],
  [{ selector: { namespaces: ['other'] } }, []],
  [{ selector: { labelSelectors: { app: 'db' } } }, []],
  [{ selector: { labelSelectors: { app: 'db' }, pods: { shop: ['web'] } } }, ['proxy']],
  [{ selector: { nodes: ['n2'] } }, []],
  [{ selector: { nodes: ['n2'], nodeSelectors: { zone: 'a' } } }, ['proxy']],
  [expression('app', 'NotIn', ['web']), []],
  [expression('tier', 'NotIn', ['web']), ['proxy']],
  [expression('constructor', 'Exists'), []],
  [expression('app', 'DoesNotExist'), []],
])('%j may select %j', (spec, containers) => {
  expect(selectContainers(readSelector(new Field(spec), 'shop'), POD)).toEqual(containers)
})
