import { chooseNamespace, readManifest } from '../run/manifest.ts'
import { runExperiment } from '../run/run.ts'
import { prepareCommand } from '../run/user-command.ts'
import { UsageError } from '../support/errors.ts'
import { defineCommand } from './command.ts'
import { flag, toggle } from './flags.ts'
import { followAndReport, followingFlags } from './following.ts'
import { withOutputFiles } from './report-output.ts'
import { duration } from './report-parsers.ts'

export const command = defineCommand({
  argument: 'FILE',
  trailing: 'COMMAND...',
  notes: `FILE holds one StressChaos or Workflow, in YAML or JSON; - is standard input.
COMMAND is your own test. It starts once the targets are injected, and its failure is a failed check.

  stress-metrics run burn.yaml --checks checks.yaml --output report.html -- k6 run load.js

The exit code is 0 when every verdict is in --accept and every check and step passes, else 3.
It is 1 when the run was interrupted or timed out, or left something behind.`,
  flags: {
    stopOnFailure: toggle('End the experiment as soon as a check, a step or the command fails'),
    keep: toggle('Leave the finished object in the cluster'),
    startTimeout: flag({
      help: 'How long Chaos Mesh may take to inject the first target',
      placeholder: 'DURATION',
      default: '2m',
      parse: duration,
    }),
    ...followingFlags,
  },
  around: withOutputFiles('run'),
  async run({ flags, argument, trailing }) {
    if (argument === undefined) {
      throw new UsageError('name the manifest, such as run burn.yaml, or - for standard input')
    }
    const manifest = readManifest(argument)
    const mayFail =
      flags.checks !== undefined || trailing.length > 0 || manifest.kind === 'Workflow'
    if (flags.stopOnFailure && !mayFail) {
      throw new UsageError(
        '--stop-on-failure has nothing to watch. Add --checks, or a command after --',
      )
    }
    return followAndReport('run', flags, (options) => {
      const { cluster, display } = options
      return runExperiment({
        ...options,
        manifest,
        namespace: chooseNamespace(manifest, flags.namespace, cluster.namespace),
        command: trailing.length > 0 ? prepareCommand(trailing, display.relay) : undefined,
        keep: flags.keep,
        stopOnFailure: flags.stopOnFailure,
        startTimeoutSeconds: flags.startTimeout,
        kubectl: [
          'kubectl',
          ...(flags.kubeconfig ? ['--kubeconfig', flags.kubeconfig] : []),
          ...(cluster.context ? ['--context', cluster.context] : []),
        ],
      })
    })
  },
})
