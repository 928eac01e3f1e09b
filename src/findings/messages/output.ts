// The messages about the report itself.
import { publicMessage } from './message.ts'

export const OUTPUT_MESSAGES = {
  'command-unfinished': publicMessage(
    'The command is still running, or was killed before it could write its report',
    (_, command) =>
      `stress-metrics ${command} has not written its report: it is still running, or it was killed.`,
  ),
}
