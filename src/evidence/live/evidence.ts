// The evidence on one run, from what the live source has observed.
import type { RunRecord } from '../../chaos/run-record.ts'
import { assembleEvidence } from '../assemble.ts'
import { type Evidence, type TargetId, targetKey } from '../evidence.ts'
import type { Observer } from './observer.ts'
import { readinessSeries } from './readiness.ts'
import type { IsOwnStressor } from './usage.ts'

export type LiveWindows = {
  baselineSeconds: number
  afterSeconds: number
  /** Set if the pods were followed past the window after the injection, as one was still unready. */
  followedUntil?: number | undefined
}

export function liveEvidence(
  observer: Observer,
  record: RunRecord,
  windows: LiveWindows,
): Evidence {
  const { sampler, pods, experiments, watches, scope } = observer
  const placed = observer.place(record)
  const now = observer.now()
  const { baselineSeconds, followedUntil = 0 } = windows
  const afterSeconds = Math.max(windows.afterSeconds, followedUntil - (record.endedAt ?? now))
  const daemonSeries = sampler.read(placed, (record.createdAt ?? 0) - baselineSeconds - 2)
  const isCurrent = watches.areCurrent()
  const thinnedTo = sampler.thinnedTo()
  return assembleEvidence({
    ...{ record, now, thinnedTo, daemonSeries, baselineSeconds, afterSeconds },
    neighbours: experiments.all(),
    readiness: new Map(
      (record.targets ?? []).flatMap((target) => {
        const history = pods.find(target, target.injections[0]?.start)?.history
        const readiness = history && readinessSeries(history, target, { now, isCurrent })
        return readiness ? [[targetKey(target), readiness]] : []
      }),
    ),
    notes: [
      ...observer.problemsOf(placed).map((problem) => `At the end, ${problem}.`),
      ...[observer.blindness(placed) ?? []].flat(),
      ...scope.notes,
    ],
  })
}

/** Chaos Mesh names most of a run's stressors. One that nobody claims goes by when it started. */
export function ownershipOf(
  observer: Observer,
  run: RunRecord,
  container: TargetId,
): IsOwnStressor {
  const pidsOf = ({ targets }: RunRecord): number[] =>
    targets
      ?.find(
        ({ pod, ...rest }) =>
          pod === container.pod && targetKey({ pod, ...rest }) === targetKey(container),
      )
      ?.links.map(({ pid }) => pid) ?? []
  const own = pidsOf(run)
  const claimed = observer.experiments.all().flatMap(pidsOf)
  const [from, to] = [(run.createdAt ?? 0) - 1, (run.endedAt ?? Number.POSITIVE_INFINITY) + 1]
  return (pid, startedAt) =>
    own.includes(pid) || (!claimed.includes(pid) && startedAt >= from && startedAt <= to)
}
