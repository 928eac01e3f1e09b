// Works out from scrape times what a query or an alert rule observed. A query's answer cannot show
// that: Prometheus repeats the last sample, and a sum does not show that one of its terms has gone.
import type { AlertsCheck, QueryCheck, WindowName } from '../../checks/check.ts'
import type { Selector } from '../../checks/promql.ts'
import { DAEMON_PREFIX } from '../../metrics/daemon-catalog.ts'
import type { Labels } from '../../prometheus/client.ts'
import { seriesName } from '../../prometheus/promql.ts'
import type { Grid } from '../../prometheus/range.ts'
import { mergeSpans } from '../coverage.ts'
import type { Span } from '../evidence.ts'
import { GAP_IN_INTERVALS, pairs } from '../samples.ts'
import { median } from '../statistics.ts'
import type { AlertRule, CheckWindow, Input, QueryWindow, Timing } from './evidence.ts'
import { rangeInputs } from './ranges.ts'

/** Prometheus's default, for scrapes and rules that do not show their own. */
const USUAL_INTERVAL_SECONDS = 60
/** A gauge that misses one scrape has lost it, while a counter catches up. */
const GAUGE_GAP_IN_INTERVALS = 1.8
/** The widest spacing allowed to samples that have their own timestamps, as cAdvisor's do. */
const IRREGULAR_GAP_IN_INTERVALS = 4
const JITTER_IN_INTERVALS = 0.1
/** The pause between the scrapes of all targets grows when some go away. Up to this, it is no outage. */
const LONGEST_PAUSE_SECONDS = 30
const LONGEST_ALERT_LAG_SECONDS = 600
/** Our own totals, of which one scrape after the end holds the whole result. */
const OUTLIVES_THE_RUN = /chaos_daemon_stressor_|chaos_controller_manager_/

/** The times of some samples, oldest first, and how far apart they may be. */
export type Scrapes = {
  times: readonly number[]
  interval: number
  /** Two samples that are further apart have a gap between them. */
  maxSpacing: number
}

/** When one target, a `job` and an `instance`, gave samples for one of a query's selectors. */
export type TargetScrapes = Scrapes & {
  selector: Selector
  target: Labels
  isIrregular: boolean
  /** From one sample to the next, where the selector's range never held both. */
  uncompared: readonly Span[]
}

/** A target's scrapes as its `up` series has them. */
export type Health = { target: Labels; succeeded: number[]; failed: number[] }

/** What was asked of Prometheus, and when. */
export type Look = { grid: Grid; timing: Timing; settledUntil: number }

export function targetScrapes(
  selector: Selector,
  target: Labels,
  all: readonly number[],
  { during }: Timing,
): TargetScrapes {
  const inIntervals = selector.cumulative ? GAP_IN_INTERVALS : GAUGE_GAP_IN_INTERVALS
  const times = target.instance ? all : withoutEarlierPushes(all, during.start)
  const { interval, earlier } = spacingOf(times, during.start)
  const isIrregular = earlier.some(
    (spacing) =>
      Math.abs(spacing / interval - Math.round(spacing / interval)) > JITTER_IN_INTERVALS,
  )
  const irregularSpacing = Math.min(
    Math.max(2 * longest(earlier), GAP_IN_INTERVALS * interval),
    IRREGULAR_GAP_IN_INTERVALS * interval,
  )
  const maxSpacing = isIrregular ? irregularSpacing : interval * inIntervals
  return { selector, target, times, interval, maxSpacing, isIrregular, uncompared: [] }
}

/** Estimates the interval from before the injection too, because failed scrapes under stress inflate it. */
function spacingOf(
  times: readonly number[],
  start: number,
): { interval: number; earlier: number[] } {
  const spacings = (some: readonly number[]): number[] => pairs(some).map(([a, b]) => b - a)
  const earlier = spacings(times.filter((time) => time <= start))
  const overall = median(spacings(times)) || USUAL_INTERVAL_SECONDS
  return { interval: Math.min(overall, median(earlier) || overall), earlier }
}

