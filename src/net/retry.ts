import { setTimeout as sleep } from 'node:timers/promises'

const MAX_RETRIES = 4
const MAX_TOTAL_DELAY_MS = 30_000
const MAX_HEDGES = 2

export interface RetryPolicy {
  /** What the server asked for, 0 if it did not say, and undefined if a retry cannot help. */
  leastDelayMs(error: unknown): number | undefined
  firstDelayMs?: number | undefined
  maxRetries?: number
  signal?: AbortSignal | undefined
}

/** Tries again after growing delays, within both limits above. Throws the last error. */
export async function withRetries<T>(
  attempt: () => Promise<T>,
  { leastDelayMs, firstDelayMs = 250, maxRetries = MAX_RETRIES, signal }: RetryPolicy,
): Promise<T> {
  for (let retries = 0, waited = 0; ; retries++) {
    try {
      return await attempt()
    } catch (error) {
      const least = leastDelayMs(error)
      if (least === undefined || retries === maxRetries) throw error
      // The jitter keeps requests that failed together from returning together.
      const delay = Math.max(least, firstDelayMs * 2 ** retries * (1 - Math.random() / 2))
      waited += delay
      if (waited > MAX_TOTAL_DELAY_MS) throw error
      await sleep(delay, undefined, { signal }).catch(() => signal?.throwIfAborted())
    }
  }
}

export interface HedgedAttempt {
  /** Aborts when another attempt has ended first, or when the caller gives up. */
  signal: AbortSignal
  /** Whether an earlier attempt is still waiting. */
  isHedge: boolean
  /** Call it when a part of the answer arrives. That postpones the next attempt. */
  onProgress(): void
}

/**
 * Starts a second attempt beside the first after `silenceMs` without progress, and a third after
 * twice as long again. The first to end decides. Unlike a short timeout, this gets past a dead
 * connection and still lets a slow server finish.
 */
export async function withHedging<T>(
  attempt: (attempt: HedgedAttempt) => Promise<T>,
  silenceMs: number,
  callerSignal?: AbortSignal,
): Promise<T> {
  callerSignal?.throwIfAborted()
  const outcome = Promise.withResolvers<T>()
  const running = new Set<AbortController>()
  let timer: NodeJS.Timeout | undefined

  function start(hedges: number): void {
    const controller = new AbortController()
    running.add(controller)
    timer = hedges < MAX_HEDGES ? setTimeout(start, silenceMs * 2 ** hedges, hedges + 1) : undefined
    attempt({ signal: controller.signal, isHedge: hedges > 0, onProgress: () => timer?.refresh() })
      .finally(() => running.delete(controller))
      .then(outcome.resolve, outcome.reject)
  }

  const onAbort = (): void => outcome.reject(callerSignal?.reason)
  callerSignal?.addEventListener('abort', onAbort)
  try {
    start(0)
    return await outcome.promise
  } finally {
    clearTimeout(timer)
    timer = undefined
    callerSignal?.removeEventListener('abort', onAbort)
    for (const controller of running) controller.abort()
  }
}

/** `Retry-After` holds seconds or a date. */
export function parseRetryAfter(header: string | undefined): number | undefined {
  if (/^\d+$/.test(header ?? '')) return Number(header) * 1000
  const delay = header?.endsWith('GMT') ? Date.parse(header) - Date.now() : Number.NaN
  return Number.isNaN(delay) ? undefined : Math.max(0, delay)
}
