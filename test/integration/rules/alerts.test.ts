import { describe, test } from 'bun:test'
import { expectRules } from '../../support/rules/promtool.ts'
import {
  always,
  CONTAINER,
  container,
  controller,
  daemon,
  EXPERIMENT,
  experiment,
  injected,
  ofTarget,
  relation,
  stressor,
} from '../../support/rules/series.ts'

const replicaB = { instance: 'replica-b' }
const ofExperiment = { ...EXPERIMENT, experiment_namespace: 'chaos' }
const info = (phase: string, labels = {}) => experiment('info', always(1), { phase, ...labels })

function checksFor(alert: string) {
  return {
    silent: (at: string) => ({ at, alert, firing: [] }),
    fires: (at: string, labels: Record<string, string>, description: string) => ({
      at,
      alert,
      firing: [{ labels, description }],
    }),
  }
}

describe('ChaosExperimentSelectsNothing', () => {
  const { silent, fires } = checksFor('ChaosExperimentSelectsNothing')
  const none = (labels = {}) => experiment('targets', always(0), labels)

  test('fires once after a minute, with two replicas', () =>
    expectRules(
      [none(), info('injecting'), none(replicaB), info('injecting', replicaB)],
      [
        silent('45s'),
        fires(
          '1m',
          { ...ofExperiment, namespace: 'chaos' },
          'StressChaos chaos/burn has selected no container.',
        ),
      ],
    ))

  test('is silent when the selection only took a moment', () =>
    expectRules([experiment('targets', '0 0 3+0x9'), info('injecting')], [silent('2m')]))

  test('is silent for an experiment that was created paused', () =>
    expectRules([none(), info('paused')], [silent('2m')]))
})

describe('ChaosExperimentNotInjected', () => {
  const { silent, fires } = checksFor('ChaosExperimentNotInjected')

  test('fires once for an experiment, and counts its targets without the fault', () =>
    expectRules(
      [{}, replicaB].flatMap((replica) => [
        info('injecting', replica),
        injected(always(1), replica),
        injected(always(0), { ...replica, pod: 'web-1' }),
        injected(always(0), { ...replica, pod: 'web-2' }),
      ]),
      [
        silent('105s'),
        fires(
          '2m',
          { ...ofExperiment, namespace: 'shop' },
          'StressChaos chaos/burn is not injected into 2 of its targets.',
        ),
      ],
    ))

  test('is silent while the experiment is paused', () =>
    expectRules([info('paused'), injected(always(0))], [silent('3m')]))

  test('is silent when only a stale replica says so', () =>
    expectRules(
      [
        ...[info('running'), injected(always(1))],
        ...[info('injecting', replicaB), injected(always(0), replicaB)],
      ],
      [silent('3m')],
    ))
})

describe('ChaosExperimentNotRecovered', () => {
  const { silent, fires } = checksFor('ChaosExperimentNotRecovered')

  test('fires for a pause that did not take the fault away', () =>
    expectRules(
      [info('paused'), injected(always(1)), injected(always(0), { pod: 'web-1' })],
      [
        silent('105s'),
        fires(
          '2m',
          { ...ofExperiment, namespace: 'shop' },
          'StressChaos chaos/burn is still injected into 1 of its targets.',
        ),
      ],
    ))

  test('is silent for a pod-kill that was created paused', () => {
    const kind = { kind: 'PodChaos' }
    return expectRules(
      [info('paused', kind), injected(always(1), kind)],
      [silent('3m')],
      ['--kinds', 'PodChaos'],
    )
  })
})

