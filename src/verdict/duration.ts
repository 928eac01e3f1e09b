// Whether the stress ran for as long as was planned. A duration counts from the experiment's
// creation, so a late injection shortens the stress.
import type { Evidence, Run, Span } from '../evidence/evidence.ts'
import { type Injection, STAMP_UNCERTAINTY_SECONDS } from '../evidence/injections.ts'
import { secondsAlive } from '../evidence/process-trees.ts'
import { GAP_IN_INTERVALS, length, pairs } from '../evidence/samples.ts'
import { sum } from '../evidence/statistics.ts'
import { type Statement, statement } from '../findings/finding.ts'
import type { Duration } from '../findings/messages/notes.ts'
import type { TargetHistory } from './history.ts'
import { type Judgement, judgement } from './verdict.ts'

/** A healthy Chaos Mesh injects within this time, and its times are in whole seconds. */
const PROMPT_SECONDS = 3
/** Chaos Mesh injects one target after another, and may take this long for each. */
const TURN_SECONDS = 1

/** When the stress was to be in place. Undefined while nothing says when it is to end. */
function plannedSpan({ allotted, created, deadline, ended, parent }: Run): Span | undefined {
  if (allotted) return allotted
  // A Workflow ends a step by deleting it, which may be before its own deadline.
  const ends = [deadline, parent || deadline === undefined ? ended : undefined].filter(
    (end) => end !== undefined,
  )
  if (created === undefined || ends.length === 0) return undefined
  return { start: created, end: Math.min(...ends) }
}

/** The earliest time at which it may have begun. */
function earliestStart({ cleanUntil, start }: Injection): number {
  return Math.min(start, cleanUntil + STAMP_UNCERTAINTY_SECONDS)
}

/** The verdict `partial`, for each target whose injection was held up for over half of its time. */
export function judgeLateness(
  evidence: Evidence,
  histories: readonly TargetHistory[],
): Map<TargetHistory, Judgement> {
  const { allotted, deadline, parent } = evidence.run
  const span = plannedSpan(evidence.run)
  const late = new Map<TargetHistory, Judgement>()
  // Whoever deletes an experiment that has no duration chooses its length.
  if (!span || (deadline === undefined && !parent && !allotted)) return late
  const planned = length(span)
  const queue = histories
    .flatMap((history) =>
      history.injections[0] ? [{ history, start: earliestStart(history.injections[0]) }] : [],
    )
    .sort((a, b) => a.start - b.start)
  const waits = pairs([span.start, ...queue.map(({ start }) => start)]).map(([a, b]) => b - a)
  let heldUp = 0
  for (const [index, { history, start }] of queue.entries()) {
    heldUp += Math.max(0, (waits[index] ?? 0) - TURN_SECONDS)
    const lost = start - span.start
    if (lost <= planned / 2 || heldUp <= Math.max(PROMPT_SECONDS, lost / 2)) continue
    const facts = { targets: 1, seconds: secondsStressed(history), plannedSeconds: planned }
    late.set(history, judgement('partial', statement('injected-late', facts)))
  }
  return late
}

/** As its stressors were measured, and else as Chaos Mesh recorded it. */
function secondsStressed({ injections, ownership }: TargetHistory): number {
  return sum(
    injections.map((injection) => {
      const trees = Object.values(ownership).flatMap(({ own }) => own.get(injection) ?? [])
      const lives = trees.flatMap((tree) =>
        tree === 'contested' || tree.end === undefined ? [] : secondsAlive(tree),
      )
      return lives.length > 0 && lives.length === trees.length
        ? Math.max(...lives)
        : length(injection)
    }),
  )
}

/** `judgedLate` are the targets whose verdict says so already. */
export function durationWarnings(
  evidence: Evidence,
  histories: readonly TargetHistory[],
  judgedLate: ReadonlyMap<TargetHistory, unknown>,
): Statement[] {
  const { run } = evidence
  const { allotted, ended = evidence.until } = run
  const [created, deadline = Infinity] = [
    allotted?.start ?? run.created,
    allotted?.end ?? run.deadline,
  ]
  const span = plannedSpan(run)
  const planned = span && length(span)
  const slack = Math.max(PROMPT_SECONDS, Math.min((planned ?? Infinity) / 10, 30))
  const injected = histories.filter(({ injections }) => injections.length > 0)
  const late = injected.filter(
    (one) =>
      !judgedLate.has(one) && (one.injections[0]?.cleanUntil ?? 0) > (created ?? Infinity) + slack,
  )
  const overdue = injected.filter(
    ({ injections }) => (injections.at(-1)?.end ?? 0) > deadline + slack,
  )
  const due = Math.min(deadline, ended) - Math.max(slack, (planned ?? Infinity) / 10)
  // A pause is for all targets. Chaos Mesh also recovers a large run's one after another.
  const isPaused =
    injected.length > 0 &&
    injected.every(({ injections }) =>
      injections.every(({ recovered, clearedBy }) => recovered && clearedBy < due),
    )
  const resumed = injected.filter(({ injections }) => injections.length > 1).length
  const ran = (
    some: readonly TargetHistory[],
    pick: (a: number, b: number) => number,
  ): Duration => ({
    targets: some.length,
    seconds: some.map(secondsStressed).reduce((a, b) => pick(a, b)),
    plannedSeconds: planned,
  })
  return [
    earlyDeletion(evidence),
    late.length > 0 && statement('injected-late', ran(late, Math.min)),
    isPaused && statement('recovered-early', ran(injected, Math.min)),
    overdue.length > 0 && statement('recovered-late', ran(overdue, Math.max)),
    resumed > 0 && statement('paused-and-resumed', { targets: resumed }),
  ].filter((warning) => warning !== false)
}

function earlyDeletion({ run: { deadline, ended }, lifetime }: Evidence): Statement | false {
  if (lifetime.ongoing || deadline === undefined) return false
  if (ended !== undefined) {
    return deadline - ended > 2 && statement('deleted-early', { seconds: deadline - ended })
  }
  // Where an end would have been recorded, the verdict `unknown` says that it went unseen.
  const seconds = deadline - lifetime.end
  const isEarly =
    !lifetime.recordsEnds && seconds > (lifetime.scrapeInterval ?? Infinity) * GAP_IN_INTERVALS
  return isEarly && statement('deleted-early', { seconds, lastSeenAt: lifetime.end })
}
