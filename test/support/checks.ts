import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createCheckJudge } from '../../src/cli/report-checks.ts'

const PAGE = readFileSync(join(import.meta.dir, '../../docs/checks.md'), 'utf8')

/** The checks files of docs/checks.md. */
export const DOCUMENTED_CHECKS = [...PAGE.matchAll(/```yaml\n(.*?)```/gs)].map(([, text]) => text)

/** From a JSON report: each check's outcome, by its name. */
export const outcomesOf = ({ checks }) =>
  Object.fromEntries(checks.map(({ name, outcome }) => [name, outcome]))

/** From a JSON report: the codes of the findings that keep it from passing, in alphabetical order. */
export const blockingCodes = ({ findings }) =>
  [...new Set(findings.filter(({ blocks }) => blocks).map(({ code }) => code))].sort()

/** From a JSON report: the findings with this code. */
export const findingsWith = ({ findings }, wanted) => findings.filter(({ code }) => code === wanted)

/** From a JSON report: a check's outcome and value, with the code and facts of its first finding. */
export function summaryOf({ checks, findings }, name) {
  const { outcome, value } = checks.find((check) => check.name === name)
  const found = findings.find(({ about }) => about.check === name)
  return { ...found?.facts, code: found?.code, status: found?.status, outcome, worst: value }
}

/** The same from a `CheckResult`, with the facts of every statement of its reason. */
export const factsOf = ({ outcome, reason, value, pendingUntil }) => ({
  ...Object.assign({}, ...reason.toReversed().map(({ facts }) => facts)),
  ...{ outcome, code: reason[0].code, codes: reason.map(({ code }) => code) },
  ...{ worst: value, pendingUntil },
})

/** What those give for each outcome, to match against. */
export const passed = (facts = {}) => ({ outcome: 'passed', ...facts })
export const failed = (facts = {}) => ({ outcome: 'failed', code: 'bound-broken', ...facts })
export const noData = (code, facts = {}) => ({ outcome: 'no-data', code, ...facts })

export const judgeChecks = (checks, result, prometheus, now) =>
  createCheckJudge(checks, prometheus)(result, now)
