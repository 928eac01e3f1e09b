// An open watch may have gone silent. This file proves that the watches are current, by comparing
// each copy with a fresh list of the objects' resource versions.
import { setTimeout as sleep } from 'node:timers/promises'
import type { KubeClient } from '../../kube/client.ts'
import { listCollection, versionOf } from '../../kube/list.ts'
import type { ListWatch } from '../../kube/list-watch.ts'
import { abandonConnections } from '../../net/link.ts'

/** How long a watch may lag behind a fresh list before it is opened again. */
const CATCH_UP_MS = 1000
const POLL_MS = 20
/** The pause between two rounds of lists, which grows with the number of objects. */
const PAUSE_MS = 200
const PAUSE_MS_PER_OBJECT = 1
const PAUSE_AFTER_FAILURE_MS = 500
/** A watch that is open, and is stuck in this many rounds in a row, is replaced by a list. */
const MAX_STUCK_ROUNDS = 3

/** A collection of the API server, and the watch that keeps our copy of it current. */
export interface Copy {
  path: string
  query: Record<string, string> | undefined
  items: ReadonlyMap<string, unknown>
  watch: ListWatch
}

export interface Confirmation {
  confirmedUntil(): number
  confirm(time: number): void
}

/** `copies` may grow. */
export function createConfirmation(
  client: KubeClient,
  copies: readonly Copy[],
  now: () => number,
  signal: AbortSignal,
): Confirmation {
  /** When the last successful round began, on the cluster's clock and on the monotonic one. */
  let proof: { time: number; monotonicMs: number } | undefined
  let wanted = 0
  let isRunning = false
  let hasSilentWatch = false
  const futureTimes = new Set<number>()
  const stuckRounds = new Map<Copy, number>()
  const pause = (ms: number): Promise<void> => sleep(ms, undefined, { signal }).catch(() => {})

  function confirmedUntil(): number {
    if (!proof) return 0
    // `now` steps back when a daemon's first answer shows that our own clock is ahead.
    return Math.min(proof.time, now() - (performance.now() - proof.monotonicMs) / 1000)
  }

  async function waitFor(condition: () => boolean): Promise<boolean> {
    const deadline = performance.now() + CATCH_UP_MS
    while (!condition()) {
      if (signal.aborted || performance.now() > deadline) return false
      await pause(POLL_MS)
    }
    return true
  }

  /** Whether the copy has every change from before this call. Throws if the list fails. */
  async function isCurrent(copy: Copy): Promise<boolean> {
    const { path, query, items, watch } = copy
    // Without a list there is no copy to confirm, but a first list that is under way may yet succeed.
    if (watch.stalenessSeconds() === undefined) {
      return waitFor(() => watch.status() !== 'syncing')
    }
    await waitFor(() => watch.stalenessSeconds() === 0)

    const versionBefore = Number(watch.version())
    const fresh = await listCollection(
      { client, path, query, signal, reduce: (object) => Number(versionOf(object)) },
      { metadataOnly: true },
    )
    // The server went back in time, as after a restore from a backup.
    if (Number(fresh.version) < versionBefore) {
      watch.relist()
      return false
    }

    // Events come in the order of their versions. A list's own version also counts changes to
    // other collections, so a quiet watch never reaches it, and is compared by its objects.
    const newest = fresh.items.values().reduce((a, b) => Math.max(a, b), 0)
    const hasCaughtUp = await waitFor(() => {
      const version = Number(watch.version())
      if (version >= Number(fresh.version)) return true
      return version >= newest && items.keys().every((key) => fresh.items.has(key))
    })
    if (hasCaughtUp || Number(watch.version()) > versionBefore) {
      stuckRounds.delete(copy)
    } else if (watch.stalenessSeconds() === 0) {
      const rounds = (stuckRounds.get(copy) ?? 0) + 1
      stuckRounds.set(copy, rounds % MAX_STUCK_ROUNDS)
      if (rounds === MAX_STUCK_ROUNDS) watch.relist()
      else hasSilentWatch = true
    }
    return hasCaughtUp
  }

  async function runRounds(): Promise<void> {
    isRunning = true
    while (!signal.aborted && confirmedUntil() < wanted) {
      // The delay keeps the clocks' rounding from dating this round just before the wanted time.
      await pause(5)
      const start = { time: now(), monotonicMs: performance.now() }
      const answers = await Promise.all(copies.map((copy) => isCurrent(copy).catch(() => false)))
      const hasSucceeded = answers.every(Boolean)
      if (hasSucceeded) proof = start
      // The other connections probably went silent with it.
      if (hasSilentWatch) abandonConnections()
      hasSilentWatch = false
      const objects = copies.reduce((sum, { items }) => sum + items.size, 0)
      await pause(
        (hasSucceeded ? PAUSE_MS : PAUSE_AFTER_FAILURE_MS) + objects * PAUSE_MS_PER_OBJECT,
      )
      wanted = Math.min(wanted, now())
    }
    isRunning = false
  }

  function confirm(time: number): void {
    const aheadMs = (time - now()) * 1000
    if (aheadMs <= 0) {
      wanted = Math.max(wanted, time)
      if (!isRunning) void runRounds()
    } else if (!futureTimes.has(time) && !signal.aborted) {
      futureTimes.add(time)
      const askAgain = (): void => {
        futureTimes.delete(time)
        confirm(time)
      }
      setTimeout(askAgain, Math.min(aheadMs + 1, 1000)).unref()
    }
  }

  return { confirmedUntil, confirm }
}
