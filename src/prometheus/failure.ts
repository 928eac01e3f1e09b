// Turns each way in which a request can go wrong into its cause and remedy.
import { AnswerTooLarge, type HttpAnswer } from '../net/request.ts'
import { parseRetryAfter } from '../net/retry.ts'
import { errorCode, messageOf } from '../support/errors.ts'
import { type Connection, CredentialsError } from './connection.ts'

export class PrometheusError extends Error {
  constructor(
    message: string,
    /** Whether asking again later may help. */
    readonly transient: boolean,
    /** Set where asking again within seconds may help: the least time to wait. */
    readonly retryAfterMs?: number,
    /** Prometheus's own words for a query that it refused, on one line. */
    readonly apiError?: string,
  ) {
    super(message)
  }
}

const CLIENT_CERTIFICATE_FLAGS = '--prometheus-cert-file and --prometheus-key-file'
const RETRIED_STATUSES = [429, 500, 502, 503, 504]

export function unreachable(
  { address, flag, hasClientCertificate }: Connection,
  failure: unknown,
  limits: { timeoutSeconds: number; maxBytes: number },
): Error {
  if (failure instanceof PrometheusError || failure instanceof CredentialsError) return failure
  // A tunnel's error has what happened inside it as its cause.
  const error = (failure as Error | undefined)?.cause ?? failure
  const code = errorCode(error) ?? ''
  const fail = (cause: string, transient: boolean, retryAfterMs?: number): PrometheusError =>
    new PrometheusError(`cannot reach Prometheus at ${address}: ${cause}`, transient, retryAfterMs)

  if (error instanceof AnswerTooLarge) {
    const message = `an answer from Prometheus is over ${limits.maxBytes / 2 ** 20} MiB`
    return new PrometheusError(`${message}. Narrow --since or --baseline`, false)
  }
  if (error instanceof Error && error.name === 'TimeoutError') {
    const cause = `no answer in ${limits.timeoutSeconds} s`
    return fail(`${cause}. Check the server's load, or narrow --since`, true)
  }
  if (/ALERT_(.*CERTIFICATE|UNKNOWN_CA|HANDSHAKE_FAILURE)/.test(code + messageOf(error))) {
    return hasClientCertificate
      ? fail(`it refused the client certificate. Check ${CLIENT_CERTIFICATE_FLAGS}`, false)
      : fail(
          `it ended the TLS handshake, as it does without a client certificate. Pass ${CLIENT_CERTIFICATE_FLAGS}`,
          false,
        )
  }
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return fail(`its certificate is for another name. Use that name in ${flag}`, false)
  }
  if (/CERT|SIGNATURE/.test(code)) {
    const remedy = 'Pass the authority that signed it as --prometheus-ca-file'
    return fail(`${messageOf(error).split(';')[0]}. ${remedy}`, false)
  }
  if (code === 'ECONNREFUSED') {
    return fail(`connection refused. Check ${flag}, and any port-forward behind it`, true)
  }
  if (/EPROTO|WRONG_VERSION_NUMBER/.test(code + messageOf(error))) {
    const remedy =
      flag === '--prometheus-url' ? `use http:// in ${flag}` : 'leave out the flags for TLS'
    return fail(`the TLS handshake failed. If it serves plain HTTP, ${remedy}`, false)
  }
  if (/ECONNRESET|EPIPE/.test(code)) {
    // A port-forward that finds no listener may be reset before it has said so.
    const remedy = `Check ${flag}, that something listens there, and whether it wants ${CLIENT_CERTIFICATE_FLAGS}`
    return fail(`it closed the connection. ${remedy}`, true, 0)
  }
  const [cause] = messageOf(error).split('\n')
  return fail(`${cause || code}. Check the scheme, host and port of ${flag}`, true)
}

/** For any answer but a successful one of the Prometheus API. */
export function refusal(
  { address, flag }: Connection,
  answer: HttpAnswer,
  apiError: { text: string; type: unknown } | undefined,
): PrometheusError {
  const { status, headers, body } = answer
  const isHtml = /^\s*</.test(body)
  const title = isHtml ? (/<title>([^<]*)/i.exec(body)?.[1] ?? '') : undefined
  const detail = excerpt(apiError?.text ?? title ?? body)
  const answered = `${address} answered ${status}${isHtml ? ' with an HTML page' : ''}`
  // A query that ran out of time would only do so again.
  const isRetried = RETRIED_STATUSES.includes(status) && apiError?.type !== 'timeout'
  return new PrometheusError(
    `${answered}${detail && ` (${detail})`}: ${remedy(answer, detail, apiError !== undefined, flag)}`,
    status >= 500 || status === 429,
    isRetried ? (parseRetryAfter(headers['retry-after']) ?? 0) : undefined,
    apiError && detail,
  )
}

function remedy(
  { status, headers }: HttpAnswer,
  detail: string,
  isFromApi: boolean,
  flag: string,
): string {
  const isAmazon = 'x-amzn-errortype' in headers || /Missing Authentication Token|aps:/.test(detail)
  if (status === 403 && isAmazon) {
    return `Amazon wants each request signed, by a role with aps:QueryMetrics. Run aws-sigv4-proxy, and give its address in ${flag}`
  }
  if (status >= 400 && status < 500 && /SSL certificate/i.test(detail)) {
    return `it wants a client certificate. Check ${CLIENT_CERTIFICATE_FLAGS}`
  }
  if (status === 401 || status === 403) {
    const flags = /^basic/i.test(headers['www-authenticate'] ?? '')
      ? '--prometheus-username and --prometheus-password-file'
      : "--prometheus-token-file, or --prometheus-header for Authorization or a tenant's X-Scope-OrgID"
    return `${status === 401 ? 'it wants credentials' : 'access is denied'}. Check ${flags}`
  }
  if (status === 407) return 'the proxy wants credentials. Write them into HTTP_PROXY'
  if (status >= 300 && status < 400) {
    const [location] = (headers.location ?? 'another address').split('?')
    return `it redirects to ${excerpt(location ?? '')}. Use the final URL, or pass credentials if that is a login page`
  }
  if (status === 429) return 'it is limiting requests. Try again later'
  if (isFromApi) {
    return 'the query failed. If it hit a limit, narrow --since or --baseline, or raise the limit'
  }
  if (status >= 500) {
    return 'Prometheus, or a proxy before it, is not working. Check that it is ready'
  }
  if (/HTTP request.* HTTPS/.test(detail)) {
    return flag === '--prometheus-url' ? `use https:// in ${flag}` : 'pass --prometheus-ca-file'
  }
  return `that is not the Prometheus API. Check the scheme, port and path prefix of ${flag} (Mimir: /prometheus)`
}

function excerpt(text: string): string {
  const line = text.slice(0, 2000).replace(/\s+/g, ' ').trim()
  return line.length > 300 ? `${line.slice(0, 300)}…` : line
}
