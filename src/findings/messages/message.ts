/** The command that shows a message, so that its advice names only flags of that command. */
export type CommandName = 'run' | 'watch' | 'report'

/**
 * Amounts are in cores, bytes and seconds. A fact whose name ends in `At` is a time, in seconds since
 * the epoch. One that is not known is undefined.
 */
export type Facts = Record<string, number | string | boolean | readonly string[] | undefined>

export type Message<F extends Facts> = {
  /** For the table of codes in the manual. Left out for a code that is never a finding's own. */
  meaning: string | undefined
  /** Whole sentences. */
  say(facts: F, command: CommandName): string
}

/** A code that a finding can have. It is public, so it keeps its name and meaning. */
export function publicMessage<F extends Facts = Record<string, never>>(
  meaning: string,
  say: Message<F>['say'],
): Message<F> {
  return { meaning, say }
}

/** A note, a further sentence of a finding, or the reason for a pass. */
export function detail<F extends Facts = Record<string, never>>(
  say: Message<F>['say'],
): Message<F> {
  return { meaning: undefined, say }
}
