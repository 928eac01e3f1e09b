import pLimit from 'p-limit'
import type { HttpAnswer } from '../net/request.ts'
import { withRetries } from '../net/retry.ts'
import type { Connection } from './connection.ts'
import { PrometheusError, refusal, unreachable } from './failure.ts'
import { alignedGrid, type Grid, readRange } from './range.ts'

export type Labels = Readonly<Record<string, string>>

/** The time is in seconds since the epoch. */
export type Sample = readonly [time: number, value: number]

/** An instant vector's series has one sample. */
export type Series = { labels: Labels; samples: Sample[] }

export interface LoadedRule {
  name: string
  type?: string
  query?: string
  /** An alert's `for`, in seconds. */
  duration?: number
  labels?: Labels
  health?: string
  lastError?: string
}

export interface RuleGroup {
  name: string
  /** In seconds. */
  interval?: number
  lastEvaluation?: string
  rules: LoadedRule[]
}

export type Evaluation = { series: Series[]; warnings: string[] }

export interface Prometheus {
  readonly address: string
  /** What the server said about its answers so far, such as that they are partial. */
  readonly warnings: ReadonlySet<string>
  /** Without a time, at the server's own. A native histogram's value is its count. */
  query(expression: string, time?: number): Promise<Series[]>
  /** Evaluates at the multiples of `step`, in whole seconds, from `start` to `end`. */
  queryRange(expression: string, start: number, end: number, step: number): Promise<Series[]>
  /** A range query for a user's PromQL: it keeps infinite values, and has this answer's warnings. */
  evaluate(expression: string, start: number, end: number, step: number): Promise<Evaluation>
  ruleGroups(): Promise<RuleGroup[]>
  /** Prometheus answers by the block or the day, so some values may be from outside the range. */
  labelValues(label: string, start: number, end: number): Promise<string[]>
}

export interface Limits {
  timeoutSeconds: number
  maxBytes: number
  /** Before a failed request is sent again. It doubles each time. */
  firstRetryMs?: number
}

const DEFAULT_LIMITS: Limits = { timeoutSeconds: 60, maxBytes: 256 * 1024 * 1024 }
const MAX_WARNINGS = 10
/** Prometheus evaluates 20 queries at once, for all of its users. */
const MAX_REQUESTS_AT_ONCE = 8
const PARTIAL = 'the answer is partial, as some of the storage did not respond'
/** Advice on a query's style, which comes among the warnings but leaves the answer complete. */
const STYLE_ADVICE = /^PromQL info:|^PromQL warning: sort is ineffective/

type WireSample = [number, string]
type WireHistogram = [number, { count: string }]
type WireSeries = {
  metric?: Labels
  value?: WireSample
  values?: WireSample[]
  histogram?: WireHistogram
  histograms?: WireHistogram[]
}
type Envelope = {
  status?: unknown
  error?: unknown
  errorType?: unknown
  warnings?: unknown
  /** VictoriaMetrics' cluster. */
  isPartial?: unknown
  data?: Record<string, unknown>
}

type Form = Record<string, string>
type Result<T> = { items: T[]; warnings: string[] }

