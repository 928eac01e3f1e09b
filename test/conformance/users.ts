// Service accounts with the permissions that docs/run.md documents.
import { join } from 'node:path'
import { parseAllDocuments } from 'yaml'
import type { Json } from '../cluster/rig/api-client.ts'
import type { Kubectl } from './kubectl.ts'

const PAGE = join(import.meta.dir, '../../docs/run.md')

async function documentedObjects(): Promise<Json[]> {
  const yaml = /## Permissions.*?```yaml\n(.*?)```/s.exec(await Bun.file(PAGE).text())?.[1]
  if (!yaml) throw new Error(`${PAGE} has no YAML under the heading "Permissions"`)
  return parseAllDocuments(yaml).map((document) => document.toJS())
}

/**
 * Creates a service account with the page's Roles and RoleBindings, and returns its kubeconfig. The
 * page has two namespaces and the suite one, so each object's namespace moves into its name.
 */
export async function createDocumentedUser(
  kubectl: Kubectl,
  { name, namespace }: { name: string; namespace: string },
  editRule: (rule: Json) => Json = (rule) => rule,
): Promise<string> {
  const objects = (await documentedObjects()).flatMap((object) => {
    const rename = (original: string) => `${name}-${object.metadata.namespace}-${original}`
    const metadata = { name: rename(object.metadata.name) }
    if (object.kind === 'ServiceAccount') return []
    if (object.kind === 'Role') {
      const rules = object.rules.map(editRule).filter(({ verbs }: Json) => verbs.length > 0)
      return { ...object, metadata, rules }
    }
    if (object.kind !== 'RoleBinding') throw new Error(`${PAGE} has an unexpected ${object.kind}`)
    const roleRef = { ...object.roleRef, name: rename(object.roleRef.name) }
    return { ...object, metadata, roleRef, subjects: [{ kind: 'ServiceAccount', namespace, name }] }
  })
  await kubectl.create([
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name } },
    ...objects,
  ])

  const token = (await kubectl.call('create', 'token', name, '--duration=1h')).trim()
  const own = await kubectl.call('config', 'view', '--minify', '--flatten', '--output=json')
  return JSON.stringify({
    apiVersion: 'v1',
    kind: 'Config',
    'current-context': name,
    clusters: [{ name, cluster: JSON.parse(own).clusters[0].cluster }],
    users: [{ name, user: { token } }],
    contexts: [{ name, context: { cluster: name, user: name, namespace } }],
  })
}

/** What the page says that `watch` does not need. */
export function withoutWrites(rule: Json): Json {
  if (!rule.apiGroups.includes('chaos-mesh.org')) return rule
  return {
    ...rule,
    verbs: rule.verbs.filter((verb: string) => !['create', 'delete'].includes(verb)),
  }
}
