// The only test of the messages' words. After changing one, run it with --update-snapshots.
import { expect, test } from 'bun:test'
import { readdirSync } from 'node:fs'
import { MESSAGES } from '../../../src/findings/sentences.ts'

const AT = 1_700_000_000
const MiB = 1024 * 1024
const TARGET = 'shop/web-0/app'
const UNSET = undefined

/** A value for each fact's name. A message that reads any other fact fails the test. */
// biome-ignore format: related facts share a line
const FACTS = {
  resource: 'cpu', basis: 'stressor', delivered: 0.3, requested: 0.5, amount: 0.5, limit: 0.4,
  suggestedLimit: 0.7, suggestedAmount: 0.25, isMinimum: false, nodeRatio: UNSET, rampSeconds: UNSET,
  expected: UNSET, workers: 20, throttledRatio: 0.9, pressureRatio: 0.4, uncertainty: 0.2,
  from: 0.8, to: 0.6, isAtLimit: true, ratio: 0.5, bytes: 512, pid: 4242, pids: ['4242'],
  kills: 2, applicationKills: 0, suspects: [], hasEnded: false, failedAttempts: 3, isSpecKnown: true,

  seconds: 12, plannedSeconds: 40, injectedSeconds: 30, afterSeconds: 8, watchedAfterSeconds: 0,
  timeoutSeconds: 8, missingSeconds: 20, enoughSeconds: 60, baselineSeconds: 120, ageSeconds: 45,
  ownSeconds: 60, secondsAgo: 300, allowedSeconds: 10, forSeconds: 300, judgedSeconds: 90,
  intervalSeconds: 60, windowSeconds: 10, rangeSeconds: 60,
  startAt: AT, endAt: AT + 30, endsAt: UNSET, goneAt: AT, restartedAt: AT, lastSeenAt: AT,
  createdAt: AT, seenAt: AT, firstSeenAt: AT, worstAt: AT,

  target: TARGET, subject: TARGET, targets: 2, containers: [TARGET], container: 'app', pod: 'web-0',
  pods: ['web-0'], others: ['proxy'], nodes: ['node-1'], names: ['hog'], outside: ['shop'],
  kinds: ['IOChaos'], kind: 'Workflow', object: 'StressChaos shop/burn', step: 'squeeze',
  steps: ['probe'], blocked: 'burn', uid: 'u-2', uids: ['u-2'], runs: ['u-2'], phase: 'running',
  part: 'app=wbe', isSidecar: false, isRefused: false, isConfirmed: true, isMeasuredApart: true,
  count: 3, wanted: 3, found: 1, selected: 3, seen: 1, required: 2, fired: 1, due: 5, failed: 2,
  all: 4, samples: 2, needed: 3, maxRuns: 200, maxTargets: 2000, exitCode: 1, signal: UNSET,
  reason: UNSET, hasFailedProbes: true,
  cause: 'the connection was refused', error: 'the disk is full', problem: 'no samples come from node-1',
  warning: 'one store did not answer',

  measure: UNSET, value: 12, side: 'max', bound: 10, baselineShare: UNSET, isLowerBound: false,
  window: 'during', isClosingScrape: false, absentSelector: UNSET, share: 0.8, baseline: 0,
  observer: 'web/10.0.0.7:8080', job: 'web', wouldFail: true, isCounter: true, ofStressor: false,
  alert: 'HighLatency', alerts: 1, rule: 'HighLatency', quickRules: 2, slowRules: 1, loadedRules: 7,
  matchers: '{severity="critcal"}', duration: '1m', comparison: '< 0.01', selectors: ['errors_total'],
}

// biome-ignore format: related facts share a line
const MEMORY = {
  resource: 'memory', delivered: 78 * MiB, requested: 200 * MiB, limit: 128 * MiB,
  suggestedLimit: 297 * MiB, suggestedAmount: 46 * MiB,
}
const RISE = { basis: 'rise' }
const each = (name, values, others = {}) =>
  values.split(' ').map((value) => ({ [name]: value, ...others }))
const MEASURES = 'unreadySeconds restarts recoverySeconds'

