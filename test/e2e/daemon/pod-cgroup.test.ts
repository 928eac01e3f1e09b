import { describe, expect, test } from 'bun:test'
import { readdirSync, readlinkSync } from 'node:fs'
import { fixtureNode } from '../../support/fixture-node.ts'

const MIB = 2 ** 20

/** Each version's files, from the same figures. */
const FILES = {
  1: {
    quota: (cores) => ({ 'cpu.cfs_quota_us': `${cores * 1e5}\n`, 'cpu.cfs_period_us': '100000\n' }),
    cpu: (seconds, periods, throttled) => ({
      'cpuacct.usage': `${seconds * 1e9}\n`,
      'cpu.stat': `nr_periods ${periods}\nnr_throttled ${throttled}\nthrottled_time ${throttled * 5e7}\n`,
    }),
    memory: (limit, usage, inactive = 0) => ({
      'memory.limit_in_bytes': `${limit * MIB}\n`,
      'memory.usage_in_bytes': `${usage * MIB}\n`,
      'memory.stat': `total_inactive_file ${inactive * MIB}\ntotal_swap ${MIB}\n`,
    }),
    swap: (memory, limit, usage) => ({
      'memory.memsw.limit_in_bytes': `${(memory.limit + limit) * MIB}\n`,
      'memory.memsw.usage_in_bytes': `${(memory.usage + usage) * MIB}\n`,
    }),
    hits: (count) => ({ 'memory.failcnt': `${count}\n` }),
    podHits: (count) => ({ 'memory.failcnt': `${count}\n` }),
    demand: (count) => ({ 'memory.stat': `total_pgpgin ${count}\n` }),
  },
  2: {
    quota: (cores) => ({ 'cpu.max': `${cores * 1e5} 100000\n` }),
    cpu: (seconds, periods, throttled) => ({
      'cpu.stat': `usage_usec ${seconds * 1e6}\nnr_periods ${periods}\nnr_throttled ${throttled}\nthrottled_usec ${throttled * 5e4}\n`,
    }),
    memory: (limit, usage, inactive = 0) => ({
      'memory.max': `${limit * MIB}\n`,
      'memory.current': `${usage * MIB}\n`,
      'memory.stat': `inactive_file ${inactive * MIB}\n`,
    }),
    swap: (_, limit, usage) => ({
      'memory.swap.max': `${limit * MIB}\n`,
      'memory.swap.current': `${usage * MIB}\n`,
    }),
    hits: (count) => ({ 'memory.events': `max ${count}\noom_kill 0\n` }),
    podHits: (count) => ({
      'memory.events.local': `max ${count}\n`,
      'memory.events': 'max 99999\n',
    }),
    demand: (count) => ({ 'memory.pressure': `some avg10=0.00 total=${count}\n` }),
  },
}

const byContainer = (metrics, name, unit = 1) =>
  Object.fromEntries(
    metrics
      .all(`chaos_daemon_container_${name}`)
      .map(({ labels, value }) => [labels.container, value / unit]),
  )

