import { expect, test } from 'bun:test'
import { finding, statement } from '../../../src/findings/finding.ts'
import { decide } from '../../../src/verdict/decide.ts'
import { failureOf, resultOf } from '../../../src/verdict/result.ts'
import { asResult, saying, watchedReport } from '../../support/report-samples.ts'

const POLICY = { accept: ['delivered', 'capped'], isStrict: false, allowsEarlyEnd: false }
const healthy = asResult(watchedReport())

const plain = (status) => finding(status, saying(status))
const verdict = (name, status) => ({ ...plain(status), verdict: name })
const check = (outcome, fields) => ({ name: 'fast', outcome, reason: saying(outcome), ...fields })
const oomKilled = verdict('oom-killed', 'failed')
const endedEarly = finding('failed', [statement('ended-by-someone-else', {})])
const accepting = (...more) => ({ accept: [...POLICY.accept, ...more] })
const STRICT = { isStrict: true }

// biome-ignore format: one case a line
test.each([
  ['a healthy run', {}, {}, 'passed', 0],
  ['a healthy run with --strict', {}, STRICT, 'passed', 0],
  ['a run that has not ended', { ongoing: true }, {}, 'so-far', 0],
  ['a failure in a run that has not ended', { ongoing: true, findings: [plain('failed')] }, {}, 'failed', 3],
  ['an unknown', { findings: [plain('unknown')] }, {}, 'failed', 3],
  ['an unknown that is no verdict, with --accept unknown', { findings: [plain('unknown')] }, accepting('unknown'), 'failed', 3],
  ['a pending finding', { findings: [plain('pending')] }, {}, 'failed', 3],
  ['an error after a failure', { findings: [plain('failed'), plain('error')] }, {}, 'error', 1],
  ['a warning', { findings: [plain('warning')] }, {}, 'passed', 0],
  ['a warning with --strict', { findings: [plain('warning')] }, STRICT, 'failed', 3],
  ['a verdict outside --accept', { findings: [oomKilled] }, {}, 'failed', 3],
  ['a verdict in --accept', { findings: [oomKilled] }, accepting('oom-killed'), 'passed', 0],
  ['a verdict in --accept with --strict', { findings: [oomKilled] }, { ...accepting('oom-killed'), ...STRICT }, 'passed', 0],
  ['a verdict that an accepted one outranks', { findings: [oomKilled, verdict('no-effect', 'failed')] }, accepting('oom-killed'), 'failed', 3],
  ['delivered, outside --accept', {}, { accept: ['capped'] }, 'failed', 3],
  ['a passed check', { checks: [check('passed')] }, STRICT, 'passed', 0],
  ['a failed check', { checks: [check('failed')] }, {}, 'failed', 3],
  ['a check without data, with --accept unknown', { checks: [check('no-data')] }, accepting('unknown'), 'failed', 3],
  ['missing data that noData allows', { checks: [check('passed', { excused: saying('gap') })] }, STRICT, 'passed', 0],
  ["a check's warning", { checks: [check('passed', { warnings: saying('odd') })] }, {}, 'passed', 0],
  ["a check's warning with --strict", { checks: [check('passed', { warnings: saying('odd') })] }, STRICT, 'failed', 3],
  ["an early end of run's own experiment", { findings: [endedEarly] }, {}, 'failed', 3],
  ["an early end of somebody else's experiment", { findings: [endedEarly] }, { allowsEarlyEnd: true, ...STRICT }, 'passed', 0],
])('decides %s', (_, changes, policy, outcome, exitCode) => {
  expect(decide({ ...healthy, ...changes }, { ...POLICY, ...policy })).toMatchObject({ outcome, exitCode })
})

test('a Workflow that started no StressChaos fails, unless --accept has unknown', () => {
  const result = resultOf({ kind: 'Workflow', namespace: 'chaos', name: 'drill' }, [])
  expect(decide(result, POLICY)).toMatchObject({
    exitCode: 3,
    findings: [{ code: 'no-stress-run' }],
  })
  expect(decide(result, { ...POLICY, ...accepting('unknown') }).exitCode).toBe(0)
})

test('a result that has only an error gives exit code 1', () => {
  expect(decide(failureOf(plain('error')), POLICY)).toMatchObject({ outcome: 'error', exitCode: 1 })
})

test('findings that block come first, worst first, and passes are left out', () => {
  const findings = [plain('warning'), oomKilled, plain('passed'), plain('unknown'), plain('error')]
  const decision = decide({ ...healthy, findings }, { ...POLICY, ...accepting('oom-killed') })
  expect(decision.findings.map(({ status, blocks }) => [status, blocks])).toEqual([
    ['error', true],
    ['unknown', true],
    ['failed', false],
    ['warning', false],
  ])
})
