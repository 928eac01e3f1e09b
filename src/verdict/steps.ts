// Charges harm to one step of a Workflow or Schedule: the latest fault on that pod. A step hands
// harm on only to a fault in the same result, so that nothing is charged to nobody.
import type { OtherStep } from '../evidence/evidence.ts'
import { HANDOVER_SECONDS } from '../evidence/injections.ts'
import { healthOf } from './health.ts'
import { recoveryFields, recoveryTo } from './levels.ts'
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
type Stress = { name: string; start: number; target: TargetReport }

/** The runs, each with only the harm that is its own. */
export function chargeSteps(
  runs: readonly RunReport[],
  otherSteps: readonly OtherStep[],
): RunReport[] {
  const stresses = runs
    .flatMap(({ run, targets }) =>
      targets.flatMap((target): Stress[] => {
        const start = target.healthRecord?.injected.start
        return start === undefined ? [] : [{ name: run.parent?.step ?? run.name, start, target }]
      }),
    )
    .sort((a, b) => a.start - b.start)
  const podKills = otherSteps.filter(({ kind }) => kind === 'PodChaos')
  const charged = new Map<TargetReport, TargetReport>()
  for (const onPod of Map.groupBy(
    stresses,
    ({ target }) => `${target.namespace}/${target.pod}`,
  ).values()) {
    const owed: Ceilings = new Map()
    for (const [index, { target }] of onPod.entries()) {
      charged.set(target, charge(target, onPod.slice(index + 1), podKills, owed))
    }
  }
  return runs.map((run) => ({ ...run, targets: run.targets.map((one) => charged.get(one) ?? one) }))
}

/** By container and resource: the level to which an earlier step's usage has yet to come back. */
type Ceilings = Map<string, number>

function charge(
  target: TargetReport,
  later: readonly Stress[],
  podKills: readonly OtherStep[],
  owed: Ceilings,
): TargetReport {
  const record = target.healthRecord
  if (!record) return target
  const { injected, end, readiness } = record
  // One that overlaps may end first, and would then not be charged with what follows.
  const follows = (start: number): boolean =>
    !injected.ongoing &&
    start > injected.start &&
    start >= injected.end - HANDOVER_SECONDS &&
    start < end
  const following = later.filter(({ start }) => follows(start))
  const onContainer = following.filter((next) => next.target.container === target.container)

  const gone = readiness?.gone
  const kill = podKills.find(
    ({ start }) =>
      gone?.reason === 'deleted' &&
      start !== null &&
      follows(start) &&
      gone.time >= start - 1 &&
      gone.time <= start + POD_KILL_SECONDS,
  )
  const killedAt = kill?.start && gone ? Math.min(kill.start, gone.time) : undefined

  const charged = { ...target }
  for (const [resource, stressor] of stressorsOf(target)) {
    const cut = onContainer.find((next) => next.target[resource])?.start ?? killedAt
    const key = `${targetName(target)}/${resource}`
    charged[resource] = chargeRecovery(stressor, cut && Math.max(0, cut - injected.end), key, owed)
  }
  const [next] = following
  const name = next?.name ?? kill?.step
  if (name === undefined) return charged
  return {
    ...charged,
    ...healthOf(record, {
      pod: next?.start ?? killedAt,
      container: onContainer[0]?.start ?? killedAt,
    }),
    nextStep: { name, isJudged: next !== undefined },
  }
}

/**
 * A recovery that the next step cuts short, after `cutSeconds`, is judged after the last step. That
 * step's own baseline may be raised already, so its usage must come back to the earlier one too.
 */
function chargeRecovery(
  stressor: StressorReport,
  cutSeconds: number | undefined,
  key: string,
  owed: Ceilings,
): StressorReport {
  const own = stressor.recovery
  // A stressor that was left running is not the next step's to recover from.
  if (!own || stressor.verdict === 'left-running') return stressor
  const earlier = owed.get(key)
  owed.delete(key)
  const isOwed = earlier !== undefined && (own.ceiling === null || earlier < own.ceiling)
  const recovery = isOwed ? recoveryTo(earlier, own.aftermath) : own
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
