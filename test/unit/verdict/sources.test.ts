// Whole scenarios, from each source's evidence to the gate.
import { describe, expect, test } from 'bun:test'
import { parseCheck } from '../../../src/checks/schema.ts'
import { ownershipOf } from '../../../src/evidence/live/evidence.ts'
import { analyse } from '../../../src/verdict/analyse.ts'
import { judgeMeasure } from '../../../src/verdict/checks/measure.ts'
import { timingOf } from '../../../src/verdict/checks/timing.ts'
import { resultOf } from '../../../src/verdict/result.ts'
import { MiB } from '../../support/stress-history.ts'
import { AT, evidenceFrom, judgeScenario, SOURCES } from '../../support/stress-sources.ts'
import { simulateWatched } from '../../support/stressor-history.ts'

const CPU = { start: 0, end: 20, cpuCores: 0.5 }
const MEMORY = { start: 0, end: 20, memoryBytes: 100 * MiB }
const READY = { measure: 'unreadySeconds', max: 5 }
const RESTARTS = { measure: 'restarts', max: 0 }
const RECOVERY = { measure: 'recoverySeconds', max: 15 }
const ALL = [READY, RESTARTS, RECOVERY]

const verdictsOf = ({ runs }) => runs.map(({ verdict }) => verdict)
const outcomesOf = ({ checks }) => checks.map(({ outcome }) => outcome)
const busy = (start, end) => (t) => (t >= start && t < end ? 0.7 : 0.1)