describe('ChaosTargetOOMKilled', () => {
  const { silent, fires } = checksFor('ChaosTargetOOMKilled')
  const kills = (values: string, labels = {}) => [
    container('oom_kills_total', values, labels),
    daemon('stress_metrics_build_info', always(1), { mode: 'daemon', ...labels }),
  ]
  const injection = (labels = {}) =>
    ofTarget('run_injection_start_timestamp_seconds', always(5), { injection: '5', ...labels })
  const killed = (at: string, kind = 'StressChaos') =>
    fires(
      at,
      { ...CONTAINER, ...EXPERIMENT, kind },
      `shop/web-0/app had an OOM kill while ${kind} burn was injected.`,
    )

  test('fires at once, and ends five minutes after the last kill', () =>
    expectRules(
      [injection(), injection(replicaB), ...kills('4 4 5 6+0x37')],
      [silent('15s'), killed('30s'), killed('330s'), silent('6m')],
    ))

  test('fires again for a kill that follows a quiet time', () =>
    expectRules([injection(), ...kills('0 1+0x24 2+0x9')], [silent('6m'), killed('7m')]))

  test('fires when the kill restarted the container', () =>
    expectRules([injection(), ...kills('0 0 stale _ 1')], [killed('1m')]))

  test('is silent for old kills, and when a new daemon counts from zero', () =>
    expectRules([injection(), ...kills('3 3 3 0 0')], [silent('30s'), silent('1m')]))

  test('is silent for an untargeted container', () =>
    expectRules([injection(), ...kills('0 1 2', { pod: 'web-1' })], [silent('30s')]))

  test.each([
    [
      'its injection',
      (kind) => ofTarget('container_injected_timestamp_seconds', '_x4 50+0x9', kind),
    ],
    [
      'its creation, where Chaos Mesh gives no other time',
      (kind) => experiment('created_timestamp_seconds', '_x4 50+0x9', kind),
    ],
  ])('for another kind, fires only for a kill after %s', (_, start) => {
    const kind = { kind: 'IOChaos' }
    return expectRules(
      [injected('_x4 1+0x9', kind), start(kind), ...kills('0 1+0x6 2+0x9')],
      [silent('105s'), killed('2m', 'IOChaos')],
      ['--kinds', 'IOChaos'],
    )
  })
})

describe('with two experiments on one container', () => {
  const leak = { name: 'leak', uid: 'u2' }
  const link = (pid: string, labels = {}) =>
    ofTarget('run_stressor_start_timestamp_seconds', always(0), { resource: 'cpu', pid, ...labels })
  const running = (pid: string) => [
    stressor('processes', always(2), { pid }),
    stressor('start_time_seconds', always(0), { pid }),
  ]
  const watching = [
    container('start_time_seconds', always(0)),
    daemon('chaos_daemon_process_watch_start_time_seconds', always(0)),
    controller('stress_metrics_kind_status', always(1), {
      kind: 'StressChaos',
      status: 'watching',
    }),
  ]
  const open = (labels = {}) => [
    relation(labels),
    injected(always(1), labels),
    ofTarget('run_injection_start_timestamp_seconds', always(0), { injection: '0', ...labels }),
  ]
  const missing = checksFor('ChaosStressorMissing')
  const left = checksFor('ChaosStressorLeftRunning')

  test("the other's stressor does not stand in for a missing one", () =>
    expectRules(
      [...watching, ...open(), link('7'), ...open(leak), link('8', leak), ...running('8')],
      [
        missing.fires(
          '15s',
          { ...CONTAINER, ...EXPERIMENT },
          'A stressor of StressChaos burn is missing from shop/web-0/app.',
        ),
      ],
    ))

  test("the other's injection does not excuse one that was left running", () =>
    expectRules(
      [...watching, link('7'), ...running('7'), ...open(leak), link('8', leak), ...running('8')],
      [
        left.fires(
          '2m',
          { ...CONTAINER, kind: 'StressChaos', instance: 'node-a', resource: 'cpu', pid: '7' },
          'A cpu stressor still runs in shop/web-0/app on node-a.',
        ),
      ],
    ))

  test('a stressor that no run claims may be the injected one, and raises neither alert', () =>
    expectRules(
      [...watching, ...open(), link('7'), ...running('9')],
      [missing.silent('3m'), left.silent('3m')],
    ))

  test("a scrape that renames the controller's labels does not make a stressor look left", () =>
    expectRules(
      [
        ...watching,
        ...running('7'),
        injected(always(1), { namespace: 'obs', exported_namespace: 'shop' }),
      ],
      [left.silent('3m')],
    ))

  test('a daemon that has only just begun to watch does not make one look missing', () =>
    expectRules(
      [watching[0], daemon('chaos_daemon_process_watch_start_time_seconds', '0+15x20'), ...open()],
      [missing.silent('3m')],
    ))
})

