// Finds the series behind a query that began too late for it to see all of the injection.
import type { QueryCheck } from '../../checks/check.ts'
import type { Selector } from '../../checks/promql.ts'
import { ABSENCE } from '../../checks/rewrite.ts'
import { DAEMON_PREFIX } from '../../metrics/daemon-catalog.ts'
import { latestValue, type Prometheus } from '../../prometheus/client.ts'
import { identity } from '../../prometheus/history.ts'
import { atLeast, select } from '../../prometheus/promql.ts'
import type { Grid } from '../../prometheus/range.ts'
import { SIGNAL_METRICS } from '../series-names.ts'
import type { NewSeries } from './evidence.ts'

const DAEMON_COUNTERS = /chaos_daemon_(container|pod|stressor)_/
/** A stressor's other gauges speak of its whole life, also after its end. */
const DAEMON_GAUGES = /chaos_daemon_(container_|pod_|stressor_(memory_bytes|processes))/

export async function readNewSeries(
  prometheus: Prometheus,
  { max }: QueryCheck,
  selector: Selector,
  grid: Grid,
  since: number,
): Promise<NewSeries[]> {
  const { text, cumulative } = selector
  const isDaemons = (cumulative ? DAEMON_COUNTERS : DAEMON_GAUGES).test(text)
  // A daemon's counter also holds what happened before the injection, so only `max: 0` counts it.
  const isCount = cumulative && (!text.includes(DAEMON_PREFIX) || max?.value === 0)
  const found = await Promise.all([
    isDaemons ? readDaemonSeries(prometheus, selector, grid) : [],
    isCount ? readCounts(prometheus, selector, grid, since) : [],
  ])
  return found.flat()
}

/** The counters, native histograms among them, that first appeared after `since`, above zero. */
async function readCounts(
  prometheus: Prometheus,
  selector: Selector,
  { end, step }: Grid,
  since: number,
): Promise<NewSeries[]> {
  const { text } = selector
  const seconds = Math.floor((end - since) / step) * step
  if (seconds <= 0) return []
  // Most queries have none, and an instant query tells that cheaply.
  const older = `count_over_time(${text}[${ABSENCE}] offset ${seconds}s)`
  const added = await prometheus.query(`count_over_time(${text}[${seconds}s]) unless ${older}`, end)
  if (added.length === 0) return []

  const [firsts, ended] = await Promise.all([
    readFirstSamples(prometheus, selector, { start: end - seconds, end, step }),
    prometheus.query(`max_over_time(${text}[${ABSENCE}]) > 0 and ${older} unless ${text}`, end),
  ])
  const isNew = new Set(added.map(({ labels }) => identity(labels)))
  return firsts
    .filter(({ labels, value }) => isNew.delete(identity(labels)) && value > 0)
    .map((first) => ({
      ...first,
      kind: 'count',
      mayContinue: ended.some((one) => (latestValue(one) ?? Infinity) <= first.value),
    }))
}

/**
 * The daemon's series that began while it was already reporting their container or pod. A stressor's
 * begin at the first scrape that has it, and with `--detail stressed` so do most of its container's.
 */
async function readDaemonSeries(
  prometheus: Prometheus,
  selector: Selector,
  grid: Grid,
): Promise<NewSeries[]> {
  const { text, cumulative } = selector
  // A counter that begins at zero has missed nothing.
  const read = async (condition?: string): Promise<FirstSample[]> =>
    (await readFirstSamples(prometheus, selector, grid, condition)).filter(
      ({ value }) => !cumulative || value > 0,
    )
  const pods = (await read()).flatMap(({ labels }) => labels.pod ?? [])
  if (pods.length === 0) return []

  const owner = `instance, namespace, pod${text.includes('chaos_daemon_pod_') ? '' : ', container'}`
  const reported = select(SIGNAL_METRICS.cpuSeconds, [atLeast('pod', pods)])
  const late = await read(`and on (${owner}) ${reported} offset ${grid.step}s`)
  return late.map((first) => ({ ...first, kind: cumulative ? 'daemon-counter' : 'daemon-gauge' }))
}

type FirstSample = Omit<NewSeries, 'kind'>

/** Each step at which a series has a value, and had none at the step before. */
async function readFirstSamples(
  prometheus: Prometheus,
  { text }: Selector,
  { start, end, step }: Grid,
  condition = '',
): Promise<FirstSample[]> {
  const begins = `(${text} unless ${text} offset ${step}s) ${condition}`
  return (await prometheus.queryRange(begins, start, end, step)).flatMap(({ labels, samples }) =>
    samples.map(([time, value]) => ({ selector: text, labels, time, value })),
  )
}
