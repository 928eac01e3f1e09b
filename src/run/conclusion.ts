import { type CheckResult, pendingUntil } from '../verdict/checks/result.ts'
import type { Result } from '../verdict/result.ts'
import type { Ending } from './follow.ts'
import type { Reports } from './reports.ts'
import type { Session } from './session.ts'

/** The least time between two questions to Prometheus. */
const JUDGE_SECONDS = 3
/** For a store's last scrapes, beyond the recovery window. */
const MAX_WAIT_SECONDS = 180

export type Judge = (report: Result, now: number) => Promise<CheckResult[]>

export interface Conclusion {
  report: Result
  results: CheckResult[]
  /** Why it is a run-time failure, whatever the report says. */
  errors: string[]
}

/** For `--stop-on-failure`. Judges in the background, so that a slow store delays no signal. */
export function watchForFailures(
  session: Session,
  reports: Reports,
  judge: Judge,
): () => CheckResult[] {
  let failures: CheckResult[] = []
  let nextAt = 0
  return () => {
    const now = session.observer.now()
    if (now >= nextAt && failures.length === 0) {
      nextAt = Number.POSITIVE_INFINITY
      const report = reports.current()
      // With many targets, the analysis must leave time for sampling.
      const pause = Math.max(JUDGE_SECONDS, 10 * (session.observer.now() - now))
      void judge(report, now).then((results) => {
        failures = results.filter(({ outcome }) => outcome === 'failed')
        nextAt = now + pause
      })
    }
    return failures
  }
}

export interface Concluding {
  session: Session
  reports: Reports
  judge: Judge
  ending: Ending
  /** Ends the wait for Prometheus's last scrapes. */
  stop: AbortSignal
}

export async function conclude({
  session,
  reports,
  judge,
  ending,
  stop,
}: Concluding): Promise<Conclusion> {
  const { observer } = session
  const report = reports.current()
  const giveUpAt = observer.now() + MAX_WAIT_SECONDS
  let results = await judge(report, observer.now())
  if (ending.type === 'cut') {
    // The failure that stopped it stands, even if a second look no longer finds it.
    const { reason, failures = [] } = ending
    const kept = results.map((result) => {
      const earlier = failures.find(({ name, run }) => name === result.name && run === result.run)
      return result.outcome === 'failed' ? result : (earlier ?? result)
    })
    return {
      report,
      results: [...kept, incomplete(reason)],
      errors: failures.length > 0 ? [] : [reason],
    }
  }

  for (let due = pendingUntil(results); due && due < giveUpAt; due = pendingUntil(results)) {
    const askAt = Math.max(due, observer.now() + 1)
    session.stage = { text: 'waiting for Prometheus', span: { start: observer.now(), end: askAt } }
    if (askAt > giveUpAt || !(await session.until(() => observer.now() >= askAt, stop))) break
    results = await judge(report, observer.now())
  }
  return { report, results, errors: [] }
}

/** What keeps a report on part of an experiment from passing, in every format. */
export function incomplete(reason: string): CheckResult {
  return { name: 'the experiment ran to its end', outcome: 'failed', reason }
}