describe('ChaosTargetWithoutStatistics', () => {
  const { silent, fires } = checksFor('ChaosTargetWithoutStatistics')
  const cpu = (values: string, labels = {}) => container('cpu_usage_seconds_total', values, labels)
  const labels = { ...EXPERIMENT, namespace: 'shop' }
  const description = '1 target(s) of StressChaos burn in namespace shop have no statistics.'

  test('fires after two minutes, through a change of phase', () =>
    expectRules(
      [
        relation({ phase: 'injecting' }, '1 1 stale'),
        relation({}, '_ _ 1+0x9'),
        relation({ pod: 'web-1' }),
        cpu(always(1), { pod: 'web-1' }),
      ],
      [silent('105s'), fires('2m', labels, description)],
    ))

  test('is silent through a restart, and for a pod whose containers are unknown', () =>
    expectRules(
      [relation(), cpu('1 stale _ 1+0x9'), relation({ pod: 'gone', container: '' })],
      [silent('3m')],
    ))

  test('is not silenced by a container of the same name in another cluster', () =>
    expectRules(
      [relation({ cluster: 'east' }), cpu(always(1), { cluster: 'west' })],
      [fires('2m', { ...labels, cluster: 'east' }, description)],
      ['--cluster-label', 'cluster'],
    ))
})

describe('StressMetricsLabelsRenamed', () => {
  const { silent, fires } = checksFor('StressMetricsLabelsRenamed')
  const renamed = (job: string) =>
    fires('1m', { job }, `Job ${job} has series with exported_* labels, which cannot be joined.`)

  test.each(['namespace', 'pod', 'container'])("fires for a daemon's exported_%s", (label) =>
    expectRules(
      [container('cpu_usage_seconds_total', always(1), { [`exported_${label}`]: 'x' })],
      [renamed('daemon')],
    ),
  )

  test.each(['namespace', 'pod', 'container', 'name', 'kind'])(
    "fires for a controller's exported_%s",
    (label) => expectRules([relation({ [`exported_${label}`]: 'x' })], [renamed('controller')]),
  )

  test('fires although the renaming took the series out of a selector for one namespace', () => {
    const moved = { namespace: 'monitoring', exported_namespace: 'shop' }
    const cpu = (labels = {}) => container('cpu_usage_seconds_total', always(1), labels)
    return expectRules(
      [cpu(moved), cpu({ ...moved, job: 'other' })],
      [renamed('daemon')],
      ['--daemon-selector', 'job="daemon", namespace="shop"'],
    )
  })

  test('is silent when the labels are kept', () =>
    expectRules([relation(), container('cpu_usage_seconds_total', always(1))], [silent('2m')]))
})

const staleness = (values: string, labels = {}) =>
  controller('stress_metrics_kind_staleness_seconds', values, { kind: 'StressChaos', ...labels })

describe('StressMetricsControllerStale', () => {
  const { silent, fires } = checksFor('StressMetricsControllerStale')

  test('fires for the one replica that is out of date', () =>
    expectRules(
      [staleness(always(0)), staleness('0+15x20', replicaB)],
      [
        silent('3m'),
        fires(
          '195s',
          { job: 'controller', ...replicaB },
          'Controller replica-b has been out of date for 3m 15s.',
        ),
      ],
    ))

  test('is silent for a kind that has no rules', () =>
    expectRules([staleness(always(900), { kind: 'IOChaos' })], [silent('5m')]))
})

describe('StressMetricsControllerAbsent', () => {
  const { silent, fires } = checksFor('StressMetricsControllerAbsent')
  const daemonIn = (labels = {}) =>
    daemon('stress_metrics_build_info', always(1), { mode: 'daemon', ...labels })
  const description = 'Daemons are scraped, but no controller that has listed the experiments is.'

  test('fires five minutes after the last controller goes', () =>
    expectRules(
      [daemonIn(), staleness('0 0 0 0 stale')],
      [silent('345s'), fires('6m', {}, description)],
    ))

  test('is silent when the selector names some experiments', () =>
    expectRules(
      [daemonIn(), staleness(always(0))],
      [silent('6m')],
      ['--controller-selector', 'name=~"burn.*", phase="running"'],
    ))

  test('names the cluster that has no controller', () =>
    expectRules(
      [daemonIn({ site: 'a' }), daemonIn({ site: 'b' }), staleness(always(0), { site: 'a' })],
      [fires('5m', { site: 'b' }, description)],
      ['--cluster-label', 'site'],
    ))
})
