import type { AlertsCheck } from '../../checks/check.ts'
import type { AlertRule, AlertsEvidence, Timing } from '../../evidence/checks/evidence.ts'
import type { Sample, Span } from '../../evidence/evidence.ts'
import { length, pairs, spacing } from '../../evidence/samples.ts'
import { counted, formatSeconds, formatTime } from '../../support/units.ts'
import { gridTimes, judgeSeries, type Rule } from './breaches.ts'
import { USUAL_INTERVAL_SECONDS, WINDOW_NAMES } from './coverage.ts'
import { type JudgedSeries, worstSeriesFirst } from './plot.ts'
import { openBreachDoubts, storeDoubts } from './query.ts'
import { type CheckResult, concludeCheck, type Doubt, missing } from './result.ts'
import { notOver } from './timing.ts'
import { ALREADY_FAILING, seriesName } from './words.ts'

const LONGEST_LAG_SECONDS = 600
const SILENT = { min: undefined, max: 0 }

/** No alert that matches may fire. Silence counts only where a rule could have broken it. */
export function judgeAlerts(
  check: AlertsCheck,
  evidence: AlertsEvidence,
  timing: Timing,
): CheckResult {
  const { grid } = evidence
  const rules = Array.isArray(evidence.rules) ? evidence.rules : []
  const interval =
    rules.reduce((most, rule) => Math.max(most, rule.interval ?? USUAL_INTERVAL_SECONDS), 0) ||
    USUAL_INTERVAL_SECONDS
  // What happens at the injection's end is scraped first, and only then evaluated.
  const lag = Math.min(Math.max(interval, USUAL_INTERVAL_SECONDS) + interval, LONGEST_LAG_SECONDS)
  const windows = check.when
    .filter((name) => name === 'during' || !timing.ongoing)
    .map((name) => {
      const { start, end } = timing[name]
      return { name: WINDOW_NAMES[name], start, end: name === 'during' ? end + lag : end }
    })
  const rule: Rule = { grid, windows, forSeconds: check.forSeconds, timing }

  const times = gridTimes(grid)
  const alerts = evidence.series
    .map(({ labels: { __name__: _, alertstate: __, alertname = '', ...labels }, samples }) => {
      const firing = new Map(samples)
      const dense = times.map((time): Sample => [time, firing.get(time) ?? 0])
      const name = seriesName({ ...labels, __name__: alertname })
      return { name, samples: dense, limits: SILENT, ...judgeSeries(dense, SILENT, rule) }
    })
    .sort(worstSeriesFirst)

  const failed = alerts.filter(({ failure }) => failure)
  // One that the stress set off says more than one that was firing anyway.
  const worst = failed.find(({ failingBefore }) => !failingBefore) ?? failed[0]
  if (worst) {
    const reason = [
      describe(worst),
      failed.length > 1 && `${failed.length} alerts fired in all.`,
      worst.failingBefore && ALREADY_FAILING,
    ]
    return { name: check.name, outcome: 'failed', reason: reason.filter(Boolean).join(' ') }
  }
  const end = Math.max(...windows.map((window) => Math.ceil(window.end)))
  const judgedSeconds = end - timing.during.start
  const quick = rules.filter(({ forSeconds }) => forSeconds < judgedSeconds)
  const doubts = [
    ...ruleDoubts(check, evidence),
    ...(rules.length > 0 && quick.length === 0 ? [tooSlow(rules, judgedSeconds)] : []),
    ...storeDoubts(evidence),
    ...windows.flatMap((window) => outageDoubts(window, evidence, interval)),
    ...notOver(timing, end),
    ...alerts.flatMap(({ name, lapses }) =>
      lapses.flatMap((lapse) => openBreachDoubts(lapse, name, rule)),
    ),
  ]
  const brief = alerts.some(({ lapses }) => lapses.length > 0)
  const slow = rules.length - quick.length
  const passed = [
    `No matching alert fired${brief ? ` for ${formatSeconds(check.forSeconds)}` : ''}`,
    quick.length > 0 && `, of ${counted(quick.length, 'rule')} that could`,
    quick.length > 0 && slow > 0 && `; ${slow} more could not in ${formatSeconds(judgedSeconds)}`,
  ]
  return concludeCheck(check, { doubts, withinBounds: `${passed.filter(Boolean).join('')}.` })
}

function tooSlow(rules: readonly AlertRule[], judgedSeconds: number): Doubt {
  const quickest = rules.reduce((a, b) => (b.forSeconds < a.forSeconds ? b : a))
  return missing(
    `No matching rule could fire in the ${formatSeconds(judgedSeconds)} that were judged: the quickest, ${quickest.name}, waits ${formatSeconds(quickest.forSeconds)}; use a longer experiment, or a query.`,
  )
}

function describe({ name, failure }: JudgedSeries): string {
  if (!failure) return ''
  return `${name} was firing at ${formatTime(failure.start)}, ${failure.window.name}, and for ${failure.open ? 'at least ' : ''}${formatSeconds(length(failure))} from then.`
}

function outageDoubts(window: Span, { scrapes, grid }: AlertsEvidence, interval: number): Doubt[] {
  const times = [
    window.start,
    ...scrapes.filter((time) => time > window.start && time < window.end),
  ]
  const usual = Math.max(interval, spacing(scrapes.map((time) => [time, 0])) ?? 0, grid.step)
  const gap = pairs([...times, Math.min(window.end, grid.end)]).find(
    ([before, after]) => after - before > usual * 1.5,
  )
  if (!gap) return []
  const reason = `Prometheus took in nothing from ${formatTime(gap[0])} to ${formatTime(gap[1])}, so no alert could fire then.`
  return [{ reason, allowable: false }]
}

function ruleDoubts({ matchers }: AlertsCheck, { rules, loadedRules }: AlertsEvidence): Doubt[] {
  if (!Array.isArray(rules)) {
    const reason = `The store does not list its alert rules, or their labels' values: ${rules.failure}.`
    return [{ reason, allowable: !rules.isFault }]
  }
  if (loadedRules === 0)
    return [missing('Prometheus has no alert rules loaded, so none could fire.')]
  if (rules.length === 0) {
    return [missing(`Of ${counted(loadedRules, 'alert rule')} loaded, none can match ${matchers}.`)]
  }
  return rules.flatMap(({ name, error }) =>
    error ? [missing(`The rule ${name} fails, so it could not fire: ${error}.`)] : [],
  )
}
