import { existsSync, statSync } from 'node:fs'
import { homedir } from 'node:os'
import { delimiter, join } from 'node:path'
import { readUserFile } from '../support/user-file.ts'
import type { KubeCluster, KubeUser } from './kubeconfig-file.ts'

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount'

/** The values of `--kubeconfig` and `--context`. */
export interface ClusterChoice {
  kubeconfig?: string | undefined
  context?: string | undefined
  /** As for kubectl, `~/.kube/config` comes before the pod's service account. */
  homeFirst?: boolean
}

/** One cluster, and who to be in it. */
export interface ClusterAccess {
  readonly cluster: KubeCluster
  readonly user: KubeUser
  /** The context's namespace, or the pod's own. */
  readonly namespace: string | undefined
  /** Undefined for a pod's service account. */
  readonly context?: string | undefined
  readonly inCluster: boolean
}

/**
 * Tries `--kubeconfig`, `KUBECONFIG`, the pod's service account and `~/.kube/config`, in that
 * order. `root` is the directory under which the service account is mounted.
 */
export async function loadClusterAccess(
  { kubeconfig, context, homeFirst }: ClusterChoice,
  env: NodeJS.ProcessEnv = process.env,
  root = '',
): Promise<ClusterAccess> {
  if (kubeconfig) return fromFiles([kubeconfig], context)

  const listed = env.KUBECONFIG?.split(delimiter).filter(Boolean) ?? []
  if (listed.length > 0) {
    // Like kubectl, pass over the files that do not exist, unless none does.
    const existing = listed.filter((file) => existsSync(file))
    return fromFiles(existing.length > 0 ? existing : listed, context)
  }

  const personal = join(env.HOME ?? homedir(), '.kube', 'config')
  if (homeFirst && existsSync(personal) && statSync(personal).size > 0)
    return fromFiles([personal], context)

  const inPod = Boolean(env.KUBERNETES_SERVICE_HOST) && !context
  if (inPod && existsSync(`${root}${SERVICE_ACCOUNT}/token`)) return fromServiceAccount(env, root)

  if (existsSync(personal)) return fromFiles([personal], context)
  throw new Error(
    inPod
      ? 'this pod has no service account token. Set automountServiceAccountToken, or pass --kubeconfig'
      : `no cluster to connect to, as ${personal} does not exist. Pass --kubeconfig or set KUBECONFIG`,
  )
}

function fromServiceAccount(env: NodeJS.ProcessEnv, root: string): ClusterAccess {
  const { KUBERNETES_SERVICE_HOST: host = '', KUBERNETES_SERVICE_PORT: port = '443' } = env
  const server = `https://${host.includes(':') ? `[${host}]` : host}:${port}`
  const file = (name: string): string => `${root}${SERVICE_ACCOUNT}/${name}`
  return {
    cluster: { name: 'in-cluster', server, caFile: file('ca.crt'), skipTLSVerify: false },
    user: { name: 'service-account', tokenFile: file('token') },
    namespace: existsSync(file('namespace'))
      ? readUserFile(file('namespace'), 'the namespace file').trim()
      : undefined,
    inCluster: true,
  }
}

/** Merges as kubectl does: the first file to define a name wins. The library would refuse. */
async function fromFiles(files: string[], chosen: string | undefined): Promise<ClusterAccess> {
  // Loaded here because a controller in a pod has no use for it.
  const { readKubeconfig } = await import('./kubeconfig-file.ts')
  const configs = files.map(readKubeconfig)
  const contexts = configs.flatMap((config) => config.contexts)
  const source = `the kubeconfig ${files.join(delimiter)}`
  const known = contexts.map(({ name }) => name).join(', ')
  if (!known) throw new Error(`${source} defines no contexts. Check that it is the right file`)

  const name = chosen || configs.find((config) => config.currentContext)?.currentContext
  const context = contexts.find((each) => String(each.name) === String(name))
  if (!context) {
    const cause = name ? `has no context "${name}"` : 'has no current-context'
    throw new Error(`${source} ${cause}. Pass --context with one of: ${known}`)
  }

  const cluster = configs.flatMap((config) => config.getCluster(context.cluster) ?? [])[0]
  const [named] = configs.flatMap((config) => config.getUser(context.user) ?? [])
  const needsUser = context.user && !cluster?.server.startsWith('http:')
  const user = named ?? (needsUser ? undefined : { name: 'anonymous' })
  if (!cluster || !user) {
    const missing = cluster
      ? `user "${context.user}"`
      : `cluster "${context.cluster}" with a server`
    throw new Error(`${source} has no ${missing}. Add it, or pass another --context`)
  }
  if (!/^https?:$/.test(URL.parse(cluster.server)?.protocol ?? '')) {
    throw new Error(`${source} has a bad server for "${cluster.name}". Write https://HOST:PORT`)
  }
  return {
    cluster,
    user,
    namespace: context.namespace,
    context: String(context.name),
    inCluster: false,
  }
}
