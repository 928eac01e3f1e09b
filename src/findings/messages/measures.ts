// The messages of checks on measures, and those that all checks share.
import type { Measure } from '../../checks/check.ts'
import { RETENTION_SECONDS } from '../../metrics/retention.ts'
import { counted, firstFew, formatSeconds, formatTime } from '../../support/units.ts'
import { formatBound, formatValue } from '../../verdict/checks/words.ts'
import { detail, publicMessage } from './message.ts'

/** The worst value that a check saw, beside the nearer of its bounds. */
export type Comparison = {
  /** A target, or a series. Empty for a query whose result has no labels. */
  subject: string
  value: number
  side: 'min' | 'max'
  bound: number
  /** Set if the bound was given as a share of the baseline, such as 0.8. */
  baselineShare?: number | undefined
  /** For a query: when it had the value. */
  worstAt?: number | undefined
  /** For a measure. */
  measure?: Measure | undefined
  /** The true value may be higher. */
  isLowerBound?: boolean | undefined
}

function compare(facts: Comparison, relation: string, ofQuery: string): string {
  const { subject, value, side, bound, baselineShare, worstAt, measure, isLowerBound } = facts
  const amount = formatValue(value, { min: bound, max: bound })
  const what = {
    unreadySeconds: `was unready for ${isLowerBound ? 'at least ' : ''}${amount}s`,
    restarts: `had ${counted(value, 'restart')}`,
    recoverySeconds: `${isLowerBound ? 'had not recovered after' : 'recovered in'} ${amount}s`,
    query: `${ofQuery} ${amount}${worstAt === undefined ? '' : ` at ${formatTime(worstAt)}`}`,
  }[measure ?? 'query']
  const limit =
    baselineShare === undefined
      ? `${formatBound(bound)}${measure?.endsWith('Seconds') ? 's' : ''}`
      : `${formatValue(bound)} (${formatBound(baselineShare * 100)}% of its baseline)`
  return `${subject || 'The query'} ${what}, ${relation} the ${side} of ${limit}.`
}

export const MEASURE_MESSAGES = {
  'bound-broken': publicMessage("A value was outside a check's min or max", (facts: Comparison) =>
    facts.side === 'max' ? compare(facts, 'above', 'reached') : compare(facts, 'below', 'fell to'),
  ),
  'within-bounds': detail((facts: Comparison) =>
    compare(facts, 'within', facts.side === 'max' ? 'was at most' : 'was at least'),
  ),
  'already-failing': detail(() => 'It was already failing before the injection.'),
  'window-open': publicMessage(
    "A check's window has not ended, or its last samples have not arrived",
    ({ cause, endsAt }: { cause: 'running' | 'window' | 'sample'; endsAt?: number }, command) => {
      if (cause === 'running') return 'Nothing has failed so far, but the experiment has not ended.'
      const open =
        endsAt === undefined
          ? 'the scrape that ends its window is still to come'
          : `its window lasts until ${formatTime(endsAt)}`
      const advice = command === 'report' ? '; report again then, or with --wait' : ''
      return `Nothing has failed so far, but ${open}${advice}.`
    },
  ),
  'pod-gone': publicMessage(
    "A target's pod was evicted or deleted, so a measure of it cannot pass",
    (facts: { target: string; reason: 'evicted' | 'deleted'; goneAt: number; measure: Measure }) =>
      `The pod of ${facts.target} was ${facts.reason} at ${formatTime(facts.goneAt)}, ${facts.measure === 'restarts' ? 'so its restarts say nothing' : 'which counts as never being ready again'}.`,
  ),
  'recovery-unfinished': publicMessage(
    "A target was still unready, or its usage still high, at the end of a measure's window",
    ({ target, cause }: { target: string; cause: 'unready' | 'usage' }) =>
      `${target} ${cause === 'unready' ? 'was still unready' : 'had not recovered'} when last seen; raise --after to look for longer.`,
  ),
  'measure-unknown': publicMessage(
    "Part of a measure's window was not observed",
    (facts: { measure: Measure; targets: readonly string[]; afterSeconds: number }, command) => {
      const names = firstFew(facts.targets)
      const what = {
        unreadySeconds: `Readiness is not known for ${names}; it needs a watch of the pod from the injection to the end of --after.`,
        restarts: `The restarts of ${names} are not known.`,
        recoverySeconds: `The recovery of ${names} is not known; it needs samples before and after the stress, and a watch of the pod.`,
      }[facts.measure]
      if (command !== 'report' || facts.afterSeconds < RETENTION_SECONDS) return what
      return `${what} The controller forgets a run ${formatSeconds(RETENTION_SECONDS)} after its end, so pass a shorter --after.`
    },
  ),
  'measure-uncertain': publicMessage(
    'The samples leave open on which side of its bound a measure is',
    ({ measure, targets }: { measure: Measure; targets: readonly string[] }) =>
      `The ${measure} of ${firstFew(targets)} may be on either side of the bound, as the change fell between two samples.`,
  ),
  'targets-failed': detail(
    ({ failed, all }: { failed: number; all: number }) => `${failed} of ${all} targets failed.`,
  ),
  'worst-of-targets': detail(
    ({ targets }: { targets: number }) => `It is the worst of ${targets} targets.`,
  ),
  'first-restart': detail(
    ({ restartedAt }: { restartedAt: number }) => `The first was at ${formatTime(restartedAt)}.`,
  ),
  'charged-to-next-step': detail(
    ({ step }: { step: string }) => `Harm after the start of ${step} is charged to that step.`,
  ),
  'unready-since-earlier-step': detail(
    ({ seconds }: { seconds: number }) =>
      `That includes ${formatSeconds(seconds)} of the same outage before this step began.`,
  ),
  'nothing-measured': publicMessage(
    'A check found nothing to compare with its bounds',
    () => 'Nothing was measured, so there is nothing to judge.',
  ),
  'missing-data-allowed': detail(() => 'The check allows missing data.'),
}
