// Asks Prometheus for all that a query check or an alerts check needs about one run.
import { type AlertsCheck, MAX_SERIES, type QueryCheck } from '../../checks/check.ts'
import { type Selector, selectorsOf } from '../../checks/promql.ts'
import { countedFromZero, withoutOldSamples } from '../../checks/rewrite.ts'
import type { Evaluation, Labels, Prometheus, Series } from '../../prometheus/client.ts'
import { PrometheusError } from '../../prometheus/failure.ts'
import { atLeast, equals, over, select, seriesName } from '../../prometheus/promql.ts'
import { alignedGrid, type Grid } from '../../prometheus/range.ts'
import { messageOf, UsageError } from '../../support/errors.ts'
import type { Span } from '../evidence.ts'
import { INGESTION_SECONDS } from '../samples.ts'
import { NODE_MEMORY } from '../series-names.ts'
import { readAlertRules } from './alert-rules.ts'
import type { AlertsEvidence, Answer, NewSeries, QueryEvidence, Timing } from './evidence.ts'
import { readNewSeries } from './new-series.ts'
import { withUncompared } from './ranges.ts'
import {
  alertWindows,
  awaitedFrom,
  type Health,
  type Look,
  maxAgeOf,
  prometheusScrapes,
  queryWindow,
  type TargetScrapes,
  targetScrapes,
} from './scrapes.ts'

/** Under Prometheus's limit of 11,000. */
const MAX_POINTS = 10_000
/** The first holds two scrapes at the longest usual interval, and the second two of a slow rule. */
const MARGIN_SECONDS = { before: 130, after: 620 }
/** A longer run would be read in steps that could skip a scrape. */
const MAX_RUN_SECONDS = 24 * 3600
/** Up to this many, the metrics of a selector such as `{__name__=~"a|b"}` are read one by one. */
const MAX_METRIC_NAMES = 100

type PrometheusCheck = QueryCheck | AlertsCheck

/** Refuses, before any waiting, a check whose query Prometheus refuses or that is too wide. */
export async function tryCheck(
  prometheus: Prometheus,
  check: PrometheusCheck,
  now: number,
): Promise<void> {
  const refuse = (cause: string): UsageError => new UsageError(`check "${check.name}": ${cause}`)
  try {
    await evaluate(prometheus, expressionOf(check), { start: now - 1, end: now, step: 1 })
  } catch (error) {
    if (error instanceof TooManySeries) throw refuse(error.message)
    if (!(error instanceof PrometheusError) || error.transient || !error.apiError) throw error
    throw refuse(`Prometheus refused its query: ${error.apiError}`)
  }
}

export async function readQuery(
  prometheus: Prometheus,
  check: QueryCheck,
  timing: Timing,
): Promise<QueryEvidence> {
  const look = await lookAt(prometheus, check, timing)
  const selectors = selectorsOf(check.query)
  const since = timing.during.start
  // The scrapes are read first, so that the query's answer includes every one of them.
  const scrapes = await readScrapes(prometheus, check, selectors, look)
  const { bySelector, health, maxAges } = scrapes
  const extent = extentOf(
    look,
    bySelector.map((targets) => awaitedFrom(targets, look.settledUntil)),
  )
  const { grid } = extent

  const query = withoutOldSamples(check.query, maxAges, since)
  const hasShare = check.min?.relative || check.max?.relative
  const [main, baseline, ...found] = await Promise.all([
    evaluate(prometheus, query, grid),
    hasShare ? evaluate(prometheus, query, gridOver(timing.baseline)) : undefined,
    ...selectors.map((selector) => readNewSeries(prometheus, check, selector, grid, since)),
  ])
  const [all, newSeries] = [bySelector.flat(), found.flat()]
  const absent = selectors.find((_, index) => all.length > 0 && bySelector[index]?.length === 0)
  return {
    ...extent,
    series: main.series,
    warnings: [...main.warnings, ...(baseline?.warnings ?? [])],
    windows: check.when.map((name) => queryWindow(name, check, all, selectors, health, look)),
    scrapesFailure: scrapes.failure,
    absentSelector: absent?.text,
    unmatchedSelectors: all.length > 0 || scrapes.failure ? [] : selectors.map(({ text }) => text),
    baseline: baseline?.series ?? [],
    newSeries,
    fromZero: await readFromZero(prometheus, query, newSeries, grid, since),
  }
}

