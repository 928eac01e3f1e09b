// How the formats show the outcome and the findings.
import { describe, expect, test } from 'bun:test'
import { finding } from '../../../src/findings/finding.ts'
import { FORMAT_NAMES } from '../../../src/report/formats.ts'
import { reportJsonSchema } from '../../../src/report/json-schema.ts'
import { screenOf } from '../../../src/report/terminal.ts'
import { failureOf } from '../../../src/verdict/result.ts'
import { jsonOf, rendered } from '../../support/render.ts'
import {
  AT,
  asResult,
  saying,
  watchedReport,
  workflowReport,
} from '../../support/report-samples.ts'
import { compileSchema, parseReport } from '../../support/report-schema.ts'

const healthy = asResult(watchedReport())
const workflow = workflowReport()
const WARM = 'uid-warm-x7k2p'
const SQUEEZE = 'uid-squeeze-x7k2p'
const found = (status, text, about) => finding(status, saying(text), about)
const withFacts = (one, facts) => ({ ...one, facts: { ...one.facts, ...facts } })
const check = (outcome, fields) => ({ name: 'fast', outcome, reason: saying('Why.'), ...fields })
const task = (outcome) => ({
  kind: 'Task',
  step: 'smoke',
  name: 'smoke-b2',
  start: AT,
  end: AT + 1,
  verdict: null,
  outcome,
})

describe('the first line', () => {
  // biome-ignore format: one case a line
  test.each([
    [healthy, {}, 'PASSED: The stress arrived on 1 target. No checks were given.'],
    [{ ...healthy, checks: [check('passed')] }, {}, 'PASSED: The stress arrived on 1 target. 1 check passed.'],
    [{ ...healthy, checks: [check('passed', { excused: saying('Gap.') })] }, {}, /^PASSED: .* Missing data was allowed in 1 check.$/],
    [{ ...healthy, findings: [found('warning', 'Late.')] }, {}, /^PASSED: .* See 1 warning below.$/],
    [{ ...healthy, findings: [found('warning', 'Late.')] }, { isStrict: true }, /^FAILED: Late. With --strict/],
    [{ ...healthy, ongoing: true }, {}, /^SO FAR: The experiment has not ended. The stress arrived/],
    [healthy, { accept: ['capped'] }, /^FAILED: .*delivered, which --accept does not allow/],
    [asResult(watchedReport({ targets: [{ stressors: [] }] })), {}, /^FAILED: shop\/burn-0\/app.*: no-effect. (?!.*more problem)/],
    [asResult(watchedReport({ targets: [{ stressors: [] }] })), { accept: ['no-effect'] }, /^PASSED: --accept allows the verdict no-effect/],
    [workflow, { command: 'run' }, 'PASSED: The stress arrived in 2 runs. No checks were given. 1 step was not judged.'],
    [workflow, { command: 'report' }, /^PASSED: .* covers only the steps seen/],
    [{ ...workflow, findings: [found('failed', 'It exited with 1.', { step: 'smoke' })] }, { command: 'run' }, 'FAILED: step smoke: It exited with 1.'],
    [{ ...workflow, checks: [check('no-data', { run: WARM }), check('failed', { run: SQUEEZE })] }, { command: 'run' }, 'FAILED: step squeeze, check "fast": Why. See 1 more problem below.'],
    [failureOf(found('error', 'no such file')), {}, 'ERROR: no such file.'],
  ].map(([result, options, line]) => [line, result, options]))('is %s', (line, result, options) => {
    const [first] = rendered('text', result, options).split('\n')
    expect(first).toEqual(typeof line === 'string' ? line : expect.stringMatching(line))
  })

  test('is red for a failed check, although the stress was delivered', () => {
    const screen = screenOf({ isTTY: true }, {})
    expect(rendered('text', healthy, { screen })).toStartWith('\x1b[32mPASSED:')
    expect(rendered('text', { ...healthy, checks: [check('failed')] }, { screen })).toStartWith(
      '\x1b[31mFAILED:',
    )
  })
})

