// The messages of checks on measures, and those that all checks share.
import type { Measure } from '../../checks/check.ts'
import { counted, formatTime } from '../../support/units.ts'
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
  'nothing-measured': publicMessage(
    'A check found nothing to compare with its bounds',
    () => 'Nothing was measured, so there is nothing to judge.',
  ),
  'missing-data-allowed': detail(() => 'The check allows missing data.'),
}
