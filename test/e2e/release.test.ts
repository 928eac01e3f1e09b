import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { dependencies, version } from '../../package.json'
import { runMetrics } from '../../src/metrics/run-catalog.ts'
import { startApiServer } from '../support/api-server.ts'
import { runBinary, startServer } from '../support/binary.ts'
import { stressChaos } from '../support/chaos-fixtures.ts'
import { run } from '../support/process.ts'
import { scratch } from '../support/scratch.ts'
import { tool } from '../support/tools.ts'

const CHECKOUT = join(import.meta.dir, '../..')
const RELEASE = join(CHECKOUT, 'scripts/release')
const NAME = `stress-metrics-${version}`
const PLATFORMS = ['linux-amd64', 'linux-arm64', 'darwin-amd64', 'darwin-arm64']

test.each([
  [['--publish'], "Unknown option '--publish'"],
  [['--base-url', 'example.com/v1'], '--base-url must be an http or https URL'],
  [['--base-url', 'https://user:s3cret@example.com'], 'with no user'],
  [['--image', 'ghcr.io/Team/tool'], '--image must be REGISTRY/REPOSITORY'],
  [['--image', 'ghcr.io/team/tool:1.0'], '--image must be REGISTRY/REPOSITORY'],
  [['--output', '.'], 'holds something other than a release'],
  [['--output', 'notes.txt'], 'holds something other than a release'],
])('scripts/release %j is refused before any work', async (args, message) => {
  using directory = scratch()
  directory.write('notes.txt', 'mine')
  const child = Bun.spawnSync([RELEASE, ...args], { cwd: directory.path })
  expect([child.exitCode, `${child.stdout}`]).toEqual([2, ''])
  expect(`${child.stderr}`).toContain(message)
  expect(`${child.stderr}`).not.toContain('s3cret')
  expect(readdirSync(directory.path)).toEqual(['notes.txt'])
})

