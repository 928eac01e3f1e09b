// Each scenario happens once, and is judged twice: live by `run`, and by `report` from a real
// Prometheus that scrapes the real controller. Both must give what the scenario expects.
import { afterAll, beforeAll, expect, test } from 'bun:test'
import { startServer } from '../support/binary.ts'
import { startPrometheus } from '../support/prometheus.ts'
import {
  manifestOf,
  serialStep,
  simulateCluster,
  stressSpec,
  stressStep,
  workflowOf,
} from '../support/simulated-cluster.ts'
import { waitFor } from '../support/wait.ts'

const BASELINE_SECONDS = 8
const CPU = { cpu: { workers: 1, load: 50 } }
const MEMORY = { memory: { workers: 1, size: '64MiB' } }
const CHECKS = {
  ready: { measure: 'unreadySeconds', max: 6 },
  restarts: { measure: 'restarts', max: 0 },
  recovers: { measure: 'recoverySeconds', max: 6 },
}
const UNHARMED = { ready: 'passed', restarts: 'passed', recovers: 'passed' }

const unreadyFor = (seconds) => async (pod) => {
  cluster.setReady(pod, false)
  await Bun.sleep(seconds * 1000)
  cluster.setReady(pod, true)
}

/**
 * A scenario's name is that of its experiment and its pod. `harm` comes 4 s into the stress of 14 s,
 * or into the last of the `steps`. It is judged by the checks that it expects an outcome of.
 * `inRun` is what `run` must give where that differs from `report`.
 */
const SCENARIOS = [
  { name: 'healthy-cpu', expected: { exitCode: 0, verdict: 'delivered', checks: UNHARMED } },
  {
    name: 'healthy-memory',
    stressors: MEMORY,
    expected: { exitCode: 0, verdict: 'delivered', checks: UNHARMED },
  },
  {
    name: 'never-runs',
    faults: { neverRuns: true },
    expected: { exitCode: 3, verdict: 'no-effect', checks: { ready: 'passed' } },
  },
  {
    name: 'dies-early',
    faults: { diesAfterSeconds: 4 },
    expected: { exitCode: 3, verdict: 'lost', checks: { ready: 'passed' } },
  },
  {
    name: 'left-running',
    faults: { wrapperKilledAfterSeconds: 2 },
    expected: { exitCode: 3, verdict: 'left-running', checks: { ready: 'passed' } },
    // `run` answers for its own clean-up.
    inRun: { exitCode: 1 },
  },
  {
    name: 'briefly-unready',
    harm: unreadyFor(3),
    expected: { exitCode: 0, verdict: 'delivered', checks: UNHARMED },
  },
  {
    name: 'long-unready',
    harm: unreadyFor(12),
    expected: { exitCode: 3, verdict: 'delivered', checks: { ...UNHARMED, ready: 'failed' } },
  },
  {
    name: 'restarts',
    harm: (pod) => cluster.restartContainer(pod),
    expected: { exitCode: 3, verdict: 'lost', checks: { ready: 'passed', restarts: 'failed' } },
  },
  {
    name: 'oom-killed',
    stressors: MEMORY,
    harm: (pod) => cluster.restartContainer(pod, { oomKilled: true }),
    expected: { exitCode: 3, verdict: 'oom-killed', checks: { restarts: 'failed' } },
  },
  {
    name: 'pod-deleted',
    harm: (pod) => cluster.deletePod(pod),
    expected: { exitCode: 3, verdict: 'lost', checks: { ready: 'failed', recovers: 'failed' } },
  },
  {
    name: 'nothing-selected',
    app: 'misspelt',
    expected: { exitCode: 3, verdict: 'not-injected', checks: { ready: 'no-data' } },
  },
  {
    name: 'injected-late',
    faults: { injectsLateSeconds: 9 },
    expected: { exitCode: 3, verdict: 'partial', checks: UNHARMED },
  },
  {
    name: 'only-the-oom-kill-accepted',
    stressors: { ...CPU, ...MEMORY },
    faults: { neverRuns: 'cpu' },
    harm: (pod) => cluster.oomKillStressor(pod),
    args: ['--accept', 'delivered,capped,oom-killed'],
    expected: { exitCode: 3, verdict: 'oom-killed', checks: { restarts: 'passed' } },
  },
  {
    name: 'second-step-harms',
    steps: ['gentle', 'harsh'],
    stressors: MEMORY,
    harm: (pod) => cluster.restartContainer(pod, { oomKilled: true }),
    expected: {
      ...{ exitCode: 3, verdict: 'oom-killed', checks: { restarts: 'failed' } },
      runs: [
        { verdict: 'delivered', checks: { restarts: 'passed' } },
        { verdict: 'oom-killed', checks: { restarts: 'failed' } },
      ],
    },
  },
]

