// Which of a container's stressors belong to an experiment.
import type { Neighbour, Resource, Run, Span, Timeline } from '../../evidence/evidence.ts'
import type { Injection } from '../../evidence/injections.ts'
import { isAliveDuring, type ProcessTree } from '../../evidence/process-trees.ts'
import { STRESS_KIND } from '../../evidence/series-names.ts'

export type Ownership = {
  /** `contested` where it may as well be another experiment's. */
  own: Map<Injection, ProcessTree | 'contested'>
  /** Started by this experiment beside those, by an attempt that half failed. */
  strays: ProcessTree[]
  /** Running during this experiment, and put there by one that does not count as injected. */
  unlisted: ProcessTree[]
}

/** Between a stressor's start and the event that records it. */
const START_SLACK_SECONDS = 3
/** A pid that was started further from its link than this has been reused. */
const LINK_SLACK_SECONDS = 60

/** The experiments on one container. */
type Claims<Other extends Neighbour = Neighbour> = {
  run: Pick<Run, 'created' | 'deadline' | 'request'>
  lifetime: Span
  own: Timeline
  others: readonly Other[]
}

type Stressor = Pick<ProcessTree, 'resource' | 'pid' | 'start'>

/**
 * The one rule for whose a stressor is. An experiment's status names most of its stressors. For
 * the rest, as when a write of the status was lost, the time of their start decides.
 */
export function claimOf(stressor: Stressor, claims: Claims): 'ours' | 'contested' | 'not-ours' {
  const { own, others } = claims
  if (isLinked(stressor, own)) return 'ours'
  if (others.some((other) => isLinked(stressor, other)) || !couldHaveStarted(stressor, claims)) {
    return 'not-ours'
  }
  return others.some((other) => lacksOneLike(stressor, other)) ? 'contested' : 'ours'
}

export function ownershipOf(
  resource: Resource,
  allTrees: readonly ProcessTree[],
  claims: Claims<Neighbour & { overlaps: boolean }>,
): Ownership {
  const { injections } = claims.own
  const trees = allTrees
    .filter((tree) => tree.resource === resource)
    .sort((a, b) => a.start - b.start)
  const {
    ours = [],
    contested = [],
    'not-ours': foreign = [],
  } = Object.groupBy(trees, (tree) => claimOf(tree, claims))
  const own: Ownership['own'] = new Map()
  for (const tree of ours.filter((one) => isLinked(one, claims.own))) {
    const distance = ({ start }: Injection): number => Math.abs(start - tree.start)
    const [nearest] = injections.toSorted((a, b) => distance(a) - distance(b))
    if (nearest) own.set(nearest, tree)
  }
  for (const injection of injections.filter((one) => !own.has(one))) {
    const begins = ({ start }: ProcessTree): boolean => beganWith(start, injection)
    const tree = contested.some(begins) ? 'contested' : ours.findLast(begins)
    if (tree) own.set(injection, tree)
  }

  const taken = new Set(own.values())
  const overlapping = claims.others.filter(({ overlaps }) => overlaps)
  const unlisted = foreign.filter(
    (tree) =>
      injections.some((injection) => isAliveDuring(tree, injection)) &&
      !overlapping.some((other) => isLinked(tree, other) || lacksOneLike(tree, other)),
  )
  return { own, strays: ours.filter((tree) => !taken.has(tree)), unlisted }
}

/** True unless the experiment is known not to stress this resource. */
export function mayStress({ kind, stresses }: Neighbour, resource: Resource): boolean {
  return kind === STRESS_KIND && (!stresses?.isComplete || stresses.resources.includes(resource))
}

/** Chaos Mesh starts a stressor only in a container that does not count as injected. */
function couldHaveStarted({ resource, start }: Stressor, { run, lifetime, own }: Claims): boolean {
  if (run.request && !run.request[resource]) return false
  const injection = own.injections.find((one) => beganWith(start, one))
  if (injection) {
    // An attempt that half failed comes before the one that the status names, in whole seconds.
    const named = linkedStart(own, resource, injection)
    return named === undefined || start < named + 1
  }
  const isInjected = own.injections.some((one) => start > one.start && start <= one.clearedBy)
  const latest =
    own.injections.length === 0
      ? lifetime.end + START_SLACK_SECONDS
      : Math.min(lifetime.end, run.deadline ?? lifetime.end)
  return !isInjected && start >= (run.created ?? lifetime.start) - 1 && start <= latest
}

/** Whether the other experiment has an injection that began with it, and names no stressor for that. */
function lacksOneLike({ resource, start }: Stressor, other: Neighbour): boolean {
  return (
    mayStress(other, resource) &&
    other.injections.some(
      (injection) =>
        beganWith(start, injection) && linkedStart(other, resource, injection) === undefined,
    )
  )
}

/** When the stressor started that the status names for this injection. */
function linkedStart(
  { links }: Timeline,
  resource: Resource,
  injection: Injection,
): number | undefined {
  return links
    .filter((link) => link.resource === resource)
    .flatMap(({ startedAt }) => startedAt ?? [])
    .findLast((startedAt) => beganWith(startedAt, injection))
}

function isLinked({ resource, pid, start }: Stressor, { links }: Timeline): boolean {
  return links.some(
    (link) =>
      link.pid === pid &&
      link.resource === resource &&
      Math.abs((link.startedAt ?? start) - start) <= LINK_SLACK_SECONDS,
  )
}

function beganWith(start: number, injection: Injection): boolean {
  return (
    start >= injection.cleanUntil - START_SLACK_SECONDS &&
    start <= injection.start + START_SLACK_SECONDS
  )
}
