import { type Reason, statement } from '../../findings/finding.ts'
import type { Prometheus } from '../../prometheus/client.ts'
import type { Evidence, ParentEvidence, Run } from '../evidence.ts'
import { STRESS_KIND } from '../series-names.ts'
import { type CollectOptions, collectRun, pickRun } from './collect.ts'
import { notFound, warningsOf } from './not-found.ts'
import { type Family, findParent } from './parents.ts'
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
  { kind, children, otherUids }: Family,
  options: CollectOptions,
): Promise<ParentEvidence> {
  const { namespace, name } = options.wanted
  const stress = children.filter((child) => child.kind === STRESS_KIND)
  if (stress.length > MAX_RUNS_OF_A_PARENT) {
    throw new Error(
      `${kind} ${namespace}/${name} has ${stress.length} runs, and a report holds ${MAX_RUNS_OF_A_PARENT}. Narrow --since`,
    )
  }
  const runs: Evidence[] = []
  for (const run of stress) runs.push(await collectRun(prometheus, run, options))

  const notes: Reason[] = [[statement('steps-seen', { seenAt: options.range.end })]]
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
  }
}