/** A load test that pushes its samples starts anew with the injection. The pause before it is no gap. */
function withoutEarlierPushes(times: readonly number[], start: number): readonly number[] {
  const later = times.filter((time) => time >= start)
  const [first, lastBefore] = [later[0], times.findLast((time) => time < start)]
  if (first === undefined || lastBefore === undefined) return times
  const allowed = spacingOf(later, start).interval * GAP_IN_INTERVALS
  return first - start <= allowed && first - lastBefore > allowed ? later : times
}

/** The age up to which a sample from before the injection is a selector's current value. */
export function maxAgeOf(targets: readonly TargetScrapes[], { during }: Timing): number {
  // A single pushed sample says nothing about how often they come.
  const known = targets.filter(
    ({ target, times }) => target.instance || (times[1] ?? Infinity) <= during.start,
  )
  return longest(known.map(({ maxSpacing }) => maxSpacing))
}

/** From when Prometheus would answer without samples that may yet arrive. Infinity if none may. */
export function awaitedFrom(all: readonly Scrapes[], settledUntil: number): number {
  const due = all.filter((scrapes) => isAwaited(scrapes, settledUntil)).map(nextSampleAt)
  return due.length > 0 ? longest(due) : Infinity
}

export function queryWindow(
  name: WindowName,
  check: QueryCheck,
  all: readonly TargetScrapes[],
  selectors: readonly Selector[],
  health: readonly Health[],
  look: Look,
): QueryWindow {
  const span = look.timing[name]
  const due = all.filter((scrapes) => isDueIn(span, scrapes))
  const measured = selectors.filter((selector) => selector.measured)
  // The first step of the grid that shows a scrape.
  const shownAt = (times: number[], least: number): number =>
    longest([least, ...times.map((time) => Math.ceil(time) + look.grid.step - 1)])

  const firsts = due.flatMap(({ times }) => scrapeFrom(span.start, times, 0) ?? [])
  const subqueryLag = longest(measured.map(({ stepSeconds }) => stepSeconds))
  const closings = due.map((scrapes) => closingScrape(span, scrapes) + subqueryLag)
  // A counter that does not exist yet may appear with the next scrape.
  const blindEnd = span.end + (selectors.length > 0 ? USUAL_INTERVAL_SECONDS : 0)
  // An `after` that is shorter than the scrape interval reaches on to its first scrape.
  const { start, end } =
    name === 'during'
      ? { start: span.start, end: due.length > 0 ? shownAt(closings, span.end) : blindEnd }
      : { start: shownAt(firsts, span.start), end: shownAt(firsts, span.end) }

  // A rate needs two samples.
  const firstValues = due
    .filter((scrapes) => beganInTime(span, scrapes, check))
    .flatMap(
      ({ selector, times }) => scrapeFrom(span.start, times, Number(selector.cumulative)) ?? [],
    )
  const readsGauge = measured.some(({ cumulative }) => !cumulative)
  const skipped = due.filter(
    ({ selector, times }) =>
      readsGauge &&
      !selector.cumulative &&
      (times[0] ?? 0) < span.start &&
      (scrapeFrom(span.start, times, 0) ?? 0) > span.end,
  )
  const healthByTarget = new Map(health.map((one) => [seriesName(one.target), one]))
  const healthOf = ({ target }: TargetScrapes): Health | undefined =>
    healthByTarget.get(seriesName(target))
  return {
    ...{ name, start, end },
    inputs: due.flatMap((scrapes) => targetInputs(name, scrapes, healthOf(scrapes), look)),
    jobs: check.allowsNoData ? jobInputs(span, all, healthOf, look) : [],
    ranges: due.flatMap((scrapes) => {
      const needed = neededOf(span, scrapes, closingScrapes(name, span, scrapes))
      return rangeInputs(observerOf(scrapes), scrapes, span, needed, look.grid)
    }),
    firstValueAt: shownAt(firstValues, start),
    isUnscraped: due.length === 0 && all.length > 0,
    skippedGauges: skipped.map((scrapes) => ({
      observer: observerOf(scrapes),
      intervalSeconds: scrapes.interval,
    })),
  }
}

