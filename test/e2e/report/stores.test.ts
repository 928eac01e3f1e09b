// The compiled `report` on real stores. The history in them is simulated.
import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { runBinary } from '../../support/binary.ts'
import { MiB, seriesOf, simulate } from '../../support/stress-history.ts'
import { fleet, TARGETS } from '../../support/stress-scenarios.ts'
import { STORES } from '../../support/stress-stores.ts'
import { simulateWatched, watchedSeriesOf } from '../../support/stressor-history.ts'

const HOUR = 3600
const at = Math.floor(Date.now() / 1000) - 2 * HOUR
const ODD_NAME = 'a"b\\c.*{d}|é'
const cpuRun = (name, options) => simulate({ name, at, cpuCores: 0.9, ...options })
const web = (target) => [{ pod: 'web-0', ...target }]
const inCluster = (cluster, target) => ({
  uid: `uid-${cluster}`,
  controllerLabels: { cluster },
  targets: [{ pod: 'db-0', labels: { cluster }, ...target }],
})
const replica = (name, offset) => ({
  at: at + offset,
  controllerLabels: { replica: name },
  targets: [{ labels: { replica: name }, oomKills: [20] }],
})

// The daemon is scraped every 5 s and the controller every minute, so it sees this run once.
const seenOnce = [
  ...seriesOf(cpuRun('once')).filter(({ labels }) => labels.job === 'daemon'),
  ...seriesOf(cpuRun('once', { interval: 60, controllerLabels: { job: 'slow' } })).filter(
    ({ labels }) => labels.job === 'slow',
  ),
  {
    name: 'up',
    labels: { job: 'slow', instance: 'controller-0' },
    samples: [-78, -18, 42].map((t) => [at + t, 1]),
  },
]

const watched = (name, options) =>
  watchedSeriesOf(simulateWatched({ name, at, cpuCores: 0.5, ...options }))
const step = (name, uid, offset, options) =>
  watched(`${name}-${uid}`, {
    at: at + offset,
    parent: { kind: 'Workflow', name: 'steps', uid, step: name },
    ...options,
  })
const withOutage = (from, to, series) =>
  series
    .map((one) => ({
      ...one,
      samples: one.samples.filter(([time]) => time < at + from || time > at + to),
    }))
    .filter(({ samples }) => samples.length > 0)
const onlyOf = (job, series) => series.filter(({ labels }) => labels.job === job)
const shared = (linked) => [
  {
    pod: 'shared',
    stressors: [
      { uses: 0.5, linked: linked === 0 },
      { uses: 0.2, linked: linked === 1 },
    ],
  },
]

// Pausing a Schedule brings a finished child's series back.
const child = seriesOf(cpuRun('child'))
const pausedAgain = onlyOf('controller', child).map(({ name, labels, samples }) => ({
  name,
  labels: labels.phase ? { ...labels, phase: 'paused' } : labels,
  samples: [600, 605, 610].map((t) => [at + t, name.endsWith('_injected') ? 0 : samples.at(-1)[1]]),
}))

/** Two controllers, scraped 0.2 s apart. The first loses its totals at once, as after a broken watch. */
function twoControllers(name, unready, offset) {
  const all = watched(name, { duration: 130, after: 200, targets: [{ unready }] })
  const second = all
    .filter(({ name }) => /container_(ready|unready|restarts)/.test(name))
    .map(({ name, labels, samples }) => ({
      ...{ name, labels: { ...labels, instance: 'controller-1' } },
      samples: samples.map(([time, value]) => [time + offset, value]),
    }))
  const first = all.map((one) =>
    /container_(unready|restarts)/.test(one.name)
      ? { ...one, samples: one.samples.slice(0, 1) }
      : one,
  )
  return [...first, ...second]
}
const BETWEEN_SCRAPES = [21, 66, 111].map((start) => [start, start + 12])

