import { EXIT, type ExitCode, messageOf, UsageError } from '../support/errors.ts'
import { createLogger, type Logger } from '../support/log.ts'
import { printable } from '../support/text.ts'
import { REVISION, VERSION } from '../support/version.ts'
import { COMMANDS, type CommandEntry, commandPosition } from './commands.ts'
import { type Environment, parseFlags, unparsedFlags } from './flags.ts'
import { commandHelp, overviewHelp } from './help.ts'
import { logFlags } from './log-flags.ts'

const MODES = ['daemon', 'controller']

/** The file names under which kubectl looks for a plugin, and for its completion. */
const PLUGIN = 'kubectl-stress_metrics'
const PLUGIN_COMPLETION = 'kubectl_complete-stress_metrics'

/** `executable` is the file name by which the program was started. */
export async function runCommandLine(
  executable: string,
  words: string[],
  environment: Environment,
): Promise<ExitCode> {
  if (executable === PLUGIN_COMPLETION || words[0] === '__complete') {
    const { suggest } = await import('./suggest.ts')
    return print(await suggest(words[0] === '__complete' ? words.slice(1) : words))
  }
  const program = executable === PLUGIN ? 'kubectl stress-metrics' : 'stress-metrics'
  // What follows `--` is never a flag of ours: `run FILE -- k6 --help` asks for no help.
  const end = words.includes('--') ? words.indexOf('--') : words.length
  const [argv, trailing] = [words.slice(0, end), words.slice(end + 1)]
  let jsonLog: Logger | undefined
  try {
    if (argv.includes('--version')) {
      return print(`stress-metrics ${VERSION} (${REVISION && `${REVISION}, `}Bun ${Bun.version})\n`)
    }
    const wantsHelp = argv.includes('--help') || argv.includes('-h') || argv[0] === 'help'
    const { entry, args } = selectCommand(argv[0] === 'help' ? argv.slice(1) : argv, environment)
    if (!entry) {
      if (wantsHelp) return print(overviewHelp(program, COMMANDS))
      throw new UsageError(`name a command first: ${commandNames()}. --help describes them`)
    }

    const { command } = await entry.load()
    const flags = { ...command.flags, ...logFlags }
    if (wantsHelp) return print(commandHelp(program, entry, command, flags))

    const work = async (): Promise<ExitCode> => {
      const { values, positionals } = parseFlags(flags, args, environment)
      if (!command.trailing) positionals.push(...trailing)
      const surplus = positionals[command.argument ? 1 : 0]
      if (surplus !== undefined) {
        const remedy = command.argument ? `Give only ${command.argument}` : '--help shows the usage'
        throw new UsageError(`unexpected argument "${surplus}". ${remedy}`)
      }
      const log = createLogger(values.logLevel, values.logFormat)
      if (values.logFormat === 'json') jsonLog = log
      return command.run({ flags: values, argument: positionals[0], trailing, log })
    }
    return await (command.around?.(unparsedFlags(flags, args, environment), work) ?? work())
  } catch (error) {
    if (jsonLog) jsonLog.error(messageOf(error))
    else process.stderr.write(`stress-metrics: ${printable(messageOf(error))}\n`)
    return error instanceof UsageError ? EXIT.usage : EXIT.failure
  }
}

/** The command is the first word (leading flags aside), else `--mode`, else that flag's variable. */
function selectCommand(
  argv: string[],
  environment: Environment,
): { entry: CommandEntry | undefined; args: string[] } {
  const args = [...argv]
  const modeFlag = takeMode(args)
  const at = commandPosition(args)
  const word = args[at]?.startsWith('-') ? undefined : args.splice(at, 1)[0]

  if (word !== undefined && modeFlag !== undefined && word !== modeFlag) {
    throw new UsageError(`--mode ${modeFlag} contradicts the command "${word}". Give only one`)
  }
  const name = word ?? modeFlag ?? (environment.STRESS_METRICS_MODE || undefined)
  if (name === undefined) return { entry: undefined, args }
  if (word === undefined && !MODES.includes(name)) {
    const source = modeFlag === undefined ? 'STRESS_METRICS_MODE' : '--mode'
    throw new UsageError(`invalid value "${name}" for ${source}: expected ${MODES.join(' or ')}`)
  }
  const entry = COMMANDS.find((candidate) => candidate.name === name)
  if (!entry) throw new UsageError(`unknown command "${name}". The commands are ${commandNames()}`)
  return { entry, args }
}

function takeMode(args: string[]): string | undefined {
  const at = args.findIndex((arg) => arg === '--mode' || arg.startsWith('--mode='))
  if (at === -1) return undefined
  if (args[at] === '--mode') return args.splice(at, 2)[1] ?? ''
  return args.splice(at, 1)[0]?.slice('--mode='.length)
}

function commandNames(): string {
  return COMMANDS.map(({ name }) => name).join(', ')
}

function print(text: string): ExitCode {
  process.stdout.write(text)
  return EXIT.success
}
