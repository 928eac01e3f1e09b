import type { ExitCode } from '../support/errors.ts'
import type { Logger } from '../support/log.ts'
import type { Flags, FlagValues, UnparsedFlags } from './flags.ts'

export interface Invocation<F extends Flags> {
  flags: FlagValues<F>
  /** The one positional argument, for a command that declares it. */
  argument: string | undefined
  /** The words after `--`, for a command that declares `trailing`. */
  trailing: string[]
  log: Logger
}

export interface Command<F extends Flags = Flags> {
  /** Stands for the positional argument in the help, such as `[NAMESPACE/NAME]`. */
  argument?: string
  /** What a shell completes the argument from. FILE completes paths. */
  choices?: readonly string[]
  /** Stands for the words after `--` in the help, such as `COMMAND...`. */
  trailing?: string
  /** Closes the help: examples, exit codes. */
  notes?: string
  flags: F
  /** Goes around the parsing of the flags and `run`, and so sees the errors of both. */
  around?(unparsed: UnparsedFlags, work: () => Promise<ExitCode>): Promise<ExitCode>
  run(invocation: Invocation<F>): Promise<ExitCode>
}

/** Infers the types of `run`'s flags from their declaration. */
export function defineCommand<F extends Flags>(command: Command<F>): Command {
  return command as Command
}
