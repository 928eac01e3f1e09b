// The body of scripts/test, which has checked the arguments and entered the checkout.
import { availableParallelism, constants } from 'node:os'
import { relative } from 'node:path'
import { parseArgs } from 'node:util'
import { type Job, type JobResult, runJob, stopJobs } from './jobs.ts'
import { planFiles, planSuite } from './plan.ts'
import { schedule } from './scheduler.ts'

const { values: options, positionals: files } = parseArgs({
  allowPositionals: true,
  options: {
    cluster: { type: 'boolean', default: false },
    serial: { type: 'boolean', default: false },
    cores: { type: 'string', default: `${availableParallelism()}` },
    pattern: { type: 'string' },
  },
})

const startedAt = performance.now()
const results: JobResult[] = []
let interruption: NodeJS.Signals | undefined

/** Minutes and seconds since the start. */
function clock(): string {
  const seconds = Math.round((performance.now() - startedAt) / 1000)
  return `${Math.floor(seconds / 60)}:${`${seconds % 60}`.padStart(2, '0')}`
}

async function runAndPrint(job: Job): Promise<void> {
  if (!interruption) console.log(`-- ${clock()} started ${job.name}`)
  const result = await runJob(job)
  results.push(result)
  const { name, failed, seconds, cpuSeconds, output } = result
  const outcome = (interruption && 'interrupted') || (failed > 0 ? 'FAILED' : 'passed')
  const times = `${seconds.toFixed(1)} s (${cpuSeconds.toFixed(1)} s of CPU)`
  console.log(`== ${clock()} ${name}: ${outcome} in ${times}\n${output}`.trimEnd())
}

function interrupt(signal: NodeJS.Signals): void {
  if (interruption) return
  interruption = signal
  // The pause lets each job print its output and remove its files.
  stopJobs().then(() => setTimeout(process.exit, 200, 128 + constants.signals[signal]))
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(signal, interrupt)
// The reader has gone, as after `scripts/test | head`.
process.stdout.on('error', () => interrupt('SIGPIPE'))

const chosen = [...new Set(files.map((file) => relative('.', file)))]
const stages = chosen.length > 0 ? planFiles(chosen, options.pattern) : planSuite(options.cluster)
const cores = options.serial ? 0 : Number(options.cores)
await schedule(stages.preparation, cores, runAndPrint)
// After a failed build or download, the tests would run an old binary or fail one by one.
if (results.every(({ failed }) => failed === 0)) await schedule(stages.tests, cores, runAndPrint)

if (!interruption) {
  const total = (count: 'passed' | 'failed'): number =>
    results.reduce((sum, result) => sum + result[count], 0)
  for (const { name, failed } of results) if (failed > 0) console.log(`failed: ${name}`)
  console.log(`${total('passed')} passed, ${total('failed')} failed`)
  process.exitCode = total('failed') > 0 ? 1 : 0
}
