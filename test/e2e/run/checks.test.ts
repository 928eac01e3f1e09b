// Queries and alerts in `run` and `watch`, on a real Prometheus that scrapes a stand-in application.
import { expect, test } from 'bun:test'
import { blockingCodes, failed, findingsWith, summaryOf } from '../../support/checks.ts'
import { startPrometheus } from '../../support/prometheus.ts'
import {
  burn,
  serialStep,
  simulateCluster,
  stressStep,
  workflowOf,
} from '../../support/simulated-cluster.ts'

const checksFile = (cluster, check) =>
  cluster.api.directory.write('checks.yaml', JSON.stringify({ checks: [{ name: 'a', ...check }] }))

/** Resolves once the gauge `throughput` has been scraped a few times. */
async function monitor(throughput, options = {}) {
  const fetch = () =>
    new Response(`throughput ${throughput()}\n`, { headers: { 'content-type': 'text/plain' } })
  const application = Bun.serve({ hostname: '127.0.0.1', port: 0, fetch })
  const prometheus = await startPrometheus({ targets: { web: [application.url.host] }, ...options })
  await prometheus.waitFor('count_over_time(throughput[1m]) >= 3')
  return {
    flag: `--prometheus-url=${prometheus.url}`,
    [Symbol.asyncDispose]: () => prometheus.stop().then(() => application.stop(true)),
  }
}

test.concurrent('the baseline of a stress step is the Suspend before it, in which load began', async () => {
  await using cluster = await simulateCluster()
  const load = () => (cluster.running().length > 0 ? 10 : 100)
  await using prometheus = await monitor(() =>
    cluster.api.list('workflows').length > 0 ? load() : 1,
  )
  const manifest = workflowOf(
    serialStep('entry', ['warm', 'cpu']),
    { name: 'warm', templateType: 'Suspend', deadline: '7s' },
    stressStep('cpu', '6s'),
  )
  const checks = checksFile(cluster, { query: 'throughput', min: '80%' })
  const { exitCode, json } = await cluster.run(manifest, ['--checks', checks, prometheus.flag])
    .ended
  expect(exitCode).toBe(3)
  expect(summaryOf(json(), 'a')).toMatchObject(failed({ worst: 10, bound: 80 }))
  expect(blockingCodes(json())).toEqual(['bound-broken'])
}, 120_000)

test.concurrent.each(['run', 'watch'])(
  "%s prints a check's warning first, and reports it",
  async (command) => {
    await using cluster = await simulateCluster()
    const flags = ['--checks', checksFile(cluster, { measure: 'restarts', max: '1m' })]
    const manifest = burn({ duration: '6s' })
    if (command === 'watch') await cluster.objects.create(manifest)
    const started =
      command === 'run'
        ? cluster.run(manifest, flags)
        : cluster.start(['watch', 'default/burn', ...flags])
    const { stderr, json } = await started.ended
    const [first] = stderr.split('\n')
    const warnings = findingsWith(json(), 'duration-as-count')
    expect(warnings).toMatchObject([
      { status: 'warning', blocks: false, about: { check: 'a' }, facts: { count: 60 } },
    ])
    expect(first).toContain('60 restarts')
  },
)
