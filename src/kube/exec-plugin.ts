import { isatty } from 'node:tty'
import { messageOf } from '../support/errors.ts'
import { Field } from '../support/field.ts'
import type { KubeCluster } from './kubeconfig-file.ts'
import { readPem } from './tls.ts'

const MAX_OUTPUT_BYTES = 2 ** 20
/** Long enough for a person to sign in through a browser. */
const TIMEOUT_MS = 60_000
/** Between runs that fail or are refused, or every retry of every watch would start a process. */
const RETRY_MS = 5000

/** A user's `exec` in a kubeconfig. */
export interface ExecConfig {
  apiVersion?: string
  command: string
  args?: string[] | null
  env?: { name: string; value: string }[] | null
  provideClusterInfo?: boolean
  installHint?: string
  interactiveMode?: string
}

/** Under the names, and in the encoding, that a kubeconfig's user has for them. */
interface Credential {
  token?: string
  certData?: string
  keyData?: string
}

export interface ExecPlugin {
  credential(): Promise<Credential>
  /** The server refused the credential, so the plugin is to run again. */
  forget(): void
}

/**
 * Runs a credential plugin such as `aws eks get-token`. The library's runner has no deadline,
 * starts one process for each concurrent request, and does not set `KUBERNETES_EXEC_INFO`.
 */
export function createExecPlugin(
  config: ExecConfig,
  cluster: KubeCluster,
  timeoutMs = TIMEOUT_MS,
): ExecPlugin {
  let cached: Promise<Credential> | undefined
  /** In milliseconds. Infinite while the plugin runs, so that callers share the run. */
  let expiresAt = 0
  /** When a refusal last made the plugin run again. */
  let retriedAt = Number.NEGATIVE_INFINITY
  let isRefused = false

  async function refresh(): Promise<Credential> {
    try {
      const status = new Field(await run(config, cluster, timeoutMs)).get('status')
      const credential = readCredential(status)
      expiresAt = (status.get('expirationTimestamp').time() ?? Number.MAX_SAFE_INTEGER) * 1000
      return credential
    } catch (error) {
      expiresAt = Date.now() + RETRY_MS
      throw new Error(`the credential plugin ${config.command} failed: ${messageOf(error)}`)
    }
  }

  return {
    credential(): Promise<Credential> {
      const now = Date.now()
      const shouldRetry = isRefused && now >= retriedAt + RETRY_MS
      if (!cached || now >= expiresAt || shouldRetry) {
        if (isRefused) retriedAt = now
        isRefused = false
        expiresAt = Number.POSITIVE_INFINITY
        cached = refresh()
      }
      return cached
    },
    forget(): void {
      isRefused = Number.isFinite(expiresAt)
    },
  }
}

async function run(config: ExecConfig, cluster: KubeCluster, timeoutMs: number): Promise<unknown> {
  const interactive = isInteractive(config)
  const child = Bun.spawn([locate(config), ...(config.args ?? []).map(String)], {
    env: {
      ...process.env,
      ...Object.fromEntries((config.env ?? []).map(({ name, value }) => [name, value])),
      KUBERNETES_EXEC_INFO: JSON.stringify(execInfo(config, cluster, interactive)),
    },
    stdin: interactive ? 'inherit' : 'ignore',
    // As with kubectl, the plugin speaks to the user itself: this is where it asks them to sign in.
    stderr: 'inherit',
    maxBuffer: MAX_OUTPUT_BYTES,
    killSignal: 'SIGKILL',
  })

  const kill = (): void => child.kill('SIGKILL')
  process.once('exit', kill)

  // A race, because a process that the plugin started can hold the pipe open after the kill.
  const deadline = Promise.withResolvers<never>()
  const timer = setTimeout(() => {
    kill()
    deadline.reject(new Error(`it gave no answer in ${timeoutMs / 1000} s`))
  }, timeoutMs)
  const [output, code] = await Promise.race([
    Promise.all([new Response(child.stdout).text(), child.exited]),
    deadline.promise,
  ]).finally(() => {
    clearTimeout(timer)
    process.off('exit', kill)
  })

  if (code !== 0)
    throw new Error(
      child.signalCode ? `it was ended by ${child.signalCode}` : `it exited with code ${code}`,
    )
  try {
    return JSON.parse(output)
  } catch {
    // The parser's message would quote the output, which may be a token.
    throw new Error('it did not print an ExecCredential as JSON')
  }
}

/** On our own PATH, as with kubectl, and not on one that the kubeconfig sets for the plugin. */
function locate({ command, installHint }: ExecConfig): string {
  const path = Bun.which(command, { PATH: process.env.PATH ?? '' })
  if (path) return path
  const hint = String(installHint ?? '')
    .replace(/[\p{Cc}\s]+/gu, ' ')
    .trim()
  throw new Error(
    `it is not installed, or not executable. ${hint.slice(0, 1000) || 'Install it, or mend the command in the kubeconfig'}`,
  )
}

function isInteractive({ interactiveMode }: ExecConfig): boolean {
  if (interactiveMode === 'Always' && !isatty(0)) {
    throw new Error('its interactiveMode is Always, and standard input is not a terminal')
  }
  return interactiveMode !== 'Never' && isatty(0)
}

function execInfo(
  { apiVersion, provideClusterInfo }: ExecConfig,
  cluster: KubeCluster,
  interactive: boolean,
): object {
  const authority = readPem(cluster.caData, cluster.caFile, 'the certificate authority')
  const described = provideClusterInfo && {
    server: cluster.server,
    'tls-server-name': cluster.tlsServerName,
    'insecure-skip-tls-verify': cluster.skipTLSVerify || undefined,
    'proxy-url': cluster.proxyUrl,
    'certificate-authority-data': authority && base64(authority),
    'disable-compression': cluster.disableCompression || undefined,
    config: cluster.execConfig ?? null,
  }
  const spec = { interactive, cluster: described || undefined }
  return { apiVersion, kind: 'ExecCredential', spec }
}

function readCredential(status: Field): Credential {
  const token = status.get('token').string()
  const cert = status.get('clientCertificateData').string()
  const key = status.get('clientKeyData').string()
  if (!token && !(cert && key)) throw new Error('it printed neither a token nor a certificate')
  return {
    ...(token && { token }),
    ...(cert && key && { certData: base64(cert), keyData: base64(key) }),
  }
}

function base64(text: string): string {
  return Buffer.from(text).toString('base64')
}