describe.each([1, 2])('on cgroup v%d', (version) => {
  const { quota, cpu, memory, swap, hits, podHits, demand } = FILES[version]

  test("a pod's lower limit binds a container that has its own", async () => {
    using node = await fixtureNode({ version })
    node
      .add({ files: { ...quota(2), ...memory(256, 10), 'pids.max': '9000\n' } })
      .writePod({ ...quota(0.5), ...memory(128, 10), 'pids.max': '50\n' })
    await using daemon = await node.startDaemon()
    const { of } = await daemon.look()
    const limits = ['cpu_limit_cores', 'memory_limit_bytes', 'pids_limit'].map((name) => of(name))
    expect(limits).toEqual([0.5, 128 * MIB, 50])
  })

  test("headroom is the lower of the container's and the pod's, whose cache can be dropped", async () => {
    using node = await fixtureNode({ version })
    const level = (limit, usage, swapLimit, swapUsage, inactive = 0) => ({
      ...memory(limit, usage, inactive),
      ...swap({ limit, usage }, swapLimit, swapUsage),
    })
    node.add({ name: 'small', files: level(128, 9, 64, 1) }).writePod(level(128, 120, 64, 60, 10))
    node.add({ name: 'large', files: level(128, 101, 64, 1) })
    node.add({ name: 'tight', files: memory(5, 0.5) })
    await using daemon = await node.startDaemon()
    const metrics = await daemon.look()
    const available = byContainer(metrics, 'memory_available_bytes', MIB)
    expect(available).toEqual({ small: 18, large: 18, tight: 4.5 })
    expect(byContainer(metrics, 'memory_swap_available_bytes', MIB).small).toBe(4)
  })

  test("throttling is the higher level's in each interval, and never an idle container's", async () => {
    using node = await fixtureNode({ version })
    const [busy, brief, idle, unlimited] = ['busy', 'brief', 'idle', 'unlimited'].map((name) =>
      node.add({ name, files: cpu(1, 0, 0) }),
    )
    busy.writePod({ ...quota(0.3), ...cpu(4, 0, 0) })
    await using daemon = await node.startDaemon()
    const throttled = async () =>
      byContainer(await daemon.look(), 'cpu_cfs_throttled_periods_total')

    busy.write(cpu(2, 77, 0))
    brief.write(cpu(1.5, 4, 0))
    unlimited.write(cpu(2, 0, 0))
    busy.writePod(cpu(7, 77, 76))
    const metrics = await daemon.look()
    expect(await throttled()).toEqual({ busy: 76, brief: 4, idle: 0, unlimited: 76 })
    expect(byContainer(metrics, 'cpu_cfs_periods_total')).toMatchObject({ busy: 77, unlimited: 77 })
    expect(byContainer(metrics, 'cpu_cfs_throttled_seconds_total').brief).toBeCloseTo(0.2)

    // Both levels run out in the same ten periods, and then only the container's.
    busy.write(cpu(3, 87, 10))
    busy.writePod(cpu(8, 87, 86))
    expect(await throttled()).toEqual({ busy: 86, brief: 4, idle: 0, unlimited: 76 })
    busy.write(cpu(4, 97, 20))
    expect((await throttled()).busy).toBe(96)

    // The pod is throttled in a fifth of its periods.
    brief.write(cpu(2, 34, 0))
    busy.writePod(cpu(9, 237, 116))
    expect((await throttled()).brief).toBe(4 + 6)

    idle.exit()
    node.add({ name: 'idle', createdAt: 2000, files: cpu(1, 3, 0) })
    expect((await throttled()).idle).toBe(0)
  })

  test("throttled time is the kernel's count over both levels, where it has one", async () => {
    using node = await fixtureNode({ version })
    const container = node.add({ files: cpu(1, 100, 80) })
    container.writePod({ ...quota(0.3), ...cpu(1, 100, 20) })
    await using daemon = await node.startDaemon()
    expect((await daemon.look()).of('cpu_cfs_throttled_seconds_total')).toBe(4)
    const local = { 1: 'throttled_time 5000000000\n', 2: 'throttled_usec 5000000\n' }
    container.write({ 'cpu.stat.local': local[version] })
    expect((await daemon.look()).of('cpu_cfs_throttled_seconds_total')).toBe(5)
  })

  test("limit hits add the pod's to the container's, from its start on", async () => {
    using node = await fixtureNode({ version })
    const first = node.add({ files: { ...memory(32, 30), ...hits(0) } })
    first.writePod({ ...memory(32, 31), ...podHits(323) })
    await using daemon = await node.startDaemon()
    const count = async () => (await daemon.look()).of('memory_limit_hits_total')
    expect(await count()).toBe(323)
    first.write(hits(7))
    expect(await count()).toBe(330)

    first.exit()
    node.add({ createdAt: 2000, files: hits(0) }).writePod(podHits(325))
    expect(await count()).toBe(2)
  })

  test("the pod's hits count once, for the containers that asked for memory meanwhile", async () => {
    using node = await fixtureNode({ version })
    const [app, sidecar] = ['app', 'sidecar'].map((name) =>
      node.add({ name, files: { ...hits(0), ...demand(5) } }),
    )
    app.writePod({ ...memory(500, 200), ...podHits(0) })
    await using daemon = await node.startDaemon()
    app.write(demand(900))
    app.writePod(podHits(40))
    const counts = byContainer(await daemon.look(), 'memory_limit_hits_total')
    expect(counts).toEqual({ app: 40, sidecar: 0 })
    app.write(demand(1890))
    sidecar.write(demand(15))
    app.writePod(podHits(340))
    const later = byContainer(await daemon.look(), 'memory_limit_hits_total')
    expect(later).toEqual({ app: 337, sidecar: 3 })
  })

  test("a pod's files are open once, however many containers it has, and close with the last", async () => {
    using node = await fixtureNode({ version })
    const containers = ['a', 'b', 'c'].map((name) => node.add({ name }))
    containers[0].writePod({ ...quota(1), ...cpu(1, 1, 1), ...memory(128, 120), ...podHits(1) })
    await using daemon = await node.startDaemon()
    async function openPodFiles() {
      await daemon.look()
      const directory = `/proc/${daemon.pid}/fd`
      const paths = readdirSync(directory).map((name) => readlinkSync(`${directory}/${name}`))
      return paths.filter((path) => /poduid-web\/[^/]+$/.test(path))
    }
    const open = await openPodFiles()
    expect(open.length).toBeGreaterThan(3)
    expect(open).toEqual([...new Set(open)])
    for (const container of containers) container.exit()
    expect(await openPodFiles()).toEqual([])
  })
})

