import type { Check, Outcome, Patient } from './check.ts'
import { controllerFresh, daemonsHealthy } from './health.ts'
import { processesVisible } from './processes.ts'
import { readinessWatched } from './readiness.ts'
import { rulesEvaluating, rulesLoaded } from './rules.ts'
import { labelsKept, scraped } from './scrapes.ts'
import { targetsCovered } from './targets.ts'

export type Result = Pick<Check, 'id' | 'title'> & Outcome

/** In the order in which data flows, so that the first failure is the one to fix first. */
const CHECKS: readonly Check[] = [
  scraped('daemon'),
  daemonsHealthy,
  processesVisible,
  scraped('controller'),
  controllerFresh,
  readinessWatched,
  labelsKept,
  targetsCovered,
  rulesLoaded,
  rulesEvaluating,
]

export async function examine(patient: Patient): Promise<Result[]> {
  const results: Result[] = []
  for (const { id, title, needs, run } of CHECKS) {
    const blocker = results.find(
      (result) => result.status === 'failed' && needs.includes(result.id),
    )
    const outcome: Outcome = blocker
      ? { status: 'skipped', finding: `It depends on "${blocker.title}".` }
      : await run(patient)
    results.push({ id, title, ...outcome })
  }
  return [...results, ...storeWarnings(patient)]
}

function storeWarnings({ prometheus }: Patient): Result[] {
  if (prometheus.warnings.size === 0) return []
  return [
    {
      id: 'store-warnings',
      title: 'Prometheus warned',
      status: 'warning',
      finding: [...prometheus.warnings].join('; '),
      fix: 'The findings above may rest on part of the data. Fix what the warning names, and check again.',
    },
  ]
}

export function isHealthy(results: readonly Result[]): boolean {
  return results.every(({ status }) => status !== 'failed')
}
