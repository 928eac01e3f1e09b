import type { Labels, Sample, Series } from '../../prometheus/client.ts'
import type { ScrapedSample } from './exposition.ts'

/** A value for each series, by its index. NaN, or past the end, where the series was absent. */
interface Scrape {
  time: number
  values: Float64Array
}

interface Column {
  labels: Labels
  /** The same for equal labels, since a series that was absent comes back with another object. */
  key: string
  /** Its place in each scrape's `values`. */
  index: number
  lastSeen: number
  /** When its stressor ended. */
  endedAt: number | undefined
}

/** Never thinned: they show the present, and then the recovery. */
const RECENT_SCRAPES = 14
/** Dropping a series' values copies every scrape, so that waits until this share of them is unused. */
const MAX_UNUSED_SHARE = 0.2

/** One daemon's scrapes, at eight bytes a value. */
export class SampleLog {
  /** The seconds between scrapes that thinning has left, or 0. */
  thinnedTo = 0
  /** By key, in the order of their indexes. */
  private readonly columns = new Map<string, Column>()
  private readonly byLabels = new Map<Labels, Column>()
  private scrapes: Scrape[] = []
  /** The next column's index. Forgotten columns still have their places below it. */
  private width = 0

  get seriesCount(): number {
    return this.columns.size
  }

  get lastTime(): number | undefined {
    return this.scrapes.at(-1)?.time
  }

  append(time: number, samples: readonly ScrapedSample[]): void {
    // The node's clock was set back.
    if (time <= (this.lastTime ?? 0)) return
    const columns = samples.map(({ labels }) => this.columnOf(labels))
    const values = new Float64Array(this.width).fill(Number.NaN)
    for (const [at, { value, endedAt }] of samples.entries()) {
      const column = columns[at] as Column
      values[column.index] = value
      column.lastSeen = time
      column.endedAt = endedAt
    }
    this.scrapes.push({ time, values })
  }

  /** The series that `wanted` accepts, from `since` on, without the stressors that had ended by then. */
  read(wanted: (labels: Labels) => boolean, since = 0): Series[] {
    // Many series have the same value at the same time, such as a limit or 0, and share a sample.
    const scrapes = this.scrapes
      .slice(this.scrapes.findLastIndex(({ time }) => time < since) + 1)
      .map((scrape) => ({ ...scrape, shared: new Map<number, Sample>() }))
    const series: Series[] = []
    for (const column of this.columns.values()) {
      if (!matters(column, wanted, since)) continue
      const samples: Sample[] = []
      for (const { time, values, shared } of scrapes) {
        const value = values[column.index] ?? Number.NaN
        if (!Number.isNaN(value)) samples.push(shared.getOrInsert(value, [time, value]))
      }
      if (samples.length > 0) series.push({ labels: column.labels, samples })
    }
    return series
  }

  /**
   * Drops the scrapes that lie closest together until `limit` are left, so the rest stay about
   * evenly spaced. Those on either side of a landmark go last.
   */
  thin(limit: number, landmarks: readonly number[]): void {
    while (this.scrapes.length > Math.max(limit, RECENT_SCRAPES + 2)) {
      let best = { index: 1, gap: Number.POSITIVE_INFINITY }
      for (let index = 1; index < this.scrapes.length - RECENT_SCRAPES; index++) {
        const before = (this.scrapes[index - 1] as Scrape).time
        const after = (this.scrapes[index + 1] as Scrape).time
        if (after - before >= best.gap) continue
        if (landmarks.some((time) => before < time && time <= after)) continue
        best = { index, gap: after - before }
      }
      this.scrapes.splice(best.index, 1)
      if (Number.isFinite(best.gap)) this.thinnedTo = Math.round(best.gap)
    }
  }

  /** Forgets everything that `read` would leave out for these arguments. */
  retain(wanted: (labels: Labels) => boolean, since: number): void {
    this.scrapes = this.scrapes.filter(({ time }) => time >= since)
    for (const column of this.columns.values()) {
      if (matters(column, wanted, since)) continue
      this.columns.delete(column.key)
      this.byLabels.delete(column.labels)
    }
    if (this.width - this.columns.size <= this.width * MAX_UNUSED_SHARE) return

    const kept = [...this.columns.values()]
    for (const scrape of this.scrapes) {
      const { values } = scrape
      scrape.values = new Float64Array(kept.length).map(
        (_, at) => values[(kept[at] as Column).index] ?? Number.NaN,
      )
    }
    for (const [index, column] of kept.entries()) column.index = index
    this.width = kept.length
  }

  private columnOf(labels: Labels): Column {
    const known = this.byLabels.get(labels)
    if (known) return known
    const key = JSON.stringify(labels)
    const column = this.columns.getOrInsertComputed(key, () => ({
      labels,
      key,
      index: this.width++,
      lastSeen: 0,
      endedAt: undefined,
    }))
    this.byLabels.delete(column.labels)
    this.byLabels.set(labels, column)
    column.labels = labels
    return column
  }
}

function matters(column: Column, wanted: (labels: Labels) => boolean, since: number): boolean {
  return column.lastSeen >= since && (column.endedAt ?? since) >= since && wanted(column.labels)
}
