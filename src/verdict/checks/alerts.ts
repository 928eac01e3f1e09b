// No alert that matches may fire. That passes only where a loaded rule could have fired in time.
import type { AlertsCheck } from '../../checks/check.ts'
import type { AlertsEvidence, Timing } from '../../evidence/checks/evidence.ts'
import type { Sample } from '../../evidence/evidence.ts'
import { length } from '../../evidence/samples.ts'
import { type Reason, statement } from '../../findings/finding.ts'
import { seriesName } from '../../prometheus/promql.ts'
import { gridTimes } from '../../prometheus/range.ts'
import {
  answerDoubts,
  contextOf,
  disallowed,
  endOf,
  gapDoubts,
  isSettled,
  type JudgedSeries,
  type Judgement,
  judgeSeries,
  openLapseDoubts,
} from './breaches.ts'
import { concludeCheck, type Doubt, missing } from './result.ts'

const SILENT = { min: undefined, max: 0 }

export function judgeAlerts(
  check: AlertsCheck,
  evidence: AlertsEvidence,
  timing: Timing,
): Judgement {
  const context = contextOf(check, evidence, timing)
  const times = gridTimes(context.grid)
  const alerts = evidence.series.map(({ labels, samples }) => {
    const { __name__: _, alertstate: __, alertname = '', ...own } = labels
    const firing = new Map(samples)
    const dense = times.map((time): Sample => [time, firing.get(time) ?? 0])
    return judgeSeries(seriesName({ ...own, __name__: alertname }), dense, SILENT, context)
  })

  const { rules, rulesFailure } = evidence
  const judgedSeconds = Math.max(Math.ceil(endOf(context)) - timing.during.start, 0)
  const quickRules = rules.filter(({ forSeconds }) => forSeconds < judgedSeconds).length
  const doubts = [
    ...ruleDoubts(check, evidence, judgedSeconds),
    // `for` allows no outage: one lost evaluation hides an alert for the rule's whole interval.
    ...context.windows.flatMap(({ inputs }) =>
      gapDoubts(inputs, alerts, { ...context, forSeconds: 0 }, ({ startAt, endAt }) =>
        disallowed(statement('prometheus-down', { startAt, endAt })),
      ),
    ),
    ...answerDoubts(evidence, context),
    ...alerts.flatMap((alert) =>
      alert.lapses.flatMap((one) => openLapseDoubts(alert, one, context)),
    ),
  ]
  const fired = alerts.filter(({ failure, lapses }) => failure || lapses.length > 0).length
  const silent = statement('alerts-silent', {
    ...{ quickRules, slowRules: rules.length - quickRules, judgedSeconds },
    allowedSeconds: fired > 0 ? check.forSeconds : undefined,
  })
  const breach = describeFailure(alerts)
  const hasFault = rulesFailure?.isFault || rules.some(({ error }) => error)
  return {
    result: concludeCheck(check, { breach, doubts, withinBounds: [silent], value: fired }),
    isFinal: !hasFault && isSettled(evidence, context),
  }
}

function describeFailure(alerts: readonly JudgedSeries[]): Reason | undefined {
  const failed = alerts.filter(({ failure }) => failure)
  // An alert that the stress set off says more than one that was firing anyway.
  const worst = failed.find(({ failingBefore }) => !failingBefore) ?? failed[0]
  if (!worst?.failure) return undefined
  const { start, window, open } = worst.failure
  const firing = statement('alert-fired', {
    ...{ alert: worst.name, startAt: start, window: window.name },
    ...{ seconds: length(worst.failure), isLowerBound: open, alerts: failed.length },
  })
  return worst.failingBefore ? [firing, statement('already-failing', {})] : [firing]
}

function ruleDoubts(
  { matchers }: AlertsCheck,
  { rules, loadedRules, rulesFailure }: AlertsEvidence,
  judgedSeconds: number,
): Doubt[] {
  if (rulesFailure) {
    const { cause, isFault } = rulesFailure
    return [{ reason: [statement('alert-rules-unknown', { cause })], allowable: !isFault }]
  }
  if (rules.length === 0) return [missing([statement('no-alert-rule', { matchers, loadedRules })])]
  const failing = rules.flatMap(({ name: rule, error: cause }) =>
    cause ? [statement('alert-rule-failing', { rule, cause })] : [],
  )
  const { name: rule, forSeconds } = rules.reduce((a, b) => (b.forSeconds < a.forSeconds ? b : a))
  const tooSlow =
    forSeconds < judgedSeconds
      ? []
      : [statement('alert-rules-too-slow', { rule, forSeconds, judgedSeconds })]
  return [...failing, ...tooSlow].map((cause) => missing([cause]))
}
