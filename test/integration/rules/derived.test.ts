import { describe, test } from 'bun:test'
import { expectRules, recorded } from '../../support/rules/promtool.ts'
import {
  always,
  container,
  daemon,
  experiment,
  ofTarget,
  relation,
  stressor,
  TARGET,
} from '../../support/rules/series.ts'

const nodeB = { instance: 'node-b' }

describe('cpu_usage_cores', () => {
  const cpu = (values: string, labels = {}) => container('cpu_usage_seconds_total', values, labels)
  const cores = (at: string, value: number, labels = {}) =>
    recorded(at, 'cpu_usage_cores', [[{ ...TARGET, ...labels }, value]])

  test("has a value from the experiment's first evaluation, and through a change of phase", () =>
    expectRules(
      [cpu('0+7.5x9'), relation({ phase: 'injecting' }, '_ _ 1 stale'), relation({}, '_ _ _ 1')],
      [cores('30s', 0.5, { phase: 'injecting' }), cores('45s', 0.5)],
    ))

  test('shows the whole of a rise one scrape after it', () =>
    expectRules([cpu('0 0 0 0 30'), relation()], [cores('45s', 0), cores('1m', 2)]))

  test('works when the daemon is scraped once a minute', () =>
    expectRules([cpu('0 _ _ _ 30 _ _ _'), relation()], [cores('105s', 0.5)]))

  test('is not negative after a restart', () =>
    expectRules([cpu('900 915 7.5'), relation()], [cores('30s', 0.5)]))

  test('ends with the container', () =>
    expectRules([cpu('0 15 stale'), relation()], [recorded('30s', 'cpu_usage_cores', [])]))

  test('forgets the node that a pod has left', () =>
    expectRules([cpu('0 30 stale'), cpu('_ _ 0 7.5', nodeB), relation()], [cores('45s', 0.5)]))

  test('follows the newer copy of a pod that is seen on two nodes', () =>
    expectRules(
      [
        relation(),
        cpu('0+30x9'),
        container('start_time_seconds', always(100)),
        cpu('0+7.5x9', nodeB),
        container('start_time_seconds', always(200), nodeB),
      ],
      [cores('1m', 0.5)],
    ))
})

describe('cpu_throttled_ratio', () => {
  const periods = (all: string, throttled: string, labels = {}) => [
    container('cpu_cfs_periods_total', all, labels),
    container('cpu_cfs_throttled_periods_total', throttled, labels),
  ]

  test('is throttled periods over all periods, also when two jobs scrape the daemon', () =>
    expectRules(
      [relation(), ...periods('0+120x9', '0+90x9'), ...periods('0+120x9', '0+90x9', { job: 'b' })],
      [recorded('1m', 'cpu_throttled_ratio', [[TARGET, 0.75]])],
    ))

  test('is absent, not over 1, when only one counter is reset', () =>
    expectRules(
      [relation(), ...periods('2000 2150', '1600 900')],
      [recorded('15s', 'cpu_throttled_ratio', [])],
    ))

  test('is absent, not NaN, when no period passed', () =>
    expectRules(
      [relation(), ...periods(always(0), always(0))],
      [recorded('1m', 'cpu_throttled_ratio', [])],
    ))

  test('ends with the container', () =>
    expectRules(
      [relation(), ...periods('0 120 stale', '0 90 stale')],
      [recorded('30s', 'cpu_throttled_ratio', [])],
    ))
})

test('memory_limit_ratio is the working set over the limit, and absent without a limit', () =>
  expectRules(
    [
      relation(),
      container('memory_working_set_bytes', always(100)),
      container('memory_limit_bytes', '400 200 stale'),
    ],
    [
      recorded('0s', 'memory_limit_ratio', [[TARGET, 0.25]]),
      recorded('15s', 'memory_limit_ratio', [[TARGET, 0.5]]),
      recorded('30s', 'memory_limit_ratio', []),
    ],
  ))

