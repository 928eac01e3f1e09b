// Runs a job in a process group of its own, and keeps its output until it ends.
import { closeSync, openSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { scratch } from '../../../test/support/scratch.ts'
import type { Demand } from './scheduler.ts'

export interface Job extends Demand {
  readonly name: string
  readonly command: string[]
  readonly env?: Record<string, string>
}

export interface JobResult {
  readonly name: string
  readonly output: string
  readonly passed: number
  /** As many as Bun reports, or 1 for a job that failed in another way. */
  readonly failed: number
  readonly seconds: number
  readonly cpuSeconds: number
}

/** A job that takes this long has hung. The longest is the first download of the tools. */
const TIMEOUT_MS = 45 * 60_000
/** How long a job gets to clean up after SIGTERM. A sandbox has its cgroups to remove. */
const GRACE_MS = 20_000

const running = new Set<Bun.Subprocess>()
let isStopping = false

export async function runJob({ name, command, env }: Job): Promise<JobResult> {
  if (isStopping) return new Promise(() => {})
  using directory = scratch()
  const logFile = join(directory.path, 'output')
  const log = openSync(logFile, 'a')
  const startedAt = performance.now()
  const child = Bun.spawn(command, {
    env: { ...process.env, ...env },
    stdio: ['ignore', log, log],
    detached: true,
  })
  closeSync(log)
  running.add(child)
  let hasHung = false
  const timer = setTimeout(() => {
    hasHung = true
    stop(child)
  }, TIMEOUT_MS)
  const exitCode = await child.exited
  const seconds = (performance.now() - startedAt) / 1000
  clearTimeout(timer)
  await stop(child)
  running.delete(child)

  let output = readFileSync(logFile, 'utf8')
  if (hasHung) output += `error: stopped after ${TIMEOUT_MS / 60_000} minutes\n`
  return {
    ...{ name, output, seconds },
    passed: countOf('pass', output),
    failed: exitCode === 0 ? 0 : Math.max(1, countOf('fail', output)),
    cpuSeconds: Number(child.resourceUsage()?.cpuTime.total) / 1e6,
  }
}

/** Ends every running job. No other starts afterwards. */
export async function stopJobs(): Promise<void> {
  isStopping = true
  await Promise.all([...running].map(stop))
}

/** Ends the job's whole process group, which also holds whatever a finished job left running. */
async function stop({ pid }: Bun.Subprocess): Promise<void> {
  const deadline = performance.now() + GRACE_MS
  signalGroup(pid, 'SIGTERM')
  while (signalGroup(pid, 0)) {
    if (performance.now() > deadline) return void signalGroup(pid, 'SIGKILL')
    await Bun.sleep(50)
  }
}

/** False if the group has no process left. */
function signalGroup(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-pid, signal)
  } catch {
    return false
  }
}

/** A line of the summary that `bun test` prints last, such as " 12 pass". */
function countOf(word: 'pass' | 'fail', output: string): number {
  const lines = [...Bun.stripANSI(output).matchAll(new RegExp(`^ *(\\d+) ${word}$`, 'gm'))]
  return Number(lines.at(-1)?.[1] ?? 0)
}
