import type { ApiClient, Json } from '../api-client.ts'
import type { Target } from '../containers.ts'
import { unlessGone } from './objects.ts'

export interface SelectorOptions {
  /** Decides the lots. Equal seeds draw the same pods. */
  seed: string
  /** Chaos Mesh's `enableFilterNamespace`. */
  filtersNamespaces?: boolean
}

/** The containers that a StressChaos selects. Pending pods count, and native sidecars do not. */
export async function selectTargets(
  api: ApiClient,
  { metadata, spec }: Json,
  { seed, filtersNamespaces }: SelectorOptions,
): Promise<Target[]> {
  const { items } = await api.get('/api/v1/pods')
  const enabled = filtersNamespaces && (await enabledNamespaces(api))
  const pods = items.filter(
    (pod: Json) =>
      matches(pod, spec.selector ?? {}, metadata.namespace) &&
      (!enabled || enabled.includes(pod.metadata.namespace)),
  )
  return drawLots(pods, spec, seed).flatMap((pod: Json) => {
    const names: string[] = pod.spec.containers.map(({ name }: Json) => name)
    const wanted = spec.containerNames?.length ? spec.containerNames : [names[0]]
    return names
      .filter((name) => wanted.includes(name))
      .map((container) => ({
        namespace: pod.metadata.namespace,
        pod: pod.metadata.name,
        container,
      }))
  })
}

async function enabledNamespaces(api: ApiClient): Promise<string[]> {
  const { items } = await api.get('/api/v1/namespaces')
  return items
    .filter(({ metadata }: Json) => metadata.annotations?.['chaos-mesh.org/inject'] === 'enabled')
    .map(({ metadata }: Json) => metadata.name)
}

function drawLots(pods: Json[], { mode, value }: Json, seed: string): Json[] {
  const lot = (name: string) => Bun.hash.xxHash32(`${seed}/${name}`)
  const percent = mode === 'random-max-percent' ? lot('') % (Number(value) + 1) : Number(value)
  const counts = { one: 1, all: pods.length, fixed: Number(value) }
  const drawn = pods
    .toSorted((a, b) => lot(a.metadata.name) - lot(b.metadata.name))
    .slice(0, counts[mode] ?? Math.ceil((pods.length * percent) / 100))
  return pods.filter((pod) => drawn.includes(pod))
}

/** False for a pod that is Pending or has gone. */
export async function hasContainers(api: ApiClient, { namespace, pod }: Target): Promise<boolean> {
  const metadata = { namespace, name: pod }
  const current = await unlessGone(api.read({ apiVersion: 'v1', kind: 'Pod', metadata }))
  return current !== undefined && current.status.phase !== 'Pending'
}

function matches({ metadata, status }: Json, selector: Json, ownNamespace: string): boolean {
  if (selector.pods) return selector.pods[metadata.namespace]?.includes(metadata.name) ?? false
  const hasAll = (own: Json = {}, wanted = {}) =>
    Object.entries(wanted).every(([key, value]) => own[key] === value)
  return (
    (selector.namespaces ?? [ownNamespace]).includes(metadata.namespace) &&
    hasAll(metadata.labels, selector.labelSelectors) &&
    hasAll(metadata.annotations, selector.annotationSelectors) &&
    (selector.podPhaseSelectors?.includes(status.phase) ?? true)
  )
}
