import type { ClusterClient } from '../../kube/client.ts'
import type { Labels, Series } from '../../prometheus/client.ts'
import { messageOf } from '../../support/errors.ts'
import type { TargetId } from '../evidence.ts'
import { median } from '../statistics.ts'
import type { DaemonCredentials } from './daemon-credentials.ts'
import { chooseDaemon, type DaemonPod } from './daemon-pod.ts'
import { createDaemonScraper, type DaemonScraper } from './daemon-scraper.ts'
import type { PlacedContainer } from './pods.ts'
import { SampleLog } from './sample-log.ts'

/** Over all series. The analysis needs some 100 bytes for each, so this bounds the peak. */
const MAX_VALUES = 400_000
const MIN_SCRAPES = 30
const MAX_SCRAPES = 1800
/** Values read. Left alone, the engine lets the heap grow to several times what is live. */
const SWEEP_AT = 25_000

export const NO_DAEMON = 'no daemon serves it'

/** What to sample, and what of the past still matters. */
export interface Demand {
  containers: readonly PlacedContainer[]
  since: number
  /** Times at which the detail is worth more than elsewhere. */
  landmarks: readonly number[]
}

interface Feed {
  node: string
  scraper: DaemonScraper
  log: SampleLog
  pending: Promise<void> | undefined
  /** Its node's clock minus ours, in seconds. */
  skew: number | undefined
}

/** Samples the daemons of the nodes on which the containers in demand run. */
export class Sampler {
  private readonly feeds = new Map<string, Feed>()
  /** By node, as of the last attempt. */
  private readonly problems = new Map<string, string>()
  private skew = 0
  private unswept = 0

  constructor(
    private readonly cluster: ClusterClient,
    private readonly credentials: DaemonCredentials,
  ) {}

  /** The cluster's time, in which Chaos Mesh and the daemons speak. Ours may be far off. */
  now(): number {
    return Date.now() / 1000 + this.skew
  }

  /** One round. A daemon that is still busy with the last is left out, and delays no other. */
  async sample(daemons: readonly DaemonPod[], demand: Demand): Promise<void> {
    const onNode = Map.groupBy(daemons, ({ node }) => node)
    const byDaemon = Map.groupBy(demand.containers, ({ node, namespace }) =>
      chooseDaemon(onNode.get(node) ?? [], namespace),
    )
    const wanted = containerFilter(demand.containers)
    const asked = new Set<Feed>()
    for (const [daemon, containers] of byDaemon) {
      if (!daemon) {
        for (const { node } of containers) this.problems.set(node, NO_DAEMON)
        continue
      }
      const feed = this.feedOf(daemon)
      asked.add(feed)
      feed.pending ??= this.scrape(feed, containers, wanted, demand.since)
    }

    const feeds = [...this.feeds.values()]
    const series = feeds.reduce((sum, { log }) => sum + log.seriesCount, 0)
    this.unswept += series
    if (this.unswept > SWEEP_AT) {
      this.unswept = 0
      Bun.gc(true)
    }
    const limit = Math.min(Math.max(MAX_VALUES / series, MIN_SCRAPES), MAX_SCRAPES)
    for (const [key, feed] of this.feeds) {
      feed.log.retain(wanted, demand.since)
      feed.log.thin(limit, demand.landmarks)
      if (asked.has(feed) || feed.pending) continue
      feed.scraper.close()
      if (feed.log.lastTime === undefined) this.feeds.delete(key)
    }
    await Promise.all([...asked].map(({ pending }) => pending))
    const skews = feeds.flatMap(({ skew }) => skew ?? [])
    if (skews.length > 0) this.skew = median(skews)
  }

  /**
   * The series of these containers and of their nodes, with an `instance` for each daemon. Samples
   * from before `since` are left out, and so are the stressors that had ended by then.
   */
  read(containers: readonly PlacedContainer[], since?: number): Series[] {
    const nodes = new Set(containers.map(({ node }) => node))
    const wanted = containerFilter(containers)
    return [...this.feeds.values()].flatMap(({ node, log }) =>
      nodes.has(node) ? log.read(wanted, since) : [],
    )
  }

  /** By `now`'s clock. Undefined if no daemon of the node has ever answered. */
  lastSampled(node: string): number | undefined {
    const times = [...this.feeds.values()].flatMap(({ node: own, log, skew = this.skew }) =>
      own !== node || log.lastTime === undefined ? [] : log.lastTime - skew + this.skew,
    )
    return times.length > 0 ? Math.max(...times) : undefined
  }

  /** Whether the node has, or had, a daemon from which no sample has come since `time`. */
  isAwaited(node: string, time: number): boolean {
    const last = this.lastSampled(node)
    return last === undefined ? this.problemOn(node) !== NO_DAEMON : last < time
  }

  problemOn(node: string): string | undefined {
    return this.problems.get(node)
  }

  /** The usual seconds between samples if they have been thinned, else 0. */
  thinnedTo(): number {
    return Math.max(0, ...[...this.feeds.values()].map(({ log }) => log.thinnedTo))
  }

  close(): void {
    for (const { scraper } of this.feeds.values()) scraper.close()
    this.feeds.clear()
  }

  private feedOf(daemon: DaemonPod): Feed {
    const instance = `${daemon.namespace}/${daemon.name}`
    const feed = this.feeds.get(instance) ?? {
      node: daemon.node,
      scraper: createDaemonScraper(this.cluster, daemon, this.credentials),
      log: new SampleLog(),
      pending: undefined,
      skew: undefined,
    }
    this.feeds.set(instance, feed)
    return feed
  }

  private async scrape(
    feed: Feed,
    containers: readonly TargetId[],
    wanted: (labels: Labels) => boolean,
    since: number,
  ): Promise<void> {
    const pods = new Set(containers.map(({ namespace, pod }) => `${namespace}/${pod}`))
    try {
      const { time, askedAt, answeredAt, samples } = await feed.scraper.scrape([...pods], since)
      // The daemon read its clock between our question and its answer, which bounds the skew. The
      // estimate moves only as far as those bounds demand, so a late answer does not move it.
      if (time !== undefined) {
        feed.skew = Math.min(Math.max(feed.skew ?? this.skew, time - answeredAt), time - askedAt)
      }
      feed.log.append(
        time ?? this.now(),
        samples.filter(({ labels }) => wanted(labels)),
      )
      this.problems.delete(feed.node)
    } catch (error) {
      this.problems.set(feed.node, messageOf(error))
    }
    feed.pending = undefined
  }
}

/** A series that names no pod is the node's. */
function containerFilter(containers: readonly TargetId[]): (labels: Labels) => boolean {
  const keyOf = ({ namespace, pod, container }: Labels): string =>
    `${namespace}/${pod}/${container}`
  const keys = new Set(containers.map(keyOf))
  return (labels) => labels.pod === undefined || keys.has(keyOf(labels))
}
