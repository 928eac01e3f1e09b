import { once } from 'node:events'
import { request as httpRequest, type IncomingHttpHeaders, type IncomingMessage } from 'node:http'
import { request as httpsRequest, type RequestOptions } from 'node:https'
import { createGunzip } from 'node:zlib'
import { VERSION } from '../support/version.ts'
import { onAbandonConnections } from './link.ts'

const DEFAULT_MAX_BYTES = 16 * 2 ** 20

export interface HttpRequest {
  /** With its query, already encoded. */
  path: string
  method?: 'GET' | 'POST'
  headers?: Record<string, string>
  body?: string | undefined
  /** Of the answer, once it is decompressed. */
  maxBytes?: number
  signal?: AbortSignal
}

export interface HttpAnswer {
  status: number
  headers: IncomingHttpHeaders
  body: string
}

export class AnswerTooLarge extends Error {}

/**
 * Reads the whole answer. Redirects are not followed, so credentials go to no other server. The
 * request must be safe to repeat: on an abandoned connection it fails as it would after a reset.
 */
export async function sendRequest(
  origin: URL,
  options: RequestOptions,
  { path, method, headers, body, maxBytes = DEFAULT_MAX_BYTES, signal }: HttpRequest,
): Promise<HttpAnswer> {
  const send = origin.protocol === 'http:' ? httpRequest : httpsRequest
  const outgoing = send(origin.origin + path, {
    ...options,
    method,
    signal,
    headers: { 'User-Agent': `stress-metrics/${VERSION}`, Connection: 'keep-alive', ...headers },
  })
  outgoing.on('error', () => {}).end(body)
  // Only a reused connection is given up, so that the repeated request gets time to finish.
  const stopListening = onAbandonConnections(() => {
    if (!outgoing.reusedSocket) return
    outgoing.destroy(Object.assign(new Error('the connection went silent'), { code: 'ECONNRESET' }))
  })
  try {
    const [response] = (await once(outgoing, 'response', { signal })) as [IncomingMessage]
    return await readAnswer(response, maxBytes)
  } finally {
    stopListening()
  }
}

async function readAnswer(response: IncomingMessage, maxBytes: number): Promise<HttpAnswer> {
  const isCompressed = response.headers['content-encoding'] === 'gzip'
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of isCompressed ? response.compose(createGunzip()) : response) {
    size += chunk.length
    if (size > maxBytes) throw new AnswerTooLarge(`the answer is over ${maxBytes / 2 ** 20} MiB`)
    chunks.push(chunk)
  }
  const text = Buffer.concat(chunks).toString()
  return { status: response.statusCode ?? 0, headers: response.headers, body: text }
}

/** For the user and password given, or else those in the URL. */
export function basicAuthorization(
  url: URL,
  username: string | undefined,
  password: string | undefined,
): string | undefined {
  if (username === undefined && !url.username) return undefined
  // A URL's credentials are ASCII, and `unescape` turns each %XX into its byte.
  const bytes = (given: string | undefined, inUrl: string): Buffer =>
    given === undefined ? Buffer.from(unescape(inUrl), 'latin1') : Buffer.from(String(given))
  const pair = [bytes(username, url.username), Buffer.from(':'), bytes(password, url.password)]
  return `Basic ${Buffer.concat(pair).toString('base64')}`
}
