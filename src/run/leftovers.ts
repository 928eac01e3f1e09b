// What an experiment may have left in the cluster, and the commands that end it.
import type { RunRecord } from '../chaos/run-record.ts'
import { type TargetId, targetKey } from '../evidence/evidence.ts'
import type { Observer } from '../evidence/live/observer.ts'
import type { PlacedContainer } from '../evidence/live/pods.ts'
import { type Finding, finding, statement } from '../findings/finding.ts'
import { targetName } from '../verdict/report.ts'
import { type Followed, isInjected } from './followed.ts'
import type { ExperimentProgress } from './lifecycle.ts'
import { PLURALS } from './plan.ts'
import type { Reports } from './reports.ts'
import { MAX_NAMES } from './selection.ts'

/** How long a daemon may take to notice that a stressor has started or exited. */
const NOTICE_SECONDS = 1.5
/** How long to wait for a sample of a container that is no target. */
const BYSTANDER_SECONDS = 10

/**
 * Containers that match a run's selector and are not among its recorded targets. Each is sampled
 * until it shows no stressor of the run. `drawnAt` is when Chaos Mesh had chosen its targets.
 */
type Bystanders = { drawnAt: number; containers: PlacedContainer[] }

/** Keeps looking for a run's stressors until a sample from after its end shows none. */
export class Stressors {
  /** The uids of the runs whose stressors were seen to be gone. */
  private readonly settled = new Set<string>()
  /** By run uid: where a stressor was last seen alive. Kept in case its daemon then goes down. */
  private readonly lastSeen = new Map<string, { at: number; containers: PlacedContainer[] }>()
  private readonly bystanders = new Map<string, Bystanders>()

  constructor(
    private readonly followed: Followed,
    private readonly reports: Reports,
    private readonly observer: Observer,
  ) {}

  /** The runs whose containers must still be sampled. */
  unsettled(): RunRecord[] {
    return this.followed.runs().filter(({ uid }) => !this.settled.has(uid))
  }

  /**
   * Where its stressors may be. If Chaos Mesh's status write is lost, no record says where it has
   * injected, and its next attempt draws the pods anew.
   */
  containersOf(run: RunRecord): PlacedContainer[] {
    if (!run.targets?.length) return this.candidatesOf(run)
    return [...this.observer.place(run), ...this.bystandersOf(run).containers]
  }

  /** Where one of its stressors was alive in the latest sample. */
  runningIn(run: RunRecord): PlacedContainer[] {
    const { observer } = this
    const claimant = { ...run, endedAt: this.lastActiveAt(run) }
    const isRunning = (container: PlacedContainer): boolean =>
      Boolean(observer.usage(container, 1, claimant)?.runningPids.length)
    const now = run.targets?.length
      ? [...observer.place(run).filter(isRunning), ...this.stressedBystanders(run)]
      : this.candidatesOf(run).filter(isRunning)
    const { at = 0, containers = [] } = this.lastSeen.get(run.uid) ?? {}
    const unseen = containers.filter(({ node }) => (observer.sampler.lastSampled(node) ?? 0) <= at)
    const running = [...new Map([...now, ...unseen].map((one) => [targetKey(one), one])).values()]
    if (now.length > 0) this.lastSeen.set(run.uid, { at: observer.now(), containers: running })
    return running
  }

  /** Stops sampling the clean bystanders, and the runs that are judged and left no stressor. */
  settle(): void {
    for (const run of this.unsettled()) {
      if (run.targets?.length) this.dropCleanBystanders(run)
      if (!this.reports.isClosed(run.uid) || this.runningIn(run).length > 0) continue
      if (this.isSampledSinceEnd(run)) this.settled.add(run.uid)
    }
  }

  /** `endSeenAt` is when we learnt of the last run's end, from which a silent daemon gets its time. */
  state(endSeenAt: number): ReturnType<ExperimentProgress['stressors']> {
    const runs = this.unsettled()
    // A judged run has had its wait for the daemons, unless its stressor was last seen alive.
    const isAwaited = (run: RunRecord): boolean =>
      !this.isSampledSinceEnd(run) &&
      (!this.reports.isClosed(run.uid) || this.runningIn(run).length > 0)
    if (runs.some(isAwaited)) return { state: 'unsampled', since: endSeenAt }
    const stressed = runs.filter((run) => this.runningIn(run).length > 0)
    if (stressed.length === 0) return 'gone'
    const ends = stressed.map((run) => this.lastActiveAt(run) ?? endSeenAt)
    return { state: 'running', since: Math.max(...ends) }
  }

