import type { ClusterClient } from '../../kube/client.ts'
import { ApiError, ConnectionError } from '../../kube/errors.ts'
import { createPodClient, type PodAnswer, type PodClient } from '../../kube/pod-client.ts'
import { withHedging, withRetries } from '../../net/retry.ts'
import type { DaemonCredentials } from './daemon-credentials.ts'
import type { DaemonPod } from './daemon-pod.ts'
import { createExpositionReader, type ScrapedSample } from './exposition.ts'

/** Well under the 8 KiB at which proxies refuse a request line. */
const MAX_QUERY_LENGTH = 6000
/** After this long without an answer, the daemon is also asked over a new port-forward. */
const HEDGE_AFTER_MS = 1500
/** The first scrape decides whether a run starts. After a later one fails, the next soon follows. */
const FIRST_SCRAPE_RETRIES = 2

export interface Scrape {
  /** When the daemon took the samples, by the node's clock. Undefined from a daemon too old to say. */
  time: number | undefined
  /** By this machine's clock. The samples were taken between the two. */
  askedAt: number
  answeredAt: number
  samples: ScrapedSample[]
}

export interface DaemonScraper {
  /**
   * `pods` are `namespace/name`. A daemon too old to know the query answers for all of its pods.
   * Stressors that ended before `since` are left out.
   */
  scrape(pods: readonly string[], since: number): Promise<Scrape>
  close(): void
}

type TimedAnswer = PodAnswer & Pick<Scrape, 'askedAt' | 'answeredAt'>

/** The daemon answered with an error of its own. */
class DaemonError extends Error {}

export function createDaemonScraper(
  cluster: ClusterClient,
  daemon: DaemonPod,
  credentials: DaemonCredentials,
): DaemonScraper {
  const { namespace, name: pod, port } = daemon
  const readExposition = createExpositionReader(`${namespace}/${pod}`)
  let connection: { client: PodClient; headers: Record<string, string> } | undefined
  /** Aborts when the scraper is closed, which ends the retries. */
  let closing = new AbortController()
  let retries = FIRST_SCRAPE_RETRIES
  let lastAnswerMs = 0

  async function ask(query: string): Promise<TimedAnswer> {
    if (!connection) {
      const { tls, headers } = await credentials(daemon)
      closing.signal.throwIfAborted()
      connection = { client: createPodClient(cluster, { namespace, pod, port, tls }), headers }
    }
    const { client } = connection
    const headers = { ...connection.headers, 'Accept-Encoding': 'gzip' }
    const answer = await withHedging(
      async ({ signal }): Promise<TimedAnswer> => {
        const askedAt = Date.now() / 1000
        const answer = await client.request({ path: `/metrics?${query}`, headers, signal })
        return { ...answer, askedAt, answeredAt: Date.now() / 1000 }
      },
      // A daemon that is always slow, as on a saturated node, is not asked twice each time.
      HEDGE_AFTER_MS + lastAnswerMs,
    )
    lastAnswerMs = Math.max(0, answer.answeredAt - answer.askedAt) * 1000
    const { status } = answer
    if (status === 401) throw new Error(`the daemon ${namespace}/${pod} refused the token`)
    if (status !== 200) {
      throw new DaemonError(`the daemon ${namespace}/${pod} answered ${status}. Read its log`)
    }
    return answer
  }

  async function scrapeOnce(pods: readonly string[], since: number): Promise<Scrape> {
    try {
      const [query = '', ...more] = queriesFor(pods)
      const { headers, askedAt, answeredAt, body } = await ask(query)
      const bodies = [body]
      for (const next of more) bodies.push((await ask(next)).body)
      const time = Number(headers['stress-metrics-time']) || undefined
      return { time, askedAt, answeredAt, samples: readExposition(bodies.join('\n'), since) }
    } catch (error) {
      // The next attempt reads the credentials again, which may have been rotated.
      disconnect()
      throw error
    }
  }

  function disconnect(): void {
    connection?.client.close()
    connection = undefined
  }

  return {
    scrape(pods, since): Promise<Scrape> {
      if (closing.signal.aborted) closing = new AbortController()
      const maxRetries = retries
      retries = 0
      return withRetries(() => scrapeOnce(pods, since), {
        leastDelayMs: (error) => (isTransient(error) ? 0 : undefined),
        maxRetries,
        signal: closing.signal,
      })
    },
    close(): void {
      closing.abort()
      disconnect()
    },
  }
}

function isTransient(error: unknown): boolean {
  if (error instanceof ApiError) return error.status >= 500 || error.status === 429
  return error instanceof DaemonError || (error instanceof ConnectionError && !error.timedOut)
}

function queriesFor(pods: readonly string[]): string[] {
  const queries: string[] = []
  for (const pod of pods) {
    const parameter = `pod=${encodeURIComponent(pod)}`
    const last = queries.at(-1)
    if (last && last.length < MAX_QUERY_LENGTH) queries[queries.length - 1] = `${last}&${parameter}`
    else queries.push(parameter)
  }
  return queries
}
