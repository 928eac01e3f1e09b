import type { OutgoingHttpHeaders } from 'node:http'
import type { RequestOptions } from 'node:https'
import { createAgent, keepsConnections } from '../net/agent.ts'
import { isPair } from '../net/certificates.ts'
import { parseProxy, proxyFromEnvironment } from '../net/proxy.ts'
import { basicAuthorization } from '../net/request.ts'
import { messageOf } from '../support/errors.ts'
import { readTokenFile } from '../support/user-file.ts'
import { createExecPlugin } from './exec-plugin.ts'
import type { ClusterAccess } from './kubeconfig.ts'
import type { KubeUser } from './kubeconfig-file.ts'
import { authorityOf, certificatesOf, serverIdentity } from './tls.ts'

export interface Credentials {
  /** TLS settings, proxy and authorization. Files are read each time, so they may rotate. */
  requestOptions(): Promise<RequestOptions>
  /** The server answered 401. */
  refused(): void
}

/** Fails at once on what no retry can mend: a file that is not there, a key that is not a key. */
export async function createCredentials(access: ClusterAccess): Promise<Credentials> {
  const proxy = chooseProxy(access)
  try {
    return await prepare(access, proxy)
  } catch (error) {
    const remedy = access.inCluster ? "Check the pod's service account" : 'Mend the kubeconfig'
    throw new Error(
      `cannot use the credentials for cluster "${access.cluster.name}": ${messageOf(error)}. ${remedy}`,
    )
  }
}

/** The proxy that kubectl would use, except that the pod's own cluster is reached directly. */
export function chooseProxy(
  { cluster, inCluster }: ClusterAccess,
  env: NodeJS.ProcessEnv = process.env,
): URL | undefined {
  if (cluster.proxyUrl) return parseProxy(cluster.proxyUrl, "the kubeconfig's proxy-url")
  return inCluster ? undefined : proxyFromEnvironment(new URL(cluster.server), env)
}

async function prepare(access: ClusterAccess, proxy: URL | undefined): Promise<Credentials> {
  const { cluster } = access
  const server = new URL(cluster.server)
  const isHttps = server.protocol === 'https:'
  // Like kubectl, send no secret over plain HTTP (`kubectl proxy`) unless security is turned off.
  const { exec, ...user }: KubeUser =
    isHttps || cluster.skipTLSVerify ? usable(access.user) : { name: 'anonymous' }
  const plugin = exec ? createExecPlugin(exec, cluster) : undefined
  const { checkServerIdentity, ...identity }: RequestOptions = serverIdentity(cluster)
  const ca = isHttps ? authorityOf(cluster) : undefined
  const agent = await createAgent(server, proxy, ca, { checkServerIdentity })
  // A request that brings its own check never shares a connection.
  const check = keepsConnections(agent) ? {} : { checkServerIdentity }
  const impersonation = impersonationOf(access.user)

  const { cert, key = '' } = isHttps ? certificatesOf(cluster, user) : {}
  if (cert !== undefined && !(cert && key && isPair(cert, key))) {
    throw new Error('the client certificate and key are not a matching pair in PEM')
  }
  authorizationOf(user, server)

  return {
    async requestOptions(): Promise<RequestOptions> {
      const current = { ...user, ...(await plugin?.credential()) }
      const authorization = authorizationOf(current, server)
      return {
        ...(isHttps && { ...identity, ...check, ...certificatesOf(cluster, current) }),
        agent,
        headers: { ...impersonation, ...(authorization && { Authorization: authorization }) },
      }
    },
    refused: () => plugin?.forget(),
  }
}

/** As with kubectl, a plugin is not run when the user has a credential without it. */
function usable({ authProvider, exec, ...user }: KubeUser): KubeUser {
  const token = user.token || authProvider?.config?.['id-token']
  if (token || user.tokenFile || user.certData || user.certFile || user.username) {
    return { ...user, token }
  }
  if (authProvider && !exec) throw new Error('auth-provider is not supported, but exec plugins are')
  if (exec && !exec.command) throw new Error("the user's exec has no command")
  if (!exec && (user.keyData || user.keyFile)) {
    throw new Error('a client certificate and its key must be given together')
  }
  return { ...user, exec }
}

function authorizationOf(user: KubeUser, server: URL): string | undefined {
  const token = tokenOf(user)
  if (token) return `Bearer ${token}`
  return basicAuthorization(server, user.username || undefined, user.password || undefined)
}

/** The file comes first, and the token stands in while it cannot be read. */
function tokenOf({ token, tokenFile }: KubeUser): string {
  const text = String(token ?? '').trim()
  try {
    if (tokenFile) return readTokenFile(tokenFile)
  } catch (error) {
    if (!text) throw error
  }
  if (/[^ -~]/.test(text)) throw new Error('the token has a line break or a non-ASCII character')
  return text
}

function impersonationOf({ impersonateUser, impersonate }: KubeUser): OutgoingHttpHeaders {
  if (!impersonateUser) return {}
  const { uid, groups = [], extra = {} } = impersonate ?? {}
  const fields: [string, string[]][] = [
    ['User', [impersonateUser]],
    ['Uid', uid ? [uid] : []],
    ['Group', groups],
    ...Object.entries(extra).map(([key, values]): [string, string[]] => [
      `Extra-${encodeURIComponent(key).replaceAll('(', '%28').replaceAll(')', '%29')}`,
      values,
    ]),
  ]
  // Each character of a header is sent as one byte.
  const asUtf8 = (value: string): string => Buffer.from(String(value)).toString('latin1')
  return Object.fromEntries(
    fields
      .filter(([, values]) => values.length > 0)
      .map(([name, values]) => [`Impersonate-${name}`, values.map(asUtf8)]),
  )
}
