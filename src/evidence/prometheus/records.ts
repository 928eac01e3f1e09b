// What the controller remembered of each experiment on each container.
import { RESOURCES } from '../../chaos/request.ts'
import { runMetrics } from '../../metrics/run-catalog.ts'
import type { Labels, Prometheus } from '../../prometheus/client.ts'
import { type Span, targetKey } from '../evidence.ts'
import { type Constant, readConstants } from './constants.ts'
import type { ScrapedTimeline } from './timelines.ts'

export type LabelledRecord = { labels: Labels; record: NonNullable<ScrapedTimeline['record']> }

const JOIN_LABELS = ['namespace', 'pod', 'container']

/** The same for one experiment's series about one container. */
export function relationKey(labels: Labels): string {
  return `${labels.uid}${targetKey(labels)}`
}

/** By relation key. */
export async function readRecords(
  prometheus: Prometheus,
  matchers: readonly string[],
  range: Span,
): Promise<Map<string, LabelledRecord>> {
  const read = async (key: keyof typeof runMetrics): Promise<Map<string, Constant[]>> => {
    const metric = runMetrics[key]
    const by = [...metric.labels, ...JOIN_LABELS.map((label) => `exported_${label}`)]
    const rows = await readConstants(prometheus, metric, by, matchers, range)
    refuseRenamedLabels(rows)
    return Map.groupBy(rows, ({ labels }) => relationKey(labels))
  }
  const [selected, starts, ends, links] = await Promise.all([
    read('failedInjections'),
    read('injectionStart'),
    read('injectionEnd'),
    read('link'),
  ])

  const records = new Map<string, LabelledRecord>()
  for (const [key, [failures]] of selected) {
    if (!failures) continue
    const injections = (starts.get(key) ?? []).map(({ labels, value }) => ({
      start: value,
      end: ends.get(key)?.find((end) => end.labels.injection === labels.injection)?.value,
    }))
    records.set(key, {
      labels: failures.labels,
      record: {
        failedInjections: failures.value,
        injections: injections.sort((a, b) => a.start - b.start),
        links: RESOURCES.flatMap((resource) =>
          (links.get(key) ?? [])
            .filter(({ labels }) => labels.resource === resource)
            .map(({ labels, value }) => ({ resource, pid: Number(labels.pid), startedAt: value })),
        ),
      },
    })
  }
  return records
}

export function refuseRenamedLabels(series: readonly { labels: Labels }[]): void {
  const renamed = JOIN_LABELS.find((label) =>
    series.some(({ labels }) => `exported_${label}` in labels),
  )
  if (renamed) {
    throw new Error(
      `Prometheus renamed the controller's ${renamed} label to exported_${renamed}, so targets cannot be matched. Set honor_labels: true on its scrape; "stress-metrics doctor" has the details`,
    )
  }
}
