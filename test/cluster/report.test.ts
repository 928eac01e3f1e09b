// What goes wrong with experiments, through two daemons at once: the chart's, scraped at 15 s, and
// one at 1 s that cannot see the node's processes, so that `report` must infer from the rise.
import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { BINARY, startServer } from '../support/binary.ts'
import { startPrometheus } from '../support/prometheus.ts'
import { become, EXHAUST_MEMORY, WAITING } from './pod-cases.ts'
import type { Experiment } from './rig/chaos-mesh.ts'
import { type Cluster, startCluster } from './rig/cluster.ts'
import { MiB } from './rig/daemon.ts'
import { expectWithinTenPercent } from './rig/expect-near.ts'
import { installChart } from './rig/release.ts'
import { type Reporter, reporter } from './rig/reporting.ts'

const SECONDS = 24
const BASELINE_SECONDS = 8
const memory = { size: '96MiB' }
const cpu = { workers: 1, load: 20 }
const TOO_MUCH = { container: { memoryBytes: 128 * MiB }, memory: { workers: 4, size: '200MB' } }

/** An experiment's options, its pod's `container`, and what happens a third of the way `midway`. */
const SCENARIOS = {
  delivered: { cpu, memory },
  capped: { container: { cpuCores: 0.2 }, cpu: { workers: 3, load: 30 } },
  'oom-killed': TOO_MUCH,
  restarted: {
    memory,
    midway: async (_, target) => process.kill((await cluster.runtime.find(target)).pid, 'SIGKILL'),
  },
  job: {
    container: { command: WAITING, memoryBytes: 128 * MiB, spec: { restartPolicy: 'Never' } },
    memory: { size: '8MiB' },
    midway: (_, target) => become(cluster.runtime, target, EXHAUST_MEMORY),
  },
  exited: { memory, midway: (experiment) => experiment.killStressors() },
  paused: {
    memory,
    async midway(experiment) {
      await experiment.pause()
      await Bun.sleep(4000)
      await experiment.resume()
    },
  },
  'no-effect': { cpu, faults: { neverRuns: true } },
  'not-injected': { cpu, faults: { daemonDownSeconds: 2 * SECONDS } },
  'injected-late': { memory, faults: { daemonDownSeconds: SECONDS / 3 } },
  'recovered-late': { memory, durationSeconds: 8, faults: { recoversLateSeconds: 16 } },
  'second-stressor': {
    ...{ cpu: { workers: 1, load: 5 }, memory, durationSeconds: 10 },
    faults: { memoryFailsOnce: true },
  },
  'spaced-size': { memory: { size: '1 GB' } },
  'no-size': { memory: { workers: 1 } },
  'exponent-size': { memory: { size: '1e9' } },
  'no-load': { cpu: { workers: 1, load: 0 } },
  'no-workers': { cpu: { workers: 0, load: 50 } },
  'stressng-alone': { stressngStressors: '--cpu 1 --cpu-load 20' },
}

let cluster: Cluster
const running = []
const experiments: Record<string, Experiment> = {}
const by: Record<string, Reporter> = {}
let waited: Promise<unknown>

const createPod = async (name, { spec, ...container } = {}) =>
  (await cluster.createPod({ name, spec, containers: [container] })).target

async function play(name, { container: _, midway, ...options }, target) {
  const experiment = await cluster.chaos.start({
    ...{ name, targets: [target], durationSeconds: SECONDS, ...options },
  })
  experiments[name] = experiment
  // As a CI job would: straight after applying the experiment.
  if (name === 'delivered') waited = by.stressor.report(name, '--wait')
  if (midway) await Bun.sleep((SECONDS * 1000) / 3).then(() => midway(experiment, target))
  await experiment.finish()
}

async function awaitResults() {
  await Bun.sleep(2_000)
  await Promise.all([by.stressor.scrapes(1), by.rise.scrapes(6)])
}

/** A daemon with a PID namespace of its own, and only that one's /proc. */
async function startBlindDaemon() {
  const unshare = ['unshare', '--pid', '--mount-proc', '--kill-child', BINARY]
  return startServer(['daemon', '--cri-socket-path', cluster.runtime.socket], { command: unshare })
}

/** The two remedies that an `oom-kill` finding offers, as scenarios. */
function followAdvice({ facts: { suggestedLimit, suggestedAmount }, message }) {
  if (!suggestedLimit || !suggestedAmount) throw new Error(`a remedy is missing: ${message}`)
  return {
    limit: { ...TOO_MUCH, container: { memoryBytes: suggestedLimit } },
    size: { ...TOO_MUCH, memory: { ...TOO_MUCH.memory, size: `${suggestedAmount / MiB}MiB` } },
  }
}

