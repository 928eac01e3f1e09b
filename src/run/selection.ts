// What a stress's spec will hit, or has hit, where that is not what it seems to ask for. Pure.
import { RESOURCES, type Resource, type StressRequest } from '../chaos/request.ts'
import type { TargetRecord } from '../chaos/run-record.ts'
import type { Pod } from '../evidence/live/pods.ts'
import { matchesPod, selectContainers, unmatchedPart } from '../evidence/live/selector.ts'
import type { Usage } from '../evidence/live/usage.ts'
import { type Statement, statement } from '../findings/finding.ts'
import type { PlannedStress } from './plan.ts'

/** A container that the selector may choose. */
export interface Candidate {
  pod: Pod
  container: string
  usage: Usage | undefined
}

/** How the stress itself may surprise. These stay in the report. */
export function specWarnings(stress: PlannedStress, candidates: readonly Candidate[]): Statement[] {
  return [
    ...shareOfNode(stress.request, candidates),
    ...aboveLimits(stress.request, candidates),
    ...firstContainerOnly(stress, candidates),
  ]
}

/** What the pods of the moment foretell. The report has what really happened instead. */
export function forecasts(stress: PlannedStress, pods: readonly Pod[]): Statement[] {
  const { selector, spec } = stress
  const part = unmatchedPart(selector, pods)
  if (part !== undefined) return [statement('nothing-selected', { part })]

  const chosen = pods.filter((pod) => selectContainers(selector, pod).length > 0)
  const choosesByPhase = ['podPhaseSelectors', 'fieldSelectors'].some(
    (key) => spec.get('selector').get(key).present,
  )
  const idle = chosen.filter(({ phase }) => phase !== 'Running' && !choosesByPhase)
  const notRunning = statement('pod-not-running', {
    pods: idle.map(({ namespace, name }) => `${namespace}/${name}`).slice(0, MAX_NAMES),
  })
  return [
    ...(idle.length > 0 ? [notRunning] : []),
    ...containersNotHit(stress, chosen, pods),
    ...fewerPods(stress, chosen.length),
  ]
}

/** Bounds the names in a finding's facts. */
export const MAX_NAMES = 20

/** The `containerNames` that Chaos Mesh passes over in the `chosen` pods, without a word. */
export function containersNotHit(
  { selector }: PlannedStress,
  chosen: readonly Pod[],
  pods: readonly Pod[],
): Statement[] {
  // With several kinds of pod, a name may be meant for one that was not drawn.
  const eligible = [...chosen, ...pods.filter((pod) => matchesPod(selector, pod))]
  return (selector.containerNames ?? []).flatMap((container) => {
    const isSidecar = chosen.some(({ sidecars }) => sidecars.includes(container))
    const exists = eligible.some(({ containers }) => containers.includes(container))
    return isSidecar || !exists ? statement('container-not-hit', { container, isSidecar }) : []
  })
}

/**
 * With `mode: all`: the pods that the selector names, or that `matched` it at the creation, and that
 * Chaos Mesh has not recorded. It passes over a name that does not exist and a filtered namespace.
 */
export function podsNotHit(
  { spec, selector }: PlannedStress,
  matched: readonly Pod[],
  targets: readonly TargetRecord[],
): Statement[] {
  if (spec.get('mode').string() !== 'all') return []
  const remaining = matched.filter((pod) => !pod.history.gone && matchesPod(selector, pod))
  const wanted = [...selector.namedPods, ...remaining.map((pod) => `${pod.namespace}/${pod.name}`)]
  const hit = new Set(targets.map(({ namespace, pod }) => `${namespace}/${pod}`))
  const pods = [...new Set(wanted).difference(hit)].slice(0, MAX_NAMES)
  return pods.length > 0 ? [statement('pod-not-hit', { pods })] : []
}

export function fewerPods({ spec }: PlannedStress, found: number): Statement[] {
  const wanted = spec.get('mode').string() === 'fixed' ? Number(spec.get('value').string()) : 0
  return found < wanted ? [statement('fewer-pods', { wanted, found })] : []
}

/** The fewest targets that Chaos Mesh will draw from these candidates. */
export function leastTargets({ spec }: PlannedStress, candidates: number): number {
  const value = Number(spec.get('value').string()) || 1
  const counts: Record<string, number> = {
    all: candidates,
    fixed: value,
    'fixed-percent': Math.ceil((candidates * value) / 100),
  }
  return Math.min(candidates, counts[spec.get('mode').string() ?? ''] ?? 1)
}

export function podCount(targets: readonly TargetRecord[]): number {
  return new Set(targets.map(({ namespace, pod }) => `${namespace}/${pod}`)).size
}

/** A share of the node's memory is an amount once its daemon has answered. */
export function amountOf(
  request: StressRequest | undefined,
  resource: Resource,
  usage: Usage | undefined,
): number | undefined {
  const { amount, nodeRatio } = request?.[resource] ?? {}
  const nodeBytes = usage?.nodeMemoryBytes
  return amount ?? (nodeRatio !== undefined && nodeBytes ? nodeRatio * nodeBytes : undefined)
}

function shareOfNode(request: StressRequest, candidates: readonly Candidate[]): Statement[] {
  const ratio = request.memory?.nodeRatio
  if (ratio === undefined) return []
  const amounts = candidates.flatMap(({ usage }) => amountOf(request, 'memory', usage) ?? [])
  const bytes = amounts.length > 0 ? Math.max(...amounts) : undefined
  return [statement('size-is-share-of-node', { ratio, bytes })]
}

function aboveLimits(request: StressRequest, candidates: readonly Candidate[]): Statement[] {
  return RESOURCES.flatMap((resource) => {
    const over = candidates.flatMap(({ pod, container, usage }) => {
      const [amount, limit] = [amountOf(request, resource, usage), usage?.[resource].limit]
      const name = `${pod.name}/${container}`
      return amount && limit && amount > limit ? { container: name, amount, limit } : []
    })
    return over[0]
      ? statement('stress-above-limit', { resource, ...over[0], count: over.length })
      : []
  })
}

function firstContainerOnly(
  { selector }: PlannedStress,
  candidates: readonly Candidate[],
): Statement[] {
  const crowded = candidates.find(({ pod }) => pod.containers.length > 1)
  if (!crowded || selector.containerNames) return []
  const { pod, container } = crowded
  return [
    statement('first-container-only', {
      pod: pod.name,
      container,
      others: pod.containers.slice(1),
    }),
  ]
}
