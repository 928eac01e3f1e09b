// What `report`, `run` and `watch` share: the checks, the formats, and the exit code.
import type { Check } from '../checks/check.ts'
import type { CommandName } from '../findings/sentences.ts'
import type { Prometheus } from '../prometheus/client.ts'
import { contentOf } from '../report/content.ts'
import { checkOutputFiles, outputFile, writeOutputs } from '../report/files.ts'
import { FORMAT_NAMES, type FormatName, render, renderRuns } from '../report/formats.ts'
import type { RunList } from '../report/table.ts'
import type { ExitCode } from '../support/errors.ts'
import type { CheckResult } from '../verdict/checks/result.ts'
import { decide, type Policy } from '../verdict/decide.ts'
import type { Result } from '../verdict/result.ts'
import { VERDICTS } from '../verdict/verdict.ts'
import { type FlagValues, flag, repeated, toggle } from './flags.ts'
import { listOf, nonEmpty, oneOf } from './parsers.ts'
import { judgeChecks, loadChecks } from './report-checks.ts'
import { duration, share } from './report-parsers.ts'

export const outputFlags = {
  after: flag({
    help: 'How long after the injection to measure (default --baseline)',
    placeholder: 'DURATION',
    parse: duration,
  }),
  tolerance: flag({
    help: 'Share of the request that delivered stress may lack',
    placeholder: 'SHARE',
    default: '0.2',
    parse: share,
  }),
  accept: flag({
    help: 'Verdicts that give exit code 0',
    placeholder: 'A,B',
    default: 'delivered,capped',
    choices: VERDICTS,
    parse: listOf(oneOf(VERDICTS)),
  }),
  strict: toggle('Give exit code 3 for warnings too'),
  checks: flag({
    help: 'YAML file of checks on the application; one that does not pass gives exit code 3',
    placeholder: 'FILE',
    parse: nonEmpty,
  }),
  format: flag({
    help: FORMAT_NAMES.join(', '),
    short: 'o',
    placeholder: 'FORMAT',
    default: 'text',
    choices: FORMAT_NAMES,
    parse: (text): FormatName => (text === 'md' ? 'markdown' : oneOf(FORMAT_NAMES)(text)),
  }),
  output: repeated({
    help: 'Also write this .html, .json, .md, .txt or .xml (JUnit) file',
    placeholder: 'FILE',
    parse: outputFile,
  }),
}

export interface Output {
  /** Empty without `--checks`. */
  readonly checks: readonly Check[]
  readonly policy: Policy
  /** Judges the checks as of `now`. The report may be of a run that has not ended. */
  judge(result: Result, now: number): Promise<CheckResult[]>
  /** Writes stdout and the `--output` files. */
  write(result: Result): ExitCode
  writeRuns(list: RunList): void
}

/** Call it before any waiting: it refuses files that cannot be written and checks that are wrong. */
export async function openOutput(
  command: CommandName,
  flags: FlagValues<typeof outputFlags>,
  prometheus: Prometheus | undefined,
): Promise<Output> {
  const { accept, format, output } = flags
  checkOutputFiles(output, flags.checks)
  const checks = flags.checks === undefined ? [] : await loadChecks(flags.checks, prometheus)
  const policy = { accept, isStrict: flags.strict, allowsEarlyEnd: command !== 'run' }
  return {
    checks,
    policy,
    judge: (result, now) => judgeChecks(checks, result, prometheus, now),
    write(result) {
      const decision = decide(result, policy)
      const content = contentOf(result, decision, command)
      writeOutputs(format, output, (name, screen) => render(name, content, screen))
      return decision.exitCode
    },
    writeRuns: (list) =>
      writeOutputs(format, output, (name, screen) => renderRuns(name, list, screen)),
  }
}
