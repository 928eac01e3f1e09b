import { describe, expect, test } from 'bun:test'
import { evidenceOf } from '../../../src/evidence/prometheus/evidence.ts'
import { analyse } from '../../../src/verdict/analyse.ts'
import { MiB, simulate } from '../../support/stress-history.ts'
import { fleet, TARGETS } from '../../support/stress-scenarios.ts'

const AT = 1_700_000_000

/** The report on one target, after `change` has edited its evidence. */
function reportOn(options, target = {}, change = () => {}) {
  const evidence = simulate({ at: AT, cpuCores: 0.9, targets: [target], ...options })
  change(evidence.targets[0], evidence)
  const report = analyse(evidenceOf(evidence), 0.2)
  return { ...report, target: report.targets[0] }
}

const mapSignals = (source, change) => ({
  ...source,
  signals: Object.fromEntries(
    Object.entries(source.signals).map(([signal, samples]) => [signal, change(samples, signal)]),
  ),
})

test('targets come worst first, and the experiment has the worst verdict', () => {
  const report = analyse(fleet(8), 0.2)
  expect(report.targets.map(({ verdict }) => verdict)).toEqual(Object.keys(TARGETS).toReversed())
  expect(report.verdict).toBe('not-injected')
})

test('each stressor has its own verdict, and the target the worse', () => {
  const { target } = reportOn({ memoryBytes: 100 * MiB }, { memoryStress: 0 })
  expect([target.cpu.verdict, target.memory.verdict]).toEqual(['delivered', 'no-effect'])
  expect(target).toMatchObject({ verdict: 'no-effect', reason: target.memory.reason })
})

test('the tolerance moves the line between delivered and partial', () => {
  const evidence = simulate({ cpuCores: 1, targets: [{ cpuStress: 0.7 }] })
  expect([0.2, 0.35].map((tolerance) => analyse(evidence, tolerance).verdict)).toEqual([
    'partial',
    'delivered',
  ])
})

test('throttling and pressure are shares of the injection alone', () => {
  const { target } = reportOn({}, { cpuLimit: 0.5, cpuPressure: 0.4 })
  expect(target.throttledRatio).toBeCloseTo(0.9)
  expect(target.cpu.pressureRatio).toBeCloseTo(0.4)
})

test('a limit resized in place is the one at the end of the injection', () => {
  const { target } = reportOn({}, { cpuLimit: 0.5 }, ({ sources: [{ signals }] }) => {
    signals.cpuLimit = signals.cpuLimit.map(([t]) => [t, t > AT + 10 && t < AT + 70 ? 0.5 : 4])
  })
  expect(target.cpu).toMatchObject({ verdict: 'capped', limit: 0.5 })
})

describe('what is not known is not invented', () => {
  test('kills and restarts, when the samples stop early', () => {
    const { target } = reportOn({}, { scraped: (t) => t < 3 })
    expect(target).toMatchObject({ oomKills: null, restarts: null, memory: null })
  })

  test('pressure and throttling, when their collectors are off', () => {
    const { target } = reportOn({}, { cpuLimit: 0.5 }, ({ sources: [source] }) => {
      const { cpuSeconds, cpuLimit } = source.signals
      source.signals = { cpuSeconds, cpuLimit }
    })
    expect(target).toMatchObject({ verdict: 'capped', throttledRatio: null, oomKills: null })
    expect(target.cpu.pressureRatio).toBeNull()
  })

  test("a percentage, without the node's memory", () => {
    const { target } = reportOn({ memoryNodeRatio: 0.1 }, {}, ({ sources: [source] }) => {
      source.nodeMemoryBytes = undefined
    })
    expect(target.memory).toMatchObject({ verdict: 'unknown', requested: null })
    expect(target.reason).toMatchObject([
      { code: 'request-unknown', facts: { cause: 'node-memory' } },
    ])
  })

  test('a request that options make unknowable, though a kill still counts', () => {
    const run = { cpuCores: undefined }
    expect(reportOn(run).target).toMatchObject({
      verdict: 'unknown',
      cpu: { requested: null, during: expect.closeTo(0.1) },
      memory: { during: 50 * MiB },
    })
    expect(reportOn(run, { oomKills: [20] }).verdict).toBe('oom-killed')
  })

  test('an injection that began and ended between two scrapes', () => {
    const { verdict, reason } = reportOn({}, { windows: [[4, 8]] })
    expect([verdict, reason]).toMatchObject(['unknown', [{ code: 'injection-unseen' }]])
  })

  test('an experiment scraped once, just after its creation', () => {
    const young = { duration: 1, ongoing: true }
    expect(reportOn(young, { windows: [] }).verdict).toBe('unknown')
    expect(reportOn({ ...young, targets: [] }).verdict).toBe('unknown')
  })
})

test('a target that the store left out is no pass', () => {
  const { verdict, reason } = reportOn({}, {}, (_, { run }) => {
    run.targets = 2
  })
  expect([verdict, reason]).toEqual([
    'unknown',
    [{ code: 'targets-missing', facts: { selected: 2, seen: 1 } }],
  ])
})

