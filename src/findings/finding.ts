// The analysis yields codes and numbers. Only `sentences.ts` turns them into words.
import type { Resource } from '../chaos/request.ts'
import type { Verdict } from '../verdict/verdict.ts'
import type { MESSAGES } from './sentences.ts'

export type Code = keyof typeof MESSAGES

export type FactsOf<C extends Code> = Parameters<(typeof MESSAGES)[C]['say']>[0]

/** One thing that was found, as a code and the facts that its message needs. */
export type Statement = { [C in Code]: { code: C; facts: FactsOf<C> } }[Code]

/** Why a verdict or a check came out as it did. The first statement is the cause. */
export type Reason = readonly [Statement, ...Statement[]]

export function statement<C extends Code>(code: C, facts: FactsOf<C>): Statement {
  return { code, facts } as Statement
}

/** Worst first. `pending` could still be decided by waiting, and `unknown` could not. */
export const STATUSES = ['error', 'failed', 'unknown', 'pending', 'warning', 'passed'] as const

export type Status = (typeof STATUSES)[number]

/** What a finding is about. One that names nothing is about the whole result. */
export type About = {
  /** The uid of a StressChaos. */
  run?: string | undefined
  /** The name of a Workflow's template. */
  step?: string | undefined
  /** `namespace/pod/container` */
  target?: string | undefined
  resource?: Resource | undefined
  check?: string | undefined
}

/** The check that the formats show as failed when a finding names it: the experiment was cut short. */
export const RAN_TO_ITS_END = 'the experiment ran to its end'

export type Finding = Statement & {
  status: Status
  about: About
  /** Further sentences of its message. */
  details?: readonly Statement[] | undefined
  /** Set if it is a verdict, which `--accept` may or may not allow. */
  verdict?: Verdict | undefined
  /** Set if it is missing data that the check's `noData: pass` allows. */
  isExcused?: boolean | undefined
}

export function finding(status: Status, reason: Reason, about: About = {}): Finding {
  const [cause, ...details] = reason
  return { ...cause, status, about, details }
}
