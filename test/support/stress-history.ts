// Simulated runs of a StressChaos: as the analysis takes them, and as series to load into a store.

import { evidenceOf } from '../../src/evidence/prometheus/evidence.ts'
import { NODE_MEMORY, SIGNAL_METRICS } from '../../src/evidence/series-names.ts'
import { experimentMetrics } from '../../src/metrics/experiment-catalog.ts'

export const MiB = 1024 * 1024
export const NODE_BYTES = 8192 * MiB

export const curve = (value) => (typeof value === 'function' ? value : () => value)

/** Repeatable noise from -1 to 1. */
export function noise(seed, t) {
  return Bun.hash.crc32(String(Bun.hash.wyhash(`${seed}/${t}`))) / 2 ** 31 - 1
}

/**
 * Times are seconds from `at`, the first injection. A target has:
 * - `cpu`, `memory`: what the application uses; `cpuStress`, `memoryStress`: what arrives while it
 *   is injected, by default all that was requested. Each is a number or a function of time;
 * - `cache`, `cpuLimit`, `memoryLimit`, `cpuPressure`, `oomKills` and `restarts` (times), `scraped(t)`,
 *   `windows`, and `labels` for its daemon's scrape.
 *
 * The evidence keeps the scraped series beside it. After editing those, pass it to `evidenceOf`.
 */
export function simulate(options = {}) {
  const { at = 1_700_000_000, interval = 5, duration = 60, before = 130, after = 60 } = options
  const { namespace = 'chaos', name = 'burn', uid = `uid-${name}`, kind = 'StressChaos' } = options
  const { cpuCores, memoryBytes, memoryNodeRatio, windows = [[0, duration]], ongoing } = options
  const { targets = [{}], controllerLabels = {}, daemonSeen = () => true } = options
  const requestedMemory = memoryBytes ?? (memoryNodeRatio ?? 0) * NODE_BYTES

  // The two servers are scraped at different moments, and neither at the injection's.
  const scrapes = (from, to, phase) => {
    const first = Math.ceil(from / interval - phase)
    const count = Math.floor(to / interval - phase) - first + 1
    return Array.from({ length: Math.max(count, 0) }, (_, i) => (first + i + phase) * interval)
  }
  const absolute = (t) => Math.round((at + t) * 1000) / 1000
  const sample = (times, value) => times.map((t, i) => [absolute(t), value(t, i)])
  const daemonTimes = scrapes(-before, duration + (ongoing ? 0 : after), 0.3)
  const controllerTimes = scrapes(-2, duration, 0.7)

  function simulateTarget(target, index) {
    const { cpuLimit, memoryLimit, oomKills = [], restarts = [], scraped = () => true } = target
    const own = target.windows ?? windows
    const injected = (t) => own.some(([start, end]) => t >= start && t < end)
    const demand = (base, stress) => (t) => curve(base)(t) + (injected(t) ? curve(stress)(t) : 0)
    const cpu = demand(target.cpu ?? 0.1, target.cpuStress ?? cpuCores ?? 0)
    const memory = demand(target.memory ?? 50 * MiB, target.memoryStress ?? requestedMemory)
    const startedAt = (t) => restarts.findLast((time) => time <= t) ?? -10_000

    /** Integrates a rate, from 0 again after each restart. */
    const counter = (rate) => {
      let total = 1000
      return sample(daemonTimes, (t) => {
        const from = Math.max(t - interval, startedAt(t))
        if (from === startedAt(t)) total = 0
        const step = (t - from) / 10
        for (let part = 0.5; part < 10; part++) total += rate(from + part * step) * step
        return total
      })
    }
    const gauge = (value) => sample(daemonTimes, value)
    const resident = (bytes) => Math.round(Math.min(bytes, memoryLimit ?? Infinity))
    const signals = {
      cpuSeconds: counter((t) => Math.min(cpu(t), cpuLimit ?? Infinity)),
      cpuPeriods: counter(() => (cpuLimit ? 10 : 0)),
      cpuThrottledPeriods: counter((t) => (cpu(t) > (cpuLimit ?? Infinity) ? 9 : 0)),
      cpuPressureSeconds: counter((t) => (injected(t) ? (target.cpuPressure ?? 0) : 0)),
      memoryPressureSeconds: gauge(() => 0),
      workingSet: gauge((t) => resident(memory(t) + curve(target.cache ?? 0)(t))),
      rss: gauge((t) => resident(memory(t))),
      oomKills: gauge((t) => oomKills.filter((time) => time <= t).length),
      startTime: gauge((t) => at + startedAt(t)),
      ...(cpuLimit && { cpuLimit: gauge(() => cpuLimit) }),
      ...(memoryLimit && { memoryLimit: gauge(() => memoryLimit) }),
    }
    for (const [signal, samples] of Object.entries(signals)) {
      signals[signal] = samples.filter((_, i) => scraped(daemonTimes[i]))
    }
    const stamp = (t) => own.findLast(([start]) => start <= t)?.[0]
    const stamped = controllerTimes.filter((t) => stamp(t) !== undefined)
    const daemonSeenUntil = absolute(daemonTimes.findLast((t) => t <= duration && daemonSeen(t)))
    return {
      namespace: target.namespace ?? 'shop',
      pod: target.pod ?? `${name}-${index}`,
      container: target.container ?? 'app',
      labels: { job: 'daemon', instance: `node-${Math.floor(index / 50)}`, ...target.labels },
      injected: sample(controllerTimes, (t) => Number(injected(t))),
      injectedAt: sample(stamped, (t) => at + stamp(t)),
      sources: [{ signals, nodeMemoryBytes: NODE_BYTES, daemonSeenUntil }],
      neighbours: [],
    }
  }

  const run = {
    ...{ namespace, name, uid, cpuCores, memoryBytes, memoryNodeRatio },
    created: at - 2,
    deadline: ongoing ? undefined : at + duration,
    targets: targets.length,
    phase: ongoing ? 'running' : undefined,
  }
  return evidenceOf({
    run,
    otherRuns: [],
    lifetime: {
      start: absolute(controllerTimes[0]),
      end: absolute(controllerTimes.at(-1)),
      scrapeInterval: interval,
      ongoing: Boolean(ongoing),
      recordsEnds: false,
    },
    targets: targets.map(simulateTarget),
    baselineSeconds: Math.max(120, 3 * interval),
    afterSeconds: Math.max(120, 3 * interval),
    thinnedTo: 0,
    notes: [],
    until: at + duration + (ongoing ? 0 : after),
    scrapes: {
      kind,
      controllerLabels,
      controller: controllerTimes.map(absolute),
      offsets: daemonTimes,
      daemon: daemonTimes.filter(daemonSeen).map(absolute),
    },
  })
}

