import { findKind } from '../chaos/kinds.ts'
import { readParent, withWorkflow } from '../chaos/parent.ts'
import type { RunRecord, TargetRecord } from '../chaos/run-record.ts'
import { type Collection, chaosPath, uidOf } from '../evidence/live/collection.ts'
import type { Observer } from '../evidence/live/observer.ts'
import {
  trueConditions,
  type WorkflowNode,
  watchWorkflowNodes,
} from '../evidence/live/workflow-nodes.ts'
import { Field } from '../support/field.ts'
import type { Subject } from '../verdict/result.ts'
import { type Allotment, allotmentOf } from './allotment.ts'
import type { History } from './completion.ts'
import { type FollowedKind, PLURALS, type Plan } from './plan.ts'

/** The StressChaos, Workflow or Schedule that is followed, and the experiments that belong to it. */
export class Followed {
  readonly subject: Subject
  readonly uid: string
  readonly createdAt: number
  readonly followedSince: number
  /** Empty for anything but a Workflow. */
  readonly nodes: () => WorkflowNode[] = () => []
  /** A Workflow's or Schedule's latest version. */
  private object: unknown
  private isAccomplished = false
  private deletedAt: number | undefined
  private ignoresNewRuns = false
  /** By uid, the Schedules that create its runs: itself, or a Workflow's steps of that kind. */
  private readonly schedules = new Map<string | undefined, { step: string | undefined }>()
  private scheduleSteps: Collection<string> | undefined
  /** By uid, each as the observer has it, and with its step filled in. */
  private readonly records = new Map<string, { seen: RunRecord; member: RunRecord }>()
  private sorted: RunRecord[] = []
  private stressRuns: RunRecord[] = []
  /** The observer's records as last read. The lifecycle asks many times between two changes. */
  private lastRead: readonly RunRecord[] | undefined

  constructor(
    readonly kind: FollowedKind,
    object: unknown,
    readonly plan: Plan,
    private readonly observer: Observer,
  ) {
    const metadata = new Field(object).get('metadata')
    const [namespace = '', name = '', generateName] = ['namespace', 'name', 'generateName'].map(
      (key) => metadata.get(key).string(),
    )
    this.subject = { kind, namespace, name, generateName }
    this.uid = uidOf(object)
    this.followedSince = observer.now()
    this.createdAt = metadata.get('creationTimestamp').time() ?? this.followedSince
    this.recordParent(object)

    const chaosKind = findKind(kind)
    if (chaosKind) observer.experiments.introduce(chaosKind, object)
    else this.watchParent()
    if (kind === 'Workflow') {
      const { watches, scope } = observer
      const workflow = { namespace, name, createdAt: this.createdAt }
      this.nodes = watchWorkflowNodes(watches, workflow, scope.workflowParts, () => observer.now())
    }
  }

  get title(): string {
    return `${this.kind} ${this.subject.namespace}/${this.subject.name}`
  }

  /** Its experiments of every kind, oldest first. */
  members(): RunRecord[] {
    const all = this.observer.experiments.all()
    if (all === this.lastRead) return this.sorted
    this.lastRead = all
    let hasChanged = false
    for (const seen of all) {
      const known = this.records.get(seen.uid)
      if (known ? known.seen === seen : !this.owns(seen)) continue
      this.records.set(seen.uid, { seen, member: this.withStep(seen) })
      hasChanged = true
    }
    if (hasChanged) {
      const members = [...this.records.values()].map(({ member }) => member)
      this.sorted = members.sort((a, b) => (a.createdAt ?? 0) - (b.createdAt ?? 0))
      this.stressRuns = this.sorted.filter(({ kind }) => kind === 'StressChaos')
    }
    return this.sorted
  }

  runs(): RunRecord[] {
    this.members()
    return this.stressRuns
  }

  /** Whether Chaos Mesh has done anything with it. */
  hasStarted(): boolean {
    if (this.kind === 'Schedule') return true
    if (this.kind === 'StressChaos') return this.members().some(wasInjected)
    return this.members().length > 0 || trueConditions(new Field(this.object)).has('Scheduled')
  }

  /** Whether it may create further experiments. */
  mayStartMore(): boolean {
    const isOver = this.deletedAt !== undefined || this.ignoresNewRuns || this.isAccomplished
    return this.kind !== 'StressChaos' && !isOver
  }