const WATCHED = [
  ...twoControllers('second-earlier', BETWEEN_SCRAPES, -0.2),
  ...twoControllers('second-later', BETWEEN_SCRAPES, 0.2),
  ...['first', 'second'].flatMap((name, index) =>
    step(name, 'drill', 1200 * index - 1200, {
      parent: { kind: 'Workflow', name: 'drill', uid: 'drill', step: name },
      targets: [index === 0 ? { stressors: [] } : {}],
    }),
  ),
  ...watched('between', {
    ...{ interval: 60, after: 260, memoryBytes: 128 * MiB },
    targets: [
      { cpu: (t) => (t < 0 ? 0.7 : 0.2), unready: [[4, 7]] },
      { stressors: [], gone: { reason: 'evicted', time: 30 } },
    ],
  }),
  ...watched('long-left', {
    at: at - HOUR,
    interval: 1,
    duration: 1500,
    targets: [{ stressors: [{ uses: 0.5, end: Infinity }] }],
  }),
  ...withOutage(-5, 200, watched('seen-late', { duration: 30, after: 400 })),
  ...watched('left-unseen', {
    duration: 60,
    after: 600,
    targets: [{ stressors: [{ uses: 0.5, end: Infinity }], scraped: (t) => t < 60 || t > 250 }],
  }),
  ...withOutage(170, 205, watched('missed', { duration: 60, after: 300 })),
  ...step('often', 'retried', 0, {
    parent: { kind: 'Schedule', name: 'often-a-b', uid: 's1' },
  }).filter(({ name }) => name.endsWith('run_info')),
  ...step('often', 'retried', 0, { parent: { kind: 'Workflow', name: 'retried', uid: 'w1' } }),
  ...watched('namesake', { at: at - 900 }),
  ...step('late', 'of-namesake', 0, { parent: { kind: 'Workflow', name: 'namesake', uid: 'w' } }),
  ...watched('one-of-two', { targets: shared(0) }),
  ...onlyOf('controller', watched('two-of-two', { cpuCores: 0.2, targets: shared(1) })),
  ...watched('mistaken', {
    cpuCores: undefined,
    memoryBytes: 1,
    request: { mistakes: ['memory-size-has-space'] },
  }),
  ...step('low', 'old', -900, { targets: [{ stressors: [] }] }),
  ...step('low', 'new', 0),
  ...step('delay', 'new', 15, { kind: 'NetworkChaos', targets: [] }),
  ...step('high', 'new', 30, { targets: [{ stressors: [{ uses: 0.3 }] }] }),
  ...[0, 60].flatMap((t) =>
    watched(`cron-${t}`, { at: at + t, parent: { kind: 'Schedule', name: 'cron', uid: 's' } }),
  ),
]

const HISTORY = [
  fleet(8, { at }),
  fleet(300, { name: 'large', at: at + 1000, interval: 15, before: 50, after: 30 }),
  cpuRun('slow-scrape', {
    at: at - HOUR,
    interval: 300,
    duration: 1800,
    before: 1200,
    after: 1200,
  }),
  cpuRun('long', { at: at - 5 * HOUR, interval: 1, duration: 4 * HOUR, memoryBytes: 100 * MiB }),
  cpuRun('paused', {
    duration: 120,
    windows: [
      [0, 30],
      [90, 120],
    ],
  }),
  cpuRun('reused', { uid: 'older', at: at - 600, targets: web({ cpuStress: 0 }) }),
  cpuRun('reused', { uid: 'newer', targets: web() }),
  cpuRun('beside', { at: at + 20, kind: 'IOChaos', targets: web({ scraped: () => false }) }),
  cpuRun('replicated', replica('a', 0)),
  cpuRun('replicated', replica('b', 0.4)),
  cpuRun('twin', inCluster('east', { cpuLimit: 0.5 })),
  cpuRun('twin', inCluster('west', { cpuStress: 0 })),
  cpuRun('evicted', { targets: [{ scraped: (t) => t < 30 }] }),
  cpuRun('empty', { targets: [] }),
  cpuRun(ODD_NAME),
  simulate({ name: 'share', at, memoryNodeRatio: 0.25 }),
  simulate({
    name: 'blink',
    at: at - 2000,
    memoryNodeRatio: 0.25,
    interval: 60,
    duration: 50,
    windows: [[30, 50]],
  }),
]
  .flatMap(seriesOf)
  .concat(seenOnce, child, pausedAgain, WATCHED)

