import { cpus, release, totalmem } from 'node:os'
import { parseArgs } from 'node:util'
import { BINARY } from '../support/binary.ts'
import { run } from '../support/process.ts'
import { tool } from '../support/tools.ts'
import { barsOf } from './bars.ts'
import { PARTS } from './parts.ts'

const JSON_FILE = 'dist/bench.json'
const DEFAULT_PARTS = ['node', 'watch', 'detail', 'scale', 'controller', 'report', 'live', 'steps']

const USAGE = `usage: scripts/bench [--json] [PART...]

${Object.entries(PARTS)
  .map(
    ([name, { about, minutes, needsRoot }]) =>
      `  ${name.padEnd(11)} ${about} (${minutes} min${needsRoot ? ', root' : ''})`,
  )
  .join('\n')}

The default is ${DEFAULT_PARTS.join(' ')}. Prints tables, or JSON with --json, and writes
${JSON_FILE} either way. The exit code is 3 if a bar is missed.`

function refuse(problem: string): never {
  console.error(`error: ${problem}. See scripts/bench --help.`)
  process.exit(2)
}

/** This same program measures the part there, and prints only its figures. */
async function inSandbox(part: string) {
  const child = Bun.spawn(['scripts/sandbox', 'bun', import.meta.path, `--only=${part}`], {
    stderr: 'inherit',
  })
  const output = await child.stdout.text()
  if (output === '') throw new Error(`${part} ended with code ${await child.exited} and no figures`)
  return JSON.parse(output)
}

async function describeMachine(withNode: boolean) {
  const versionOf = async (program) => (await run([program, '--version'])).trim()
  return {
    cpu: `${cpus().length} × ${cpus()[0].model}`,
    memoryGiB: Math.round(totalmem() / 2 ** 30),
    kernel: release(),
    binary: await versionOf(BINARY),
    ...(withNode && {
      containerd: await versionOf(await tool('containerd')),
      kubelet: await versionOf(await tool('kubelet')),
    }),
  }
}

function printTables({ node, ...others }, bars) {
  for (const [name, figures] of Object.entries(others)) {
    console.log(`${name}:`)
    if (Array.isArray(figures)) console.table(figures)
    else console.log(figures)
  }
  if (node) {
    const rows = node.contenders.map((row) => ({
      '220 containers': row.name,
      'CPU ms': row.cpuMs,
      'ms a second at rest': row.watchCpuMs ?? '',
      'p50 ms': row.latencyMs.p50,
      'p99 ms': row.latencyMs.p99,
      'sample age ms': row.sampleAgeMs ?? 'read on request',
      'resident MiB': row.residentMiB?.median ?? '',
      series: row.series ?? '',
    }))
    console.table(rows)
  }
  if (bars.length > 0) console.table(bars)
}

const { values, positionals } = parseArgs({ strict: false })
if (values.help) {
  console.log(USAGE)
  process.exit(0)
}
if (values.only) {
  console.log(JSON.stringify(await PARTS[values.only].measure()))
  process.exit(0)
}
const parts = positionals.length > 0 ? positionals : DEFAULT_PARTS
for (const name of Object.keys(values)) if (name !== 'json') refuse(`unknown flag --${name}`)
for (const part of parts) if (!Object.hasOwn(PARTS, part)) refuse(`unknown part ${part}`)
const onNode = parts.filter((part) => PARTS[part].needsRoot)
if (onNode.length > 0 && process.getuid() !== 0) refuse(`${onNode.join(', ')} needs root`)

await run(['scripts/build'])
// The sandbox has no network, so its tools are fetched first.
await run(['scripts/tools', onNode.length > 0 ? '--cluster' : 'prometheus'], {
  timeoutMs: 3_600_000,
})

const results = { machine: await describeMachine(onNode.length > 0) }
for (const part of parts) {
  console.error(`Measuring ${PARTS[part].about}`)
  results[part] = await (PARTS[part].needsRoot ? inSandbox(part) : PARTS[part].measure())
}
const bars = barsOf(results)
const json = JSON.stringify({ ...results, bars }, null, 2)
await Bun.write(JSON_FILE, `${json}\n`)
if (values.json) console.log(json)
else printTables(results, bars)
const hasFailed = Object.values(results).some(({ passed }) => passed === false)
process.exitCode = hasFailed || bars.some(({ met }) => met === 'neither') ? 3 : 0
