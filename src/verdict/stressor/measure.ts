// Measures one resource by its stressors. The rest of the container is the application.
import type { StressorRequest } from '../../chaos/request.ts'
import type { Resource, Span } from '../../evidence/evidence.ts'
import {
  isAliveDuring,
  type ProcessTree,
  secondsAlive,
  usedBy,
} from '../../evidence/process-trees.ts'
import { length, type Reading, values, within } from '../../evidence/samples.ts'
import { midmean, sum } from '../../evidence/statistics.ts'
import { statement } from '../../findings/finding.ts'
import type { TargetHistory } from '../history.ts'
import { baselineOf, isLimitUnseen, recoveryOf, undisturbed } from '../levels.ts'
import type { ApplicationUsage, Measurement } from '../report.ts'
import {
  decisiveOf,
  hasArrived,
  type InjectionJudgement,
  judgement,
  lastedToTheEnd,
} from '../verdict.ts'
import { explain, isAtLimit, judgeAbsence, judgeTree, type StressorOutcome } from './judge.ts'
import { layersOf } from './layers.ts'

const UNSEEN_SECONDS = 1.5
/** A smaller fall in the application's CPU use is not worth reporting. */
const NOTABLE_FALL = { share: 0.1, cores: 0.02 }

/** Undefined where the daemon could not tell, for some injection, what its stressor did. */
export function measureStressor(
  resource: Resource,
  request: StressorRequest,
  history: TargetHistory,
): Measurement | undefined {
  const { own } = history.ownership[resource]
  const outcomes = history.injections.map((injection): StressorOutcome | undefined => {
    const tree = own.get(injection)
    if (tree === 'contested') return undefined
    return tree
      ? judgeTree(tree, request, injection, history)
      : judgeAbsence(resource, injection, history)
  })
  const seen = outcomes.filter((outcome) => outcome !== undefined)
  const decisive = decisiveOf(seen, 'too-young')
  const [outcome] = decisive
  if (!outcome) return undefined
  // What was seen to fail has failed, but a pass needs every injection.
  if (seen.length < outcomes.length && hasArrived(outcome.verdict)) return

  const { verdict, injection, tree, delivered, limit, throttledRatio } = outcome
  const readings = applicationReadings(resource, history)
  // Other stress can squeeze the application, so quiet times are preferred.
  const quiet = undisturbed(readings, resource, history)
  const { before } = history.windows
  const baseline = baselineOf(quiet, before) ?? baselineOf(readings, before)
  const lowest = resource === 'cpu' ? withoutLastSeconds(readings, history) : readings
  const application = {
    baseline: baseline?.level ?? null,
    during: applicationDuring(resource, readings, injection, tree) ?? null,
    after: recoveryOf(readings, history, baseline, delivered).after,
  }
  const others = usedDuring(
    history.trees.filter((other) => other !== tree),
    resource,
    injection,
  )
  const alone = baseline?.level ?? application.during
  const room = {
    resource,
    request,
    limit,
    isLimitUnseen: limit === undefined && isLimitUnseen(history.usage, injection),
    application: alone === null ? undefined : alone + others,
  }
  const fall = resource === 'cpu' ? cpuFallOf(application, baseline?.spread ?? 0) : undefined
  const last = seen.at(-1) ?? outcome
  const exitedAt = last.tree?.end
  const exitSeconds = exitedAt && Math.max(0, exitedAt - last.injection.end)
  // The scrape interval in which it ended may hold a burst of the application's.
  const straddling = lowest.find(
    ({ start, end }) => start < last.injection.end && end > last.injection.end,
  )
  const calm = Math.max(application.baseline ?? 0, application.during ?? 0)
  const margin = Math.max((delivered ?? 0) / 10, 2 * (baseline?.spread ?? 0))
  const wasCalm = (straddling?.value ?? 0) <= calm + margin
  // A stressor's last second is drawn neither as a spike of the application's nor as a dip.
  const drawn = readings.map((reading, index) => ({
    ...reading,
    value: Math.max(lowest[index]?.value ?? 0, Math.min(reading.value, calm)),
  }))
  const effect = fall
    ? [statement('application-cpu-fell', { ...fall, isAtLimit: isAtLimit(outcome) })]
    : []
  const judged = decisive.map(
    (one): InjectionJudgement => ({
      ...judgement(
        one.verdict,
        explain(one, { ...room, limit: one.limit }, history),
        ...(one === outcome ? effect : []),
      ),
      injection: one.injection,
      stopped: stopOf(one),
    }),
  )
  const unseen = history.injections
    .filter((_, index) => !outcomes[index])
    .map((one) => ({
      ...judgement(
        'unknown',
        statement('samples-missing', { resource, cause: 'injection-unseen' }),
      ),
      injection: one,
    }))
  return {
    ...{ room, delivered, application, throttledRatio },
    injections: [...judged, ...unseen],
    cpuFallRatio: fall && 1 - fall.to / fall.from,
    basis: 'stressor',
    during:
      application.during === null || delivered === undefined
        ? undefined
        : application.during + delivered + others,
    recovery: lastedToTheEnd(verdict)
      ? recoveryOf(lowest, history, baseline, delivered, wasCalm ? exitSeconds : undefined)
      : undefined,
    layers: layersOf(
      resource,
      drawn,
      [...own.values()].filter((one) => one !== 'contested'),
      history,
    ),
  }
}

