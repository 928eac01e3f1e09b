import { afterAll, beforeAll, expect, test } from 'bun:test'
import { cpSync, mkdirSync, realpathSync, symlinkSync } from 'node:fs'
import { basename, join } from 'node:path'
import packageJson from '../../package.json'
import { startApiServer } from '../support/api-server.ts'
import { runBinary, startServer } from '../support/binary.ts'
import { stressChaos } from '../support/chaos-fixtures.ts'
import { fixtureNode } from '../support/fixture-node.ts'
import { run } from '../support/process.ts'
import { startPrometheus } from '../support/prometheus.ts'
import { scratch } from '../support/scratch.ts'
import { tool } from '../support/tools.ts'

const CHECKOUT = join(import.meta.dir, '../..')
const directory = scratch()
const repository = join(directory.path, 'repository')
/** A machine with Node, git and a shell, and no Bun. */
const PATH = join(directory.path, 'bin')
const sources = { 'a git URL': `git+file://${repository}`, 'a tarball': '' }

beforeAll(async () => {
  mkdirSync(PATH)
  for (const name of 'node git git-upload-pack sh basename dirname readlink sed uname'.split(' ')) {
    symlinkSync(Bun.which(name) as string, join(PATH, name))
  }
  const filter = (path: string) => !['.git', 'node_modules', 'dist'].includes(basename(path))
  cpSync(CHECKOUT, repository, { recursive: true, filter })
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.com']
  for (const args of [['init'], ['add', '.'], ['commit', '--no-gpg-sign', '--message=test']]) {
    await run([...git, ...args], { cwd: repository })
  }
  const tarball = await run(['npm', 'pack', '--silent', repository], { cwd: directory.path })
  sources['a tarball'] = join(directory.path, tarball.trim())
})
afterAll(directory.remove)

async function install(npm, source) {
  const program = npm === 'npm' ? realpathSync(Bun.which('npm') as string) : await tool(npm)
  const prefix = join(directory.path, `${npm} from ${source}`)
  const flags = ['--global', '--prefer-offline', '--no-audit', `--prefix=${prefix}`]
  await run([program, 'install', ...flags, sources[source]], { cwd: directory.path, env: { PATH } })
  return join(prefix, 'bin/stress-metrics')
}

test.concurrent.each([
  ['npm', 'a tarball'],
  ['npm', 'a git URL'],
  ['npm-10', 'a git URL'],
  ['npm-9', 'a git URL'],
])(
  'installed by %s from %s, the command runs the main job with no Bun on the machine',
  async (npm, source) => {
    using elsewhere = scratch()
    // Bun would load these from the working directory, unless told not to.
    elsewhere.write('.env', 'STRESS_METRICS_LOG_LEVEL=nonsense')
    elsewhere.write('bunfig.toml', 'preload = ["./missing.ts"]')
    const installed = { command: [await install(npm, source)], cwd: elsewhere.path, env: { PATH } }

    using node = await fixtureNode()
    node.add({ pod: 'web' })
    node.add({ pod: 'bystander' })
    await using api = await startApiServer()
    api.apply(stressChaos({ name: 'burn', targets: ['default/web/app'] }))
    await using daemon = await node.startDaemon([], installed)
    await using controller = await startServer(
      ['controller', '--kubeconfig', api.kubeconfig],
      installed,
    )
    const prometheus = await startPrometheus({
      targets: { daemon: [daemon.address], controller: [controller.address] },
      rules: [(await runBinary(['print-rules'], installed)).stdout],
    })
    try {
      expect(
        await prometheus.waitFor('chaos_mesh:stress_chaos:container_cpu_usage_seconds_total'),
      ).toMatchObject([{ labels: { name: 'burn', pod: 'web' }, value: 2 }])
      const doctor = await runBinary(['doctor', '--prometheus-url', prometheus.url], installed)
      expect(doctor).toMatchObject({ exitCode: 0 })
    } finally {
      await prometheus.stop()
    }

    // Signals and exit codes pass through the launcher.
    expect(await daemon.stop()).toBe(0)
    expect((await runBinary(['report', '--nonsense'], installed)).exitCode).toBe(2)
    for (const args of [['print-dashboard'], ['print-schema', 'report']]) {
      expect(await runBinary(args, installed)).toEqual(await runBinary(args))
    }
  },
  300_000,
)

test('without its optional Bun, the command says how to get it', async () => {
  using copy = scratch()
  const launcher = join(copy.path, 'stress-metrics/scripts/npm-launcher')
  cpSync(join(CHECKOUT, 'scripts/npm-launcher'), launcher)
  const { exitCode, stderr } = await runBinary(['--version'], { command: [launcher] })
  expect(exitCode).toBe(1)
  expect(stderr).toContain('without --omit=optional')
})

test('the npm package and the image use the pinned Bun', async () => {
  const pinned = packageJson.packageManager.replace('bun@', '')
  expect(new Set(Object.values(packageJson.optionalDependencies))).toEqual(new Set([pinned]))
  expect(await Bun.file(join(CHECKOUT, 'Dockerfile')).text()).toContain(`oven/bun:${pinned}-`)
})