export async function readAlerts(
  prometheus: Prometheus,
  check: AlertsCheck,
  timing: Timing,
): Promise<AlertsEvidence> {
  const look = await lookAt(prometheus, check, timing)
  const latestScrape = `max(timestamp(up)) or max(timestamp(${NODE_MEMORY}))`
  const [[latest], rules] = await Promise.all([
    readOver(prometheus, latestScrape, look.grid),
    readAlertRules(prometheus, check, look.grid).then(
      (found) => ({ ...found, rulesFailure: undefined }),
      (error) => {
        const isFault = !(error instanceof PrometheusError) || error.transient || !!error.apiError
        return { rules: [], loadedRules: 0, rulesFailure: { cause: causeOf(error), isFault } }
      },
    ),
  ])
  const scrapes = prometheusScrapes(timesIn(latest), rules.rules, look)
  const extent = extentOf(look, [awaitedFrom([scrapes], look.settledUntil)])
  return {
    ...extent,
    ...(await evaluate(prometheus, expressionOf(check), extent.grid)),
    ...rules,
    windows: alertWindows(check, rules.rules, scrapes, look),
  }
}

export function causeOf(error: unknown): string {
  return (error instanceof PrometheusError && error.apiError) || messageOf(error)
}

function expressionOf(check: PrometheusCheck): string {
  return check.kind === 'query' ? check.query : `ALERTS{alertstate="firing",${check.matchers}}`
}

/** The times to read. They reach past the last window, for its closing scrape and a lasting breach. */
async function lookAt(
  prometheus: Prometheus,
  { when, forSeconds }: PrometheusCheck,
  timing: Timing,
): Promise<Look & { wantedEnd: number }> {
  const { baseline, during, after, now } = timing
  if (during.end - during.start > MAX_RUN_SECONDS) {
    throw new Error('a query is judged over at most 24h. Use a shorter experiment')
  }
  const judgedUntil = when.includes('after') ? after.end : during.end
  const start = during.start - Math.max(baseline.end - baseline.start, MARGIN_SECONDS.before)
  const wantedEnd = Math.max(after.end, judgedUntil + forSeconds) + MARGIN_SECONDS.after
  const asked = gridOver({ start, end: Math.min(wantedEnd, now) })

  // VictoriaMetrics fills its newest 30 s with copies of an older value, even the value of `time()`.
  const [clock] = await readOver(prometheus, 'vector(time())', asked)
  const end = clock?.samples.findLast(([time, value]) => time === value)?.[0] ?? asked.end
  const settledUntil = Math.min(now - INGESTION_SECONDS, end < asked.end ? end : Infinity)
  return { grid: { ...asked, end }, timing, settledUntil, wantedEnd }
}

function gridOver({ start, end }: Span): Grid {
  return alignedGrid(start, end, Math.max(1, Math.ceil((end - start) / MAX_POINTS)))
}

/** Stops before the first sample that is still awaited: past it, Prometheus repeats or extrapolates. */
function extentOf(
  { grid, settledUntil, wantedEnd }: Look & { wantedEnd: number },
  awaited: readonly number[],
): Pick<Answer, 'grid' | 'isGrowing' | 'settledUntil'> {
  const end = awaited.reduce((least, time) => Math.min(least, Math.ceil(time) - 1), grid.end)
  const known = alignedGrid(grid.start, Math.max(end, grid.start), grid.step)
  return { grid: known, isGrowing: known.end + known.step <= wantedEnd, settledUntil }
}

class TooManySeries extends Error {}

async function evaluate(
  prometheus: Prometheus,
  expression: string,
  { start, end, step }: Grid,
): Promise<Evaluation> {
  const answer = await prometheus.evaluate(expression, start, end, step)
  if (answer.series.length <= MAX_SERIES) return answer
  throw new TooManySeries(
    `its query gives ${answer.series.length} series, and the limit is ${MAX_SERIES}. Narrow it, or aggregate with max by (…)`,
  )
}

function readOver(prometheus: Prometheus, expression: string, grid: Grid): Promise<Series[]> {
  return prometheus.queryRange(expression, grid.start, grid.end, grid.step)
}

type QueryScrapes = {
  bySelector: TargetScrapes[][]
  health: Health[]
  /** For `withoutOldSamples`: the gauges that still show an old value as the injection begins. */
  maxAges: Map<string, number>
  failure?: string
}

