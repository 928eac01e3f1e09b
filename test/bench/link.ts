// Is `run` right over a bad link? A real API server, kubelet, daemon and stress-ng, behind a TCP
// relay that stalls or goes silent. Runs in scripts/sandbox.
import { busy, setReady } from '../cluster/rig/application.ts'
import { startCluster } from '../cluster/rig/cluster.ts'
import { installChart } from '../cluster/rig/release.ts'
import { API_ADDRESS } from '../cluster/rig/sandbox.ts'
import { startBinary } from '../support/binary.ts'
import { startRelay } from '../support/relay.ts'
import { scratch } from '../support/scratch.ts'
import { manifestOf, stressSpec } from '../support/simulated-cluster.ts'
import { waitFor } from '../support/wait.ts'
import { quantile } from './measure.ts'

/** Each has a pod of its own, and makes its runs one after another. */
const LANES = 3
const STRESS_SECONDS = 8
const UNREADY_SECONDS = 6
const CHECKS = [
  { name: 'ready', measure: 'unreadySeconds', max: 1 },
  { name: 'restarts', measure: 'restarts', max: 0 },
  { name: 'recovers', measure: 'recoverySeconds', max: '1m' },
]

/** Evenly spread between `min` and `max`, and the same for the same key. */
const seeded = (key: string, min: number, max: number) =>
  min + ((max - min) * Bun.hash.xxHash32(key)) / 2 ** 32

/** Each disturbs a run, and says whether its result is right. */
const SCENARIOS = {
  'healthy runs that pass over a link that stalls': {
    async disturb({ relay, seed, hasEnded }) {
      for (let stalls = 0; !hasEnded(); stalls++) {
        await Bun.sleep(seeded(`pause ${seed} ${stalls}`, 0.2, 10) * 1000)
        if (!hasEnded()) await relay.stall(seeded(`stall ${seed} ${stalls}`, 0.5, 5))
      }
    },
    isRight: (exitCode) => exitCode === 0,
  },
  'runs that exit with 3 when the link goes silent and the pod fails': {
    async disturb({ relay, seed, injected, setPodReady }) {
      await injected()
      await Bun.sleep(seeded(`silence ${seed}`, 0, STRESS_SECONDS + 4) * 1000)
      relay.silence()
      await setPodReady(false)
      await Bun.sleep(UNREADY_SECONDS * 1000)
      await setPodReady(true)
    },
    // Exit code 3 for missing data would be luck, so the check on readiness must have failed.
    isRight: (exitCode, report) => exitCode === 3 && report.checks[0].outcome === 'failed',
  },
}

export async function benchmarkLink(stallingRuns = 30, silentRuns = 10) {
  await using cleanup = new AsyncDisposableStack()
  const files = cleanup.adopt(scratch(), ({ remove }) => remove())
  const cluster = cleanup.adopt(await startCluster({ controllers: true }), ({ stop }) => stop())
  await cluster.startChaosController()
  const containers = [{ command: busy(0.1), cpuCores: 1 }]
  const [, ...pods] = await Promise.all([
    installChart(cluster, { controller: { replicas: 0 } }),
    ...Array.from({ length: LANES }, (_, lane) => `web-${lane}`).map((name) =>
      cluster.createPod({ name, namespace: 'shop', labels: { name }, probed: true, containers }),
    ),
  ])
  const checks = files.write('checks.json', JSON.stringify({ checks: CHECKS }))
  const access = await Bun.file(cluster.api.kubeconfig).text()

  async function isReady({ target }) {
    const { status } = await cluster.api.get(`/api/v1/namespaces/shop/pods/${target.pod}`)
    return status.conditions.some(({ type, status }) => type === 'Ready' && status === 'True')
  }

  async function runOnce(scenario: string, seed: number, pod) {
    await waitFor('the pod to be ready', () => isReady(pod))
    using relay = await startRelay(443, API_ADDRESS)
    const name = `burn-${seed}`
    const spec = stressSpec({
      selector: { labelSelectors: { name: pod.target.pod } },
      stressors: { cpu: { workers: 1, load: 20 } },
      duration: `${STRESS_SECONDS}s`,
    })
    const startedAt = Date.now() / 1000
    const run = startBinary(['run', '-', '-n', 'shop', '-o', 'json', '--checks', checks], {
      env: { KUBECONFIG: files.write(name, access.replace(cluster.api.url, relay.url)) },
      stdin: JSON.stringify(manifestOf('StressChaos', spec, { name })),
    })
    let hasEnded = false
    const disturbing = SCENARIOS[scenario].disturb({
      ...{ relay, seed, hasEnded: () => hasEnded },
      injected: () => run.says('injected 1 of 1'),
      setPodReady: (ready) => setReady(cluster.runtime, pod.target, ready),
    })
    const { exitCode, endedAt, stdout, stderr, json } = await run.ended
    hasEnded = true
    await disturbing
    const isRight = stdout !== '' && SCENARIOS[scenario].isRight(exitCode, json())
    if (!isRight) console.error(`Seed ${seed} exited with ${exitCode}:\n${stderr}${stdout}`)
    return { scenario, seed, isRight, seconds: endedAt - startedAt }
  }

  const queue = Object.keys(SCENARIOS)
    .flatMap((scenario, index) => Array([stallingRuns, silentRuns][index]).fill(scenario))
    .map((scenario, index) => ({ scenario, seed: index + 1 }))
    .values()
  const results = []
  await Promise.all(
    pods.map(async (pod) => {
      for (const { scenario, seed } of queue) results.push(await runOnce(scenario, seed, pod))
    }),
  )
  return [...Map.groupBy(results, ({ scenario }) => scenario)].map(([scenario, runs]) => ({
    scenario,
    runs: runs.length,
    right: runs.filter(({ isRight }) => isRight).length,
    wrongSeeds: runs.flatMap(({ isRight, seed }) => (isRight ? [] : seed)).join(),
    slowestSeconds: quantile(
      runs.map(({ seconds }) => seconds),
      1,
    ),
  }))
}
