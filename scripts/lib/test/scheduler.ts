// Decides which jobs run at the same time. A job requests cores, as a pod does, and jobs start in
// the order of their list for as long as their requests fit.

export interface Demand {
  /** The cores that the job keeps busy, on average. */
  readonly cores: number
  /** Two such jobs would disturb each other's measurements, so they never run together. */
  readonly measuresCpu?: boolean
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
      if (!canStart(job, [...running.keys()], cores)) continue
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
  if (job.measuresCpu && running.some((other) => other.measuresCpu)) return false
  const requested = running.reduce((sum, other) => sum + other.cores, job.cores)
  // The margin covers rounding in sums such as 0.1 + 0.2.
  return running.length === 0 || requested <= cores + 1e-9
}