/** A failure here still lets a breach be seen in the query's own answer. */
async function readScrapes(
  prometheus: Prometheus,
  check: QueryCheck,
  selectors: readonly Selector[],
  look: Look,
): Promise<QueryScrapes> {
  const bySelector: TargetScrapes[][] = []
  const maxAges = new Map<string, number>()
  try {
    for (const selector of selectors) {
      const targets = await readTargets(prometheus, selector, look)
      bySelector.push(targets)
      // A selector that had to be read name by name cannot be rewritten with `timestamp()` either.
      if (selector.cumulative || targets[0]?.selector !== selector) continue
      const maxAge = maxAgeOf(targets, look.timing)
      const time = Math.floor(look.timing.during.start)
      const old = `count(timestamp(${selector.text}) < ${time - maxAge})`
      if ((await prometheus.queryRange(old, time, time, 1)).length > 0) {
        maxAges.set(selector.text, maxAge)
      }
    }
    const needHealth = bySelector
      .flat()
      .filter(({ target, isIrregular }) => target.instance && (isIrregular || check.allowsNoData))
      .map(({ target }) => target)
    return { bySelector, maxAges, health: await readHealth(prometheus, needHealth, look.grid) }
  } catch (error) {
    return { bySelector: [], maxAges, health: [], failure: causeOf(error) }
  }
}

async function readTargets(
  prometheus: Prometheus,
  selector: Selector,
  { grid, timing }: Look,
): Promise<TargetScrapes[]> {
  const read = async (one: Selector): Promise<TargetScrapes[]> => {
    const found = await readOver(
      prometheus,
      `max by (job, instance) (timestamp(${one.text}))`,
      grid,
    )
    const targets = found.map((series) =>
      targetScrapes(one, series.labels, timesIn(series), timing),
    )
    return withUncompared(prometheus, targets, grid)
  }
  // `timestamp()` drops the metric's name, and then refuses series that differed only in that.
  const metrics = selector.text.startsWith('{')
    ? await readOver(prometheus, `count by (__name__) (${selector.text})`, grid)
    : []
  if (metrics.length < 2 || metrics.length > MAX_METRIC_NAMES) return read(selector)
  const each = metrics.map(({ labels: { __name__: name = '' } }) => ({
    ...selector,
    text: `{${equals('__name__', name)}, ${selector.text.slice(1)}`,
    recorded: name.includes(':'),
  }))
  return (await Promise.all(each.map(read))).flat()
}

/** The distinct values of a series of timestamps, oldest first. */
function timesIn(series: Series | undefined): number[] {
  return [...new Set(series?.samples.map(([, time]) => time))].sort((a, b) => a - b)
}

async function readHealth(
  prometheus: Prometheus,
  targets: readonly Labels[],
  { start, end }: Grid,
): Promise<Health[]> {
  if (targets.length === 0) return []
  const matchers = ['job', 'instance'].map((label) =>
    atLeast(
      label,
      targets.map((target) => target[label] ?? ''),
    ),
  )
  const found = await prometheus.query(over(select('up', matchers), end - start), end)
  const targetOf = ({ labels: { job, instance = '' } }: Series): Labels =>
    job === undefined ? { instance } : { job, instance }
  // Replicas of Prometheus each have their own `up`.
  return [...Map.groupBy(found, (series) => seriesName(targetOf(series))).values()].map((all) => {
    const samples = all.flatMap(({ samples }) => samples).sort(([a], [b]) => a - b)
    const timesOf = (wanted: number): number[] => [
      ...new Set(samples.filter(([, value]) => value === wanted).map(([time]) => time)),
    ]
    return { target: targetOf(all[0] as Series), succeeded: timesOf(1), failed: timesOf(0) }
  })
}

async function readFromZero(
  prometheus: Prometheus,
  query: string,
  newSeries: readonly NewSeries[],
  grid: Grid,
  since: number,
): Promise<Series[] | undefined> {
  const counts = newSeries.filter(({ kind }) => kind === 'count')
  if (counts.length === 0) return []
  const rewritten = countedFromZero(query, [...new Set(counts.map((one) => one.selector))], since)
  if (rewritten === undefined) return undefined
  // Prometheus may refuse this one, as old versions have no `@`. It has answered the user's own.
  return evaluate(prometheus, rewritten, grid).then(
    ({ series }) => series,
    () => undefined,
  )
}
