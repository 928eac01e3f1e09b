// The time that a run is given. A Workflow's step has no duration: Chaos Mesh deletes its object at
// the deadline of its WorkflowNode, or of any group above that. Pure.
import type { RunRecord } from '../chaos/run-record.ts'
import type { WorkflowNode } from '../evidence/live/workflow-nodes.ts'
import { type Plan, shortest } from './plan.ts'

/** A step's object has its WorkflowNode's name as `generateName`, which Kubernetes cuts to this. */
const MAX_PREFIX_LENGTH = 58

export interface Allotment {
  /** When its time began to count, which for a step may be before its object was created. */
  start: number
  /** When the run's own duration or deadline would end it, ignoring the groups above it. */
  ownDeadline: number | undefined
  /** When Chaos Mesh must end it. */
  deadline: number | undefined
  /** False if the step's node was not seen. A group's deadline may then come earlier. */
  isExact: boolean
}

export interface Context {
  plan: Plan
  /** When the followed StressChaos, Workflow or Schedule was created. */
  createdAt: number
  /** Oldest first. */
  nodes: readonly WorkflowNode[]
}

export function allotmentOf(run: RunRecord, { plan, createdAt, nodes }: Context): Allotment {
  const { parent, name } = run
  const created = run.createdAt ?? createdAt
  const isStep = parent?.kind === 'Workflow'
  const node = nodes.findLast(
    (one) =>
      one.step === parent?.step &&
      one.start <= created &&
      name.startsWith(one.name.slice(0, MAX_PREFIX_LENGTH)),
  )
  if (node) {
    const ownDeadline = isStep ? node.deadline : run.deadline
    const deadline = shortest(ownDeadline, ...deadlinesFrom(node, nodes))
    return { start: isStep ? node.start : created, ownDeadline, deadline, isExact: true }
  }

  const seconds = plan.templates.get(parent?.step ?? '')?.deadline
  const entrySeconds = plan.templates.values().next().value?.deadline
  const ownDeadline = isStep ? seconds && created + seconds : run.deadline
  const deadline = shortest(ownDeadline, entrySeconds && createdAt + entrySeconds)
  return { start: created, ownDeadline, deadline, isExact: plan.templates.size === 0 }
}

/** The deadlines of a node and of the groups above it. */
function deadlinesFrom(node: WorkflowNode, nodes: readonly WorkflowNode[]): (number | undefined)[] {
  const path = new Set([node])
  for (const { parent } of path) {
    const group = nodes.find(({ name }) => name === parent)
    if (group) path.add(group)
  }
  return [...path].map(({ deadline }) => deadline)
}
