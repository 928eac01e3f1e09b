import type { Json } from '../api-client.ts'
import { secondsOf } from './experiment.ts'
import {
  API_VERSION,
  embeddedSpec,
  FOREGROUND,
  holds,
  type Manager,
  ownedBy,
  patchStatus,
  remove,
  reread,
  unlessGone,
} from './objects.ts'
import { adoptSchedule, firesByItself } from './schedule.ts'
import { timestamp } from './status.ts'

const ABORT_ANNOTATION = 'workflow.chaos-mesh.org/abort'
const POLL_MS = 200
const TICK_MS = 20

/** By type: whether the condition holds, and its reason. */
type Conditions = Record<string, [boolean, string?]>

/** A WorkflowNode while it is played. */
interface Step {
  node: Json
  conditions: Conditions
  /** Adds to its status. */
  write(conditions: Conditions, status?: object): Promise<void>
  /** Its status says that it has finished, or its Workflow has gone. */
  isOver(): boolean
  /** It or a step above it is about to be aborted or to pass its deadline. */
  isEnding(): boolean
}

const listOf = (conditions: Conditions) =>
  Object.entries(conditions).map(([type, [isTrue, reason = '']]) => ({
    ...{ type, status: isTrue ? 'True' : 'False', reason },
  }))

/** Knows `==` and `!=` on `exitCode` and `stdout`, with `&&` and `||`. The rest is Unknown. */
function evaluate(expression: string | undefined, context: Json): string {
  if (!expression) return 'True'
  const alternatives = expression.split('||').map((alternative) =>
    alternative.split('&&').map((term) => {
      const [, name, operator, value] =
        /^\s*(exitCode|stdout)\s*([=!]=)\s*(\d+|".*")\s*$/.exec(term) ?? []
      return name && (context[name] === JSON.parse(value)) === (operator === '==')
    }),
  )
  if (alternatives.flat().includes(undefined)) return 'Unknown'
  return alternatives.some((terms) => terms.every(Boolean)) ? 'True' : 'False'
}

/**
 * Runs a Workflow, and returns once it is deleted. It also plays the garbage collector, which a
 * cluster without a controller manager lacks.
 */
