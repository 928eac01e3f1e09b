// What a Workflow's steps did. Each step has a WorkflowNode, but a Task's exit code is only in its pod,
// and a StatusCheck's failure only in an object that Chaos Mesh deletes a second later.
import { Field } from '../../support/field.ts'
import { chaosPath, podsPath, type Watches } from './collection.ts'

/** The objects of a Workflow that the user may list and watch. */
export type VisibleParts = { nodes: boolean; taskPods: boolean; statusChecks: boolean }

export interface WorkflowNode {
  name: string
  /** The name of its template. */
  step: string
  /** Its template's type. */
  kind: string
  /** The name of its group's node. */
  parent: string | undefined
  start: number
  /** When we saw it end: a node's conditions have no times. */
  end: number | undefined
  deadline: number | undefined
  exists: boolean
  /** The types of the conditions that were ever seen true. Deleting a node resets them. */
  conditions: ReadonlySet<string>
  /** For a Task with branches: the templates that it chose, once it has chosen. */
  branches: 'none' | 'undecided' | string[]
  abortsOnFailure: boolean
  /** The last state of a Task's pod. */
  task: TaskPod | undefined
  /** The last state of a StatusCheck. */
  statusCheck: StatusCheck | undefined
}

export interface TaskPod {
  phase: string | undefined
  /** Of the Task's own container, as is the next. */
  exitCode: number | undefined
  /** Such as ImagePullBackOff, OOMKilled or Evicted. */
  reason: string | undefined
}

export interface StatusCheck {
  isContinuous: boolean
  conditions: ReadonlySet<string>
  /** Of all the probes that were seen: Success, Failure, both or neither. */
  outcomes: ReadonlySet<string>
}

const ENDINGS = ['Accomplished', 'DeadlineExceed', 'Aborted']

/** Returns a function that gives every node that was seen so far, oldest first. */
export function watchWorkflowNodes(
  watches: Watches,
  workflow: { namespace: string; name: string; createdAt: number },
  visible: VisibleParts,
  now: () => number,
): () => WorkflowNode[] {
  const { namespace, createdAt } = workflow
  const query = { labelSelector: `chaos-mesh.org/workflow=${workflow.name}` }
  type Node = Omit<WorkflowNode, 'task' | 'statusCheck'> & { container: string | undefined }
  const nodes = new Map<string, Node>()
  /** Both by the name of their node. */
  const taskStatuses = new Map<string, Field>()
  const statusChecks = new Map<string, StatusCheck>()
  let all: WorkflowNode[] | undefined

  function recordNode(key: string, object: Field | undefined): void {
    const known = nodes.get(key)
    const start = object?.get('metadata').get('creationTimestamp').time()
    all = undefined
    if (!object && known) nodes.set(key, { ...known, exists: false, end: known.end ?? now() })
    // An earlier Workflow of this name may have left some.
    if (!object || start === undefined || start < createdAt) return

    const spec = object.get('spec')
    const conditions = trueConditions(object).union(known?.conditions ?? new Set<string>())
    nodes.set(key, {
      name: object.get('metadata').get('name').string() ?? '',
      step: spec.get('templateName').string() ?? '',
      kind: spec.get('type').string() ?? '',
      parent: controllerOf(object),
      start,
      end: known?.end ?? (ENDINGS.some((type) => conditions.has(type)) ? now() : undefined),
      deadline: spec.get('deadline').time(),
      exists: true,
      conditions,
      branches: Array.isArray(known?.branches) ? known.branches : readBranches(object),
      abortsOnFailure: spec.get('abortWithStatusCheck').boolean() === true,
      container: spec.get('task').get('container').get('name').string(),
    })
  }

  function watchPart(path: string, record: (node: string, object: Field) => void): void {
    watches.start({
      ...{ path, query },
      reduce(object) {
        const field = new Field(object)
        record(controllerOf(field) ?? '', field)
        all = undefined
        return null
      },
    })
  }

  if (visible.nodes) {
    const path = chaosPath('workflownodes', namespace)
    watches.start({ path, query, reduce: (object) => new Field(object), onChange: recordNode })
  }
  if (visible.taskPods) {
    watchPart(podsPath(namespace), (node, pod) => {
      // A running pod that goes with its Workflow is killed, and that exit code is not the Task's.
      const isKilled = pod.get('metadata').get('deletionTimestamp').present
      if (!isKilled) taskStatuses.set(node, pod.get('status'))
    })
  }
  if (visible.statusChecks) {
    watchPart(chaosPath('statuschecks', namespace), (node, check) => {
      const known = statusChecks.get(node)
      const records = check.get('status').get('records').list() ?? []
      const outcomes = records.flatMap((record) => record.get('outcome').string() ?? [])
      statusChecks.set(node, {
        isContinuous: check.get('spec').get('mode').string() === 'Continuous',
        conditions: new Set([...trueConditions(check), ...(known?.conditions ?? [])]),
        outcomes: new Set([...outcomes, ...(known?.outcomes ?? [])]),
      })
    })
  }

  return () => {
    all ??= [...nodes.values()]
      .map(({ container, ...node }) => {
        const status = taskStatuses.get(node.name)
        const task = status && readTaskPod(status, container)
        return { ...node, task, statusCheck: statusChecks.get(node.name) }
      })
      .sort((a, b) => a.start - b.start)
    return all
  }
}

function controllerOf(object: Field): string | undefined {
  return object.get('metadata').get('labels').get('chaos-mesh.org/controlled-by').string()
}

export function trueConditions(object: Field): Set<string> {
  const conditions = object.get('status').get('conditions').list() ?? []
  return new Set(
    conditions
      .filter((condition) => condition.get('status').string() === 'True')
      .map((condition) => condition.get('type').string() ?? ''),
  )
}

function readBranches(node: Field): WorkflowNode['branches'] {
  if (!node.get('spec').get('conditionalBranches').list()?.length) return 'none'
  const branches = node.get('status').get('conditionalBranchesStatus').get('branches').list() ?? []
  const resultOf = (branch: Field): string | undefined => branch.get('evaluationResult').string()
  if (branches.length === 0 || branches.some((one) => resultOf(one) === 'Unknown'))
    return 'undecided'
  return branches
    .filter((branch) => resultOf(branch) === 'True')
    .map((branch) => branch.get('target').string() ?? '')
}

function readTaskPod(status: Field, container: string | undefined): TaskPod {
  const statuses = status.get('containerStatuses').list() ?? []
  const own = statuses.find((one) => one.get('name').string() === container) ?? statuses[0]
  const [terminated, waiting] = ['terminated', 'waiting'].map((key) => own?.get('state').get(key))
  return {
    phase: status.get('phase').string(),
    exitCode: terminated?.get('exitCode').integer(),
    reason: [status, terminated, waiting].map((one) => one?.get('reason').string()).find(Boolean),
  }
}
