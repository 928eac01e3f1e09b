// The chart as it installs by default, with its own Prometheus at 15 s. Each amount is compared
// with what the rig's witness read. All cases run at once, so they are small enough for two cores.
import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { busy, fillPageCache, setBusy, witnessApplication } from './rig/application.ts'
import type { Experiment } from './rig/chaos-mesh.ts'
import { type Cluster, startCluster } from './rig/cluster.ts'
import { MiB } from './rig/daemon.ts'
import { expectWithinTenPercent } from './rig/expect-near.ts'
import { buildImage } from './rig/images.ts'
import { stressorFiles } from './rig/programs.ts'
import { installChart } from './rig/release.ts'
import { type Reporter, reporter } from './rig/reporting.ts'

const SECONDS = 45
const cpu = (load) => ({ cpu: { workers: 1, load } })
const neverRuns = { ...cpu(10), faults: { neverRuns: true } }
const STRESS_NG = 'localhost/stress-ng:rig'
const BURN_CPU = { workers: 1, load: 100, options: ['--cpu 2', '--timeout 600', '--hdd 1'] }

/** Each pod's container, and what happens to it. `stress` runs an experiment to its end. */
const PODS = {
  idle: { play: ({ stress }) => stress('idle', cpu(10)) },
  busy: {
    container: { command: busy(0.16), cpuCores: 0.2 },
    play: ({ stress }) => stress('busy', cpu(50)),
  },
  'traffic-leaves': {
    container: { command: busy(0.1) },
    play: ({ stress, traffic }) => Promise.all([stress('traffic-leaves', cpu(10)), traffic(0)]),
  },
  'traffic-rises': {
    container: { command: busy(0) },
    play: ({ stress, traffic }) => Promise.all([stress('traffic-rises', neverRuns), traffic(0.1)]),
  },
  'at-its-limit': {
    container: { command: busy(0.2), cpuCores: 0.1 },
    play: ({ stress }) => stress('at-its-limit', neverRuns),
  },
  'page-cache': {
    container: { memoryBytes: 192 * MiB },
    play: ({ stress }) => stress('page-cache', { memory: { size: '128MiB' } }),
  },
  short: { play: ({ stress }) => stress('thirty-seconds', { ...cpu(10), durationSeconds: 30 }) },
  shorter: {
    async play({ stress }) {
      // stress-ng falls short while it waits for a core, so this one waits for the others to thin.
      await Bun.sleep(31_000)
      // At most one scrape of each server can see it.
      await stress('ten-seconds', { ...cpu(10), memory: { size: '64MB' }, durationSeconds: 10 })
      await experiments['ten-seconds'].remove()
    },
  },
  overlapping: {
    async play({ stress }) {
      const first = stress('first', { ...cpu(5), memory: { size: '32MiB' }, durationSeconds: 30 })
      await Bun.sleep(10_000)
      await stress('second', { ...cpu(10), memory: { size: '96MiB' }, durationSeconds: 30 })
      await first
    },
  },
  'back-to-back': {
    async play({ stress }) {
      await stress('low', { ...cpu(5), durationSeconds: 15 })
      await stress('high', { ...cpu(10), durationSeconds: 15 })
      await stress('then-memory', { memory: { size: '64MiB' }, durationSeconds: 15 })
    },
  },
  'dies-early': {
    play: ({ stress }) => stress('dies-early', { ...cpu(10), faults: { diesAfterSeconds: 12 } }),
  },
  'left-running': {
    play: ({ stress }) =>
      stress('left-running', {
        ...{ ...cpu(5), memory: { size: '32MiB' }, durationSeconds: 15 },
        faults: { wrapperKilledAfterSeconds: 5 },
      }),
  },
  'burn-cpu': {
    container: { cpuCores: 0.2, memoryBytes: 256 * MiB },
    play: ({ stress }) => stress('burn-cpu', { cpu: BURN_CPU, durationSeconds: 30 }),
  },
  ramp: {
    play: ({ stress }) =>
      stress('ramp', { memory: { size: '192MiB', options: ['--time 60s'] }, durationSeconds: 30 }),
  },
  'own-stress-ng': {
    container: {
      image: STRESS_NG,
      command: ['/usr/local/bin/stress-ng', '--cpu=1', '--cpu-load=5'],
    },
    play: ({ stress }) => stress('own-stress-ng', neverRuns),
  },
}

let cluster: Cluster
let reports: Reporter
let busyApplication: Awaited<ReturnType<typeof witnessApplication>>
const experiments: Record<string, Experiment> = {}

