import type { Span } from '../evidence/evidence.ts'
import { length } from '../evidence/samples.ts'
import { sum } from '../evidence/statistics.ts'
import { type About, type Finding, finding, type Reason } from '../findings/finding.ts'

/** Worst first. */
export const VERDICTS = [
  'not-injected',
  'left-running',
  'oom-killed',
  'lost',
  'no-effect',
  'partial',
  'unknown',
  'capped',
  'delivered',
] as const

export type Verdict = (typeof VERDICTS)[number]

export type Judgement = { verdict: Verdict; reason: Reason }

/** Only then is there a recovery to measure. */
export function lastedToTheEnd(verdict: Verdict): boolean {
  return hasArrived(verdict) || verdict === 'partial'
}

/** All that was asked for, or all that the limit allowed. */
export function hasArrived(verdict: Verdict): boolean {
  return verdict === 'delivered' || verdict === 'capped'
}

export function verdictFinding({ verdict, reason }: Judgement, about: About): Finding {
  const status = hasArrived(verdict) ? 'passed' : verdict === 'unknown' ? 'unknown' : 'failed'
  return { ...finding(status, reason, about), verdict }
}

export function worstFirst(a: { verdict: Verdict }, b: { verdict: Verdict }): number {
  return VERDICTS.indexOf(a.verdict) - VERDICTS.indexOf(b.verdict)
}

export function worstOf<T extends { verdict: Verdict }>(judged: readonly T[]): T | undefined {
  return judged.toSorted(worstFirst)[0]
}

/** The worst injection. Ones too short to judge are passed over, unless they are most of the run. */
export function decisiveOf<T extends { verdict: Verdict; injection: Span; cause: string }>(
  all: readonly T[],
  tooShort: T['cause'],
): T | undefined {
  const known = all.filter(({ cause }) => cause !== tooShort)
  const seconds = (some: readonly T[]): number =>
    sum(some.map(({ injection }) => length(injection)))
  return worstOf(seconds(known) > seconds(all) / 2 ? known : all)
}
