import { parseMemorySize } from '../../../src/chaos/stress.ts'

const MIB = 2 ** 20
export const APPLICATION = { cores: 0.3, bytes: 50 * MIB }
/** A real daemon exports this many more series for each container, of no use to `run`. */
const OTHER_SERIES = 30

const now = () => Date.now() / 1000

/** A daemon whose containers and stressors use exactly what they ask for. */
export function simulateNode(name, { tls, token } = {}) {
  const startedAt = now() - 3600
  const containers = []

  function stressorSeries({ start, end, cores, bytes }) {
    const seconds = (end ?? now()) - start
    return {
      start_time_seconds: start,
      end_time_seconds: end,
      cpu_usage_seconds_total: cores * seconds,
      cpu_mean_cores: seconds >= 1 ? cores : undefined,
      memory_bytes: end ? 0 : bytes,
      memory_peak_bytes: bytes,
      processes: end ? 0 : 3,
      observed_seconds_total: seconds,
      application_cpu_usage_seconds_total: APPLICATION.cores * seconds,
      container_cpu_periods_total: Math.floor(seconds * 10),
      container_cpu_throttled_periods_total: 0,
      application_memory_bytes: APPLICATION.bytes,
    }
  }

  function containerSeries({ stressors, startedAt, oomKills }) {
    const own = stressors.filter(({ start }) => start >= startedAt)
    const sum = (key) => own.reduce((total, one) => total + stressorSeries(one)[key], 0)
    const age = now() - startedAt
    return {
      cpu_usage_seconds_total: APPLICATION.cores * age + sum('cpu_usage_seconds_total'),
      memory_working_set_bytes: APPLICATION.bytes + sum('memory_bytes'),
      memory_rss_bytes: APPLICATION.bytes + sum('memory_bytes'),
      cpu_limit_cores: 2,
      memory_limit_bytes: 512 * MIB,
      cpu_cfs_periods_total: Math.floor(age * 10),
      cpu_cfs_throttled_periods_total: 0,
      pressure_cpu_waiting_seconds_total: age / 100,
      pressure_memory_waiting_seconds_total: 0,
      oom_kills_total: oomKills,
      start_time_seconds: startedAt,
      ...Object.fromEntries(Array.from({ length: OTHER_SERIES }, (_, n) => [`other_${n}`, age])),
    }
  }

  /** Of all pods, if none is named. A stressor's series outlive its container. */
  function exposition(pods) {
    const lines = (prefix, labels, series) =>
      Object.entries(series)
        .filter(([, value]) => value !== undefined)
        .map(([key, value]) => `chaos_daemon_${prefix}_${key}{${labels}} ${value}\n`)
    const own = containers.filter(
      ({ namespace, pod }) => pods.length === 0 || pods.includes(`${namespace}/${pod}`),
    )
    return [
      `chaos_daemon_node_memory_bytes ${8192 * MIB}\n`,
      `chaos_daemon_process_watch_start_time_seconds ${startedAt}\n`,
      'stress_metrics_collector_success{collector="runtime"} 1\n',
      ...own.flatMap((one) => {
        const labels = `namespace="${one.namespace}",pod="${one.pod}",container="${one.container}"`
        return [
          ...(one.isGone ? [] : lines('container', labels, containerSeries(one))),
          ...one.stressors.flatMap((stressor) =>
            lines(
              'stressor',
              `${labels},resource="${stressor.resource}",pid="${stressor.pid}"`,
              stressorSeries(stressor),
            ),
          ),
        ]
      }),
    ]
      .sort()
      .join('')
  }

  const server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    tls,
    fetch(request) {
      if (node.isDown) return new Response('', { status: 503 })
      if (token && request.headers.get('authorization') !== `Bearer ${token}`) {
        return new Response('', { status: 401 })
      }
      const pods = new URL(request.url).searchParams.getAll('pod')
      node.asked.push(pods)
      if (node.isOld) {
        return new Response(exposition([]).replace(/^chaos_daemon_(stressor|process)_.*\n/gm, ''))
      }
      const headers = {
        'Stress-Metrics-Time': String(now()),
        'Content-Encoding': 'gzip',
        'Content-Type': 'text/plain; version=0.0.4',
      }
      return new Response(Bun.gzipSync(exposition(pods)), { headers })
    },
  })

  let lastPid = 1000
  function startStressor(container, resource, cores, bytes) {
    const stressor = { resource, pid: ++lastPid, start: now(), end: undefined, cores, bytes }
    container.stressors.push(stressor)
    let isOrphan = false
    return {
      pid: stressor.pid,
      startedAt: new Date(),
      // As with Chaos Mesh's wrapper, SIGKILL leaves the stressor running out of its reach.
      signal: async () => (isOrphan = true),
      stop() {
        if (!isOrphan) stressor.end ??= now()
      },
    }
  }

  const find = (target) =>
    containers.findLast(
      ({ pod, container }) => pod === target.pod && container === target.container,
    )

  function endStressors({ stressors }, resource) {
    for (const one of stressors) if (!resource || one.resource === resource) one.end ??= now()
  }

  const node = {
    name,
    port: server.port,
    isDown: false,
    /** From before stressors were measured. */
    isOld: false,
    /** The pods that each scrape asked for. */
    asked: [],
    add: (target) => containers.push({ ...target, startedAt, oomKills: 0, stressors: [] }),
    /** A new cgroup: its counters start again, apart from the OOM kills. */
    restart(target) {
      endStressors(find(target))
      find(target).startedAt = now()
    },
    oomKill(target, { endsStressor }) {
      find(target).oomKills++
      if (endsStressor) endStressors(find(target), 'memory')
    },
    remove(pod) {
      for (const container of containers.filter((one) => one.pod === pod)) {
        endStressors(container)
        container.isGone = true
      }
    },
    running: () => containers.flatMap(({ stressors }) => stressors).filter(({ end }) => !end),
    inject(target, { cpu, memory }) {
      const container = find(target)
      const bytes = memory && parseMemorySize(memory.size.split(' ')[0]).memoryBytes
      const started = {
        cpu: cpu && startStressor(container, 'cpu', (cpu.workers * cpu.load) / 100, 4 * MIB),
        memory: memory && startStressor(container, 'memory', 0, bytes + 2 * MIB),
      }
      return { ...started, stop: async () => [started.cpu?.stop(), started.memory?.stop()] }
    },
    stop: () => server.stop(true),
  }
  return node
}