describe.each(SOURCES)('from the %s source', (source) => {
  const judge = (scenario, checks, accept) => judgeScenario(source, scenario, checks, accept)

  // biome-ignore format: one case a line
  test.each([
    ['a healthy pod', {}, {}, []],
    ['a brief lapse', {}, { unready: [[4, 7]] }, []],
    ['harm before the injection', {}, { unready: [[-18, -5]], restarts: [-10], oomKills: [-11] }, []],
    ['harm after the recovery window', {}, { unready: [[60, 80]], restarts: [62] }, []],
    ['a long lapse', {}, { unready: [[4, 16]] }, ['unreadySeconds']],
    ['a restart in the recovery', {}, { restarts: [30] }, ['restarts']],
    ['an application that stays busy', {}, { cpu: busy(20, 45) }, ['recoverySeconds']],
    ['a pod that is never ready again', {}, { unready: [[10, 999]] }, ['unreadySeconds', 'recoverySeconds']],
    ['an eviction in the recovery', {}, { gone: { reason: 'evicted', time: 30 } }, ['unreadySeconds', 'recoverySeconds', 'restarts']],
    ['a stressor that never ran', { stressors: [] }, {}, ['no-effect', 'recoverySeconds']],
    ['half of the stress', { stressors: [{ uses: 0.25 }] }, {}, ['partial']],
    ['a stressor that exits', { stressors: [{ uses: 0.5, end: 8 }] }, {}, ['lost']],
    ['a stressor that runs on', { stressors: [{ uses: 0.5, end: Infinity }] }, {}, ['left-running', 'recoverySeconds']],
    ['an OOM kill', {}, { oomKills: [8] }, ['oom-killed']],
  ])('%s', (_, step, pod, blocking) => {
    const { findings, exitCode } = judge({ steps: [{ ...CPU, ...step }], pod }, ALL)
    const causes = findings.map(({ verdict, about }) => verdict ?? about.check)
    expect(causes.toSorted()).toEqual(blocking.toSorted())
    expect(exitCode).toBe(blocking.length > 0 ? 3 : 0)
  })

  test('--accept oom-killed does not allow a CPU stressor that never ran', () => {
    const memoryOnly = [{ resource: 'memory', uses: 100 * MiB }]
    const accepting = (stressors) =>
      judge(
        { steps: [{ ...CPU, ...MEMORY, stressors }], pod: { oomKills: [8] } },
        [],
        ['delivered', 'capped', 'oom-killed'],
      )
    expect(accepting(undefined).exitCode).toBe(0)
    expect(accepting(memoryOnly)).toMatchObject({
      exitCode: 3,
      findings: [
        { code: 'stressor-absent', about: { resource: 'cpu' }, blocks: true },
        { code: 'oom-kill', about: { resource: 'memory' }, blocks: false },
      ],
    })
  })

  test.each([
    [36, 3, { verdict: 'partial', blocks: true }],
    [10, 0, { status: 'warning', blocks: false }],
  ])('an injection that is %d s late, of 40 s, exits with %d', (start, exitCode, finding) => {
    const facts = { seconds: 40 - start, plannedSeconds: 40 }
    expect(judge({ steps: [{ ...CPU, created: 0, start, end: 40 }] })).toMatchObject({
      exitCode,
      findings: [{ code: 'injected-late', facts, ...finding }],
    })
  })

  test.each([
    ['ran on', 73],
    ['had exited', 7],
  ])("a late recovery gives the stress's measured length, where the stressor %s", (_, end) => {
    const step = { ...CPU, end: 73, deadline: 14, stressors: [{ uses: 0.5, end }] }
    const { findings } = judge({ steps: [step] })
    expect(findings.at(-1)).toMatchObject({
      code: 'recovered-late',
      facts: { seconds: end, plannedSeconds: 14 },
    })
  })

  test.each([
    ['Suspend', 0],
    ['Task', 0],
    ['StatusCheck', 0],
    ['NetworkChaos', -15],
  ])('the baseline after a %s step ends at %d s', (kind, end) => {
    const { runs, steps } = judge({ steps: [CPU], otherSteps: [{ kind, start: -15, end: 0 }] })
    expect(timingOf(runs[0], steps, AT + 999).baseline).toEqual({
      start: AT + end - 20,
      end: AT + end,
    })
  })

  test('a 15-minute window holds unready time from 700 s to 850 s after the stress', () => {
    const scenario = { steps: [CPU], afterSeconds: 900, pod: { unready: [[720, 870]] } }
    expect(judge(scenario, [READY]).findings).toMatchObject([
      { code: 'bound-broken', facts: { value: expect.closeTo(150) } },
    ])
  })

  test('after a gap in the samples across the end, the next one bounds the recovery', () => {
    const scenario = { steps: [MEMORY], daemonGaps: [[19, 29]] }
    expect(outcomesOf(judge(scenario, [RECOVERY]))).toEqual(['passed'])
    expect(judge(scenario, [{ ...RECOVERY, max: 1 }]).findings).toMatchObject([
      { code: 'measure-uncertain' },
    ])
  })

  test('a pod that is OOM-killed and ready again before the end recovered in 0 s', () => {
    const step = { ...MEMORY, stressors: [{ resource: 'memory', uses: 100 * MiB, end: 5 }] }
    const pod = { oomKills: [5], restarts: [6], unready: [[5, 9]] }
    expect(judge({ steps: [step], pod }, [RECOVERY]).checks).toMatchObject([
      { outcome: 'passed', value: 0 },
    ])
  })

  // biome-ignore format: one case a line
  test.each([
    ['is low for a moment, and then high for good', busy(27, 999), [], 'failed'],
    ['returns, and is noisy afterwards', (t) => (t < 27 ? 0.4 : t % 20 < 10 ? 0.7 : 0.1), [], 'passed'],
    ['returns, and has one burst', busy(28, 38), [], 'passed'],
    ['returns, and rises under the next fault', busy(27, 999), [{ kind: 'NetworkChaos', start: 27, end: 50 }], 'passed'],
    ['is low for a moment, and then high under a Suspend step', busy(27, 999), [{ kind: 'Suspend', start: 27, end: 50 }], 'failed'],
  ])('the recovery of usage that %s', (_, cpu, otherSteps, outcome) => {
    const scenario = { steps: [CPU], afterSeconds: 60, otherSteps, pod: { cpu } }
    expect(outcomesOf(judge(scenario, [RECOVERY]))).toEqual([outcome])
  })

  test.each([
    ['partial', 0.25],
    ['no-effect', 0.02],
  ])('--accept %s still needs samples that show the end of the stress', (verdict, uses) => {
    const steps = [{ ...CPU, end: 100, stressors: [{ uses }] }]
    const accept = ['delivered', verdict]
    expect(judge({ steps }, [], accept).exitCode).toBe(0)
    expect(judge({ steps, daemonGaps: [[90, 999]] }, [], accept).findings).toMatchObject([
      { code: 'samples-missing', facts: { cause: 'injection-end' }, blocks: true },
      { verdict, blocks: false },
    ])
  })

  test.each([101, 125])('a pod that goes at %d s does not replace the last samples', (time) => {
    const pod = { oomKills: [90], gone: { reason: 'evicted', time } }
    const scenario = { steps: [{ ...MEMORY, end: 100 }], pod, daemonGaps: [[87, 999]] }
    expect(judge(scenario).findings).toMatchObject([
      { code: 'samples-missing', facts: { cause: 'injection-end' }, blocks: true },
    ])
  })

  describe('with six steps of 20 s in a row', () => {
    const steps = [0, 20, 40, 60, 80, 100].map((start) => ({ ...CPU, start, end: start + 20 }))
    const valuesWith = (unready) =>
      judge({ steps, pod: { unready } }, [{ ...READY, max: 30 }]).checks.map(
        ({ outcome, value }) => [outcome, Math.round(value)],
      )

    test('one outage counts from its start in each step that it reaches', () => {
      expect(valuesWith([[1, 119]])).toEqual([
        ['passed', 19],
        ...[39, 59, 79, 99, 118].map((seconds) => ['failed', seconds]),
      ])
    })

    test('a separate outage in each step does not add up', () => {
      const unready = steps.map(({ start }) => [start + 3, start + 17])
      expect(valuesWith(unready)).toEqual(steps.map(() => ['passed', 14]))
    })
  })

  test('7 s without a sample in the injection fails nothing', () => {
    expect(judge({ steps: [CPU], daemonGaps: [[8, 15]] }, ALL).findings).toEqual([])
  })

  test('an unlisted stressor that starts later and outlasts the run is only mentioned', () => {
    const pod = { stressors: [{ uses: 0.3, start: 8, end: Infinity }] }
    const { findings, runs } = judge({ steps: [CPU], pod }, ALL)
    expect(findings).toEqual([])
    expect(runs[0].reason.at(-1)).toMatchObject({ code: 'unlisted-stressor', facts: { pid: 900 } })
  })

  test("a failed attempt's stressor that was last seen alive is no pass", () => {
    const stressors = [{ uses: 0.5 }, { uses: 0.5, start: -0.5, end: Infinity, linked: false }]
    const scenario = { steps: [{ ...CPU, stressors }], daemonGaps: [[24, 999]] }
    expect(judge(scenario).findings).toMatchObject([
      { code: 'samples-missing', facts: { cause: 'injection-end' } },
    ])
  })

  test.each([
    [[], 0],
    [[9], 1],
  ])('an OOM kill with restarts at %j killed the application %d times', (restarts, kills) => {
    const { runs, findings } = judge({ steps: [MEMORY], pod: { oomKills: [8], restarts } })
    expect(runs[0].targets).toMatchObject([{ oomKills: 1, applicationOomKills: kills }])
    expect(findings).toMatchObject([{ code: 'oom-kill', facts: { applicationKills: kills } }])
  })

  test('a stressor that is killed before it could be read has no amount', () => {
    const stressors = [{ resource: 'memory', uses: 948 * 1024, end: 0.8 }]
    const pod = { memoryLimit: 128 * MiB, oomKills: [0.8], restarts: [2] }
    const { runs, findings } = judge({ steps: [{ ...MEMORY, stressors }], pod })
    expect(runs[0].targets[0].memory.delivered).toBeNull()
    expect(findings).toMatchObject([{ facts: { cause: 'does-not-fit', delivered: undefined } }])
  })

  test.each([
    [0.04, expect.closeTo(0.5), ['stress-delivered', 'application-cpu-fell']],
    [0.07, null, ['stress-delivered']],
  ])('the reason and the figure agree on a fall from 0.08 to %d cores', (cores, ratio, codes) => {
    const pod = { cpu: (t) => (t >= 0 && t < 20 ? cores : 0.08) }
    const [target] = judge({ steps: [CPU], pod }).runs[0].targets
    expect([target.cpuFallRatio, target.reason.map(({ code }) => code)]).toEqual([ratio, codes])
  })

  describe('with two steps on one pod', () => {
    const SECOND = { ...CPU, start: 25, end: 45 }

    test.each([
      ['straight after', 20],
      ['8 s later', 28],
    ])('an OOM kill in the larger memory step, %s, is only its own', (_, start) => {
      const steps = [
        { start: 0, end: 20, memoryBytes: 40 * MiB },
        { start, end: start + 20, memoryBytes: 56 * MiB },
      ]
      const pod = { memoryLimit: 104 * MiB, oomKills: [start + 0.2] }
      const interval = source === 'live' ? 1 : 15
      expect(verdictsOf(judge({ steps, pod, interval }))).toEqual(['delivered', 'oom-killed'])
    })

    // biome-ignore format: one case a line
    test.each([
      ['a restart between them', RESTARTS, { restarts: [21] }, ['failed', 'passed']],
      ['a restart in the second', RESTARTS, { restarts: [35] }, ['passed', 'failed']],
      ['a restart after the second', RESTARTS, { restarts: [48] }, ['passed', 'failed']],
      ['a lapse in the first', READY, { unready: [[5, 15]] }, ['failed', 'passed']],
      ['a lapse in the second', READY, { unready: [[30, 40]] }, ['passed', 'failed']],
      ['a recovery that the second cuts short', RECOVERY, { cpu: busy(20, 48) }, ['passed', 'passed']],
      ['usage that returns, and that the second raises for good', RECOVERY, { cpu: busy(27, 999) }, ['passed', 'failed']],
      ['usage that the first raised for good', RECOVERY, { cpu: busy(20, 999) }, ['passed', 'failed']],
    ])('%s', (_, check, pod, outcomes) => {
      expect(outcomesOf(judge({ steps: [CPU, SECOND], pod }, [check]))).toEqual(outcomes)
    })

    test('a recovery that nobody saw before the second began is no pass', () => {
      const steps = [CPU, { ...CPU, start: 45, end: 65 }]
      const scenario = { steps, pod: { cpu: busy(20, 44) }, daemonGaps: [[22, 46]] }
      expect(judge(scenario, [RECOVERY]).checks[0].outcome).toBe('no-data')
    })

    test('a restart under a run that is only listed stays with the step before it', () => {
      const otherSteps = [{ kind: 'StressChaos', start: 22, end: 23 }]
      const scenario = { steps: [CPU], otherSteps, pod: { restarts: [24] } }
      expect(outcomesOf(judge(scenario, [RESTARTS]))).toEqual(['failed'])
    })

    test.each([
      ['PodChaos', 0],
      ['NetworkChaos', 3],
    ])('a deletion of the pod in a later %s step exits with %d', (kind, exitCode) => {
      const pod = { gone: { reason: 'deleted', time: 29 } }
      const scenario = { steps: [CPU], otherSteps: [{ kind, start: 28, end: 33 }], pod }
      expect(judge(scenario, ALL).exitCode).toBe(exitCode)
    })

    test('a pod-kill step straight after the stress is not charged to it', () => {
      const pod = { gone: { reason: 'deleted', time: 20 } }
      const scenario = { steps: [CPU], otherSteps: [{ kind: 'PodChaos', start: 20, end: 25 }], pod }
      expect(judge(scenario, ALL).findings).toEqual([])
    })
  })
})

