// `run` with the real chart's daemon behind TLS and a token, real stress-ng, and the rig's Chaos Mesh.
import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { join } from 'node:path'
import { parseAllDocuments, stringify } from 'yaml'
import { runBinary, startBinary } from '../support/binary.ts'
import { createAuthority } from '../support/certificates.ts'
import { scratch } from '../support/scratch.ts'
import { manifestOf, serialWorkflow, stressSpec } from '../support/simulated-cluster.ts'
import { busy, setReady, witnessApplication } from './rig/application.ts'
import type { ChaosController } from './rig/chaos/controller.ts'
import { type Cluster, startCluster } from './rig/cluster.ts'
import { expectNear, expectWithinTenPercent } from './rig/expect-near.ts'
import { installChart, type Release } from './rig/release.ts'

const SERVER_NAME = 'metrics.example'
const PODS = {
  busy: { containers: [{ command: busy(0.4), cpuCores: 1, memoryBytes: 256 * 2 ** 20 }] },
  absent: { containers: [{ command: busy(0.2), cpuCores: 0.2 }] },
  stopped: { probed: true },
  ...{ steps: {}, interrupted: {}, failing: {}, restarted: {} },
}

const files = scratch()
const pods = {}
let cluster: Cluster
let mesh: ChaosController
let release: Release
let kubeconfig: string

async function createSecrets(api) {
  const authority = createAuthority(files.path)
  const { cert, key } = authority.issue('daemon', { hosts: [SERVER_NAME] })
  await api.createNamespace('stress-metrics')
  const secret = (name, stringData) =>
    api.apply({
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: { namespace: 'stress-metrics', name },
      stringData,
    })
  await secret('metrics-tls', { 'ca.crt': authority.cert, 'tls.crt': cert, 'tls.key': key })
  await secret('metrics-token', { token: crypto.randomUUID() })
}

