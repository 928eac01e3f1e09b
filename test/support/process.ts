import { createSocket, type Socket } from 'node:dgram'
import { closeSync, openSync, readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { basename } from 'node:path'

type Env = Record<string, string | undefined>

export interface RunOptions {
  cwd?: string
  env?: Env
  stdin?: string
  timeoutMs?: number
  /** Return the output whatever the exit code. */
  mayFail?: boolean
}

/** Runs a command to its end and returns its stdout. A failure throws with what it printed. */
export async function run(command: string[], options: RunOptions = {}): Promise<string> {
  const child = Bun.spawn(command, {
    cwd: options.cwd,
    env: { ...process.env, ...options.env },
    stdin: options.stdin === undefined ? 'ignore' : Buffer.from(options.stdin),
    stderr: 'pipe',
    timeout: options.timeoutMs ?? 600_000,
  })
  const [stdout, stderr, code] = await Promise.all([
    new Response(child.stdout).text(),
    new Response(child.stderr).text(),
    child.exited,
  ])
  if (code === 0 || options.mayFail) return stdout
  const ending = child.signalCode ?? `exit code ${code}`
  throw new Error(`${command.join(' ')}: ${ending}\n${`${stdout}${stderr}`.slice(-4000)}`)
}

export interface ServiceOptions {
  command: string[]
  logFile: string
  env?: Env
  /** Polled until it is true. An exception counts as "not yet". */
  ready: () => Promise<unknown>
}

export interface Service {
  readonly pid: number
  log(): string
  /** Starts it again after `stop`, and waits until it is ready. */
  start(): Promise<void>
  stop(signal?: NodeJS.Signals): Promise<void>
  restart(): Promise<void>
}

const START_TIMEOUT_MS = 180_000
const STOP_TIMEOUT_MS = 5_000
const running = new Set<Bun.Subprocess>()
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL')
})

/** Starts a long-running program and waits until it is ready. If it dies first, throws its log. */
export async function startService(options: ServiceOptions): Promise<Service> {
  const { command, logFile, env, ready } = options
  let child: Bun.Subprocess
  const log = () => readFileSync(logFile, 'utf8')

  async function start() {
    const output = openSync(logFile, 'a')
    child = Bun.spawn(command, { env: { ...process.env, ...env }, stdout: output, stderr: output })
    closeSync(output)
    running.add(child)
    const deadline = Date.now() + START_TIMEOUT_MS
    while (!(await ready().catch(() => false))) {
      const ended = child.exitCode !== null || child.signalCode !== null
      if (ended || Date.now() > deadline) {
        await stop('SIGKILL')
        const problem = ended ? 'exited while starting' : 'did not become ready'
        throw new Error(`${basename(logFile, '.log')} ${problem}:\n${log().slice(-4000)}`)
      }
      await Bun.sleep(100)
    }
  }

  async function stop(signal: NodeJS.Signals = 'SIGTERM') {
    const stopping = child
    stopping.kill(signal)
    const timer = setTimeout(() => stopping.kill('SIGKILL'), STOP_TIMEOUT_MS)
    await stopping.exited
    clearTimeout(timer)
    running.delete(stopping)
  }

  await start()
  return {
    get pid() {
      return child.pid
    },
    log,
    start,
    stop,
    restart: () => stop().then(start),
  }
}

/** Below the range from which the kernel picks ports itself, and above Kubernetes' own. */
const PORTS = { first: 20_000, count: 10_000 }

/**
 * A free loopback port, for programs that cannot say which one they picked. Test files run in
 * parallel, so this process reserves the number, by holding the same UDP port until it exits.
 */
export async function freePort(): Promise<number> {
  for (let attempt = 0; attempt < 100; attempt++) {
    const port = PORTS.first + Math.floor(Math.random() * PORTS.count)
    if ((await reserve(port)) && (await canListen(port))) return port
  }
  throw new Error(`found no free port among the ${PORTS.count} from ${PORTS.first}`)
}

const reservations: Socket[] = []

function reserve(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = createSocket('udp4').once('error', () => socket.close(() => resolve(false)))
    socket.bind(port, '127.0.0.1', () => {
      reservations.push(socket.unref())
      resolve(true)
    })
  })
}

function canListen(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer().once('error', () => resolve(false))
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)))
  })
}

export async function answersOk(url: string, init: BunFetchRequestInit = {}): Promise<boolean> {
  const response = await fetch(url, { ...init, signal: AbortSignal.timeout(5_000) })
  await response.arrayBuffer()
  return response.ok
}
