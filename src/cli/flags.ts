import { parseArgs } from 'node:util'
import { messageOf, UsageError } from '../support/errors.ts'

/** Turns a flag's text into its value, or throws an error that says what was expected. */
export type Parser<T> = (text: string) => T

export interface Flag<T> {
  help: string
  /** Stands for the value in the help. A flag without one is a switch. */
  placeholder?: string
  /** One letter, as in kubectl: `n` is `-n`. */
  short?: string
  /** What a shell completes the value from. Without them, FILE and DIR complete paths. */
  choices?: readonly string[]
  /** False where another command's flag of this name means something else. */
  variable?: false
  default?: string
  repeats?: boolean
  /** The value may hold a credential, so errors do not repeat it. */
  secret?: boolean
  resolve(texts: string[]): T
}

/** Keys are camel case: `criSocketPath` is `--cri-socket-path`. */
export type Flags = Record<string, Flag<unknown>>

export type FlagValues<F extends Flags> = { [K in keyof F]: ReturnType<F[K]['resolve']> }

export type Environment = Record<string, string | undefined>

interface Spec<T> {
  help: string
  placeholder: string
  short?: string
  choices?: readonly string[]
  variable?: false
  parse: Parser<T>
  secret?: boolean
}

export function flag<T>(spec: Spec<T> & { default: string }): Flag<T>
export function flag<T>(spec: Spec<T>): Flag<T | undefined>
export function flag<T>(spec: Spec<T> & { default?: string }): Flag<T | undefined> {
  return {
    ...spec,
    resolve(texts) {
      const text = texts.at(-1) ?? spec.default
      return text === undefined ? undefined : spec.parse(text)
    },
  }
}

/** A flag that may be given many times. Its environment variable holds one value a line. */
export function repeated<T>(spec: Spec<T>): Flag<T[]> {
  return { ...spec, repeats: true, resolve: (texts) => texts.map((text) => spec.parse(text)) }
}

export function toggle(help: string): Flag<boolean> {
  return {
    help,
    resolve(texts) {
      const text = texts.at(-1)?.toLowerCase() ?? 'false'
      if (!['true', '1', 'false', '0'].includes(text)) throw new Error('expected true or false')
      return text === 'true' || text === '1'
    },
  }
}

export function flagName(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
}

export function variableName(key: string): string {
  return `STRESS_METRICS_${flagName(key).replaceAll('-', '_').toUpperCase()}`
}

export function parseFlags<F extends Flags>(
  flags: F,
  args: string[],
  environment: Environment,
): { values: FlagValues<F>; positionals: string[] } {
  const { given, positionals } = tokenize(flags, args)
  const values = Object.entries(flags).map(([key, spec]) => {
    const fromArgs = given.get(flagName(key))
    const texts = fromArgs ?? fromEnvironment(spec, environment[variableName(key)])
    try {
      return [key, spec.resolve(texts)]
    } catch (error) {
      const source = fromArgs ? `--${flagName(key)}` : variableName(key)
      const shown = spec.secret ? '' : ` ${JSON.stringify(texts.join(', ').slice(0, 200))}`
      throw new UsageError(`invalid value${shown} for ${source}: ${messageOf(error)}`)
    }
  })
  return { values: Object.fromEntries(values), positionals }
}

function fromEnvironment(spec: Flag<unknown>, text: string | undefined): string[] {
  if (!text || spec.variable === false) return []
  return spec.repeats ? text.split(/\r?\n/).filter((line) => line !== '') : [text]
}

export type UnparsedFlags = {
  /** The texts that each flag was given, by its name. Unknown flags are among them. */
  texts: Map<string, string[]>
  positionals: string[]
}

/** What can be read of a command line that may be wrong. It refuses nothing. */
export function unparsedFlags(
  flags: Flags,
  args: string[],
  environment: Environment,
): UnparsedFlags {
  const { tokens, positionals } = split(flags, args)
  const texts = new Map(
    Object.entries(flags).map(([key, spec]) => [
      flagName(key),
      fromEnvironment(spec, environment[variableName(key)]),
    ]),
  )
  const options = tokens.filter((token) => token.kind === 'option')
  for (const [name, given] of Map.groupBy(options, (option) => option.name)) {
    texts.set(
      name,
      given.flatMap(({ value }) => value ?? []),
    )
  }
  return { texts, positionals }
}

function split(flags: Flags, args: string[]) {
  const options = new Map(
    Object.entries(flags).map(([key, { placeholder, short }]) => [
      flagName(key),
      { type: placeholder ? 'string' : 'boolean', ...(short && { short }) } as const,
    ]),
  )
  // Not strict, as its own errors name no remedy.
  const { tokens, positionals } = parseArgs({
    args,
    options: Object.fromEntries(options),
    strict: false,
    tokens: true,
  })
  return { options, tokens, positionals }
}

function tokenize(
  flags: Flags,
  args: string[],
): { given: Map<string, string[]>; positionals: string[] } {
  const { options, tokens, positionals } = split(flags, args)
  const isFlag = (word: string): boolean =>
    word.startsWith('--') || Object.values(flags).some(({ short }) => short && word === `-${short}`)
  const given = new Map<string, string[]>()
  for (const token of tokens) {
    if (token.kind !== 'option') continue
    const type = options.get(token.name)?.type
    if (!type) throw new UsageError(`unknown flag ${token.rawName}. --help lists the flags`)
    const tookNextFlag = !token.inlineValue && isFlag(token.value ?? '')
    if (type === 'string' && (token.value === undefined || tookNextFlag)) {
      throw new UsageError(`${token.rawName} needs a value. --help shows its form`)
    }
    // kubectl reads -o=json as -o json.
    const isShortInline = token.inlineValue && !token.rawName.startsWith('--')
    const value = isShortInline ? token.value.replace(/^=/, '') : (token.value ?? 'true')
    given.set(token.name, [...(given.get(token.name) ?? []), value])
  }
  return { given, positionals }
}
