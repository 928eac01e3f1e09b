import { describe, expect, test } from 'bun:test'
import { FORMAT_NAMES, renderRuns } from '../../../src/report/formats.ts'
import { downsample, valueTicks } from '../../../src/report/html/frame.ts'
import { screenOf } from '../../../src/report/terminal.ts'
import { formatBytes, formatSeconds } from '../../../src/support/units.ts'
import { analyse } from '../../../src/verdict/analyse.ts'
import { rendered } from '../../support/render.ts'
import {
  asResult,
  SQUEEZED,
  saying,
  watchedReport,
  workflowReport,
} from '../../support/report-samples.ts'
import { MiB, simulate } from '../../support/stress-history.ts'
import { fleet } from '../../support/stress-scenarios.ts'

const PIPE = screenOf({}, {})
const as = (format, subject, screen = PIPE, checks = []) =>
  rendered(format, { ...asResult(subject), checks }, { screen })
const reportOn = (target) => analyse(simulate({ cpuCores: 0.9, targets: [target] }), 0.2)
const capped = reportOn({ cpuLimit: 0.5, cpuPressure: 0.4 })
const squeezed = watchedReport({ targets: [SQUEEZED] })
const CHECKS = [
  { name: 'calm', outcome: 'passed', reason: saying('Fine.') },
  { name: 'busy', outcome: 'no-data', reason: saying('Not scraped.') },
  { name: 'fast', outcome: 'failed', reason: saying('Too slow.') },
]

