// Charges harm to one step of a Workflow or Schedule: the latest fault on that pod. A step hands
// harm on only to a fault in the same result, so that nothing is charged to nobody.
import { findKind } from '../chaos/kinds.ts'
import type { OtherStep } from '../evidence/evidence.ts'
import { HANDOVER_SECONDS } from '../evidence/injections.ts'
import { type Bounds, type Health, type HealthRecord, healthOf, outageAt } from './health.ts'
import { firstAfter, recoveryFields, recoveryTo } from './levels.ts'
import {
  type RunReport,
  type StressorReport,
  stressorsOf,
  type TargetReport,
  targetName,
} from './report.ts'

/** From the creation of a PodChaos until its pod-kill has deleted the pod. */
const POD_KILL_SECONDS = 10

/** One run's injection into one container. */
type Stress = { name: string; start: number; target: TargetReport; record: HealthRecord }

/** The runs, each with only the harm that is its own. */
export function chargeSteps(
  runs: readonly RunReport[],
  otherSteps: readonly OtherStep[],
): RunReport[] {
  const stresses = runs
    .flatMap(({ run, targets }) =>
      targets.flatMap((target): Stress[] => {
        const [name, record] = [run.parent?.step ?? run.name, target.healthRecord]
        return record ? [{ name, start: record.injected.start, target, record }] : []
      }),
    )
    .sort((a, b) => a.start - b.start)
  const faults: Faults = {
    podKills: otherSteps.filter(({ kind }) => kind === 'PodChaos'),
    starts: [
      ...runs.flatMap(({ injection }) => injection?.start ?? []),
      ...otherSteps.flatMap(({ kind, start }) => (findKind(kind) && start !== null ? start : [])),
    ],
  }
  const charged = new Map<TargetReport, TargetReport>()
  for (const onPod of Map.groupBy(
    stresses,
    ({ target }) => `${target.namespace}/${target.pod}`,
  ).values()) {
    const owed: Owed = { ceilings: new Map(), outages: new Map() }
    for (const [index, stress] of onPod.entries()) {
      charged.set(stress.target, charge(stress, onPod.slice(index + 1), faults, owed))
    }
  }
  return runs.map((run) => ({ ...run, targets: run.targets.map((one) => charged.get(one) ?? one) }))
}

/** The result's PodChaos steps, and the start of each of its faults, on whatever pod. */
type Faults = { podKills: readonly OtherStep[]; starts: readonly number[] }

/** What earlier steps on a pod have handed on. */
type Owed = {
  /** By container and resource: the level to which usage has yet to come back. */
  ceilings: Map<string, number>
  /** For a stress that began in an outage: how long that had lasted. */
  outages: Map<Stress, Bounds>
}

function charge(
  stress: Stress,
  later: readonly Stress[],
  faults: Faults,
  owed: Owed,
): TargetReport {
  const { target, record } = stress
  const { injected, end, readiness } = record
  // One that overlaps may end first, and would then not be charged with what follows.
  const follows = (start: number): boolean =>
    !injected.ongoing &&
    start > injected.start &&
    start >= injected.end - HANDOVER_SECONDS &&
    start < end

  const gone = readiness?.gone
  const kill = faults.podKills.find(
    ({ start }) =>
      gone?.reason === 'deleted' &&
      start !== null &&
      follows(start) &&
      gone.time >= start - 1 &&
      gone.time <= start + POD_KILL_SECONDS,
  )
  const killedAt = kill?.start && gone ? Math.min(kill.start, gone.time) : undefined
  // After the kill, a pod of the same name is another pod, as in a StatefulSet.
  const following = later.filter(({ start }) => follows(start) && start < (killedAt ?? end))
  const onContainer = following.filter((next) => next.target.container === target.container)

  const charged = { ...target }
  const nextFault = firstAfter(injected, faults.starts)
  for (const [resource, stressor] of stressorsOf(target)) {
    const heir = onContainer.find((next) => next.target[resource])
    const cut = heir?.start ?? killedAt
    const key = `${targetName(target)}/${resource}`
    const cutSeconds = cut && Math.max(0, cut - injected.end)
    charged[resource] = chargeRecovery(stressor, { cutSeconds, nextFault }, key, owed.ceilings)
    if (!heir && kill) owed.ceilings.delete(key)
  }

  const next = following.find((one) => !hasMissed('unreadySeconds', record, one))
  const nextOnContainer = onContainer.find((one) => !hasMissed('restarts', record, one))
  const carried = owed.outages.get(stress)
  const outage = next && outageAt(record, next.start, carried)
  if (next && outage && outage.most > (owed.outages.get(next)?.most ?? 0)) {
    owed.outages.set(next, outage)
  }
  const health = healthOf(record, {
    pod: next?.start ?? killedAt,
    container: nextOnContainer?.start ?? killedAt,
  })
  const name = next?.name ?? kill?.step
  return {
    ...charged,
    ...health,
    figures: { ...health.figures, unreadySeconds: { ...health.figures.unreadySeconds, carried } },
    nextStep: name === undefined ? null : { name, isJudged: next !== undefined },
  }
}

/** Whether a record shows harm after the next stress began that is in a gap of that one's record. */
function hasMissed(
  figure: 'unreadySeconds' | 'restarts',
  record: HealthRecord,
  next: Stress,
): boolean {
  const until = (one: HealthRecord, time: number): Health =>
    healthOf(one, { pod: time, container: time })
  const theirs = until(next.record, record.end)
  if (theirs.figures[figure].observed !== 'incomplete') return false
  const [whole, before] = [until(record, record.end), until(record, next.start)]
  if (figure === 'unreadySeconds' && whole.podGone && !theirs.podGone) return true
  const handedOn = whole.figures[figure].least - before.figures[figure].most
  return Math.round(handedOn - theirs.figures[figure].most) > 0
}

/**
 * A recovery that the next step cuts short, after `cutSeconds`, is judged after the last step. That
 * step's own baseline may be raised already, so its usage must come back to the earlier one too.
 */
function chargeRecovery(
  stressor: StressorReport,
  { cutSeconds, nextFault }: { cutSeconds: number | undefined; nextFault: number | undefined },
  key: string,
  owed: Owed['ceilings'],
): StressorReport {
  const own = stressor.recovery
  // A stressor that was left running is not the next step's to recover from.
  if (!own || stressor.verdict === 'left-running') return stressor
  const earlier = owed.get(key)
  owed.delete(key)
  const isOwed = earlier !== undefined && (own.ceiling === null || earlier < own.ceiling)
  const recovery = recoveryTo(isOwed ? earlier : own.ceiling, {
    ...own.aftermath,
    nextFault: Math.min(nextFault ?? Infinity, own.aftermath.nextFault ?? Infinity),
  })
  const { ceiling, atOnce, bounds } = recovery
  const isBackBy = (seconds: number): boolean =>
    atOnce || (bounds !== null && bounds.most <= seconds)
  if (cutSeconds === undefined || ceiling === null || isBackBy(cutSeconds)) {
    return { ...stressor, ...recoveryFields(recovery) }
  }
  owed.set(key, ceiling)
  const untilCut = { least: Math.min(bounds?.least ?? 0, cutSeconds), most: cutSeconds }
  const deferred = { ...recovery, recovered: null, bounds: untilCut }
  return { ...stressor, recovery: deferred, recovered: null, recoverySeconds: null }
}
