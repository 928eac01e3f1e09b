// The verdicts on one target.
import { RESOURCES } from '../chaos/request.ts'
import type { Evidence, Resource } from '../evidence/evidence.ts'
import { GAP_IN_INTERVALS, length, midpoint, values } from '../evidence/samples.ts'
import { sum } from '../evidence/statistics.ts'
import { type Finding, type Statement, statement } from '../findings/finding.ts'
import { healthOf, healthRecordOf } from './health.ts'
import type { TargetHistory } from './history.ts'
import { followsFromKill, judgeKills, type Kills, killsOf } from './oom-kills.ts'
import { type Measurement, type StressorReport, type TargetReport, targetName } from './report.ts'
import { requestedResources, whyNothingIsAsked } from './request.ts'
import { measureResource, resourceReport } from './resource.ts'
import { endCoverage, leftRunning, stillInjected } from './stressor/lifespan.ts'
import { type Judgement, judgement, verdictFinding, worstFirst } from './verdict.ts'

/** A verdict on one resource. One that only follows from an OOM kill is shown, and is no finding. */
type Judged = Judgement & { resource: Resource | undefined; followsFromKill?: boolean }

/** `late` is the verdict on an injection that lost most of its time. */
export function analyseTarget(
  history: TargetHistory,
  late: Judgement | undefined,
): { report: TargetReport; findings: Finding[] } {
  const { target, evidence, usage, injections, others } = history
  const { namespace, pod, container } = target
  const measurements = resourcesOf(history).map((resource) => measureResource(resource, history))
  // A kill is the memory stressor's doing. Without one, it falls to the CPU stressor.
  const killed = measurements.at(-1) as Measurement
  const kills = killsOf(history, killed)

  const ofTarget = injections.length === 0 ? whyUninjected(history) : whyEmpty(evidence)
  const shared = [ofTarget ?? late ?? []].flat().map((one) => ({ ...one, resource: undefined }))
  const all: Judged[] = [...shared]
  const reports: Partial<Record<Resource, StressorReport>> = {}
  for (const measured of measurements) {
    const { resource } = measured.room
    const own = [
      leftRunning(resource, history) ?? stillInjected(measured, history),
      measured === killed ? judgeKills(kills, measured, history) : undefined,
      ...(ofTarget ? [] : judgeInjections(measured, kills, history)),
    ].flatMap((one): Judged[] => (one ? [{ ...one, resource }] : []))
    all.push(...own)
    const [worst] = [...own, ...shared].sort(worstFirst) as [Judged]
    reports[resource] = resourceReport(worst, measured, kills, history)
  }

  const [worst, ...rest] = all.sort(worstFirst) as [Judged, ...Judged[]]
  const basis = (worst.resource ? reports[worst.resource] : (reports.cpu ?? reports.memory))?.basis
  const headline = {
    ...worst,
    reason: [...worst.reason, ...kills.aside, ...otherStress(history, worst, basis)] as const,
  }
  const healthRecord = healthRecordOf(history)
  const oomKills = killCount(kills, history)
  const restarts = (usage.restarts ?? []).filter(({ time }) =>
    injections.some(({ cleanUntil, end }) => time > cleanUntil && time < end),
  )
  const report: TargetReport = {
    ...{ namespace, pod, container, oomKills, healthRecord },
    verdict: headline.verdict,
    reason: headline.reason,
    cpu: reports.cpu ?? null,
    memory: reports.memory ?? null,
    throttledRatio:
      measurements.find((one) => one.throttledRatio !== undefined)?.throttledRatio ?? null,
    applicationOomKills:
      oomKills === null || !usage.restarts ? null : Math.min(oomKills, kills.containerKills.length),
    cpuFallRatio: measurements[0]?.cpuFallRatio ?? null,
    ...healthOf(healthRecord),
    nextStep: null,
    injections: injections.map(({ start, end }) => ({ start, end })),
    events: [
      ...kills.own.map((kill) => ({ kind: 'oom-kill' as const, time: midpoint(kill) })),
      ...restarts.map(({ time }) => ({ kind: 'restart' as const, time })),
    ].sort((a, b) => a.time - b.time),
    overlaps: others
      .filter(({ overlaps }) => overlaps)
      .map(({ kind, name, uid }) => ({ kind, name, uid })),
  }
  // `delivered` counts only as the headline, so that `--accept oom-killed` alone allows the CPU's.
  const further = rest.filter((one) => one.verdict !== 'delivered' && !one.followsFromKill)
  const distinct = Map.groupBy([headline, ...further], ({ resource, verdict, reason }) =>
    [resource, verdict, reason[0].code].join(),
  )
  const about = { run: evidence.run.uid, target: targetName(report) }
  const findings = [...distinct.values()].flatMap(([one]) =>
    one ? [verdictFinding(one, { ...about, resource: one.resource })] : [],
  )
  return { report, findings }
}

