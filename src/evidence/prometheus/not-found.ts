import { type Reason, statement } from '../../findings/finding.ts'
import { say } from '../../findings/sentences.ts'
import type { Prometheus } from '../../prometheus/client.ts'
import { firstFew, formatSeconds, formatTime } from '../../support/units.ts'
import type { Run, Span } from '../evidence.ts'
import { STRESS_KIND } from '../series-names.ts'
import { nearMatches } from './near-matches.ts'
import { type ExperimentName, listExperiments } from './runs.ts'

export type Wanted = ExperimentName & { uid: string | undefined }

/** Says why `runs`, those of the wanted name, do not hold the wanted run. */
export async function notFound(
  prometheus: Prometheus,
  range: Span,
  wanted: Wanted,
  runs: readonly Run[],
): Promise<Error> {
  const cause = await whyNotFound(prometheus, range, wanted, runs)
  return new Error([cause, ...warningsOf(prometheus).map((one) => say(one, 'report'))].join('. '))
}

export function warningsOf({ warnings }: Prometheus): Reason[] {
  return [...warnings].map((warning) => [statement('prometheus-warned', { warning })])
}

async function whyNotFound(
  prometheus: Prometheus,
  range: Span,
  wanted: Wanted,
  runs: readonly Run[],
): Promise<string> {
  const name = `${wanted.namespace}/${wanted.name}`
  const period = `in the ${formatSeconds(range.end - range.start)} up to ${formatTime(range.end)}`
  if (runs.length > 0) {
    const uids = firstFew(
      runs.map(({ uid }) => uid),
      5,
    )
    return `${name} has no run with uid ${wanted.uid} ${period}. Its runs are ${uids}`
  }

  const known = (await listExperiments(prometheus, range, [])).map((labels) => ({
    kind: labels.kind,
    name: `${labels.experiment_namespace}/${labels.name}`,
    parent: `${labels.experiment_namespace}/${labels.workflow || labels.schedule || labels.name}`,
  }))
  const otherKind = known.find((other) => other.name === name && other.kind !== STRESS_KIND)?.kind
  if (otherKind) {
    return `${name} is of kind ${otherKind}, and only a ${STRESS_KIND} requests an amount of stress to report on`
  }

  const missing = `no ${STRESS_KIND} ${name} ${period}`
  if (known.length === 0) {
    return `${missing}: Prometheus has no experiment at all from then. Widen --since, or run "stress-metrics doctor"`
  }
  const names = known
    .filter(({ kind }) => kind === STRESS_KIND)
    .flatMap((other) => [other.name, other.parent])
  const near = nearMatches(name, [...new Set(names)])
  return near.length > 0
    ? `${missing}. Did you mean ${near.join(' or ')}?`
    : `${missing}. Widen --since, or leave the name out to list the experiments`
}
