// What Prometheus holds for one check and one run. Times are seconds since the epoch.
import type { WindowName } from '../../checks/check.ts'
import type { Labels, Series } from '../../prometheus/client.ts'
import type { Grid } from '../../prometheus/range.ts'
import type { Coverage } from '../coverage.ts'
import type { Span } from '../evidence.ts'

/** The stretches of time that a run's checks speak of. */
export type Timing = {
  /** Before the injection, and clear of earlier faults of the same Workflow or Schedule. */
  baseline: Span
  during: Span
  after: Span
  /** The injection has not ended, so `during` reaches only as far as it was seen. */
  ongoing: boolean
  now: number
}

/** Something whose samples a check depends on, such as one target behind one selector. */
export type Input = {
  coverage: Coverage
  /** The part of a window that the coverage must include. */
  needed: Span
  /** When its next sample is due. */
  nextSampleAt: number
}

/** A target with samples that are too far apart for the range of a function such as `rate`. */
export type RangeInput = Input & {
  rangeSeconds: number
  intervalSeconds: number
  /** They are too far apart even when no scrape is missed. */
  isTooShort: boolean
}

/** A check's window, moved to the times at which Prometheus's answers speak of it. */
export type CheckWindow = Span & { name: WindowName; inputs: Input[] }

export type QueryWindow = CheckWindow & {
  /** For each job behind the query: when any of its targets answered. Only for `noData: pass`. */
  jobs: Input[]
  ranges: RangeInput[]
  /** A series that begins with the window cannot have a value before this. */
  firstValueAt: number
  /** Everything that the query reads had stopped before the window, or began after it. */
  isUnscraped: boolean
  /** Gauges whose scrapes fell before and after the window, but not in it. */
  skippedGauges: { observer: string; intervalSeconds: number }[]
}

/** A series that began too late for the query to see all of the injection. */
export type NewSeries = {
  selector: string
  labels: Labels
  /** Of its first sample. */
  time: number
  value: number
  /**
   * `count`: an application's counter, whose first value is events that `rate()` does not see.
   * `daemon-counter`, `daemon-gauge`: the daemon exports it only once it has seen a stressor.
   */
  kind: 'count' | 'daemon-counter' | 'daemon-gauge'
  /** Another series ended meanwhile, so this may be the same count under new labels. */
  mayContinue?: boolean
}

export type Answer = {
  /** It ends where the data end. */
  grid: Grid
  /** Asking again later would give a longer grid. */
  isGrowing: boolean
  /** No more samples will arrive about the time up to here. */
  settledUntil: number
  series: Series[]
  /** Prometheus's own, such as that its answer is partial. */
  warnings: string[]
}

export type QueryEvidence = Answer & {
  windows: QueryWindow[]
  /** Why the times of the scrapes are not known, if they are not. */
  scrapesFailure: string | undefined
  /** A selector that matches nothing, while others of the query do. */
  absentSelector: string | undefined
  /** The query's selectors, if not one of them matches anything. */
  unmatchedSelectors: string[]
  /** The query over `Timing.baseline`, if a bound is relative. */
  baseline: Series[]
  newSeries: NewSeries[]
  /** The query with what new counters had counted. Undefined if it cannot be asked. */
  fromZero: Series[] | undefined
}

export type AlertRule = {
  name: string
  /** In seconds. */
  interval: number | undefined
  forSeconds: number
  error: string | undefined
}

export type AlertsEvidence = Answer & {
  /** Their one input is Prometheus itself, which evaluates no rule while it is down. */
  windows: CheckWindow[]
  /** The loaded rules whose alerts could match. */
  rules: AlertRule[]
  loadedRules: number
  /** Why the rules are not known, if they are not: a fault, or no such API. */
  rulesFailure: { cause: string; isFault: boolean } | undefined
}