test.each(['text', 'markdown', 'html'])(
  '%s says each finding once, below its first line',
  (format) => {
    const result = {
      ...healthy,
      findings: [found('error', 'First.'), found('failed', 'Second.'), found('warning', 'Third.')],
      checks: [check('failed', { warnings: saying('Fourth.') })],
    }
    const said = rendered(format, result).match(/(First|Second|Third|Fourth|Why)\./g)
    expect(said).toEqual(['First.', 'Second.', 'Third.', 'Fourth.', 'Why.'])
  },
)

describe('commands that end what was left', () => {
  const commands = [`kubectl delete pod ${'long-'.repeat(20)}name`, "echo '```' && true"]
  const left = withFacts(found('error', 'Left.'), { commands })

  test.each([
    ['the cause', [left]],
    ['a later finding', [found('error', 'First.'), left]],
  ])('of %s are whole lines that can be copied', (_, findings) => {
    const result = { ...healthy, findings }
    const text = rendered('text', result, { screen: screenOf({ columns: 40 }, {}) })
    expect(text.split('\n').map((line) => line.trim())).toEqual(expect.arrayContaining(commands))
    for (const html of [
      rendered('html', result),
      Bun.markdown.html(rendered('markdown', result)),
    ]) {
      const code = /<pre>(.*?)<\/pre>/s.exec(html)[1].replace(/<[^>]*>/g, '')
      expect(code.replace(/&#(39|x27);/g, "'").replaceAll('&amp;', '&')).toBe(
        `${commands.join('\n')}\n`,
      )
    }
    expect(rendered('junit', result)).toContain(`\n${commands[0]}\n`)
    expect(jsonOf(result).findings.at(-1).facts.commands).toEqual(commands)
  })
})

describe.each([
  ['a StressChaos', healthy],
  ['a Workflow', workflow],
  ['a StressChaos without a run', { ...healthy, runs: [] }],
])('an early end of %s', (_, base) => {
  const name = 'the experiment ran to its end'
  const ending = (status, text) => found(status, text, { check: name })

  test('is one failed check, after the others', () => {
    const findings = [ending('error', 'Interrupted.'), ending('failed', 'Deleted.')]
    const result = { ...base, findings, checks: [check('passed')] }
    expect(jsonOf(result).checks).toMatchObject([
      { name: 'fast' },
      { name, outcome: 'failed', reason: 'Interrupted. Deleted.', value: null },
    ])
    expect(rendered('junit', result)).toMatch(new RegExp(`name="check ${name}"[^>]*>\\s*<failure`))
  })

  test('is no check if it does not block', () => {
    expect(jsonOf({ ...base, findings: [ending('warning', 'Paused.')] }).checks).toEqual([])
  })
})

test("a Task's outcome takes the place of not judged", () => {
  const result = { ...workflow, steps: [task('passed'), task('failed'), task(undefined)] }
  expect(rendered('text', result).match(/(?<=^smoke +Task +)[a-z]+( judged)?/gm)).toEqual([
    'passed',
    'failed',
    'not judged',
  ])
  expect(jsonOf(result).steps.map(({ outcome }) => outcome)).toEqual(['passed', 'failed', null])
})

test.each(FORMAT_NAMES.filter((name) => name !== 'json'))(
  '%s escapes U+202E and ESC wherever outside text is shown',
  (format) => {
    const hostile = 'a\u202eb\x1b[2Jc'
    const series = [{ name: hostile, failed: true, max: 1, trace: [[[AT, 1.09]]] }]
    const plot = { expression: hostile, series, seriesCount: 1, worst: [AT, 1.09] }
    const report = watchedReport({
      name: hostile,
      parent: { kind: 'Workflow', name: hostile, step: hostile },
    })
    const output = rendered(format, {
      ...workflow,
      subject: { kind: 'Workflow', namespace: hostile, name: hostile },
      runs: [report],
      steps: [{ ...task('failed'), kind: hostile, step: hostile }],
      notes: [saying(hostile)],
      checks: [
        { name: hostile, outcome: 'failed', reason: saying(hostile), plot, run: report.run.uid },
      ],
      findings: [withFacts(found('error', hostile, { step: hostile }), { commands: [hostile] })],
    })
    expect(output).toMatch(/a\\+u202eb\\+u001b/)
    expect([...output].filter((character) => '\u202e\x1b'.includes(character))).toEqual([])
  },
)

describe('JSON', () => {
  test.each([
    [0.000012, 0.000012],
    [0.1 + 0.2, 0.3],
    [123456.75, 123456.75],
    [Infinity, Number.MAX_VALUE],
    [-Infinity, -Number.MAX_VALUE],
    [Number.NaN, null],
    [undefined, null],
  ])("gives a check's value %p as %p", (value, expected) => {
    expect(jsonOf({ ...healthy, checks: [check('passed', { value })] }).checks[0].value).toBe(
      expected,
    )
  })

  test.each([
    [{ max: 9 }, 7],
    [{ min: 1 }, 2],
  ])("gives a Workflow's check with %j the worst value of its runs, %d", (bound, value) => {
    const checks = [
      check('passed', { run: WARM, value: 2 }),
      check('passed', { run: SQUEEZE, value: 7 }),
    ]
    const definitions = [{ name: 'fast', kind: 'measure', ...bound }]
    for (const order of [checks, checks.toReversed()]) {
      expect(jsonOf({ ...workflow, checks: order }, { definitions }).checks).toMatchObject([
        { value },
      ])
    }
  })

  test('gives a finding every field, and its times in RFC 3339', () => {
    const facts = { seenAt: AT, endedAt: undefined, seconds: 1.5 }
    expect(
      jsonOf({
        ...healthy,
        findings: [withFacts(found('warning', 'Late.', { step: 'warm' }), facts)],
      }).findings,
    ).toEqual([
      {
        ...{
          code: 'command-error',
          status: 'warning',
          blocks: false,
          verdict: null,
          message: 'Late.',
        },
        about: { run: null, step: 'warm', target: null, resource: null, check: null },
        facts: { cause: 'Late.', seenAt: '2023-11-14T22:13:20.000Z', endedAt: null, seconds: 1.5 },
      },
    ])
  })

  test('gives a Workflow every finding, and each run its own, with their outcome', () => {
    const findings = [found('error', 'Left.')]
    expect(
      jsonOf({ ...workflow, findings, checks: [check('failed', { run: SQUEEZE })] }),
    ).toMatchObject({
      outcome: 'error',
      findings: [{ message: 'Left.' }, { about: { run: SQUEEZE, step: 'squeeze', check: 'fast' } }],
      runs: [
        { outcome: 'passed', findings: [] },
        { outcome: 'failed', findings: [{ message: 'Why.' }] },
      ],
    })
  })

  test.each([
    ['a field', (report) => Object.assign(report.targets[0], { later: 1 })],
    ['a code', (report) => Object.assign(report.findings[0], { code: 'later' })],
    ['a verdict', (report) => Object.assign(report, { verdict: 'later' })],
  ])(
    "of a later release, with %s more, fits the published schema and not the tests' own",
    (_, change) => {
      const report = jsonOf({ ...healthy, checks: [check('failed')] })
      change(report)
      expect(compileSchema(reportJsonSchema())(report)).toBe(true)
      expect(() => parseReport(JSON.stringify(report))).toThrow('breaks its schema')
    },
  )

  test.each(['outcome', 'findings', 'targets'])('without %s does not fit the schema', (field) => {
    const { [field]: _, ...rest } = jsonOf(healthy)
    expect(compileSchema(reportJsonSchema())(rest)).toBe(false)
  })

  test('marks the fields that are deprecated', () => {
    const fields = Object.entries(reportJsonSchema().$defs.target.properties)
    expect(fields.filter(([, { deprecated }]) => deprecated).map(([name]) => name)).toEqual([
      'reach',
      'leastUnreadySeconds',
      'readyAfter',
      'readyAgainSeconds',
    ])
  })
})
