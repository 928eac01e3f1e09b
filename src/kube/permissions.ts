import { Field } from '../support/field.ts'
import type { KubeClient } from './client.ts'
import { hasStatus } from './errors.ts'

export interface Permission {
  verb: string
  group: string
  /** As in a Role: `pods/portforward`. */
  resource: string
  /** Undefined for all of them. */
  namespace: string | undefined
}

/** Asks as `kubectl auth can-i` does. Where the server will not say, only trying can tell. */
export async function isAllowed(cluster: KubeClient, permission: Permission): Promise<boolean> {
  const [resource, subresource] = permission.resource.split('/')
  const review = {
    apiVersion: 'authorization.k8s.io/v1',
    kind: 'SelfSubjectAccessReview',
    spec: { resourceAttributes: { ...permission, resource, subresource } },
  }
  try {
    const path = '/apis/authorization.k8s.io/v1/selfsubjectaccessreviews'
    const body = JSON.stringify(review)
    const answer = await cluster.request({ method: 'POST', path, body, isRepeatable: true })
    return new Field(answer).get('status').get('allowed').boolean() !== false
  } catch (error) {
    if (hasStatus(error, 403) || hasStatus(error, 404)) return true
    throw error
  }
}

export async function mayWatch(
  cluster: KubeClient,
  collection: Omit<Permission, 'verb'>,
): Promise<boolean> {
  const answers = ['list', 'watch'].map((verb) => isAllowed(cluster, { ...collection, verb }))
  return (await Promise.all(answers)).every(Boolean)
}

/** Throws one error that names everything that is missing. */
export async function requirePermissions(cluster: KubeClient, needed: Permission[]): Promise<void> {
  const allowed = await Promise.all(needed.map((permission) => isAllowed(cluster, permission)))
  const missing = Map.groupBy(
    needed.filter((_, index) => !allowed[index]),
    ({ resource, namespace }) => `${resource} in ${namespace ?? 'all namespaces'}`,
  )
  if (missing.size === 0) return
  const lines = [...missing].map(
    ([where, permissions]) =>
      `${[...new Set(permissions.map(({ verb }) => verb))].join(', ')} on ${where}`,
  )
  throw new Error(`you lack these permissions: ${lines.join('; ')}. docs/run.md has the roles`)
}
