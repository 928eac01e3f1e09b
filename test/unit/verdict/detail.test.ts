// With --detail stressed, most of a container's series begin late, or never.
import { expect, test } from 'bun:test'
import { analyse } from '../../../src/verdict/analyse.ts'
import { MiB } from '../../support/stress-history.ts'
import { simulateWatched } from '../../support/stressor-history.ts'

const AT = 1_700_000_000
const BRIEF = ['cpuSeconds', 'workingSet', 'startTime', 'oomKills']

/** The memory verdict of a container that has all its series from this many seconds on. */
function judge(detailFrom, run, target, change = () => {}) {
  const evidence = simulateWatched({ ...run, targets: [target] })
  const [source] = evidence.targets[0].sources
  change(source)
  for (const [signal, samples] of Object.entries(source.signals)) {
    if (BRIEF.includes(signal)) continue
    source.signals[signal] = samples.filter(([time]) => time >= AT + detailFrom)
  }
  return analyse(evidence, 0.2).targets[0].memory
}

test('page cache does not pass for stress where the daemon went blind at the injection', () => {
  const run = { memoryBytes: 128 * MiB, duration: 90 }
  const target = { stressors: [], cache: (t) => (t >= 0 ? 150 * MiB : 0) }
  const blind = (source) => {
    source.watchingSince = source.watchingSince.filter(([time]) => time < AT)
  }
  expect(judge(-Infinity, run, target, blind)).toMatchObject({
    verdict: 'no-effect',
    basis: 'rise',
  })
  expect(judge(0, run, target, blind)).toMatchObject({
    verdict: 'unknown',
    reason: [{ facts: { cause: 'no-rss-baseline' } }],
  })
})

test('an OOM kill is blamed on the node only where a limit would have been seen', () => {
  const run = { memoryBytes: 512 * MiB, duration: 30 }
  const killed = { stressors: [], oomKills: [0.4], restarts: [1] }
  const limited = { ...killed, memoryLimit: 128 * MiB }
  expect(judge(-Infinity, run, limited).reason[0].facts.cause).toBe('does-not-fit')
  expect(judge(Infinity, run, limited).reason[0].facts.cause).toBe('limit-unseen')
  expect(judge(-Infinity, run, killed).reason[0].facts.cause).toBe('no-limit')
})

test('a shortfall is not said to have no limit behind it where none was scraped', () => {
  const run = { memoryBytes: 512 * MiB }
  const target = { memoryLimit: 128 * MiB, stressors: [{ resource: 'memory', uses: 75 * MiB }] }
  expect(judge(0, run, target).verdict).toBe('capped')
  expect(judge(Infinity, run, target)).toMatchObject({
    verdict: 'partial',
    reason: [{ facts: { cause: 'limit-unseen' } }],
  })
})
