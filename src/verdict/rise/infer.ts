// The fallback: the stress, inferred from the rise in the container's total.
import type { StressorRequest } from '../../chaos/request.ts'
import type { Usage } from '../../evidence/container-usage.ts'
import type { Resource, Span } from '../../evidence/evidence.ts'
import type { Injection } from '../../evidence/injections.ts'
import { length, midpoint, values, within } from '../../evidence/samples.ts'
import { median, midmean } from '../../evidence/statistics.ts'
import { type Statement, statement } from '../../findings/finding.ts'
import type { Amounts } from '../../findings/messages/stress.ts'
import type { TargetHistory } from '../history.ts'
import {
  BUSY_NODE,
  limitDuring,
  plateauOf,
  pressureRatio,
  quietLevels,
  recoveryOf,
  throttledRatio,
} from '../levels.ts'
import type { Measurement } from '../report.ts'
import { amountsOf, rampShare, whyAmountIsUnknown } from '../request.ts'
import { mayStress } from '../stressor/ownership.ts'
import {
  decisiveOf,
  hasArrived,
  type InjectionJudgement,
  judgement,
  lastedToTheEnd,
} from '../verdict.ts'
import { FEWEST_SAMPLES, judgeRise, type RiseOutcome } from './judge.ts'

export function inferFromRise(
  resource: Resource,
  request: StressorRequest,
  history: TargetHistory,
): Measurement {
  const { evidence, injections, tolerance, resolution, others } = history
  const total = quietLevels(history.usage, resource, history)
  const withoutCache = withoutPageCache(history.usage)
  const anonymous = resource === 'memory' ? quietLevels(withoutCache, resource, history) : undefined
  // The working set stands in only where there is no RSS at all, as page cache would pass for stress.
  const chosen = anonymous && history.usage.anonymousMemory.length > 0 ? anonymous : total
  const usage = chosen === total ? history.usage : withoutCache
  const { readings, baseline } = chosen

  const { amount } = request
  /** A ramp is judged by where it should have been when its level was read. */
  const expectedOf = (injection: Span): number => {
    const plateau = plateauOf(usage.level[resource].filter(within(injection)), baseline)
    const time = plateau.length > 0 ? median(plateau.map(midpoint)) : injection.end
    return (amount ?? 0) * rampShare(request, time - injection.start)
  }
  const isShared = others.some((other) => other.overlaps && mayStress(other, resource))
  const podGoneAt = history.target.readiness?.gone?.time
  // memStress starts one worker a second.
  const rampSeconds = (request.workers ?? 0) + (request.rampSeconds ?? 0)
  const common = {
    resource,
    tolerance,
    usage,
    baseline,
    resolution,
    isShared,
    podGoneAt,
    rampSeconds,
  }
  const outcomes =
    amount === undefined
      ? []
      : decisiveOf(
          injections.map((injection) => ({
            ...judgeRise(
              { ...common, requested: expectedOf(injection), deadline: evidence.run.deadline },
              injection,
            ),
            injection,
          })),
          'few-samples',
        )

  const [outcome] = outcomes
  const span = outcome?.injection ?? injections.at(-1) ?? evidence.lifetime
  const room = {
    resource,
    request,
    application: baseline?.level,
    limit: limitDuring(usage, resource, span),
  }
  const throttled = throttledRatio(usage, injections)
  const rise =
    outcome?.during !== undefined && baseline ? outcome.during - baseline.level : undefined
  const wasThereAtTheEnd = outcome !== undefined && lastedToTheEnd(outcome.verdict)
  const workingSet = history.usage.level.memory.filter(within(outcome?.measuredOver ?? span))
  const judge = (one: RiseOutcome & { injection: Injection }): InjectionJudgement => {
    const { verdict, injection, during } = one
    const own = during !== undefined && baseline ? Math.max(0, during - baseline.level) : undefined
    const amounts = amountsOf(room, 'rise', own, expectedOf(injection))
    const reason = explain(one, amounts, history, total.baseline !== undefined)
    return { ...judgement(verdict, reason), injection, stopped: stopOf(one) }
  }
  const whyUnjudged =
    usage.sampleTimes.length === 0
      ? statement('samples-missing', { resource, cause: 'none' })
      : !outcome && whyAmountIsUnknown(amountsOf(room, 'rise', undefined), evidence.run)
  return {
    injections: whyUnjudged
      ? injections.map((injection) => ({ ...judgement('unknown', whyUnjudged), injection }))
      : outcomes.map(judge),
    basis: 'rise',
    room,
    delivered: rise === undefined ? undefined : Math.max(0, rise),
    during:
      usage === withoutCache && workingSet.length > 0
        ? midmean(values(plateauOf(workingSet, total.baseline)))
        : outcome?.during,
    rampUpSeconds: outcome?.rampUpSeconds,
    application: {
      baseline: total.baseline?.level ?? null,
      during: null,
      after: recoveryOf(
        total.readings,
        history,
        total.baseline,
        wasThereAtTheEnd ? rise : undefined,
      ).after,
    },
    throttledRatio: throttled,
    recovery: wasThereAtTheEnd ? recoveryOf(readings, history, baseline, rise) : undefined,
    layers: [],
  }
}

