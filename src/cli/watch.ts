import { watchExperiment } from '../run/watch.ts'
import { UsageError } from '../support/errors.ts'
import { defineCommand } from './command.ts'
import { flag } from './flags.ts'
import { followAndReport, followingFlags } from './following.ts'
import { nonEmpty } from './parsers.ts'
import { withOutputFiles } from './report-output.ts'
import { experimentName } from './report-parsers.ts'

export const command = defineCommand({
  argument: 'NAMESPACE/NAME',
  notes: `It follows the StressChaos of that name, or else the Workflow or Schedule, and changes nothing.
A Schedule is followed until --timeout or Ctrl-C.

The exit code is 0 when every verdict is in --accept and every check passes, else 3.
It is 1 when it was interrupted or timed out in the middle of an experiment.`,
  flags: {
    uid: flag({ help: 'Only the object with this uid', placeholder: 'UID', parse: nonEmpty }),
    ...followingFlags,
  },
  around: withOutputFiles('watch'),
  async run({ flags, argument }) {
    if (argument === undefined) {
      throw new UsageError('name the experiment as NAMESPACE/NAME, or as -n NAMESPACE NAME')
    }
    return followAndReport('watch', flags, (options) => {
      const implied = argument.includes('/') ? undefined : (options.cluster.namespace ?? 'default')
      const wanted = experimentName(argument, flags.namespace ?? implied)
      return watchExperiment({ ...wanted, uid: flags.uid }, options)
    })
  },
})