describe('text', () => {
  test('gives both answers, the stressor, the application and the checks', () => {
    const targets = squeezed.targets.map((target) => ({ ...target, reason: saying('Why.') }))
    expect(as('text', { ...squeezed, targets }, PIPE, CHECKS)).toBe(`\
FAILED: check "fast": Too slow. See 1 more problem below.

StressChaos chaos/burn: capped (1 target: 1 capped)
Stress       A limit capped the stress.
Application  It was unready for 12s. Its CPU use fell by 20%.
Checks       1 failed, 1 had no data and 1 passed.
Requested    0.50 cores in each target
Injected     2023-11-14T22:13:20Z for 1m
UID          uid-burn

TARGET           STRESS  VERDICT  REQUESTED  DELIVERED  LIMIT  THROTTLED  PRESSURE
shop/burn-0/app  cpu     capped        0.50       0.36   1.00        90%        0%

shop/burn-0/app: capped
  Why.

APPLICATION      USE OF  BEFORE  DURING  AFTER  RECOVERY  UNREADY  RESTARTS  OOM
shop/burn-0/app  cpu       0.80    0.64   0.80        0s      12s         0    0

CHECKS
failed   fast
           Too slow.
no-data  busy
           Not scraped.
passed   calm
           Fine.
`)
  })

  test('marks an amount that is inferred, and a request that is a minimum', () => {
    expect(as('text', capped)).toMatch(/ 0.90 +~0.40 .*Note: ~ is inferred/s)
    const text = as('text', watchedReport({ request: { cpu: { isMinimum: true } } }))
    expect(text).toMatch(/at least 0.50 cores.* ≥0.50 +0.50 .*Note: ≥ is a minimum/s)
  })

  test.each([
    [[{}], 'The target stayed ready and did not restart.'],
    [
      [{}, { unready: [[5, 8]] }, { unready: [[5, 25]] }],
      'It was unready for up to 20s on 2 of 3 targets.',
    ],
    [[{ restarts: [30] }], 'It had 1 restart.'],
    [[{ gone: { reason: 'evicted', time: 30 } }], 'It had 1 pod evicted.'],
  ])('on %j the headline is "%s"', (targets, headline) => {
    expect(as('text', watchedReport({ targets }))).toContain(`Application  ${headline}\n`)
  })

  test.each([
    [
      { oomKills: 15, applicationOomKills: 0 },
      /^The target stayed ready.* stressor's workers .* 15 OOM kills.$/,
      '0',
    ],
    [
      { oomKills: 3, applicationOomKills: 1 },
      /^It had 1 OOM kill. The stressor's workers .* 2 OOM kills.$/,
      '1',
    ],
    [{ oomKills: 2, applicationOomKills: null }, /It or the stressor had 2 OOM kills.$/, '-'],
  ])('says whose the OOM kills were in %j', (kills, headline, cell) => {
    const report = watchedReport()
    const text = as(
      'text',
      { ...report, targets: [{ ...report.targets[0], ...kills }] },
      screenOf({}, {}),
    )
    expect(/^Application +(.*?)\nRequested/ms.exec(text)[1].replace(/\s+/g, ' ')).toMatch(headline)
    expect(/^APPLICATION .* OOM\n.* (\S+)$/m.exec(text)[1]).toBe(cell)
  })

  test('has in the headline a fall from 0.08 to 0.04 cores, which the reason has too', () => {
    const cpu = (t) => (t >= 0 && t < 60 ? 0.04 : 0.08)
    const text = as(
      'text',
      watchedReport({
        targets: [{ cpu, cpuLimit: 0.5, throttled: 0.9, stressors: [{ uses: 0.46 }] }],
      }),
    )
    expect(text).toMatch(/^Application .* fell by 50%.*0\.08\s+cores\s+to\s+0\.04/ms)
  })

  test('does not call an application ready whose readiness is not known', () => {
    expect(as('text', capped)).toContain('The target did not restart. Its readiness is not known.')
  })

  test.each([80, 160])('fits %d columns, with long names, and loses no figure', (columns) => {
    const figures = (text) => text.match(/(?<= )~?[\d.]+(%|s| MiB)?(?= {2}|$)/gm).length
    const tables = (text) => text.split('\n\n').filter((block) => /^(TARGET|APPL)/.test(block))
    for (const subject of [analyse(fleet(10), 0.2), workflowReport()]) {
      const text = as('text', subject, screenOf({ columns }, {}), CHECKS)
      expect(text.split('\n').filter((line) => line.length > columns)).toEqual([])
      expect(figures(tables(text).join('\n'))).toBe(figures(tables(as('text', subject)).join('\n')))
    }
  })

  test.each([
    [{ isTTY: true }, {}, true],
    [{ isTTY: true }, { NO_COLOR: '' }, true],
    [{ isTTY: true }, { NO_COLOR: '1' }, false],
    [{ isTTY: true }, { TERM: 'dumb' }, false],
    [{ isTTY: false }, {}, false],
  ])('on %j with %j has colour: %p', (output, environment, coloured) => {
    const text = as('text', capped, screenOf(output, environment))
    expect(text.includes('\x1b[33mcapped')).toBe(coloured)
    expect(Bun.stripANSI(text)).toBe(as('text', capped, PIPE))
  })

  test('shows a control character in a name instead of obeying it', () => {
    const text = as('text', reportOn({ pod: 'a\x1b[2J\nb' }), PIPE)
    expect(text).toContain('shop/a\\u001b[2J\\nb/app')
    expect(text).not.toContain('\x1b')
  })
})

test('JSON is in cores and bytes, with null for what was not requested or is unknown', () => {
  expect(JSON.parse(as('json', capped))).toMatchObject({
    experiment: { namespace: 'chaos', name: 'burn', uid: 'uid-burn', state: 'ended' },
    verdict: 'capped',
    injection: { start: '2023-11-14T22:13:20.000Z', end: '2023-11-14T22:14:20.000Z' },
    targets: [
      {
        ...{ namespace: 'shop', pod: 'burn-0', container: 'app', verdict: 'capped', memory: null },
        cpu: {
          requested: 0.9,
          baseline: 0.1,
          during: 0.5,
          after: 0.1,
          limit: 0.5,
          verdict: 'capped',
        },
      },
    ],
  })
  const memory = analyse(simulate({ memoryBytes: 200 * MiB }), 0.2)
  expect(JSON.parse(as('json', memory)).targets[0]).toMatchObject({
    cpu: null,
    memory: { requested: 209_715_200, during: 262_144_000, limit: null },
  })
})

