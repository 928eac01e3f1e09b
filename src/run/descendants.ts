// The processes that the user's command has started. `timeout` and `setsid` leave its process group,
// so on Linux they are also found by their parents, their session and their environment.
import { readdirSync, readFileSync } from 'node:fs'
import { type ProcessStat, parseStat } from '../proc/parse.ts'

export class Descendants {
  /** By pid, with the start time that tells a reused pid apart. */
  private readonly known = new Map<number, number>()
  private readonly notBeforeTicks: number

  /** `marker` is a `NAME=VALUE` in the environment of `leader`, which began a session of its own. */
  constructor(
    private readonly leader: number,
    private readonly marker: string,
  ) {
    this.notBeforeTicks = parseStat(read(`/proc/${leader}/stat`))?.startTicks ?? 0
  }

  /** Returns the processes that may not be signalled, such as those under sudo. */
  signal(name: NodeJS.Signals): number[] {
    const refused = this.find().filter((pid) => !send(pid, name))
    // Without /proc, the group is all that can be reached.
    if (this.known.size === 0) send(-this.leader, name)
    return refused
  }

  /** Those that are alive. Remembers them, as an orphan loses its link to the command. */
  private find(): number[] {
    const younger = listProcesses().filter(({ startTicks }) => startTicks >= this.notBeforeTicks)
    const ours = new Set(younger.filter((process) => this.isOurs(process)).map(({ pid }) => pid))
    const childrenOf = Map.groupBy(younger, ({ parent }) => parent)
    for (const pid of ours) for (const child of childrenOf.get(pid) ?? []) ours.add(child.pid)
    const alive = younger.filter(({ pid, isZombie }) => ours.has(pid) && !isZombie)
    this.known.clear()
    for (const { pid, startTicks } of alive) this.known.set(pid, startTicks)
    return [...this.known.keys()]
  }

  private isOurs({ pid, session, startTicks }: ProcessStat): boolean {
    if (session === this.leader || this.known.get(pid) === startTicks) return true
    return read(`/proc/${pid}/environ`)?.split('\0').includes(this.marker) ?? false
  }
}

function listProcesses(): ProcessStat[] {
  try {
    const pids = readdirSync('/proc').filter((name) => /^\d+$/.test(name))
    return pids.flatMap((pid) => parseStat(read(`/proc/${pid}/stat`)) ?? [])
  } catch {
    return []
  }
}

function read(path: string): string | undefined {
  try {
    return readFileSync(path, 'latin1')
  } catch {
    return undefined
  }
}

/** False if the process is there and may not be signalled. */
function send(pid: number, signal: NodeJS.Signals): boolean {
  try {
    return process.kill(pid, signal)
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'EPERM'
  }
}