/** memStress takes anonymous memory, and the page cache that makes way for it hides that. */
function withoutPageCache(usage: Usage): Usage {
  return { ...usage, level: { ...usage.level, memory: usage.anonymousMemory } }
}

function stopOf(outcome: RiseOutcome & { injection: Span }): Span | undefined {
  const { injection } = outcome
  if (outcome.cause === 'level')
    return outcome.restarted && !hasArrived(outcome.verdict) ? injection : undefined
  if (!('lostAfterSeconds' in outcome)) return undefined
  const time = injection.start + outcome.lostAfterSeconds
  return { start: time, end: time }
}

/** `hasTotalBaseline`: for memory, the working set may have a baseline where the RSS has none. */
function explain(
  outcome: RiseOutcome & { injection: Span },
  amounts: Amounts,
  { usage, injections, evidence }: TargetHistory,
  hasTotalBaseline: boolean,
): Statement {
  const { resource } = amounts
  const injectedSeconds = length(outcome.injection)
  switch (outcome.cause) {
    case 'few-samples':
      return statement('samples-missing', {
        ...{ resource, cause: 'too-few', injectedSeconds, samples: outcome.samples },
        ...{ needed: FEWEST_SAMPLES, enoughSeconds: (FEWEST_SAMPLES + 1) * outcome.resolution },
      })
    case 'new-container':
      return statement('samples-missing', { resource, cause: 'new-container' })
    case 'no-baseline':
      return hasTotalBaseline
        ? statement('samples-missing', { resource, cause: 'no-rss-baseline' })
        : statement('samples-missing', {
            resource,
            cause: 'no-baseline',
            baselineSeconds: evidence.baselineSeconds,
          })
    case 'gaps':
      return statement('samples-missing', {
        resource,
        cause: 'gaps',
        injectedSeconds,
        missingSeconds: outcome.missingSeconds,
      })
    case 'starting-up':
      return statement('rise-unclear', {
        ...amounts,
        cause: outcome.cause,
        ageSeconds: outcome.ageSeconds,
      })
    case 'noise':
      return statement('rise-unclear', {
        ...amounts,
        cause: outcome.cause,
        uncertainty: outcome.uncertainty,
      })
    case 'late-rise':
      return statement('rise-unclear', {
        ...amounts,
        cause: outcome.cause,
        afterSeconds: outcome.afterSeconds,
      })
    case 'shared':
    case 'already-full':
    case 'already-growing':
      return statement('rise-unclear', { ...amounts, cause: outcome.cause })
    case 'restart':
    case 'vanished':
    case 'exit':
      return statement('stressor-stopped', {
        ...{ ...amounts, injectedSeconds, afterSeconds: outcome.lostAfterSeconds },
        cause: outcome.cause === 'exit' ? 'unexplained' : outcome.cause,
      })
    case 'level': {
      if (outcome.verdict === 'delivered') return statement('stress-delivered', amounts)
      const facts = {
        ...amounts,
        throttledRatio: throttledRatio(usage, injections),
        pressureRatio: pressureRatio(usage, resource, injections),
      }
      if (outcome.verdict === 'capped')
        return statement('stress-capped', { ...facts, cause: 'limit' })
      if (outcome.restarted) return statement('stress-short', { ...facts, cause: 'restart' })
      if (outcome.verdict === 'no-effect')
        return statement('stress-short', { ...facts, cause: 'no-rise' })
      const isBusy = resource === 'cpu' && (facts.pressureRatio ?? 0) >= BUSY_NODE
      return statement('stress-short', { ...facts, cause: isBusy ? 'busy-node' : 'unexplained' })
    }
  }
}