describe('a release', () => {
  const work = scratch()
  const output = join(work.path, 'a release')
  const text = (file) => Bun.file(join(output, file)).text()
  const unpacked = (platform, file) => join(work.path, `${NAME}-${platform}`, file)

  beforeAll(async () => {
    await Bun.write(join(output, 'stress-metrics-0.0.1.tgz'), '')
    await Bun.write(join(output, 'SHA256SUMS'), '0  stress-metrics-0.0.1.tgz\n')
    const flags = ['--base-url', 'https://example.com/v1/', '--image', 'example.com/team/tool']
    await run([RELEASE, '--output', 'a release', ...flags], {
      cwd: work.path,
      env: { STRESS_METRICS_CLUSTER_LABEL: 'leaked' },
    })
    for (const platform of PLATFORMS) {
      await run(['tar', '-xzf', join(output, `${NAME}-${platform}.tar.gz`)], { cwd: work.path })
    }
  }, 900_000)
  afterAll(() => work.remove())

  test('replaces the one before, and has a checksum for each file', async () => {
    const files = [
      ...PLATFORMS.map((platform) => `${NAME}-${platform}.tar.gz`),
      ...['cdx.json', 'dashboard.json', 'krew.yaml', 'rules.yaml', 'tgz'].map(
        (s) => `${NAME}.${s}`,
      ),
    ].sort()
    expect(readdirSync(output).sort()).toEqual(['SHA256SUMS', ...files])
    const checked = await run(['sha256sum', '--check', '--strict', 'SHA256SUMS'], { cwd: output })
    expect(checked).toBe(files.map((file) => `${file}: OK\n`).join(''))
  })

  test.each(['amd64', 'arm64'])(
    'runs on Linux %s, and made its rules and dashboard',
    async (arch) => {
      const emulator =
        arch === 'arm64' ? [await tool('qemu-aarch64'), '-L', await tool('glibc-arm64')] : []
      const command = [...emulator, unpacked(`linux-${arch}`, 'stress-metrics')]
      const print = async (argument) => (await runBinary([argument], { command })).stdout
      expect(await print('--version')).toContain(version)
      expect(await print('print-rules')).toBe(await text(`${NAME}.rules.yaml`))
      expect(await print('print-dashboard')).toBe(await text(`${NAME}.dashboard.json`))

      await using api = await startApiServer()
      api.apply(stressChaos())
      const args = ['controller', '--kinds', 'StressChaos', '--kubeconfig', api.kubeconfig]
      await using controller = await startServer(args, { command })
      await controller.ready({ timeoutMs: 120_000 })
      expect((await controller.scrape()).value(runMetrics.cpuCores.name)).toBe(0.5)
    },
    300_000,
  )

  test.each([
    ['amd64', 0x01000007],
    ['arm64', 0x0100000c],
  ])('has a Mach-O file for macOS %s, which is not run', async (arch, cpuType) => {
    const file = Buffer.from(await Bun.file(unpacked(`darwin-${arch}`, 'stress-metrics')).bytes())
    expect([file.readUInt32LE(0), file.readUInt32LE(4)]).toEqual([0xfeedfacf, cpuType])
    expect(file.includes('chaos_controller_manager_chaos_experiments_')).toBe(true)
  })

  test('names what it contains, alike in the SBOM and in the notices of each archive', async () => {
    const { components, metadata } = JSON.parse(await text(`${NAME}.cdx.json`))
    expect(metadata.component.version).toBe(version)
    const names = components.map(({ name, version }) => `${name} ${version}`)
    for (const name of ['hono', 'yaml', '@grpc/grpc-js']) {
      expect(names).toContain(`${name} ${dependencies[name]}`)
    }
    expect(names.filter((name) => /^(typescript|fast-check) /.test(name))).toEqual([])

    for (const platform of PLATFORMS) {
      const read = (file) => Bun.file(unpacked(platform, file)).text()
      expect(await read('LICENSE')).toBe(await Bun.file(join(CHECKOUT, 'LICENSE')).text())
      const notices = await read('THIRD_PARTY_NOTICES.txt')
      const titles = notices
        .matchAll(/^={80}\n(.+) \(.+\n={80}$/gm)
        .map(([, title]) => title.toLowerCase())
      expect([...titles]).toEqual(names)
      expect(notices).toContain(
        (await Bun.file(join(CHECKOUT, 'node_modules/hono/LICENSE')).text()).trim(),
      )
      expect(notices).toContain('GNU LIBRARY GENERAL PUBLIC LICENSE')
    }
  })

  test("has a chart that Helm renders, with the release's image", async () => {
    const [helm, chart] = [await tool('helm'), join(output, `${NAME}.tgz`)]
    const metadata = Bun.YAML.parse(await run([helm, 'show', 'chart', chart]))
    expect(metadata).toMatchObject({ version, appVersion: version })
    expect(await run([helm, 'template', chart])).toMatch(
      new RegExp(`image: "?example.com/team/tool:${version}`),
    )
  })

  test('has a krew manifest whose files are in its archives', async () => {
    const { spec } = Bun.YAML.parse(await text(`${NAME}.krew.yaml`))
    expect(spec.version).toBe(`v${version}`)
    expect(spec.platforms).toHaveLength(PLATFORMS.length)
    for (const { selector, uri, sha256, files } of spec.platforms) {
      const file = `${NAME}-${selector.matchLabels.os}-${selector.matchLabels.arch}.tar.gz`
      expect(uri).toBe(`https://example.com/v1/${file}`)
      expect(await text('SHA256SUMS')).toContain(`${sha256}  ${file}\n`)
      for (const { from } of files)
        expect(await Bun.file(join(work.path, from)).exists()).toBe(true)
    }
  })

  test('is installed by krew as a plugin of kubectl', async () => {
    using home = scratch()
    const env = { HOME: home.path, PATH: join(home.path, '.krew/bin') }
    // With both files given and its upgrade check off, krew calls nobody.
    const files = [
      `--manifest=${join(output, `${NAME}.krew.yaml`)}`,
      `--archive=${join(output, `${NAME}-linux-amd64.tar.gz`)}`,
    ]
    await run([await tool('krew'), 'install', ...files], {
      env: { ...env, KREW_ROOT: join(home.path, '.krew'), KREW_NO_UPGRADE_CHECK: '1' },
    })
    const options = { command: [await tool('kubectl')], env }
    const { stdout } = await runBinary(['stress-metrics', '--help'], options)
    expect(stdout).toContain('kubectl stress-metrics')
  })
})