/** At least one verdict, for a target that was injected. */
function judgeInjections(
  measured: Measurement,
  kills: Kills,
  history: TargetHistory,
): Omit<Judged, 'resource'>[] {
  const { room, injections } = measured
  const { resource } = room
  const mistake = whyNothingIsAsked(resource, room.request, history.evidence.run)
  if (mistake) return [judgement('no-effect', mistake)]
  const judged = injections.map((one) => ({
    ...judgement(one.verdict, ...one.reason),
    followsFromKill: followsFromKill(one, room, kills),
  }))
  // `--accept` can allow any verdict, so each needs samples of the end. By the rise, samples that
  // stop with the container are what shows a loss.
  const last = injections.find(({ injection }) => injection === history.injections.at(-1))
  const isExplained = last?.verdict === 'unknown' || (measured.basis === 'rise' && last?.stopped)
  if (isExplained || endCoverage(history) !== 'incomplete') return judged
  return [
    judgement('unknown', statement('samples-missing', { resource, cause: 'injection-end' })),
    ...judged,
  ]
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
  const [mistake = 'no-stressors', ...more] = request.mistakes
  const details = more.map((one) => statement('spec-mistake', { mistake: one }))
  return judgement('no-effect', statement('spec-mistake', { mistake }), ...details)
}

/** Having seen none means that there was none only if the samples reach the injection's end. */
function killCount({ own, undated }: Kills, history: TargetHistory): number | null {
  if (own.length > 0) return sum(values(own))
  const { usage, injections, resolution } = history
  const [last, lastSample] = [injections.at(-1), usage.sampleTimes.at(-1)]
  if (!usage.oomKills || undated > 0 || !last || lastSample === undefined) return null
  return last.end - lastSample <= Math.min(resolution * GAP_IN_INTERVALS, length(last) / 2)
    ? 0
    : null
}

/** Long enough for Chaos Mesh to have selected and injected, had it been going to. */
const INJECTION_GRACE_SECONDS = 30

/** The verdict on a run that was last seen before Chaos Mesh may have acted. */
export function judgeTooEarly({ lifetime, run }: Evidence): Judgement | undefined {
  const age = lifetime.end - (run.created ?? lifetime.start)
  const mayGoOn = run.ended === undefined && (lifetime.ongoing || length(lifetime) === 0)
  if (!mayGoOn || age >= INJECTION_GRACE_SECONDS) return undefined
  return judgement('unknown', statement('too-early', { cause: 'nothing-injected' }))
}

function whyUninjected({ target, evidence }: TargetHistory): Judgement {
  if (target.hasUnseenInjection) return judgement('unknown', statement('injection-unseen', {}))
  const facts = { failedAttempts: target.failedInjections }
  return (
    judgeTooEarly(evidence) ?? judgement('not-injected', statement('target-not-injected', facts))
  )
}

/** Names the stress in the container that is not in this run's amount. */
function otherStress(
  { ownership, others }: TargetHistory,
  { reason: [cause] }: Judgement,
  basis: StressorReport['basis'] | undefined,
): Statement[] {
  const named = cause.code === 'stressor-left-running' ? cause.facts.pid : undefined
  const unlisted = RESOURCES.flatMap((one) => [
    ...ownership[one].strays,
    ...ownership[one].unlisted,
  ])
    .filter(({ pid }) => pid !== named)
    .slice(0, 3)
    .map(({ resource, pid, cores, memoryPeak }) =>
      statement('unlisted-stressor', {
        resource,
        pid,
        amount: resource === 'cpu' ? cores : memoryPeak,
      }),
    )
  const names = others.filter(({ overlaps }) => overlaps).map(({ kind, name }) => `${kind} ${name}`)
  if (names.length === 0) return unlisted
  const facts = { names, isMeasuredApart: basis === 'stressor' }
  return [...unlisted, statement('overlapping-experiments', facts)]
}
