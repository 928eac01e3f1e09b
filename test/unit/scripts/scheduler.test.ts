import { expect, test } from 'bun:test'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { LISTED } from '../../../scripts/lib/test/demands.ts'
import { planFiles } from '../../../scripts/lib/test/plan.ts'
import { schedule } from '../../../scripts/lib/test/scheduler.ts'

/** The jobs that are running whenever no more can start. They end one by one, in starting order. */
async function stagesOf(demands, cores) {
  const jobs = Object.entries(demands).map(([name, demand]) => ({ name, ...demand }))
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
  return stages
}

const measuring = (cores) => ({ cores, measuresCpu: true })

test.each([
  [
    'jobs share the cores',
    { a: { cores: 1 }, b: { cores: 1 }, c: { cores: 1 } },
    2,
    ['ab', 'bc', 'c'],
  ],
  [
    'a small job passes one that does not fit',
    { a: { cores: 1.5 }, b: { cores: 1 }, c: { cores: 0.5 } },
    2,
    ['ac', 'cb', 'b'],
  ],
  [
    'two jobs never measure together',
    { a: measuring(0.1), b: measuring(0.1), c: { cores: 1 } },
    8,
    ['ac', 'cb', 'b'],
  ],
  [
    'a job that wants more than there is runs alone',
    { a: measuring(Infinity), b: { cores: 0.1 } },
    2,
    ['a', 'b'],
  ],
  [
    'with no cores, one job runs at a time',
    { a: { cores: 0.1 }, b: { cores: 0.1 } },
    0,
    ['a', 'b'],
  ],
])('%s', async (_, demands, cores, stages) => {
  expect(await stagesOf(demands, cores)).toEqual(stages)
})

test.each([
  ['test/unit/docs.test.ts', []],
  ['test/integration/rules/alerts.test.ts', ['tools']],
  ['test/e2e/doctor.test.ts', ['build', 'tools']],
])('before %s, scripts/test prepares %j', (file, names) => {
  expect(planFiles([file]).preparation.map(({ name }) => name)).toEqual(names)
})

test('every file that has a demand exists', () => {
  expect(LISTED.filter((file) => !existsSync(join(import.meta.dir, '../../..', file)))).toEqual([])
})
