import {
  closeSync,
  openSync,
  readdirSync,
  readlinkSync,
  readSync,
  statfsSync,
  statSync,
} from 'node:fs'
import { FileReader, type KeptFile } from '../cgroup/files.ts'
import { type ProcessStat, parseCgroupPath, parseStat } from './parse.ts'
import { KernelUptime } from './uptime.ts'

const PROC_MAGIC = 0x9fa0
const MAX_ARGUMENT_BYTES = 4096

/** The files of a /proc that a reader without capabilities may open. */
export class ProcFs {
  readonly reader: FileReader
  private readonly uptime = new KernelUptime()

  constructor(
    readonly root: string,
    descriptorLimit: number,
  ) {
    this.reader = new FileReader(descriptorLimit)
    this.reader.checksLinks = unlessFails(() => statfsSync(root).type) !== PROC_MAGIC
  }

  pids(): number[] | undefined {
    return numberedEntries(this.root)
  }

  /** Rises and falls with the number of processes, which /proc gives as its count of links. */
  population(): number {
    return unlessFails(() => statSync(this.root).nlink) ?? 0
  }

  threadsOf(pid: number): number[] | undefined {
    return numberedEntries(`${this.root}/${pid}/task`)
  }

  /** For `reader`, which keeps it open until told to close it. */
  file(pid: number, name: string): KeptFile {
    return { path: `${this.root}/${pid}/${name}`, descriptor: undefined, state: 'present' }
  }

  stat(pid: number): ProcessStat | undefined {
    return parseStat(this.reader.readOnce(`${this.root}/${pid}/stat`))
  }

  status(pid: number): string | undefined {
    return this.reader.readOnce(`${this.root}/${pid}/status`)
  }

  /** Relative to our own cgroup namespace, so it may be `/` or begin with `/..`. */
  cgroupPath(pid: number): string | undefined {
    return parseCgroupPath(this.reader.readOnce(`${this.root}/${pid}/cgroup`))
  }

  /** The first of its arguments: there can be megabytes of them. */
  arguments(pid: number): string[] {
    const descriptor = unlessFails(() => openSync(`${this.root}/${pid}/cmdline`, 'r'))
    if (descriptor === undefined) return []
    const buffer = Buffer.allocUnsafe(MAX_ARGUMENT_BYTES)
    const length = unlessFails(() => readSync(descriptor, buffer)) ?? 0
    closeSync(descriptor)
    return buffer.toString('latin1', 0, length).split('\0')
  }

  /** Our pid as this /proc numbers it. */
  ownPid(): number | undefined {
    return unlessFails(() => Number(readlinkSync(`${this.root}/self`)))
  }

  /** In seconds since the Unix epoch. `btime` would give only whole seconds. */
  bootTime(): number | undefined {
    const uptime = this.uptime.read(() => this.reader.readOnce(`${this.root}/uptime`))
    return uptime === undefined ? undefined : Date.now() / 1000 - uptime
  }
}

function numberedEntries(directory: string): number[] | undefined {
  return unlessFails(() =>
    readdirSync(directory)
      .map(Number)
      .filter((number) => number > 0),
  )
}

function unlessFails<T>(work: () => T): T | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}
