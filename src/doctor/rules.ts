import { CHAOS_KINDS } from '../chaos/kinds.ts'
import { JOINED_CPU, STRESS_KIND } from '../evidence/series-names.ts'
import type { LoadedRule, Prometheus, RuleGroup } from '../prometheus/client.ts'
import { PrometheusError } from '../prometheus/failure.ts'
import { buildGroups } from '../rules/groups.ts'
import { counted, firstFew, formatSeconds } from '../support/units.ts'
import { type Check, EXCLUDE_FROM_ENFORCEMENT, type Outcome } from './check.ts'
import { stressTargets } from './targets.ts'

const LOAD_FIX =
  'Run "stress-metrics apply-rules", add the output of "stress-metrics print-rules" to rule_files, or set prometheus.experimentMetrics.enabled in the chart. With kube-prometheus-stack, pass --label release=<the stack\'s release>. An Operator\'s Prometheus in another namespace needs a ruleNamespaceSelector that matches the rules\'. Reports work without the rules.'

const STRESS_RULES = 'chaos_mesh:stress_chaos:'

const MISSED_EVALUATIONS = 3
/** For the difference between this machine's clock and the server's. */
const CLOCK_SLACK_SECONDS = 60

export const rulesLoaded: Check = {
  id: 'rules-loaded',
  title: 'Rules are loaded',
  needs: [],
  async run({ prometheus }) {
    const groups = await ruleGroups(prometheus)
    const ours = groups.filter(isOurs)
    if (ours.some(({ rules }) => rules.some(({ name }) => name === JOINED_CPU))) {
      const rules = ours.flatMap((group) => group.rules)
      const finding = `${counted(rules.length, 'rule')} in ${counted(ours.length, 'group')}.`
      return (
        confinedRules(rules) ??
        duplicateGroups(ours) ??
        missingRules(rules) ?? { status: 'ok', finding }
      )
    }

    // vmalert and the rulers of Thanos and Mimir need not list their rules at the query URL.
    const [[recorded], [recordedEarlier]] = await Promise.all([
      prometheus.query(`count(${JOINED_CPU})`),
      prometheus.query(`count(count_over_time(${JOINED_CPU}[1d]))`),
    ])
    if (recorded)
      return {
        status: 'ok',
        finding: 'This URL does not list them, but their series are recorded.',
      }
    if (recordedEarlier && groups.length === 0) {
      return {
        status: 'warning',
        finding: 'This URL lists no rules, though their series were recorded in the last day.',
        fix: 'If a separate ruler evaluates them, check again during an experiment. If not, load them again with "stress-metrics apply-rules".',
      }
    }
    return { status: 'failed', finding: `No rule records ${JOINED_CPU}.`, fix: LOAD_FIX }
  },
}

export const rulesEvaluating: Check = {
  id: 'rules-evaluating',
  title: 'Rules are evaluating',
  needs: ['rules-loaded'],
  async run(patient) {
    const { prometheus, now } = patient
    const groups = (await ruleGroups(prometheus)).filter(isOurs)
    const faults = groups.flatMap((group) => faultOf(group, now) ?? [])
    const fault = faults.find(({ status }) => status === 'failed') ?? faults[0]
    if (fault) return fault

    const [[recorded], [joinable]] = await Promise.all([
      prometheus.query(`count(${JOINED_CPU})`),
      prometheus.query(`count(${stressTargets(patient, 'and')})`),
    ])
    if (recorded) return { status: 'ok', finding: 'The joined series are being recorded.' }
    if (joinable) {
      return {
        status: 'failed',
        finding: `Targets have statistics, yet there is no ${JOINED_CPU}.`,
        fix: 'If the experiment has only just begun, wait for the next evaluation. Otherwise print the rules again, with a --daemon-selector and --controller-selector that match your jobs.',
      }
    }
    return groups.length > 0
      ? { status: 'ok', finding: 'They evaluate without error, and have no target to join now.' }
      : { status: 'skipped', finding: 'There is no target to join now.' }
  },
}

/** By its name or by what it records, since a group may have been renamed. */
function isOurs({ name, rules }: RuleGroup): boolean {
  return (
    name.startsWith('stress-metrics.') || rules.some((rule) => rule.name.startsWith(STRESS_RULES))
  )
}

