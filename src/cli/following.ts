// What `run` and `watch` share.
import { say, sayFinding } from '../findings/sentences.ts'
import { connectAsKubectl } from '../kube/client.ts'
import { type Display, liveDisplay, plainDisplay } from '../run/display.ts'
import type { FollowOptions } from '../run/execution.ts'
import { catchInterrupts } from '../run/interrupts.ts'
import { OutputQueue } from '../run/output-queue.ts'
import type { ExitCode } from '../support/errors.ts'
import { createLogger } from '../support/log.ts'
import { printable } from '../support/text.ts'
import { readTokenFile, readUserFile } from '../support/user-file.ts'
import type { Result } from '../verdict/result.ts'
import { type FlagValues, flag } from './flags.ts'
import { logFlags } from './log-flags.ts'
import { namespaceName, nonEmpty } from './parsers.ts'
import { hasPrometheus, openPrometheus, prometheusFlags } from './prometheus-access.ts'
import { openOutput, outputFlags } from './report-output.ts'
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
    help: 'How long before the injection to measure, and after it without --after',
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
    help: 'How long Chaos Mesh may take to recover, after a deletion or while it makes progress',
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

/** How long the report waits for stderr to take its last lines, so that the two do not mix. */
const FLUSH_MS = 2000

export async function followAndReport(
  command: 'run' | 'watch',
  flags: FollowingFlags,
  follow: (options: FollowOptions) => Promise<Result>,
): Promise<ExitCode> {
  const { daemonCaFile, daemonTokenFile } = flags
  const daemonCredentials = {
    ca: daemonCaFile && readUserFile(daemonCaFile, "the daemons' CA file"),
    token: daemonTokenFile && readTokenFile(daemonTokenFile),
  }
  const prometheus = hasPrometheus(flags) ? openPrometheus(flags) : undefined
  const output = await openOutput(command, flags, prometheus)
  const cluster = await connectAsKubectl(flags)
  const stderr = new OutputQueue(process.stderr.fd)
  const log = createLogger(flags.logLevel, flags.logFormat, (line) => stderr.write(line))

  async function followWithDisplay(): Promise<Result> {
    using interrupts = catchInterrupts()
    using display: Display = wantsLiveView(flags)
      ? liveDisplay(process.stderr, stderr, process.env)
      : plainDisplay(log)
    const { checks, policy, judge } = output
    for (const { name, warnings } of checks) {
      for (const warning of warnings)
        display.log.warn(`check "${name}": ${say([warning], command)}`)
    }
    return await follow({
      ...{ cluster, display, interrupts, daemonCredentials, checks, policy, judge },
      daemonNamespace: flags.daemonNamespace,
      baselineSeconds: flags.baseline,
      afterSeconds: flags.after ?? flags.baseline,
      tolerance: flags.tolerance,
      timeoutSeconds: flags.timeout,
      recoveryTimeoutSeconds: flags.recoveryTimeout,
    })
  }

  const result = await followWithDisplay().finally(() =>
    Promise.race([stderr.flushed(), Bun.sleep(FLUSH_MS)]),
  )
  try {
    return output.write(result)
  } finally {
    // Last, where they are seen, and not as log lines, so that a command in them can be copied.
    for (const error of result.findings.filter(({ status }) => status === 'error')) {
      const commands = 'commands' in error.facts ? error.facts.commands : []
      const message = `${sayFinding(error, command)}${commands.length > 0 ? ' To end it:' : ''}`
      const lines = [message, ...commands.map((line) => `  ${line}`)]
      if (flags.logFormat === 'json') log.error(lines.join('\n'))
      else stderr.write(`stress-metrics: ${lines.map(printable).join('\n')}\n`)
    }
    await stderr.flushed()
  }
}

function wantsLiveView({ logFormat, logLevel }: FollowingFlags): boolean {
  const isTerminal = process.stderr.isTTY && process.env.TERM !== 'dumb'
  return isTerminal && logFormat === 'text' && logLevel === 'info'
}
