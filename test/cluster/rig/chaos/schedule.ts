import type { Json } from '../api-client.ts'
import { PAUSE_ANNOTATION, secondsOf } from './experiment.ts'
import {
  API_VERSION,
  embeddedSpec,
  holds,
  type Manager,
  ownedBy,
  remove,
  reread,
  unlessGone,
} from './objects.ts'
import { timestamp } from './status.ts'

export const MANAGED_BY = 'managed-by'

/** Only `@every` fires. A test may make the runs of any other Schedule by hand. */
export const firesByItself = (spec: Json): boolean => /^@every /.test(spec.schedule ?? '')

function isPastDuration({ metadata, spec }: Json): boolean {
  const endsAt = Date.parse(metadata.creationTimestamp) + secondsOf(spec.duration || '') * 1000
  return Date.now() >= endsAt
}

function isFinished(run: Json): boolean {
  if (run.kind === 'Workflow') return holds(run, 'Accomplished')
  const records = run.status?.experiment?.containerRecords ?? []
  return (
    !!run.spec.duration &&
    isPastDuration(run) &&
    records.every(({ phase }: Json) => phase === 'Not Injected')
  )
}

/** Takes charge of a stored Schedule, whose first run is due one interval after `since`. */
export function adoptSchedule(
  { api, create }: Manager,
  schedule: Json,
  since: string = schedule.metadata.creationTimestamp,
) {
  const { name, namespace } = schedule.metadata
  const { type: kind, concurrencyPolicy, historyLimit = 0 } = schedule.spec
  const intervalMs = firesByItself(schedule.spec)
    ? secondsOf(schedule.spec.schedule) * 1000
    : Infinity
  let runs: Json[] = []
  let firedAt: string | undefined
  let written = '{}'

  /** A run that Forbid holds back starts as soon as the one before it has finished. */
  async function fireIfDue(before = Infinity) {
    const dueAt = Date.parse(firedAt ?? since) + intervalMs
    if (Date.now() < dueAt || dueAt >= before) return
    const current = await reread(api, schedule)
    if (!current || current.metadata.annotations?.[PAUSE_ANNOTATION] === 'true') return
    if (concurrencyPolicy !== 'Allow' && !runs.every(isFinished)) return
    const metadata = {
      ...{ namespace, name: `${name}-${crypto.randomUUID().slice(0, 5)}` },
      ...{ labels: { [MANAGED_BY]: name }, ownerReferences: ownedBy(schedule) },
    }
    const spec = embeddedSpec(schedule.spec)
    const run = await create({ apiVersion: API_VERSION, kind, metadata, spec })
    if (!run) return
    runs.push(run)
    firedAt = timestamp()
  }

  async function writeStatus() {
    const active = runs.map(({ apiVersion, metadata: { name, uid } }) => ({
      ...{ apiVersion, kind, name, namespace, uid },
    }))
    const status = { active: active[0] ? active : null, time: firedAt }
    if (!firedAt || JSON.stringify(status) === written) return
    written = JSON.stringify(status)
    await unlessGone(api.patch(schedule, { status }))
  }

  return {
    fireIfDue,
    /**
     * Fires a run that was due before `before`. A run beyond `historyLimit`, which is 0 by default,
     * is deleted at the end of its duration, whether or not it has been recovered.
     */
    async reconcile(before = Infinity) {
      runs = (await Promise.all(runs.map((run) => reread(api, run)))).filter(Boolean)
      for (const run of runs.slice(0, Math.max(0, runs.length - historyLimit))) {
        const isOver = kind === 'Workflow' ? isFinished(run) : isPastDuration(run)
        if (isOver && !run.metadata.deletionTimestamp) await remove(api, run)
      }
      await fireIfDue(before)
      await writeStatus()
    },
    /** As the garbage collector does once the Schedule has gone. */
    async removeRuns() {
      for (const run of runs) await remove(api, run)
    },
  }
}

/** Plays a Schedule that is no step of a Workflow, until it is deleted. */
export async function playSchedule(manager: Manager, schedule: Json): Promise<void> {
  const played = adoptSchedule(manager, schedule)
  while (manager.isRunning() && (await reread(manager.api, schedule))) {
    await played.reconcile()
    await Bun.sleep(40)
  }
  if (manager.isRunning()) await played.removeRuns()
}
