// Before anything is created or followed: is Chaos Mesh there, and what may this user see and do?
import { CHAOS_API_VERSION, CHAOS_KINDS, targetsPods } from '../chaos/kinds.ts'
import type { Scope } from '../evidence/live/observer.ts'
import type { VisibleParts } from '../evidence/live/workflow-nodes.ts'
import { statement } from '../findings/finding.ts'
import type { KubeClient } from '../kube/client.ts'
import { hasStatus } from '../kube/errors.ts'
import { mayWatch, type Permission, requirePermissions } from '../kube/permissions.ts'
import { Field } from '../support/field.ts'
import { type FollowedKind, PLURALS, type Plan } from './plan.ts'

const GROUP = 'chaos-mesh.org'
/** Where the install guide puts the chart. */
const USUAL_DAEMON_NAMESPACE = 'stress-metrics'

export interface ScopeRequest {
  kind: FollowedKind
  namespace: string
  plan: Plan
  daemonNamespace: string | undefined
  /** Whether it is to be created and deleted too. */
  isOwner: boolean
}

export async function findScope(cluster: KubeClient, request: ScopeRequest): Promise<Scope> {
  const { kind, namespace, plan } = request
  const served = await servedPlurals(cluster, [PLURALS[kind], PLURALS.StressChaos])
  const podNamespaces = [...new Set(plan.stresses.flatMap(({ selector }) => selector.namespaces))]
  const seesAllPods = await mayWatch(cluster, { group: '', resource: 'pods', namespace: undefined })
  const daemonNamespace =
    request.daemonNamespace ?? (seesAllPods ? undefined : USUAL_DAEMON_NAMESPACE)

  const ownPlurals = [kind, ...plan.kinds].map(
    (name) => PLURALS[name as FollowedKind] ?? name.toLowerCase(),
  )
  await requirePermissions(cluster, [
    ...permit(request.isOwner ? ['create', 'delete'] : [], GROUP, [PLURALS[kind]], [namespace]),
    ...permit(['list', 'watch'], GROUP, ownPlurals, [namespace]),
    ...permit(['list', 'watch'], '', ['pods'], [...podNamespaces, daemonNamespace]),
    // Newer API servers want `create` too. The first scrape shows that, and any other namespace's lack.
    ...permit(['get'], '', ['pods/portforward'], daemonNamespace ? [daemonNamespace] : []),
  ])

  // Any experiment on the same containers bears on the verdict, whatever its kind and namespace.
  const kinds = CHAOS_KINDS.filter(
    (one) => served.has(one.plural) && (targetsPods(one) || plan.kinds.has(one.name)),
  )
  const nearby = [...new Set([namespace, ...podNamespaces])]
  const sights = await Promise.all(
    kinds.map(async (one) => ({
      kind: one,
      namespaces: await whereVisible(cluster, one.plural, nearby),
    })),
  )
  const partly = sights.filter(({ namespaces }) => !namespaces.includes(undefined))
  const hidden = partly.filter(({ namespaces }) => namespaces.length < nearby.length)
  const unseen = statement('neighbours-not-visible', {
    outside: partly.length > hidden.length ? nearby : [],
    kinds: hidden.map(({ kind }) => kind.name),
  })
  return {
    daemonNamespace,
    podNamespaces,
    experiments: sights.flatMap(({ kind, namespaces }) =>
      namespaces.map((namespace) => ({ kind, namespace })),
    ),
    workflowParts: await visibleParts(cluster, request),
    notes: partly.length > 0 ? [[unseen]] : [],
  }
}

/** These are optional, so that a Role that is enough for the stress steps alone keeps working. */
async function visibleParts(
  cluster: KubeClient,
  { plan, namespace }: ScopeRequest,
): Promise<VisibleParts> {
  const types = new Set([...plan.templates.values()].map(({ type }) => type))
  const mayRead = async (isNeeded: boolean, group: string, resource: string): Promise<boolean> =>
    isNeeded && mayWatch(cluster, { group, resource, namespace })
  const [nodes, taskPods, statusChecks] = await Promise.all([
    mayRead(types.size > 0, GROUP, 'workflownodes'),
    mayRead(types.has('Task'), '', 'pods'),
    mayRead(types.has('StatusCheck'), GROUP, 'statuschecks'),
  ])
  return { nodes, taskPods, statusChecks }
}

async function servedPlurals(cluster: KubeClient, needed: string[]): Promise<Set<string>> {
  const discovery = await cluster
    .request({ path: `/apis/${CHAOS_API_VERSION}` })
    .catch((error: unknown) => {
      if (!hasStatus(error, 404)) throw error
    })
  const resources = new Field(discovery).get('resources').list() ?? []
  const served = new Set(resources.map((resource) => resource.get('name').string() ?? ''))
  const missing = needed.find((plural) => !served.has(plural))
  if (!missing) return served
  throw new Error(
    `Chaos Mesh is not installed: ${cluster.server} does not serve ${missing}.${GROUP}. Install it, or choose another cluster with --context`,
  )
}

async function whereVisible(
  cluster: KubeClient,
  resource: string,
  nearby: string[],
): Promise<(string | undefined)[]> {
  const mayWatchIn = (namespace?: string): Promise<boolean> =>
    mayWatch(cluster, { group: GROUP, resource, namespace })
  if (await mayWatchIn()) return [undefined]
  const allowed = await Promise.all(nearby.map(mayWatchIn))
  return nearby.filter((_, index) => allowed[index])
}

function permit(
  verbs: string[],
  group: string,
  resources: string[],
  namespaces: (string | undefined)[],
): Permission[] {
  return [...new Set(namespaces)].flatMap((namespace) =>
    [...new Set(resources)].flatMap((resource) =>
      verbs.map((verb) => ({ verb, group, resource, namespace })),
    ),
  )
}
