// The lifecycle on a scripted cluster, with a clock that only its own waiting moves.
import { describe, expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { runLifecycle } from '../../../src/run/lifecycle.ts'

const SETTINGS = {
  ...{ isOwner: true, baselineSeconds: 10, afterSeconds: 10, keep: false },
  ...{ startTimeoutSeconds: 120, recoveryTimeoutSeconds: 60, waitsForReadiness: true },
}

/**
 * One StressChaos. Times are seconds from its creation, so the baseline is from -10 to 0.
 * By default it is injected at once, and recovered at its deadline or a second after a deletion.
 */
async function play(script = {}) {
  const { duration = 30, injectedAt = 0, recoveredAt = duration, recoverySeconds = 1 } = script
  const { signalAt = Infinity, hurryAt = Infinity, failureAt = Infinity, commandSeconds } = script
  const { stressorEndsAt = 0, readyAgainAt, selection = 'recorded', checksDecidedAt = 0 } = script
  const [outageStart, outageEnd] = script.outage ?? [Infinity, Infinity]
  const settings = { ...SETTINGS, ...script.settings }

  let tenths = settings.isOwner ? -10 * settings.baselineSeconds : 0
  const now = () => tenths / 10
  const isAway = () => now() >= outageStart && now() < outageEnd
  /** What the watches and the daemons have shown so far. */
  const seenUntil = () => (isAway() ? outageStart : now())
  /** When each action was first performed. */
  const at = {}
  let [confirmedUntil, endSeenAt, checksPendingUntil, followedUntil] = [-Infinity]

  function experiment() {
    const deletedAt = script.refusesDeletion ? undefined : at.delete
    const goneAt = (deletedAt ?? Infinity) + recoverySeconds
    const endedAt = Math.min(recoveredAt, goneAt)
    const hasEnded = endedAt <= seenUntil()
    if (hasEnded) endSeenAt ??= now()
    const isInjected = injectedAt <= seenUntil()
    const hasStressor = () => seenUntil() < stressorEndsAt
    const isRemoved = goneAt <= seenUntil() && confirmedUntil >= deletedAt
    const run = {
      ...{ uid: 'burn', createdAt: 0, selection, lastProgressAt: script.lastProgressAt?.(now()) },
      deadline: duration === Infinity ? undefined : duration,
      end: hasEnded ? { at: endedAt, seenAt: endSeenAt } : undefined,
      stuckTargets: () => ({ uninjected: ['shop/pending/app'], unrecovered: [] }),
      readyAgainAt: () => (readyAgainAt > seenUntil() ? Infinity : readyAgainAt),
      isSampledSince: (time) => seenUntil() >= time,
      hasRunningStressor: hasStressor,
    }
    const refusal = at.delete === undefined ? 'not-asked' : 'refused'
    return {
      ...{ kind: 'StressChaos', followedSince: 0, deadline: duration, endSeenAt, deletedAt },
      ...{ runCount: 1, targetCount: 1, unstartedSince: isInjected ? undefined : 0 },
      injection:
        isInjected && !hasEnded
          ? { since: injectedAt, isComplete: !script.hasStraggler }
          : undefined,
      openRuns: at['judge-run'] === undefined ? [run] : [],
      deletion: deletedAt === undefined ? refusal : isRemoved ? 'removed' : 'accepted',
      stressors: () => (hasStressor() ? { state: 'running', since: endedAt } : 'gone'),
    }
  }

  function command() {
    if (commandSeconds === undefined) return undefined
    if (at['start-command'] === undefined) return 'waiting'
    return now() < at['start-command'] + commandSeconds ? 'running' : 'ended'
  }

  const world = {
    snapshot: () => ({
      ...{ confirmedUntil, checksPendingUntil, command: command(), isHurried: now() >= hurryAt },
      interruption: now() >= signalAt ? { signal: 'SIGINT' } : undefined,
      failure: now() >= failureAt ? { about: { check: 'ready' } } : undefined,
      isSampledSince: (time) => seenUntil() >= time,
      experiment: !settings.isOwner || 'create' in at ? experiment() : undefined,
    }),
    perform(action) {
      if (action.type === 'confirm-watches') {
        if (!isAway()) confirmedUntil = now()
        return
      }
      at[action.type] ??= now()
      if (action.type === 'judge-run') followedUntil = action.followedUntil
      if (action.type === 'judge-checks') {
        checksPendingUntil = now() < checksDecidedAt ? checksDecidedAt : undefined
      }
    },
  }
  const sleep = async (seconds) => {
    tenths += Math.round(seconds * 10)
    if (now() > 10_000) throw new Error('the lifecycle does not end')
  }
  const { ending } = await runLifecycle(world, settings, { now, sleep })
  const seconds = Object.entries({ ...at, done: now() }).map(([key, time]) => [
    key,
    Math.floor(time),
  ])
  return { at: Object.fromEntries(seconds), finding: ending?.finding, followedUntil }
}

test('a healthy run takes a baseline, observes the window after the end, and then deletes', async () => {
  expect(await play()).toEqual({
    at: {
      create: 0,
      'end-injection': 30,
      'judge-run': 40,
      delete: 40,
      'judge-checks': 41,
      done: 41,
    },
  })
})

test('the window after the end is --after, however long the baseline', async () => {
  const { at } = await play({ settings: { baselineSeconds: 900, afterSeconds: 3 } })
  expect(at['judge-run']).toBe(33)
})

test('--keep deletes only an experiment that has not ended', async () => {
  expect((await play({ settings: { keep: true } })).at).not.toContainKey('delete')
  expect((await play({ settings: { keep: true }, signalAt: 5 })).at.delete).toBe(5)
})

// biome-ignore format: one case a line
test.each([
  ['Ctrl-C', { signalAt: 12 }, 12, { code: 'interrupted', status: 'error' }],
  ['--timeout before the deadline', { settings: { timeoutSeconds: 20 } }, 20, { code: 'timed-out', status: 'error' }],
  ['a failure under --stop-on-failure', { failureAt: 7 }, 7, { code: 'stopped-on-failure', status: 'failed' }],
  ['--start-timeout', { injectedAt: Infinity, duration: 600 }, 120, { code: 'not-started', status: 'error' }],
])('%s deletes the experiment at once, and skips the window after it', async (_, script, time, finding) => {
  const played = await play(script)
  expect(played).toMatchObject({ at: { 'end-injection': time, delete: time, done: time + 1 }, finding })
  expect(played.at).not.toContainKey('judge-run')
})

test('Ctrl-C in the baseline creates nothing', async () => {
  expect((await play({ signalAt: -4 })).at).toEqual({ done: -4 })
})

test('Ctrl-C in the window after the end is no pass', async () => {
  expect(await play({ signalAt: 33 })).toMatchObject({
    at: { delete: 33 },
    finding: { code: 'interrupted' },
  })
})

test.each([
  ['--timeout', { settings: { timeoutSeconds: 20 } }],
  ['the end of the command', { commandSeconds: 20 }],
])('%s is the planned end of an experiment with no duration', async (_, script) => {
  const { at, finding } = await play({ duration: Infinity, ...script })
  expect([at.delete, at['judge-run'], finding]).toEqual([20, 31, undefined])
})

describe("the user's command", () => {
  test('starts with the injection, or 10 s later if some targets are not injected', async () => {
    const script = { injectedAt: 3, commandSeconds: 1 }
    expect((await play(script)).at['start-command']).toBe(3)
    expect((await play({ ...script, hasStraggler: true })).at['start-command']).toBe(13)
  })

  test('is waited for if it outlasts the experiment, until --timeout', async () => {
    expect((await play({ commandSeconds: 100 })).at['end-injection']).toBe(100)
    const limited = await play({ commandSeconds: 100, settings: { timeoutSeconds: 50 } })
    expect(limited.at['end-injection']).toBe(50)
  })
})

describe('a missed deadline', () => {
  test('makes run delete the experiment after 5 s, and still observe its recovery', async () => {
    expect(await play({ recoveredAt: Infinity })).toMatchObject({
      at: { delete: 35, 'judge-run': 46 },
      finding: {
        code: 'deadline-missed',
        status: 'failed',
        facts: { uninjected: ['shop/pending/app'] },
      },
    })
  })

  test('is not declared while Chaos Mesh recovers one target after another', async () => {
    const { at, finding } = await play({ recoveredAt: 70, lastProgressAt: (now) => now - 2 })
    expect([at.delete, finding]).toEqual([80, undefined])
  })

  test('is declared at --recovery-timeout, whatever the progress', async () => {
    const { at } = await play({ recoveredAt: 500, lastProgressAt: (now) => now - 2 })
    expect(at.delete).toBe(90)
  })

  test('is not blamed on Chaos Mesh while the watches are silent', async () => {
    const { at, finding } = await play({ outage: [28, 50] })
    expect([at['judge-run'], finding]).toEqual([50, undefined])
  })

  test('is an error for watch, which deletes nothing', async () => {
    const { at, finding } = await play({ recoveredAt: Infinity, settings: { isOwner: false } })
    expect([at, finding.code]).toEqual([
      { 'end-injection': 95, 'judge-checks': 95, done: 95 },
      'not-ended',
    ])
  })
})

test('a selector that matches nothing ends the run after 3 s, with no window after it', async () => {
  const { at } = await play({ selection: 'matches-nothing', injectedAt: Infinity, duration: 3600 })
  expect([at.delete, at.done]).toEqual([3, 4])
})

describe('a run is judged', () => {
  test('only once the watches are proven complete up to the end of its window', async () => {
    expect((await play({ outage: [35, 60] })).at['judge-run']).toBe(60)
  })

  test('45 s after its window if its sources stay away', async () => {
    expect((await play({ outage: [35, Infinity] })).at['judge-run']).toBe(85)
  })

  test.each([
    [35, 40, undefined],
    [70, 72, 72],
    [9999, 150, 150],
  ])(
    'with a pod that is ready again at %d s, at %d s',
    async (readyAgainAt, time, followedUntil) => {
      const played = await play({ readyAgainAt })
      expect([played.at['judge-run'], played.followedUntil]).toEqual([time, followedUntil])
    },
  )

  test('without waiting for an unready pod if there are no checks', async () => {
    const { at } = await play({ readyAgainAt: 70, settings: { waitsForReadiness: false } })
    expect(at['judge-run']).toBe(40)
  })

  test('no sooner than 10 s after its end while a stressor is still running', async () => {
    const { at } = await play({ stressorEndsAt: Infinity, settings: { afterSeconds: 1 } })
    expect(at['judge-run']).toBe(40)
  })
})

test.each([
  ['--recovery-timeout', {}, 65],
  ['a second Ctrl-C', { hurryAt: 9 }, 9],
  ['a deletion that is refused', { refusesDeletion: true }, 5],
])('%s ends the wait for an object that does not go', async (_, script, done) => {
  const { at } = await play({ signalAt: 5, recoverySeconds: Infinity, duration: 600, ...script })
  expect(at.done).toBe(done)
})

test.each([
  ['until Prometheus can decide the checks', {}, 400],
  ['for Prometheus only until Ctrl-C', { signalAt: 100 }, 100],
])('it waits %s', async (_, script, done) => {
  expect((await play({ checksDecidedAt: 400, ...script })).at.done).toBe(done)
})

test('whatever happens, run deletes what it created, and a run that was not judged has a finding', async () => {
  const time = fc.integer({ min: -10, max: 120 })
  const script = fc.record(
    {
      ...{ signalAt: time, failureAt: time, readyAgainAt: time, stressorEndsAt: time },
      injectedAt: fc.nat(40),
      commandSeconds: fc.nat(100),
      recoveredAt: fc.constantFrom(5, 30, 33, 50, Infinity),
      outage: fc.tuple(fc.nat(60), fc.nat(200)).map(([start, length]) => [start, start + length]),
      settings: fc.record({ timeoutSeconds: fc.integer({ min: 1, max: 100 }) }),
    },
    { requiredKeys: [] },
  )
  const property = fc.asyncProperty(script, async (chosen) => {
    const { at, finding } = await play(chosen)
    expect('delete' in at).toBe('create' in at)
    expect('judge-run' in at || finding !== undefined).toBe(true)
  })
  await fc.assert(property, { seed: 19, numRuns: 300 })
})
