import { BUILD_INFO } from '../evidence/series-names.ts'
import type { Labels, Prometheus, Series } from '../prometheus/client.ts'
import { equals, select } from '../prometheus/promql.ts'
import { firstFew } from '../support/units.ts'

export type Outcome =
  | { status: 'ok' | 'skipped'; finding: string }
  | { status: 'warning' | 'failed'; finding: string; fix: string }

export type Patient = { prometheus: Prometheus; clusterLabel: string; now: number }

/** One link of the chain from the runtime to the recorded series. */
export interface Check {
  id: string
  title: string
  /** Checks whose failure would only be repeated by this one, or would hide what it looks for. */
  needs: readonly string[]
  run(patient: Patient): Promise<Outcome>
}

export const EXCLUDE_FROM_ENFORCEMENT =
  "list the servicemonitors or podmonitors, and the prometheusrules, of stress-metrics' namespace in its excludedFromEnforcement"

export type Mode = 'daemon' | 'controller'

/** Servers are known by what they export, so their jobs may have any name. */
export function servers(mode: Mode): string {
  return select(BUILD_INFO, [equals('mode', mode)])
}

/** Keeps the series of `expression` that servers of this mode exported. */
export function from(mode: Mode, expression: string, { clusterLabel }: Patient): string {
  return `(${expression}) and on (${labelList('job', 'instance', clusterLabel)}) ${servers(mode)}`
}

export function labelList(...labels: string[]): string {
  return [...new Set(labels)].join(', ')
}

export function containerName({ namespace, pod, container }: Labels): string {
  return `${namespace}/${pod}/${container}`
}

const NAMED = 5

export function named(
  series: readonly Series[],
  name: (labels: Labels) => string | undefined,
): string {
  return firstFew([...new Set(series.map(({ labels }) => name(labels) ?? ''))].sort(), NAMED)
}
