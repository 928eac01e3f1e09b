import { divided, remainder } from '../metrics/daemon/stats.ts'
import { sumOverDisks } from './block-io.ts'
import type { Cgroup } from './cgroup.ts'
import { parseCpuCount, parseKey, parseLimit, parseValue } from './parse.ts'
import { finite, type Step } from './pass.ts'
import {
  lower,
  type MemoryFiles,
  readMemoryHeadroom,
  tallyPodHits,
  weighDemand,
} from './pod-memory.ts'
import { COMMON_STEPS, cpuLimit, type Steps } from './steps.ts'
import type { MemoryHits } from './tally.ts'
import { tallyThrottling } from './throttling.ts'
import { readCpuTime, readWorkingSet } from './usage.ts'

// USER_HZ, which is 100 on every architecture that Bun runs on.
const TICKS_PER_SECOND = 100
/** The kernel charges 64 pages at a time, so a cgroup can hit its limit with its peak this far below. */
const CHARGE_BATCH_BYTES = 64 * 4096

function quotaOf(cgroup: Cgroup): number | undefined {
  const quota = parseLimit(cgroup.read('cpu.cfs_quota_us'))
  if (quota === Number.POSITIVE_INFINITY) return quota
  const period = parseValue(cgroup.read('cpu.cfs_period_us'))
  return period ? divided(quota, period) : undefined
}

const MEMORY: MemoryFiles = {
  limit: (cgroup) => parseLimit(cgroup.read('memory.limit_in_bytes')),
  usage: (cgroup) => parseValue(cgroup.read('memory.usage_in_bytes')),
  inactiveFile: (cgroup) => parseKey(cgroup.read('memory.stat'), 'total_inactive_file'),
}

// v1 limits only RAM and swap together.
const memswLimitOf = (cgroup: Cgroup): number | undefined =>
  parseLimit(cgroup.read('memory.memsw.limit_in_bytes'))
const memswUsageOf = (cgroup: Cgroup): number | undefined =>
  parseValue(cgroup.read('memory.memsw.usage_in_bytes'))
const peakOf = (cgroup: Cgroup): number | undefined =>
  parseValue(cgroup.read('memory.max_usage_in_bytes'))

function hitsOf(cgroup: Cgroup): MemoryHits | undefined {
  // The kernel checks RAM plus swap first, so without swap the hits are all counted there.
  const memsw = cgroup.read('memory.memsw.failcnt')
  const memswHits = memsw === undefined ? 0 : parseValue(memsw)
  const hits = parseValue(cgroup.read('memory.failcnt'))
  return hits === undefined || memswHits === undefined
    ? undefined
    : { max: hits + memswHits, high: 0 }
}

function reachedLimit(peak: number | undefined, limit: number | undefined): boolean {
  return peak !== undefined && limit !== undefined && limit - peak <= CHARGE_BATCH_BYTES
}

const readCpu: Step = (cgroups, stats, pass) => {
  readCpuTime(cgroups, stats)
  const cpuset = parseCpuCount(cgroups.own.read('cpuset.cpus'))
  stats.cpuLimitCores = cpuLimit(pass.limitOf(cgroups, quotaOf), cpuset, pass.root.cpus)
}

const readOomKills: Step = ({ own }, stats, { root }) => {
  stats.oomKills = parseKey(own.read('memory.oom_control'), 'oom_kill')
  stats.nodeOomKills = root.oomKills
}

const readMemory: Step = (cgroups, stats, pass) => {
  const stat = readWorkingSet(cgroups, stats)
  stats.memoryRss = parseKey(stat, 'total_rss')
  stats.memoryCache = parseKey(stat, 'total_cache')
  stats.memoryMappedFile = parseKey(stat, 'total_mapped_file')
  stats.memoryUnevictable = parseKey(stat, 'total_unevictable')
  stats.memoryActiveAnon = parseKey(stat, 'total_active_anon')
  stats.memoryInactiveAnon = parseKey(stat, 'total_inactive_anon')
  stats.memoryActiveFile = parseKey(stat, 'total_active_file')
  stats.memoryCharges = parseKey(stat, 'total_pgpgin')
  stats.pageFaults = parseKey(stat, 'total_pgfault')
  stats.majorPageFaults = parseKey(stat, 'total_pgmajfault')
  stats.swapUsage = parseKey(stat, 'total_swap')
  readMemoryHeadroom(cgroups, stats, pass, MEMORY)
}

