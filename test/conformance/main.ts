// scripts/test --conformance. The cases run in a child process, so that this one can remove the
// namespace however they end.
import { existsSync } from 'node:fs'
import { constants } from 'node:os'
import { join } from 'node:path'
import { BINARY } from '../support/binary.ts'
import { findArchives } from './archives.ts'
import { type Options, parseOptions, USAGE, UsageError } from './options.ts'
import { installChaosMesh, startRig } from './rig.ts'
import { type ClusterAccess, createTestbed } from './testbed.ts'

const CHECKOUT = join(import.meta.dir, '../..')
const IN_SANDBOX = 'STRESS_METRICS_CONFORMANCE_IN_SANDBOX'

const interrupt = new AbortController()
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
  process.on(signal, () => interrupt.abort(signal))

/** Runs a command in a process group of its own, which an interrupt ends. Returns its exit code. */
async function spawn(command: string[], env: Record<string, string> = {}): Promise<number> {
  interrupt.signal.throwIfAborted()
  const child = Bun.spawn(command, {
    cwd: CHECKOUT,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'inherit', 'inherit'],
    detached: true,
  })
  const end = () => process.kill(-child.pid, 'SIGTERM')
  interrupt.signal.addEventListener('abort', end)
  const exitCode = await child.exited
  interrupt.signal.removeEventListener('abort', end)
  return exitCode
}

async function runCases(access: ClusterAccess, { pattern }: Options): Promise<number> {
  const { testbed, remove } = await createTestbed(access, interrupt.signal)
  try {
    console.error(`Running the cases in the namespace ${testbed.namespace}`)
    const filter = pattern ? [`--test-name-pattern=${pattern}`] : []
    return await spawn([process.execPath, 'test', ...filter, './test/conformance/suite.ts'], {
      TMPDIR: testbed.directory,
      STRESS_METRICS_TESTBED: JSON.stringify(testbed),
    })
  } finally {
    // A namespace that is left is reported after an interrupt too.
    await remove().catch(fail)
  }
}

async function provideBinary({ build }: Options): Promise<void> {
  if (build && (await spawn(['scripts/build'])) !== 0) throw new Error('the build failed')
  if (!existsSync(BINARY)) throw new Error(`there is no ${BINARY}. Leave out --no-build`)
}

async function runOnRig(folder: string, options: Options): Promise<number> {
  const archives = await findArchives(folder)
  if (process.env[IN_SANDBOX]) {
    console.error('Starting the rig and Chaos Mesh')
    const { cluster, access } = await startRig()
    await installChaosMesh(cluster, archives)
    return runCases(access, options)
  }

  if (process.getuid() !== 0) {
    throw new Error('--chaos-mesh starts containers, so it needs root. Run it with sudo')
  }
  await provideBinary(options)
  // The sandbox cannot download anything.
  const fetched = await spawn(['scripts/tools', '--quiet', '--cluster'])
  if (fetched !== 0) throw new Error("the rig's tools could not be fetched")
  const flags = [
    `--chaos-mesh=${folder}`,
    ...(options.pattern ? [`--pattern=${options.pattern}`] : []),
  ]
  return spawn(['scripts/sandbox', 'bun', import.meta.path, ...flags], { [IN_SANDBOX]: 'true' })
}

async function main(): Promise<number> {
  const options = parseOptions(process.argv.slice(2))
  if (options === 'help') {
    console.log(USAGE)
    return 0
  }
  if ('folder' in options) return runOnRig(options.folder, options)
  await provideBinary(options)
  return runCases(options.access, options)
}

function fail(error: Error): never {
  const isUsage = error instanceof UsageError
  console.error(
    `error: ${error.message}${isUsage ? '. See scripts/test --conformance --help' : ''}`,
  )
  process.exit(isUsage ? 2 : 1)
}

// Ctrl-C also ends any kubectl or helm that is running, and that failure is not worth reporting.
const exitCode = await main().catch((error) => (interrupt.signal.aborted ? 1 : fail(error)))
process.exit(interrupt.signal.aborted ? 128 + constants.signals[interrupt.signal.reason] : exitCode)
