import type { Span } from '../evidence/evidence.ts'
import type { Injection } from '../evidence/injections.ts'
import { length } from '../evidence/samples.ts'
import { sum } from '../evidence/statistics.ts'
import { type About, type Finding, finding, type Statement } from '../findings/finding.ts'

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

export type Judgement = { verdict: Verdict; reason: readonly [Statement, ...Statement[]] }

/** Only then is there a recovery to measure. */
export function lastedToTheEnd(verdict: Verdict): boolean {
  return hasArrived(verdict) || verdict === 'partial'
}

/** All that was asked for, or all that the limit allowed. */
export function hasArrived(verdict: Verdict): boolean {
  return verdict === 'delivered' || verdict === 'capped'
}

/** The verdict on one resource in one injection. */
export type InjectionJudgement = Judgement & {
  injection: Injection
  /** Set if the stress ended early, or was never seen: it was gone at some time in this span. */
  stopped?: Span | undefined
}

export function judgement(verdict: Verdict, ...reason: [Statement, ...Statement[]]): Judgement {
  return { verdict, reason }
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

/** The injections that count, worst first. Ones too short to judge do only if they are most of the run. */
export function decisiveOf<T extends { verdict: Verdict; injection: Span; cause: string }>(
  all: readonly T[],
  tooShort: T['cause'],
): T[] {
  const known = all.filter(({ cause }) => cause !== tooShort)
  const seconds = (some: readonly T[]): number =>
    sum(some.map(({ injection }) => length(injection)))
  return (seconds(known) > seconds(all) / 2 ? known : all).toSorted(worstFirst)
}
