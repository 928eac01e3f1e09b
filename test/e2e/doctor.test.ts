// States that test/cluster/doctor.test.ts does not bring about, as simulated series in real stores.
import { expect, test } from 'bun:test'
import { parse, stringify } from 'yaml'
import * as names from '../../src/evidence/series-names.ts'
import { controllerMetrics } from '../../src/metrics/controller-catalog.ts'
import { experimentMetrics } from '../../src/metrics/experiment-catalog.ts'
import { runBinary } from '../support/binary.ts'
import { fixtureNode } from '../support/fixture-node.ts'
import { startPrometheus } from '../support/prometheus.ts'
import { STORES } from '../support/stress-stores.ts'

const READINESS = controllerMetrics.readinessStatus.name
const now = Math.floor(Date.now() / 1000)
/** VictoriaMetrics reads 30 s behind. The samples go on into the future, for a slow machine. */
const series = (name, labels, value = 1, end = now + 600) => ({
  name,
  labels,
  samples: Array.from({ length: 70 }, (_, i) => [end - (69 - i) * 10, value]),
})
const daemon = { job: 'pods', instance: 'node-0' }
const controller = { job: 'pods', instance: 'controller-0' }
const target = { namespace: 'shop', pod: 'web-0', container: 'app' }
const kind = (kind, status) => series(names.KIND_STATUS, { kind, status, ...controller })

const relation = series(experimentMetrics.relation.name, {
  kind: 'StressChaos',
  ...target,
  ...controller,
})

const HEALTHY = [
  ...Object.entries({ daemon, controller }).flatMap(([mode, scrape]) => [
    series('up', scrape),
    series(names.BUILD_INFO, { mode, ...scrape }),
  ]),
  // Somebody else's pod, in a job that all annotated pods share.
  series('up', { job: 'pods', instance: 'stranger' }, 0),
  series(names.COLLECTOR_SUCCESS, { collector: 'runtime', ...daemon }),
  series(names.COLLECTOR_SUCCESS, { collector: 'stressors', ...daemon }),
  series(names.WATCH_START, daemon, now),
  series(READINESS, { status: 'watching', ...controller }),
  series(names.SIGNAL_METRICS.cpuSeconds, { ...target, ...daemon }),
  kind('StressChaos', 'watching'),
  kind('AWSChaos', 'missing'),
]

async function diagnose(make, history) {
  const store = await STORES[make](history)
  try {
    const { stdout } = await runBinary(['doctor', '--format=json', '--prometheus-url', store.url])
    const faults = JSON.parse(stdout).checks.filter(({ status }) => status !== 'ok')
    return faults.map(({ id, status, finding }) => `${id} ${status}: ${finding}`)
  } finally {
    await store.stop()
  }
}

test.each(Object.keys(STORES))(
  '%s passes when a separate ruler records the series',
  async (make) => {
    expect(await diagnose(make, [...HEALTHY, relation, series(names.JOINED_CPU, target)])).toEqual(
      [],
    )
  },
)

test('a failing collector, another forbidden kind and an idle ruler are each named', async () => {
  const history = [
    ...HEALTHY,
    series(names.COLLECTOR_SUCCESS, { collector: 'network', ...daemon }, 0),
    series(names.COLLECTOR_SUCCESS, { collector: 'experiments', ...controller }, 0),
    kind('IOChaos', 'forbidden'),
    series(names.JOINED_CPU, target, 1, now - 3600),
  ]
  expect(await diagnose('Prometheus 2', history)).toEqual([
    'daemon-healthy failed: Collectors fail: network on node-0.',
    'controller-fresh warning: StressChaos is current, but IOChaos is forbidden on controller-0.',
    'targets-covered skipped: No StressChaos has a target now.',
    expect.stringMatching(/^rules-loaded warning: .*recorded in the last day/),
    'rules-evaluating skipped: There is no target to join now.',
  ])
})

const RECORDED = [relation, series(names.JOINED_CPU, target)]

test('servers of the first release only warn', async () => {
  const released = HEALTHY.filter(
    ({ name, labels }) =>
      ![READINESS, names.WATCH_START].includes(name) && labels.collector !== 'stressors',
  )
  expect(await diagnose('VictoriaMetrics', [...released, ...RECORDED])).toEqual([
    expect.stringMatching(/^processes-visible warning: Stressors are not watched on node-0/),
    expect.stringMatching(/^readiness-watched warning: .*controller-0 does not export readiness/),
  ])
})