/** For a code with several wordings: the facts that choose each. */
// biome-ignore format: one code a line
const VARIANTS = {
  'stress-delivered': [{ delivered: 0.5 }, { ...RISE, delivered: 0.9, isMinimum: true }, { ...MEMORY, nodeRatio: 0.1, rampSeconds: 120, expected: 80 * MiB }],
  'stress-capped': [{ cause: 'limit' }, { ...MEMORY, cause: 'limit' }],
  'stress-short': [...each('cause', 'limit-unseen busy-node unexplained'), ...each('cause', 'workers-starting unexplained', MEMORY), ...each('cause', 'restart no-rise unexplained', RISE)],
  'stressor-absent': [{ cause: 'unexplained' }, { cause: 'restart', watchedAfterSeconds: 10 }],
  'stressor-stopped': [...each('cause', 'evicted deleted restart timeout unexplained'), ...each('cause', 'vanished unexplained', RISE)],
  'stressor-left-running': [{}, { hasEnded: true }],
  'oom-kill': [...each('cause', 'does-not-fit fits no-limit limit-unseen', MEMORY), { ...MEMORY, cause: 'does-not-fit', delivered: UNSET, applicationKills: 2 }, { cause: 'no-memory-stress', suspects: ['hog'] }],
  'spec-mistake': each('mistake', 'cpu-workers-zero cpu-load-zero cpu-options-refused memory-workers-zero memory-size-missing memory-size-has-space memory-size-unreadable memory-size-tiny memory-options-refused stressng-stressors-alone stressng-stressors-override no-stressors'),
  'samples-missing': each('cause', 'none injection-unseen too-few new-container no-rss-baseline no-baseline gaps stressor-end injection-end undated-oom-kills'),
  'rise-unclear': each('cause', 'starting-up noise shared already-full already-growing late-rise', RISE),
  'too-early': each('cause', 'nothing-injected young-stressor stop-unexplained'),
  'request-unknown': each('cause', 'node-memory options old-controller'),
  'application-cpu-fell': [{}, { isAtLimit: false }],
  'deleted-early': [{}, { lastSeenAt: UNSET }],
  'bound-broken': [...each('measure', MEASURES), { measure: 'recoverySeconds', isLowerBound: true }, {}, { side: 'min', value: 4, baselineShare: 0.8 }],
  'within-bounds': [{ value: 4 }, { measure: 'unreadySeconds', value: 4 }],
  'window-open': [...each('cause', 'running sample'), { cause: 'window', endsAt: AT }],
  'pod-gone': each('measure', 'restarts unreadySeconds', { reason: 'evicted' }),
  'recovery-unfinished': each('cause', 'unready usage'),
  'measure-unknown': [...each('measure', MEASURES, { targets: [TARGET] }), { measure: 'restarts', targets: [TARGET], afterSeconds: 900 }],
  'measure-uncertain': [{ measure: 'restarts', targets: [TARGET] }],
  'nothing-to-check': each('cause', 'no-injection no-run'),
  'query-empty': [{}, { absentSelector: 'errors_total' }],
  'nothing-selected': [{}, { part: UNSET }],
  'container-not-hit': [{}, { isSidecar: true }],
  'step-unseen': each('kind', 'Task StatusCheck'),
  'task-unfinished': [{ phase: 'Pending', reason: 'Unschedulable' }, { phase: UNSET }],
  'stopped-on-failure': [{ failed: 'stays ready' }],
  interrupted: [{}, { signal: 'SIGINT' }],
  'deadline-missed': [{ uninjected: [TARGET], unrecovered: [] }, { uninjected: [], unrecovered: [TARGET] }],
  'stressor-left': [{}, { isConfirmed: false }],
}

function wordings(code, { say }) {
  return (VARIANTS[code] ?? [{}]).flatMap((variant) => {
    const facts = new Proxy(
      { ...FACTS, ...variant },
      {
        get(known, name) {
          if (!(name in known)) throw new Error(`${code} reads ${name}: add a sample to FACTS`)
          return known[name]
        },
      },
    )
    const commands = Map.groupBy(['run', 'watch', 'report'], (command) => say(facts, command))
    return [...commands].map(
      ([text, some]) => `${code}${some.length < 3 ? ` (${some})` : ''}: ${text}`,
    )
  })
}

const lines = () => Object.entries(MESSAGES).flatMap(([code, message]) => wordings(code, message))

test('the wording of every code', () => {
  expect(lines().join('\n')).toMatchSnapshot()
})

test('no message shows a missing fact, or offers --wait outside report', () => {
  const isWrong = (line) =>
    /undefined|NaN|\[object/.test(line.replace(/(was|or) NaN/, '')) ||
    (line.includes('--wait') && !line.includes('(report):'))
  // Only `report` reads earlier runs from Prometheus, so only it has this note.
  expect(lines().filter((line) => isWrong(line) && !line.startsWith('latest-run'))).toEqual([])
})

test('no two files of messages have the same code', async () => {
  const directory = new URL('../../../src/findings/messages/', import.meta.url)
  const modules = await Promise.all(
    readdirSync(directory).map((file) => import(`${directory}${file}`)),
  )
  const codes = modules
    .flatMap(Object.entries)
    .flatMap(([name, messages]) => (name.endsWith('_MESSAGES') ? Object.keys(messages) : []))
  expect(codes.toSorted()).toEqual(Object.keys(MESSAGES).toSorted())
})