let release: Awaited<ReturnType<typeof installChart>>

beforeAll(async () => {
  cluster = await startCluster({ controllers: true })
  const scenarios = Object.entries(SCENARIOS)
  const installing = installChart(cluster, { prometheus: { create: true } })
  const targets = await Promise.all(
    scenarios.map(([name, { container }]) => createPod(name, container)),
  )
  release = await installing
  const blind = await startBlindDaemon()
  const prometheus = await startPrometheus({
    targets: { daemon: [blind.url], controller: [await release.url('controller')] },
  })
  running.push(prometheus)
  by.stressor = await reporter(await release.prometheus())
  by.rise = await reporter(prometheus, `--baseline=${BASELINE_SECONDS}s`)
  await Promise.all([by.stressor.scrapes(1), by.rise.scrapes(BASELINE_SECONDS + 1)])
  // Injections are stamped in whole seconds, so a scrape just before one is no baseline.
  await Bun.sleep(2_500)

  await Promise.all(
    scenarios.map(([name, scenario], index) => play(name, scenario, targets[index])),
  )
  await awaitResults()
}, 600_000)

afterAll(async () => {
  await Promise.all(Object.values(by).map(({ saveSeries }) => saveSeries()))
  await Promise.all(running.map((part) => part.stop()))
  await cluster?.stop()
}, 120_000)

async function expectTrueAmounts(name, { target }) {
  const { cpu, memory } = experiments[name].stressors.at(-1)
  if (cpu) expectWithinTenPercent(`${name} cores`, target.cpu.delivered, (await cpu.usage()).cores)
  if (memory) {
    const { peakBytes } = await memory.usage()
    expectWithinTenPercent(`${name} MiB`, target.memory.delivered / MiB, peakBytes / MiB)
  }
}

describe.each(['stressor', 'rise'])('by the %s', (basis) => {
  async function expectVerdict(name, verdict, exitCode) {
    const report = await by[basis].report(name)
    const words = [report.reason, report.target?.reason, ...report.notes].join('\n')
    // Chaos Mesh never ends the experiment that crashed its reconciler.
    expect(report, words).toMatchObject({ verdict, exitCode, ongoing: name === 'stressng-alone' })
    return report
  }

  test('CPU and memory are delivered, and the report says what that rests on', async () => {
    const report = await expectVerdict('delivered', 'delivered', 0)
    expect(report.target).toMatchObject({
      oomKills: 0,
      restarts: 0,
      cpu: { basis },
      memory: { basis },
    })
    expect(/\brise\b/.test(report.notes.join())).toBe(basis === 'rise')
    expect(report.target.memory.recovered).toBe(true)
    // One scrape before the injection gives no rate to return to.
    if (basis === 'rise') expect(report.target.cpu.recovered).toBe(true)
    await expectTrueAmounts('delivered', report)
  })

  test('three workers at 30% under a 200m limit are capped', async () => {
    const report = await expectVerdict('capped', 'capped', 0)
    expect(report.target.cpu).toMatchObject({ requested: 0.9, limit: 0.2 })
    expect(report.target.throttledRatio).toBeGreaterThan(0.5)
    // On a hybrid node the stressor's waiting is not the container's, and must not read as none.
    expect(report.target.cpu.pressureRatio).toBeNull()
    await expectTrueAmounts('capped', report)
  })

  test('workers that want more memory than the limit are oom-killed', async () => {
    const report = await expectVerdict('oom-killed', 'oom-killed', 3)
    expect(report.target).toMatchObject({ restarts: 0, memory: { limit: 128 * MiB } })
    expect(report.target.oomKills).toBeGreaterThan(0)
    // Two workers fit. Once a second a third fills the rest for an instant, until one is killed.
    const { readings, peakBytes } = await experiments['oom-killed'].stressors[0].memory.usage()
    const held = readings.map(({ bytes }) => bytes).sort((a, b) => a - b)[readings.length >> 1]
    expect(report.target.memory.delivered).toBeWithin(0.9 * held, 1.1 * peakBytes)
  })

  test.each([
    ['restarted', 1, 'restart'],
    ['exited', 0, 'unexplained'],
  ])('stress that %s while the experiment read Running is lost', async (name, restarts, cause) => {
    const report = await expectVerdict(name, 'lost', 3)
    expect(report.target.restarts).toBe(restarts)
    expect(report.findings).toMatchObject([{ code: 'stressor-stopped', facts: { cause } }])
    await expectTrueAmounts(name, report)
  })

  test("a Job's container that is killed and never restarted is oom-killed", async () => {
    const { target } = await expectVerdict('job', 'oom-killed', 3)
    expect(target).toMatchObject({ oomKills: 1, restarts: 0 })
  })

  test('a pause is no loss', async () => {
    const report = await expectVerdict('paused', 'delivered', 0)
    expect(report.target.injections).toHaveLength(2)
    await expectTrueAmounts('paused', report)
  })

  test.each(['no-effect', 'not-injected'])('%s is told apart, and fails the gate', async (name) => {
    await expectVerdict(name, name, 3)
  })

  test.each([
    ['injected-late', 10, 24],
    ['recovered-late', 20, 8],
  ])('stress that was %s has a warning', async (name, leastSeconds, plannedSeconds) => {
    const report = await expectVerdict(name, 'delivered', 0)
    expect(report.findings).toMatchObject([{ code: name, facts: { plannedSeconds } }])
    expect(report.findings[0].facts.seconds).toBeWithin(leastSeconds, leastSeconds + 10)
    await expectTrueAmounts(name, report)
  })

  test.each([
    ['spaced-size', 'no-effect', 'memory-size-has-space'],
    ['no-size', 'no-effect', 'memory-size-missing'],
    ['exponent-size', 'no-effect', 'memory-size-unreadable'],
    ['no-load', 'no-effect', 'cpu-load-zero'],
    ['no-workers', 'no-effect', 'cpu-workers-zero'],
    ['stressng-alone', 'not-injected', 'stressng-stressors-alone'],
  ])('the mistake in %s is named', async (name, verdict, mistake) => {
    const { findings } = await expectVerdict(name, verdict, 3)
    expect(findings).toMatchObject([{ code: 'spec-mistake', facts: { mistake } }])
  })

  test('the report outlives the experiment', async () => {
    if (basis === 'stressor') await experiments.capped.remove()
    const { experiment } = await expectVerdict('capped', 'capped', 0)
    expect(experiment.uid).toBe(experiments.capped.uid)
  })
})

