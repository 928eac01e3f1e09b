import { expect, test } from 'bun:test'
import { JOINED_METRICS } from '../../../src/rules/groups.ts'
import { expectRules, recorded } from '../../support/rules/promtool.ts'
import { always, container, relation, TARGET } from '../../support/rules/series.ts'

const MEMORY = 'memory_working_set_bytes'
const memory = (value: number, labels = {}) => container(MEMORY, always(value), labels)

test("each joined metric has the daemon's value and exactly the relation's seven labels", async () => {
  const metrics = JOINED_METRICS.map((name) => name.replace('container_', ''))
  expect(metrics).toHaveLength(13 + 3 + 6) // core, throttling, pressure
  await expectRules(
    [
      relation({ service: 'controller' }),
      ...metrics.map((metric, index) => container(metric, always(index), { node: 'a' })),
    ],
    metrics.map((metric, index) => recorded('1m', metric, [[TARGET, index]])),
  )
})

test('an untargeted container has no series, and neither has a value that the daemon lacks', () =>
  expectRules(
    [relation(), memory(1), memory(2, { container: 'sidecar' }), memory(3, { namespace: 'other' })],
    [recorded('1m', MEMORY, [[TARGET, 1]]), recorded('1m', 'memory_swap_usage_bytes', [])],
  ))

test('the series go with the first evaluation after the experiment finishes', () =>
  expectRules(
    [relation({}, '1 1 1 1 stale'), memory(1)],
    [recorded('45s', MEMORY, [[TARGET, 1]]), recorded('1m', MEMORY, [])],
  ))

test('two controller replicas give one series', () =>
  expectRules(
    [relation(), relation({ instance: 'replica-b' }), memory(5)],
    [recorded('1m', MEMORY, [[TARGET, 5]])],
  ))

test.each([
  ['injecting', 'running', 'running'],
  ['running', 'paused', 'running'],
  ['paused', 'injecting', 'injecting'],
  ['paused', 'paused', 'paused'],
])('replicas that say %s and %s give one series, which says %s', (a, b, phase) =>
  expectRules(
    [relation({ phase: a }), relation({ phase: b, instance: 'replica-b' }), memory(5)],
    [recorded('1m', MEMORY, [[{ ...TARGET, phase }, 5]])],
  ),
)

test('a change of phase leaves one series at each moment', () =>
  expectRules(
    [relation({ phase: 'injecting' }, '1 1 stale'), relation({}, '_ _ 1 1'), memory(5)],
    [
      recorded('15s', MEMORY, [[{ ...TARGET, phase: 'injecting' }, 5]]),
      recorded('30s', MEMORY, [[TARGET, 5]]),
    ],
  ))

test('overlapping experiments each get a series, in their own phase', () => {
  const second = { name: 'leak', uid: 'u2', phase: 'paused' }
  return expectRules(
    [relation(), relation(second), memory(5)],
    [
      recorded('1m', MEMORY, [
        [TARGET, 5],
        [{ ...TARGET, ...second }, 5],
      ]),
    ],
  )
})

test('a pod seen on two nodes has the values of the newer copy, even where they are lower', () =>
  expectRules(
    [
      relation(),
      container('start_time_seconds', always(100)),
      memory(900),
      container('cpu_limit_cores', always(2)),
      container('start_time_seconds', '_ _ 200+0x9', { instance: 'node-b' }),
      container(MEMORY, '_ _ 7+0x9', { instance: 'node-b' }),
    ],
    [
      recorded('15s', MEMORY, [[TARGET, 900]]),
      recorded('30s', MEMORY, [[TARGET, 7]]),
      recorded('30s', 'cpu_limit_cores', []),
    ],
  ))

test('a container that two jobs or two daemons report is not counted twice', () =>
  expectRules(
    [
      relation(),
      ...[{}, { job: 'again' }, { instance: 'rollout' }].flatMap((labels) => [
        container('start_time_seconds', always(100), labels),
        memory(5, labels),
      ]),
    ],
    [recorded('1m', MEMORY, [[TARGET, 5]])],
  ))

test("a restart resets a joined counter as it resets the daemon's", () =>
  expectRules(
    [
      relation(),
      container('start_time_seconds', '100 100 stale 140 140'),
      container('cpu_usage_seconds_total', '50 60 stale 1 11'),
    ],
    [
      recorded('15s', 'cpu_usage_seconds_total', [[TARGET, 60]]),
      recorded('30s', 'cpu_usage_seconds_total', []),
      recorded('45s', 'cpu_usage_seconds_total', [[TARGET, 1]]),
    ],
  ))

const twoClusters = [
  relation({ cluster: 'east' }),
  container('start_time_seconds', always(100), { cluster: 'east' }),
  memory(1, { cluster: 'east' }),
  relation({ cluster: 'west', phase: 'paused' }),
  container('start_time_seconds', always(200), { cluster: 'west' }),
  memory(2, { cluster: 'west' }),
  memory(3, { cluster: 'idle' }),
]

test('clusters with the same pod, node and experiment stay apart with --cluster-label', () =>
  expectRules(
    twoClusters,
    [
      recorded('1m', MEMORY, [
        [{ ...TARGET, cluster: 'east' }, 1],
        [{ ...TARGET, cluster: 'west', phase: 'paused' }, 2],
      ]),
    ],
    ['--cluster-label', 'cluster'],
  ))

test('without --cluster-label they are merged, and no rule fails', () =>
  expectRules(twoClusters, [recorded('1m', MEMORY, [[TARGET, 3]])]))

test('each kind of --kinds has its own series, and other kinds have none', () => {
  const io = { kind: 'IOChaos', uid: 'u2' }
  return expectRules(
    [relation(), relation(io), relation({ kind: 'TimeChaos', uid: 'u3' }), memory(5)],
    [
      recorded('1m', MEMORY, [[TARGET, 5]]),
      recorded('1m', MEMORY, [[{ ...TARGET, ...io }, 5]], 'io_chaos'),
      recorded('1m', MEMORY, [], 'time_chaos'),
    ],
    ['--kinds', 'StressChaos,IOChaos'],
  )
})

test('the selectors hide the series of other jobs', () =>
  expectRules(
    [relation(), relation({ job: 'other', uid: 'u2' }), memory(5), memory(9, { job: 'other' })],
    [recorded('1m', MEMORY, [[TARGET, 5]])],
    ['--daemon-selector', 'job="daemon"', '--controller-selector', '{job=~"contr.*"}'],
  ))

test.each(['namespace', 'pod', 'container'])(
  "a relation whose %s was renamed is not joined to the controller's own container",
  (label) => {
    const own = { [label]: 'controller' }
    return expectRules(
      [relation({ ...own, [`exported_${label}`]: TARGET[label] }), memory(5, own)],
      [recorded('1m', MEMORY, [])],
    )
  },
)

test.each([false, true])(
  'no join depends on the order of the groups (reversed: %p)',
  (reversed) => {
    const metrics = JOINED_METRICS.map((name) => name.replace('container_', ''))
    const valuesOn = (instance: string, values: string) =>
      metrics.map((metric) =>
        container(
          metric,
          metric === 'start_time_seconds' && instance === 'node-a' ? always(1) : values,
          { instance },
        ),
      )
    return expectRules(
      [
        relation({ phase: 'injecting' }),
        relation({ instance: 'replica-b' }, '_ _ 1'),
        ...valuesOn('node-a', always(900)),
        ...valuesOn('node-b', '_ _ 7'),
      ],
      metrics.map((metric) => recorded('30s', metric, [[TARGET, 7]])),
      [],
      { reversed },
    )
  },
)
