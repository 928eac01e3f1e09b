// Every alert and the main lines of the dashboard, through the whole life of an experiment, however
// the scrapes fall, and with either --detail.
import { describe, test } from 'bun:test'
import { buildDashboard } from '../../../src/rules/dashboard.ts'
import { expectRules } from '../../support/rules/promtool.ts'
import { dashboardQueries } from '../../support/rules/queries.ts'
import { formatSeries } from '../../support/rules/series.ts'
import {
  AMOUNTS,
  STORY_SECONDS,
  type Story,
  scrapeStory,
  THROTTLED_RATIO,
  waysToScrape,
} from '../../support/rules/story.ts'

const END = `${STORY_SECONDS}s`
const NEVER = 9999

describe.each([15, 30])('at %d s scrapes', (interval) => {
  const ways = waysToScrape(interval)
  const expectStory = (story: Story, checks, flags = []) =>
    expectRules(
      ways.flatMap((way) => scrapeStory(story, way)),
      checks,
      flags,
      { step: '1s', evaluation: `${interval}s` },
    )
  const inEach = (value: number, labels = {}) =>
    ways.map(({ namespace }) => [formatSeries('', { namespace, ...labels }), value])
  const ever = (aggregate: string, expr: string) =>
    `round(${aggregate} by (namespace) (${aggregate}_over_time((${expr})[${END}:5s])), 0.25)`

  test.each<[string, Story, string[]]>([
    ['an experiment of 30 s', {}, []],
    ['one of 10 s', { duration: 10 }, []],
    ['one that is paused and resumed', { duration: 300, paused: [40, 200] }, []],
    ['one that is deleted', { duration: NEVER, deleted: 60, recovered: 62 }, []],
    ['a slow recovery', { recovered: 90, cpuEnds: 31, memoryEnds: 31, companions: true }, []],
    ['a pause that lingers', { duration: NEVER, paused: [40, 100], stalenessMarkers: false }, []],
    ['a store without staleness markers', { duration: 60, stalenessMarkers: false }, []],

    [
      'stressors that never run',
      { duration: NEVER, cpuEnds: 0, memoryEnds: 0 },
      ['StressorMissing'],
    ],
    ['the same in 10 s', { duration: 10, cpuEnds: 0, memoryEnds: 0 }, ['StressorMissing']],
    ['one of two stressors dies', { duration: 120, memoryEnds: 20 }, ['StressorMissing']],
    ['a daemon that cannot see processes', { duration: 300, blind: 'node' }, []],
    ['a sandboxed container', { duration: 300, blind: 'container' }, []],

    ['a stressor that outlives the run', { cpuEnds: NEVER }, ['StressorLeftRunning']],
    ['a controller that dies', { duration: NEVER, controllerDies: 40 }, []],
    ['one that loses its watch before the run', { duration: NEVER, controllerLosesWatch: -20 }, []],
    ['one that loses its watch before the end', { duration: 90, controllerLosesWatch: 20 }, []],

    ['the only target is stuck', { recovered: NEVER }, ['ExperimentNotRecovered']],
    ['one of three is stuck', { recovered: NEVER, companions: true }, ['ExperimentNotRecovered']],
    ['a deletion is stuck', { duration: NEVER, deleted: 60 }, ['ExperimentNotRecovered']],

    ['an OOM kill at the start', { oomKills: [1] }, ['TargetOOMKilled']],
    ['one in the last second', { oomKills: [29] }, ['TargetOOMKilled']],
    ['one in a run between two scrapes', { duration: 5, oomKills: [3] }, ['TargetOOMKilled']],
    ['one before the run and one in it', { oomKills: [-60, 10] }, ['TargetOOMKilled']],
    ['one before the run', { duration: 300, oomKills: [-31] }, []],
    ['one after it', { oomKills: [61] }, []],
    ['one while it is paused', { duration: 300, paused: [40, 200], oomKills: [120] }, []],
  ])('%s: %j raises %j', (_, story, alerts) => {
    const fired = `ALERTS{alertstate="firing", alertname=~"Chaos.*"}`
    const expr = `max by (alertname, namespace) (max_over_time(${fired}[${END}]))`
    const samples = alerts.flatMap((alert) => inEach(1, { alertname: `Chaos${alert}` }))
    return expectStory(story, [{ at: END, expr, samples }])
  })

  test('--controller-selector does not make the stressors of other experiments look left', () =>
    expectStory(
      { duration: NEVER },
      [{ at: END, expr: 'ALERTS', samples: [] }],
      ['--controller-selector', 'name="other"'],
    ))

  const delivered = (unit: string) => `chaos_mesh:stress_chaos:container_delivered_${unit}`

  test("the delivered rules never read anything but the stressor's own use while it is injected", () =>
    expectStory(
      { duration: 200, paused: [60, 62] },
      ['min', 'max']
        .flatMap((bound) => [
          { at: END, expr: ever(bound, delivered('cpu_cores')), samples: inEach(AMOUNTS.cores) },
          { at: END, expr: ever(bound, delivered('memory_bytes')), samples: inEach(AMOUNTS.bytes) },
        ])
        .map((check) => ({
          ...check,
          expr: check.expr.replace(/_(cores|bytes)/, '$&{phase="running"}'),
        })),
    ))

  test('they fall to 0 when a stressor dies, and are absent where the daemon is blind', async () => {
    const expr = `max by (namespace) (${delivered('cpu_cores')})`
    await expectStory({ duration: NEVER, cpuEnds: 20 }, [{ at: END, expr, samples: inEach(0) }])
    await expectStory({ duration: NEVER, blind: 'node' }, [{ at: END, expr, samples: [] }])
  })

  test.each([30, 10])('the dashboard draws a run of %d s in full, and only then', (duration) => {
    const queries = dashboardQueries(buildDashboard())
    const line = (panel: string, start: string, chosen = '.+') =>
      queries
        .find(({ title, legend }) => title === panel && legend.startsWith(start))
        .expr.replace(/\$\w+/g, (name) => (['$uid', '$namespace'].includes(name) ? chosen : '.+'))
    const peaks = [
      ['CPU', 'requested', AMOUNTS.cores],
      ['CPU', 'delivered', AMOUNTS.cores],
      ['CPU', 'application', AMOUNTS.applicationCores],
      ['Memory', 'requested', AMOUNTS.bytes],
      ['Memory', 'delivered', AMOUNTS.bytes],
      ['Memory', 'application', AMOUNTS.applicationBytes],
      ['CPU throttling', '', THROTTLED_RATIO],
    ]
    const counts = [
      ['Targets', 'selected'],
      ['Targets', 'injected'],
      ['Injection', ''],
    ]
    const later = '240s'
    return expectStory({ duration }, [
      ...peaks.flatMap(([panel, start, peak]) => [
        { at: END, expr: ever('max', line(panel, start)), samples: inEach(peak) },
        { at: later, expr: `(${line(panel, start)}) > 0`, samples: [] },
      ]),
      ...counts.flatMap(([panel, start]) => [
        ...ways.map(({ namespace }) => ({
          at: END,
          expr: ever('max', line(panel, start, namespace)),
          samples: [['{}', 1]],
        })),
        { at: later, expr: line(panel, start), samples: [] },
      ]),
    ])
  })
})