describe('two steps whose records of the pod differ', () => {
  const WORKFLOW = { kind: 'Workflow', namespace: 'chaos', name: 'drill' }
  const step = (name, start, target) =>
    simulateWatched({
      ...{ name, at: AT + start, duration: 30, after: 200, interval: 5, cpuCores: 0.5 },
      targets: [{ pod: 'web-0', ...target }],
    })
  function checksOn(steps, check, otherSteps = []) {
    const reports = steps.map((one) => analyse(one, 0.2))
    const result = resultOf(WORKFLOW, reports, otherSteps)
    const parsed = parseCheck({ name: 'check', ...check })
    return result.runs.map(
      (run) => judgeMeasure(parsed, run, timingOf(run, result.steps, AT + 2000)).outcome,
    )
  }

  test.each([
    ['unready time', READY, { unready: [[40, 140]] }],
    ['an eviction', READY, { gone: { reason: 'evicted', time: 70 } }],
    ['a restart', RESTARTS, { restarts: [70] }],
  ])('%s that only the first step saw stays with it', (_, check, harm) => {
    const blind = step('second', 30, { scraped: (t) => t < 35 })
    blind.targets[0].readiness = undefined
    const [first] = checksOn([step('first', 0, harm), blind], { ...check, noData: 'pass' })
    expect(first).toBe('failed')
  })

  test('a PodChaos between two stresses of a StatefulSet pod is charged with its deletion', () => {
    const killed = { gone: { reason: 'deleted', time: 41 }, scraped: (t) => t < 43 }
    const steps = [step('first', 0, killed), step('second', 90, {})]
    const kill = { kind: 'PodChaos', step: 'kill', name: 'kill', start: AT + 40, end: AT + 41 }
    expect(ALL.flatMap((check) => checksOn(steps, check, [kill]))).toEqual(Array(6).fill('passed'))
  })
})