  hasEnded(): boolean {
    return !this.mayStartMore() && this.members().every(({ endedAt }) => endedAt !== undefined)
  }

  /** Whether it, or one of its experiments, is still in the cluster. */
  exists(): boolean {
    const hasParent = this.kind !== 'StressChaos' && this.deletedAt === undefined
    return hasParent || this.members().some(({ uid }) => this.observer.experiments.exists(uid))
  }

  /** Unfinished nodes and Schedule steps go on creating experiments after their Workflow is deleted. */
  hasActiveParts(): boolean {
    const hasActiveNode = this.nodes().some(({ end }) => end === undefined)
    return hasActiveNode || Boolean(this.scheduleSteps?.items.size)
  }

  /** Whether the Schedule step that created this run has ended. */
  hasScheduleEnded({ parent }: RunRecord): boolean {
    const isScheduleStep = this.scheduleSteps !== undefined && parent?.kind === 'Schedule'
    return isScheduleStep && !this.scheduleSteps?.items.values().some((uid) => uid === parent.uid)
  }

  ignoreNewRuns(): void {
    this.ignoresNewRuns = true
  }

  allotmentOf(run: RunRecord): Allotment {
    return allotmentOf(run, { plan: this.plan, createdAt: this.createdAt, nodes: this.nodes() })
  }

  history(): History {
    const annotations = new Field(this.object).get('metadata').get('annotations')
    const { kind, plan, createdAt, followedSince } = this
    return {
      ...{ kind, plan, createdAt, followedSince },
      members: this.members(),
      nodes: this.nodes(),
      visible: this.observer.scope.workflowParts,
      hasAbortAnnotation: annotations.get('workflow.chaos-mesh.org/abort').string() === 'true',
      deletedUnfinishedAt: this.isAccomplished ? undefined : this.deletedAt,
    }
  }

  private owns({ uid, namespace, parent, createdAt = 0, endedAt }: RunRecord): boolean {
    if (uid === this.uid) return true
    if (!parent || namespace !== this.subject.namespace || this.ignoresNewRuns) return false
    // A Schedule keeps its finished runs, and an earlier Workflow of this name may have left some.
    const isOld = createdAt < this.createdAt || (endedAt ?? Infinity) < this.followedSince - 1
    if (isOld) return false
    if (parent.kind === 'Schedule') return this.schedules.has(parent.uid)
    return this.kind === 'Workflow' && parent.name === this.subject.name
  }

  private withStep(record: RunRecord): RunRecord {
    const { parent } = record
    if (parent?.kind !== 'Schedule') return withWorkflow(record, this.object)
    return { ...record, parent: { ...parent, step: this.schedules.get(parent.uid)?.step } }
  }

  private recordParent(object: unknown): void {
    this.object = object
    this.isAccomplished ||= trueConditions(new Field(object)).has('Accomplished')
  }

  private watchParent(): void {
    const { kind, uid, observer } = this
    const { namespace, name } = this.subject
    if (kind === 'Schedule') this.schedules.set(uid, { step: undefined })
    if (this.plan.kinds.has('Schedule')) {
      this.scheduleSteps = observer.watches.start({
        path: chaosPath(PLURALS.Schedule, namespace),
        query: { labelSelector: `chaos-mesh.org/workflow=${name}` },
        reduce: (object) => {
          const step = readParent(new Field(object).get('metadata'))?.step
          this.schedules.set(uidOf(object), { step })
          // Its first run may have arrived before it.
          this.lastRead = undefined
          return uidOf(object)
        },
      })
    }
    const parents: Collection<unknown> = observer.watches.start({
      path: chaosPath(PLURALS[kind], namespace),
      query: { fieldSelector: `metadata.name=${name}` },
      reduce: (object) => object,
      onChange: (key, object) => {
        if (key !== `${namespace}/${name}`) return
        if (uidOf(object) === uid) this.recordParent(object)
        else this.deletedAt ??= observer.now()
      },
      onList: () => {
        if (!parents.items.has(`${namespace}/${name}`)) this.deletedAt ??= observer.now()
      },
    })
  }
}

/** Whether the target has an injection that Chaos Mesh has not recovered. */
export function isInjected({ injections }: TargetRecord): boolean {
  return injections.some(({ end }) => end === undefined)
}

export function wasInjected({ targets = [] }: RunRecord): boolean {
  return targets.some(({ injections }) => injections.length > 0)
}
