import type { Json } from '../api-client.ts'
import { secondsOf } from './experiment.ts'
import { type Manager, patchStatus, reread } from './objects.ts'
import { conditionList, timestamp } from './status.ts'

/** Sends a StatusCheck's request. Its criterion is one status code, or a range such as `200-299`. */
export async function probeHttp({ spec: { http, timeoutSeconds = 1 } }: Json): Promise<boolean> {
  const [least, most = least] = http.criteria.statusCode.split('-').map(Number)
  const request = { method: http.method, signal: AbortSignal.timeout(timeoutSeconds * 1000) }
  return fetch(http.url, request).then(
    ({ status }) => status >= least && status <= most,
    () => false,
  )
}

/** Probes until the StatusCheck is completed or deleted. The first probe comes after one interval. */
export async function playStatusCheck(
  { api, isRunning }: Manager,
  check: Json,
  succeeds: (check: Json) => boolean | Promise<boolean>,
): Promise<void> {
  const { mode = 'Synchronous', duration, intervalSeconds = 10 } = check.spec
  const { failureThreshold = 3, successThreshold = 1, recordsHistoryLimit = 100 } = check.spec
  const startTime = timestamp()
  const endsAt = duration ? Date.parse(startTime) + secondsOf(duration) * 1000 : Infinity
  const records: Json[] = []
  let conditions: Json[] = []

  const endsWith = (outcome: string, count: number) =>
    records.length >= count && records.slice(-count).every((one) => one.outcome === outcome)

  /** True once it is completed. */
  async function writeStatus(): Promise<boolean> {
    const exceeded = {
      DurationExceed: Date.now() >= endsAt,
      FailureThresholdExceed: endsWith('Failure', failureThreshold),
      SuccessThresholdExceed: endsWith('Success', successThreshold),
    }
    const cause = Object.keys(exceeded).find(
      (type) => exceeded[type] && (mode === 'Synchronous' || type !== 'SuccessThresholdExceed'),
    )
    const now = timestamp()
    conditions = conditionList({ ...exceeded, Completed: !!cause }).map((condition, index) => ({
      ...condition,
      reason: condition.type === 'Completed' && cause ? `StatusCheck${cause}` : '',
      lastProbeTime: now,
      lastTransitionTime:
        conditions[index]?.status === condition.status ? conditions[index].lastTransitionTime : now,
    }))
    await patchStatus(api, check, {
      ...{ startTime, conditions, completionTime: cause && now },
      ...(records[0] && { count: records.length, records: records.slice(-recordsHistoryLimit) }),
    })
    return !!cause
  }

  while (!(await writeStatus())) {
    const probeAt = Date.now() + intervalSeconds * 1000
    while (isRunning() && Date.now() < Math.min(probeAt, endsAt)) await Bun.sleep(20)
    const current = isRunning() && (await reread(api, check))
    if (!current) return
    if (probeAt > endsAt) continue
    const probedAt = timestamp()
    records.push({
      startTime: probedAt,
      outcome: (await succeeds(current)) ? 'Success' : 'Failure',
    })
  }
}
