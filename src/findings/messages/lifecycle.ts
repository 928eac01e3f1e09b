// The messages about an experiment as a whole: how it started, ran and ended.
import { detail, publicMessage } from './message.ts'

export const LIFECYCLE_MESSAGES = {
  text: detail(({ text }: { text: string }) => text),
  'command-error': publicMessage(
    'The command could not start, or stopped on an error',
    ({ cause }: { cause: string }) => cause,
  ),
  'no-stress-run': publicMessage(
    'A Workflow or Schedule started no StressChaos',
    ({ kind }: { kind: string }) =>
      `The ${kind} started no StressChaos, and other kinds are not judged.`,
  ),
  'ended-by-someone-else': publicMessage(
    "Somebody paused or deleted `run`'s experiment",
    () => 'Somebody else paused or deleted it before its end.',
  ),
}