describe.each(Object.keys(STORES))('on %s', (make) => {
  let store: { url: string; stop(): Promise<void> }
  beforeAll(async () => {
    store = await STORES[make](HISTORY)
  }, 120_000)
  afterAll(() => store.stop())

  async function report(name, flags = [], url = store.url) {
    const args = ['report', `chaos/${name}`, '--format=json', `--prometheus-url=${url}`, ...flags]
    const { stdout, stderr } = await runBinary(args)
    expect(stderr).toBe('')
    const json = JSON.parse(stdout)
    return { ...json, target: json.targets?.[0] }
  }

  test('each verdict is reached, from the two servers’ series alone', async () => {
    const { targets } = await report('fleet')
    expect(targets.map(({ verdict }) => verdict)).toEqual(Object.keys(TARGETS).toReversed())
  })

  test('300 targets take as many queries as 1, through a gateway with a prefix and a tenant', async () => {
    let queries = 0
    using gateway = Bun.serve({
      hostname: '127.0.0.1',
      port: 0,
      async fetch(request) {
        const [, path] = request.url.split('/gateway')
        if (!path || request.headers.get('X-Scope-OrgID') !== 'team-a') {
          return new Response('no org id', { status: 401 })
        }
        queries++
        const body = new URLSearchParams(await request.text())
        const answer = await fetch(store.url + path, { method: 'POST', body })
        return new Response(await answer.text(), { status: answer.status })
      },
    })
    const count = async (name) => {
      queries = 0
      const tenant = ['--prometheus-header', 'X-Scope-OrgID: team-a']
      const { targets } = await report(name, tenant, `${gateway.url}gateway/`)
      return { queries, measured: targets.filter(({ cpu }) => cpu.baseline !== null).length }
    }
    const one = await count('paused')
    expect(await count('large')).toEqual({ queries: one.queries, measured: 300 })
  })

  test('14,400 scrapes of one series are thinned, with exact rates and the whole baseline', async () => {
    const { target, notes } = await report('long')
    expect(target.cpu).toMatchObject({ verdict: 'delivered', baseline: 0.1, during: 1, after: 0.1 })
    expect(target.memory).toMatchObject({ rise: 100 * MiB, recoverySeconds: 0.3 })
    expect(notes).toContainEqual(expect.stringContaining('one sample every 15s'))
  })

  test('a five-minute scrape interval widens the baseline', async () => {
    expect(await report('slow-scrape')).toMatchObject({
      verdict: 'delivered',
      baselineSeconds: 900,
    })
  })

  test('a pause is left out', async () => {
    const { target } = await report('paused')
    expect(target.injections).toHaveLength(2)
    expect(target.cpu).toMatchObject({ verdict: 'delivered', during: 1 })
  })

  test('a reused name gives its latest run, and mentions the others', async () => {
    const latest = await report('reused')
    expect(latest).toMatchObject({ experiment: { uid: 'newer' }, otherRuns: [{ uid: 'older' }] })
    expect(latest.notes).toContainEqual(expect.stringContaining('1 other run, for --uid: older'))
    expect(latest.target.overlaps).toEqual([{ kind: 'IOChaos', name: 'beside', uid: 'uid-beside' }])
    expect(await report('reused', ['--uid=older'])).toMatchObject({ verdict: 'no-effect' })
  })

  test('as of a time within the run, it is the result so far', async () => {
    const until = `--until=${new Date((at + 25) * 1000).toISOString()}`
    expect(await report('evicted', [until])).toMatchObject({ verdict: 'delivered', ongoing: true })
    expect(await report('evicted')).toMatchObject({ verdict: 'lost', ongoing: false })
  })

  test('past its deadline, a run whose series linger has ended', async () => {
    const until = `--until=${new Date((at + 90) * 1000).toISOString()}`
    expect(await report('share', [until])).toMatchObject({ ongoing: false })
  })

  test('an --until in the future is now', async () => {
    expect((await report('share', ['--until=2200-01-01T00:00:00Z'])).verdict).toBe('delivered')
  })

  test('a run that the controller was scraped once in lasts to its deadline', async () => {
    const { target, baselineSeconds } = await report('once')
    expect(baselineSeconds).toBe(180)
    expect(Date.parse(target.injections[0].end)).toBe((at + 60) * 1000)
  })

  test('a run that began before --since is read from its start', async () => {
    expect((await report('long', ['--since=4h'])).target.cpu.baseline).toBe(0.1)
  })

  test('two replicas of Prometheus count once', async () => {
    const { targets } = await report('replicated')
    expect(targets).toMatchObject([{ oomKills: 1, cpu: { during: 1 } }])
  })

  test('a pod of the same name in another cluster is not mixed in', async () => {
    const [east, west] = await Promise.all(
      ['east', 'west'].map((id) => report('twin', [`--uid=uid-${id}`])),
    )
    expect([east.verdict, west.verdict]).toEqual(['capped', 'no-effect'])
    expect(east.target.overlaps).toEqual([])
  })

  test("a percentage is resolved against the target's node", async () => {
    expect((await report('share')).target.memory).toMatchObject({
      requested: 2048 * MiB,
      verdict: 'delivered',
    })
    expect((await report('blink')).target.memory).toMatchObject({
      requested: 2048 * MiB,
      verdict: 'partial',
    })
  })

  test('a selector that matched nothing is not-injected', async () => {
    expect(await report('empty')).toMatchObject({ verdict: 'not-injected', targets: [] })
  })

  test('PromQL in a name is only a name', async () => {
    expect((await report(ODD_NAME)).target).toMatchObject({
      pod: `${ODD_NAME}-0`,
      verdict: 'delivered',
    })
  })

  test('a run that fell between two scrapes is judged by its stressors', async () => {
    const { targets, injection } = await report('between')
    expect(targets).toMatchObject([
      {
        verdict: 'no-effect',
        cpu: { basis: 'stressor', delivered: 0 },
        podGone: { reason: 'evicted' },
      },
      {
        ...{ verdict: 'delivered', unreadySeconds: 3 },
        cpu: {
          basis: 'stressor',
          delivered: 0.5,
          application: { baseline: 0.7, during: 0.2, after: 0.2 },
        },
        memory: { basis: 'stressor', delivered: 128 * MiB },
      },
    ])
    expect(Date.parse(injection.end) - Date.parse(injection.start)).toBe(10_000)
  })

  test('one scrape within ten minutes of the end holds the result', async () => {
    expect((await report('seen-late')).target.cpu).toMatchObject({
      verdict: 'delivered',
      delivered: 0.5,
    })
    expect((await report('left-unseen')).verdict).toBe('left-running')
  })

  test('a missed scrape at the end of the window leaves its counts known', async () => {
    expect((await report('missed')).target).toMatchObject({ unreadySeconds: 0, restartsAfter: 0 })
  })

  test("a run that was first taken for a Schedule's is its Workflow's", async () => {
    const { runs } = await report('retried', ['--uid=w1'])
    expect(runs).toHaveLength(1)
  })

  test('a later Workflow of the same name is mentioned', async () => {
    expect((await report('namesake')).notes).toContainEqual(
      expect.stringContaining('pass --uid w '),
    )
    expect((await report('namesake', ['--uid=w'])).parent.kind).toBe('Workflow')
  })

  test('a stressor left running shows through thinned samples', async () => {
    expect((await report('long-left')).target.cpu).toMatchObject({
      verdict: 'left-running',
      delivered: 0.5,
    })
  })

  test('two experiments that began together on one container each get their own amount', async () => {
    const both = await Promise.all([report('one-of-two'), report('two-of-two')])
    expect(both.map(({ target }) => [target.verdict, target.cpu.delivered])).toEqual([
      ['delivered', 0.5],
      ['delivered', 0.2],
    ])
  })

  test("the spec's mistake is named", async () => {
    expect(await report('mistaken')).toMatchObject({
      verdict: 'no-effect',
      reason: expect.stringContaining('cut at its space'),
    })
  })

  test('a finished run is unchanged when its Schedule is paused', async () => {
    const asOf = async (t) => {
      const { ongoing, injection, targets } = await report('child', [
        `--until=${new Date((at + t) * 1000).toISOString()}`,
      ])
      return { ongoing, injection, targets }
    }
    expect(await asOf(612)).toEqual(await asOf(500))
  })

  test('a run that has ended says which it is, as a newer one may not show yet', async () => {
    const created = new Date((at - 2) * 1000).toISOString().replace('.000', '')
    expect((await report('reused')).notes).toContainEqual(
      expect.stringMatching(`created at ${created} and ended \\w+ ago`),
    )
  })

  test("a Workflow has its latest run's steps, and their worst verdict", async () => {
    const { verdict, runs, steps } = await report('steps')
    expect([verdict, ...runs.map((run) => run.verdict)]).toEqual([
      'partial',
      'delivered',
      'partial',
    ])
    expect(steps.map(({ step, verdict }) => [step, verdict])).toEqual([
      ['low', 'delivered'],
      ['delay', null],
      ['high', 'partial'],
    ])
    expect((await report('steps', ['--uid=old'])).verdict).toBe('no-effect')
  })

  test("--since does not cut off a Workflow's failed first step", async () => {
    const { outcome, steps } = await report('drill', [`--until=${at + 300}`, '--since=6m'])
    expect(steps.map(({ verdict }) => verdict)).toEqual(['no-effect', 'delivered'])
    expect(outcome).toBe('failed')
  })

  test.each(['second-earlier', 'second-later'])(
    'unready time is read from the controller that has the totals: %s',
    async (name) => {
      const { target } = await report(name)
      expect(target).toMatchObject({ unreadySeconds: expect.closeTo(36, 0), restartsAfter: 0 })
    },
  )

  test('a Schedule has all its runs, and cannot be waited for', async () => {
    expect((await report('cron')).runs).toHaveLength(2)
    const { stderr } = await runBinary([
      'report',
      'chaos/cron',
      '--wait',
      '--prometheus-url',
      store.url,
    ])
    expect(stderr).toContain('stress-metrics watch chaos/cron')
  })

  test('doctor finds that nothing is scraped now', async () => {
    const { stdout, exitCode } = await runBinary(['doctor', '--prometheus-url', store.url])
    expect(stdout.match(/^failed +[\w ]+/gm)).toEqual([
      'failed   Daemons are scraped',
      'failed   The controller is scraped',
      'failed   Rules are loaded',
    ])
    expect(exitCode).toBe(3)
  })
})

test('25 s into a second run, VictoriaMetrics gives that run or says that it gave the last', async () => {
  const now = Math.floor(Date.now() / 1000)
  const store = await STORES.VictoriaMetrics([
    ...seriesOf(cpuRun('again', { uid: 'first', at: now - 600 })),
    ...seriesOf(cpuRun('again', { uid: 'second', at: now - 25, duration: 25, ongoing: true })),
  ])
  try {
    const until = `--until=${new Date(now * 1000).toISOString()}`
    const args = ['report', 'chaos/again', '-o', 'json', until, '--prometheus-url', store.url]
    const { experiment, notes } = JSON.parse((await runBinary(args)).stdout)
    const which = experiment.uid === 'first' ? /created at .* and ended 9m/ : /still running/
    expect(notes).toContainEqual(expect.stringMatching(which))
  } finally {
    await store.stop()
  }
})
