// The colour of each result, by a name that text, Markdown and HTML each draw in their own way.
import type { CheckOutcome } from '../verdict/checks/result.ts'
import type { Outcome } from '../verdict/decide.ts'
import type { Verdict } from '../verdict/verdict.ts'

export type Tone = 'good' | 'caution' | 'bad' | 'muted' | 'strong'

export const VERDICT_TONES: Record<Verdict, Tone> = {
  'not-injected': 'bad',
  'left-running': 'bad',
  'oom-killed': 'bad',
  lost: 'bad',
  'no-effect': 'bad',
  partial: 'bad',
  unknown: 'muted',
  capped: 'caution',
  delivered: 'good',
}

export const CHECK_TONES: Record<CheckOutcome, Tone> = {
  failed: 'bad',
  'no-data': 'caution',
  passed: 'good',
}

export const OUTCOME_TONES: Record<Outcome, Tone> = {
  passed: 'good',
  'so-far': 'caution',
  failed: 'bad',
  error: 'bad',
}
