import type { Timing } from '../../evidence/checks/evidence.ts'
import type { Span } from '../../evidence/evidence.ts'
import { formatTime } from '../../support/units.ts'
import type { RunReport, Step } from '../report.ts'
import { type Doubt, unseen } from './result.ts'

/** How soon to ask again about something whose time is not known. */
export const RETRY_SECONDS = 2

/** Undefined for a run that was never seen injected. `steps` are those of its parent. */
export function timingOf(
  report: RunReport,
  steps: readonly Step[],
  now: number,
): Timing | undefined {
  const { injection, baselineSeconds, run } = report
  if (!injection) return undefined
  const others = steps.filter(({ name }) => name !== run.name)
  // Chaos Mesh leaves a paused run paused for ever, also past its deadline.
  const abandoned = run.phase === 'paused' && now > (run.deadline ?? Infinity)
  return {
    baseline: quietSpanBefore(injection.start, baselineSeconds, others),
    during: injection,
    after: { start: injection.end, end: injection.end + baselineSeconds },
    ongoing: report.ongoing && !abandoned,
    now,
  }
}

/** A baseline that an earlier step had already lowered would excuse this one. */
function quietSpanBefore(time: number, seconds: number, steps: readonly Step[]): Span {
  let end = time
  for (const step of steps.toSorted((a, b) => (b.start ?? 0) - (a.start ?? 0))) {
    if (step.start !== null && step.start < end && (step.end ?? Infinity) > end - seconds) {
      end = step.start
    }
  }
  return { start: end - seconds, end }
}

/** Whether the time up to `end` has yet to pass. */
export function notOver({ ongoing, now }: Timing, end: number): Doubt[] {
  if (ongoing) {
    return [
      unseen('Nothing has failed so far, but the experiment has not ended.', now + RETRY_SECONDS),
    ]
  }
  if (now >= end) return []
  const reason = `Nothing has failed so far, but its window lasts until ${formatTime(end)}; report again then, or with --wait.`
  return [unseen(reason, end)]
}

export function closingScrapeToCome(expected: number): Doubt {
  return unseen(
    'Nothing has failed so far, but the scrape that ends its window is still to come; report again then, or with --wait.',
    expected + RETRY_SECONDS,
  )
}
