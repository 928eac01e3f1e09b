// What the live view and the progress lines show.
import { RESOURCES, type Resource, type StressRequest } from '../chaos/request.ts'
import type { RunRecord } from '../chaos/run-record.ts'
import type { Observer } from '../evidence/live/observer.ts'
import type { PlacedContainer } from '../evidence/live/pods.ts'
import type { Usage } from '../evidence/live/usage.ts'
import { counted } from '../support/units.ts'
import { isInjected, wasInjected } from './followed.ts'
import { amountOf } from './selection.ts'

/** As many as the longest sparkline shows. */
const HISTORY_SECONDS = 42

export interface Stage {
  text: string
  /** Where it has a known end. */
  span?: { start: number; end: number } | undefined
}

export interface Status {
  title: string
  stage: string
  secondsLeft: number | undefined
  /** Of the stage's time, gone by. */
  share: number | undefined
  detail: string | undefined
  targetCount: number
  /** Those in trouble first. Only as many are worked out as a screen has room for. */
  targets(limit: number): TargetStatus[]
}

export interface TargetStatus {
  name: string
  requests: [Resource, amount: number | undefined][]
  usage: Usage | undefined
  ready: 'yes' | 'no' | 'gone' | '?'
  problem: string | undefined
}

/** A target of a run, or before there is one, a container that may become a target. */
export interface ShownContainer {
  container: PlacedContainer
  request: StressRequest | undefined
  run?: RunRecord
}

export function statusOf(
  observer: Observer,
  { title, stage, detail }: { title: string; stage: Stage; detail: string | undefined },
  shown: readonly ShownContainer[],
): Status {
  const now = observer.now()
  const { span } = stage
  const hasSeveralNamespaces = new Set(shown.map(({ container }) => container.namespace)).size > 1
  const rows = shown.map(({ container, request, run }) => {
    const history = observer.pods.find(container, run?.createdAt)?.history
    const isReady = history?.spells.at(-1)?.ready
    const ready: TargetStatus['ready'] = history?.gone
      ? 'gone'
      : isReady === undefined
        ? '?'
        : isReady
          ? 'yes'
          : 'no'
    const isSampled = observer.sampler.problemOn(container.node) === undefined
    const name = `${hasSeveralNamespaces ? `${container.namespace}/` : ''}${container.pod}/${container.container}`
    return { container, request, run, name, ready, isSampled, isFine: isSampled && ready === 'yes' }
  })
  const unready = rows.filter(({ ready }) => ready === 'no' || ready === 'gone').length
  return {
    title,
    stage: stage.text,
    secondsLeft: span && span.end >= now ? span.end - now : undefined,
    share: span && Math.min(Math.max((now - span.start) / (span.end - span.start) || 0, 0), 1),
    detail:
      [detail, unready > 0 && `${counted(unready, 'target')} not ready`]
        .filter(Boolean)
        .join(', ') || undefined,
    targetCount: rows.length,
    targets: (limit) =>
      rows
        .toSorted((a, b) => Number(a.isFine) - Number(b.isFine) || a.name.localeCompare(b.name))
        .slice(0, limit)
        .map(({ container, request, run, name, ready, isSampled }) => {
          const usage = isSampled ? observer.usage(container, HISTORY_SECONDS, run) : undefined
          const requests = RESOURCES.filter((resource) => request?.[resource]).map(
            (resource): TargetStatus['requests'][number] => [
              resource,
              amountOf(request, resource, usage),
            ],
          )
          const problem = isSampled ? undefined : `no samples from ${container.node}`
          return { name, requests, usage, ready, problem }
        }),
  }
}

/** What the runs that are being judged are doing. */
export function stageOf(runs: readonly RunRecord[], recoverySeconds: number): Stage | undefined {
  const active = runs.filter(({ endedAt }) => endedAt === undefined)
  if (active.length === 0) {
    if (runs.length === 0) return undefined
    const start = Math.max(...runs.map(({ endedAt = 0 }) => endedAt))
    return { text: 'watching the recovery', span: { start, end: start + recoverySeconds } }
  }
  const targets = active.flatMap(({ targets = [] }) => targets)
  const injected = targets.filter(isInjected)
  const steps = active.flatMap(({ parent }) => parent?.step ?? [])
  const state =
    injected.length > 0
      ? `injected ${injected.length} of ${counted(targets.length, 'target')}`
      : active.some(wasInjected)
        ? 'paused, or recovered and not yet ended'
        : 'waiting for Chaos Mesh'
  const { createdAt: start, deadline: end } = active[0] ?? {}
  return {
    text: steps.length > 0 ? `${steps.join(', ')}: ${state}` : state,
    span: start !== undefined && end !== undefined ? { start, end } : undefined,
  }
}
