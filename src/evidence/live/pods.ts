import type { TargetRecord } from '../../chaos/run-record.ts'
import { type PodState, readContainerNames, readPodState } from '../../kube/pod-state.ts'
import { type PodHistory, type PodSighting, recordPod } from '../../kube/readiness.ts'
import { Field } from '../../support/field.ts'
import type { TargetId } from '../evidence.ts'
import { podsPath, type Watches } from './collection.ts'
import { type SelectablePod, type Selector, selectContainers } from './selector.ts'

export type PlacedContainer = TargetId & { node: string }

interface PodFacts extends SelectablePod {
  phase: string | undefined
  /** The init containers that run for as long as the pod does. */
  sidecars: readonly string[]
}

export interface Pod extends PodFacts {
  history: PodHistory
  /** Its history has ended, but it runs on, and Chaos Mesh still selects it. */
  isTerminating: boolean
}

type PodVersion = PodFacts & { state: PodState }

/** The pods of the targets' namespaces: where they run, and how they have fared. */
export class Pods {
  /** By `namespace/name`, oldest first: a StatefulSet gives a new pod the old one's name. */
  private readonly pods = new Map<string, Pod[]>()

  constructor(
    private readonly watches: Watches,
    private readonly now: () => number,
  ) {}

  /** Resolves after the first list. */
  watch(namespace: string): Promise<void> {
    return this.watches.start({
      path: podsPath(namespace),
      reduce: readPod,
      onChange: (key, version, missedSeconds) => {
        const missedSince = missedSeconds === undefined ? undefined : this.now() - missedSeconds
        this.update(key, version, { pod: version?.state, missedSince })
      },
    }).listed
  }

  /** The pod that had the name at that time, by default now. */
  find(
    { namespace, pod }: Omit<TargetId, 'container'>,
    at = Number.POSITIVE_INFINITY,
  ): Pod | undefined {
    const named = this.pods.get(`${namespace}/${pod}`)
    return named?.findLast(({ history }) => (history.createdAt ?? 0) <= at) ?? named?.[0]
  }

  /** Those that Chaos Mesh can select now. */
  present(): Pod[] {
    return [...this.pods.values()].flat().filter((pod) => !pod.history.gone || pod.isTerminating)
  }

  /** The containers that the selector may choose, on pods that have a node. */
  select(selector: Selector): PlacedContainer[] {
    return this.present().flatMap((pod) => {
      const { namespace, name, node } = pod
      if (!node) return []
      return selectContainers(selector, pod).map((container) => ({
        namespace,
        pod: name,
        container,
        node,
      }))
    })
  }

  /** If its pod turned unready since the injection: when it was ready again, or Infinity if not yet. */
  readyAgainAt(target: TargetRecord): number | undefined {
    const injectedAt = target.injections[0]?.start
    if (injectedAt === undefined) return undefined
    const history = this.find(target, injectedAt)?.history
    const last = history?.spells.at(-1)
    if (!last || history?.gone || last.since < injectedAt) return undefined
    return last.ready === false ? Infinity : last.since
  }

  /** Drops the pods that went before `time`. */
  forget(time: number): void {
    for (const [key, named] of this.pods) {
      while (!named[0]?.isTerminating && (named[0]?.history.gone?.at ?? time) < time) named.shift()
      if (named.length === 0) this.pods.delete(key)
    }
  }

  private update(key: string, version: PodVersion | undefined, sighting: PodSighting): void {
    const named = this.pods.getOrInsert(key, [])
    const last = named.at(-1)
    if (last) {
      last.history = recordPod(last.history, sighting, this.now())
      last.isTerminating = false
    }
    if (!version) return
    const { state, ...rest } = version
    const pod = { ...rest, isTerminating: state.deletedAt !== undefined }
    if (last && last.history.uid === state.uid) Object.assign(last, pod)
    else named.push({ ...pod, history: recordPod(undefined, sighting, this.now()) })
  }
}

function readPod(object: unknown): PodVersion {
  const [metadata, spec] = [new Field(object).get('metadata'), new Field(object).get('spec')]
  const labels = metadata.get('labels')
  const containers = (spec.get('containers').list() ?? []).flatMap(
    (one) => one.get('name').string() ?? [],
  )
  return {
    namespace: metadata.get('namespace').string() ?? '',
    name: metadata.get('name').string() ?? '',
    node: spec.get('nodeName').string(),
    labels: Object.fromEntries(labels.keys().map((key) => [key, labels.get(key).string()])),
    phase: new Field(object).get('status').get('phase').string(),
    containers,
    sidecars: readContainerNames(spec).filter((name) => !containers.includes(name)),
    state: readPodState(object),
  }
}
