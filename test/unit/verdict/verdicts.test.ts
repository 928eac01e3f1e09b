import { describe, expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { analyse } from '../../../src/verdict/analyse.ts'
import { MiB, noise, simulate } from '../../support/stress-history.ts'

const near = expect.closeTo
const until = (end, amount) => (t) => (t < end ? amount : 0)
const judge = (run, target) => analyse(simulate({ ...run, targets: [target] }), 0.2).targets[0]

/** A row: what the target does, its verdict, the level during injection, and the reason's code and facts. */
function table(resource, request, rows) {
  test.each(rows)('%s', (_, { run, ...target }, verdict, during, code, facts = {}) => {
    const stressor = judge({ ...request, ...run }, target)[resource]
    expect(stressor.verdict).toBe(verdict)
    expect(stressor.reason[0]).toMatchObject({ code, facts })
    if (during === null) expect(stressor.during).toBeNull()
    else if (during) expect(Math.abs(stressor.during / during - 1)).toBeLessThan(0.08)
  })
}

describe('0.9 cores on top of 0.1', () => {
  // biome-ignore format: one case a line
  table('cpu', { cpuCores: 0.9 }, [
    ['all of it arrives', {}, 'delivered', 1, 'stress-delivered', { delivered: near(0.9) }],
    ['more than the request is delivered', { cpuStress: 1.5 }, 'delivered', 1.6, 'stress-delivered', { delivered: near(1.5) }],
    ['a rise just inside the tolerance is delivered', { cpuStress: 0.73 }, 'delivered', 0.83, 'stress-delivered', { delivered: near(0.73) }],
    ['a rise just outside it is partial', { cpuStress: 0.71 }, 'partial', 0.81, 'stress-short', { cause: 'unexplained' }],
    ['a rise just over a tenth is partial', { cpuStress: 0.1 }, 'partial', 0.2, 'stress-short', { cause: 'unexplained', delivered: near(0.1) }],
    ['a rise just under a tenth is no effect', { cpuStress: 0.08 }, 'no-effect', 0.18, 'stress-short', { cause: 'no-rise' }],
    ['waiting for a CPU points at the node', { cpuStress: 0.4, cpuPressure: 0.5 }, 'partial', 0.5, 'stress-short', { cause: 'busy-node' }],
    ['three workers at 30% under a 500m limit are capped', { cpuLimit: 0.5 }, 'capped', 0.5, 'stress-capped', { cause: 'limit', suggestedLimit: 1.1, suggestedAmount: 0.35 }],
    ['a full container that only now is throttled is capped', { cpu: 0.5, cpuLimit: 0.5 }, 'capped', 0.5, 'stress-capped', { cause: 'limit', suggestedLimit: 1.55, suggestedAmount: undefined }],
    ['a flat 0.48 of 0.5, throttled no more than before, shows nothing', { cpu: 0.48, cpuLimit: 0.5, cpuStress: 0 }, 'unknown', 0.48, 'rise-unclear', { cause: 'already-full' }],
    ['nor does a container that was throttled all along', { cpu: 0.6, cpuLimit: 0.5 }, 'unknown', 0.5, 'rise-unclear', { cause: 'already-full', limit: 0.5 }],
    ['nor a wobble near the limit', { cpu: 0.44, cpuLimit: 0.5, cpuStress: 0.02 }, 'no-effect', 0.46, 'stress-short', { cause: 'no-rise' }],
    ['start-up load in the baseline is blamed on nothing else', { restarts: [-60], scraped: (t) => t > -60, cpu: (t) => (t < -10 ? 0.6 : 0.1) }, 'unknown', 1, 'rise-unclear', { cause: 'starting-up', ageSeconds: 60 }],
    ['a load that was already climbing is no stress', { cpu: (t) => 2 + t / 100, cpuStress: 0 }, 'unknown', undefined, 'rise-unclear', { cause: 'already-growing' }],
    ['a busy container that fills its last room is capped', { cpu: 0.46, cpuLimit: 0.5 }, 'capped', 0.5, 'stress-capped', { cause: 'limit', delivered: near(0.04) }],
    ['a busy container that leaves its room unused is not capped', { cpu: 0.46, cpuLimit: 0.5, cpuStress: 0 }, 'unknown', 0.46, 'rise-unclear', { cause: 'already-full' }],
    ['a container that is full anyway still loses its stress in a restart', { cpu: 0.6, cpuLimit: 0.5, restarts: [31] }, 'lost', 0.5, 'stressor-stopped', { cause: 'restart', afterSeconds: 31 }],
    ['a limit that is not reached explains nothing', { cpuStress: 0.3, cpuLimit: 0.9 }, 'partial', 0.4, 'stress-short', { cause: 'unexplained' }],
    ['reaching both the request and the limit is delivered', { cpuLimit: 0.95 }, 'delivered', 0.95, 'stress-delivered', { delivered: near(0.85) }],
    ['a noisy baseline is averaged', { cpu: (t) => 0.4 + 0.3 * noise(1, Math.floor(t / 5)) }, 'delivered', 1.3, 'stress-delivered'],
    ['noise is not taken for stress that was lost', { cpu: (t) => 0.4 + 0.3 * noise(2, Math.floor(t / 5)), cpuStress: 0, run: { duration: 300 } }, 'no-effect', 0.4, 'stress-short', { cause: 'no-rise' }],
    ['noise that drowns the request gives no verdict', { cpu: (t) => (Math.floor(t / 5 - 0.3) % 2 ? 1 : 5) }, 'unknown', undefined, 'rise-unclear', { cause: 'noise' }],
    ['a burst at start-up stays out of the baseline', { cpu: (t) => (t < -100 ? 2 : 0.1) }, 'delivered', 1, 'stress-delivered', { delivered: near(0.9) }],
    ['one spike during injection is not the stress', { cpu: (t) => (t > 21.5 && t < 26.5 ? 1 : 0.1), cpuStress: 0 }, 'no-effect', 0.1, 'stress-short', { cause: 'no-rise', delivered: near(0) }],
    ['one dip at the very end is not a loss', { cpuStress: until(52, 0.9) }, 'delivered', 1, 'stress-delivered', { delivered: near(0.9) }],
    ['a stressor that exits is lost', { cpuStress: until(31, 0.9) }, 'lost', 1, 'stressor-stopped', { cause: 'unexplained', afterSeconds: 31.5 }],
    ['a capped stressor that exits is lost', { cpuStress: until(31, 0.9), cpuLimit: 0.25 }, 'lost', 0.25, 'stressor-stopped', { cause: 'unexplained' }],
    ['a restart resets the counter, and loses the stress', { restarts: [31], cpuStress: until(31, 0.9) }, 'lost', 1, 'stressor-stopped', { cause: 'restart', afterSeconds: 31 }],
    ['a restart after the last sample of the injection loses it too', { restarts: [58], cpuStress: until(58, 0.9) }, 'lost', 1, 'stressor-stopped', { cause: 'restart', afterSeconds: 58 }],
    ['a busy start after a restart is not the stress', { restarts: [21], cpuStress: until(36, 0.9) }, 'lost', 1, 'stressor-stopped', { cause: 'restart', afterSeconds: 21 }],
    ['stress that outlives a restart is delivered', { restarts: [31] }, 'delivered', 1, 'stress-delivered'],
    ['a restart of a container that showed no stress is named', { restarts: [21], cpuStress: 0 }, 'no-effect', 0.1, 'stress-short', { cause: 'restart' }],
    ['a restart before the first rate loses the stress, unmeasured', { restarts: [35], cpuStress: until(35, 0.9), run: { interval: 30, duration: 300 } }, 'lost', null, 'stressor-stopped', { cause: 'restart', afterSeconds: 35 }],
    ['stress that follows a restart at the very start is delivered', { restarts: [0.5] }, 'delivered', 1, 'stress-delivered'],
    ['one rate before a restart is enough', { restarts: [100], cpuStress: until(100, 0.9), run: { interval: 60, duration: 180, before: 300 } }, 'lost', 1, 'stressor-stopped', { cause: 'restart', afterSeconds: 100 }],
    ['a pod that two slow scrapes lack is lost', { scraped: (t) => t < 200, run: { interval: 60, duration: 330, before: 300 } }, 'lost', 1, 'stressor-stopped', { cause: 'vanished' }],
    ['samples that stop just before the end leave no verdict', { scraped: (t) => t < 55 }, 'unknown', 1, 'samples-missing', { cause: 'injection-end' }],
    ['a whole minute at the baseline is a loss, though it is one rate', { cpuStress: until(198, 0.9), run: { interval: 60, duration: 300, before: 300 } }, 'lost', 1, 'stressor-stopped', { cause: 'unexplained', afterSeconds: 198 }],
    ['a counter reset in the baseline is passed over', { restarts: [-50] }, 'delivered', 1, 'stress-delivered'],
    ['a container in back-off until after the end lost its stress', { restarts: [70], scraped: (t) => t < 30 || t > 70 }, 'lost', 1, 'stressor-stopped', { cause: 'restart' }],
    ['a pod that goes while its daemon stays is lost', { scraped: (t) => t < 30 }, 'lost', 1, 'stressor-stopped', { cause: 'vanished' }],
    ['a daemon that goes early leaves no verdict', { scraped: (t) => t < 20, run: { daemonSeen: (t) => t < 20 } }, 'unknown', 1, 'samples-missing', { cause: 'gaps', missingSeconds: 43.5 }],
    ['a daemon that is back after the end lost nothing', { scraped: (t) => t < 40 || t > 70 }, 'delivered', 1, 'stress-delivered'],
    ['a counter spans a gap', { scraped: (t) => t < 10 || t > 50 }, 'delivered', 1, 'stress-delivered'],
    ['a gap over the whole injection leaves no verdict', { scraped: (t) => t < 0 || t > 60 }, 'unknown', null, 'samples-missing', { cause: 'gaps', missingSeconds: 60 }],
    ['no samples before the injection leave no verdict', { scraped: (t) => t > 0 }, 'unknown', 1, 'samples-missing', { cause: 'new-container' }],
    ['no samples at all point at doctor', { scraped: () => false }, 'unknown', null, 'samples-missing', { cause: 'none' }],
    ['two scrapes in a run are too few', { run: { interval: 30 } }, 'unknown', null, 'samples-missing', { cause: 'too-few', samples: 2, needed: 3, enoughSeconds: 120 }],
    ['a target that is never injected', { windows: [] }, 'not-injected', null, 'target-not-injected'],
    ['a pause is neither a loss nor part of the level', { windows: [[0, 30], [90, 120]], run: { duration: 120 } }, 'delivered', 1, 'stress-delivered'],
    ['a resumed injection that does nothing is not hidden by the first', { windows: [[0, 60], [90, 120]], cpuStress: until(60, 0.9), run: { duration: 120 } }, 'no-effect', 0.1, 'stress-short', { cause: 'no-rise' }],
    ['a pause between two scrapes still splits the injection', { windows: [[0, 54], [56, 120]], cpuStress: (t) => (t < 30 || t > 56 ? 0.9 : 0), run: { duration: 120 } }, 'lost', 1, 'stressor-stopped', { cause: 'unexplained' }],
    ['a resumed injection with no scrapes is unknown', { windows: [[0, 300], [320, 600]], scraped: (t) => t < 340, run: { duration: 600, daemonSeen: (t) => t < 340 } }, 'unknown', undefined, 'samples-missing', { cause: 'gaps' }],
    ['a resumption too short to judge is passed over', { windows: [[0, 60], [112, 120]], run: { duration: 120 } }, 'delivered', 1, 'stress-delivered'],
    ['an OOM kill without memory stress falls to the CPU stressor', { oomKills: [20] }, 'oom-killed', 1, 'oom-kill', { cause: 'no-memory-stress' }],
    ['a request for nothing says so', { run: { cpuCores: 0 } }, 'no-effect', 0.1, 'spec-mistake', { mistake: 'cpu-load-zero' }],
  ])
})

describe('200 MiB on top of 50', () => {
  const ramp = (seconds) => (t) => 200 * MiB * Math.min(t / seconds, 1)
  // biome-ignore format: one case a line
  table('memory', { memoryBytes: 200 * MiB }, [
    ['all of it arrives', {}, 'delivered', 250 * MiB, 'stress-delivered', { delivered: 200 * MiB }],
    ['a slow ramp is left aside', { memoryStress: ramp(45) }, 'delivered', 250 * MiB, 'stress-delivered', { delivered: 200 * MiB }],
    ['a step near the end is not the stressor', { memoryStress: (t) => (t > 480 ? 200 * MiB : 0), run: { duration: 600 } }, 'unknown', 250 * MiB, 'rise-unclear', { cause: 'late-rise' }],
    ['a ramp that the run cuts short is partial', { memoryStress: ramp(120) }, 'partial', 140 * MiB, 'stress-short', { cause: 'unexplained' }],
    ['swapping at the limit is capped', { memoryLimit: 128 * MiB }, 'capped', 128 * MiB, 'stress-capped', { cause: 'limit', suggestedLimit: 297 * MiB, suggestedAmount: 46 * MiB }],
    ['a limit that has room for the request explains nothing', { memory: 3700 * MiB, memoryLimit: 4096 * MiB, memoryStress: 100 * MiB }, 'partial', 3800 * MiB, 'stress-short', { cause: 'unexplained' }],
    ['memory that is gone at the last slow scrape is lost', { memoryStress: until(210, 200 * MiB), run: { interval: 60, duration: 300, before: 300 } }, 'lost', 250 * MiB, 'stressor-stopped', { cause: 'unexplained', afterSeconds: 258 }],
    ['a sawtooth of killed workers is oom-killed, not lost', { memoryLimit: 128 * MiB, memoryStress: until(45, 78 * MiB), oomKills: [15, 30, 45] }, 'oom-killed', 128 * MiB, 'oom-kill', { cause: 'does-not-fit', kills: 3, applicationKills: 0 }],
    ['the kill of the whole container is oom-killed', { memoryLimit: 255 * MiB, oomKills: [31], restarts: [31], memoryStress: until(31, 200 * MiB) }, 'oom-killed', 250 * MiB, 'oom-kill', { cause: 'does-not-fit', kills: 1, applicationKills: 1 }],
    ['a kill needs no baseline', { oomKills: [20], scraped: (t) => t > 0 }, 'oom-killed', 250 * MiB, 'oom-kill', { cause: 'no-limit' }],
    ['kills before and after the injection do not count', { oomKills: [-30, 90] }, 'delivered', 250 * MiB, 'stress-delivered'],
    ['a kill during a pause does not count', { windows: [[0, 30], [90, 120]], oomKills: [60], run: { duration: 120 } }, 'delivered', 250 * MiB, 'stress-delivered'],
    ['50% is half of the node, not of the limit', { memoryLimit: 512 * MiB, oomKills: [20], run: { memoryBytes: undefined, memoryNodeRatio: 0.5 } }, 'oom-killed', 512 * MiB, 'oom-kill', { cause: 'does-not-fit', requested: 4096 * MiB, nodeRatio: 0.5 }],
    ['"1 GB", which is one byte, is no effect', { run: { memoryBytes: 1 } }, 'no-effect', 50 * MiB, 'spec-mistake', { mistake: 'memory-size-tiny' }],
    ['no size is no effect', { run: { memoryBytes: 0 } }, 'no-effect', 50 * MiB, 'spec-mistake', { mistake: 'memory-size-missing' }],
    ['page cache that makes way hides nothing', { cache: (t) => (t < 0 ? 850 : 540) * MiB }, 'delivered', 790 * MiB, 'stress-delivered', { delivered: 200 * MiB }],
    ['page cache that grows is no stress', { cache: (t) => (t < 0 ? 0 : 200) * MiB, memoryStress: 0 }, 'no-effect', 250 * MiB, 'stress-short', { cause: 'no-rise', delivered: 0 }],
    ['nor is a leak', { memory: (t) => (400 + 2 * t) * MiB, memoryStress: 0 }, 'unknown', undefined, 'rise-unclear', { cause: 'already-growing' }],
    ['a gauge does not span a gap', { scraped: (t) => t < 10 || t > 50 }, 'unknown', 250 * MiB, 'samples-missing', { cause: 'gaps', missingSeconds: 45 }],
    ['a short gap does no harm', { scraped: (t) => t < 20 || t > 35 }, 'delivered', 250 * MiB, 'stress-delivered'],
  ])
})

test('steady stress in mild noise is delivered and measured, at any scrape interval', () => {
  const scenario = fc.record({
    interval: fc.constantFrom(0.5, 1, 5, 15, 60, 300),
    scrapes: fc.integer({ min: 5, max: 60 }),
    cpuCores: fc.double({ min: 0.2, max: 16, noNaN: true }),
    seed: fc.nat(),
  })
  const property = fc.property(scenario, ({ interval, scrapes, cpuCores, seed }) => {
    const run = { interval, cpuCores, duration: scrapes * interval, before: 10 * interval }
    const cpu = (t) => cpuCores * (0.5 + 0.04 * noise(seed, Math.floor(t / interval)))
    const { verdict, rise } = judge(run, { cpu }).cpu
    expect(verdict).toBe('delivered')
    expect(Math.abs(rise / cpuCores - 1)).toBeLessThan(0.1)
  })
  fc.assert(property, { seed: 6, numRuns: 60 })
})

test('dropping samples may make a verdict unknown, but never a different one', () => {
  const truths = { delivered: {}, capped: { cpuLimit: 0.5 }, 'no-effect': { cpuStress: 0 } }
  const gap = fc.tuple(fc.integer({ min: -130, max: 60 }), fc.integer({ min: 0, max: 100 }))
  const scenario = [fc.constantFrom(...Object.keys(truths)), fc.array(gap, { maxLength: 3 })]
  const property = fc.property(...scenario, (truth, gaps) => {
    const scraped = (t) => gaps.every(([start, length]) => t < start || t > start + length)
    const { verdict } = judge({ cpuCores: 0.9, daemonSeen: scraped }, { ...truths[truth], scraped })
    expect([truth, 'unknown']).toContain(verdict)
  })
  fc.assert(property, { seed: 6, numRuns: 200 })
})