/** The Operator's `enforcedNamespaceLabel` adds one namespace to a rule's labels and selectors. */
function confinedRules(rules: LoadedRule[]): Outcome | undefined {
  const confined = rules.find(
    ({ name, query, labels }) =>
      name === JOINED_CPU &&
      labels?.namespace &&
      query?.includes(`namespace="${labels.namespace}"`),
  )
  if (!confined) return undefined
  return {
    status: 'failed',
    finding: `The rules were rewritten to read only the namespace ${confined.labels?.namespace}.`,
    fix: `The Prometheus object has enforcedNamespaceLabel: ${EXCLUDE_FROM_ENFORCEMENT}.`,
  }
}

/** A querier over several Prometheuses lists each one's groups, with its external labels on them. */
function duplicateGroups(groups: RuleGroup[]): Outcome | undefined {
  const copies = Map.groupBy(groups, ({ name, rules }) => {
    // A renamed copy of a group still records the same series.
    const record = rules.find(({ type }) => type === 'recording')
    return JSON.stringify([record?.name ?? name, (record ?? rules[0])?.labels ?? {}])
  })
  const names = [...copies.values()].flatMap(([first, second]) =>
    first && second ? first.name : [],
  )
  if (names.length === 0) return undefined
  return {
    status: 'warning',
    finding: `Prometheus has more than one copy of ${firstFew([...new Set(names)], 3)}, so alerts can fire twice.`,
    fix: 'Keep one copy: set prometheus.experimentMetrics.enabled=false in the chart, or delete what "stress-metrics apply-rules" or "print-rules" made. Prometheus\'s Rules page names the file of each.',
  }
}

function missingRules(rules: LoadedRule[]): Outcome | undefined {
  const missing = joinedNames().filter((joined) => !rules.some(({ name }) => name === joined))
  if (missing.length === 0) return undefined
  return {
    status: 'warning',
    finding: `No rule records ${firstFew(missing, 3)}, so parts of the dashboard stay empty.`,
    fix: 'The rules are from an earlier release, or one of their groups is not loaded. Run "stress-metrics apply-rules" or "print-rules" again, or upgrade the chart.',
  }
}

/** What this release's rules record about a StressChaos's containers. */
function joinedNames(): string[] {
  const kinds = CHAOS_KINDS.filter(({ name }) => name === STRESS_KIND)
  const scope = { daemonSelector: [], controllerSelector: [] }
  const names = buildGroups({ ...scope, kinds, alerts: false, disabledAlerts: [] })
    .flatMap(({ rules }) => rules.flatMap(({ record }) => record ?? []))
    .filter((name) => name.startsWith(`${STRESS_RULES}container_`))
  return [...new Set(names)]
}

function faultOf(
  { name, rules, interval = 60, lastEvaluation }: RuleGroup,
  now: number,
): Outcome | undefined {
  const broken = rules.find(({ health }) => health === 'err')
  if (broken) {
    return {
      status: 'failed',
      finding: `${broken.name} fails: ${broken.lastError}`,
      fix: 'Replace the rules with the output of "stress-metrics print-rules", and load them once only. If the error names a limit, raise it.',
    }
  }
  if (rules.every(({ health }) => health === 'unknown')) {
    return {
      status: 'warning',
      finding: `Group ${name} has not been evaluated yet.`,
      fix: `Check again in ${formatSeconds(interval)}, which is its interval.`,
    }
  }
  const age = now - Date.parse(lastEvaluation ?? '') / 1000
  if (!(age > interval * MISSED_EVALUATIONS + CLOCK_SLACK_SECONDS)) return undefined
  return {
    status: 'failed',
    finding: `Group ${name} was last evaluated ${formatSeconds(age)} ago, and is due every ${formatSeconds(interval)}.`,
    fix: 'Prometheus is falling behind. Give it more CPU, or print the rules with a longer --interval.',
  }
}

/** None where the server has no rules API, or keeps it from these credentials. */
async function ruleGroups(prometheus: Prometheus): Promise<RuleGroup[]> {
  try {
    return await prometheus.ruleGroups()
  } catch (error) {
    if (error instanceof PrometheusError && !error.transient) return []
    throw error
  }
}
