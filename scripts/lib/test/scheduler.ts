// Decides which jobs run at the same time. A job requests cores, as a pod does, and jobs start in
// the order of their list for as long as their requests fit.

/**
 * How a job gets on with others. The two kinds that measure run in a sandbox that outweighs all
 * other kinds for CPU.
 *
 * - `measures-alone`: needs its load to run without waiting, so no other job may measure beside it.
 * - `measures`: needs one core at most. As many as there are cores may measure together.
 * - `timed`: races a real clock, so it never runs beside a sandbox that could take all the CPU.
 * - `background`: only slows down when CPU is short.
 */
export type Kind = 'measures-alone' | 'measures' | 'timed' | 'background'

export interface Demand {
  readonly kind: Kind
  /** The cores that the job keeps busy, on average. */
  readonly cores: number
}

export function measuresCpu({ kind }: Demand): boolean {
  return kind === 'measures' || kind === 'measures-alone'
}

/** Resolves when `run` has ended for every job. With no cores at all, one job runs at a time. */
export async function schedule<Job extends Demand>(
  jobs: readonly Job[],
  cores: number,
  run: (job: Job) => Promise<void>,
): Promise<void> {
  const waiting = new Set(jobs)
  const running = new Map<Job, Promise<unknown>>()
  while (waiting.size + running.size > 0) {
    for (const job of waiting) {
      if (running.size > 0 && !canStart(job, [...running.keys()], cores)) continue
      waiting.delete(job)
      running.set(
        job,
        run(job).then(() => running.delete(job)),
      )
    }
    await Promise.race(running.values())
  }
}

function canStart(job: Demand, running: Demand[], cores: number): boolean {
  const all = [...running, job]
  const has = (kind: Kind): boolean => all.some((one) => one.kind === kind)
  const mayMeasure = has('timed') ? 0 : has('measures-alone') ? 1 : cores
  if (all.filter(measuresCpu).length > mayMeasure) return false

  // A measuring job outweighs the background jobs, so it does not wait for their cores.
  const rivals = measuresCpu(job) ? all.filter(measuresCpu) : all
  // The margin covers rounding in sums such as 0.1 + 0.2.
  return rivals.reduce((sum, one) => sum + one.cores, 0) <= cores + 1e-9
}
