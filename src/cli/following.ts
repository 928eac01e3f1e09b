// What `run` and `watch` share.
import { connectAsKubectl } from '../kube/client.ts'
import type { Conclusion } from '../run/conclusion.ts'
import { type Display, liveDisplay, plainDisplay } from '../run/display.ts'
import { catchInterrupts } from '../run/interrupts.ts'
import { LeftBehind } from '../run/run.ts'
import type { Surroundings } from '../run/surroundings.ts'
import { EXIT, type ExitCode } from '../support/errors.ts'
import type { Logger } from '../support/log.ts'
import { printable } from '../support/text.ts'
import { readTokenFile, readUserFile } from '../support/user-file.ts'
import { type FlagValues, flag } from './flags.ts'
import { logFlags } from './log-flags.ts'
import { namespaceName, nonEmpty } from './parsers.ts'
import { hasPrometheus, openPrometheus, prometheusFlags } from './prometheus-access.ts'
import { commandError, openOutput, outputFlags } from './report-output.ts'
import { duration } from './report-parsers.ts'

export const followingFlags = {
  namespace: flag({
    help: "Namespace of the experiment (default the context's)",
    short: 'n',
    variable: false,
    placeholder: 'NAMESPACE',
    parse: namespaceName,
  }),
  ...outputFlags,
  baseline: flag({
    help: 'How long before and after the injection to measure',
    placeholder: 'DURATION',
    default: '10s',
    parse: duration,
  }),
  timeout: flag({
    help: 'Stop after this long. A failure, unless it ends a Schedule or a run with no duration',
    placeholder: 'DURATION',
    parse: duration,
  }),
  recoveryTimeout: flag({
    help: 'How long Chaos Mesh may take to recover, after the deadline or a deletion',
    placeholder: 'DURATION',
    default: '1m',
    parse: duration,
  }),
  daemonNamespace: flag({
    help: "Namespace of the chart's daemons (default all, if you may list them, else stress-metrics)",
    placeholder: 'NAMESPACE',
    parse: namespaceName,
  }),
  daemonCaFile: flag({
    help: "PEM file of the daemons' authority, in place of reading their Secret",
    placeholder: 'FILE',
    parse: nonEmpty,
  }),
  daemonTokenFile: flag({
    help: "File with the daemons' bearer token, in place of reading their Secret",
    placeholder: 'FILE',
    parse: nonEmpty,
  }),
  ...prometheusFlags,
  ...logFlags,
}

type FollowingFlags = FlagValues<typeof followingFlags>

export async function followAndReport(
  command: 'run' | 'watch',
  flags: FollowingFlags,
  log: Logger,
  work: (surroundings: Surroundings) => Promise<Conclusion>,
): Promise<ExitCode> {
  const { daemonCaFile, daemonTokenFile } = flags
  const daemonCredentials = {
    ca: daemonCaFile && readUserFile(daemonCaFile, "the daemons' CA file"),
    token: daemonTokenFile && readTokenFile(daemonTokenFile),
  }
  const output = await openOutput(
    command,
    flags,
    hasPrometheus(flags) ? openPrometheus(flags) : undefined,
  )
  const cluster = await connectAsKubectl(flags)

  async function follow(): Promise<Conclusion> {
    using interrupts = catchInterrupts()
    using display = chooseDisplay(flags, log)
    return await work({
      ...{ cluster, display, interrupts, daemonCredentials, judge: output.judge },
      daemonNamespace: flags.daemonNamespace,
      baselineSeconds: flags.baseline,
      tolerance: flags.tolerance,
      hasChecks: output.checks.length > 0,
      timeoutSeconds: flags.timeout,
      recoverSeconds: flags.recoveryTimeout,
    })
  }

  // Last, where they are seen, and not as log lines, so that a command in them can be copied.
  function complain(message: string): void {
    if (flags.logFormat === 'json') log.error(message)
    else process.stderr.write(`stress-metrics: ${message.split('\n').map(printable).join('\n')}\n`)
  }

  let errors: string[] = []
  try {
    const conclusion = await follow()
    errors = conclusion.errors
    const findings = [...conclusion.report.findings, ...errors.map(commandError)]
    return output.write({ ...conclusion.report, checks: conclusion.results, findings })
  } catch (error) {
    if (!(error instanceof LeftBehind)) throw error
    errors = [error.message]
    return EXIT.failure
  } finally {
    errors.forEach(complain)
  }
}

function chooseDisplay({ logFormat, logLevel }: FollowingFlags, log: Logger): Display {
  const isTerminal = process.stderr.isTTY && process.env.TERM !== 'dumb'
  const wantsLog = logFormat !== 'text' || logLevel !== 'info'
  return isTerminal && !wantsLog ? liveDisplay(process.stderr, process.env) : plainDisplay(log)
}
