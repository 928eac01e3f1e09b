import type { Prometheus } from '../../prometheus/client.ts'
import type { Clock } from '../../prometheus/clock.ts'
import { PrometheusError } from '../../prometheus/failure.ts'
import { counted, formatSeconds } from '../../support/units.ts'
import type { Run, Span } from '../evidence.ts'
import { STRESS_KIND } from '../series-names.ts'
import { type CollectOptions, FEWEST_BASELINE_SCRAPES, pickRun } from './collect.ts'
import { controllerLastSeen, locateRun, type Whereabouts } from './lifetime.ts'
import { notFound, type Wanted } from './not-found.ts'
import { findParent } from './parents.ts'
import { findRuns } from './runs.ts'

export interface WaitOptions extends Pick<CollectOptions, 'wanted' | 'clusterLabel'> {
  sinceSeconds: number
  timeoutSeconds: number | undefined
  /** Set to wait for this much of the recovery, and not only for its first few scrapes. */
  afterSeconds?: number | undefined
  /** Set to Prometheus's time, as it is compared with the times of scrapes. */
  clock: Clock
  /** `state` changes rarely, and `detail` with every poll. */
  progress(state: string, detail?: string): void
}

const POLL_SECONDS = 2
/** For a run to appear, for Prometheus or the controller to come back, and for a late recovery. */
const GRACE_SECONDS = 180
/** From `kubectl apply` until the controller exports the object. */
const WATCH_LAG_SECONDS = 2
const SHORTEST_RECOVERY_WAIT_SECONDS = 5

/** Returns a run's uid once the run has ended and Prometheus holds the start of its recovery. */
export async function waitForEnd(prometheus: Prometheus, options: WaitOptions): Promise<string> {
  const { clock, progress, timeoutSeconds } = options
  const began = clock.now()
  const name = `${options.wanted.namespace}/${options.wanted.name}`
  const range = (): Span => ({ start: began - options.sinceSeconds, end: clock.now() })
  let wanted: Wanted = options.wanted
  let located: Whereabouts | undefined
  let lastAnswer: number | undefined
  let lastAlive = began

  /** Gives the uid when the wait is over. */
  async function poll(): Promise<string | undefined> {
    const now = clock.now()
    // Asked first: a scrape that lands between the two queries must not vouch for older runs.
    const controllerSeen = located ? await controllerLastSeen(prometheus, located, now) : -Infinity
    const runs = await findRuns(prometheus, range(), wanted)
    const run = pickRun(runs, wanted)
    lastAnswer = now
    const isOverdue = now - lastAlive >= GRACE_SECONDS
    if (!run) {
      if (runs.length === 0) await refuseParent(prometheus, range(), wanted)
      if (isOverdue) throw await notFound(prometheus, range(), wanted, runs)
      return void progress(`waiting for ${name} to appear in Prometheus`)
    }

    located = await locateRun(prometheus, run, range(), options.clusterLabel)
    const { lifetime } = located
    // Just after `kubectl apply`, the latest run of a reused name is still the one before.
    if (controllerSeen > began + WATCH_LAG_SECONDS)
      wanted = { ...wanted, uid: wanted.uid ?? run.uid }
    const isSettled = wanted.uid !== undefined
    if (lifetime.ongoing) {
      lastAlive = now
      if (isSettled && isStuck(run, now)) return run.uid
      return void progress(
        `${name} is ${run.phase} on ${counted(run.targets ?? 0, 'target')}`,
        timeLeft(run, now),
      )
    }

    if (isSettled && run.phase === 'paused') return run.uid
    // The series also end when the controller is down.
    if (!isSettled || (run.ended === undefined && controllerSeen <= lifetime.end)) {
      if (!isOverdue) return void progress('waiting for a fresh scrape of the controller')
      throw new Error(
        `cannot tell whether ${name} has ended: Prometheus has no fresh scrape of a controller that watches ${STRESS_KIND}. Run "stress-metrics doctor"`,
      )
    }

    const interval = lifetime.scrapeInterval ?? 0
    const scrapes =
      Math.max(FEWEST_BASELINE_SCRAPES * interval, options.afterSeconds ?? 0) + interval
    const left = lifetime.end + Math.max(scrapes, SHORTEST_RECOVERY_WAIT_SECONDS) - now
    if (left <= 0) return run.uid
    return void progress(`${name} has ended, watching the recovery`, `${formatSeconds(left)} left`)
  }

  for (;;) {
    try {
      const uid = await poll()
      if (uid !== undefined) return uid
    } catch (error) {
      const mayPass = error instanceof PrometheusError && error.transient
      if (!mayPass || clock.now() - (lastAnswer ?? -Infinity) > GRACE_SECONDS) throw error
      progress(`retrying: ${error.message}`)
    }
    if (timeoutSeconds !== undefined && clock.now() - began >= timeoutSeconds) {
      const remedy = located
        ? 'Raise --wait-timeout, or leave out --wait for the result so far'
        : 'It never appeared in Prometheus: run report without a name to list what did'
      throw new Error(`gave up on ${name} after ${formatSeconds(timeoutSeconds)}. ${remedy}`)
    }
    await clock.sleep(POLL_SECONDS)
  }
}

/** Between two steps, Prometheus cannot tell a Workflow that has ended from one that has not. */
async function refuseParent(prometheus: Prometheus, range: Span, wanted: Wanted): Promise<void> {
  const kind = (await findParent(prometheus, range, wanted))?.kind
  if (!kind) return
  const name = `${wanted.namespace}/${wanted.name}`
  throw new Error(
    `${name} is a ${kind}, whose end Prometheus does not show. Follow it with "stress-metrics watch ${name}", or leave out --wait`,
  )
}

/** A run that fails to recover may stay for ever. */
function isStuck({ deadline = Infinity }: Run, now: number): boolean {
  return now > deadline + GRACE_SECONDS
}

function timeLeft({ deadline }: Run, now: number): string {
  if (deadline === undefined) return 'it has no duration, so it ends when it is deleted'
  return deadline > now ? `${formatSeconds(Math.ceil(deadline - now))} left` : 'past its deadline'
}
