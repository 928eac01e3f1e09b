import { RESOURCES } from '../chaos/request.ts'
import type { Evidence, Resource } from '../evidence/evidence.ts'
import { GAP_IN_INTERVALS, length, midpoint, values } from '../evidence/samples.ts'
import { sum } from '../evidence/statistics.ts'
import { counted, firstFew } from '../support/units.ts'
import type { TargetHistory } from './history.ts'
import { killsDuring, withOomKills, withUndatedKills } from './oom-kills.ts'
import { healthOf, restartsAfter } from './readiness.ts'
import type { StressorReport, TargetReport } from './report.ts'
import { MISTAKES, requestedResources } from './request.ts'
import { judgeResource } from './resource.ts'
import { mentionStray } from './stressor/reasons.ts'
import { type Judgement, worstOf } from './verdict.ts'

export function analyseTarget(history: TargetHistory): TargetReport {
  const { target, usage, injections, others } = history
  const { namespace, pod, container } = target

  const { during: kills, undated } = killsDuring(history)
  const oomKills = kills?.length || undated === 0 ? kills && sum(values(kills)) : undefined
  const restarts = usage.restarts?.filter(({ time }) =>
    injections.some(({ cleanUntil, end }) => time > cleanUntil && time < end),
  )

  const resources = resourcesOf(history)
  const uninjected = injections.length === 0 ? whyUninjected(history) : undefined
  const emptySpec = whyEmpty(history.evidence)
  const reports: Partial<Record<Resource, StressorReport>> = {}
  let throttledRatio: number | undefined
  for (const resource of resources) {
    const result = judgeResource(resource, history)
    const report = { ...result.report, ...emptySpec, ...uninjected }
    // A kill is the memory stressor's doing. Without one, it falls to the CPU stressor.
    if (resource !== resources.at(-1)) reports[resource] = report
    else if (!kills?.length) reports[resource] = withUndatedKills(report, result.room, undated)
    else reports[resource] = withOomKills(report, result.room, kills, restarts?.length ?? 0, others)
    throttledRatio ??= result.throttledRatio
  }
  const worst = worstOf(Object.values(reports))
  const health = healthOf(history)
  const seenRestarts = countIfKnown(restarts?.length, history)
  // The pod's status also counts restarts that fell between two scrapes.
  const restartsDuring =
    health.restarts === null ? seenRestarts : Math.max(health.restarts, seenRestarts ?? 0)

  return {
    ...{ namespace, pod, container },
    verdict: worst?.verdict ?? 'unknown',
    reason: [worst?.reason, ...otherStress(history, worst)].join(' '),
    cpu: reports.cpu ?? null,
    memory: reports.memory ?? null,
    throttledRatio: throttledRatio ?? null,
    oomKills: countIfKnown(oomKills, history),
    applicationOomKills: null,
    cpuFallRatio: null,
    ...health,
    restarts: restartsDuring,
    restartsAfter: restartsAfter(history, restartsDuring, health.reach.restarts),
    injections: injections.map(({ start, end }) => ({ start, end })),
    events: [
      ...(kills ?? []).map((kill) => ({ kind: 'oom-kill' as const, time: midpoint(kill) })),
      ...(restarts ?? []).map(({ time }) => ({ kind: 'restart' as const, time })),
    ].sort((a, b) => a.time - b.time),
    overlaps: others
      .filter(({ overlaps }) => overlaps)
      .map(({ kind, name, uid }) => ({ kind, name, uid })),
  }
}

/** Those that were requested or seen to be stressed. If none is known, both show their usage. */
function resourcesOf(history: TargetHistory): readonly Resource[] {
  const requested = requestedResources(history.evidence.run)
  const known = RESOURCES.filter(
    (resource) =>
      requested.includes(resource) ||
      (!history.evidence.run.request && history.ownership[resource].own.size > 0),
  )
  if (known.length > 0) return known
  const { mistakes = [] } = history.evidence.run.request ?? {}
  const meant = RESOURCES.filter((resource) => mistakes.some((name) => name.startsWith(resource)))
  return meant.length > 0 ? meant : RESOURCES
}

function whyEmpty({ run: { request } }: Evidence): Judgement | undefined {
  if (!request || request.cpu || request.memory) return undefined
  const reasons = request.mistakes.map((mistake) => MISTAKES[mistake])
  return {
    verdict: 'no-effect',
    reason:
      reasons.join(' ') || 'The spec starts no stressor; set stressors.cpu or stressors.memory.',
  }
}

/** Having seen none means that there was none only if the samples reach the injection's end. */
function countIfKnown(count: number | undefined, history: TargetHistory): number | null {
  const { usage, injections, resolution } = history
  const last = injections.at(-1)
  const unseen = (last?.end ?? Infinity) - (usage.sampleTimes.at(-1) ?? -Infinity)
  const allowed = Math.min(resolution * GAP_IN_INTERVALS, last ? length(last) / 2 : 0)
  return count !== undefined && (count > 0 || unseen <= allowed) ? count : null
}

/** Long enough for Chaos Mesh to have selected and injected, had it been going to. */
const INJECTION_GRACE_SECONDS = 30

export const TOO_EARLY: Judgement = {
  verdict: 'unknown',
  reason:
    'The experiment was last seen just after its creation, and nothing was injected yet; report again later, or pass --wait.',
}

/** Whether the run's only scrape may have come before Chaos Mesh had acted. */
export function seenTooBriefly({ lifetime, run }: Evidence): boolean {
  const age = lifetime.end - (run.created ?? lifetime.start)
  return run.ended === undefined && length(lifetime) === 0 && age < INJECTION_GRACE_SECONDS
}

function whyUninjected({ target, evidence }: TargetHistory): Judgement {
  if (target.injectedAt?.length) {
    return {
      verdict: 'unknown',
      reason:
        'The injection began and ended between two scrapes of the controller; upgrade the controller, run it for longer, or scrape more often.',
    }
  }
  if (seenTooBriefly(evidence)) return TOO_EARLY
  const failures = target.record?.failedInjections ?? 0
  const failed = failures > 0 ? `, after ${counted(failures, 'failed attempt')}` : ''
  return {
    verdict: 'not-injected',
    reason: `Chaos Mesh selected this container but never injected it${failed}; "kubectl describe stresschaos" and the chaos-daemon log on its node say why.`,
  }
}

function otherStress(history: TargetHistory, worst: StressorReport | undefined): string[] {
  const sentences = RESOURCES.flatMap((resource) => {
    const { strays, unlisted } = history.ownership[resource]
    return [...strays, ...unlisted]
      .filter(({ pid }) => !String(worst?.reason).includes(`(pid ${pid} `))
      .map(mentionStray)
  }).slice(0, 3)
  const overlapping = history.others.filter(({ overlaps }) => overlaps)
  if (overlapping.length === 0) return sentences
  const names = firstFew(overlapping.map(({ kind, name }) => `${kind} ${name}`))
  const amounts =
    worst?.basis === 'stressor'
      ? "and this experiment's own stressor was measured apart"
      : 'and the effects cannot be separated'
  return [...sentences, `${names} acted on this container at the same time, ${amounts}.`]
}