test("a stressor of Chaos Mesh's failed first try, which runs on, is not passed over", async () => {
  expect((await experiments['second-stressor'].stressors[0].cpu.usage()).running).toBe(true)
  expect(await by.stressor.report('second-stressor')).toMatchObject({
    verdict: 'left-running',
    exitCode: 3,
  })
})

describe('afterwards', () => {
  beforeAll(async () => {
    const scenarios = [['daemon-restarted', { cpu, memory, midway: release.crashDaemon }]]
    for (const [basis, { report }] of Object.entries(by)) {
      const remedies = followAdvice((await report('oom-killed')).findings[0])
      for (const [field, scenario] of Object.entries(remedies))
        scenarios.push([`${basis}-${field}`, scenario])
    }
    await Promise.all(
      scenarios.map(async ([name, scenario]) =>
        play(name, scenario, await createPod(name, scenario.container)),
      ),
    )
    await awaitResults()
  }, 300_000)

  test('a daemon that is restarted mid-run measures the whole stressor', async () => {
    const report = await by.stressor.report('daemon-restarted')
    const basis = 'stressor'
    expect(report).toMatchObject({
      verdict: 'delivered',
      target: { cpu: { basis }, memory: { basis } },
    })
    await expectTrueAmounts('daemon-restarted', report)
  })

  test.each(['stressor-limit', 'stressor-size', 'rise-limit', 'rise-size'])(
    'the advice after an OOM kill works: %s',
    async (name) => {
      // Four workers, their parent and the wrapper, of which none ever died.
      const { readings } = await experiments[name].stressors[0].memory.usage()
      const counts = readings.slice(0, -1).map(({ processes }) => processes)
      expect(counts).toEqual(counts.toSorted())
      expect(counts.at(-1)).toBe(6)
      const report = await by.stressor.report(name)
      expect(report).toMatchObject({ verdict: 'delivered', target: { oomKills: 0 } })
      await expectTrueAmounts(name, report)
    },
  )

  test('--wait followed an experiment to its end', async () => {
    const report = await waited
    expect(report).toMatchObject({ verdict: 'delivered', exitCode: 0, ongoing: false })
    expect(report.stderr).toMatch(/default\/delivered is running on 1 target: \d+s left/)
  })
})