/** Irregular samples cannot show one missed scrape, so the target's `up` is an input too. */
function targetInputs(
  name: WindowName,
  scrapes: TargetScrapes,
  health: Health | undefined,
  look: Look,
): Input[] {
  const { selector, target, isIrregular } = scrapes
  const span = look.timing[name]
  const up = isIrregular && health?.succeeded.length ? [health.succeeded] : []
  const sources = [
    scrapes,
    ...up.map((times) => targetScrapes(selector, target, times, look.timing)),
  ]
  return sources.map((one) =>
    inputOf(observerOf(scrapes), [one], neededOf(span, one, closingScrapes(name, span, one)), look),
  )
}

/** How many scrapes after its end a window needs. */
function closingScrapes(name: WindowName, span: Span, scrapes: TargetScrapes): number {
  return name === 'during' ? 1 + scrapesAfterClosing(span, scrapes) : 0
}

/** A series may end while its target is well. The target has answered if `up` or any selector says so. */
function jobInputs(
  span: Span,
  all: readonly TargetScrapes[],
  healthOf: (scrapes: TargetScrapes) => Health | undefined,
  look: Look,
): Input[] {
  const isDown = (scrapes: TargetScrapes): boolean =>
    healthOf(scrapes)?.failed.some((time) => time >= span.start && time <= span.end) ?? false
  const scraped = all.filter(({ target }) => target.instance)
  return [...Map.groupBy(scraped, ({ target }) => target.job ?? '')].flatMap(([job, targets]) => {
    if (!targets.some((scrapes) => isDueIn(span, scrapes) || isDown(scrapes))) return []
    const answers = targets
      .flatMap((one) => [one, { ...one, times: healthOf(one)?.succeeded ?? [] }])
      .filter(({ times }) => times.length > 0)
      .map(({ times, interval, maxSpacing }) => ({
        ...{ times, interval },
        maxSpacing: Math.max(maxSpacing, interval * GAP_IN_INTERVALS),
      }))
    const interval = longest(answers.map(({ interval }) => interval))
    return inputOf(job, answers, neededOf(span, { interval }, 0), look)
  })
}

/** Prometheus is taken to be evaluating rules while it takes in scrapes of anything. */
export function prometheusScrapes(
  times: readonly number[],
  rules: readonly AlertRule[],
  { grid, timing }: Look,
): Scrapes {
  const { interval: usual, earlier } = spacingOf(times, timing.during.start)
  // The scrapes of a few targets interleave unevenly, so take the longest pause that is normal.
  const interval = Math.max(usual, Math.min(longest(earlier), USUAL_INTERVAL_SECONDS), grid.step)
  const pause = ruleIntervals(rules).reduce((a, b) => Math.min(a, b), LONGEST_PAUSE_SECONDS)
  return { times, interval, maxSpacing: Math.max(interval * GAUGE_GAP_IN_INTERVALS, pause) }
}

export function alertWindows(
  { when }: AlertsCheck,
  rules: readonly AlertRule[],
  scrapes: Scrapes,
  look: Look,
): CheckWindow[] {
  const interval = longest(ruleIntervals(rules))
  // What happens at the injection's end is scraped first, and only then evaluated.
  const lag = Math.max(interval, USUAL_INTERVAL_SECONDS) + interval
  return when.map((name) => {
    const { start, end } = look.timing[name]
    const span = {
      start,
      end: end + (name === 'during' ? Math.min(lag, LONGEST_ALERT_LAG_SECONDS) : 0),
    }
    // Unlike a target, Prometheus must have been there from the start.
    const input = inputOf('Prometheus', [scrapes], span, look, scrapes.maxSpacing)
    return { name, ...span, inputs: [input] }
  })
}

