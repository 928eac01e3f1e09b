// What a container and its stressors are using right now: for the live view, the warnings and the
// cleanup. Verdicts do not rest on it.
import type { Series } from '../../prometheus/client.ts'
import type { Resource } from '../evidence.ts'
import { pairs } from '../samples.ts'
import { NODE_MEMORY, SIGNAL_METRICS, STRESSOR_METRICS, WATCH_START } from '../series-names.ts'

/** Cores or bytes, one for each scrape, oldest first. */
export interface ResourceUsage {
  stressor: number[]
  application: number[]
  limit: number | undefined
}

export interface Usage extends Record<Resource, ResourceUsage> {
  nodeMemoryBytes: number | undefined
  /** Whether its daemon can tell stressors from the application. */
  seesStressors: boolean
  /** Of the run's own stressors that were alive at the last scrape. */
  runningPids: number[]
}

export type IsOwnStressor = (pid: number, startedAt: number, resource?: string) => boolean

/** From one container's series, by the daemon that answered last. Undefined if none has. */
export function readUsage(all: readonly Series[], isOwn: IsOwnStressor): Usage | undefined {
  const lastTime = ({ samples }: Series): number => samples.at(-1)?.[0] ?? 0
  const [cpu] = all
    .filter(({ labels }) => labels.__name__ === SIGNAL_METRICS.cpuSeconds)
    .sort((a, b) => lastTime(b) - lastTime(a))
  if (!cpu) return undefined
  const series = all.filter(({ labels }) => labels.instance === cpu.labels.instance)
  const byPid = Map.groupBy(series, ({ labels }) => labels.pid)
  const samplesOf = (name: string, pid?: string): Series['samples'] =>
    byPid.get(pid)?.find(({ labels }) => labels.__name__ === name)?.samples ?? []
  const valuesOf = (name: string, pid?: string): Map<number, number> =>
    new Map(samplesOf(name, pid))
  const latest = (name: string, pid?: string): number | undefined =>
    samplesOf(name, pid).findLast(([time]) => time === lastTime(cpu))?.[1]

  const stressors = series
    .filter(({ labels }) => labels.__name__ === STRESSOR_METRICS.startTime)
    .map(({ labels: { pid, resource }, samples }) => ({
      pid,
      resource,
      startedAt: samples.at(-1)?.[1] ?? 0,
      isOwn: isOwn(Number(pid), samples.at(-1)?.[1] ?? 0, resource),
      cpuSeconds: valuesOf(STRESSOR_METRICS.cpuSeconds, pid),
      bytes: valuesOf(STRESSOR_METRICS.memory, pid),
    }))
  type Stressor = (typeof stressors)[number]

  function split(
    resource: Resource,
    totals: [total: number, (of: Stressor) => number][],
  ): ResourceUsage {
    const own = stressors.filter((stressor) => stressor.isOwn && stressor.resource === resource)
    const sum = (some: Stressor[], amount: (of: Stressor) => number): number =>
      some.reduce((total, stressor) => total + amount(stressor), 0)
    return {
      stressor: totals.map(([, amount]) => sum(own, amount)),
      application: totals.map(([total, amount]) => Math.max(0, total - sum(stressors, amount))),
      limit: latest(resource === 'cpu' ? SIGNAL_METRICS.cpuLimit : SIGNAL_METRICS.memoryLimit),
    }
  }

  return {
    cpu: split(
      'cpu',
      pairs(cpu.samples).map(([[from, before], [to, after]]) => [
        (after - before) / (to - from),
        ({ cpuSeconds, startedAt }) => {
          const total = cpuSeconds.get(to) ?? 0
          const known = cpuSeconds.get(from)
          if (known === undefined) return total / (to - Math.min(from, startedAt))
          return Math.max(0, total - known) / (to - from)
        },
      ]),
    ),
    memory: split(
      'memory',
      [...valuesOf(SIGNAL_METRICS.workingSet)].map(([time, total]) => [
        total,
        ({ bytes }) => bytes.get(time) ?? 0,
      ]),
    ),
    nodeMemoryBytes: latest(NODE_MEMORY),
    seesStressors: latest(WATCH_START) !== undefined && !latest(SIGNAL_METRICS.processesHidden),
    runningPids: stressors
      .filter(
        ({ isOwn, pid }) =>
          isOwn &&
          latest(STRESSOR_METRICS.startTime, pid) &&
          !latest(STRESSOR_METRICS.endTime, pid),
      )
      .map(({ pid }) => Number(pid)),
  }
}
