import type { Check } from '../checks/check.ts'
import { readChecksFile } from '../checks/file.ts'
import type { Timing } from '../evidence/checks/evidence.ts'
import { causeOf, readAlerts, readQuery, tryCheck } from '../evidence/checks/read.ts'
import type { WaitOptions } from '../evidence/prometheus/wait.ts'
import { type Statement, statement } from '../findings/finding.ts'
import type { Prometheus } from '../prometheus/client.ts'
import { PrometheusError } from '../prometheus/failure.ts'
import { UsageError } from '../support/errors.ts'
import { formatSeconds } from '../support/units.ts'
import { judgeAlerts } from '../verdict/checks/alerts.ts'
import { disallowed, type Judgement } from '../verdict/checks/breaches.ts'
import { judgeMeasure } from '../verdict/checks/measure.ts'
import { judgeQuery } from '../verdict/checks/query.ts'
import { type CheckResult, concludeCheck, pendingUntil, unseen } from '../verdict/checks/result.ts'
import { RETRY_SECONDS, timingOf } from '../verdict/checks/timing.ts'
import type { RunReport } from '../verdict/report.ts'
import type { Result } from '../verdict/result.ts'

/** For this long after a run's last window, a Prometheus that does not answer is asked again. */
const OUTAGE_WAIT_SECONDS = 30

/** Reads a checks file, and refuses now what could not be judged later. */
export async function loadChecks(
  path: string,
  prometheus: Prometheus | undefined,
): Promise<Check[]> {
  const checks = readChecksFile(path)
  for (const check of checks) {
    if (check.kind === 'measure') continue
    if (!prometheus) throw needsPrometheus(check)
    await tryCheck(prometheus, check, Math.floor(Date.now() / 1000))
  }
  return checks
}

/** Gives a result for each check and run, as of `now`. A fault of Prometheus is missing data. */
export type CheckJudge = (result: Result, now: number) => Promise<CheckResult[]>

/** For judging one experiment again and again. It asks Prometheus nothing more once a result is final. */
export function createCheckJudge(
  checks: readonly Check[],
  prometheus: Prometheus | undefined,
): CheckJudge {
  let remembered = new Map<string, Judgement>()
  return async ({ subject, runs, steps, ongoing }, now) => {
    const final = new Map<string, Judgement>()
    const timings = runs.map((report) => timingOf(report, steps, now))
    const all: CheckResult[] = []
    for (const check of checks) {
      const results: CheckResult[] = []
      for (const [index, report] of runs.entries()) {
        const timing = timings[index]
        // A result holds only for its windows, which may move as more becomes known of a run.
        const key = JSON.stringify([check.name, report.run.uid, { ...timing, now: undefined }])
        const judged = remembered.get(key) ?? (await judge(check, report, timing, prometheus, now))
        if (judged.isFinal && judged.result.pendingUntil === undefined) final.set(key, judged)
        results.push({ ...judged.result, run: report.run.uid })
      }
      // A Schedule never ends, and is judged by its runs so far.
      if (ongoing && subject?.kind === 'Workflow') {
        results.push(undecided(check, statement('window-open', { cause: 'running' }), now))
      } else if (runs.length === 0) {
        results.push(undecided(check, statement('nothing-to-check', { cause: 'no-run' })))
      }
      // Warnings about how the check is written go with its first result only.
      const warnings = [...check.warnings, ...(results[0]?.warnings ?? [])]
      all.push(...results.map((one, index) => (index === 0 ? { ...one, warnings } : one)))
    }
    remembered = final
    return all
  }
}

/**
 * For an experiment that has ended: waits for the daemons' last samples, and until every check is
 * decided. At the deadline an undecided check stays no-data, and missing samples are an error.
 */
export async function waitForData(
  look: () => Promise<Result>,
  { deadline, clock, progress }: Pick<WaitOptions, 'clock' | 'progress'> & { deadline: number },
): Promise<Result> {
  for (;;) {
    const judged = await look()
    const { runs, checks: results } = judged
    // One that has still not ended is stuck, and its checks would wait for ever.
    const ended = new Set(runs.filter(({ ongoing }) => !ongoing).map(({ run }) => run.uid))
    const awaitsSamples = runs.some(({ findings }) =>
      findings.some(({ code }) => code === 'last-samples-awaited'),
    )
    const until = awaitsSamples
      ? clock.now() + RETRY_SECONDS
      : pendingUntil(results.filter(({ run = '' }) => ended.has(run)))
    if (until === undefined) return judged
    if (clock.now() >= deadline) {
      if (!awaitsSamples) return judged
      throw new Error(
        "gave up before the daemons' samples showed the end of the stress. Raise --wait-timeout, or leave out --wait for the result so far",
      )
    }
    const wake = Math.min(Math.max(until, clock.now() + 1), deadline)
    while (clock.now() < wake) {
      const left = wake - clock.now()
      if (awaitsSamples) progress('waiting for samples that show the end of the stress')
      else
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
  timing: Timing | undefined,
  prometheus: Prometheus | undefined,
  now: number,
): Promise<Judgement> {
  if (!timing) {
    const cause = statement('nothing-to-check', { cause: 'no-injection' })
    return { result: undecided(check, cause, report.ongoing ? now : undefined), isFinal: false }
  }
  if (check.kind === 'measure')
    return { result: judgeMeasure(check, report, timing), isFinal: false }
  if (!prometheus) throw needsPrometheus(check)
  try {
    return check.kind === 'query'
      ? judgeQuery(check, await readQuery(prometheus, check, timing), timing)
      : judgeAlerts(check, await readAlerts(prometheus, check, timing), timing)
  } catch (error) {
    const cause = statement('prometheus-error', { cause: causeOf(error) })
    const mayRecover = error instanceof PrometheusError && error.transient
    const isEarly = timing.ongoing || now < timing.after.end + OUTAGE_WAIT_SECONDS
    return {
      result: undecided(check, cause, mayRecover && isEarly ? now : undefined),
      isFinal: false,
    }
  }
}

function undecided(check: Check, cause: Statement, pendingSince?: number): CheckResult {
  const doubt =
    pendingSince === undefined ? disallowed(cause) : unseen([cause], pendingSince + RETRY_SECONDS)
  return concludeCheck(check, { doubts: [doubt] })
}

function needsPrometheus({ name }: Check): UsageError {
  return new UsageError(
    `check "${name}" needs Prometheus. Give --prometheus-url or --prometheus-service, or use a measure`,
  )
}
