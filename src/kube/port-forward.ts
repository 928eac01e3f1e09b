import { Duplex } from 'node:stream'
// The `ws` package under another name. Bun answers to `ws` with a stand-in of its own.
import { type ClientOptions, WebSocket } from 'node-ws'
import { messageOf } from '../support/errors.ts'
import { VERSION } from '../support/version.ts'
import type { ClusterClient } from './client.ts'
import { type ApiError, ConnectionError, ConnectionLost } from './errors.ts'
import { explain } from './exchange.ts'

/** Every message begins with its channel's number. The first on each channel names the port. */
const PROTOCOL = 'v4.channel.k8s.io'
const DATA_CHANNEL = 0
const ERROR_CHANNEL = 1

/** Runtimes send 32 KiB at a time. */
const MAX_MESSAGE_BYTES = 4 * 2 ** 20
const MAX_ERROR_BYTES = 1000

const UPGRADE_REMEDY =
  'A proxy in front of the API server may be dropping WebSocket upgrades. Allow them there, or use a kubeconfig that reaches the API server directly'

export interface PodPort {
  namespace: string
  pod: string
  port: number
}

export function describePort({ namespace, pod, port }: PodPort): string {
  return `port ${port} of pod ${namespace}/${pod}`
}

/**
 * One TCP connection to a pod's port, by way of the API server and the kubelet. `signal` limits
 * only the opening. If nothing listens there, the stream opens and then fails.
 */
export async function forwardPort(
  cluster: ClusterClient,
  target: PodPort,
  signal: AbortSignal,
): Promise<Duplex> {
  const [namespace, pod] = [target.namespace, target.pod].map(encodeURIComponent)
  const url = `${cluster.server}/api/v1/namespaces/${namespace}/pods/${pod}/portforward?ports=${target.port}`
  const options = await cluster.requestOptions()
  signal.throwIfAborted()

  const socket = new WebSocket(url, PROTOCOL, {
    ...(options as ClientOptions),
    headers: {
      ...(options as ClientOptions).headers,
      'User-Agent': `stress-metrics/${VERSION}`,
    },
    perMessageDeflate: false,
    maxPayload: MAX_MESSAGE_BYTES,
  })
  const opened = Promise.withResolvers<Duplex>()
  const onAbort = (): void => opened.reject(signal.reason)
  signal.addEventListener('abort', onAbort)
  socket
    .on('open', () => opened.resolve(toStream(socket, target)))
    .on('error', (error) => opened.reject(explainFailure(cluster.server, error)))
    .on('unexpected-response', (_, response) =>
      cluster
        .readRefusal(response)
        .then((refusal) => opened.reject(explainRefusal(cluster.server, refusal))),
    )
  try {
    return await opened.promise
  } catch (error) {
    socket.terminate()
    throw error
  } finally {
    signal.removeEventListener('abort', onAbort)
  }
}

function explainFailure(server: string, error: Error): Error {
  const failure = explain(server, error)
  if (!(failure instanceof ConnectionLost)) return failure
  return new ConnectionLost(`${server} closed the connection of a port-forward. ${UPGRADE_REMEDY}`)
}

/** The API server answers 400 if a proxy removed the Upgrade header. A proxy's own answer has no detail. */
function explainRefusal(server: string, refusal: ApiError): Error {
  const { status, detail } = refusal
  const isProxys = detail
    ? status === 400 && /upgrade/i.test(detail)
    : ![401, 429, 500, 503, 504].includes(status)
  if (!isProxys) return refusal
  const answer = detail ? `${status} (${detail})` : status
  return new ConnectionError(`${server} answered a port-forward with ${answer}. ${UPGRADE_REMEDY}`)
}

function toStream(socket: WebSocket, target: PodPort): Duplex {
  const stream = new Duplex({
    allowHalfOpen: false,
    read: () => socket.resume(),
    // A write fails only once the socket is closing, and its last messages say why.
    write: (chunk: Buffer, _, done) =>
      socket.send(Buffer.concat([Buffer.of(DATA_CHANNEL), chunk]), () => done()),
    destroy(error, done) {
      socket.terminate()
      done(error)
    },
  })
  let hasFailed = false
  const fail = (cause: string): void => {
    hasFailed = true
    const text = cause.replace(/[\p{Cc}\s]+/gu, ' ').trim()
    const error = new ConnectionError(`cannot reach ${describePort(target)}: ${remedy(text)}`)
    // It may come in one packet with the opening, before the caller has had its turn to listen.
    setImmediate(() => stream.destroy(error))
  }

  const announced = new Set<number>()
  socket.on('message', (message: Buffer) => {
    const [channel] = message
    if (channel !== DATA_CHANNEL && channel !== ERROR_CHANNEL) return
    const payload = message.subarray(announced.has(channel) ? 1 : 3)
    announced.add(channel)
    if (payload.length === 0) return
    if (channel === ERROR_CHANNEL) fail(payload.toString('utf8', 0, MAX_ERROR_BYTES))
    else if (!stream.push(payload)) socket.pause()
  })
  socket.on('error', (error) => fail(messageOf(error)))
  socket.on('close', () => hasFailed || stream.push(null))
  // Whoever reads the stream hears of its errors. One while nobody does must not end the process.
  return stream.on('error', () => {})
}

function remedy(cause: string): string {
  return /connection refused/i.test(cause)
    ? 'nothing listens there. Check the port, and that the server also listens on localhost'
    : cause
}