test('waiting that leaves out the throttled stressor is left out', () => {
  const { target } = reportOn({}, { cpuLimit: 0.2, cpuPressure: 0 })
  expect(target).toMatchObject({
    throttledRatio: expect.closeTo(0.9),
    cpu: { pressureRatio: null },
  })
})

test('a selector that matched nothing is not-injected', () => {
  const { verdict, reason } = reportOn({ targets: [] })
  expect([verdict, reason]).toMatchObject(['not-injected', [{ code: 'no-targets' }]])
})

describe('the edges of an injection', () => {
  test('are its time stamp and its deadline, not the scrapes around them', () => {
    expect(reportOn({}).target.injections).toEqual([{ start: AT, end: AT + 60 }])
  })

  test('are the scrapes, for a Chaos Mesh that keeps no time stamp', () => {
    const { target } = reportOn({}, {}, (evidence) => {
      evidence.injectedAt = []
    })
    expect(target.injections[0].start).toBe(AT + 3.5)
    expect(target.cpu.baseline).toBeCloseTo(0.1)
  })

  test.each([-600, 600])('stay between the scrapes when the clocks differ by %d s', (skew) => {
    const { target } = reportOn({}, {}, (evidence) => {
      evidence.injectedAt = evidence.injectedAt.map(([time, stamp]) => [time, stamp + skew])
    })
    expect(Math.abs(target.injections[0].start - AT)).toBeLessThan(5)
    expect(target.verdict).toBe('delivered')
  })

  test('stress that ends at the deadline is not lost when a stale controller misses that', () => {
    const stress = { cpuStress: (t) => (t < 60 ? 0.9 : 0) }
    const report = reportOn({ duration: 120 }, stress, (_, { run }) => {
      run.deadline = AT + 60
    })
    expect(report.verdict).toBe('delivered')
  })
})

describe('an OOM kill counts', () => {
  const memory = { cpuCores: undefined, memoryBytes: 200 * MiB }

  test.each([
    ['if the count is absent until then', 20, 1],
    ['unless the count appeared before the injection', -30, 0],
  ])('%s', (_, time, kills) => {
    const { target } = reportOn(memory, { oomKills: [time] }, ({ sources: [{ signals }] }) => {
      signals.oomKills = signals.oomKills.filter(([, count]) => count > 0)
    })
    expect(target.oomKills).toBe(kills)
  })

  test('before the first scrape of an injection without a time stamp', () => {
    const killed = { oomKills: [2], restarts: [3], memoryStress: 0 }
    const { target } = reportOn({ ...memory, interval: 30, duration: 180 }, killed, (evidence) => {
      evidence.injectedAt = []
    })
    expect(target).toMatchObject({ verdict: 'oom-killed', oomKills: 1, restarts: 1 })
  })

  test('when the container never runs again, and only the count goes on', () => {
    const { target } = reportOn(memory, { oomKills: [20] }, ({ sources: [source] }) => {
      const stop = (samples, signal) =>
        samples.filter(([t]) => signal === 'oomKills' || t < AT + 20)
      source.signals = mapSignals(source, stop).signals
    })
    expect(target).toMatchObject({ verdict: 'oom-killed', oomKills: 1 })
  })

  test('after the only scrape of the controller', () => {
    const run = { ...memory, interval: 60, duration: 100 }
    const { target } = reportOn(run, { oomKills: [90] }, (_, { lifetime }) => {
      lifetime.scrapeInterval = undefined
    })
    expect(target).toMatchObject({ verdict: 'oom-killed', injections: [{ end: AT + 100 }] })
  })
})

describe('recovery', () => {
  const memory = { cpuCores: undefined, memoryBytes: 200 * MiB }
  const lingering = (seconds) => ({ memory: (t) => (t >= 60 && t < 60 + seconds ? 200 : 50) * MiB })

  test('lasts until usage is back at the baseline', () => {
    expect(reportOn(memory, lingering(30)).target.memory).toMatchObject({
      recovered: true,
      recoverySeconds: 31.5,
      after: 50 * MiB,
    })
  })

  test('is not reached by memory that stays', () => {
    expect(reportOn(memory, lingering(999)).target.memory).toMatchObject({
      recovered: false,
      recoverySeconds: null,
      after: 200 * MiB,
    })
  })

  test.each([
    ['stays', 1, [{ code: 'rise-remains', status: 'warning' }]],
    ['mostly falls', 0.3, []],
  ])('a rise that %s after the stress', (_, cores, warnings) => {
    const { findings } = reportOn({}, { cpu: (t) => (t < 60 ? 0.1 : cores) })
    expect(findings).toMatchObject([{ verdict: 'delivered' }, ...warnings])
  })

  test.each([
    [30, 'delivered', 'stress-delivered'],
    [185, 'left-running', 'still-injected'],
  ])('a target that is still injected %d s past the deadline is %s', (seconds, verdict, code) => {
    const options = { duration: 60 + seconds, windows: [[0, 999]], ongoing: true }
    const { findings } = reportOn(options, {}, (_, { run }) => {
      run.deadline = AT + 60
    })
    expect(findings[0]).toMatchObject({ verdict, code })
  })

  test('is unknown while the experiment runs, which a note says', () => {
    const { target, notes } = reportOn({ ongoing: true })
    expect(target.cpu).toMatchObject({ verdict: 'delivered', after: null, recovered: null })
    expect(notes).toMatchObject([[{ code: 'still-running' }], [{ code: 'inferred-from-rise' }]])
  })
})