test("MemoryQoS's slowdowns are counted, on the container and on its pod", async () => {
  using node = await fixtureNode()
  const container = node.add({ files: { 'memory.events': 'high 4321\nmax 0\n' } })
  await using daemon = await node.startDaemon()
  expect((await daemon.look()).of('memory_high_hits_total')).toBe(4321)
  container.writePod({ 'memory.events.local': 'high 9\nmax 0\n' })
  expect((await daemon.look()).of('memory_high_hits_total')).toBe(4330)
})

test.each(['write', 'writePod'])(
  'on v1, a 0 is left out when the peak is less than a charge batch below the limit (%s)',
  async (write) => {
    using node = await fixtureNode({ version: 1 })
    const { memory, hits } = FILES[1]
    const files = { ...memory(32, 9), ...hits(0), 'memory.memsw.failcnt': '0\n' }
    const container = node.add({ files })
    container.writePod(files)
    container[write]({ 'memory.max_usage_in_bytes': '33320960\n' })
    await using daemon = await node.startDaemon()
    const metrics = await daemon.look()
    expect(metrics.of('memory_limit_bytes')).toBe(33_554_432)
    expect(metrics.of('memory_limit_hits_total')).toBeUndefined()
  },
)

test('on v1, a 0 is left out when the pod was at its limit and the kernel did not count', async () => {
  using node = await fixtureNode({ version: 1 })
  const { memory, hits } = FILES[1]
  const peak = (mebibytes) => ({ 'memory.max_usage_in_bytes': `${mebibytes * MIB}\n` })
  const container = node.add({ files: { ...memory(32, 9), ...hits(0), ...peak(31) } })
  container.writePod({ ...memory(32, 9), ...hits(0), ...peak(31.5) })
  await using daemon = await node.startDaemon()
  expect((await daemon.look()).of('memory_limit_hits_total')).toBe(0)
  container.writePod(peak(32))
  expect((await daemon.look()).of('memory_limit_hits_total')).toBeUndefined()
})
