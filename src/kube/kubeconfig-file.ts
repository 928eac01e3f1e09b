import { dirname, resolve } from 'node:path'
// The package's index would also load its generated clients, which are not used.
import { KubeConfig } from '@kubernetes/client-node/dist/config.js'
import type { Cluster, User } from '@kubernetes/client-node/dist/config_types.js'
import { isScalar, type Pair, visit } from 'yaml'
import { messageOf } from '../support/errors.ts'
import { Field } from '../support/field.ts'
import { readUserFile } from '../support/user-file.ts'
import { parseUserDocuments, withUnixLineEnds, YamlSyntaxError } from '../support/user-yaml.ts'

const MAX_KUBECONFIG_BYTES = 16 * 2 ** 20
const SWITCHES = ['insecure-skip-tls-verify', 'disable-compression']
const EXEC_EXTENSION = 'client.authentication.k8s.io/exec'

export interface KubeCluster extends Cluster {
  readonly disableCompression?: boolean
  /** What the cluster has to tell an exec plugin. */
  readonly execConfig?: unknown
}

export interface KubeUser extends User {
  readonly tokenFile?: string | undefined
  /** These go with `impersonateUser`. */
  readonly impersonate?: { uid?: string; groups?: string[]; extra?: Record<string, string[]> }
}

/** The fields that the library drops. */
interface Content {
  clusters?: { name?: unknown; cluster?: ClusterEntry }[]
  users?: { name?: unknown; user?: UserEntry }[]
}

interface ClusterEntry {
  'disable-compression'?: unknown
  extensions?: { name?: string; extension?: unknown }[] | null
}

interface UserEntry {
  tokenFile?: string
  'as-uid'?: string
  'as-groups'?: string[] | null
  'as-user-extra'?: Record<string, string[] | null> | null
}

export function readKubeconfig(file: string): KubeConfig {
  const text = readUserFile(file, 'the kubeconfig', MAX_KUBECONFIG_BYTES)
  const directory = dirname(resolve(file))
  const config = new KubeConfig()
  try {
    const content = parseYaml(withUnixLineEnds(text))
    config.loadFromString(JSON.stringify(content), { onInvalidEntry: 'filter' })
    config.makePathsAbsolute(directory)
    config.clusters = config.clusters.map((cluster) => completeCluster(cluster, content))
    config.users = config.users.map((user) => completeUser(user, content, directory))
  } catch (error) {
    throw new Error(
      `cannot read the kubeconfig ${file}: ${messageOf(error)}. Fix it, or pass another --kubeconfig`,
    )
  }
  return config
}

/** The first document, as for kubectl. The parser's own messages quote the text, tokens and all. */
function parseYaml(text: string): Content {
  try {
    const [document] = parseUserDocuments(text, { uniqueKeys: false })
    if (document) visit(document, { Pair: readSwitch })
    return document?.toJS() ?? {}
  } catch (error) {
    if (!(error instanceof YamlSyntaxError)) throw error
    throw new Error(`line ${text.slice(0, error.offset).split('\n').length} is not valid YAML`)
  }
}

function completeCluster(cluster: Cluster, { clusters }: Content): KubeCluster {
  const entry = clusters?.find((each) => each?.name === cluster.name)?.cluster
  const extensions = [entry?.extensions].flat()
  // kubectl takes a server without a scheme for plain HTTP, and sends it no credentials.
  const isBare = /^[\w.[\]:-]+$/.test(cluster.server)
  return {
    ...cluster,
    ...(isBare && { server: `http://${cluster.server}`, skipTLSVerify: false }),
    disableCompression: entry?.['disable-compression'] === true,
    execConfig: extensions.find((each) => each?.name === EXEC_EXTENSION)?.extension,
  }
}

/** kubectl reads YAML 1.1, where an unquoted `yes` is true. */
function readSwitch(_: unknown, { key, value }: Pair): void {
  if (!isScalar(key) || !SWITCHES.includes(String(key.value))) return
  if (!isScalar(value) || value.type !== 'PLAIN') return
  if (/^(y|Y|yes|Yes|YES|on|On|ON)$/.test(String(value.value))) value.value = true
}

function completeUser(user: User, { users }: Content, directory: string): KubeUser {
  const entry = users?.find((each) => each?.name === user.name)?.user ?? {}
  const command = new Field(user.exec).get('command').string()
  const listOf = (values: string[] | null | undefined): string[] => [values ?? []].flat()
  const extra = Object.entries(entry['as-user-extra'] ?? {})
  return {
    ...user,
    tokenFile: entry.tokenFile ? resolve(directory, String(entry.tokenFile)) : undefined,
    impersonate: {
      uid: entry['as-uid'],
      groups: listOf(entry['as-groups']),
      extra: Object.fromEntries(extra.map(([key, values]) => [key, listOf(values)])),
    },
    // A bare name is left to PATH.
    exec: command?.includes('/')
      ? { ...user.exec, command: resolve(directory, command) }
      : user.exec,
  }
}