export function createPrometheus(connection: Connection, limits = DEFAULT_LIMITS): Prometheus {
  const warnings = new Set<string>()
  const inTurn = pLimit(MAX_REQUESTS_AT_ONCE)

  async function callOnce<T>(path: string, list?: string, form?: Form): Promise<Result<T>> {
    const { timeoutSeconds, maxBytes } = limits
    const signal = AbortSignal.timeout(timeoutSeconds * 1000)
    const answer = await connection.send(path, form, { signal, maxBytes }).catch((error) => {
      throw unreachable(connection, signal.aborted ? signal.reason : error, limits)
    })
    return unwrap(connection, answer, list)
  }

  // A request keeps its turn while it waits to be retried, which eases the load on Prometheus.
  async function call<T>(path: string, list?: string, form?: Form): Promise<Result<T>> {
    const result = await inTurn(() =>
      withRetries(() => callOnce<T>(path, list, form), {
        leastDelayMs: (error) =>
          error instanceof PrometheusError ? error.retryAfterMs : undefined,
        firstDelayMs: limits.firstRetryMs,
      }),
    )
    for (const warning of result.warnings) {
      if (warnings.size < MAX_WARNINGS || warning === PARTIAL) warnings.add(warning)
    }
    return result
  }

  function range(
    query: string,
    grid: Grid,
    read: (item: WireSeries) => Series,
  ): Promise<Evaluation> {
    return readRange(query, grid, async ({ start, end, step }) => {
      const { items, warnings } = await call<WireSeries>('query_range', 'result', {
        query,
        start: start.toFixed(3),
        end: end.toFixed(3),
        step: String(step),
        // VictoriaMetrics otherwise moves the range to suit its cache. Others ignore it.
        nocache: '1',
      })
      return { series: items.map(read), warnings }
    })
  }

  return {
    address: connection.address,
    warnings,
    async query(query, time): Promise<Series[]> {
      const form = { query, ...(time !== undefined && { time: time.toFixed(3) }) }
      return (await call<WireSeries>('query', 'result', form)).items.map(finiteValuesAndCounts)
    },
    queryRange: async (query, ...times) =>
      (await range(query, alignedGrid(...times), finiteValuesAndCounts)).series,
    evaluate: (query, ...times) => range(query, alignedGrid(...times), allValues),
    ruleGroups: async () => (await call<RuleGroup>('rules', 'groups')).items,
    async labelValues(label, start, end): Promise<string[]> {
      // This endpoint takes no POST.
      const range = new URLSearchParams({ start: start.toFixed(3), end: end.toFixed(3) })
      return (await call<string>(`label/${encodeURIComponent(label)}/values?${range}`)).items
    },
  }
}

/** `list` is the key of the items in `data`, unless `data` is the list itself. */
function unwrap<T>(connection: Connection, answer: HttpAnswer, list?: string): Result<T> {
  const { status, data, error, errorType, warnings, isPartial } = parseEnvelope(answer.body)
  const items = list === undefined ? data : data?.[list]
  if (status !== 'success' || !(Array.isArray(items) || items === null)) {
    const apiError = status === 'error' ? { text: String(error), type: errorType } : undefined
    throw refusal(connection, answer, apiError)
  }
  const said = (Array.isArray(warnings) ? warnings.map(String) : [])
    .filter((warning) => !STYLE_ADVICE.test(warning))
    .slice(0, MAX_WARNINGS)
  return { items: items ?? [], warnings: isPartial === true ? [PARTIAL, ...said] : said }
}

function parseEnvelope(body: string): Envelope {
  try {
    return JSON.parse(body) ?? {}
  } catch {
    return {}
  }
}

function finiteValuesAndCounts(item: WireSeries): Series {
  const { histogram, histograms = histogram ? [histogram] : [] } = item
  // Number() reads "+Inf" as NaN.
  const { labels, samples } = toSeries(item, Number)
  if (histograms.length === 0) return { labels, samples }
  const counts = histograms.map(([time, { count }]): Sample => [time, Number(count)])
  return { labels, samples: [...samples, ...counts].sort(([a], [b]) => a - b) }
}

function allValues(item: WireSeries): Series {
  return toSeries(item, (text) => Number(text.replace(/Inf$/, 'Infinity')))
}

function toSeries(
  { metric = {}, value, values = value ? [value] : [] }: WireSeries,
  parse: (text: string) => number,
): Series {
  const samples: Sample[] = []
  for (const [time, text] of values) {
    // NaN is how VictoriaMetrics shows a staleness marker.
    const number = parse(text)
    if (!Number.isNaN(number)) samples.push([time, number])
  }
  return { labels: metric, samples }
}

export function latestValue(series: Series | undefined): number | undefined {
  return series?.samples.at(-1)?.[1]
}
