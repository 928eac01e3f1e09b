import type { CheckOutcome } from '../verdict/checks/result.ts'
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

export const OUTCOME_TONES: Record<CheckOutcome, Tone> = {
  failed: 'bad',
  'no-data': 'caution',
  passed: 'good',
}
