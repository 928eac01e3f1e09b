// The messages of checks on queries and alerts, and the warnings about a checks file.
import type { WindowName } from '../../checks/check.ts'
import { counted, formatSeconds, formatTime } from '../../support/units.ts'
import { formatBound, formatValue } from '../../verdict/checks/words.ts'
import { detail, publicMessage } from './message.ts'

/** A gap without an end has not closed. */
type Gap = { startAt: number; endAt: number | undefined }

/** A series' name. Empty for a query whose result has no labels. */
type Subject = { subject: string }

type InWindow = { window: WindowName }

/** `isLowerBound`: it had not ended when the data did. */
type Lasted = { seconds: number; isLowerBound: boolean }

function who({ subject }: Subject): string {
  return subject || 'The query'
}

function when({ window }: InWindow): string {
  return `${window} the injection`
}

function between({ startAt, endAt }: Gap): string {
  return `from ${formatTime(startAt)} ${endAt === undefined ? 'on' : `to ${formatTime(endAt)}`}`
}

function lasted({ seconds, isLowerBound }: Lasted): string {
  return `${isLowerBound ? 'at least ' : ''}${formatSeconds(seconds)}`
}

const NOTHING_TO_JUDGE = {
  'no-injection': 'No injection was seen, so there is nothing to judge.',
  'no-run': 'There is no StressChaos run to judge.',
}