/** The series that the two servers would have left in Prometheus. */
export function seriesOf({ run, targets, scrapes }) {
  const scrape = { job: 'controller', instance: 'controller-0', ...scrapes.controllerLabels }
  const id = { kind: scrapes.kind, name: run.name, uid: run.uid, ...scrape }
  const constant = (times, value) => times.map((time) => [time, value])
  const perRun = (metric, value, labels) => ({
    name: experimentMetrics[metric].name,
    labels: { experiment_namespace: run.namespace, ...id, ...labels },
    samples: value === undefined ? [] : constant(scrapes.controller, value),
  })
  const daemons = new Map(targets.map(({ labels }) => [JSON.stringify(labels), labels]))
  return [
    perRun('info', 1, { phase: 'running' }),
    perRun('targets', run.targets),
    perRun('createdTimestamp', run.created),
    perRun('deadlineTimestamp', run.deadline),
    perRun('requestedCpuCores', run.cpuCores),
    perRun('requestedMemoryBytes', run.memoryBytes),
    perRun('requestedMemoryNodeRatio', run.memoryNodeRatio),
    ...[...daemons.values()].map((labels) => ({
      name: NODE_MEMORY,
      labels,
      samples: constant(scrapes.daemon, NODE_BYTES),
    })),
    ...targets.flatMap(({ namespace, pod, container, labels, injected, injectedAt, sources }) => [
      ...Object.entries({ injected, injectedTimestamp: injectedAt }).map(([metric, samples]) => ({
        name: experimentMetrics[metric].name,
        labels: { namespace, pod, container, ...id },
        samples,
      })),
      ...Object.entries(sources[0].signals).map(([signal, samples]) => ({
        name: SIGNAL_METRICS[signal],
        labels: { namespace, pod, container, ...labels },
        samples,
      })),
    ]),
  ].filter(({ samples }) => samples.length > 0)
}

/** For `startPrometheus({ history })`. Of samples of one series at one time, the first stays. */
export function openMetrics(series) {
  const merged = Map.groupBy(series, ({ name, labels }) => {
    const pairs = Object.entries(labels).map(([key, value]) => `${key}=${JSON.stringify(value)}`)
    return `${name}{${pairs}}`
  })
  const blocks = [...merged].map(([key, copies]) =>
    [...new Map(copies.toReversed().flatMap(({ samples }) => samples))]
      .sort(([a], [b]) => a - b)
      .map(([time, value]) => `${key} ${value} ${time}\n`)
      .join(''),
  )
  return `${blocks.join('')}# EOF\n`
}
