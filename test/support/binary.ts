import { existsSync, readFileSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { parseExposition } from './exposition.ts'
import { parseReport } from './report-schema.ts'
import { scratch } from './scratch.ts'
import { waitFor } from './wait.ts'

export const BINARY = join(import.meta.dir, '../../dist/stress-metrics')

// Nothing is inherited, so no test can pick up this machine's kubeconfig or proxy.
function spawn(args, { env = {}, cwd = tmpdir(), command = [BINARY], stdin }) {
  const { path: home, remove } = scratch()
  return Bun.spawn([...command, ...args], {
    cwd,
    env: { PATH: '/usr/bin:/bin', HOME: home, ...env },
    stdin: stdin === undefined ? 'ignore' : Buffer.from(stdin),
    stdout: 'pipe',
    stderr: 'pipe',
    onExit: remove,
  })
}

/** Throws unless each JSON report of a command, on stdout or in an --output file, fits the schema. */
function validateReports(args, { cwd = tmpdir(), env = {} }, stdout) {
  const reports = args.some((word) => ['report', 'run', 'watch'].includes(word))
  if (!reports || args.includes('print-schema')) return
  const paths = [
    ...args,
    ...(env.STRESS_METRICS_OUTPUT ?? '').split('\n').map((path) => `--output=${path}`),
  ]
    .flatMap((word, index) =>
      args[index - 1] === '--output' ? word : (/^--output=(.*)/.exec(word)?.[1] ?? []),
    )
    .filter((path) => path.endsWith('.json'))
    .map((path) => resolve(cwd, path))
    .filter((path) => existsSync(path) && statSync(path).isFile())
  // A file that the command refused to overwrite is no report, and neither is output that was cut off.
  for (const text of [stdout, ...paths.map((path) => readFileSync(path, 'utf8'))]) {
    if (text.startsWith('{\n  "') && text.endsWith('\n}\n')) parseReport(text)
  }
}

/** Runs the compiled binary to its end. Options: env, cwd, command, stdin. */
export async function runBinary(args, options = {}) {
  const child = spawn(args, options)
  const [stdout, stderr, exitCode] = await Promise.all([
    child.stdout.text(),
    child.stderr.text(),
    child.exited,
  ])
  validateReports(args, options, stdout)
  return { stdout, stderr, exitCode }
}

/** Starts a command that a test steps in on. `ended` is as from runBinary, with the time too. */
export function startBinary(args, options = {}) {
  const child = spawn(args, options)
  let stderr = ''
  const logged = (async () => {
    for await (const chunk of child.stderr) stderr += Buffer.from(chunk).toString()
  })()
  const exited = child.exited.then((exitCode) => ({ exitCode, endedAt: Date.now() / 1000 }))
  return {
    pid: child.pid,
    kill: (signal) => child.kill(signal),
    /** Waits for this text on stderr. */
    says: (text) =>
      waitFor(`"${text}"`, () => stderr.includes(text), { timeoutMs: 90_000 }).catch((error) => {
        throw new Error(`${error.message}\n${stderr}`)
      }),
    ended: Promise.all([child.stdout.text(), exited, logged]).then(([stdout, exit]) => {
      validateReports(args, options, stdout)
      return {
        ...{ stdout, stderr, ...exit },
        /** With `-o json`. */
        json() {
          if (stdout === '') throw new Error(`there is no report:\n${stderr}`)
          return JSON.parse(stdout)
        },
      }
    }),
  }
}

/**
 * Starts `daemon` or `controller`, on a free loopback port unless `args` name an address.
 * Declare it with `await using`, or call `stop()`. Options: those of runBinary, and `request`,
 * which is added to each fetch (tls, headers).
 */
export async function startServer(args, options = {}) {
  const env = { STRESS_METRICS_LISTEN_ADDRESS: '127.0.0.1:0', ...options.env }
  const child = spawn(args, { ...options, env })
  let log = ''
  const logged = (async () => {
    for await (const chunk of child.stderr) log += Buffer.from(chunk).toString()
  })()

  async function stop() {
    child.kill('SIGTERM')
    await logged
    return child.exited
  }

  const announced = () => /listening.*?(https?:\/\/[^\s"]+)/.exec(log)?.[1]
  await waitFor('the server to listen', () => announced() || child.exitCode !== null).catch(stop)
  if (!announced()) {
    await logged
    throw new Error(`the server did not start:\n${log}`)
  }
  const url = announced().replace('0.0.0.0', '127.0.0.1')
  const get = (path, init = {}) => fetch(url + path, { ...options.request, ...init })

  return {
    url,
    address: new URL(url).host,
    pid: child.pid,
    log: () => log,
    get,
    async scrape(init) {
      const response = await get('/metrics', init)
      if (!response.ok) throw new Error(`/metrics answered ${response.status}:\n${log}`)
      return parseExposition(await response.text())
    },
    ready: (waitOptions) =>
      waitFor('readiness', async () => (await get('/readyz')).ok, waitOptions).catch((error) => {
        throw new Error(`${error.message}\n${log}`)
      }),
    /** Sends SIGTERM, and returns the exit code. */
    stop,
    [Symbol.asyncDispose]: stop,
  }
}
