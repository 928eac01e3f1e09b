import type { Parent } from '../../chaos/run-record.ts'
import type { Prometheus } from '../../prometheus/client.ts'
import { atLeast, equals } from '../../prometheus/promql.ts'
import type { Run, Span } from '../evidence.ts'
import { MAX_RUN_SECONDS } from './lifetime.ts'
import type { Wanted } from './not-found.ts'
import { listExperiments, readRuns } from './runs.ts'

export type Family = {
  kind: Parent['kind']
  /** Unknown in an older controller's series. */
  uid: string | undefined
  /** Of any kind, oldest first. */
  children: (Run & { kind: string })[]
  /** Other Workflows or Schedules that had this name. */
  otherUids: string[]
}

/** The latest Workflow or Schedule of this name, or the one with the wanted uid. */
export async function findParent(
  prometheus: Prometheus,
  range: Span,
  wanted: Wanted,
): Promise<Family | undefined> {
  const namespace = equals('experiment_namespace', wanted.namespace)
  const names = (await listExperiments(prometheus, range, [namespace]))
    .filter(({ workflow, schedule }) => (workflow || schedule) === wanted.name)
    .map(({ name = '' }) => name)
  if (names.length === 0) return undefined

  const latestFirst = (
    await readRuns(prometheus, range, [namespace, atLeast('name', names)])
  ).filter(({ parent }) => parent?.name === wanted.name)
  const chosen = latestFirst.find(
    ({ parent }) => wanted.uid === undefined || parent?.uid === wanted.uid,
  )?.parent
  if (!chosen) return undefined

  // A child whose parent's uid is unknown may be ours, and leaving it out could hide a failure.
  const isOurs = ({ parent }: Run): boolean =>
    parent?.kind === chosen.kind && (!parent.uid || !chosen.uid || parent.uid === chosen.uid)
  const others = latestFirst.filter((run) => !isOurs(run))
  return {
    kind: chosen.kind,
    uid: chosen.uid,
    children: latestFirst.filter(isOurs).reverse(),
    otherUids: [...new Set(others.flatMap(({ parent }) => parent?.uid ?? []))],
  }
}

/** A Workflow's steps that ended before the range. A Schedule is judged by its runs in the range. */
export async function earlierSteps(
  prometheus: Prometheus,
  range: Span,
  { namespace }: Wanted,
  { kind, uid, children }: Family,
): Promise<Family['children']> {
  const earlier = { start: range.end - MAX_RUN_SECONDS, end: range.start }
  if (kind !== 'Workflow' || !uid || earlier.start >= earlier.end) return []
  const inNamespace = equals('experiment_namespace', namespace)
  const names = (
    await listExperiments(prometheus, earlier, [inNamespace, equals('parent_uid', uid)])
  )
    .map(({ name = '' }) => name)
    .filter((name) => !children.some((child) => child.name === name))
  if (names.length === 0) return []

  const whole = { ...earlier, end: range.end }
  return (await readRuns(prometheus, whole, [inNamespace, atLeast('name', names)]))
    .filter(({ name, parent }) => parent?.uid === uid && names.includes(name))
    .reverse()
}
