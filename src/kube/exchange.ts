// Not `fetch`: Bun queues every fetch beyond 256 at once, and each kind in each namespace keeps
// a watch open. It also cannot use a SOCKS proxy.
import { Agent, request as httpRequest, type IncomingMessage } from 'node:http'
import { request as httpsRequest, type RequestOptions } from 'node:https'
import { closeIdleConnections } from '../net/agent.ts'
import { messageOf } from '../support/errors.ts'
import { VERSION } from '../support/version.ts'
import { ConnectionError, ConnectionLost } from './errors.ts'

/** For an answer to begin, and by default also for it to end. */
const DEFAULT_TIMEOUT_MS = 30_000

export interface KubeRequest {
  method?: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE'
  /** From the server's root, with names already encoded: `/api/v1/namespaces/a/pods/b`. */
  path: string
  query?: Record<string, string | number | undefined>
  body?: string
  /** Of the body. Default: JSON. */
  contentType?: string
  /** Default: JSON. */
  accept?: string | undefined
  /** For the whole exchange, to the last byte of the answer. */
  timeoutMs?: number
  signal?: AbortSignal
  /** Whether sending it twice is harmless. The default is true for GET, DELETE and a dry run. */
  isRepeatable?: boolean
  /** Avoids the pooled connections, which may have gone silent. */
  needsNewConnection?: boolean
  /** Called for each piece of the answer's body. */
  onProgress?(): void
}

interface Answer {
  response: IncomingMessage
  /** Read it to its end, or stop early: either frees the connection and the timer. */
  body: AsyncIterable<Buffer>
}

/** One HTTP request under one deadline. Redirects are not followed, so no other server gets the token. */
export async function exchange(
  server: string,
  request: KubeRequest,
  options: RequestOptions,
): Promise<Answer> {
  const { method = 'GET', body, signal, timeoutMs = DEFAULT_TIMEOUT_MS } = request
  signal?.throwIfAborted()
  const url = new URL(server + request.path)
  for (const [key, value] of Object.entries(request.query ?? {})) {
    if (value !== undefined) url.searchParams.set(key, String(value))
  }
  const headers = {
    ...options.headers,
    Accept: request.accept ?? 'application/json',
    'User-Agent': `stress-metrics/${VERSION}`,
    ...(body !== undefined && {
      'Content-Type': request.contentType ?? 'application/json',
      // A DELETE's body is otherwise sent with nothing to say that it is there.
      'Content-Length': Buffer.byteLength(body),
    }),
  }

  if (request.needsNewConnection && options.agent instanceof Agent) {
    closeIdleConnections(options.agent)
  }
  const send = url.protocol === 'http:' ? httpRequest : httpsRequest
  const outgoing = send(url, { ...options, method, headers })
  const begun = Promise.withResolvers<IncomingMessage>()
  outgoing.on('response', begun.resolve).on('error', begun.reject).end(body)

  let stoppedBy: unknown
  function stop(reason: unknown): void {
    stoppedBy = reason
    // A request that still waits for a proxy's tunnel does not report its own destruction.
    begun.reject(reason)
    outgoing.destroy()
  }
  const stopAfter = (ms: number): Timer =>
    setTimeout(() => {
      const message = `the API server at ${server} did not answer in ${Math.round(ms / 1000)} s`
      stop(new ConnectionError(`${message}. Check its health and the network`, true))
    }, ms)
  const onAbort = (): void => stop(signal?.reason)
  const untilBegun = stopAfter(Math.min(timeoutMs, DEFAULT_TIMEOUT_MS))
  const untilEnded = stopAfter(timeoutMs)
  signal?.addEventListener('abort', onAbort)
  function release(): void {
    clearTimeout(untilEnded)
    signal?.removeEventListener('abort', onAbort)
  }

  async function* read(response: IncomingMessage): AsyncGenerator<Buffer> {
    try {
      for await (const chunk of response) {
        request.onProgress?.()
        yield chunk
      }
      if (stoppedBy) throw stoppedBy
    } catch (error) {
      throw stoppedBy ?? explain(server, error)
    } finally {
      release()
    }
  }

  try {
    const response = await begun.promise
    return { response, body: read(response) }
  } catch (error) {
    release()
    throw stoppedBy ?? explain(server, error)
  } finally {
    clearTimeout(untilBegun)
  }
}

export function explain(server: string, error: unknown): ConnectionError {
  const code = String((error as NodeJS.ErrnoException).code)
  const remedy = /ALTNAME/.test(code)
    ? "Set the kubeconfig's tls-server-name to a name in its certificate"
    : /CERT|UNABLE_TO_VERIFY/.test(code)
      ? "Check the kubeconfig's certificate-authority"
      : 'Check that it is running and that the address is right'
  const cause = messageOf(error).split('; ')[0] || code
  const message = `cannot reach the API server at ${server}: ${cause}. ${remedy}`
  return /ECONNRESET|EPIPE/.test(code) ? new ConnectionLost(message) : new ConnectionError(message)
}
