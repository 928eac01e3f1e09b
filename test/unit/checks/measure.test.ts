import { expect, test } from 'bun:test'
import { parseCheck } from '../../../src/checks/schema.ts'
import { waitForData } from '../../../src/cli/report-checks.ts'
import { evidenceOf } from '../../../src/evidence/prometheus/evidence.ts'
import { applicationHealth } from '../../../src/report/headline.ts'
import { analyse } from '../../../src/verdict/analyse.ts'
import { timingOf } from '../../../src/verdict/checks/timing.ts'
import { judgeChecks } from '../../support/checks.ts'
import { AT, asResult, watchedReport, workflowReport } from '../../support/report-samples.ts'
import { simulateWatched } from '../../support/stressor-history.ts'

const LATER = AT + 3600
const READY = { measure: 'unreadySeconds', max: 10 }
const RESTARTS = { measure: 'restarts', max: 0 }
const RECOVERY = { measure: 'recoverySeconds', max: 60 }
const EVICTED = { gone: { reason: 'evicted', time: 30 } }
const judge = (check, subject, now = LATER) =>
  judgeChecks([parseCheck({ name: 'a', ...check })], asResult(subject), undefined, now)

// biome-ignore format: one case a line
test.each([
  [READY, [{}, { unready: [[5, 15]] }], 'passed', 'within-bounds', { subject: 'shop/burn-1/app', value: 10, bound: 10 }],
  [READY, [{}, { unready: [[5, 16]] }], 'failed', 'bound-broken', { subject: 'shop/burn-1/app', value: 11, bound: 10 }],
  [READY, [{ unready: [[55, 90]] }], 'failed', 'bound-broken', { value: 35 }],
  [READY, [{ unready: [[-50, 20]] }], 'failed', 'already-failing'],
  [READY, [{}, EVICTED], 'failed', 'pod-gone', { target: 'shop/burn-1/app', reason: 'evicted', goneAt: AT + 30 }],
  [READY, [{}, { windows: [] }], 'no-data', 'measure-unknown', { targets: ['shop/burn-1/app'] }],
  [{ ...READY, noData: 'pass' }, [{}, { windows: [] }], 'passed', 'missing-data-allowed'],
  [READY, [{ unready: [[175, 9999]] }], 'no-data', 'recovery-unfinished', { cause: 'unready' }],
  [RECOVERY, [{}], 'passed', 'within-bounds', { value: 0 }],
  [RECOVERY, [{ cpu: (t) => (t < 50 ? 0.5 : 0), unready: [[50, 9999]] }], 'failed', 'bound-broken', { value: 120, isLowerBound: true }],
  [RECOVERY, [{ unready: [[30, 165]] }], 'failed', 'bound-broken', { value: 105, isLowerBound: false }],
  [RECOVERY, [{ unready: [[30, 70]] }], 'passed', 'within-bounds', { value: 10 }],
  [RECOVERY, [{ unready: [[175, 9999]] }], 'failed', 'bound-broken', { value: 120 }],
  [RECOVERY, [{ gone: { reason: 'evicted', time: 100 } }], 'failed', 'pod-gone'],
  [RESTARTS, [{ restarts: [172] }], 'failed', 'bound-broken', { value: 1 }],
  [RESTARTS, [{ restarts: [182] }], 'passed', 'within-bounds', { value: 0 }],
  [RESTARTS, [{ restarts: [95] }], 'failed', 'bound-broken', { value: 1 }],
  [RESTARTS, [{ restarts: [30] }], 'failed', 'bound-broken', { value: 1 }],
  [{ ...RESTARTS, noData: 'pass' }, [EVICTED], 'no-data', 'pod-gone'],
  [{ measure: 'restarts', min: 1 }, [{}], 'failed', 'bound-broken', { side: 'min', bound: 1 }],
])('%j on %j has %s', async (check, targets, outcome, code, facts = {}) => {
  const [result] = await judge(check, watchedReport({ targets, after: 140 }))
  expect(result.outcome).toBe(outcome)
  expect(result.reason.find((one) => one.code === code)).toMatchObject({ facts })
})

/** The injection is from 0 to 60, and its window ends at 180. */
function reportAt(until, target, seenUntil = until) {
  const evidence = simulateWatched({
    cpuCores: 0.5,
    duration: 60,
    after: 300,
    targets: [{ ...target, scraped: (t) => t <= seenUntil }],
  })
  const readiness = evidence.targets[0].readinessSamples
  for (const key of ['ready', 'changedAt', 'unreadySeconds', 'restarts']) {
    readiness[key] = readiness[key].filter(([time]) => time <= AT + seenUntil)
  }
  return analyse(evidenceOf({ ...evidence, until: AT + until }), 0.2)
}

