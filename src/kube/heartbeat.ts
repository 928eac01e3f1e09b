// A quiet watch and a dead one look alike. The heartbeat is a watch that matches nothing and that
// the server is asked to end after two seconds, so silence on its connection shows quickly.
import { setTimeout as sleep } from 'node:timers/promises'
import { abandonConnections } from '../net/link.ts'
import type { KubeClient } from './client.ts'
import { ConnectionError } from './errors.ts'

const BEAT_SECONDS = 2
/** How late a beat may end. A slow link gets more: see `graceMs`. */
const MIN_GRACE_MS = 1500
const MAX_GRACE_MS = 10_000
const IDLE_MS = 100

export interface HeartbeatOptions {
  client: KubeClient
  /** A collection that the user may watch, if there is one yet. */
  path(): string | undefined
  /** Called after each beat, with the number of beats in a row that got no answer in time. */
  onBeat(missed: number): void
  signal: AbortSignal
}

/** Abandons the process's connections whenever a beat is late. Runs until the signal aborts. */
export async function runHeartbeat(options: HeartbeatOptions): Promise<void> {
  const { client, signal } = options
  const pause = (ms: number): Promise<void> => sleep(ms, undefined, { signal }).catch(() => {})
  let lateMs = 0
  let missed = 0

  /** Any answer, even a refusal or a reset, shows that the connection is not silent. */
  async function isAnswered(path: string, graceMs: number): Promise<boolean> {
    const query = {
      watch: 'true',
      fieldSelector: 'metadata.name=stress-metrics-heartbeat',
      // Served from the API server's cache, without a read of etcd.
      resourceVersion: '0',
      timeoutSeconds: BEAT_SECONDS,
    }
    try {
      const timeoutMs = BEAT_SECONDS * 1000 + graceMs
      for await (const _ of await client.stream({ path, query, timeoutMs, signal }));
      return true
    } catch (error) {
      return !(error instanceof ConnectionError && error.timedOut)
    }
  }

  while (!signal.aborted) {
    const path = options.path()
    if (path === undefined) {
      await pause(IDLE_MS)
      continue
    }
    const dueAt = performance.now() + BEAT_SECONDS * 1000
    const graceMs = Math.min(MIN_GRACE_MS + 2 * lateMs, MAX_GRACE_MS)
    missed = (await isAnswered(path, graceMs)) ? 0 : missed + 1
    if (signal.aborted) return
    if (missed > 0) abandonConnections()
    options.onBeat(missed)
    lateMs = Math.max(0, performance.now() - dueAt)
    // A beat that was refused at once is not repeated sooner than one that ran its time.
    if (performance.now() < dueAt) await pause(dueAt - performance.now())
  }
}