beforeAll(async () => {
  cluster = await startCluster({ controllers: true })
  const { runtime, chaos } = cluster
  const installing = installChart(cluster, { prometheus: { create: true } })
  await runtime.importImage(
    await buildImage({ name: STRESS_NG, ...(await stressorFiles()) }),
    STRESS_NG,
  )
  const pods = Object.entries(PODS).map(async ([name, { container }]) => {
    const { target } = await cluster.createPod({ name, containers: [container ?? {}] })
    return [name, target]
  })
  const targets = Object.fromEntries(await Promise.all(pods))
  const cache = await fillPageCache(runtime, targets['page-cache'], 160 * MiB)
  busyApplication = await witnessApplication(runtime, targets.busy)
  reports = await reporter(await (await installing).prometheus())
  await reports.scrapes(2)
  await cache.stop()
  // Injections are stamped in whole seconds, so a scrape just before one is no baseline.
  await Bun.sleep(2_500)

  const plays = Object.entries(PODS).map(([pod, { play }]) =>
    play({
      traffic: (cores) => setBusy(runtime, targets[pod], cores),
      async stress(name, options) {
        const own = { name, targets: [targets[pod]], durationSeconds: SECONDS }
        experiments[name] = await chaos.start({ ...own, ...options })
        await experiments[name].finish()
      },
    }),
  )
  await Promise.all(plays)
  // One scrape after the end holds the whole result, once the daemon has noticed that end.
  await Bun.sleep(2_000)
  await reports.scrapes(1)
  await reports.saveSeries()
}, 600_000)

afterAll(() => cluster?.stop(), 120_000)

/** Expects a verdict that rests on the stressor, and its amount for each one that really ran. */
async function expectVerdict(name, verdict, exitCode) {
  const report = await reports.report(name)
  expect(report, report.target?.reason).toMatchObject({ verdict, exitCode, ongoing: false })
  const [{ cpu, memory } = {}] = experiments[name].stressors
  if (cpu) {
    expect(report.target.cpu).toMatchObject({ verdict, basis: 'stressor' })
    expectWithinTenPercent(`${name} cores`, report.target.cpu.delivered, (await cpu.usage()).cores)
  }
  if (memory) {
    const { peakBytes } = await memory.usage()
    expect(report.target.memory).toMatchObject({ verdict, basis: 'stressor' })
    expectWithinTenPercent(`${name} MiB`, report.target.memory.delivered / MiB, peakBytes / MiB)
  }
  return report
}

describe('the application does not decide the verdict', () => {
  test.each(['idle', 'traffic-leaves', 'page-cache'])('%s: delivered', async (name) => {
    await expectVerdict(name, 'delivered', 0)
  })

  test.each(['traffic-rises', 'at-its-limit', 'own-stress-ng'])(
    '%s: a stressor that never ran has no effect',
    async (name) => {
      const { target } = await expectVerdict(name, 'no-effect', 3)
      expect(target.cpu).toMatchObject({ basis: 'stressor', delivered: 0 })
      expect(target.cpu.application.during).toBeGreaterThan(0.03)
    },
  )

  test('memory that pushed out page cache at once has no false ramp', async () => {
    const { target } = await reports.report('page-cache')
    expect(target.memory.rise).toBeLessThan(64 * MiB)
    expect(target.memory.rampUpSeconds).toBeNull()
  })

  test('under a shared limit the stress is capped, and takes CPU from the application', async () => {
    const { target } = await expectVerdict('busy', 'capped', 0)
    const { readings } = await experiments.busy.stressors[0].cpu.usage()
    const [start, end] = [readings[0].time, readings.at(-1).time]
    const before = await busyApplication({ end: start })
    const during = await busyApplication({ start, end })
    expect(during.cores).toBeLessThan(0.8 * before.cores)
    expectWithinTenPercent('application before', target.cpu.application.baseline, before.cores)
    expectWithinTenPercent('application during', target.cpu.application.during, during.cores)
    expect(target.reason).toContain('application')
    expect(target.throttledRatio).toBeGreaterThan(0.5)
  })
})

describe('nor does the scrape interval', () => {
  test.each(['thirty-seconds', 'ten-seconds'])('%s: delivered', async (name) => {
    await expectVerdict(name, 'delivered', 0)
  })
})

describe('experiments on one container each get their own amount', () => {
  test.each([
    ['first', 'second'],
    ['second', 'first'],
  ])('%s, which overlaps %s', async (name, other) => {
    const { target } = await expectVerdict(name, 'delivered', 0)
    expect(target.overlaps.map((overlap) => overlap.name)).toEqual([other])
    expect(target.cpu.recoverySeconds).toBeLessThan(3)
  })

  test.each(['low', 'high'])('%s, back to back', async (name) => {
    await expectVerdict(name, 'delivered', 0)
  })

  test('a CPU step has no false recovery time, and the memory step after it is judged', async () => {
    expect((await reports.report('high')).target.cpu.recoverySeconds).toBeLessThan(3)
    await expectVerdict('then-memory', 'delivered', 0)
  })
})

describe('a stressor that', () => {
  test('dies early is lost', () => expectVerdict('dies-early', 'lost', 3))

  test('loses its wrapper is left running', async () => {
    expect((await experiments['left-running'].stressors[0].cpu.usage()).running).toBe(true)
    await expectVerdict('left-running', 'left-running', 3)
  })

  test("has burn-cpu.yaml's options asks for three cores at least", async () => {
    const { target } = await expectVerdict('burn-cpu', 'capped', 0)
    expect(target.cpu).toMatchObject({ requested: 3, requestedIsMinimum: true, limit: 0.2 })
  })

  test('is halfway up its --time is delivered', () => expectVerdict('ramp', 'delivered', 0))
})