const readSwapHeadroom: Step = (cgroups, stats, pass) => {
  if (stats.memoryLimit === undefined) return
  const limit = remainder(finite(pass.limitOf(cgroups, memswLimitOf)), stats.memoryLimit)
  stats.swapAvailable = remainder(limit, stats.swapUsage)
  const podMemsw = finite(pass.ofPod(cgroups, memswLimitOf))
  if (!stats.swapAvailable || podMemsw === undefined) return
  const podUsage = remainder(pass.ofPod(cgroups, memswUsageOf), pass.ofPod(cgroups, MEMORY.usage))
  const podLimit = remainder(podMemsw, stats.memoryLimit)
  stats.swapAvailable = lower(stats.swapAvailable, remainder(podLimit, podUsage ?? 0))
}

const readCpuDetail: Step = (cgroups, stats, pass) => {
  const { own } = cgroups
  const ticks = own.read('cpuacct.stat')
  stats.cpuUserSeconds = divided(parseKey(ticks, 'user'), TICKS_PER_SECOND)
  stats.cpuSystemSeconds = divided(parseKey(ticks, 'system'), TICKS_PER_SECOND)
  const podHasQuota = finite(pass.ofPod(cgroups, quotaOf)) !== undefined
  tallyThrottling(cgroups, stats, pass, { stat: own.read('cpu.stat'), podHasQuota })
}

const readMemoryDetail: Step = (cgroups, stats, pass) => {
  stats.memoryPeak = peakOf(cgroups.own)
  const own = hitsOf(cgroups.own)
  if (!own) return
  const podLimit = finite(pass.ofPod(cgroups, MEMORY.limit))
  const pod = podLimit === undefined ? undefined : pass.ofPod(cgroups, hitsOf)
  const hits = own.max + tallyPodHits(cgroups, pod, pass).max
  // Recent kernels no longer count against memsw, and say 0 for a cgroup that was at its limit.
  const isUncounted =
    hits === 0 &&
    (reachedLimit(stats.memoryPeak, stats.memoryLimit) ||
      (pod?.max === 0 && reachedLimit(pass.ofPod(cgroups, peakOf), podLimit)))
  if (!isUncounted) stats.memoryLimitHits = hits
}

const readIo: Step = ({ own }, stats, { root }) => {
  if (!root.countsIo) return
  const bytes = blkio(
    own.read('blkio.throttle.io_service_bytes_recursive') ??
      own.read('blkio.throttle.io_service_bytes'),
  )
  const operations = blkio(
    own.read('blkio.throttle.io_serviced_recursive') ?? own.read('blkio.throttle.io_serviced'),
  )
  stats.ioReadBytes = sumOverDisks(bytes, ' Read ', root)
  stats.ioWriteBytes = sumOverDisks(bytes, ' Write ', root)
  stats.ioReads = sumOverDisks(operations, ' Read ', root)
  stats.ioWrites = sumOverDisks(operations, ' Write ', root)
}

// A whole file ends with a grand total.
function blkio(text: string | undefined): string | undefined {
  return parseKey(text, 'Total') === undefined ? undefined : text
}

export const V1_STEPS: Steps = {
  ...COMMON_STEPS,
  summary: [readCpuTime, readWorkingSet, readOomKills],
  core: [readCpu, readMemory, readSwapHeadroom, readOomKills],
  cpu: [readCpuDetail],
  memory: [weighDemand((_, stats) => stats.memoryCharges), readMemoryDetail],
  io: [readIo],
}
