import type { IncomingMessage } from 'node:http'
import type { RequestOptions } from 'node:https'
import { withHedging, withRetries } from '../net/retry.ts'
import { messageOf } from '../support/errors.ts'
import { createCredentials } from './credentials.ts'
import { ApiError, ConnectionError, ConnectionLost, toApiError } from './errors.ts'
import { exchange, type KubeRequest } from './exchange.ts'
import { readJsonLines } from './json-lines.ts'
import { type ClusterAccess, type ClusterChoice, loadClusterAccess } from './kubeconfig.ts'

const MAX_BODY_BYTES = 256 * 2 ** 20
/** After this long without an answer, a repeatable request is also sent on a new connection. */
const HEDGE_AFTER_MS = 1500
/** A server error that took this long, such as a webhook's timeout, is not worth waiting for again. */
const RETRY_ERRORS_FOR_MS = 5000

/** Both calls throw an `ApiError` when the server refuses, and else a `ConnectionError`. */
export interface KubeClient {
  /** Without credentials, so it can be logged. */
  readonly server: string
  /** The context's namespace, or the pod's own. */
  readonly namespace: string | undefined
  /** Resolves to the answer's JSON. */
  request(request: KubeRequest): Promise<unknown>
  /** Resolves, once the server has accepted, to the JSON documents that it then streams. */
  stream(request: KubeRequest): Promise<AsyncIterable<unknown>>
}

/** Also lends its credentials to a protocol that makes its own request, as a WebSocket does. */
export interface ClusterClient extends KubeClient {
  /** The name of the kubeconfig's context. */
  readonly context: string | undefined
  requestOptions(): Promise<RequestOptions>
  /** Reads an answer that is not a success. After a 401, the next credentials are fresh ones. */
  readRefusal(response: IncomingMessage, body?: AsyncIterable<Buffer>): Promise<ApiError>
}

/** Loads the chosen cluster's credentials, and does not yet call it. */
export async function connectToCluster(choice: ClusterChoice): Promise<ClusterClient> {
  return createKubeClient(await loadClusterAccess(choice))
}

/**
 * For a command that a person runs. It chooses the cluster as kubectl does, retries failed requests,
 * and lets none wait long on a pooled connection that has gone silent.
 */
export async function connectAsKubectl(choice: ClusterChoice): Promise<ClusterClient> {
  const client = await connectToCluster({ homeFirst: true, ...choice })

  function send(request: KubeRequest): Promise<unknown> {
    if (!isRepeatable(request)) return client.request({ ...request, needsNewConnection: true })
    return withHedging(
      ({ signal, isHedge, onProgress }) =>
        client.request({ ...request, signal, onProgress, needsNewConnection: isHedge }),
      HEDGE_AFTER_MS,
      request.signal,
    )
  }

  return {
    ...client,
    request(request): Promise<unknown> {
      const startedAt = performance.now()
      return withRetries(() => send(request), {
        leastDelayMs: (error) => retryDelayMs(error, request, performance.now() - startedAt),
        signal: request.signal,
      })
    },
  }
}

function isRepeatable({ isRepeatable, method = 'GET', query }: KubeRequest): boolean {
  return isRepeatable ?? (method === 'GET' || method === 'DELETE' || query?.dryRun !== undefined)
}

/** A request that is not repeatable is sent again only when the server has asked for that. */
function retryDelayMs(error: unknown, request: KubeRequest, elapsedMs: number): number | undefined {
  if (error instanceof ConnectionLost) return isRepeatable(request) ? 0 : undefined
  if (!(error instanceof ApiError)) return undefined
  if (error.status === 429) return error.retryAfterMs ?? 0
  if (error.status < 500) return undefined
  if (isRepeatable(request)) {
    return error.retryAfterMs ?? (elapsedMs < RETRY_ERRORS_FOR_MS ? 0 : undefined)
  }
  // After a 504, an object may have been created all the same.
  return request.method === 'POST' ? undefined : error.retryAfterMs
}

export async function createKubeClient(access: ClusterAccess): Promise<ClusterClient> {
  const credentials = await createCredentials(access)
  const base = new URL(access.cluster.server)
  // Rancher and other gateways serve a cluster under a path.
  const server = base.origin + base.pathname.replace(/\/+$/, '')

  const requestOptions = (): Promise<RequestOptions> =>
    credentials.requestOptions().catch((error: unknown) => {
      throw new ConnectionError(`no credentials for ${server}: ${messageOf(error)}`)
    })

  async function readRefusal(
    response: IncomingMessage,
    body: AsyncIterable<Buffer> = response,
  ): Promise<ApiError> {
    if (response.statusCode === 401) credentials.refused()
    const answer = await readJson(body).catch(() => undefined)
    return toApiError(response.statusCode ?? 0, answer, response.headers)
  }

  async function open(request: KubeRequest): Promise<AsyncIterable<Buffer>> {
    const { response, body } = await exchange(server, request, await requestOptions())
    const status = response.statusCode ?? 0
    if (status >= 200 && status < 300) return body
    throw await readRefusal(response, body)
  }

  return {
    server,
    namespace: access.namespace,
    context: access.context,
    requestOptions,
    readRefusal,
    async request(request): Promise<unknown> {
      const answer = await readJson(await open(request))
      if (answer !== undefined) return answer
      throw new ConnectionError(`${server} did not answer in JSON. Check that it is an API server`)
    },
    stream: async (request) => readJsonLines(await open(request)),
  }
}

/** Undefined when the body is not JSON. */
async function readJson(body: AsyncIterable<Buffer>): Promise<unknown> {
  const chunks: Buffer[] = []
  let length = 0
  for await (const chunk of body) {
    length += chunk.length
    if (length > MAX_BODY_BYTES) throw new ConnectionError('the answer is larger than 256 MiB')
    chunks.push(chunk)
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString())
  } catch {
    return undefined
  }
}
