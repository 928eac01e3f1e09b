// The messages of checks on measures, and those that all checks share.
import { detail, publicMessage } from './message.ts'

export const MEASURE_MESSAGES = {
  'nothing-measured': publicMessage(
    'A check found nothing to compare with its bounds',
    () => 'Nothing was measured, so there is nothing to judge.',
  ),
  'missing-data-allowed': detail(() => 'The check allows missing data.'),
}
