import type { Check } from '../checks/check.ts'
import { readChecksFile } from '../checks/file.ts'
import { causeOf, readAlerts, readQuery, tryCheck } from '../evidence/checks/read.ts'
import type { WaitOptions } from '../evidence/prometheus/wait.ts'
import type { Prometheus } from '../prometheus/client.ts'
import { UsageError } from '../support/errors.ts'
import { formatSeconds } from '../support/units.ts'
import { judgeAlerts } from '../verdict/checks/alerts.ts'
import { judgeMeasure } from '../verdict/checks/measure.ts'
import { judgeQuery } from '../verdict/checks/query.ts'
import { type CheckResult, pendingUntil } from '../verdict/checks/result.ts'
import { RETRY_SECONDS, timingOf } from '../verdict/checks/timing.ts'
import type { RunReport, Step } from '../verdict/report.ts'
import type { Result } from '../verdict/result.ts'

/** Reads a checks file, and refuses now what could not be judged later. */
export async function loadChecks(
  path: string,
  prometheus: Prometheus | undefined,
): Promise<Check[]> {
  const checks = readChecksFile(path)
  for (const check of checks) {
    if (check.kind === 'measure') continue
    if (!prometheus) {
      throw new UsageError(
        `check "${check.name}" needs Prometheus. Give --prometheus-url or --prometheus-service, or use a measure`,
      )
    }
    await tryCheck(prometheus, check, Math.floor(Date.now() / 1000))
  }
  return checks
}

/** A result for each check and run, as of `now`. A store's fault is missing data, not an error. */
export async function judgeChecks(
  checks: readonly Check[],
  { subject, runs, steps, ongoing }: Result,
  prometheus: Prometheus | undefined,
  now: number,
): Promise<CheckResult[]> {
  const results: CheckResult[] = []
  for (const check of checks) {
    for (const report of runs) {
      results.push({ ...(await judge(check, report, steps, prometheus, now)), run: report.run.uid })
    }
    // A Schedule never ends, and is judged by its runs so far.
    const unfinished = ongoing && subject?.kind === 'Workflow'
    if (unfinished) results.push(undecided(check, 'The Workflow has not ended.', now))
    else if (runs.length === 0)
      results.push(undecided(check, 'There is no StressChaos run to judge.'))
  }
  return results
}

/** For an experiment that has been waited for. At the deadline, what is undecided stays no-data. */
export async function waitForChecks(
  look: () => Promise<Result>,
  { deadline, clock, progress }: Pick<WaitOptions, 'clock' | 'progress'> & { deadline: number },
): Promise<Result> {
  for (;;) {
    const judged = await look()
    const { runs, checks: results } = judged
    // One that has still not ended is stuck, and its checks would wait for ever.
    const ended = new Set(runs.filter(({ ongoing }) => !ongoing).map(({ run }) => run.uid))
    const until = pendingUntil(results.filter(({ run = '' }) => ended.has(run)))
    if (until === undefined || clock.now() >= deadline) return judged
    const wake = Math.min(Math.max(until, clock.now() + 1), deadline)
    while (clock.now() < wake) {
      const left = wake - clock.now()
      progress(
        'waiting for the data that the checks need',
        `${formatSeconds(Math.ceil(left))} left`,
      )
      await clock.sleep(Math.min(left, 1))
    }
  }
}

async function judge(
  check: Check,
  report: RunReport,
  steps: readonly Step[],
  prometheus: Prometheus | undefined,
  now: number,
): Promise<CheckResult> {
  const timing = timingOf(report, steps, now)
  if (!timing) {
    const reason = 'No injection was seen, so there is nothing to judge.'
    return undecided(check, reason, report.ongoing ? now : undefined)
  }
  if (check.kind === 'measure') return judgeMeasure(check, report, timing)
  if (!prometheus) return undecided(check, 'It needs Prometheus.')
  try {
    return check.kind === 'query'
      ? judgeQuery(check, await readQuery(prometheus, check, timing), timing)
      : judgeAlerts(check, await readAlerts(prometheus, check, timing), timing)
  } catch (error) {
    return undecided(check, `It could not be read: ${causeOf(error)}.`)
  }
}

function undecided({ name }: Check, reason: string, pendingSince?: number): CheckResult {
  const pending = pendingSince !== undefined && { pendingUntil: pendingSince + RETRY_SECONDS }
  return { name, outcome: 'no-data', reason, ...pending }
}