  isSampledSinceEnd(run: RunRecord): boolean {
    const end = this.lastActiveAt(run)
    const { sampler } = this.observer
    return (
      end !== undefined &&
      this.containersOf(run).every(({ node }) => !sampler.isAwaited(node, end + NOTICE_SECONDS))
    )
  }

  private candidatesOf(run: RunRecord): PlacedContainer[] {
    const selector = this.reports.stressOf(run)?.selector
    return selector ? this.observer.pods.select(selector) : []
  }

  private bystandersOf(run: RunRecord): Bystanders {
    return this.bystanders.getOrInsertComputed(run.uid, () => {
      const targets = run.targets ?? []
      const recorded = new Set(targets.map(targetKey))
      const starts = targets.flatMap(({ injections }) => injections[0]?.start ?? [])
      return {
        drawnAt: Math.min(this.observer.now(), ...starts),
        containers: this.candidatesOf(run).filter((one) => !recorded.has(targetKey(one))),
      }
    })
  }

  /** Only an attempt before the recorded one can have started a stressor there. */
  private stressedBystanders(run: RunRecord): PlacedContainer[] {
    const { drawnAt, containers } = this.bystandersOf(run)
    const claimant = { ...run, endedAt: drawnAt - NOTICE_SECONDS }
    return containers.filter((one) => this.observer.usage(one, 1, claimant)?.runningPids.length)
  }

  private dropCleanBystanders(run: RunRecord): void {
    const { sampler } = this.observer
    const bystanders = this.bystandersOf(run)
    const due = bystanders.drawnAt + 1 + NOTICE_SECONDS
    const isWaiting = this.observer.now() < due + BYSTANDER_SECONDS
    const stressed = new Set(this.stressedBystanders(run))
    bystanders.containers = bystanders.containers.filter(
      (one) => stressed.has(one) || (isWaiting && sampler.isAwaited(one.node, due)),
    )
  }

  /** An injection that is under way at a deletion can start its stressor until the object has gone. */
  private lastActiveAt({ uid, endedAt, targets = [] }: RunRecord): number | undefined {
    const isRecorded =
      targets.length > 0 && targets.every(({ injections }) => injections.length > 0)
    return isRecorded ? endedAt : (this.observer.experiments.goneAt(uid) ?? endedAt)
  }
}

/** `kubectl` and the flags that choose the cluster. */
export type Kubectl = readonly string[]

export function stressorsLeft(stressors: Stressors, kubectl: Kubectl): Finding[] {
  const runs = stressors.unsettled().filter((run) => stressors.runningIn(run).length > 0)
  if (runs.length === 0) return []
  const containers = runs.flatMap((run) => stressors.runningIn(run))
  const left = statement('stressor-left', {
    containers: [...new Set(containers.map(targetName))].slice(0, MAX_NAMES),
    isConfirmed: runs.every((run) => stressors.isSampledSinceEnd(run)),
    commands: deletePods(containers, kubectl),
  })
  return [finding('error', [left])]
}

/** For an object that was deleted, and that Chaos Mesh has not let go. */
export function notRecovered(followed: Followed, stressors: Stressors, kubectl: Kubectl): Finding {
  const { namespace, name } = followed.subject
  const injected = followed
    .members()
    .flatMap(({ targets = [] }) => targets)
    .filter(isInjected)
  const stressed = stressors.unsettled().flatMap((run) => stressors.runningIn(run))
  const plurals = [...followed.plan.kinds].map((kind) =>
    kind === 'Schedule' ? PLURALS.Schedule : kind.toLowerCase(),
  )
  // Delete the WorkflowNodes first, or Chaos Mesh would create their experiments again.
  const parts = [['workflownodes', ...plurals].join(), '-l', `chaos-mesh.org/workflow=${name}`]
  const commands = [
    ...(followed.kind === 'Workflow' ? [deleteCommand(kubectl, namespace, parts)] : []),
    ...deletePods([...injected, ...stressed], kubectl),
  ]
  return finding('error', [statement('not-recovered', { object: followed.title, commands })])
}

/** A stressor ends with its container. */
function deletePods(targets: readonly TargetId[], kubectl: Kubectl): string[] {
  return [...Map.groupBy(targets, ({ namespace }) => namespace)].map(([namespace, some]) =>
    deleteCommand(kubectl, namespace, ['pod', ...new Set(some.map(({ pod }) => pod))]),
  )
}

/** For a POSIX shell. It must not wait: only Chaos Mesh's manager, which may be down, removes its finalizers. */
export function deleteCommand(
  kubectl: Kubectl,
  namespace: string,
  what: readonly string[],
): string {
  return [...kubectl, '-n', namespace, 'delete', '--wait=false', ...what]
    .map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`))
    .join(' ')
}
