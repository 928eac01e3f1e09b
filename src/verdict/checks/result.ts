import type { Sample, Span } from '../../evidence/evidence.ts'
import {
  type Finding,
  finding,
  type Reason,
  type Statement,
  statement,
} from '../../findings/finding.ts'

/** Worst first. */
export const CHECK_OUTCOMES = ['failed', 'no-data', 'passed'] as const
export type CheckOutcome = (typeof CHECK_OUTCOMES)[number]

export type Limits = { min: number | undefined; max: number | undefined }

export type PlottedSeries = Limits & {
  name: string
  failed: boolean
  /** In unbroken stretches. Values may be infinite. */
  trace: Sample[][]
}

export type CheckPlot = {
  expression: string
  /** Worst first, and only the first few. */
  series: PlottedSeries[]
  seriesCount: number
  worst: Sample | undefined
}

export type CheckResult = {
  name: string
  outcome: CheckOutcome
  reason: Reason
  /** The worst number that it saw. */
  value?: number | undefined
  /** The missing data that `noData: pass` allowed. */
  excused?: Reason | undefined
  /** Ways in which the check, as it is written, may mislead. */
  warnings?: readonly Statement[] | undefined
  /** The uid of the run that was judged. A result without one is about the whole report. */
  run?: string
  /** Set while waiting could still decide it: the time at which to ask again. */
  pendingUntil?: number
  plot?: CheckPlot
}

/** Something that keeps a check from passing, short of a breach. */
export type Doubt = {
  reason: Reason
  /** `noData: pass` allows it. */
  allowable: boolean
  pendingUntil?: number
}

/** A stretch of time to judge, and what to call it. */
export type Window = Span & { name: string }

export function missing(reason: Reason): Doubt {
  return { reason, allowable: true }
}

export function unseen(reason: Reason, pendingUntil: number): Doubt {
  return { reason, allowable: false, pendingUntil }
}

/** What was seen of one check in one run. */
export type Observation = {
  /** A breach of its bounds that no later data could undo. */
  breach?: Reason | undefined
  doubts: readonly Doubt[]
  /** The reason to give if it passes. */
  withinBounds?: Reason | undefined
  value?: number | undefined
}

/** A breach fails at once. A pass needs complete coverage, unless `noData: pass` allows the gaps. */
export function concludeCheck(
  { name, allowsNoData }: { name: string; allowsNoData: boolean },
  { breach, doubts, withinBounds, value }: Observation,
): CheckResult {
  if (breach) return { name, outcome: 'failed', reason: breach, value }
  const until = pendingUntil(doubts)
  const pending = doubts.find((doubt) => doubt.pendingUntil === until)
  if (until !== undefined && pending) {
    return { name, outcome: 'no-data', reason: pending.reason, value, pendingUntil: until }
  }
  const blocking = doubts.find(({ allowable }) => !(allowable && allowsNoData))
  if (blocking) return { name, outcome: 'no-data', reason: blocking.reason, value }

  const excused = doubts[0]?.reason
  const [first, ...rest] = [withinBounds, excused && [...excused, MISSING_DATA_ALLOWED]].flatMap(
    (part) => part ?? [],
  )
  if (!first) return { name, outcome: 'no-data', reason: [statement('nothing-measured', {})] }
  return { name, outcome: 'passed', reason: [first, ...rest], value, excused }
}

const MISSING_DATA_ALLOWED = statement('missing-data-allowed', {})

export function findingsOfCheck(result: CheckResult): Finding[] {
  const { name, run, outcome, reason, excused, warnings = [] } = result
  const about = { run, check: name }
  const undecided = result.pendingUntil === undefined ? 'unknown' : 'pending'
  return [
    finding(outcome === 'no-data' ? undecided : outcome, reason, about),
    ...(excused ? [{ ...finding('unknown', excused, about), isExcused: true }] : []),
    ...warnings.map((warning) => finding('warning', [warning], about)),
  ]
}

/** When all that is still undecided could be decided. Undefined if nothing is. */
export function pendingUntil(results: readonly { pendingUntil?: number }[]): number | undefined {
  const times = results.flatMap((result) => result.pendingUntil ?? [])
  return times.length > 0 ? times.reduce((a, b) => Math.max(a, b)) : undefined
}

type WithOutcome = Pick<CheckResult, 'outcome'>

export function worstOutcomeFirst(a: WithOutcome, b: WithOutcome): number {
  return CHECK_OUTCOMES.indexOf(a.outcome) - CHECK_OUTCOMES.indexOf(b.outcome)
}

/** How far a value is outside its limits: zero or less if it is within them. */
export function excess(value: number, { min, max }: Limits): number {
  return Math.max(
    max === undefined ? -Infinity : value - max,
    min === undefined ? -Infinity : min - value,
  )
}
