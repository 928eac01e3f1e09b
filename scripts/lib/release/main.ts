import { chmod, cp, mkdir, mkdtemp, readdir, rename, rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { parseDocument } from 'yaml'
import { messageOf } from '../../../src/support/errors.ts'
import { run } from '../../../test/support/process.ts'
import { scratch } from '../../../test/support/scratch.ts'
import { tool } from '../../../test/support/tools.ts'
import { PLATFORMS, writeArchive } from './archives.ts'
import { bundledDependencies } from './dependencies.ts'
import { renderKrewManifest } from './krew.ts'
import { renderNotices } from './notices.ts'
import { type Image, type ReleaseOptions, readOptions, SUMS_FILE, USAGE } from './options.ts'
import { CHECKOUT, name, version } from './project.ts'
import { renderSbom } from './sbom.ts'

async function sha256Of(path: string): Promise<string> {
  return Bun.SHA256.hash(await Bun.file(path).bytes(), 'hex')
}

/** Empty outside a git checkout. */
async function describeRevision(): Promise<string> {
  if (!Bun.which('git')) return ''
  const describe = ['git', 'describe', '--always', '--dirty', '--exclude=*']
  return (await run(describe, { cwd: CHECKOUT, mayFail: true })).trim()
}

/** With no STRESS_METRICS_ variable of the caller's, which would change what is printed. */
function print(command: string): Promise<string> {
  const bun = [process.execPath, '--no-env-file']
  return run(['env', '-i', ...bun, 'src/main.ts', command], { cwd: CHECKOUT })
}

async function packageChart(directory: string, image: Image | undefined): Promise<void> {
  using copy = scratch()
  await cp(join(CHECKOUT, 'charts', name), copy.path, { recursive: true })
  if (image) {
    const file = Bun.file(join(copy.path, 'values.yaml'))
    const values = parseDocument(await file.text())
    values.setIn(['image', 'registry'], image.registry)
    values.setIn(['image', 'repository'], image.repository)
    await file.write(values.toString({ lineWidth: 0 }))
  }
  const versions = ['--version', version, '--app-version', version]
  await run([await tool('helm'), 'package', copy.path, ...versions, '--destination', directory])
}

async function writeFiles(directory: string, { baseUrl, image }: ReleaseOptions): Promise<void> {
  const write = (suffix: string, text: string): Promise<number> =>
    Bun.write(join(directory, `${name}-${version}.${suffix}`), text)

  const dependencies = await bundledDependencies()
  await write('cdx.json', renderSbom(dependencies))
  await write('rules.yaml', await print('print-rules'))
  await write('dashboard.json', await print('print-dashboard'))
  await packageChart(directory, image)

  const contents = {
    notices: await renderNotices(dependencies),
    revision: await describeRevision(),
  }
  const archives = []
  for (const platform of PLATFORMS) {
    console.error(`Building for ${platform.os} on ${platform.arch}`)
    const archive = await writeArchive(directory, platform, contents)
    archives.push({ ...archive, sha256: await sha256Of(join(directory, archive.file)) })
  }
  if (baseUrl) await write('krew.yaml', renderKrewManifest(archives, baseUrl))
  else console.error('No krew manifest is written without --base-url')

  let sums = ''
  for (const file of (await readdir(directory)).sort()) {
    sums += `${await sha256Of(join(directory, file))}  ${file}\n`
  }
  await Bun.write(join(directory, SUMS_FILE), sums)
}

/** The output is whole or as it was: a failure leaves no half of a release. */
async function release(options: ReleaseOptions): Promise<void> {
  const { output } = options
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    throw new Error(
      'a release is made on Linux x64, the only place where that build is compiled ahead of time',
    )
  }
  await mkdir(dirname(output), { recursive: true })
  const partial = await mkdtemp(`${output}.partial-`)
  try {
    await writeFiles(partial, options)
    await chmod(partial, 0o755)
    await rm(output, { recursive: true, force: true })
    await rename(partial, output)
  } finally {
    await rm(partial, { recursive: true, force: true })
  }
  for (const file of (await readdir(output)).sort()) console.log(join(output, file))
}

let options: ReleaseOptions | undefined
try {
  options = readOptions(Bun.argv.slice(2))
  if (options.help) console.log(USAGE)
  else await release(options)
} catch (error) {
  console.error(`error: ${messageOf(error)}`)
  process.exitCode = options ? 1 : 2
}
