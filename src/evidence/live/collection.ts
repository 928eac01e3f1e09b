import type { KubeClient } from '../../kube/client.ts'
import { runHeartbeat } from '../../kube/heartbeat.ts'
import { startListWatch, WATCH_TIMING } from '../../kube/list-watch.ts'
import { onAbandonConnections } from '../../net/link.ts'
import { messageOf } from '../../support/errors.ts'
import { Field } from '../../support/field.ts'
import type { Logger } from '../../support/log.ts'
import { type Copy, createConfirmation } from './confirmation.ts'

/** A handful of watches can afford to retry sooner than a controller's, and a run is short. */
const TIMING = { ...WATCH_TIMING, longestRetryMs: 2000 }

export interface CollectionOptions<T> {
  path: string
  query?: Record<string, string>
  reduce(object: unknown): T
  /**
   * `item` is undefined for an object that has gone. `missedSeconds` is given when a list replaces
   * events that were lost, and says for how long. After a stall or a reconnection no event is lost,
   * but some arrive seconds late, so prefer an object's own timestamps to the time of this call.
   */
  onChange?(key: string, item: T | undefined, missedSeconds?: number): void
  /** After each whole list. */
  onList?(): void
}

export interface Collection<T> {
  /** By `namespace/name`. */
  readonly items: ReadonlyMap<string, T>
  /** Rejects if the first list fails. The watch keeps trying all the same. */
  readonly listed: Promise<void>
}

/** Copies of collections of the API server, which stay current until `signal` aborts. */
export interface Watches {
  start<T>(options: CollectionOptions<T>): Collection<T>
  /** Whether every collection that was listed has an open watch. That watch may have gone silent. */
  areCurrent(): boolean
  /**
   * The time, by the cluster's clock, up to which every listed collection is proven to have
   * delivered every change. It is 0 at first, and advances only when `confirm` asks for it.
   */
  confirmedUntil(): number
  /**
   * Starts fresh reads, and repeats them until `confirmedUntil` reaches `time`. Returns at once.
   * Repeating a time costs nothing, but each later time costs a list of every collection.
   */
  confirm(time: number): void
}

/** `now` is the cluster's clock, in seconds. */
export function createWatches(
  client: KubeClient,
  log: Logger,
  signal: AbortSignal,
  now: () => number,
): Watches {
  const copies: Copy[] = []
  const failing = new Set<object>()

  /** Logs only the first failure, and the end of the last. */
  function setFailure(source: object, problem: string | undefined): void {
    if (problem !== undefined) {
      if (failing.size === 0) log.warn(`${problem}. Trying again`)
      failing.add(source)
    } else if (failing.delete(source) && failing.size === 0) {
      log.info('the API server answers again')
    }
  }

  function start<T>(options: CollectionOptions<T>): Collection<T> {
    const items = new Map<string, T>()
    const listed = Promise.withResolvers<void>()
    listed.promise.catch(() => {})

    function change(key: string, item: T | undefined, missedSeconds?: number): void {
      if (item === undefined) items.delete(key)
      else items.set(key, item)
      options.onChange?.(key, item, missedSeconds)
    }

    const watch = startListWatch<T>({
      ...{ client, signal, timing: TIMING, resumes: true },
      ...{ path: options.path, query: options.query, reduce: options.reduce },
      update(key, item, deleted) {
        if (deleted) change(key, options.reduce(deleted))
        change(key, item)
      },
      replace(current, missedSeconds) {
        for (const key of items.keys()) if (!current.has(key)) change(key, undefined, missedSeconds)
        for (const [key, item] of current) change(key, item, missedSeconds)
        options.onList?.()
        listed.resolve()
      },
      onStatus(status, error) {
        if (status === 'watching') setFailure(options, undefined)
        if (status !== 'failing' && status !== 'forbidden') return
        listed.reject(error)
        if (watch.stalenessSeconds() !== undefined) setFailure(options, messageOf(error))
      },
    })
    copies.push({ path: options.path, query: options.query, items, watch })
    return { items, listed: listed.promise }
  }

  const stopListening = onAbandonConnections(() => {
    for (const { watch } of copies) watch.reconnect()
  })
  signal.addEventListener('abort', stopListening)
  void runHeartbeat({
    ...{ client, signal },
    path: () => cheapestToWatch(copies)?.path,
    // One missed beat is a short stall, or is already fixed by the new connections.
    onBeat: (missed) =>
      setFailure(client, missed > 1 ? `the API server at ${client.server} is silent` : undefined),
  })

  return {
    start,
    areCurrent: () => copies.every(({ watch }) => !watch.stalenessSeconds()),
    ...createConfirmation(client, copies, now, signal),
  }
}

/** A copy with a selector may be a small part of a large collection, so its size says nothing. */
function cheapestToWatch(copies: readonly Copy[]): Copy | undefined {
  const size = ({ query, items }: Copy): number => (query ? Number.MAX_VALUE : items.size)
  return copies
    .filter(({ watch }) => watch.status() === 'watching')
    .sort((a, b) => size(a) - size(b))[0]
}

export function chaosPath(plural: string, namespace: string | undefined): string {
  return `/apis/chaos-mesh.org/v1alpha1${scopePath(namespace)}/${plural}`
}

export function podsPath(namespace: string | undefined): string {
  return `/api/v1${scopePath(namespace)}/pods`
}

function scopePath(namespace: string | undefined): string {
  return namespace === undefined ? '' : `/namespaces/${encodeURIComponent(namespace)}`
}

export function uidOf(object: unknown): string {
  return new Field(object).get('metadata').get('uid').string() ?? ''
}
