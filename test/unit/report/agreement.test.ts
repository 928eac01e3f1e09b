// Whatever the result and the policy, every format tells the same story as the exit code.
import { expect, test } from 'bun:test'
import * as fc from 'fast-check'
import { finding, RAN_TO_ITS_END, STATUSES } from '../../../src/findings/finding.ts'
import { FORMAT_NAMES } from '../../../src/report/formats.ts'
import { CHECK_OUTCOMES } from '../../../src/verdict/checks/result.ts'
import { decide } from '../../../src/verdict/decide.ts'
import { resultOf } from '../../../src/verdict/result.ts'
import { VERDICTS, worstOf } from '../../../src/verdict/verdict.ts'
import { rendered } from '../../support/render.ts'
import { AT, saying, watchedReport } from '../../support/report-samples.ts'

const SAMPLE = watchedReport()
const few = (item, maxLength = 2) => fc.array(item, { maxLength })
const maybe = (...values) => fc.constantFrom(undefined, ...values)
/** Most parts are healthy, so that many results pass, and many fail for one cause alone. */
const mostly = (usual, all) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 6 }, fc.constantFrom(...all))

/** One word that no format wraps or escapes. */
const reason = fc.noBias(fc.uuid()).map((id) => saying(`m${id.replaceAll('-', '')}`))
const verdict = mostly('delivered', VERDICTS)
const statusOf = (name) =>
  ({ delivered: 'passed', capped: 'passed', unknown: 'unknown' })[name] ?? 'failed'

const anyFinding = fc
  .record({
    status: mostly('warning', STATUSES),
    reason,
    about: fc.record({
      run: maybe('uid-0', 'uid-1'),
      step: maybe('warm', 'probe'),
      target: maybe('shop/web-0/app'),
      check: maybe('fast', RAN_TO_ITS_END),
    }),
  })
  .map(({ status, reason, about }) => finding(status, reason, about))

const anyCheck = fc.record({
  name: fc.constantFrom('fast', 'calm'),
  outcome: mostly('passed', CHECK_OUTCOMES),
  reason,
  value: fc.option(fc.double(), { nil: undefined }),
  warnings: fc.oneof(fc.constant([]), reason),
  excused: fc.oneof(fc.constant(undefined), reason),
  pendingUntil: maybe(AT),
  run: maybe('uid-0', 'uid-1'),
})

const anyStep = fc.record({
  kind: fc.constantFrom('Task', 'NetworkChaos'),
  step: fc.constantFrom('warm', 'probe'),
  name: fc.constant('probe-x7k2p'),
  start: fc.constantFrom(null, AT),
  end: fc.constantFrom(null, AT + 5),
  outcome: maybe('passed', 'failed'),
})

const judged = fc.record({ verdict, reason })

function runOf({ targets, own, outranked, ongoing }, index) {
  const run = {
    ...SAMPLE.run,
    uid: `uid-${index}`,
    name: `burn-${index}`,
    parent: { kind: 'Workflow', name: 'drill', step: 'warm' },
  }
  const found = (one, target) => ({
    ...finding(statusOf(one.verdict), one.reason, { run: run.uid, target }),
    verdict: one.verdict,
  })
  return {
    ...{ ...SAMPLE, run, ongoing, ...worstOf([own, ...targets]) },
    targets: targets.map((one, pod) => ({ ...SAMPLE.targets[0], ...one, pod: `web-${pod}` })),
    findings: [
      found(own),
      ...targets.map((one, pod) => found(one, `shop/web-${pod}/app`)),
      ...(targets.length > 0 ? [found(outranked, 'shop/web-0/app')] : []),
    ],
  }
}

const anyResult = fc
  .record({
    kind: maybe('StressChaos', 'StressChaos', 'Workflow', 'Workflow', 'Schedule'),
    runs: few(
      fc.record({
        targets: few(judged),
        own: judged,
        outranked: judged,
        ongoing: mostly(false, [true]),
      }),
    ),
    steps: few(anyStep),
    checks: few(anyCheck, 3),
    findings: few(anyFinding),
    error: reason,
  })
  .map(({ kind, runs, steps, checks, findings, error }) => {
    const reports = runs.slice(0, { StressChaos: 1, undefined: 0 }[kind]).map(runOf)
    const result = resultOf({ kind, namespace: 'chaos', name: 'drill' }, reports, steps)
    const uids = [undefined, ...reports.map(({ run }) => run.uid)]
    const distinct = new Map(checks.map((check) => [`${check.name} ${check.run}`, check]))
    return {
      ...result,
      ...(!kind && { subject: undefined, steps: [] }),
      checks: [...distinct.values()].filter(({ run }) => uids.includes(run)),
      findings: kind ? findings : [...findings, finding('error', error)],
    }
  })

const anyPolicy = fc.record({
  accept: fc.oneof(fc.constant(['delivered', 'capped']), fc.subarray([...VERDICTS])),
  isStrict: fc.boolean(),
  allowsEarlyEnd: fc.boolean(),
})

const BY_OUTCOME = {
  passed: ['PASSED', 0],
  'so-far': ['SO FAR', 0],
  failed: ['FAILED', 3],
  error: ['ERROR', 1],
}

test('the exit code, the first lines, JSON and JUnit agree, and each format has every finding', () => {
  const seen = new Set()
  const commands = fc.constantFrom('run', 'watch', 'report')
  const property = fc.property(anyResult, anyPolicy, commands, (result, policy, command) => {
    const { exitCode } = decide(result, policy)
    const outputs = FORMAT_NAMES.map((name) => [
      name,
      rendered(name, result, { ...policy, command }),
    ])
    const { text, markdown, html, json, junit } = Object.fromEntries(outputs)
    const { outcome, findings } = JSON.parse(json)
    const [word, expectedExitCode] = BY_OUTCOME[outcome]
    seen.add(outcome)

    expect(exitCode).toBe(expectedExitCode)
    expect(text).toStartWith(`${word}: `)
    expect(markdown).toStartWith(`**${word}:** `)
    expect(html.slice(html.indexOf('<body>')).replace(/<[^>]*>/g, '')).toStartWith(`${word}: `)
    expect(findings.some(({ blocks }) => blocks)).toBe(exitCode !== 0)

    const problems = junit.match(/<(failure|error) /g) ?? []
    const [, failures, errors] = /<testsuites [^>]*failures="(\d+)" errors="(\d+)"/.exec(junit)
    expect(problems.length > 0).toBe(exitCode !== 0)
    expect(Number(failures) + Number(errors)).toBe(problems.length)

    for (const [format, output] of outputs) {
      const missing = findings.filter(({ message }) => !output.includes(message))
      expect({ format, missing }).toEqual({ format, missing: [] })
    }
  })
  fc.assert(property, { seed: 19, numRuns: 300 })
  expect([...seen].sort()).toEqual(Object.keys(BY_OUTCOME).sort())
}, 30_000)
