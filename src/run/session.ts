// The work of each second, whatever the phase: sample the containers that matter, and show them.
import { targetKey } from '../evidence/evidence.ts'
import type { GivenCredentials } from '../evidence/live/daemon-credentials.ts'
import { Observer, type Scope } from '../evidence/live/observer.ts'
import type { PlacedContainer } from '../evidence/live/pods.ts'
import type { Demand } from '../evidence/live/sampler.ts'
import type { ClusterClient } from '../kube/client.ts'
import type { Display } from './display.ts'
import { Followed } from './followed.ts'
import type { FollowedKind, Plan } from './plan.ts'
import { Progress } from './progress.ts'
import type { ReportSettings } from './reports.ts'
import { type ShownContainer, type Stage, stageOf, statusOf } from './status.ts'

const SAMPLE_MS = 1000
/** Kept beyond the baseline, for the sparklines and for an experiment that is seen late. */
const SPARE_SECONDS = 45

export interface SessionSettings extends ReportSettings {
  cluster: ClusterClient
  display: Display
  daemonCredentials: GivenCredentials
}

/** The object that is to be followed. */
export interface Planned {
  kind: FollowedKind
  namespace: string
  title: string
  plan: Plan
}

export class Session implements Disposable {
  readonly observer: Observer
  /** Undefined until there is an object to follow. */
  progress: Progress | undefined
  /** Shown in place of what the runs are doing. */
  stage: Stage | undefined
  detail: string | undefined
  private problems = ''
  private timer: Timer | undefined

  constructor(
    readonly planned: Planned,
    scope: Scope,
    private readonly settings: SessionSettings,
  ) {
    const { cluster, daemonCredentials, display } = settings
    this.observer = new Observer(cluster, scope, daemonCredentials, display.log)
  }

  /** The containers that the plan's stresses may hit, each with the first request that may. */
  candidates(): ShownContainer[] {
    const found = new Map<string, ShownContainer>()
    const bySelector = Map.groupBy(this.planned.plan.stresses, ({ selector }) => selector)
    for (const [selector, [first]] of bySelector) {
      for (const container of this.observer.pods.select(selector)) {
        found.getOrInsert(targetKey(container), { container, request: first?.request })
      }
    }
    return [...found.values()]
  }

  start(): void {
    this.problems = this.observer.problemsOf(this.demand().containers).join()
    this.timer = setInterval(() => this.tick(), SAMPLE_MS)
  }

  follow(object: unknown): Progress {
    const { kind, plan } = this.planned
    const followed = new Followed(kind, object, plan, this.observer)
    this.progress = new Progress(followed, this.observer, this.settings)
    return this.progress
  }

  [Symbol.dispose](): void {
    clearInterval(this.timer)
    this.observer[Symbol.dispose]()
  }

  private tick(): void {
    const { display } = this.settings
    this.progress?.stressors.settle()
    const demand = this.demand()
    void this.observer.sample(demand)

    const problems = this.observer.problemsOf(demand.containers)
    if (problems.join() !== this.problems) {
      for (const problem of problems) display.log.warn(problem)
      if (problems.length === 0) display.log.info('samples are coming again')
      this.problems = problems.join()
    }
    const title = this.progress?.followed.title ?? this.planned.title
    const heading = { title, stage: this.stage ?? this.stageOfRuns(), detail: this.detail }
    display.show(statusOf(this.observer, heading, this.shown()))
  }

  private stageOfRuns(): Stage {
    if (!this.progress) return { text: 'starting' }
    const { followed, reports } = this.progress
    const { afterSeconds, timeoutSeconds } = this.settings
    const open = reports.open()
    const stage = stageOf(open, afterSeconds)
    if (followed.hasEnded()) return stage ?? { text: 'ended' }

    const { seconds } = followed.plan
    const [start, length] =
      seconds === Infinity
        ? [followed.followedSince, timeoutSeconds]
        : [followed.createdAt, seconds]
    const whole = length === undefined ? undefined : { start, end: start + length }
    if (!stage || open.every(({ endedAt }) => endedAt !== undefined)) {
      return { text: 'waiting for the next StressChaos', span: whole }
    }
    return { text: stage.text, span: stage.span ?? whole }
  }

  private shown(): ShownContainer[] {
    const open = this.progress?.reports.open() ?? []
    const active = open.filter(({ endedAt }) => endedAt === undefined)
    const targets = (active.length > 0 ? active : open).flatMap((run) =>
      this.observer.place(run).map((container) => ({ container, run, request: run.request })),
    )
    return targets.length > 0 || !this.mayStartMore() ? targets : this.candidates()
  }

  private mayStartMore(): boolean {
    return this.progress?.followed.mayStartMore() ?? true
  }

  private demand(): Demand {
    const { reports, stressors } = this.progress ?? {}
    const { baselineSeconds } = this.settings
    const open = reports?.open() ?? []
    const starts = open.flatMap(({ createdAt }) => createdAt ?? [])
    const containers: PlacedContainer[] = [
      ...(stressors?.unsettled().flatMap((run) => stressors.containersOf(run)) ?? []),
      ...(this.mayStartMore() ? this.candidates().map(({ container }) => container) : []),
    ]
    return {
      containers,
      since: Math.min(this.observer.now(), ...starts) - baselineSeconds - SPARE_SECONDS,
      landmarks: [
        ...starts.flatMap((start) => [start - baselineSeconds + 1, start - 1]),
        ...open.flatMap(({ endedAt }) => endedAt ?? []),
      ],
    }
  }
}