export const QUERY_MESSAGES = {
  'nothing-to-check': publicMessage(
    'No stress was injected, so a check has no window',
    ({ cause }: { cause: keyof typeof NOTHING_TO_JUDGE }) => NOTHING_TO_JUDGE[cause],
  ),
  'prometheus-error': publicMessage(
    "Prometheus did not answer one of a check's queries",
    ({ cause }: { cause: string }) => `The check's data could not be read: ${cause}.`,
  ),
  'answer-partial': publicMessage(
    'Prometheus warned that its answer to a check may be incomplete',
    ({ warning }: { warning: string }) =>
      `The answer may be incomplete, as Prometheus warned: ${warning}`,
  ),

  'breach-length': detail(
    (facts: InWindow & Lasted & { isClosingScrape: boolean; allowedSeconds?: number }) => {
      const { isClosingScrape, allowedSeconds } = facts
      const where = isClosingScrape ? 'in the scrape that ends the injection' : when(facts)
      const allowed = allowedSeconds
        ? `, while less than ${formatSeconds(allowedSeconds)} is allowed`
        : ''
      return `That was ${where}, and the breach lasted ${lasted(facts)}${allowed}.`
    },
  ),
  'series-count': detail(({ failed, all }: { failed: number; all: number }) =>
    failed > 0 ? `${failed} of ${all} series failed.` : `It is the worst of ${all} series.`,
  ),
  'breach-undecided': publicMessage(
    "The data end in a breach that has not yet lasted for the check's `for`",
    (facts: Subject & { startAt: number; forSeconds: number }) =>
      `${who(facts)} has been in breach since ${formatTime(facts.startAt)}, which is not yet ${formatSeconds(facts.forSeconds)}.`,
  ),
  'query-empty': publicMessage(
    'A query had no value in a whole window',
    (facts: InWindow & { absentSelector: string | undefined }) =>
      facts.absentSelector === undefined
        ? `The query gave no value ${when(facts)}: it matched nothing, or was NaN.`
        : `The query gave no value ${when(facts)}, and ${facts.absentSelector} matches nothing. If that series exists only after an error, give its part of the query a default: (sum(…) or vector(0)).`,
  ),
  'values-missing': publicMessage(
    'A series was absent or NaN for part of a window',
    (facts: Subject & InWindow & { startAt?: number; endAt?: number }) => {
      const { startAt, endAt } = facts
      const span =
        startAt === undefined ? `until ${formatTime(endAt ?? 0)}` : between({ startAt, endAt })
      return `${who(facts)} lacks values ${span}, ${when(facts)}.`
    },
  ),
  'baseline-unusable': publicMessage(
    'A bound is a percentage, and a series has no baseline above zero',
    (facts: Subject & { share: number; baseline: number | undefined }) => {
      const percent = `${formatBound(facts.share * 100)}%`
      return facts.baseline === undefined
        ? `${who(facts)} has no baseline to take ${percent} of.`
        : `${who(facts)} has a baseline of ${formatValue(facts.baseline)}, so ${percent} of it is no bound.`
    },
  ),
  'nothing-scraped': publicMessage(
    'Nothing that a query reads had a sample in a window',
    (facts: InWindow) => `Nothing that the query reads was scraped ${when(facts)}.`,
  ),
  'scrapes-missed': publicMessage(
    'A target behind a query missed scrapes',
    (facts: Gap & { observer: string }) => `${facts.observer} has no samples ${between(facts)}.`,
  ),
  'gap-exceeds-range': publicMessage(
    "A target's samples were once further apart than a query's range",
    (facts: Gap & { observer: string; rangeSeconds: number }) =>
      `${facts.observer} has samples too far apart for a range of ${formatSeconds(facts.rangeSeconds)}, so the query misses what happened between them. That affects its values ${between(facts)}. Widen the range.`,
  ),
  'range-too-short': publicMessage(
    "A query's range is too short to hold two scrapes",
    (facts: { observer: string; rangeSeconds: number; intervalSeconds: number }) =>
      `${facts.observer} is scraped every ${formatSeconds(facts.intervalSeconds)}, so a range of ${formatSeconds(facts.rangeSeconds)} does not hold the two samples that the query needs. Widen the range to ${formatSeconds(4 * Math.round(facts.intervalSeconds) || 4)}.`,
  ),
  'nothing-matched': publicMessage(
    'A check passed on a default value, as no selector of its query matched a series',
    ({ selectors }: { selectors: string[] }) =>
      `No series matches ${selectors.join(' or ')}, so the check passed on the query's default value alone. Check the names and labels, or have the application export the series from 0.`,
  ),
  'targets-down': publicMessage(
    'Every target of a job behind a query stopped answering',
    (facts: Gap & { job: string }) =>
      `No target${facts.job && ` of the job ${facts.job}`} behind the query answered ${between(facts)}. That is an outage, which noData: pass does not allow.`,
  ),
  'window-between-scrapes': publicMessage(
    'A window fell between two scrapes of a gauge',
    (facts: InWindow & { observer: string; intervalSeconds: number; windowSeconds: number }) =>
      `${facts.observer} is scraped every ${formatSeconds(facts.intervalSeconds)}, and no scrape fell in the ${formatSeconds(facts.windowSeconds)} ${when(facts)}. Use a longer experiment, or the rate of a counter.`,
  ),
  'first-count-unseen': publicMessage(
    'A counter first appeared above zero, and `rate()` ignores a first sample',
    (facts: Subject & { firstSeenAt: number; value: number; wouldFail: boolean | undefined }) =>
      `${who(facts)} first appeared at ${formatTime(facts.firstSeenAt)} with the value ${formatValue(facts.value)}. rate() ignores a first sample, so those events are not counted${facts.wouldFail ? ', and they would break the bound' : ''}. Have the application export the series from 0.`,
  ),
  'daemon-series-late': publicMessage(
    "One of the daemon's series began too late to show the stress",
    (facts: Subject & { firstSeenAt: number; isCounter: boolean; ofStressor: boolean }) => {
      const loss = facts.isCounter
        ? 'and rate() ignores what it had counted by then'
        : 'after the injection'
      const remedy = facts.ofStressor
        ? "Check the stressor's totals, mean or peak instead"
        : 'Run the daemon with --detail all'
      return `${who(facts)} first appeared at ${formatTime(facts.firstSeenAt)}, ${loss}. ${remedy}.`
    },
  ),

  'alert-fired': publicMessage(
    'An alert that a check forbids fired',
    (facts: InWindow & Lasted & { alert: string; startAt: number; alerts: number }) =>
      `${facts.alert} was firing at ${formatTime(facts.startAt)}, ${when(facts)}, and for ${lasted(facts)} from then.${facts.alerts > 1 ? ` ${facts.alerts} alerts fired in all.` : ''}`,
  ),
  'alerts-silent': detail(
    (facts: {
      quickRules: number
      slowRules: number
      judgedSeconds: number
      allowedSeconds?: number
    }) => {
      const { quickRules, slowRules, judgedSeconds, allowedSeconds } = facts
      const brief = allowedSeconds ? ` for ${formatSeconds(allowedSeconds)}` : ''
      if (quickRules === 0) return `No matching alert fired${brief}.`
      const slow =
        slowRules > 0 ? `; ${slowRules} more could not in ${formatSeconds(judgedSeconds)}` : ''
      return `No matching alert fired${brief}, of ${counted(quickRules, 'rule')} that could${slow}.`
    },
  ),
  'no-alert-rule': publicMessage(
    "No loaded alert rule can match a check's matchers",
    ({ matchers, loadedRules }: { matchers: string; loadedRules: number }) =>
      loadedRules === 0
        ? 'Prometheus has no alert rules loaded, so none could fire.'
        : `Of ${counted(loadedRules, 'alert rule')} loaded, none can match ${matchers}.`,
  ),
  'alert-rules-too-slow': publicMessage(
    "Every matching alert rule has a `for` that is longer than the check's windows",
    ({
      rule,
      forSeconds,
      judgedSeconds,
    }: {
      rule: string
      forSeconds: number
      judgedSeconds: number
    }) =>
      `No matching rule could fire in the ${formatSeconds(judgedSeconds)} that were judged: the quickest, ${rule}, waits ${formatSeconds(forSeconds)}. Use a longer experiment, or a query.`,
  ),
  'alert-rule-failing': publicMessage(
    'Prometheus cannot evaluate a matching alert rule',
    ({ rule, cause }: { rule: string; cause: string }) =>
      `The rule ${rule} fails, so it could not fire: ${cause}.`,
  ),
  'alert-rules-unknown': publicMessage(
    "Prometheus does not list its alert rules, or their labels' values",
    ({ cause }: { cause: string }) =>
      `Prometheus does not list its alert rules, or their labels' values: ${cause}.`,
  ),
  'prometheus-down': publicMessage(
    'Prometheus scraped nothing for part of a window, so no alert could fire',
    (gap: Gap) => `Prometheus took in no scrape ${between(gap)}, so no alert could fire then.`,
  ),

  'duration-as-count': publicMessage(
    'A bound on `restarts` is written as a duration',
    ({ side, duration, count }: { side: 'min' | 'max'; duration: string; count: number }) =>
      `"${side}: ${duration}" means ${counted(count, 'restart')}. Write a plain number, such as "${side}: 1".`,
  ),
  'comparison-hides-breach': publicMessage(
    'A comparison in a query drops the values that would break its bounds',
    ({ comparison }: { comparison: string }) =>
      `"${comparison}" drops every value that would break the bounds, so a breach looks like missing data, or is not seen. Leave the comparison out of the query: min and max do the comparing.`,
  ),
}
