/** Measures the compiled `run` on stand-in nodes. Run `scripts/build` first. */
import { burn, serialWorkflow, simulateCluster } from '../support/simulated-cluster.ts'
import { cpuMs, memoryMiB, round } from './measure.ts'

/** A process's figures go with it, so they are read until the last moment. */
async function measureToEnd(run) {
  const residents: number[] = []
  let [peak, cpu] = [0, 0]
  const timer = setInterval(() => {
    try {
      peak = memoryMiB(run.pid, 'VmHWM') || peak
      residents.push(memoryMiB(run.pid) || peak)
      cpu = cpuMs([run.pid])
    } catch {
      // It has exited.
    }
  }, 20)
  const ended = await run.ended.finally(() => clearInterval(timer))
  return { ...ended, residents, peak, cpu }
}

async function measureSteps(count: number) {
  await using cluster = await simulateCluster()
  const steps = Array.from({ length: count }, (_, index) => [`step-${index}`, 50, '1s'])
  const startedAt = Date.now() / 1000
  const { json, endedAt, peak, cpu } = await measureToEnd(cluster.run(serialWorkflow(steps)))

  const { runs } = json()
  if (runs.length !== count) throw new Error(`the report has ${runs.length} of ${count} steps`)
  return {
    steps: count,
    delivered: runs.filter(({ verdict }) => verdict === 'delivered').length,
    seconds: round(endedAt - startedAt),
    cpuSeconds: round(cpu / 1000),
    peakMiB: round(peak),
    requests: cluster.api.requests.length,
  }
}

export async function benchmarkSteps() {
  return [await measureSteps(20), await measureSteps(200)]
}

export async function benchmarkLive({ nodes = 50, podsEach = 10, seconds = 90 } = {}) {
  await using cluster = await simulateCluster({ nodes, podsEach })
  const stressors = { cpu: { workers: 1, load: 50 }, memory: { workers: 1, size: '128MiB' } }
  const startedAt = Date.now() / 1000
  const run = cluster.run(burn({ duration: `${seconds}s`, stressors }), ['--baseline=10s'])

  const { json, endedAt, residents, peak, cpu } = await measureToEnd(run)

  const delivered = json().targets.filter(({ verdict }) => verdict === 'delivered').length
  if (delivered !== nodes * podsEach) throw new Error(`only ${delivered} targets were delivered`)
  const elapsed = endedAt - startedAt
  const at = (share: number) => round(residents[Math.floor(residents.length * share)])
  return {
    targets: delivered,
    nodes,
    seconds,
    scrapesPerNodeSecond: round(cluster.nodes.at(-1).asked.length / elapsed),
    cores: round(cpu / 1000 / elapsed),
    secondsAfterRecovery: round(endedAt - Date.parse(json().injection.end) / 1000),
    residentMiB: { halfway: at(0.5), late: at(0.85), peak: round(peak) },
  }
}
