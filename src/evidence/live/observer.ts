import type { ChaosKind } from '../../chaos/kinds.ts'
import type { RunRecord } from '../../chaos/run-record.ts'
import { type Reason, type Statement, statement } from '../../findings/finding.ts'
import type { ClusterClient } from '../../kube/client.ts'
import type { Logger } from '../../support/log.ts'
import { firstFew } from '../../support/units.ts'
import { type Collection, createWatches, podsPath, type Watches } from './collection.ts'
import { createDaemonCredentials, type GivenCredentials } from './daemon-credentials.ts'
import { DAEMON_SELECTOR, type DaemonPod, readDaemonPod } from './daemon-pod.ts'
import { ownershipOf } from './evidence.ts'
import { Experiments } from './experiments.ts'
import { type PlacedContainer, Pods } from './pods.ts'
import { type Demand, NO_DAEMON, Sampler } from './sampler.ts'
import { readUsage, type Usage } from './usage.ts'
import type { VisibleParts } from './workflow-nodes.ts'

/** What the user may look at. An undefined namespace stands for all. */
export interface Scope {
  daemonNamespace: string | undefined
  podNamespaces: string[]
  experiments: { kind: ChaosKind; namespace: string | undefined }[]
  workflowParts: VisibleParts
  /** What it leaves out, for the report. */
  notes: Reason[]
}

/** The live source of evidence: the API server's watches, and the daemons' samples. */
export class Observer implements Disposable {
  readonly watches: Watches
  readonly experiments: Experiments
  readonly pods: Pods
  readonly sampler: Sampler
  /** Resolves when everything in the scope has been listed once. */
  readonly listed: Promise<unknown>
  private readonly daemonPods: Collection<DaemonPod | null>
  private readonly closing = new AbortController()

  constructor(
    cluster: ClusterClient,
    readonly scope: Scope,
    credentials: GivenCredentials,
    log: Logger,
  ) {
    this.sampler = new Sampler(cluster, createDaemonCredentials(cluster, credentials))
    this.watches = createWatches(cluster, log, this.closing.signal, () => this.now())
    this.experiments = new Experiments(this.watches, () => this.now())
    this.pods = new Pods(this.watches, () => this.now())
    this.daemonPods = this.watches.start({
      path: podsPath(scope.daemonNamespace),
      query: { labelSelector: DAEMON_SELECTOR },
      reduce: (object) => readDaemonPod(object) ?? null,
    })
    this.listed = Promise.all([
      this.daemonPods.listed,
      ...scope.podNamespaces.map((namespace) => this.pods.watch(namespace)),
      ...scope.experiments.map(({ kind, namespace }) => this.experiments.watch(kind, namespace)),
    ])
  }

  now(): number {
    return this.sampler.now()
  }

  daemons(): DaemonPod[] {
    return [...this.daemonPods.items.values()].filter((daemon) => daemon !== null)
  }

  sample(demand: Demand): Promise<void> {
    this.experiments.forget(demand.since)
    this.pods.forget(demand.since)
    return this.sampler.sample(this.daemons(), demand)
  }

  /** Those of a run's targets whose pod has been seen on a node. */
  place({ targets = [], createdAt }: RunRecord): PlacedContainer[] {
    return targets.flatMap(({ namespace, pod, container, injections }) => {
      const node = this.pods.find({ namespace, pod }, injections[0]?.start ?? createdAt)?.node
      return node ? { namespace, pod, container, node } : []
    })
  }

  /** Of the last `seconds`. Without a run, no stressor counts as its own. */
  usage(container: PlacedContainer, seconds: number, run?: RunRecord): Usage | undefined {
    const since = (this.sampler.lastSampled(container.node) ?? 0) - seconds
    const isOwn = run ? ownershipOf(this, run, container) : () => false
    return readUsage(this.sampler.read([container], since), isOwn)
  }

  /** Why some of these containers are not being sampled. */
  problemsOf(containers: readonly PlacedContainer[]): string[] {
    const nodes = [...new Set(containers.map(({ node }) => node))]
    const { bare = [], failing = [] } = Object.groupBy(nodes, (node) => {
      const problem = this.sampler.problemOn(node)
      return problem === undefined ? 'fine' : problem === NO_DAEMON ? 'bare' : 'failing'
    })
    return [
      bare.length > 0 &&
        `no daemon serves the targets on ${firstFew(bare)}. Check the chart's tolerations, nodeSelector and namespaces`,
      failing[0] &&
        `no samples come from ${firstFew(failing)}: ${this.sampler.problemOn(failing[0])}`,
    ].filter((problem) => typeof problem === 'string')
  }

  /** Says where a daemon answers, but cannot tell stressors from the application. */
  blindness(containers: readonly PlacedContainer[]): Statement | undefined {
    const oneOnEachNode = new Map(containers.map((container) => [container.node, container]))
    const blind = [...oneOnEachNode].filter(
      ([, one]) => this.usage(one, 1)?.seesStressors === false,
    )
    if (blind.length === 0) return undefined
    return statement('stressors-not-visible', { nodes: blind.map(([node]) => node) })
  }

  [Symbol.dispose](): void {
    this.closing.abort()
    this.sampler.close()
  }
}