describe('Markdown', () => {
  test('keeps markup in a name as the text of one cell', () => {
    const pod = 'a|b <img src=x> [c](https://d) *e* `f` &amp;'
    const html = Bun.markdown.html(as('markdown', reportOn({ pod })), { autolinks: true })
    expect(html).toContain(`<td>shop/${Bun.escapeHTML(pod)}/app</td>`)
    expect(html).not.toMatch(/<(img|a|em|code)\b/)
  })

  test('has a harmed target among its worst, whatever its verdict', () => {
    const targets = [...Array(59).fill({}), { gone: { reason: 'evicted', time: 100 } }]
    expect(as('markdown', watchedReport({ targets }))).toContain('burn-59')
  })

  test('keeps to the size of a pull request comment, and says what it left out', () => {
    const markdown = as('markdown', analyse(fleet(200, { interval: 15 }), 0.2))
    expect(markdown.length).toBeLessThan(65_536)
    expect(markdown).toContain('200 targets: 1 not-injected')
    expect(markdown).toContain('remaining 150 targets')
    const wordy = Array(100).fill({ ...CHECKS[2], reason: saying('word '.repeat(400)) })
    expect(as('markdown', squeezed, PIPE, wordy).length).toBeLessThan(65_536)
  })
})

describe('a Workflow', () => {
  const workflow = workflowReport()
  const checks = [
    { ...CHECKS[0], run: 'uid-warm-x7k2p' },
    { ...CHECKS[2], name: 'calm', run: 'uid-squeeze-x7k2p' },
    { name: 'the command', outcome: 'passed', reason: saying('It exited with 0.') },
  ]

  test('has a timeline, in which other kinds are not judged', () => {
    expect(as('text', workflow, screenOf({ columns: 80 }, {}))).toContain(`\
STEP     KIND          VERDICT     START  LENGTH  TIMELINE
lag      NetworkChaos  not judged    +0s      1m  ██████████····················
warm     StressChaos   delivered     +1m      1m  ··········██████████··········
squeeze  StressChaos   capped        +2m      1m  ····················██████████
`)
  })

  test("has in JSON the worst verdict, a report for each run, and each check's worst run", () => {
    expect(JSON.parse(as('json', workflow, PIPE, checks))).toMatchObject({
      verdict: 'capped',
      checks: [
        { name: 'calm', outcome: 'failed', reason: 'In squeeze: Too slow.' },
        { name: 'the command', outcome: 'passed' },
      ],
      steps: [{ step: 'lag', verdict: null, end: '2023-11-14T22:13:20.000Z' }, {}, {}],
      runs: [
        { verdict: 'delivered', checks: [{ outcome: 'passed' }] },
        {
          experiment: { parent: { name: 'drill', step: 'squeeze' } },
          checks: [{ name: 'calm', outcome: 'failed', reason: 'Too slow.' }],
        },
      ],
    })
  })

  test.each(FORMAT_NAMES)('shows its steps and checks as %s', (format) => {
    const output = as(format, workflow, PIPE, checks)
    for (const text of ['NetworkChaos', 'warm-x7k2p', 'Too slow.', 'It exited with 0.']) {
      expect(output).toContain(text)
    }
  })

  test.each(['text', 'markdown', 'html', 'json'])('is the parent in a list as %s', (format) => {
    const list = { runs: workflow.runs.map(({ run }) => run), warnings: ['one store is down'] }
    expect(renderRuns(format, list, PIPE)).toMatch(/Workflow.*drill.*one store is down/s)
  })
})

test('thinning a chart keeps its peaks and troughs', () => {
  const samples = Array.from({ length: 1000 }, (_, t) => [t, { 333: 9, 777: 0 }[t] ?? 5])
  const kept = downsample(samples, 100)
  expect(kept.length).toBeLessThanOrEqual(100)
  expect(kept).toEqual(expect.arrayContaining([samples[333], samples[777]]))
})

test('axes end on a round number above the data', () => {
  expect(valueTicks('cpu', 1)).toEqual([0, 0.25, 0.5, 0.75, 1, 1.25])
  expect(valueTicks('memory', 200 * MiB).map(formatBytes)).toEqual([
    '0 B',
    '64 MiB',
    '128 MiB',
    '192 MiB',
    '256 MiB',
  ])
})

test('durations are written as the flags take them', () => {
  expect([0, 0.44, 59.6, 90, 3600, 5430].map(formatSeconds)).toEqual([
    '0s',
    '0.4s',
    '1m',
    '1m30s',
    '1h',
    '1h30m',
  ])
})