// biome-ignore format: one case a line
test.each([
  ['the closing scrape is to come', READY, [181, { unready: [[170, 179]] }], { outcome: 'no-data', pendingUntil: AT + 183 }],
  ['the same, for restarts', RESTARTS, [181, {}], { outcome: 'no-data', pendingUntil: AT + 183 }],
  ['it has come', { ...READY, max: 5 }, [186, { unready: [[170, 179]] }], { outcome: 'failed' }],
  ['it never came', READY, [350, {}, 170], { outcome: 'no-data', reason: [{ code: 'measure-unknown' }] }],
  ['the scrapes stopped', RESTARTS, [350, { restarts: [100] }, 66], { outcome: 'no-data', reason: [{ code: 'measure-unknown' }] }],
  ['they stopped after a breach', { ...READY, noData: 'pass' }, [350, { unready: [[5, 55]] }, 100], { outcome: 'failed', reason: [{ facts: { value: 50, isLowerBound: true } }] }],
])('a window that is not seen to its end is no pass: %s', async (_, check, seen, result) => {
  expect(await judge(check, reportAt(...seen), AT + seen[0])).toMatchObject([result])
})

test('the headline vouches only for what was seen', () => {
  const application = (report) => applicationHealth([report]).text
  const whole = reportAt(350, {})
  expect(application(whole)).toBe('The target stayed ready and did not restart.')
  expect(application(reportAt(350, {}, 66))).toBe('Its readiness is not known.')
  expect(application({ ...whole, run: { ...whole.run, targets: 5 } })).toBe(
    'Its readiness is not known on 4 of 5 targets.',
  )
  expect(application(reportAt(350, { unready: [[175, 999]] }))).toContain('not yet ready again')
})

test('a target that is selected and unseen is missing data', async () => {
  const report = watchedReport()
  const [result] = await judge(READY, { ...report, run: { ...report.run, targets: 2 } })
  expect(result.outcome).toBe('no-data')
})

test.each([
  [30, 'failed'],
  [3000, 'no-data'],
])('a recovery that never came, with a max of %d, has %s', async (max, outcome) => {
  const report = watchedReport({ targets: [{ cpu: (t) => (t < 0 ? 0.1 : 0.7) }] })
  expect(await judge({ measure: 'recoverySeconds', max }, report)).toMatchObject([{ outcome }])
})

test('a run in progress can fail, and cannot pass', async () => {
  const during = (target) =>
    judge(READY, watchedReport({ ongoing: true, targets: [target] }), AT + 60)
  expect(await during({ unready: [[5, 30]] })).toMatchObject([{ outcome: 'failed' }])
  expect(await during({})).toMatchObject([{ outcome: 'no-data', pendingUntil: AT + 62 }])
})

test('each run of a Workflow is judged, and one with no runs does not pass', async () => {
  const workflow = workflowReport()
  expect(await judge(READY, workflow)).toMatchObject([
    { run: 'uid-warm-x7k2p', outcome: 'passed' },
    { run: 'uid-squeeze-x7k2p', outcome: 'failed' },
  ])
  expect(await judge(READY, { ...workflow, runs: [] })).toMatchObject([{ outcome: 'no-data' }])
})

test("a step's baseline is from before the steps that run up to it", () => {
  const { runs, steps } = workflowReport()
  expect(timingOf(runs[1], steps, LATER).baseline).toEqual({ start: AT - 180, end: AT - 60 })
})

test.each([
  ['ends with the window', {}, Infinity, 180, 'passed'],
  ['ends at the deadline', {}, AT + 100, 100, 'no-data'],
  ['does not begin for a run that is stuck', { ongoing: true }, Infinity, 70, 'no-data'],
])('waiting for checks %s', async (_, options, deadline, end, outcome) => {
  const subject = watchedReport(options)
  let time = AT + 70
  const sleep = async (seconds) => {
    time += seconds
  }
  const look = async () => ({ ...asResult(subject), checks: await judge(READY, subject, time) })
  const clock = { now: () => time, sleep }
  const { checks: results } = await waitForData(look, { deadline, clock, progress() {} })
  expect([time - AT, results[0].outcome]).toEqual([end, outcome])
})

/** Waits from `start` seconds into a memory stress. Each look has the samples up to its time. */
async function waitForSamples(options, start, deadline = Infinity) {
  let time = start
  const sleep = async (seconds) => {
    time += seconds
  }
  const clock = { now: () => AT + time, sleep }
  const look = async () =>
    asResult(watchedReport({ ...options, memoryBytes: 2 ** 28, after: time - options.duration }))
  const { runs } = await waitForData(look, { deadline, clock, progress() {} })
  return runs[0].verdict
}
const SLOW_DAEMON = { interval: 60, duration: 110, targets: [{ oomKills: [100] }] }

// biome-ignore format: one case a line
test.each([
  ['a late OOM kill at 60 s scrapes', SLOW_DAEMON, 130, 'oom-killed'],
  ['a daemon that dies just before the end', { interval: 15, duration: 120, targets: [{ oomKills: [115], scraped: (t) => t < 115 }] }, 180, 'unknown'],
  ['a healthy run at 60 s scrapes', { ...SLOW_DAEMON, targets: [{}] }, 130, 'delivered'],
])("--wait waits for the daemon's last samples, with %s", async (_, options, start, verdict) => {
  expect(await waitForSamples(options, start)).toBe(verdict)
})

test("--wait-timeout is an error while the daemon's last samples are awaited", async () => {
  await expect(waitForSamples(SLOW_DAEMON, 130, AT + 135)).rejects.toThrow('--wait-timeout')
})
