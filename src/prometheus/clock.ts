import type { Prometheus } from './client.ts'

/** In seconds. */
export type Clock = { now(): number; sleep(seconds: number): Promise<void> }

/** Sets a clock to Prometheus's time. Samples are stamped by that, and a CI job's may differ. */
export async function clockOf(prometheus: Prometheus, local: Clock): Promise<Clock> {
  // The answer's timestamp, because VictoriaMetrics gives `time()` a value that is 30 s old.
  const [answer] = await prometheus.query('vector(1)')
  const time = answer?.samples[0]?.[0]
  if (time === undefined) return local
  const offset = time - local.now()
  return { ...local, now: () => local.now() + offset }
}
