import { uptime as wholeUptime } from 'node:os'

/** `/proc/uptime` is cut to hundredths of a second, and the system call rounds up to whole ones. */
const ROUNDING_SECONDS = 1.02
const POLL_MS = 2
const MAX_POLL_MS = 1100

/**
 * Seconds since the kernel booted, which is what processes' start times count from. On a node in
 * LXC, lxcfs replaces `/proc/uptime` with a container's age. It cannot replace the `sysinfo` call
 * behind `os.uptime()`, so that decides whether a more exact reading can be trusted.
 */
export class KernelUptime {
  /** The uptime less the monotonic clock. A suspend changes it. */
  private offset: number | undefined

  /** Undefined if `readFile` does not give the text of a `/proc/uptime`. */
  read(readFile: () => string | undefined): number | undefined {
    const earliest = wholeUptime() - ROUNDING_SECONDS
    const fromFile = Number.parseFloat(readFile() ?? '')
    const fromClock = this.offset === undefined ? undefined : this.offset + monotonicSeconds()
    const latest = wholeUptime() + ROUNDING_SECONDS
    if (!Number.isFinite(fromFile)) return undefined
    for (const uptime of [fromFile, fromClock]) {
      if (uptime !== undefined && uptime >= earliest && uptime <= latest) return uptime
    }
    const uptime = waitForWholeSecond()
    this.offset = uptime - monotonicSeconds()
    return uptime
  }
}

/** Blocks until `os.uptime()` next rises, which is the one moment at which the uptime is known exactly. */
function waitForWholeSecond(): number {
  const first = wholeUptime()
  for (let waited = 0; waited < MAX_POLL_MS && wholeUptime() === first; waited += POLL_MS) {
    Bun.sleepSync(POLL_MS)
  }
  return wholeUptime() - 1
}

function monotonicSeconds(): number {
  return performance.now() / 1000
}