test('a watch that begins after the end passes no check', () => {
  const unseen = [[-999, 25]]
  const scenario = { steps: [CPU], daemonGaps: unseen, watchGaps: unseen }
  expect(outcomesOf(judgeScenario('live', scenario, ALL))).toEqual(ALL.map(() => 'no-data'))
})

test('following an unready pod past its window counts all of it, and changes no window', () => {
  const windows = { baselineSeconds: 3, afterSeconds: 3, followedUntil: 34 }
  const { runs } = judgeScenario('live', { steps: [CPU], ...windows, pod: { unready: [[20, 32]] } })
  expect(runs).toMatchObject([
    { baselineSeconds: 3, afterSeconds: 3, targets: [{ unreadySeconds: 12 }] },
  ])
})

test("the cleanup does not take an unlisted experiment's stressor for the run's", () => {
  const container = { namespace: 'shop', pod: 'web-0', container: 'app' }
  const target = {
    ...container,
    injections: [{ start: AT, end: AT + 20 }],
    links: [{ resource: 'cpu', pid: 100, startedAt: AT }],
  }
  const record = { createdAt: AT - 5, endedAt: AT + 20, targets: [target] }
  const observer = { now: () => AT + 30, experiments: { all: () => [] } }
  const isOwn = ownershipOf(observer, record, container)
  const [named, failedAttempt, later] = [
    [100, 0],
    [101, -4],
    [102, 8],
  ].map(([pid, start]) => isOwn(pid, AT + start, 'cpu'))
  expect({ named, failedAttempt, later }).toEqual({
    named: true,
    failedAttempt: true,
    later: false,
  })
})

test('in report, a run for which Chaos Mesh recorded no target is not-injected', () => {
  const [evidence] = evidenceFrom('prometheus', { steps: [CPU] })
  const run = { ...evidence.run, targets: undefined }
  expect(analyse({ ...evidence, run, targets: [] }, 0.2).findings).toMatchObject([
    { code: 'no-targets', verdict: 'not-injected' },
  ])
})
