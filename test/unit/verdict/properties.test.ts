// What must hold for every history, from either source, for the verdicts and for each measure.
import { describe, expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { MiB } from '../../support/stress-history.ts'
import { judgeScenario, SOURCES } from '../../support/stress-sources.ts'

const CHECKS = [
  { measure: 'unreadySeconds', max: 5 },
  { measure: 'restarts', max: 0 },
  { measure: 'recoverySeconds', max: 12 },
]
const OPTIONS = { seed: 19, numRuns: 40 }
const LENGTH = 20

const between = (min, max) => fc.integer({ min, max })
const span = (from, to, longest) =>
  fc.tuple(between(from, to), between(1, longest)).map(([start, length]) => [start, start + length])

/** Each kind of harm, at times from the first injection's start. */
const HARMS = {
  unready: span(-5, 70, 40),
  restart: between(1, 70),
  oomKill: between(1, LENGTH - 1),
  goneAt: between(1, 70),
  /** When the application's own usage is back at its baseline. */
  busyUntil: between(LENGTH + 1, 90),
  /** The share of the request that the first step's stressor gets, and when it exits. */
  share: fc.constantFrom(0, 0.05, 0.5),
  exitAt: fc.oneof(between(1, LENGTH - 5), fc.constantFrom(35, Infinity)),
}
const someOf = (arbitraries) =>
  fc
    .tuple(
      fc.record(arbitraries),
      fc.subarray(Object.keys(arbitraries), { minLength: 1, maxLength: 2 }),
    )
    .map(([all, keys]) => Object.fromEntries(keys.map((key) => [key, all[key]])))

const plan = fc.record({
  resource: fc.constantFrom('cpu', 'memory'),
  /** The start of a second step. */
  second: fc.constantFrom(undefined, undefined, 20, 25, 45),
})
const gaps = fc.array(
  fc.oneof(
    span(-25, 70, 40),
    span(-25, 70, 1).map(([start]) => [start, 999]),
  ),
  { maxLength: 2 },
)
const blindness = fc.record({ daemonGaps: gaps, watchGaps: gaps })

function scenarioOf({ resource, second, length = LENGTH }, harm) {
  const { unready, restart, oomKill, goneAt, busyUntil = 0, share = 1, exitAt = length } = harm
  const [amount, idle] = resource === 'cpu' ? [0.5, 0.1] : [100 * MiB, 50 * MiB]
  const step = (start, uses, exit) => {
    // A stressor ends with its container.
    const end = Math.min(exit, ...[restart, goneAt].filter((time) => time > start))
    const isStarted = uses > 0 && !(goneAt <= start)
    return {
      ...{ start, end: start + length, [resource === 'cpu' ? 'cpuCores' : 'memoryBytes']: amount },
      stressors: isStarted ? [{ resource, uses, end }] : [],
    }
  }
  return {
    steps: [
      step(0, amount * share, exitAt),
      ...(second ? [step(second, amount, second + length)] : []),
    ],
    pod: {
      [resource]: (t) => idle + (t >= length && t < busyUntil ? amount : 0),
      unready: unready && [unready],
      restarts: restart && [restart],
      oomKills: oomKill && [oomKill],
      gone: goneAt && { reason: 'evicted', time: goneAt },
    },
  }
}

describe.each(SOURCES)('from the %s source', (source) => {
  /** The measures that keep the exit code from being 0, and `verdict` if a verdict does. */
  function blockers(scenario, accept) {
    const { findings } = judgeScenario(source, scenario, CHECKS, accept)
    const blocking = findings.filter(({ blocks }) => blocks)
    return [...new Set(blocking.map(({ about }) => about.check ?? 'verdict'))]
  }

  test('a healthy pod passes', () => {
    const property = fc.property(plan, (steps) => {
      expect(blockers(scenarioOf(steps, {}))).toEqual([])
    })
    fc.assert(property, { ...OPTIONS, numRuns: 15 })
  })

  test('removing observations never turns a failure into a pass', () => {
    const property = fc.property(plan, someOf(HARMS), blindness, (steps, harm, gaps) => {
      const scenario = scenarioOf(steps, harm)
      const { findings } = judgeScenario(source, scenario, CHECKS)
      const failed = findings
        .filter(({ status }) => status === 'failed')
        .map(({ about }) => about.check ?? 'verdict')
      expect(blockers({ ...scenario, ...gaps })).toEqual(expect.arrayContaining(failed))
    })
    fc.assert(property, OPTIONS)
  })

  test('samples that stop early never hide an OOM kill, whatever is accepted or happens later', () => {
    const accepted = fc.subarray(['partial', 'no-effect', 'lost'])
    const harms = fc.record({
      share: fc.constantFrom(1, 0.5, 0.05),
      goneAt: fc.option(between(60, 100), { nil: undefined }),
    })
    const property = fc.property(accepted, harms, between(45, 58), (accept, harm, silentFrom) => {
      const scenario = scenarioOf({ resource: 'memory', length: 60 }, { ...harm, oomKill: 59 })
      // A kill within one scrape of the pod's going is in no sample.
      fc.pre(!(harm.goneAt < silentFrom + 12))
      const blind = { ...scenario, daemonGaps: [[silentFrom, 999]] }
      expect(blockers(blind, ['delivered', ...accept])).toContain('verdict')
    })
    fc.assert(property, OPTIONS)
  })

  test('one outage breaks its bound, however many steps it is spread over', () => {
    const property = fc.property(between(2, 5), span(0, 30, 50), (count, [start, end]) => {
      fc.pre(end - start !== 25 && end < count * LENGTH + 30)
      const steps = Array.from({ length: count }, (_, index) => index * LENGTH).map((start) => ({
        ...{ start, end: start + LENGTH, cpuCores: 0.5 },
      }))
      const scenario = { steps, pod: { unready: [[start, end]] } }
      const { exitCode } = judgeScenario(source, scenario, [{ measure: 'unreadySeconds', max: 25 }])
      expect(exitCode).toBe(end - start > 25 ? 3 : 0)
    })
    fc.assert(property, { ...OPTIONS, numRuns: 20 })
  })

  test('a worse target never passes where a better one fails', () => {
    const property = fc.property(plan, someOf(HARMS), someOf(HARMS), (steps, harm, more) => {
      const { exitCode } = judgeScenario(source, scenarioOf(steps, harm), CHECKS)
      const worse = judgeScenario(source, scenarioOf(steps, { ...more, ...harm }), CHECKS)
      expect(worse.exitCode).toBeGreaterThanOrEqual(exitCode)
    })
    fc.assert(property, OPTIONS)
  })

  test.each([
    ['unreadySeconds', (start, seconds) => ({ unready: [start, start + seconds] })],
    ['recoverySeconds', (_, seconds) => ({ busyUntil: LENGTH + seconds })],
  ])('%s never passes on longer harm where it fails on shorter', (measure, harmOf) => {
    const lengths = [between(1, 40), between(1, 40)]
    const property = fc.property(
      plan,
      between(0, 45),
      ...lengths,
      (steps, start, seconds, more) => {
        const [shorter, longer] = [seconds, seconds + more].map((length) =>
          Number(blockers(scenarioOf(steps, harmOf(start, length))).includes(measure)),
        )
        expect(longer).toBeGreaterThanOrEqual(shorter)
      },
    )
    fc.assert(property, OPTIONS)
  })

  test("the steps' bounds on their unready time add up to the truth", () => {
    const second = fc.constantFrom(20, 25, 45)
    const property = fc.property(second, span(0, 40, 25), (second, [start, end]) => {
      const scenario = scenarioOf({ resource: 'cpu', second }, { unready: [start, end] })
      const [a, b] = judgeScenario(source, scenario).runs.map(({ targets }) => targets[0])
      const total = (bound) => a.figures.unreadySeconds[bound] + b.figures.unreadySeconds[bound]
      // A lapse between two scrapes may lie on either side of the second step's start.
      const slack = source === 'live' ? 0 : 5
      expect(end - start - total('least')).toBeWithin(-0.01, slack + 0.01)
      expect(total('most') - (end - start)).toBeWithin(-0.01, slack + 0.01)
    })
    fc.assert(property, OPTIONS)
  })
})