let cluster: Awaited<ReturnType<typeof simulateCluster>>
let controller: Awaited<ReturnType<typeof startServer>>
let prometheus: Awaited<ReturnType<typeof startPrometheus>>

/** Waits until Prometheus has scraped both the controller and the daemon after this time. */
const scrapedAfter = (time) => prometheus.waitFor(`count(timestamp(up) > ${time} and up == 1) == 2`)

beforeAll(async () => {
  const faults = ({ metadata }) => SCENARIOS.find(({ name }) => name === metadata.name)?.faults
  cluster = await simulateCluster({ podsEach: 0, faults })
  const [node] = cluster.nodes
  for (const { name } of SCENARIOS) cluster.addPod(node, name, { app: name })
  controller = await startServer(['controller', '--kubeconfig', cluster.api.kubeconfig])
  await controller.ready()
  prometheus = await startPrometheus({
    targets: { controller: [controller.address], daemon: [`127.0.0.1:${node.port}`] },
  })
  await scrapedAfter(0)
}, 120_000)

afterAll(() =>
  Promise.all([prometheus, controller, cluster].map((one) => one?.[Symbol.asyncDispose]())),
)

function manifestFor({ name, app = name, stressors = CPU, steps }) {
  const fields = { stressors, selector: { labelSelectors: { app } } }
  if (!steps) return manifestOf('StressChaos', stressSpec({ ...fields, duration: '14s' }), { name })
  const templates = steps.map((step) => stressStep(step, '8s', fields))
  return { ...workflowOf(serialStep('entry', steps), ...templates), metadata: { name } }
}

async function doHarm({ name, steps = [name], harm }) {
  if (!harm) return
  const { stressors } = await cluster.mesh.experiment(steps.at(-1))
  await waitFor('the stressor', () => stressors[0])
  await Bun.sleep(4000)
  await harm(name)
}

const judgementOf = ({ verdict, checks, runs }) => ({
  verdict,
  checks: Object.fromEntries(checks.map(({ name, outcome }) => [name, outcome])),
  runs: runs?.map(judgementOf),
})

const resultOf = ({ exitCode, json }) => ({ exitCode, ...judgementOf(json()) })

test.concurrent.each(SCENARIOS)(
  'run and report agree on $name',
  async (scenario) => {
    const { name, args = [], expected, inRun } = scenario
    const checks = Object.keys(expected.checks).map((name) => ({ name, ...CHECKS[name] }))
    const checksFile = cluster.api.directory.write(`${name}.json`, JSON.stringify({ checks }))
    const flags = [`--baseline=${BASELINE_SECONDS}s`, '--checks', checksFile, ...args]

    const [run] = await Promise.all([
      cluster.run(manifestFor(scenario), flags).ended,
      doHarm(scenario),
    ])
    // `run` may conclude early, but `report` needs the whole window after the stress.
    await scrapedAfter(run.endedAt + BASELINE_SECONDS)
    const source = ['--prometheus-url', prometheus.url]
    const report = await cluster.start(['report', `default/${name}`, ...source, ...flags]).ended

    const messages = [run, report].flatMap(({ json }) => json().findings.map((one) => one.message))
    expect({ run: resultOf(run), report: resultOf(report) }, messages.join('\n')).toEqual({
      run: { ...expected, ...inRun },
      report: expected,
    })
  },
  150_000,
)
