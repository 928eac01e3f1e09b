import { once } from 'node:events'
import type { Duplex } from 'node:stream'
import { type ConnectionOptions, connect as connectTls } from 'node:tls'
import pLimit from 'p-limit'
import { onAbandonConnections } from '../net/link.ts'
import { AnswerTooLarge, type HttpAnswer, type HttpRequest, sendRequest } from '../net/request.ts'
import { errorCode, messageOf } from '../support/errors.ts'
import type { ClusterClient } from './client.ts'
import { ApiError, ConnectionError } from './errors.ts'
import { describePort, forwardPort, type PodPort } from './port-forward.ts'

const DEFAULT_TIMEOUT_MS = 10_000
/** Each is a connection to the API server too. Further requests wait for their turn. */
const MAX_CONNECTIONS = 8

export interface PodServer extends PodPort {
  /** Makes it HTTPS. `servername` is the name to expect in the server's certificate. */
  tls?: ConnectionOptions | undefined
}

/** It must be safe to send twice. */
export interface PodRequest extends HttpRequest {
  /** For everything: waiting for a turn, connecting, and the answer's last byte. */
  timeoutMs?: number
}

export type PodAnswer = HttpAnswer

export interface PodClient {
  /**
   * Resolves whatever the pod's status code. Throws an `ApiError` when the API server refuses the
   * port-forward, and else a `ConnectionError`. The next request connects again.
   */
  request(request: PodRequest): Promise<PodAnswer>
  /** Ends every connection and request. */
  close(): void
}

/** HTTP to a server in a pod, over port-forwards that open on demand and then stay open. */
export function createPodClient(cluster: ClusterClient, server: PodServer): PodClient {
  const inTurn = pLimit(MAX_CONNECTIONS)
  const idle: Duplex[] = []
  const origin = new URL(`http://${server.tls?.servername ?? 'localhost'}:${server.port}`)
  /** Idle, or in use for a second time. A request on one of these is repeated if it fails. */
  const kept = new Set<Duplex>()
  const closing = new AbortController()
  const stopListening = onAbandonConnections(() => {
    for (const connection of kept) connection.destroy()
  })

  function keep(connection: Duplex): void {
    if (!kept.has(connection)) kept.add(connection.once('close', () => kept.delete(connection)))
    idle.push(connection)
  }

  async function connect(signal: AbortSignal): Promise<Duplex> {
    const tunnel = await forwardPort(cluster, server, signal)
    if (!server.tls) return tunnel
    const secure = connectTls({ ...server.tls, socket: tunnel }).on('error', () => {})
    secure.on('close', () => tunnel.destroy())
    try {
      await once(secure, 'secureConnect', { signal })
      return secure
    } catch (error) {
      secure.destroy()
      throw tunnel.errored ?? error
    }
  }

  async function send(request: PodRequest, signal: AbortSignal): Promise<PodAnswer> {
    for (;;) {
      signal.throwIfAborted()
      const reused = idle.pop()
      if (reused && !(reused.readable && reused.writable)) continue
      const connection = reused ?? (await connect(signal))
      try {
        const answer = await sendRequest(
          origin,
          { createConnection: () => connection },
          { ...request, signal },
        )
        if (/close/i.test(answer.headers.connection ?? '') || signal.aborted) connection.destroy()
        else keep(connection)
        return answer
      } catch (error) {
        connection.destroy()
        // The news that an idle connection was closed may still have been on its way.
        if (!reused || error instanceof AnswerTooLarge) throw error
      }
    }
  }

  return {
    async request(request): Promise<PodAnswer> {
      const { timeoutMs = DEFAULT_TIMEOUT_MS } = request
      const stop = new AbortController()
      const timer = setTimeout(() => {
        const message = `${describePort(server)} did not answer in ${timeoutMs / 1000} s`
        stop.abort(new ConnectionError(`${message}. Check the pod and its node`, true))
      }, timeoutMs)
      const causes = request.signal ? [closing.signal, request.signal] : [closing.signal]
      const onAbort = (): void => stop.abort(causes.find(({ aborted }) => aborted)?.reason)
      const stopped = Promise.withResolvers<never>()
      stop.signal.addEventListener('abort', () => stopped.reject(stop.signal.reason))
      for (const cause of causes) {
        if (cause.aborted) onAbort()
        cause.addEventListener('abort', onAbort)
      }
      try {
        return await Promise.race([stopped.promise, inTurn(() => send(request, stop.signal))])
      } catch (error) {
        throw stop.signal.aborted ? stop.signal.reason : explain(server, error)
      } finally {
        clearTimeout(timer)
        for (const cause of causes) cause.removeEventListener('abort', onAbort)
      }
    },
    close(): void {
      stopListening()
      closing.abort(new ConnectionError(`the connection to ${describePort(server)} is closed`))
      for (const connection of idle.splice(0)) connection.destroy()
    },
  }
}

function explain(server: PodServer, error: unknown): Error {
  if (error instanceof ApiError || error instanceof ConnectionError) return error
  const isDropped = /ECONNRESET|EPIPE/.test(errorCode(error) ?? '')
  const cause = isDropped ? 'the connection was closed' : messageOf(error)
  const failure = new ConnectionError(`cannot read from ${describePort(server)}: ${cause}`)
  return Object.assign(failure, { cause: error })
}