/** A user with the roles of docs/run.md, and nothing else. */
async function documentedUser(api) {
  const page = await Bun.file(join(import.meta.dir, '../../docs/run.md')).text()
  for (const document of parseAllDocuments(/## Permissions.*?```yaml\n(.*?)```/s.exec(page)[1])) {
    await api.apply(document.toJS())
  }
  return api.kubeconfigFor('shop', 'ci')
}

beforeAll(async () => {
  cluster = await startCluster({ controllers: true })
  const faults = ({ metadata }) => ({ neverRuns: metadata.name.startsWith('absent') })
  mesh = await cluster.startChaosController({ faults })
  await createSecrets(cluster.api)
  const installing = installChart(cluster, {
    controller: { replicas: 0 },
    tls: { secretName: 'metrics-tls', serverName: SERVER_NAME },
    bearerToken: { secretName: 'metrics-token' },
  })
  const starting = Object.entries(PODS).map(async ([name, options]) => {
    pods[name] = await cluster.createPod({
      name,
      namespace: 'shop',
      labels: { app: name },
      ...options,
    })
  })
  ;[release] = await Promise.all([installing, ...starting])
  kubeconfig = await documentedUser(cluster.api)
}, 600_000)

afterAll(async () => {
  await cluster?.stop()
  files.remove()
})

const selecting = (app) => ({ selector: { labelSelectors: { app } } })
const burn = (app, duration, stressors = { cpu: { workers: 1, load: 10 } }, name = app) =>
  manifestOf('StressChaos', stressSpec({ ...selecting(app), duration, stressors }), { name })

function run(manifest, args = [], env = { KUBECONFIG: kubeconfig }) {
  const file = files.write(`${manifest.metadata.name}.yaml`, stringify(manifest))
  return startBinary(['run', file, '-n', 'shop', '-o', 'json', ...args], { env })
}

/** By the API server, and by the rig's own look at the processes. */
async function expectNothingLeft(name) {
  const { stressors, ...experiment } = await mesh.experiment(name)
  const { items } = await cluster.api.get('/apis/chaos-mesh.org/v1alpha1/stresschaos')
  expect(items.map(({ metadata }) => metadata.uid)).not.toContain(experiment.uid)
  expect((await stressors[0].cpu.usage()).running).toBe(false)
}

describe('with no Prometheus and no controller, as the documented user', () => {
  // Alone: stress-ng gives less than its load when it must wait for a core.
  test('10 s on a busy application is judged rightly, within 15 s of its recovery', async () => {
    const application = await witnessApplication(cluster.runtime, pods.busy.target)
    const stressors = { cpu: { workers: 1, load: 30 }, memory: { workers: 1, size: '64MiB' } }
    const { exitCode, json, endedAt } = await run(burn('busy', '10s', stressors)).ended
    const [{ cpu, memory }] = (await mesh.experiment('busy')).stressors
    const truth = await cpu.usage()
    const span = { start: truth.readings[0].time, end: truth.readings.at(-1).time }
    const [target] = json().targets
    expect([target.verdict, target.cpu.basis, exitCode], target.reason).toEqual([
      'delivered',
      'stressor',
      0,
    ])
    expectWithinTenPercent('the CPU stressor', target.cpu.delivered, truth.cores)
    expectWithinTenPercent(
      'the memory stressor',
      target.memory.delivered,
      (await memory.usage()).peakBytes,
    )
    expectWithinTenPercent(
      'the application',
      target.cpu.application.during,
      (await application(span)).cores,
    )
    expectNear('seconds from the recovery to the exit', endedAt - span.end, 10, 5)
    await expectNothingLeft('busy')
  })

  test.concurrent('a stressor that never ran is no pass, though the application is at its limit', async () => {
    const { exitCode, json } = await run(burn('absent', '10s')).ended
    expect([json().verdict, exitCode]).toEqual(['no-effect', 3])
  })

  test.concurrent('a Workflow of two steps is one report', async () => {
    const workflow = serialWorkflow(
      [
        ['low', 10, '10s'],
        ['high', 20, '10s'],
      ],
      selecting('steps'),
    )
    const { exitCode, json } = await run(workflow, ['--baseline=5s']).ended
    expect(json().steps).toMatchObject([
      { step: 'low', verdict: 'delivered' },
      { step: 'high', verdict: 'delivered' },
    ])
    for (const [index, step] of ['low', 'high'].entries()) {
      const truth = await (await mesh.experiment(step)).stressors[0].cpu.usage()
      expectNear(`step ${step}`, json().runs[index].targets[0].cpu.delivered, truth.cores, 0.02)
    }
    expect(exitCode).toBe(0)
    expect((await cluster.api.get('/apis/chaos-mesh.org/v1alpha1/workflows')).items).toEqual([])
  })

  test.concurrent('Ctrl-C ends the stress, and reports what there is', async () => {
    const running = run(burn('interrupted', '1h'), [
      '--baseline=2s',
      '--',
      'sh',
      '-c',
      'sleep 5; echo halfway; sleep 999',
    ])
    await running.says('halfway')
    running.kill('SIGINT')
    const { exitCode, json } = await running.ended
    expect(json().targets[0].cpu.delivered).toBeGreaterThan(0.05)
    expect(json().checks.map(({ outcome }) => outcome)).toEqual(['failed', 'failed'])
    expect(exitCode).toBe(1)
    await expectNothingLeft('interrupted')
  })

  test.concurrent('--stop-on-failure ends it when the pod has been unready for too long', async () => {
    const checks = files.write(
      'ready.yaml',
      'checks: [{name: ready, measure: unreadySeconds, max: 2}]',
    )
    const running = run(burn('stopped', '1h'), [
      '--checks',
      checks,
      '--stop-on-failure',
      '--baseline=2s',
    ])
    await running.says('injected 1 of 1')
    await setReady(cluster.runtime, pods.stopped.target, false)
    const { exitCode, json } = await running.ended
    expect(json().checks[0]).toMatchObject({ name: 'ready', outcome: 'failed' })
    expect(exitCode).toBe(3)
    await expectNothingLeft('stopped')
  })

  test.concurrent('a failing command fails the run, and ends an experiment with no duration', async () => {
    const { exitCode, json } = await run(burn('failing'), [
      '--baseline=5s',
      '--',
      'sh',
      '-c',
      'sleep 8; exit 7',
    ]).ended
    expect(json().checks).toMatchObject([{ outcome: 'failed' }])
    expect(json().findings).toMatchObject([{ code: 'command-failed', facts: { exitCode: 7 } }])
    expect([json().verdict, exitCode]).toEqual(['delivered', 3])
    await expectNothingLeft('failing')
  })

  test.concurrent('a refused manifest, and a user with no role, create nothing', async () => {
    const refused = await run(burn('busy', '5s', undefined, 'Not_A_Name')).ended
    expect(refused.stderr).toMatch(/refused the StressChaos: .*metadata.name: Invalid value/)
    const env = { KUBECONFIG: await cluster.api.kubeconfigFor('shop', 'nobody') }
    const forbidden = await run(burn('busy', '5s', undefined, 'forbidden'), [], env).ended
    expect(forbidden.stderr).toContain(
      'you lack these permissions: create, delete, list, watch on stresschaos in shop',
    )
    expect([refused.exitCode, forbidden.exitCode]).toEqual([1, 1])
  })
})

test("the stressor's totals cover the replacement of the daemon's pod", async () => {
  const running = run(burn('restarted', undefined, { cpu: { workers: 1, load: 30 } }), [
    ...[
      '--baseline=3s',
      '--',
      'sh',
      '-c',
      `until [ -e ${files.path}/restarted ]; do sleep 1; done; sleep 3`,
    ],
  ])
  await running.says('injected 1 of 1')
  const before = await release.pod('daemon')
  await release.restartDaemon()
  expect((await release.pod('daemon')).metadata.uid).not.toBe(before.metadata.uid)
  files.write('restarted', '')
  const { exitCode, json, stderr } = await running.ended
  const truth = await (await mesh.experiment('restarted')).stressors[0].cpu.usage()
  // The new pod can be up before a sample is missed, and then nothing is logged.
  expect(stderr.includes('samples are coming again')).toBe(stderr.includes('level=warn'))
  expectWithinTenPercent('the stressor', json().targets[0].cpu.delivered, truth.cores)
  expect([json().verdict, exitCode]).toEqual(['delivered', 0])
})

test('run and report agree on the same experiments, and on a check that queries Prometheus', async () => {
  // A second release, so the node has two daemons.
  const values = { prometheus: { create: true, experimentMetrics: { enabled: true } } }
  const second = await installChart(cluster, values, {
    name: 'stress-metrics-2',
    namespace: 'monitoring',
  })
  await (await second.prometheus()).waitFor('count(up == 1) == 2', undefined, 120_000)
  const query = 'max(chaos_daemon_container_memory_working_set_bytes{pod="busy"})'
  const checks = files.write(
    'query.yaml',
    stringify({ checks: [{ name: 'small', query, max: 2 ** 30 }] }),
  )
  const flags = ['--checks', checks, '--prometheus-service=monitoring/stress-metrics-2-prometheus']
  const env = { KUBECONFIG: cluster.api.kubeconfig }
  const summary = ({ verdict, targets: [{ cpu }], checks }) => [
    verdict,
    cpu.basis,
    cpu.delivered.toFixed(2),
    checks[0].outcome,
  ]

  const cases = [
    ['busy', 'delivered'],
    ['absent', 'no-effect'],
  ].map(async ([app, verdict]) => {
    const name = `${app}-again`
    const ran = await run(burn(app, '10s', { cpu: { workers: 1, load: 30 } }, name), flags, env)
      .ended
    const reported = await runBinary(
      ['report', `shop/${name}`, '-o', 'json', '--wait', '--baseline=10s', ...flags],
      { env },
    )
    expect(ran.json().verdict).toBe(verdict)
    expect(summary(JSON.parse(reported.stdout || reported.stderr))).toEqual(summary(ran.json()))
    expect(reported.exitCode).toBe(ran.exitCode)
  })
  await Promise.all(cases)
})
