import { expect } from 'bun:test'
import type { Json } from '../cluster/rig/api-client.ts'
import type { Result } from './scenario.ts'

const OUTCOMES = { 0: 'passed', 1: 'error', 3: 'failed' }

/** Expects an exit code, its `outcome`, and exactly these blocking findings, in any order. */
export function expectEnding(result: Result, exitCode: 0 | 1 | 3, ...codes: string[]): void {
  const { report, blocking, stderr } = result
  const messages = report.findings.map(({ code, message }: Json) => `${code}: ${message}`)
  expect(
    { exitCode: result.exitCode, outcome: report.outcome, codes: [...new Set(blocking)].sort() },
    [stderr, ...messages].join('\n'),
  ).toEqual({ exitCode, outcome: OUTCOMES[exitCode], codes: codes.toSorted() })
}

/** Each step's name, with its verdict if it is a StressChaos and else its outcome. */
export const stepsOf = ({ report }: Result): [string, string | null][] =>
  report.steps.map(({ step, verdict, outcome }: Json) => [step, verdict ?? outcome])

export function findingOf({ report }: Result, code: string): Json {
  return report.findings.find((finding: Json) => finding.code === code)
}

/** Expects `report` to end as `run` did, with the same verdicts, and amounts within 2%. */
export function expectAgreement(ran: Result, reported: Result): void {
  const targetsOf = ({ report }: Result): Json[] =>
    (report.runs ?? [report]).flatMap(({ targets }: Json) => targets)
  const summary = (result: Result) =>
    targetsOf(result).map(({ pod, verdict, cpu, memory, restarts, applicationOomKills }) => ({
      ...{ pod, verdict, restarts, applicationOomKills },
      resources: [cpu, memory].map((one) => one && [one.verdict, one.requested, one.basis]),
    }))
  expectEnding(reported, ran.exitCode as 0 | 3, ...new Set(ran.blocking))
  expect(summary(ran)).not.toBeEmpty()
  expect(summary(reported)).toEqual(summary(ran))

  for (const [index, target] of targetsOf(ran).entries()) {
    for (const resource of ['cpu', 'memory']) {
      if (!['delivered', 'capped'].includes(target[resource]?.verdict)) continue
      const ratio = targetsOf(reported)[index][resource].delivered / target[resource].delivered
      expect(ratio, `report's ${resource} as a share of run's`).toBeWithin(0.98, 1.02)
    }
  }
}
