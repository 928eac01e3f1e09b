import { readFileSync } from 'node:fs'
import { join } from 'node:path'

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