export async function playWorkflow(manager: Manager, workflow: Json) {
  const { api, isRunning } = manager
  const { name: workflowName, namespace } = workflow.metadata
  const owned: Json[] = []
  let isAborted = false
  let isDeleted = false
  const isAlive = () => isRunning() && !isDeleted

  async function createChild(owner: Json, kind: string, prefix: string, spec: object) {
    const metadata = {
      namespace,
      generateName: `${prefix}-`,
      labels: {
        ...(kind === 'Pod' && owner.spec.task.labels),
        'chaos-mesh.org/controlled-by': owner.metadata.name,
        'chaos-mesh.org/workflow': workflowName,
      },
      ownerReferences: ownedBy(owner),
      ...(['WorkflowNode', 'Pod', 'StatusCheck'].includes(kind) && { finalizers: [FOREGROUND] }),
    }
    const apiVersion = kind === 'Pod' ? 'v1' : API_VERSION
    const child = await manager.create({ apiVersion, kind, metadata, spec })
    if (child) owned.push(child)
    return child
  }

  function createNode(owner: Json, templateName: string) {
    const template = workflow.spec.templates.find(({ name }: Json) => name === templateName)
    if (!template) throw new Error(`${workflowName} has no template ${templateName}`)
    const { name, templateType: type, deadline: duration, ...rest } = template
    const now = Date.now()
    const [startTime, deadline] = [0, secondsOf(duration || '')].map((seconds) =>
      timestamp(new Date(now + seconds * 1000)),
    )
    const spec = { ...rest, templateName, workflowName, type, startTime }
    return createChild(owner, 'WorkflowNode', name, { ...spec, ...(duration && { deadline }) })
  }

  /** Polls until `probe` gives something. Undefined if the step is over first. */
  async function during(step: Step, probe: () => Promise<Json> = async () => {}, ms = TICK_MS) {
    for (let probeAt = 0; !step.isOver(); await Bun.sleep(TICK_MS)) {
      if (Date.now() < probeAt) continue
      probeAt = Date.now() + ms
      const found = await probe()
      if (found) return found
    }
  }

  async function playChildren(step: Step, templates: string[], { serial = false } = {}) {
    const finished = new Map<string, boolean>()
    function named(wanted: boolean) {
      const names = [...finished].filter(([, is]) => is === wanted).map(([name]) => ({ name }))
      return names.length > 0 ? names : null
    }
    const write = () =>
      step.write(
        { Accomplished: [(named(true)?.length ?? 0) === templates.length] },
        { activeChildren: named(false), finishedChildren: named(true) },
      )
    async function runChild(template: string) {
      if (step.isEnding()) return
      const child = await createNode(step.node, template)
      finished.set(child.metadata.name, false)
      await write()
      await runNode(child, step)
      finished.set(child.metadata.name, true)
      if (!serial) await write()
    }
    if (serial) for (const template of templates) await runChild(template)
    else await Promise.all(templates.map(runChild))
    await write()
  }

  /** The exit code is in the pod alone, unless the Task has branches. */
  async function playTask(step: Step) {
    const { task, conditionalBranches = [] } = step.node.spec
    // The rig may have no scheduler.
    const nodeName = (await api.get('/api/v1/nodes')).items[0]?.metadata.name
    const spec = { restartPolicy: 'Never', containers: [task.container], volumes: task.volumes }
    const pod = await createChild(step.node, 'Pod', step.node.metadata.name, { ...spec, nodeName })
    if (!pod) return
    const branchesBy = (resultOf: (expression: string) => string) =>
      conditionalBranches.map(({ target, expression }: Json) => ({
        ...{ target, evaluationResult: resultOf(expression) },
      }))
    const hasBranches = conditionalBranches.length > 0
    const unknown = hasBranches ? { branches: branchesBy(() => 'Unknown') } : {}
    await step.write({}, { conditionalBranchesStatus: unknown })

    async function exitOfPod() {
      const { status } = (await reread(api, pod)) ?? {}
      if (!['Succeeded', 'Failed'].includes(status?.phase)) return
      return status.containerStatuses[0].state.terminated
    }
    const exit = await during(step, exitOfPod, POLL_MS)
    if (!exit) return
    if (!hasBranches) return playChildren(step, [])

    const log = await api.get(`/api/v1/namespaces/${namespace}/pods/${pod.metadata.name}/log`)
    const context = { exitCode: exit.exitCode, stdout: log.trim() }
    const branches = branchesBy((expression) => evaluate(expression, context))
    const conditionalBranchesStatus = { branches, context: [JSON.stringify(context)] }
    await step.write({}, { conditionalBranchesStatus })
    const targetsThatAre = (result: string) =>
      branches.flatMap((one: Json) => (one.evaluationResult === result ? [one.target] : []))
    if (targetsThatAre('Unknown').length === 0) await playChildren(step, targetsThatAre('True'))
  }

  /** Without `abortWithStatusCheck`, only the StatusCheck says that it failed, and it is deleted. */
  async function playStatusCheckStep(step: Step) {
    const { metadata, spec } = step.node
    const check = await createChild(step.node, 'StatusCheck', metadata.name, spec.statusCheck)
    if (!check) return
    await step.write({ Accomplished: [false], Aborted: [false] })
    async function completion() {
      const current = await reread(api, check)
      return current && holds(current, 'Completed') && current
    }
    const completed = await during(step, completion, POLL_MS)
    if (completed) {
      const aborts = !!spec.abortWithStatusCheck && !holds(completed, 'SuccessThresholdExceed')
      await step.write({
        Accomplished: [true, 'StatusCheckCompleted'],
        Aborted: aborts ? [true, 'StatusCheckNotExceedSuccessThreshold'] : [false],
      })
      // Chaos Mesh panics on a Workflow that has no annotations, and the other steps go on.
      if (aborts && Object.keys((await reread(api, workflow))?.metadata.annotations ?? {})[0]) {
        await api.patch(workflow, { metadata: { annotations: { [ABORT_ANNOTATION]: 'true' } } })
        isAborted = true
      }
    }
    await remove(api, check)
  }

  /** A chaos or Schedule step. The next step starts at once, while this one may still recover. */
  async function playChaos(step: Step) {
    const { metadata, spec } = step.node
    if (spec.type === 'Schedule' && !firesByItself(spec.schedule)) return
    const absent: Conditions = { ChaosInjected: [false, 'ChaosCRNotExists'] }
    const chaos = await createChild(step.node, spec.type, metadata.name, embeddedSpec(spec))
    if (!chaos) return step.write(absent)
    const chaosResource = { apiGroup: 'chaos-mesh.org', kind: spec.type, name: chaos.metadata.name }
    await step.write({ ChaosInjected: [true, 'ChaosCRCreated'] }, { chaosResource })

    const schedule = spec.type === 'Schedule' && adoptSchedule(manager, chaos, spec.startTime)
    const deadline = Date.parse(spec.deadline) || Infinity
    await during(step, schedule ? () => schedule.reconcile(deadline) : undefined)
    // A run that is due at the deadline is created, and deleted before it gets a status.
    if (schedule && isAlive()) await schedule.fireIfDue()
    await remove(api, chaos)
    if (schedule) await schedule.removeRuns()
    // While a finalizer holds the object, the node goes on naming it, and nothing corrects that.
    if (!(await reread(api, chaos))) await step.write(absent, { chaosResource: null })
  }

  function play(step: Step) {
    const { type, children = [] } = step.node.spec
    if (type === 'Serial' || type === 'Parallel') {
      return playChildren(step, children, { serial: type === 'Serial' })
    }
    if (type === 'Task') return playTask(step)
    if (type === 'StatusCheck') return playStatusCheckStep(step)
    if (type !== 'Suspend') return playChaos(step)
  }

  /** `onFinished` comes as soon as the node's status says so, before its children have ended. */
  async function runNode(node: Json, parent?: Step, onFinished?: () => Promise<void>) {
    const deadline = Date.parse(node.spec.deadline) || Infinity
    const has = (type: string, { conditions } = step) => conditions[type]?.[0] === true
    let writes = Promise.resolve()

    function ending(): Conditions | undefined {
      if (!parent && isAborted) return { Aborted: [true, 'WorkflowAborted'] }
      if (parent && has('Aborted', parent)) return { Aborted: [true, 'ParentNodeAborted'] }
      if (Date.now() >= deadline) return { DeadlineExceed: [true, 'NodeDeadlineExceed'] }
      if (parent && has('DeadlineExceed', parent)) {
        return { DeadlineExceed: [true, 'ParentNodeDeadlineExceed'] }
      }
    }

    const step: Step = {
      node,
      conditions: {},
      write(added, status) {
        writes = writes.then(async () => {
          if (!isAlive()) return
          const conditions = { ...step.conditions, ...added }
          const listed = listOf(conditions)
          await patchStatus(api, node, { ...status, conditions: listed[0] && listed })
          step.conditions = conditions
        })
        return writes
      },
      isOver: () =>
        !isAlive() || ['Accomplished', 'Aborted', 'DeadlineExceed'].some((type) => has(type)),
      isEnding: () => !isAlive() || !!ending() || !!parent?.isEnding(),
    }

    async function supervise() {
      const conditions = await during(step, async () => ending(), 0)
      if (conditions) await step.write(conditions)
      if (isAlive()) await onFinished?.()
    }

    if (!parent) await step.write({ Aborted: [false] })
    if (node.spec.deadline) await step.write({ DeadlineExceed: [false, 'NodeDeadlineNotExceed'] })
    await Promise.all([play(step), supervise()])

    // A step that finished early still gets this condition at its deadline.
    if (!node.spec.deadline || has('DeadlineExceed')) return
    const reason = has('Accomplished') ? 'NodeDeadlineOmitted' : 'NodeDeadlineExceed'
    const writeLate = () => step.write({ DeadlineExceed: [true, reason] }).catch(() => {})
    setTimeout(writeLate, Math.max(0, deadline - Date.now())).unref()
  }

  async function run() {
    const write = (status: object, isAccomplished: boolean) =>
      patchStatus(api, workflow, {
        ...status,
        conditions: listOf({ Scheduled: [true], Accomplished: [isAccomplished] }),
      })
    const entry = await createNode(workflow, workflow.spec.entry)
    await write({ entryNode: entry.metadata.name, startTime: timestamp() }, false)
    await runNode(entry, undefined, () => write({ endTime: timestamp() }, true))
  }

  async function awaitDeletion() {
    for (; isAlive(); await Bun.sleep(POLL_MS)) {
      const { metadata } = (await reread(api, workflow)) ?? {}
      if (!metadata || metadata.deletionTimestamp) isDeleted = true
      else if (metadata.annotations?.[ABORT_ANNOTATION] === 'true') isAborted = true
    }
  }

  await Promise.all([run(), awaitDeletion()])
  for (const object of owned.toReversed()) {
    if (!isRunning()) return
    await remove(api, object)
    while (isRunning() && (await reread(api, object))) await Bun.sleep(POLL_MS)
  }
  // A deletion in the foreground waits for this.
  if (isRunning() && (await reread(api, workflow))) {
    await unlessGone(api.patch(workflow, { metadata: { finalizers: null } }))
  }
}