describe('duplicate series', () => {
  test('a second replica that is scraped a moment apart is not counted twice', () => {
    const { target } = reportOn({}, { oomKills: [20] }, ({ sources }) => {
      sources.push(
        mapSignals(sources[0], (samples) => samples.map(([t, v]) => [t + 0.4, v * 0.999])),
      )
    })
    expect(target).toMatchObject({ oomKills: 1 })
    expect(target.cpu.during).toBeCloseTo(1)
  })

  test('a replaced daemon pod continues the series, and its lower kill count is no kill', () => {
    const { target } = reportOn({}, { oomKills: [-900, -800] }, (evidence) => {
      const [source] = evidence.sources
      evidence.sources = [
        mapSignals(source, (samples) => samples.filter(([t]) => t < AT - 20 || t > AT + 40)),
        mapSignals(source, (samples, signal) =>
          samples
            .filter(([t]) => t > AT - 30 && t < AT + 50)
            .map(([t, v]) => [t, signal === 'oomKills' ? 0 : v]),
        ),
      ]
    })
    expect(target).toMatchObject({ verdict: 'delivered', oomKills: 0, restarts: 0 })
  })

  test('a kill between two daemon pods counts', () => {
    const { target } = reportOn({}, { oomKills: [25] }, (evidence) => {
      const [source] = evidence.sources
      evidence.sources = [(t) => t < AT + 22, (t) => t > AT + 28].map((isOwn) =>
        mapSignals(source, (samples) => samples.filter(([t]) => isOwn(t))),
      )
    })
    expect(target).toMatchObject({ verdict: 'oom-killed', oomKills: 1 })
  })

  test.each([
    ['a restarted daemon forgets old kills', [], 0],
    ['a replaced pod starts again, and is killed', [30], 1],
  ])('a kill count that falls: %s', (_, restarts, kills) => {
    const { target } = reportOn({}, { restarts }, ({ sources: [{ signals }] }) => {
      signals.oomKills = signals.oomKills.map(([t]) => [t, t < AT + 30 ? 3 : 1])
    })
    expect(target.oomKills).toBe(kills)
  })
})

describe('another experiment on the container', () => {
  const beside = (start, end, stress, resources) =>
    reportOn({}, { cpu: (t) => (t >= start && t < end ? 0.1 + stress : 0.1) }, (target) => {
      const [{ injected }] = simulate({ at: AT + start, duration: end - start }).targets
      target.neighbours = [
        {
          kind: 'StressChaos',
          name: 'other',
          uid: 'u2',
          injected,
          stresses: resources && { resources, isComplete: false },
        },
      ]
    })

  test('is named if it overlaps', () => {
    const { target, notes } = beside(20, 90, 0.5)
    expect(target.overlaps).toEqual([{ kind: 'StressChaos', name: 'other', uid: 'u2' }])
    expect(target.reason.at(-1)).toEqual({
      code: 'overlapping-experiments',
      facts: { names: ['StressChaos other'], isMeasuredApart: false },
    })
    expect(notes).toContainEqual([{ code: 'experiments-overlap', facts: { targets: 1 } }])
    expect(target.verdict).toBe('unknown')
  })

  test('is kept out of the baseline if it came just before', () => {
    const { target } = beside(-100, -15, 0.9)
    expect(target).toMatchObject({ verdict: 'delivered', overlaps: [] })
    expect(target.cpu.baseline).toBeCloseTo(0.1)
  })

  test('leaves no baseline if it filled it', () => {
    const { verdict, reason } = beside(-200, -1, 0.9)
    expect([verdict, reason]).toMatchObject(['unknown', [{ facts: { cause: 'no-baseline' } }]])
  })

  test('takes no baseline away if it stressed the other resource', () => {
    expect(beside(-200, -1, 0, ['memory']).verdict).toBe('delivered')
  })

  test.each([
    ['the other resource', 0, ['memory'], 1.5],
    ['the same one', 0.9, ['cpu'], null],
  ])(
    'gives no false recovery time if it came straight after, on %s',
    (_, stress, resources, seconds) => {
      expect(beside(60, 80, stress, resources).target.cpu.recoverySeconds).toBe(seconds)
    },
  )

  test('is kept out of the recovery if it came just after', () => {
    expect(beside(75, 200, 0.9).target.cpu.after).toBeCloseTo(0.1)
  })
})
