// What `report`, `run` and `watch` share: the checks, the formats, and the exit code.
import type { Check } from '../checks/check.ts'
import { type Finding, finding, statement } from '../findings/finding.ts'
import type { CommandName } from '../findings/sentences.ts'
import type { Prometheus } from '../prometheus/client.ts'
import { contentOf } from '../report/content.ts'
import {
  canRewrite,
  formatOfFile,
  type OutputFile,
  outputFile,
  refusalOf,
  writeFiles,
} from '../report/files.ts'
import { FORMAT_NAMES, type FormatName, render, renderRuns } from '../report/formats.ts'
import type { RunList } from '../report/table.ts'
import { type Screen, screenOf } from '../report/terminal.ts'
import { type ExitCode, messageOf, UsageError } from '../support/errors.ts'
import type { CheckResult } from '../verdict/checks/result.ts'
import { decide, type Policy } from '../verdict/decide.ts'
import { failureOf, type Result } from '../verdict/result.ts'
import { VERDICTS } from '../verdict/verdict.ts'
import type { Command } from './command.ts'
import { type FlagValues, flag, repeated, toggle } from './flags.ts'
import { listOf, nonEmpty, oneOf } from './parsers.ts'
import { createCheckJudge, loadChecks } from './report-checks.ts'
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
  /** Writes the `--output` files, and then stdout, which may be blocked. */
  write(result: Result): ExitCode
  writeRuns(list: RunList): void
}

/** Call it before any waiting: it refuses checks that are wrong. */
export async function openOutput(
  command: CommandName,
  flags: FlagValues<typeof outputFlags>,
  prometheus: Prometheus | undefined,
): Promise<Output> {
  const { accept, format, output } = flags
  const checks = flags.checks === undefined ? [] : await loadChecks(flags.checks, prometheus)
  const policy = { accept, isStrict: flags.strict, allowsEarlyEnd: command !== 'run' }
  return {
    checks,
    policy,
    judge: createCheckJudge(checks, prometheus),
    write(result) {
      const decision = decide(result, policy)
      const content = contentOf(result, decision, command, checks)
      const failures = writeFiles(output, (name) => render(name, content, FILE))
      if (failures.length === 0) {
        process.stdout.write(render(format, content, terminal()))
        return decision.exitCode
      }
      // The exit code is now 1, so the outputs that can be written must not say PASSED.
      const error = new AlreadyReported(failures.join('; '))
      const failed = { ...result, findings: [...result.findings, commandError(error)] }
      const corrected = contentOf(failed, decide(failed, policy), command, checks)
      writeFiles(output.filter(canRewrite), (name) => render(name, corrected, FILE))
      process.stdout.write(render(format, corrected, terminal()))
      throw error
    },
    writeRuns(list) {
      const failures = writeFiles(output, (name) => renderRuns(name, list, FILE))
      process.stdout.write(renderRuns(format, list, terminal()))
      if (failures.length > 0) throw new AlreadyReported(failures.join('; '))
    },
  }
}

/**
 * Keeps an earlier run's report from standing for this one. Each `--output` file says from the start
 * that the command has not finished, and holds the error if it throws one, a usage error included.
 */
export function withOutputFiles(command: CommandName): NonNullable<Command['around']> {
  return async ({ texts, positionals }, work) => {
    // The command line may be wrong, so any other word on it could be meant as an input.
    const inputs = [
      ...positionals.map((path) => ({ path, role: 'an input' })),
      ...[...texts]
        .filter(([name]) => name !== 'output')
        .flatMap(([name, paths]) => paths.map((path) => ({ path, role: `the file of --${name}` }))),
    ]
    const named = (texts.get('output') ?? []).filter(formatOfFile).map(outputFile)
    const refusals = named.map((file) => refusalOf(file, inputs))
    const files = named.filter((_, index) => refusals[index] === undefined)
    const writeError = (some: readonly OutputFile[], error: Finding): void => {
      const result = failureOf(error)
      const content = contentOf(result, decide(result, ERROR_POLICY), command)
      writeFiles(some, (name) => render(name, content, FILE))
    }

    writeError(files.filter(canRewrite), finding('error', [statement('command-unfinished', {})]))
    try {
      const refusal = refusals.find(Boolean)
      if (refusal) throw new UsageError(refusal)
      return await work()
    } catch (error) {
      if (!(error instanceof AlreadyReported)) writeError(files, commandError(error))
      throw error
    }
  }
}

/** An error after which the outputs hold a report that is worth keeping. */
class AlreadyReported extends Error {}

/** No policy allows an error. */
const ERROR_POLICY: Policy = { accept: [], isStrict: false, allowsEarlyEnd: false }

const FILE = screenOf({}, {})

function terminal(): Screen {
  return screenOf(process.stdout, process.env)
}

export function commandError(error: unknown): Finding {
  return finding('error', [statement('command-error', { cause: messageOf(error) })])
}