function ruleIntervals(rules: readonly AlertRule[]): number[] {
  const intervals = rules.map(({ interval }) => interval || USUAL_INTERVAL_SECONDS)
  return intervals.length > 0 ? intervals : [USUAL_INTERVAL_SECONDS]
}

/**
 * The times that any of the sources observed. A sample speaks until the next is due, or until the
 * next comes if that is within `maxSpacing`. The `lead` before the very first sample is no gap.
 */
function inputOf(
  observer: string,
  sources: readonly Scrapes[],
  needed: Span,
  { grid, settledUntil }: Look,
  lead = Infinity,
): Input {
  const spans = mergeSpans(
    sources.flatMap(({ times, interval, maxSpacing }) =>
      times.map((time, index) => {
        const next = times[index + 1] ?? Infinity
        return { start: time, end: next - time <= maxSpacing ? next : time + interval }
      }),
    ),
  ).map(({ start, end }, index) => ({
    start: index === 0 ? Math.max(start - lead, Math.min(start, grid.start)) : start,
    end,
  }))
  const end = spans.at(-1)?.end ?? grid.start
  const mayGrow = sources.some((scrapes) => isAwaited(scrapes, settledUntil))
  const coverage = { observer, spans, settledUntil: mayGrow ? end : Infinity }
  return { coverage, needed, nextSampleAt: end }
}

/** From the first scrape that is due in the span, to the last one or to `closing` more. */
function neededOf({ start, end }: Span, { interval }: { interval: number }, closing: number): Span {
  return { start: start + interval, end: Math.max(end + closing * interval, start + interval) }
}

function isAwaited({ times, maxSpacing }: Scrapes, settledUntil: number): boolean {
  return (times.at(-1) ?? -Infinity) + maxSpacing >= settledUntil
}

function nextSampleAt({ times, interval }: Scrapes): number {
  return (times.at(-1) ?? -Infinity) + interval
}

/** Leaves out a target that had gone before the window, or that came long after it. */
function isDueIn({ start, end }: Span, scrapes: TargetScrapes): boolean {
  const { times, interval, maxSpacing, isIrregular } = scrapes
  const [first = Infinity, last = -Infinity] = [times[0], times.at(-1)]
  const spacing = isIrregular ? maxSpacing / 2 : interval * (1 + JITTER_IN_INTERVALS)
  return first <= end + interval && last + spacing >= start
}

/** Load may start with the injection. A target that is first scraped later has missed some of it. */
function beganInTime(
  { start, end }: Span,
  { selector, times, interval }: TargetScrapes,
  { min }: QueryCheck,
): boolean {
  // The first value of an application's counter is checked against a max, as a new series.
  if (selector.cumulative && !min && !selector.text.includes(DAEMON_PREFIX)) return true
  const due = Math.min(end, start + interval * GAP_IN_INTERVALS)
  return (times[0] ?? Infinity) <= due || OUTLIVES_THE_RUN.test(selector.text)
}

/** The scrape that brings the last of the span, or the latest that there is. */
function closingScrape(span: Span, scrapes: TargetScrapes): number {
  const { times } = scrapes
  const closing = scrapeFrom(span.end, times, scrapesAfterClosing(span, scrapes))
  return closing ?? Math.max(span.end, times.at(-1) ?? 0)
}

/** A recording rule, or the rate of a series that began after the span, lags by one more sample. */
function scrapesAfterClosing({ end }: Span, { selector, times }: TargetScrapes): number {
  return Number(selector.recorded || (selector.cumulative && (times[0] ?? 0) >= end))
}

function scrapeFrom(time: number, times: readonly number[], skipped: number): number | undefined {
  const index = times.findIndex((scrape) => scrape >= time)
  return index < 0 ? undefined : times[index + skipped]
}

function observerOf({ selector, target }: TargetScrapes): string {
  return [selector.text, seriesName(target)].filter(Boolean).join(' from ')
}

/** Zero for none. */
function longest(values: readonly number[]): number {
  return values.reduce((most, value) => Math.max(most, value), 0)
}
