import { setTimeout as sleep } from 'node:timers/promises'
import { Field } from '../support/field.ts'
import { createBackoff } from './backoff.ts'
import { ApiError, ConnectionError, hasStatus, toApiError } from './errors.ts'
import { doubtRefusal } from './impostor.ts'
import { type Collection, keyOf, listCollection, versionOf } from './list.ts'

export type WatchStatus = 'syncing' | 'watching' | 'missing' | 'forbidden' | 'failing'

export const WATCH_TIMING = {
  firstRetryMs: 250,
  longestRetryMs: 10_000,
  /** However long a server's Retry-After is. */
  longestRetryAfterMs: 120_000,
  /**
   * A quiet watch and a dead one look alike, and bookmarks are no heartbeat. So the server is
   * asked to end each watch after one to two times this, and one that it does not end has stalled.
   */
  watchSeconds: 25,
  stallGraceMs: 10_000,
  /** A watch that ends sooner is not opened again at once, lest the loop spin. */
  shortWatchMs: 1000,
}

export interface ListWatchOptions<T> extends Collection<T> {
  /** Called with the whole collection, by key, after each list, and how long no events came. */
  replace(items: Map<string, T>, missedSeconds?: number): void
  /** Called for each event; with undefined when the object was deleted, and its last version. */
  update(key: string, item: T | undefined, deleted?: unknown): void
  /** Called for each change of status, and each failure. */
  onStatus(status: WatchStatus, error?: unknown): void
  timing?: typeof WATCH_TIMING | undefined
  /**
   * After a network or server error, watch again from the last version, so that the server replays
   * every missed event. The default is to list again, because a server that was restored from a
   * backup accepts the old version and never sends what changed. With this option the caller must
   * detect that case, and call `relist`.
   */
  resumes?: boolean
}

export interface ListWatch {
  status(): WatchStatus
  /** Zero while watching. Undefined when there is no list that could be stale. */
  stalenessSeconds(): number | undefined
  /** The resource version of the last list, event or bookmark. */
  version(): string | undefined
  /** Abandons the open watch, and resumes it from the last version. */
  reconnect(): void
  /** Abandons the open watch, and lists again. */
  relist(): void
  /** Resolves after the signal has aborted, and never rejects. */
  readonly stopped: Promise<void>
}

/** Keeps a copy of one collection current, through any failure, until the signal aborts. */
export function startListWatch<T>(options: ListWatchOptions<T>): ListWatch {
  const { client, path, signal, timing = WATCH_TIMING } = options
  const backoff = createBackoff(timing.firstRetryMs, timing.longestRetryMs)
  let status: WatchStatus = 'syncing'
  /** Where the next watch starts. */
  let version: string | undefined
  let needsList = true
  /** Aborts the current watch request. */
  let attempt = new AbortController()
  signal.addEventListener('abort', () => attempt.abort(signal.reason), { once: true })
  /** When the copy was last known to be current, on the monotonic clock. */
  let currentAt: number | undefined
  let isOpen = false

  function setStatus(next: WatchStatus, error?: unknown): void {
    if (next === status && error === undefined) return
    status = next
    options.onStatus(next, error)
  }

  async function list(): Promise<void> {
    const listed = await listCollection(options)
    const missedSeconds = currentAt && (performance.now() - currentAt) / 1000
    version = listed.version
    needsList = false
    currentAt = performance.now()
    options.replace(listed.items, missedSeconds)
    if (status === 'missing') setStatus('syncing')
  }

  function handle(event: unknown): void {
    const { type, object } = (event ?? {}) as { type?: unknown; object?: unknown }
    if (type === 'ERROR') throw toApiError(new Field(object).get('code').integer() ?? 500, object)
    if (type === 'ADDED' || type === 'MODIFIED')
      options.update(keyOf(object), options.reduce(object))
    else if (type === 'DELETED') options.update(keyOf(object), undefined, object)
    else if (type !== 'BOOKMARK') throw new Error('a watch event has no known type')
    version = versionOf(object) ?? version
    currentAt = performance.now()
  }

  /** Returns when the watch has ended or was dropped, neither of which is a failure. */
  async function watch(): Promise<void> {
    const timeoutSeconds = Math.ceil(timing.watchSeconds * (1 + Math.random()))
    const events = await client.stream({
      path,
      query: {
        ...options.query,
        watch: 'true',
        allowWatchBookmarks: 'true',
        resourceVersion: version,
        timeoutSeconds,
      },
      timeoutMs: timeoutSeconds * 1000 + timing.stallGraceMs,
      signal: attempt.signal,
    })
    const openedAt = performance.now()
    const openedFrom = version
    isOpen = true
    setStatus('watching')
    try {
      for await (const event of events) handle(event)
    } catch (error) {
      const dropped = error instanceof ConnectionError && !error.timedOut
      if (!dropped) throw error
    } finally {
      isOpen = false
    }
    // A watch that is cut at once shows nothing: behind a proxy that cuts them all, only lists work.
    if (performance.now() - openedAt >= timing.shortWatchMs) currentAt = performance.now()
    else if (version === openedFrom) needsList = true
  }

  function recover(error: unknown): void {
    const isTransient =
      error instanceof ConnectionError || (error instanceof ApiError && error.status >= 500)
    if (!hasStatus(error, 429) && !(options.resumes && isTransient)) needsList = true

    if (hasStatus(error, 410)) {
      setStatus('syncing', error)
    } else if (hasStatus(error, 404)) {
      currentAt = undefined
      options.replace(new Map())
      setStatus('missing', error)
    } else {
      setStatus(hasStatus(error, 403) ? 'forbidden' : 'failing', error)
    }
  }

  async function run(): Promise<void> {
    while (!signal.aborted) {
      const startedAt = performance.now()
      let retryAfterMs = 0
      try {
        attempt = new AbortController()
        if (needsList) await list()
        await watch()
        if (performance.now() - startedAt >= timing.shortWatchMs) {
          backoff.reset()
          continue
        }
      } catch (error) {
        if (signal.aborted) return
        if (error === attempt.signal.reason) continue
        const wasHealthy =
          status === 'watching' && performance.now() - startedAt >= timing.shortWatchMs
        if (wasHealthy) backoff.reset()
        if (error instanceof ApiError) retryAfterMs = error.retryAfterMs ?? 0
        recover(status === 'missing' ? error : await doubtRefusal(error, options))
      }
      const askedMs = Math.min(retryAfterMs, timing.longestRetryAfterMs) * (1 + Math.random() / 4)
      await sleep(Math.max(askedMs, backoff.next()), undefined, { signal }).catch(() => {})
    }
  }

  return {
    status: () => status,
    stalenessSeconds(): number | undefined {
      if (currentAt === undefined) return undefined
      const elapsedMs = performance.now() - currentAt
      const isRenewing = status === 'watching' && elapsedMs < timing.shortWatchMs
      return isOpen || isRenewing ? 0 : elapsedMs / 1000
    },
    version: () => version,
    reconnect: () => attempt.abort(),
    relist(): void {
      needsList = true
      attempt.abort()
    },
    stopped: run(),
  }
}
