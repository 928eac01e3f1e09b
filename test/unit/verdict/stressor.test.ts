import { describe, expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { evidenceOf } from '../../../src/evidence/prometheus/evidence.ts'
import { analyse } from '../../../src/verdict/analyse.ts'
import { MiB, noise } from '../../support/stress-history.ts'
import { simulateWatched } from '../../support/stressor-history.ts'

const AT = 1_700_000_000
const near = expect.closeTo
const during =
  (inside, outside, end = 10) =>
  (t) =>
    t >= 0 && t < end ? inside : outside

function reportOn(run, target = {}, change = () => {}) {
  const evidence = simulateWatched({ cpuCores: 0.5, ...run, targets: [target] })
  change(evidence.targets[0], evidence)
  const report = analyse(evidenceOf(evidence), 0.2)
  return { ...report, target: report.targets[0] }
}

/** A row: what happens in the target, its verdict, the amount delivered, and the reason's code and facts. */
function table(resource, request, rows) {
  test.each(rows)('%s', (_, { run, ...target }, verdict, delivered, code, facts = {}) => {
    const result = reportOn({ ...request, ...run }, target).target[resource]
    expect(result).toMatchObject({ verdict, basis: 'stressor' })
    expect(result.reason[0]).toMatchObject({ code, facts })
    if (delivered === null) expect(result.delivered).toBeNull()
    else expect(Math.abs(result.delivered - delivered)).toBeLessThanOrEqual(delivered / 50)
  })
}

const minute = { duration: 60 }

describe('0.5 cores for 10 s, at 15 s scrapes', () => {
  // biome-ignore format: one case a line
  table('cpu', {}, [
    ['an idle application', {}, 'delivered', 0.5, 'stress-delivered', { requested: 0.5 }],
    ['a run that no scrape fell in', { run: { interval: 60, after: 130 } }, 'delivered', 0.5, 'stress-delivered'],
    ['no baseline at all', { scraped: (t) => t > 10 }, 'delivered', 0.5, 'stress-delivered'],
    ['a busy application under a limit', { cpu: during(0.64, 0.8), cpuLimit: 1, throttled: 0.9, stressors: [{ uses: 0.35 }] }, 'capped', 0.35, 'stress-capped', { cause: 'limit', suggestedLimit: 1.45, suggestedAmount: 0.1 }],
    ['traffic moves away', { cpu: (t) => (t < 0 ? 0.6 : 0.1) }, 'delivered', 0.5, 'stress-delivered'],
    ['it never ran, and traffic rose', { cpu: during(0.6, 0.1), stressors: [] }, 'no-effect', 0, 'stressor-absent', { cause: 'unexplained', watchedAfterSeconds: 0 }],
    ['it never ran, and the application is at its limit', { cpu: 0.6, cpuLimit: 0.5, stressors: [] }, 'no-effect', 0, 'stressor-absent', { cause: 'unexplained' }],
    ['it idles beside an application at its limit', { cpu: 0.5, cpuLimit: 0.5, throttled: 0.9, stressors: [{ uses: 0.01 }] }, 'no-effect', 0.01, 'stress-short', { cause: 'limit' }],
    ['a limit that was not in the way', { cpuLimit: 2, stressors: [{ uses: 0.25 }] }, 'partial', 0.25, 'stress-short', { cause: 'unexplained' }],
    ['it dies early', { stressors: [{ uses: 0.5, end: 5 }] }, 'lost', 0.5, 'stressor-stopped', { cause: 'unexplained', afterSeconds: 5, injectedSeconds: 10 }],
    ['it dies at once', { stressors: [{ uses: 0.5, end: 0.3 }] }, 'no-effect', null, 'stressor-stopped', { cause: 'unexplained', afterSeconds: near(0.3) }],
    ['it dies with its container', { restarts: [5], stressors: [{ uses: 0.5, end: 5 }] }, 'lost', 0.5, 'stressor-stopped', { cause: 'restart' }],
    ['it goes with its pod', { gone: { reason: 'evicted', time: 5 }, stressors: [{ uses: 0.5, end: 5 }] }, 'lost', 0.5, 'stressor-stopped', { cause: 'evicted' }],
    ['its options end it', { run: { request: { cpu: { timeoutSeconds: 4 } } }, stressors: [{ uses: 0.5, end: 4 }] }, 'lost', 0.5, 'stressor-stopped', { cause: 'timeout', timeoutSeconds: 4 }],
    ['it is last seen a second before the end', { stressors: [{ uses: 0.5, start: 0.7, end: 9 }] }, 'delivered', 0.5, 'stress-delivered'],
    ['it is left running', { stressors: [{ uses: 0.5, end: Infinity }] }, 'left-running', 0.5, 'stressor-left-running', { pid: 100, seconds: 54.5, hasEnded: false }],
    ['it outstays the experiment, and then ends', { stressors: [{ uses: 0.5, end: 30 }] }, 'left-running', 0.5, 'stressor-left-running', { seconds: 20, hasEnded: true }],
    ['a second one from a failed attempt is left running', { stressors: [{ uses: 0.5 }, { uses: 0.5, start: -0.5, end: Infinity, linked: false }] }, 'left-running', 0.5, 'stressor-left-running', { pid: 101 }],
    ['a second one does not add to the amount', { stressors: [{ uses: 0.2 }, { uses: 0.5, start: -0.5, linked: false }] }, 'partial', 0.2, 'stress-short', { cause: 'unexplained' }],
    ["an earlier experiment's leftover is not taken for it", { stressors: [{ uses: 0.5, start: -100, end: Infinity, linked: false }] }, 'no-effect', 0, 'stressor-absent', { cause: 'unexplained' }],
    ['the controller missed its pid', { stressors: [{ uses: 0.5, linked: false }] }, 'delivered', 0.5, 'stress-delivered'],
    ['the daemon started in the middle', { run: minute, watchedFrom: 25, scraped: (t) => t > 25 }, 'delivered', 0.5, 'stress-delivered'],
    ['the daemon started in the middle, and found none', { run: minute, watchedFrom: 25, stressors: [] }, 'lost', null, 'stressor-absent', { cause: 'unexplained', watchedAfterSeconds: 25 }],
    ['the daemon went early', { run: minute, scraped: (t) => t < 25 }, 'unknown', 0.5, 'samples-missing', { cause: 'stressor-end', missingSeconds: 40.5 }],
    ['the daemon went, and then the pod', { run: { duration: 600 }, scraped: (t) => t < 500, gone: { reason: 'evicted', time: 502 } }, 'lost', 0.5, 'stressor-stopped', { cause: 'evicted' }],
    ['a long resumption that nobody saw', { run: { duration: 600, windows: [[0, 300], [320, 600]] }, scraped: (t) => t < 340 }, 'unknown', 0.5, 'samples-missing', { cause: 'stressor-end' }],
    ['bursts of throttling far below the limit', { run: { cpuCores: 2 }, cpu: 1, cpuLimit: 8, throttled: 0.3, stressors: [{ uses: 0.25 }] }, 'partial', 0.25, 'stress-short', { cause: 'unexplained' }],
    ['a shortfall beyond the throttled share', { run: { cpuCores: 2 }, cpu: 1, cpuLimit: 8, throttled: 0.26, stressors: [{ uses: 1.2 }] }, 'partial', 1.2, 'stress-short', { cause: 'unexplained' }],
    ['the daemon went, and then the container restarted', { run: { duration: 600 }, scraped: (t) => t < 495, restarts: [500] }, 'lost', 0.5, 'stressor-stopped', { afterSeconds: 484.5 }],
    ['an OOM kill that no earlier sample dates', { scraped: (t) => t > 2, oomKills: [-5000] }, 'unknown', 0.5, 'samples-missing', { cause: 'undated-oom-kills' }],
    ["a pod's limit that its other containers use up", { cpuLimit: 2, throttled: 0.95, stressors: [{ uses: 0.2 }] }, 'capped', 0.2, 'stress-capped', { cause: 'limit', throttledRatio: near(0.95) }],
    ['the advice leaves room for an unlisted stressor', { cpuLimit: 1, throttled: 0.9, stressors: [{ uses: 0.3 }, { uses: 0.6, start: -100, end: Infinity, linked: false }] }, 'capped', 0.3, 'stress-capped', { cause: 'limit', suggestedLimit: 1.35, suggestedAmount: 0.2 }],
    ['a pause', { run: { duration: 90, windows: [[0, 20], [70, 90]] } }, 'delivered', 0.5, 'stress-delivered'],
    ['a resumption that starts nothing', { run: { duration: 90, windows: [[0, 20], [70, 90]] }, stressors: [{ uses: 0.5, end: 20 }] }, 'no-effect', 0, 'stressor-absent', { cause: 'unexplained' }],
    ['still running', { run: { ...minute, ongoing: true } }, 'delivered', 0.5, 'stress-delivered'],
    ['options that add to the request', { run: { request: { cpu: { isMinimum: true } } }, stressors: [{ uses: 1.2 }] }, 'delivered', 1.2, 'stress-delivered', { requested: 0.5, isMinimum: true }],
    ['options that hide the request', { run: { cpuCores: undefined, request: { cpu: { isMinimum: false } } }, stressors: [{ uses: 0.3 }] }, 'unknown', 0.3, 'request-unknown', { cause: 'options' }],
    ['load: 0', { run: { cpuCores: 0, request: { mistakes: ['cpu-load-zero'] } } }, 'no-effect', 0, 'spec-mistake', { mistake: 'cpu-load-zero' }],
    ['workers: 0', { run: { cpuCores: undefined, request: { mistakes: ['cpu-workers-zero'] } } }, 'no-effect', 0, 'spec-mistake', { mistake: 'cpu-workers-zero' }],
  ])
})

describe('128 MiB', () => {
  const holds = (uses, more) => [{ resource: 'memory', uses, ...more }]
  const ramp = (seconds) => (t) => 128 * MiB * Math.min(t / seconds, 1)
  const mistaken = (mistake, memoryBytes) => ({
    memoryBytes,
    request: { memory: {}, mistakes: [mistake] },
  })
  // biome-ignore format: one case a line
  table('memory', { cpuCores: undefined, memoryBytes: 128 * MiB }, [
    ['it pushes out page cache', { memory: during(120 * MiB, 220 * MiB), memoryLimit: 256 * MiB, stressors: holds(131 * MiB) }, 'delivered', 131 * MiB, 'stress-delivered'],
    ['a ramp that the run cuts short got where it should', { run: { duration: 30, request: { memory: { rampSeconds: 120 } } }, stressors: holds(ramp(120)) }, 'delivered', 32 * MiB, 'stress-delivered', { rampSeconds: 120, requested: 128 * MiB }],
    ['a ramp that falls behind', { run: { duration: 30, request: { memory: { rampSeconds: 60 } } }, stressors: holds(ramp(120)) }, 'partial', 32 * MiB, 'stress-short', { cause: 'unexplained', rampSeconds: 60 }],
    ['more workers than seconds', { run: { request: { memory: { workers: 20 } } }, stressors: holds(ramp(20)) }, 'partial', 64 * MiB, 'stress-short', { cause: 'workers-starting', workers: 20 }],
    ['more workers than seconds, near the limit', { run: { request: { memory: { workers: 20 } } }, memory: 900 * MiB, memoryLimit: 1024 * MiB, stressors: holds(ramp(20)) }, 'partial', 64 * MiB, 'stress-short', { cause: 'workers-starting' }],
    ['a scrape while it was still filling', { run: { duration: 30 }, stressors: holds(ramp(10)) }, 'delivered', 128 * MiB, 'stress-delivered'],
    ['one scrape that shows it gone', { stressors: holds((t) => (t < 2 ? 128 : 5) * MiB) }, 'no-effect', 5 * MiB, 'stress-short', { cause: 'unexplained' }],
    ['a peak that it does not hold', { run: minute, stressors: holds((t) => (t < 2 ? 128 : 40) * MiB) }, 'partial', 40 * MiB, 'stress-short', { cause: 'unexplained' }],
    ['killed workers', { run: { request: { memory: { workers: 4 } } }, memoryLimit: 128 * MiB, oomKills: [3, 6], stressors: holds(78 * MiB) }, 'oom-killed', 78 * MiB, 'oom-kill', { cause: 'does-not-fit', suggestedLimit: 210 * MiB, suggestedAmount: 54 * MiB }],
    ['a scrape just after every worker was killed', { run: { duration: 24 }, memoryLimit: 192 * MiB, oomKills: [9, 23], stressors: holds((t) => (t > 9 && t < 23 ? MiB : 98 * MiB)) }, 'oom-killed', 98 * MiB, 'oom-kill', { kills: 2 }],
    ['kills before the first scrape of a new pod', { run: { duration: 4 }, restarts: [-8], scraped: (t) => t > -8, memoryLimit: 128 * MiB, oomKills: [1, 2, 3], stressors: holds(78 * MiB) }, 'unknown', 78 * MiB, 'samples-missing', { cause: 'undated-oom-kills', kills: 3 }],
    ['an old kill that a sample before the injection dates', { memoryLimit: 512 * MiB, oomKills: [-5000], stressors: holds(128 * MiB) }, 'delivered', 128 * MiB, 'stress-delivered'],
    ['a worker that never survives', { memoryLimit: 128 * MiB, oomKills: [1, 2], stressors: holds(2 * MiB) }, 'oom-killed', null, 'oom-kill', { cause: 'does-not-fit', kills: 2 }],
    ['"1 GB"', { run: mistaken('memory-size-has-space', 1), stressors: holds(2 * MiB) }, 'no-effect', 2 * MiB, 'spec-mistake', { mistake: 'memory-size-has-space' }],
    ['1e9', { run: mistaken('memory-size-unreadable'), stressors: holds(2 * MiB) }, 'no-effect', 2 * MiB, 'spec-mistake', { mistake: 'memory-size-unreadable' }],
  ])
})

test('series that stop halfway are no pass, however few scrapes are missing', () => {
  const { verdict, findings } = reportOn(
    { duration: 45 },
    { scraped: (t) => t < 20 },
    (target, evidence) => {
      evidence.run.ended = undefined
      evidence.lifetime.end = AT + 19.5
      target.record.injections[0].end = undefined
    },
  )
  expect(verdict).toBe('unknown')
  expect(findings).toContainEqual(expect.objectContaining({ code: 'end-unseen' }))
})

test('by the rise too, stress goes with its pod', () => {
  const evicted = { scraped: (t) => t < 40, gone: { reason: 'evicted', time: 40 } }
  const blind = ({ sources: [source] }) =>
    Object.assign(source, { stressors: [], watchingSince: [] })
  expect(reportOn(minute, evicted, blind).target.cpu).toMatchObject({
    basis: 'rise',
    verdict: 'lost',
  })
  expect(reportOn(minute, { gone: evicted.gone }, blind).verdict).toBe('delivered')
})

test('a later stressor with the same pid is another', () => {
  const stressors = [{ uses: 0.5 }, { uses: 0.1, pid: 100, start: 420, end: 480, linked: false }]
  const { target } = reportOn({ ...minute, after: 500 }, { stressors }, ({ sources: [source] }) => {
    const [first, later] = source.stressors
    for (const [signal, samples] of Object.entries(first.signals)) {
      first.signals[signal] = [
        ...samples.filter(([time]) => time < AT + 420),
        ...later.signals[signal],
      ]
    }
    source.stressors = [first]
  })
  expect(target.cpu).toMatchObject({ verdict: 'delivered', delivered: expect.closeTo(0.5) })
})

test("a target that was recovered long before the run's last one is not lost", () => {
  const { verdict } = reportOn(minute, {}, (target, { run }) => {
    Object.assign(run, { deadline: undefined, ended: AT + 80 })
    target.injected = [
      ...target.injected.filter(([time]) => time < AT + 60),
      [AT + 64, 1],
      [AT + 79, 1],
    ]
  })
  expect(verdict).toBe('delivered')
})

test('a run that was paused for good says how long its stress ran', () => {
  const { findings } = reportOn({ duration: 600, windows: [[0, 5]] })
  expect(findings).toMatchObject([
    { code: 'stress-delivered' },
    { code: 'recovered-early', facts: { seconds: 5, plannedSeconds: 602 } },
  ])
})

test('the application is shown without the stressor, and the total with it', () => {
  const target = {
    cpu: during(0.64, 0.8),
    cpuLimit: 1,
    throttled: 0.9,
    stressors: [{ uses: 0.35 }],
  }
  const { cpu, throttledRatio } = reportOn({}, target).target
  const allNear = (values) => values.map((value) => expect.closeTo(value, 2))
  expect(Object.values(cpu.application)).toEqual(allNear([0.8, 0.64, 0.8]))
  expect([cpu.baseline, cpu.during, cpu.after, cpu.rise]).toEqual(allNear([0.8, 0.99, 0.8, 0.19]))
  expect([throttledRatio, cpu.recoverySeconds]).toEqual(allNear([0.9, 0]))
  const stressed = cpu.layers.flat().filter(({ stressor }) => stressor > 0)
  expect([stressed[0].time, stressed.at(-1).time]).toEqual([AT, AT + 10])
  expect(stressed.map((point) => point.application + point.stressor)).toEqual(
    allNear(stressed.map(() => 0.99)),
  )
})

test("a stressor's unseen last second is no slow recovery, nor a late scrape a slow ramp", () => {
  const stressors = [{ uses: 0.2 }, { uses: 1, end: 25, linked: false, start: 4.5 }]
  const cpu = (t) => (t >= 25 && t < 26 ? 1.1 : 0.1)
  expect(reportOn({}, { cpu, stressors }).target.cpu).toMatchObject({
    recoverySeconds: 0,
    rampUpSeconds: null,
  })
})

test('a store that takes the first sample off a counter loses none of the stress', () => {
  const { cpu } = reportOn({}, {}, ({ sources }) => {
    const { signals } = sources[0].stressors[0]
    const [[, first], ...rest] = signals.cpuSeconds
    signals.cpuSeconds = rest.map(([t, seconds]) => [t, seconds - first])
  }).target
  expect(cpu.delivered).toBeCloseTo(0.5)
  expect(Math.max(...cpu.layers.flat().map(({ stressor }) => stressor))).toBeCloseTo(0.5)
})

test('a backlog that the application works off before the next scrape is no instant recovery', () => {
  const cpu = (t) => (t >= 65 && t < 79 ? 1.5 : 0.1)
  expect(reportOn({ duration: 65 }, { cpu }).target.cpu.recoverySeconds).toBeCloseTo(14.5)
})

test.each([
  ['stopped before the deadline', 60, 'unknown'],
  ['lasted', 600, 'delivered'],
])(
  'a run whose controller was not scraped to its end is no pass, where the stressor %s',
  (_, end, own) => {
    const report = reportOn(
      { duration: 600 },
      { stressors: [{ uses: 0.5, end }] },
      (target, evidence) => {
        target.record.injections[0].end = undefined
        target.injected = target.injected.slice(0, 2)
        evidence.run.ended = undefined
        evidence.lifetime.end = AT + 25.5
      },
    )
    expect([report.verdict, report.target.verdict]).toEqual(['unknown', own])
  },
)

test("a CPU step is not failed for the next step's OOM kill", () => {
  const { target } = reportOn({ duration: 30 }, { oomKills: [33] }, (target) => {
    const record = { injections: [{ start: AT + 31, end: AT + 60 }], links: [] }
    const stresses = { resources: ['memory'], isComplete: true }
    target.neighbours = [
      { kind: 'StressChaos', name: 'hog', uid: 'u', injected: [], record, stresses },
    ]
  })
  expect(target.reason).toMatchObject([
    { code: 'stress-delivered' },
    { code: 'oom-kill-of-other-experiment', facts: { kills: 1, names: ['hog'] } },
  ])
})

test('a ramp is judged by where it should have got to by the rise, too', () => {
  const run = {
    cpuCores: undefined,
    memoryBytes: 1000 * MiB,
    duration: 60,
    request: { memory: { rampSeconds: 120 } },
  }
  const stressors = [{ resource: 'memory', uses: (t) => (1000 * MiB * t) / 120 }]
  const { memory } = reportOn(run, { stressors }, ({ sources: [source] }) => {
    Object.assign(source, { stressors: [], watchingSince: [] })
  }).target
  expect(memory).toMatchObject({
    verdict: 'delivered',
    basis: 'rise',
    reason: [{ facts: { rampSeconds: 120 } }],
  })
})

test('a target that is still injected minutes after its stressor ended on time is unknown', () => {
  const run = { duration: 245, ongoing: true }
  const { findings } = reportOn(run, { stressors: [{ uses: 0.5, end: 60 }] }, (_, { run }) => {
    run.deadline = AT + 60
  })
  expect(findings[0]).toMatchObject({ verdict: 'unknown', code: 'still-injected' })
})

test.each([
  ['count as a recovery while later samples could confirm it', 40, true],
  ['are no recovery once the window is over', 200, false],
])('one low scrape and then high ones %s', (_, after, recovered) => {
  const relapse = { cpu: (t) => (t > 67 ? 0.9 : 0.1) }
  expect(reportOn({ duration: 60, after, interval: 5 }, relapse).target.cpu.recovered).toBe(
    recovered,
  )
})

test('an application that stays busy after the stressor has gone has not recovered', () => {
  const { cpu } = reportOn({}, { cpu: (t) => (t < 0 ? 0.1 : 0.7) }).target
  expect(cpu).toMatchObject({ verdict: 'delivered', recovered: false, recoverySeconds: null })
})

describe('where the daemon could not see', () => {
  const blindfolds = {
    'no process of the node': (source) => (source.watchingSince = []),
    "this container's processes": ({ signals }) => (signals.processesHidden = signals.startTime),
    'until the run was over': (source) => (source.watchingSince = [[AT + 200, AT + 190]]),
    'until it would have forgotten': (source) => (source.watchingSince = [[AT + 900, AT - 50]]),
  }
  test.each(Object.entries(blindfolds))('%s, the rise decides', (_, blindfold) => {
    const { target, notes } = reportOn({ duration: 120 }, {}, ({ sources: [source] }) => {
      source.stressors = []
      blindfold(source)
    })
    expect(target.cpu).toMatchObject({ verdict: 'delivered', basis: 'rise' })
    expect(notes).toMatchObject([[{ code: 'inferred-from-rise' }]])
  })
})

describe('two experiments on one container', () => {
  const beside = (start, end, { ours = [{ uses: 0.5 }], linked = true } = {}) =>
    reportOn(
      {},
      { stressors: [...ours, { uses: 0.8, start, end, pid: 7, linked: false }] },
      (target) => {
        const links = linked ? [{ resource: 'cpu', pid: 7, startedAt: AT + start }] : []
        const record = { injections: [{ start: AT + start, end: AT + end }], links }
        target.neighbours = [{ kind: 'StressChaos', name: 'other', uid: 'u', injected: [], record }]
      },
    ).target

  test.each([
    ['at the same moment', 0, 10, 1],
    ['overlapping', 4, 40, 1],
    ['just before', -10, 0, 0],
    ['just after', 10, 20, 0],
  ])('%s, each has its own amount', (_, start, end, overlaps) => {
    const target = beside(start, end)
    expect(target.cpu).toMatchObject({ verdict: 'delivered', delivered: expect.closeTo(0.5) })
    expect(target.cpu.application.during).toBeCloseTo(0.1)
    expect(target.overlaps).toHaveLength(overlaps)
  })

  test("the other's stressor is not taken for one that never ran", () => {
    expect(beside(0, 10, { ours: [] }).verdict).toBe('no-effect')
    expect(beside(0, 10, { ours: [], linked: false }).verdict).toBe('unknown')
  })
})

test.each([-100, 5])('a stressor that nobody lists, from %d s on, is mentioned', (start) => {
  const stressors = [{ uses: 0.5 }, { uses: 0.3, start, end: Infinity, linked: false }]
  expect(reportOn({}, { stressors }).reason.at(-1)).toMatchObject({
    code: 'unlisted-stressor',
    facts: { pid: 101, amount: near(0.3) },
  })
})

test.each([-600, -20, 20, 600])("a node's clock that is %d s off changes no verdict", (skew) => {
  const skewed = (end) =>
    reportOn({ duration: 30 }, { stressors: [{ uses: 0.5, end }] }, ({ record, sources }) => {
      const { signals } = sources[0].stressors[0]
      for (const time of ['startTime', 'endTime']) {
        signals[time] = signals[time].map(([t, value]) => [t, value + skew])
      }
      record.links[0].startedAt += skew
    }).verdict
  expect([30, 15, 45].map(skewed)).toEqual(['delivered', 'lost', 'left-running'])
})

test.each([
  [[12, 40], 40, 'injected-late', { seconds: 28, plannedSeconds: 42 }],
  [[0, 32], 15, 'recovered-late', { seconds: 32, plannedSeconds: 17 }],
])('stress from %j of %d s gets a warning', (window, duration, code, facts) => {
  const { findings } = reportOn({ duration, windows: [window] })
  expect(findings).toMatchObject([{ verdict: 'delivered' }, { status: 'warning', code, facts }])
})

test('stressngStressors alone is named as the cause of no records', () => {
  const request = { mistakes: ['stressng-stressors-alone'] }
  const { verdict, reason } = analyse(simulateWatched({ request, targets: [] }), 0.2)
  expect([verdict, reason]).toEqual([
    'not-injected',
    [{ code: 'spec-mistake', facts: { mistake: 'stressng-stressors-alone' } }],
  ])
})

describe('readiness', () => {
  test.each([
    ['a lapse between two scrapes', [[5, 8]], 3, true],
    ['one in the recovery', [[30, 40]], 10, true],
    ['one that began before', [[-50, 2]], 2, false],
    ['none', [], 0, true],
  ])('%s', (_, unready, unreadySeconds, readyBefore) => {
    expect(reportOn({}, { unready }).target).toMatchObject({ unreadySeconds, readyBefore })
  })

  test.each([
    ['goes on past it', [162, 900], 21],
    ['ends just before it', [172, 180], 8],
    ['begins just after it', [184, 900], 0],
  ])('counts to the end of its window a lapse that %s', (_, lapse, seconds) => {
    const { target } = reportOn({ duration: 63, after: 150 }, { unready: [lapse] })
    expect(target.unreadySeconds).toBeCloseTo(seconds)
  })

  test('is unknown where the count stops in the recovery', () => {
    const { target } = reportOn(
      { duration: 63, after: 900 },
      { unready: [[104, 900]] },
      ({ readinessSamples: readiness }) => {
        readiness.unreadySeconds = readiness.unreadySeconds.filter(([t]) => t < AT + 140)
      },
    )
    expect(target.unreadySeconds).toBeNull()
  })

  test('is unknown where the store took the first count off the later ones', () => {
    const { target } = reportOn({}, { unready: [[1, 4]] }, ({ readinessSamples: readiness }) => {
      readiness.unreadySeconds = readiness.unreadySeconds
        .slice(1)
        .map(([t, count]) => [t, count - 3])
    })
    expect(target.unreadySeconds).toBeNull()
  })

  test('is unknown where the count stops before the end', () => {
    const { target } = reportOn({ duration: 60 }, {}, ({ readinessSamples: readiness }) => {
      readiness.unreadySeconds = readiness.unreadySeconds.filter(([t]) => t < AT + 50)
    })
    expect(target.unreadySeconds).toBeNull()
  })
})

test('whatever the application does and the scrapes miss, only stress that ran passes', () => {
  const scenario = fc.record({
    interval: fc.constantFrom(1, 15, 30, 60),
    duration: fc.integer({ min: 10, max: 120 }),
    fate: fc.constantFrom('delivered', 'no-effect', 'partial', 'lost', 'left-running'),
    seed: fc.nat(),
  })
  const property = fc.property(scenario, ({ interval, duration, fate, seed }) => {
    const stressors = {
      delivered: [{ uses: 0.5 }],
      'no-effect': [],
      partial: [{ uses: 0.3 }],
      lost: [{ uses: 0.5, end: duration / 2 }],
      'left-running': [{ uses: 0.5, end: Infinity }],
    }[fate]
    const cpu = (t) => 2 + 2 * noise(seed, Math.floor(t / 7))
    expect(reportOn({ interval, duration, after: 120 }, { cpu, stressors }).verdict).toBe(fate)
  })
  fc.assert(property, { seed: 10, numRuns: 100 })
})
