// The only gate. The exit code, every format and `--stop-on-failure` read its decision.
import { type Finding, STATUSES, type Status } from '../findings/finding.ts'
import { EXIT, type ExitCode } from '../support/errors.ts'
import { findingsOf, type Result } from './result.ts'
import type { Verdict } from './verdict.ts'

export type Policy = {
  /** `--accept` */
  accept: readonly Verdict[]
  /** `--strict` */
  isStrict: boolean
  /** True for `watch` and `report`: the experiment's owner may pause it, or end it early. */
  allowsEarlyEnd: boolean
}

/** `so-far` is a pass on an experiment that has not ended. */
export const OUTCOMES = ['passed', 'failed', 'error', 'so-far'] as const

export type Outcome = (typeof OUTCOMES)[number]

export type DecidedFinding = Finding & {
  status: Exclude<Status, 'passed'>
  /** Whether it keeps the exit code from being 0. */
  blocks: boolean
}

export type Decision = {
  outcome: Outcome
  exitCode: ExitCode
  /** Those that block come first, and the worst of them is the cause. */
  findings: DecidedFinding[]
}

const EXIT_CODES: Record<Outcome, ExitCode> = {
  passed: EXIT.success,
  'so-far': EXIT.success,
  failed: EXIT.checkFailed,
  error: EXIT.failure,
}

export function decide(result: Result, policy: Policy): Decision {
  const rank = ({ status }: Finding): number => STATUSES.indexOf(status)
  const findings = findingsOf(result)
    .flatMap((finding) => weigh(finding, policy) ?? [])
    .sort((a, b) => Number(b.blocks) - Number(a.blocks) || rank(a) - rank(b))
  const outcome = outcomeOf(findings, result.ongoing)
  return { outcome, exitCode: EXIT_CODES[outcome], findings }
}

/** The outcome of a decision's findings, or of some of them in the same order, such as one run's. */
export function outcomeOf([worst]: readonly DecidedFinding[], ongoing: boolean): Outcome {
  if (worst?.blocks) return worst.status === 'error' ? 'error' : 'failed'
  return ongoing ? 'so-far' : 'passed'
}

/** Undefined for a finding that is no problem under this policy. */
function weigh(finding: Finding, policy: Policy): DecidedFinding | undefined {
  const { code, status, verdict, isExcused } = finding
  if (code === 'ended-by-someone-else' && policy.allowsEarlyEnd) return undefined
  if (verdict !== undefined && !policy.accept.includes(verdict)) {
    // Even `delivered` fails, for a user who wants another verdict.
    return { ...finding, status: status === 'passed' ? 'failed' : status, blocks: true }
  }
  if (status === 'passed') return undefined
  if (status === 'warning') return { ...finding, status, blocks: policy.isStrict }
  return { ...finding, status, blocks: verdict === undefined && !isExcused }
}
