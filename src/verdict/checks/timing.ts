import type { Timing } from '../../evidence/checks/evidence.ts'
import { statement } from '../../findings/finding.ts'
import type { RunReport, Step } from '../report.ts'
import { windowsOf } from '../windows.ts'
import { type Doubt, unseen } from './result.ts'

/** How soon to ask again about something whose time is not known. */
export const RETRY_SECONDS = 2

/** Undefined for a run that was never seen injected. `steps` are those of its parent. */
export function timingOf(
  report: RunReport,
  steps: readonly Step[],
  now: number,
): Timing | undefined {
  const { injection, run } = report
  const others = steps.filter(({ name }) => name !== run.name)
  const windows = windowsOf(report.windows?.during ?? [], report, others)
  if (!injection || !windows) return undefined
  // Chaos Mesh leaves a paused run paused for ever, also past its deadline.
  const abandoned = run.phase === 'paused' && now > (run.deadline ?? Infinity)
  return {
    baseline: windows.before,
    during: injection,
    after: windows.after,
    ongoing: report.ongoing && !abandoned,
    now,
  }
}

/** Whether the time up to `end` has yet to pass. */
export function notOver({ ongoing, now }: Timing, end: number): Doubt[] {
  if (ongoing) {
    return [unseen([statement('window-open', { cause: 'running' })], now + RETRY_SECONDS)]
  }
  if (now >= end) return []
  return [unseen([statement('window-open', { cause: 'window', endsAt: end })], end)]
}

export function closingScrapeToCome(expected: number): Doubt {
  return unseen([statement('window-open', { cause: 'sample' })], expected + RETRY_SECONDS)
}
