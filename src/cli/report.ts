import type { Span } from '../evidence/evidence.ts'
import { collectNamed } from '../evidence/prometheus/named.ts'
import { findRuns } from '../evidence/prometheus/runs.ts'
import { waitForEnd } from '../evidence/prometheus/wait.ts'
import type { Prometheus } from '../prometheus/client.ts'
import { type Clock, clockOf } from '../prometheus/clock.ts'
import { canList } from '../report/formats.ts'
import { EXIT, type ExitCode, UsageError } from '../support/errors.ts'
import { loggedProgress, terminalProgress } from '../support/progress.ts'
import { formatSeconds } from '../support/units.ts'
import { analyseNamed, type Result } from '../verdict/result.ts'
import { VERDICTS } from '../verdict/verdict.ts'
import { defineCommand } from './command.ts'
import { type FlagValues, flag, toggle } from './flags.ts'
import { namespaceName, nonEmpty } from './parsers.ts'
import { openPrometheus, prometheusFlags } from './prometheus-access.ts'
import { waitForData } from './report-checks.ts'
import { type Output, openOutput, outputFlags, withOutputFiles } from './report-output.ts'
import { duration, experimentName, instant } from './report-parsers.ts'

const reportFlags = {
  ...prometheusFlags,
  namespace: flag({
    help: "The experiment's namespace, so that NAME may stand alone. It also narrows the list",
    short: 'n',
    // STRESS_METRICS_NAMESPACE is where the rules go.
    variable: false,
    placeholder: 'NAMESPACE',
    parse: namespaceName,
  }),
  uid: flag({
    help: 'Which run of a reused name; without it, the latest',
    placeholder: 'UID',
    parse: nonEmpty,
  }),
  since: flag({
    help: 'How far before --until to look for runs',
    placeholder: 'DURATION',
    default: '24h',
    parse: duration,
  }),
  until: flag({
    help: 'Report as of this RFC 3339 time',
    placeholder: 'TIME',
    default: 'now',
    parse: instant,
  }),
  baseline: flag({
    help: 'How long before the injection to measure, and after it without --after',
    placeholder: 'DURATION',
    default: '2m',
    parse: duration,
  }),
  wait: toggle('Follow the experiment to its end first'),
  waitTimeout: flag({
    help: 'Fail if --wait takes longer than this',
    placeholder: 'DURATION',
    parse: duration,
  }),
  ...outputFlags,
}

type ReportFlags = FlagValues<typeof reportFlags>

export const command = defineCommand({
  argument: '[NAMESPACE/NAME]',
  notes: `NAME is a StressChaos, a Workflow or a Schedule. Without it, recent experiments are listed.
Verdicts, worst first: ${VERDICTS.join(', ')}.
The exit code is 0 when every target's verdict is in --accept and every check passes, else 3.`,
  flags: reportFlags,
  around: withOutputFiles('report'),
  async run({ flags, argument, log }) {
    checkCombination(flags, argument)
    const experiment =
      argument === undefined ? undefined : experimentName(argument, flags.namespace)
    const prometheus = openPrometheus(flags)
    const output = await openOutput('report', flags, prometheus)
    const clock = await clockOf(prometheus, LOCAL_CLOCK)
    if (!experiment) return list(prometheus, flags, rangeOf(flags, clock), output)

    const { start } = rangeOf(flags, clock)
    const wanted = { ...experiment, uid: flags.uid }
    const interactive = process.stderr.isTTY && process.env.TERM !== 'dumb'
    const progress = interactive ? terminalProgress(process.stderr) : loggedProgress(log)
    const look = async (): Promise<Result> => {
      const { end } = rangeOf(flags, clock)
      const evidence = await collectNamed(prometheus, {
        wanted,
        range: { start, end },
        baselineSeconds: flags.baseline,
        afterSeconds: flags.after ?? flags.baseline,
        clusterLabel: flags.clusterLabel,
      })
      const result = analyseNamed(evidence, flags.tolerance)
      return { ...result, checks: await output.judge(result, end) }
    }
    const follow = async (): Promise<Result> => {
      const began = clock.now()
      wanted.uid = await waitForEnd(prometheus, {
        wanted,
        sinceSeconds: flags.since,
        timeoutSeconds: flags.waitTimeout,
        afterSeconds: flags.after,
        clusterLabel: flags.clusterLabel,
        clock,
        progress: progress.show,
      })
      const deadline = began + (flags.waitTimeout ?? Infinity)
      return waitForData(look, { deadline, clock, progress: progress.show })
    }
    return output.write(await (flags.wait ? follow().finally(progress.clear) : look()))
  },
})

async function list(
  prometheus: Prometheus,
  flags: ReportFlags,
  range: Span,
  output: Output,
): Promise<ExitCode> {
  const { namespace, since } = flags
  const runs = (await findRuns(prometheus, range)).filter(
    (run) => namespace === undefined || run.namespace === namespace,
  )
  if (runs.length === 0) {
    process.stderr.write(
      `No StressChaos ran${namespace ? ` in ${namespace}` : ''} in these ${formatSeconds(since)}. Widen --since, or run "stress-metrics doctor".\n`,
    )
  }
  output.writeRuns({ runs, warnings: [...prometheus.warnings] })
  return EXIT.success
}

function checkCombination(flags: ReportFlags, argument: string | undefined): void {
  const { wait, waitTimeout, uid, until, checks, format, output } = flags
  const formats = [format, ...output.map((file) => file.format)]
  const [needsName] = [
    wait && '--wait',
    uid !== undefined && '--uid',
    checks !== undefined && '--checks',
    !formats.every(canList) && 'JUnit',
  ].filter(Boolean)
  if (argument === undefined && needsName) {
    throw new UsageError(`${needsName} needs an experiment: give its NAMESPACE/NAME`)
  }
  if (wait && until !== 'now') throw new UsageError('--wait follows the present. Leave out --until')
  if (!wait && waitTimeout !== undefined) {
    throw new UsageError('--wait-timeout only limits --wait. Add --wait, or leave it out')
  }
}

const LOCAL_CLOCK: Clock = {
  now: () => Date.now() / 1000,
  sleep: (seconds) => Bun.sleep(seconds * 1000),
}

function rangeOf({ since, until }: ReportFlags, { now }: Clock): Span {
  const end = until === 'now' ? now() : Math.min(until, now())
  return { start: end - since, end }
}
