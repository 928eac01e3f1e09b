// Turns codes and facts into sentences. No other code writes a finding's words, or reads them.
import type { Finding, Statement } from './finding.ts'
import { LIFECYCLE_MESSAGES } from './messages/lifecycle.ts'
import { MEASURE_MESSAGES } from './messages/measures.ts'
import type { CommandName, Facts, Message } from './messages/message.ts'
import { NOTE_MESSAGES } from './messages/notes.ts'
import { OUTPUT_MESSAGES } from './messages/output.ts'
import { QUERY_MESSAGES } from './messages/queries.ts'
import { STRESS_MESSAGES } from './messages/stress.ts'
import { UNKNOWN_STRESS_MESSAGES } from './messages/unknown-stress.ts'

export type { CommandName }

export const MESSAGES = {
  ...LIFECYCLE_MESSAGES,
  ...STRESS_MESSAGES,
  ...UNKNOWN_STRESS_MESSAGES,
  ...NOTE_MESSAGES,
  ...MEASURE_MESSAGES,
  ...QUERY_MESSAGES,
  ...OUTPUT_MESSAGES,
}

export function say(statements: readonly Statement[], command: CommandName): string {
  return statements
    .map(({ code, facts }) => (MESSAGES[code] as Message<Facts>).say(facts, command))
    .join(' ')
}

export function sayFinding(finding: Finding, command: CommandName): string {
  return say([finding, ...(finding.details ?? [])], command)
}
