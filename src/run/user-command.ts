import { type ChildProcess, spawn } from 'node:child_process'
import { type Finding, finding, type Statement, statement } from '../findings/finding.ts'
import { messageOf, UsageError } from '../support/errors.ts'
import type { CheckResult } from '../verdict/checks/result.ts'
import { Descendants } from './descendants.ts'

/** From SIGTERM to SIGKILL. */
const GRACE_MS = 10_000
/** For its last output, in case a process that we could not end holds the pipes open. */
const DRAIN_MS = 1000
/** Everything that the command starts inherits this variable, and can be found by it. */
const MARKER = 'STRESS_METRICS_COMMAND_ID'

/** The user's own test: `-- COMMAND...`. */
export interface UserCommand {
  state(): 'waiting' | 'running' | 'ended'
  /** For the live view. */
  progress(): string
  start(): void
  /**
   * Ends it and all that it started. It gets time to do so itself, until `hurry` aborts.
   * Resolves to a finding if some of its processes could not be ended.
   */
  stop(hurry: AbortSignal): Promise<Finding[]>
  result(): CheckResult
}

/** Its output never goes to stdout, which is the report's: to `relay` if given, else to stderr. */
export function prepareCommand(words: string[], relay?: (output: Buffer) => void): UserCommand {
  const [program = '', ...args] = words
  if (!Bun.which(program)) {
    throw new UsageError(`the command "${program}" is not an executable file, nor one on PATH`)
  }
  // Not its arguments, which may hold a credential.
  const name = `command ${program}`
  const closed = Promise.withResolvers<void>()
  let child: ChildProcess | undefined
  let processes: Descendants | undefined
  let result: CheckResult | undefined
  let wasStopped = false
  let survivors: number[] = []
  let startedAt = 0
  const elapsed = (): number => (performance.now() - startedAt) / 1000

  function finish(outcome: 'passed' | 'failed', cause: Statement): void {
    if (result) return
    // The second pass is for a process that forked during the first.
    processes?.signal('SIGKILL')
    survivors = processes?.signal('SIGKILL') ?? []
    result = { name, outcome, reason: [cause] }
    setTimeout(closed.resolve, DRAIN_MS).unref()
  }

  function start(): void {
    startedAt = performance.now()
    const output = relay ? 'pipe' : 2
    const id = crypto.randomUUID()
    const env = { ...process.env, [MARKER]: id }
    // In a session of its own, so that Ctrl-C reaches only us.
    child = spawn(program, args, { detached: true, env, stdio: ['ignore', output, output] })
    if (child.pid) processes = new Descendants(child.pid, `${MARKER}=${id}`)
    for (const stream of [child.stdout, child.stderr]) if (relay) stream?.on('data', relay)
    child.on('error', (error) =>
      finish('failed', statement('command-not-started', { cause: messageOf(error) })),
    )
    child.on('close', () => closed.resolve())
    child.on('exit', (code, signal) => {
      const seconds = elapsed()
      // A test that exits with 0 on SIGTERM has still not passed.
      if (wasStopped) finish('failed', statement('command-stopped', { seconds }))
      else if (code === 0) finish('passed', statement('command-passed', { seconds }))
      else
        finish(
          'failed',
          statement('command-failed', {
            exitCode: code ?? undefined,
            signal: signal ?? undefined,
            seconds,
          }),
        )
    })
  }

  async function stop(hurry: AbortSignal): Promise<Finding[]> {
    if (!child) return []
    if (!result) {
      wasStopped = true
      processes?.signal('SIGTERM')
      // It ends here even if it runs as another user, whom no signal of ours reaches.
      const kill = (): void =>
        finish('failed', statement('command-stopped', { seconds: elapsed() }))
      const graceOver = AbortSignal.any([hurry, AbortSignal.timeout(GRACE_MS)])
      if (graceOver.aborted) kill()
      graceOver.addEventListener('abort', kill)
    }
    await closed.promise
    if (survivors.length === 0) return []
    const pids = survivors.map(String)
    const commands = [`sudo kill ${pids.join(' ')}`]
    return [finding('error', [statement('command-left-running', { pids, commands })])]
  }

  return {
    state: () => (result ? 'ended' : child ? 'running' : 'waiting'),
    progress: () =>
      `${name} ${result?.outcome ?? (child ? 'is running' : 'waits for the injection')}`,
    start,
    stop,
    result: () =>
      result ?? { name, outcome: 'no-data', reason: [statement('command-not-started', {})] },
  }
}