describe('requested stress', () => {
  const second = { name: 'leak', uid: 'u2' }
  const node = (bytes: number, startTime: number, labels = {}) => [
    daemon('chaos_daemon_node_memory_bytes', always(bytes), labels),
    container('start_time_seconds', always(startTime), labels),
  ]
  const half = (labels = {}) => experiment('requested_memory_node_ratio', always(0.5), labels)

  test('is given for each target, with two replicas and no daemon', () =>
    expectRules(
      [{}, { instance: 'replica-b' }].flatMap((replica) => [
        relation(replica),
        relation({ ...replica, ...second }),
        experiment('requested_cpu_cores', always(1.5), replica),
        experiment('requested_memory_bytes', always(256), { ...replica, ...second }),
      ]),
      [
        recorded('1m', 'requested_cpu_cores', [[TARGET, 1.5]]),
        recorded('1m', 'requested_memory_bytes', [[{ ...TARGET, ...second }, 256]]),
      ],
    ))

  test("a percentage is of each target's own node", () =>
    expectRules(
      [
        half(),
        relation(),
        relation({ pod: 'web-1' }),
        ...node(1000, 100),
        daemon('chaos_daemon_node_memory_bytes', always(4000), nodeB),
        container('start_time_seconds', always(1), { ...nodeB, pod: 'web-1' }),
      ],
      [
        recorded('1m', 'requested_memory_bytes', [
          [TARGET, 500],
          [{ ...TARGET, pod: 'web-1' }, 2000],
        ]),
      ],
    ))

  test('a percentage is of the newer node of a pod that is seen on two', () =>
    expectRules(
      [half(), relation(), ...node(4000, 100), ...node(1000, 200, nodeB)],
      [recorded('1m', 'requested_memory_bytes', [[TARGET, 500]])],
    ))

  test("a percentage is left out while the target's node is unknown", () =>
    expectRules(
      [half(), relation(), daemon('chaos_daemon_node_memory_bytes', always(1000))],
      [recorded('1m', 'requested_memory_bytes', [])],
    ))

  test('a percentage is not of a node of the same name in another cluster', () => {
    const [east, west] = [{ cluster: 'east' }, { cluster: 'west' }]
    return expectRules(
      [half(east), relation(east), ...node(1000, 100, east), ...node(4000, 200, west)],
      [recorded('1m', 'requested_memory_bytes', [[{ ...TARGET, ...east }, 500]])],
      ['--cluster-label', 'cluster'],
    )
  })

  test('a selector for one phase does not hide the request, which has no phase', () =>
    expectRules(
      [
        relation(),
        relation({ pod: 'web-1', phase: 'paused' }),
        experiment('requested_cpu_cores', always(1.5)),
      ],
      [recorded('1m', 'requested_cpu_cores', [[TARGET, 1.5]])],
      ['--controller-selector', 'phase="running"'],
    ))

  test('selectors for one namespace hide neither the node nor the request', () =>
    expectRules(
      [half(), relation(), ...node(1000, 100)],
      [recorded('1m', 'requested_memory_bytes', [[TARGET, 500]])],
      ['--daemon-selector', 'namespace="shop"', '--controller-selector', 'namespace="shop"'],
    ))
})

test('overlapping experiments are each given what their own stressor delivers', () => {
  const leak = { name: 'leak', uid: 'u2' }
  const burning = (pid: string, cpuSeconds: string, labels = {}) => [
    ...[{}, { instance: 'replica-b' }].flatMap((replica) => [
      relation({ ...labels, ...replica }),
      ofTarget('run_stressor_start_timestamp_seconds', always(0), {
        ...labels,
        ...replica,
        resource: 'cpu',
        pid,
      }),
    ]),
    stressor('cpu_mean_cores', always(1.5), { pid }),
    stressor('processes', always(2), { pid }),
    stressor('cpu_usage_seconds_total', cpuSeconds, { pid }),
  ]
  const cores = (at: string, burn: number) =>
    recorded(at, 'delivered_cpu_cores', [
      [TARGET, burn],
      [{ ...TARGET, ...leak }, 0.5],
    ])
  return expectRules(
    [...burning('7', '_ 30 60 75'), ...burning('8', '0+7.5x9', leak)],
    [
      cores('15s', 1.5),
      cores('30s', 2),
      cores('45s', 1),
      recorded('45s', 'delivered_memory_bytes', []),
    ],
  )
})

test('readiness is joined, with the worse news of two replicas, and is absent where unknown', () => {
  const replicaB = { instance: 'replica-b' }
  const both = (metric: string, a: number, b: number) => [
    ofTarget(`container_${metric}`, always(a)),
    ofTarget(`container_${metric}`, always(b), replicaB),
  ]
  return expectRules(
    [
      relation(),
      relation({ pod: 'web-1' }),
      ...both('ready', 1, 0),
      ...both('unready_seconds_total', 2, 3),
      ...both('restarts_total', 1, 0),
    ],
    [
      recorded('1m', 'ready', [[TARGET, 0]]),
      recorded('1m', 'unready_seconds_total', [[TARGET, 3]]),
      recorded('1m', 'restarts_total', [[TARGET, 1]]),
    ],
  )
})
