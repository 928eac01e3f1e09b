// The verdicts and figures of one resource in one target.
import type { Resource } from '../evidence/evidence.ts'
import { values, within } from '../evidence/samples.ts'
import { midmean } from '../evidence/statistics.ts'
import type { TargetHistory } from './history.ts'
import {
  plateauOf,
  pressureRatio,
  quietLevels,
  type Recovery,
  recoveryFields,
  recoveryOf,
  traceOf,
} from './levels.ts'
import { type Kills, wasKilledUnread } from './oom-kills.ts'
import type { Measurement, StressorReport } from './report.ts'
import { requestOf } from './request.ts'
import { inferFromRise } from './rise/infer.ts'
import { measureStressor } from './stressor/measure.ts'
import type { Judgement } from './verdict.ts'

const FINEST_RAMP_SECONDS = 2

/** By its stressor wherever that was visible, and else by the rise. */
export function measureResource(resource: Resource, history: TargetHistory): Measurement {
  const request = requestOf(resource, history.evidence.run, history.usage.nodeMemoryBytes)
  return measureStressor(resource, request, history) ?? inferFromRise(resource, request, history)
}

export function resourceReport(
  { verdict, reason }: Judgement,
  measured: Measurement,
  kills: Kills,
  history: TargetHistory,
): StressorReport {
  const { usage, injections, resolution } = history
  const { resource, request, limit } = measured.room
  const { readings: totals, baseline } = quietLevels(usage, resource, history)
  const [first] = injections
  const plateau = first ? plateauOf(usage.level[resource].filter(within(first)), baseline) : []
  const isJudgedByRise = measured.basis === 'rise' && request.amount !== undefined
  const isUnread = wasKilledUnread(measured, kills)
  const level = isJudgedByRise || !plateau[0] ? undefined : midmean(values(plateau))
  const during = isUnread ? undefined : (measured.during ?? level)
  const rise = during !== undefined && baseline ? during - baseline.level : undefined
  // Scrapes further apart than the ramp would only time themselves.
  const isTimed = first && baseline && resolution <= FINEST_RAMP_SECONDS
  const rampUp = isTimed && plateau[0] ? plateau[0].start - first.start : undefined

  const isMistaken = reason[0].code === 'spec-mistake'
  const endedEarly = verdict === 'lost' || kills.containerKills.length > 0
  // The stress had gone before the end, so usage that is back in the first reading was back by then.
  const afterLoss = (): Recovery => recoveryOf(totals, history, baseline, request.amount, 0)
  const recovery = isMistaken
    ? undefined
    : (measured.recovery ?? (endedEarly ? afterLoss() : undefined))
  return {
    ...{ verdict, reason },
    requested: request.amount ?? null,
    requestedIsMinimum: request.isMinimum,
    delivered: isUnread ? null : (measured.delivered ?? null),
    basis: measured.basis,
    application: measured.application,
    baseline: baseline?.level ?? null,
    during: during ?? null,
    after: recoveryOf(totals, history, baseline, measured.recovery && rise).after,
    limit: limit ?? null,
    rise: rise ?? null,
    rampUpSeconds: (measured.basis === 'rise' ? measured.rampUpSeconds : rampUp) ?? null,
    ...recoveryFields(verdict === 'left-running' ? NEVER_BACK : recovery),
    pressureRatio: pressureRatio(usage, resource, injections) ?? null,
    trace: traceOf(usage.level[resource], resolution),
    layers: measured.layers,
  }
}

const NEVER_BACK: Recovery = {
  after: null,
  ceiling: null,
  recovered: false,
  bounds: { least: 0, most: Infinity },
  aftermath: { readings: [], injection: undefined, resolution: 0 },
}
