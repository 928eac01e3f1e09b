import { type Reason, statement } from '../../findings/finding.ts'
import type { Prometheus } from '../../prometheus/client.ts'
import { PrometheusError } from '../../prometheus/failure.ts'
import type { Evidence, ParentEvidence, Run } from '../evidence.ts'
import { STRESS_KIND } from '../series-names.ts'
import { type CollectOptions, collectRun, pickRun } from './collect.ts'
import { notFound, warningsOf } from './not-found.ts'
import { earlierSteps, type Family, findParent } from './parents.ts'
import { findRuns } from './runs.ts'

const MAX_RUNS_OF_A_PARENT = 50

/** Reads a StressChaos, or else the Workflow or Schedule of that name. */
export async function collectNamed(
  prometheus: Prometheus,
  options: CollectOptions,
): Promise<Evidence | ParentEvidence> {
  const { wanted, range } = options
  const runs = await findRuns(prometheus, range, wanted)
  const run = pickRun(runs, wanted)
  if (run) {
    const evidence = await collectRun(prometheus, run, options)
    const latest =
      wanted.uid === undefined
        ? [...whichRun(evidence), ...namesake(await findParent(prometheus, range, wanted), run)]
        : []
    const otherRuns = runs.filter((other) => other !== run)
    return { ...evidence, otherRuns, notes: [...latest, ...warningsOf(prometheus)] }
  }
  const family = await findParent(prometheus, range, wanted)
  if (!family) throw await notFound(prometheus, range, wanted, runs)
  return collectFamily(prometheus, family, options)
}

/** Prometheus shows a new run a scrape late, and VictoriaMetrics half a minute later still. */
function whichRun({ run, lifetime, until }: Evidence): Reason[] {
  if (lifetime.ongoing) return []
  const createdAt = run.created ?? lifetime.start
  return [[statement('latest-run', { createdAt, secondsAgo: until - lifetime.end })]]
}

function namesake(family: Family | undefined, { created = 0 }: Run): Reason[] {
  const step = family?.children.findLast((child) => (child.created ?? 0) > created)
  if (!family || !step) return []
  return [[statement('later-namesake', { kind: family.kind, uid: step.parent?.uid })]]
}

async function collectFamily(
  prometheus: Prometheus,
  family: Family,
  options: CollectOptions,
): Promise<ParentEvidence> {
  const { wanted, range } = options
  const { namespace, name } = wanted
  const { kind, otherUids } = family
  const notes: Reason[] = [[statement('steps-seen', { seenAt: range.end })]]
  const warnings: Reason[] = []
  const earlier = await earlierSteps(prometheus, range, wanted, family).catch((error) => {
    // Mimir and others may limit how long a query's range is.
    if (!(error instanceof PrometheusError) || error.transient || !error.apiError) throw error
    warnings.push([
      statement('earlier-steps-unread', { startAt: range.start, cause: error.apiError }),
    ])
    return []
  })
  const children = [...earlier, ...family.children].sort(
    (a, b) => (a.created ?? 0) - (b.created ?? 0),
  )
  const stress = children.filter((child) => child.kind === STRESS_KIND)
  if (stress.length > MAX_RUNS_OF_A_PARENT) {
    const remedy =
      kind === 'Workflow' && family.uid
        ? 'Report its steps by their own names, which report lists without a name'
        : 'Narrow --since'
    throw new Error(
      `${kind} ${namespace}/${name} has ${stress.length} runs, and a report holds ${MAX_RUNS_OF_A_PARENT}. ${remedy}`,
    )
  }
  const runs: Evidence[] = []
  for (const run of stress) runs.push(await collectRun(prometheus, run, options))

  if (otherUids.length > 0) {
    notes.push([statement('other-parents', { kind, uids: otherUids })])
  } else if (kind === 'Workflow' && children.some(({ parent }) => !parent?.uid)) {
    notes.push([statement('parents-mixed', {})])
  }
  return {
    parent: { kind, namespace, name },
    runs,
    otherSteps: children
      .filter((child) => child.kind !== STRESS_KIND)
      .map(({ kind, name, parent, created = null, ended = null }) => ({
        ...{ kind, name, step: parent?.step ?? name },
        start: created,
        end: ended,
      })),
    notes: [...notes, ...warningsOf(prometheus)],
    warnings,
  }
}
