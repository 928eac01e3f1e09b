import type { Labels, Prometheus, Sample, Series } from './client.ts'
import { over, select } from './promql.ts'
import { joinSeries } from './range.ts'

export interface HistoryRequest {
  /** Metrics that are scraped together. The first decides whether they fit the budget. */
  metrics: readonly [string, ...string[]]
  matchers: readonly string[]
  start: number
  end: number
  /** Samples of each metric, over all its series. */
  budget: number
}

export interface History {
  series: Series[]
  /** Seconds between the samples if they had to be thinned, else 0. */
  thinnedTo: number
}

/** For one series. The most is far under Prometheus's limit of 11,000 points. */
const FEWEST_POINTS = 12
const MOST_POINTS = 1000

const CLOCK_LABEL = 'stress_metrics_sample_time'

/** A scrape is stamped when it begins, and may reach Prometheus this much later. */
const SETTLING_SECONDS = 120

/**
 * Reads samples with the times at which they were scraped: all of them if they fit the budget,
 * else evenly spaced ones. It takes a query for each metric, whatever the number of series or the
 * length of the range, since some managed services refuse a regular expression on `__name__`.
 */
export async function readHistory(
  prometheus: Prometheus,
  request: HistoryRequest,
): Promise<History> {
  const { metrics, matchers, start, end, budget } = request
  const first = select(metrics[0], matchers)
  const mayChange = metrics.length > 1 && end > Date.now() / 1000 - SETTLING_SECONDS
  const latestScrapes = async (): Promise<Set<number>> => {
    const stamps = mayChange ? await prometheus.query(`timestamp(${first})`, end) : []
    return new Set(stamps.map(({ samples }) => milliseconds(samples[0]?.[1] ?? 0)))
  }

  const [counts, before] = await Promise.all([
    prometheus.query(`count_over_time(${over(first, end - start)})`, end),
    latestScrapes(),
  ])
  const longest = counts.reduce((most, { samples }) => Math.max(most, samples[0]?.[1] ?? 0), 0)
  const points = Math.min(Math.max(Math.floor(budget / counts.length), FEWEST_POINTS), MOST_POINTS)
  const step = longest <= points ? 0 : Math.max(1, Math.ceil((end - start) / points))
  const answers = await Promise.all(
    [...new Set(metrics)].map((metric) =>
      step === 0
        ? prometheus.query(over(select(metric, matchers), end - start), end)
        : readThinned(prometheus, select(metric, matchers), request, step),
    ),
  )

  // A scrape that arrived between the queries is in some answers only, so it is left out of all.
  const late = (await latestScrapes()).difference(before)
  return { series: withoutScrapes(answers.flat(), late), thinnedTo: step }
}

/** A range query stamps its points with the step's time, which would distort every rate. */
async function readThinned(
  prometheus: Prometheus,
  selector: string,
  { start, end }: HistoryRequest,
  step: number,
): Promise<Series[]> {
  const withClock = `${selector} or label_replace(timestamp(${selector}), "${CLOCK_LABEL}", "1", "", "")`
  // The last multiple of the step may be well before the end, so the newest sample is read apart.
  const answers = await Promise.all([
    prometheus.queryRange(withClock, start, end, step),
    prometheus.query(withClock, end),
  ])
  return joinSeries(answers.flatMap(withScrapeTimes))
}

function withoutScrapes(series: Series[], times: ReadonlySet<number>): Series[] {
  if (times.size === 0) return series
  return series
    .map(({ labels, samples }) => ({
      labels,
      samples: samples.filter(([time]) => !times.has(milliseconds(time))),
    }))
    .filter(({ samples }) => samples.length > 0)
}

function milliseconds(seconds: number): number {
  return Math.round(seconds * 1000)
}

function withScrapeTimes(stepped: readonly Series[]): Series[] {
  const isClock = ({ labels }: Series): boolean => CLOCK_LABEL in labels
  const clocks = new Map(
    stepped.filter(isClock).map((s) => [identity(s.labels), new Map(s.samples)]),
  )
  return stepped
    .filter((series) => !isClock(series))
    .map(({ labels, samples }) => {
      const clock = clocks.get(identity(labels))
      const timed = samples.flatMap(([step, value]): Sample[] => {
        const time = clock ? clock.get(step) : step
        return time === undefined ? [] : [[time, value]]
      })
      return { labels, samples: timed }
    })
}

/** Joins the histories of consecutive ranges. */
export function concatenate(histories: readonly History[]): Series[] {
  return joinSeries(histories.flatMap(({ series }) => series))
}

/** The same for the series of one thing in one scrape, whichever their metric. */
export function identity(labels: Labels): string {
  const names = Object.keys(labels).filter((name) => name !== '__name__' && name !== CLOCK_LABEL)
  return JSON.stringify(names.sort().map((name) => [name, labels[name]]))
}
