// "No alert fired" passes only if a loaded rule can match. This catches typos in matchers.
import type { AlertsCheck } from '../../checks/check.ts'
import { type Origin, originOf } from '../../checks/label-origin.ts'
import { type Matcher, parseMatchers } from '../../checks/promql.ts'
import type { Labels, LoadedRule, Prometheus } from '../../prometheus/client.ts'
import type { Span } from '../evidence.ts'
import type { AlertRule } from './evidence.ts'

const TEMPLATE_ACTION = /\{\{.*?\}\}/s

/** The alert rules whose alerts could match, and how many are loaded in all. */
export async function readAlertRules(
  prometheus: Prometheus,
  check: AlertsCheck,
  { start, end }: Span,
): Promise<{ rules: AlertRule[]; loadedRules: number }> {
  const matchers = parseMatchers(check.matchers) ?? []
  const loaded = (await prometheus.ruleGroups()).flatMap(({ rules, interval }) =>
    rules.filter(({ type }) => type === 'alerting').map((rule) => ({ ...rule, interval })),
  )
  const candidates = loaded.flatMap((rule) => {
    const origins = matchers.map((matcher) => originInRule(rule, matcher))
    const fromSeries = matchers.filter((_, index) => origins[index] === 'series')
    return origins.includes('none') ? [] : [{ rule, fromSeries }]
  })

  const stored = new Set<Matcher>()
  try {
    for (const matcher of new Set(candidates.flatMap(({ fromSeries }) => fromSeries))) {
      const values = await prometheus.labelValues(matcher.label, start, end)
      if (values.some(matcher.accepts)) stored.add(matcher)
    }
  } catch (error) {
    // Multi-tenant proxies hide this endpoint. That matters only if every rule needs a label from it.
    if (candidates.every(({ fromSeries }) => fromSeries.length > 0)) throw error
  }
  const rules = candidates
    .filter(({ fromSeries }) => fromSeries.every((matcher) => stored.has(matcher)))
    .map(({ rule: { name, interval, duration = 0, lastError } }) => ({
      name,
      interval,
      forSeconds: duration,
      error: lastError || undefined,
    }))
  return { rules, loadedRules: loaded.length }
}

function originInRule({ name, query = '', labels }: LoadedRule, matcher: Matcher): Origin {
  const own: Labels = { ...labels, __name__: 'ALERTS', alertstate: 'firing', alertname: name }
  const value = own[matcher.label]
  if (typeof value !== 'string') return matcher.accepts('') ? 'rule' : originOf(query, matcher)
  if (!TEMPLATE_ACTION.test(value)) return matcher.accepts(value) ? 'rule' : 'none'
  // A templated label is one of the words between its actions, or a copy of a series' label.
  return value.split(TEMPLATE_ACTION).some((word) => matcher.accepts(word.trim()))
    ? 'rule'
    : 'series'
}