function stopOf(outcome: StressorOutcome): Span | undefined {
  if (outcome.cause !== 'stopped' && outcome.cause !== 'absent') return undefined
  const { start } = outcome.injection
  const end = start + outcome.seconds
  return { start: outcome.cause === 'absent' ? start : end, end }
}

function cpuFallOf(
  { baseline, during }: ApplicationUsage,
  noise: number,
): { from: number; to: number } | undefined {
  if (baseline === null || during === null) return undefined
  const notable = Math.max(baseline * NOTABLE_FALL.share, NOTABLE_FALL.cores, 2 * noise)
  return baseline - during >= notable ? { from: baseline, to: during } : undefined
}

/** The stressors' mean CPU over the span, or the peaks of those that were alive in it. */
function usedDuring(trees: readonly ProcessTree[], resource: Resource, span: Span): number {
  if (resource === 'cpu') return length(span) > 0 ? usedBy(trees, resource, span) : 0
  return sum(trees.map((tree) => (isAliveDuring(tree, span) ? (tree.memoryPeak ?? 0) : 0)))
}

function applicationReadings(resource: Resource, history: TargetHistory): Reading[] {
  return history.usage.level[resource].map((reading) => ({
    ...reading,
    value: Math.max(0, reading.value - usedBy(history.trees, resource, reading)),
  }))
}

/** The daemon last saw each stressor up to a second before it ended, so that much may be its own. */
function withoutLastSeconds(readings: readonly Reading[], { trees }: TargetHistory): Reading[] {
  const ended = trees.filter(({ end }) => end !== undefined)
  return readings.map((reading) => {
    const unseen = ended.map((tree) => {
      const end = tree.cpuSeconds.at(-1)?.[0] ?? 0
      const seconds = Math.min(reading.end, end + UNSEEN_SECONDS) - Math.max(reading.start, end)
      return Math.max(0, seconds) * (tree.cores ?? 0)
    })
    return { ...reading, value: Math.max(0, reading.value - sum(unseen) / length(reading)) }
  })
}

/** The daemon's own account is the better one, unless it goes on long after the injection. */
function applicationDuring(
  resource: Resource,
  readings: readonly Reading[],
  injection: Span,
  tree: ProcessTree | undefined,
): number | undefined {
  const scraped = values(readings.filter(within(injection)))
  const fromScrapes = scraped.length > 0 ? midmean(scraped) : undefined
  if (!tree) return fromScrapes
  const memory = tree.applicationMemory.map(([, bytes]) => bytes)
  const watched =
    resource === 'cpu' ? tree.applicationCores : memory.length > 0 ? midmean(memory) : undefined
  return secondsAlive(tree) > length(injection) * 1.5
    ? (fromScrapes ?? watched)
    : (watched ?? fromScrapes)
}
