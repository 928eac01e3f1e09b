// One entry of a checks file. Each message follows the name of the key that it is about.
import * as z from 'zod'
import { parseGoDuration } from '../chaos/duration.ts'
import { type Statement, statement } from '../findings/finding.ts'
import { type Bound, type Check, MEASURES, WINDOWS } from './check.ts'
import { parseMatchers } from './promql.ts'
import { refusePlaceholders, reviewComparison } from './review.ts'

export const MAX_NAME_LENGTH = 200
export const MAX_QUERY_LENGTH = 8000
const MAX_FOR_SECONDS = 3600
const NUMBER = /^-?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i

/** YAML reads `10` as a number and `"10"` as text, and users mean the same by both. */
function scalar<T>(expected: string, read: (text: string) => T | undefined): z.ZodType<T> {
  return z.unknown().transform((input, context) => {
    const isScalar = typeof input === 'string' || typeof input === 'number'
    const value = isScalar ? read(String(input).trim()) : undefined
    if (value === undefined) context.addIssue(`must be ${expected}`)
    return value as T
  })
}

function number(text: string): number | undefined {
  return NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined
}

function text(what: string, longest: number): z.ZodType<string> {
  return scalar(
    `${what} of 1 to ${longest} characters, in quotes if it begins with { or [`,
    (all) => (all !== '' && all.length <= longest ? all : undefined),
  )
}

const bound = scalar('a number, or a share of the baseline such as 120%', (all) => {
  const [, percent] = /^([\d.]+) ?%$/.exec(all) ?? []
  const value = number(percent ?? all)
  if (value === undefined) return undefined
  return percent ? { value: value / 100, relative: true } : { value, relative: false }
})

const amount = scalar('a number that is not negative, such as 10', (all) => {
  const value = number(all) ?? parseGoDuration(all)
  return value !== undefined && value >= 0 ? value : undefined
})

const matchers = scalar('label matchers such as severity="critical", without braces', (all) => {
  const inner = /^\{(.*)\}$/s.exec(all)?.[1] ?? all
  return all !== '' && all.length <= MAX_QUERY_LENGTH && parseMatchers(inner) ? inner : undefined
})

const common = {
  name: text('text', MAX_NAME_LENGTH),
  noData: z.enum(['fail', 'pass'], 'must be fail or pass').default('fail'),
}

const BAD_WINDOWS = `must list ${WINDOWS.join(', ')} or both`

const overTime = {
  for: scalar('a duration of at most 1h, such as 30s', (all) => {
    const seconds = parseGoDuration(all)
    return seconds !== undefined && seconds >= 0 && seconds <= MAX_FOR_SECONDS ? seconds : undefined
  }).default(0),
  when: z
    .preprocess(
      (input) => (typeof input === 'string' ? [input] : input),
      z.array(z.enum(WINDOWS, BAD_WINDOWS), BAD_WINDOWS).min(1, BAD_WINDOWS),
    )
    .default(['during']),
}

const ENTRIES = {
  measure: z.strictObject({
    ...common,
    measure: z.enum(MEASURES, `must be one of ${MEASURES.join(', ')}`),
    min: amount.optional(),
    max: amount.optional(),
  }),
  query: z.strictObject({
    ...common,
    query: text('PromQL', MAX_QUERY_LENGTH),
    min: bound.optional(),
    max: bound.optional(),
    ...overTime,
  }),
  alerts: z.strictObject({ ...common, alerts: matchers, ...overTime }),
}

const KINDS = Object.keys(ENTRIES) as Check['kind'][]
const ALL_KEYS = [...new Set(Object.values(ENTRIES).flatMap(({ shape }) => Object.keys(shape)))]

/** Throws an error that gives the first thing wrong with the entry. */
export function parseCheck(entry: unknown): Check {
  const written = z.record(z.string(), z.unknown()).safeParse(entry).data ?? {}
  const keys = Object.keys(written)
  const unknownKey = keys.find((key) => !ALL_KEYS.includes(key))
  if (unknownKey !== undefined) {
    throw new Error(
      `unknown key "${unknownKey.slice(0, 100)}". The keys are ${ALL_KEYS.join(', ')}`,
    )
  }
  const [kind, other] = KINDS.filter((key) => keys.includes(key))
  if (!kind) throw new Error(`it needs a name and one of ${KINDS.join(', ')}`)
  if (other) throw new Error(`it has both ${kind} and ${other}. Make a check of each`)

  const { data, error } = ENTRIES[kind].safeParse(entry)
  if (!data) throw new Error(explain(error.issues[0], kind, keys))
  const shared = { name: data.name, allowsNoData: data.noData === 'pass' }
  if ('measure' in data) {
    const { measure, min, max } = data
    requireRange(absolute(min), absolute(max))
    const warnings = measure === 'restarts' ? durationsAsCounts(written) : []
    return { kind: 'measure', ...shared, measure, min, max, warnings }
  }
  const timing = { when: WINDOWS.filter((name) => data.when.includes(name)), forSeconds: data.for }
  if ('alerts' in data) {
    refusePlaceholders(`{${data.alerts}}`)
    return { kind: 'alerts', ...shared, ...timing, matchers: data.alerts, warnings: [] }
  }
  const { query, min, max } = data
  requireRange(min, max)
  refusePlaceholders(query)
  const warnings = reviewComparison({ ...shared, query, min, max })
  return { kind: 'query', ...shared, ...timing, query, min, max, warnings }
}

/** A measure's bound may be a duration, so `max: 1m` on a count means 60. */
function durationsAsCounts(written: Record<string, unknown>): Statement[] {
  return (['min', 'max'] as const).flatMap((side) => {
    const duration = String(written[side]).trim()
    const count = number(duration) === undefined ? parseGoDuration(duration) : undefined
    return count ? [statement('duration-as-count', { side, duration, count })] : []
  })
}

function explain(issue: z.core.$ZodIssue | undefined, kind: string, keys: string[]): string {
  if (issue?.code === 'unrecognized_keys') {
    return `${issue.keys[0]} does not go with ${kind}. Remove it`
  }
  const key = String(issue?.path[0])
  return keys.includes(key) ? `${key} ${issue?.message}` : `it needs a ${key}`
}

function absolute(value: number | undefined): Bound | undefined {
  return value === undefined ? undefined : { value, relative: false }
}

function requireRange(min: Bound | undefined, max: Bound | undefined): void {
  if (!min && !max) throw new Error('it has no bound, so it could never fail. Give min or max')
  if (min && max && min.relative === max.relative && min.value > max.value) {
    throw new Error('min is above max, so it could never pass. Swap them')
  }
}