test('a sandboxed container is named only if it is a target', async () => {
  const hidden = ['web-0', 'bystander'].map((pod) =>
    series(names.SIGNAL_METRICS.processesHidden, { ...target, pod, ...daemon }),
  )
  expect(await diagnose('Prometheus 3', [...HEALTHY, ...RECORDED, ...hidden])).toEqual([
    expect.stringMatching(
      /^processes-visible warning: The processes of shop\/web-0\/app are hidden/,
    ),
  ])
})

async function checksOf({ url }) {
  const { stdout } = await runBinary(['doctor', '--format=json', '--prometheus-url', url])
  return Object.fromEntries(JSON.parse(stdout).checks.map((check) => [check.id, check]))
}

test.concurrent("the Operator's enforcedNamespaceLabel on the daemon's scrape fails", async () => {
  using node = await fixtureNode()
  node.add({ namespace: 'shop' })
  await using server = await node.startDaemon()
  // The Operator appends this to both lists, with the monitor's namespace.
  const enforce = [{ target_label: 'namespace', replacement: 'monitoring' }]
  const job = {
    ...{ job_name: 'daemon', honor_labels: true },
    static_configs: [{ targets: [new URL(server.url).host] }],
    ...{ relabel_configs: enforce, metric_relabel_configs: enforce },
  }
  await using prometheus = await startPrometheus({ scrapeConfigs: [job] })
  await prometheus.waitFor(names.SIGNAL_METRICS.cpuSeconds)
  expect((await checksOf(prometheus))['labels-kept']).toMatchObject({
    status: 'failed',
    finding: expect.stringContaining('monitoring'),
    fix: expect.stringContaining('excludedFromEnforcement'),
  })
})

// biome-ignore format: one case a line
test.concurrent.each([
  ['ok', 'in several namespaces', ['monitoring', 'shop'], 'shop'],
  ['warning', "and experiments only in the daemon's namespace", ['monitoring'], 'monitoring'],
  ['failed', "only in the daemon's namespace, and an experiment in another", ['monitoring'], 'shop'],
])('with target labels kept, labels-kept is %s for containers %s', async (status, _, namespaces, experiment_namespace) => {
  await using prometheus = await STORES['Prometheus 3']([
    series(names.BUILD_INFO, { mode: 'daemon', ...daemon, namespace: 'monitoring', pod: 'daemon-x' }),
    ...namespaces.map((namespace) => series(names.SIGNAL_METRICS.cpuSeconds, { ...target, namespace, ...daemon })),
    series(experimentMetrics.info.name, { experiment_namespace, ...controller }),
  ])
  expect((await checksOf(prometheus))['labels-kept'].status).toBe(status)
})

test.concurrent("an empty Prometheus gets advice on the Operator's namespace selectors", async () => {
  await using prometheus = await startPrometheus()
  const monitor = /release=.*serviceMonitorNamespaceSelector or podMonitorNamespaceSelector/
  expect(await checksOf(prometheus)).toMatchObject({
    'daemon-scraped': { status: 'failed', fix: expect.stringMatching(monitor) },
    'controller-scraped': { status: 'failed', fix: expect.stringMatching(monitor) },
    'rules-loaded': { status: 'failed', fix: expect.stringContaining('ruleNamespaceSelector') },
  })
})

/** The output of print-rules, with `labels` on every rule and `prefix` before each group's name. */
async function printedRules({ flags = [], labels = {}, prefix = '' } = {}) {
  const { groups } = parse((await runBinary(['print-rules', ...flags])).stdout)
  for (const group of groups) {
    group.name = prefix + group.name
    for (const rule of group.rules) rule.labels = { ...rule.labels, ...labels }
  }
  return stringify({ groups })
}

const IN_SHOP = ['--daemon-selector=namespace="shop"', '--controller-selector=namespace="shop"']

// biome-ignore format: one case a line
test.concurrent.each([
  ['twice', [{}, { flags: ['--interval=15s'] }], 'warning', 'more than one copy'],
  ['twice under different names', [{}, { prefix: 'my-' }], 'warning', 'more than one copy'],
  ['once for each cluster, as Thanos lists them', [{ labels: { cluster: 'a' } }, { labels: { cluster: 'b' } }], 'ok', '8 groups'],
  ['for several kinds, with a selector', [{ flags: ['--kinds=StressChaos,IOChaos', ...IN_SHOP] }], 'ok', '7 groups'],
  ['as enforcedNamespaceLabel rewrites them', [{ flags: IN_SHOP, labels: { namespace: 'shop' } }], 'failed', 'only the namespace shop'],
])('rules loaded %s', async (_, files, status, finding) => {
  await using prometheus = await startPrometheus({ rules: await Promise.all(files.map(printedRules)), interval: '1m' })
  expect((await checksOf(prometheus))['rules-loaded']).toMatchObject({ status, finding: expect.stringContaining(finding) })
})
