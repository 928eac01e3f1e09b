import parsePrometheusText from 'parse-prometheus-text-format'
import type { Labels } from '../../prometheus/client.ts'
import {
  COLLECTOR_SUCCESS,
  NODE_MEMORY,
  SIGNAL_METRICS,
  STRESSOR_METRICS,
  WATCH_START,
} from '../series-names.ts'

const KEPT_NAMES = [
  ...Object.values(SIGNAL_METRICS),
  ...Object.values(STRESSOR_METRICS),
  ...[NODE_MEMORY, WATCH_START, COLLECTOR_SUCCESS],
]
/** A series that verdicts rest on, its labels and its value. The daemon writes no timestamps. */
const KEPT_LINE = new RegExp(`^((?:${KEPT_NAMES.join('|')})(\\{.*\\})?) (\\S+)$`, 'gm')
/** All series of one stressor have the same labels. */
const END_LINE = new RegExp(`^${STRESSOR_METRICS.endTime}(\\{.*\\}) (\\S+)$`, 'gm')

/** A series keeps one `labels` object for as long as it is in every scrape. */
export interface ScrapedSample {
  labels: Labels
  value: number
  /** For a series of a stressor that has ended. */
  endedAt?: number | undefined
}

/** Leaves out the stressors that ended before `since`, which a daemon exports for ten minutes. */
export type ExpositionReader = (text: string, since: number) => ScrapedSample[]

/** Reads one daemon's answers. Like Prometheus, it parses a series' labels only when it is new. */
export function createExpositionReader(instance: string): ExpositionReader {
  const known = new Map<string, Labels>()

  function parse(line: string, series: string): Labels {
    const [family] = parsePrometheusText(`${line}\n`)
    const labels = { __name__: family?.name, ...family?.metrics[0]?.labels, instance }
    // Copies, as a part of a string keeps the whole answer in memory.
    const [key, copy] = JSON.parse(JSON.stringify([series, labels])) as [string, Labels]
    known.set(key, copy)
    return copy
  }

  return (text, since) => {
    const ends = new Map(text.matchAll(END_LINE).map(([, labels, end]) => [labels, Number(end)]))
    const samples: ScrapedSample[] = []
    for (const [line, series = '', labelText, value] of text.matchAll(KEPT_LINE)) {
      const endedAt = ends.get(labelText)
      if (endedAt !== undefined && endedAt < since) continue
      samples.push({
        labels: known.get(series) ?? parse(line, series),
        value: Number(value),
        endedAt,
      })
    }
    if (known.size > samples.length) {
      const current = new Set(samples.map(({ labels }) => labels))
      for (const [series, labels] of known) if (!current.has(labels)) known.delete(series)
    }
    return samples
  }
}
