import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { DEMANDS, rowOf } from '../../../scripts/lib/test/demands.ts'
import { planFiles } from '../../../scripts/lib/test/plan.ts'
import { schedule } from '../../../scripts/lib/test/scheduler.ts'

/** Which of the jobs a, b and c run together, as they end one by one in the order of their start. */
async function stagesOf(demands, cores) {
  const jobs = demands.map((demand, index) => ({ name: 'abc'[index], ...demand }))
  const running = []
  const done = schedule(
    jobs,
    cores,
    ({ name }) => new Promise((end) => running.push({ name, end })),
  )
  const stages = []
  while (running.length > 0) {
    stages.push(running.map(({ name }) => name).join(''))
    running.shift().end()
    await new Promise(setImmediate)
  }
  await done
  return stages.join(' ')
}

const [alone, measures, timed, background] = [
  'measures-alone',
  'measures',
  'timed',
  'background',
].map((kind) => (cores) => ({ kind, cores }))

test.each([
  ['jobs share the cores', [timed(1), background(1), timed(1)], 2, 'ab bc c'],
  ['a small job passes one that does not fit', [timed(1.5), timed(1), timed(0.5)], 2, 'ac cb b'],
  ['no job measures beside one that measures alone', [alone(1), measures(1), alone(1)], 8, 'a b c'],
  ['one job measures on each core', [measures(0.1), measures(0.1), measures(0.1)], 2, 'ab bc c'],
  ['no job measures beside a timed one', [timed(1), measures(1), background(1)], 8, 'ac cb b'],
  ['no timed job starts beside one that measures', [measures(1), timed(1)], 8, 'a b'],
  ['a measuring job does not wait for the background', [background(2), alone(1)], 2, 'ab b'],
  ['the background waits for a measuring job', [alone(1), background(2)], 2, 'a b'],
  ['a job that wants more than there is still runs', [timed(3), timed(0.1)], 2, 'a b'],
  ['with no cores, one job runs at a time', [background(0.1), alone(0.1), timed(0.1)], 0, 'a b c'],
])('%s', async (_, demands, cores, stages) => {
  expect(await stagesOf(demands, cores)).toBe(stages)
})

test.each([
  ['test/unit/docs.test.ts', []],
  ['test/integration/rules/alerts.test.ts', ['tools']],
  ['test/e2e/doctor.test.ts', ['build', 'tools']],
])('before %s, scripts/test prepares %j', (file, names) => {
  expect(planFiles([file]).preparation.map(({ name }) => name)).toEqual(names)
})

test('every row of the demands applies to a test file', () => {
  const files = new Bun.Glob('test/**/*.test.ts').scanSync(join(import.meta.dir, '../../..'))
  const used = new Set([...files].map(rowOf))
  expect(DEMANDS.filter((_, row) => !used.has(row))).toEqual([])
})
