// The checks file as a JSON Schema, for editors. `schema.ts` has the last word: a JSON Schema cannot
// compare `min` with `max`, limit a duration, or read PromQL.
import { MAX_CHECKS, MEASURES, WINDOWS } from './check.ts'
import { MAX_NAME_LENGTH, MAX_QUERY_LENGTH } from './schema.ts'

const DECIMAL = String.raw`(\d+\.?\d*|\.\d+)`
const UNSIGNED = String.raw`${DECIMAL}([eE][+-]?\d+)?`
const DURATION = String.raw`\+?(0|(${DECIMAL}(ns|us|µs|μs|ms|s|m|h))+)`

const COMMON = {
  name: text('Names the check in the report. No two checks have the same name.', MAX_NAME_LENGTH),
  noData: {
    description: 'Whether the check passes when its data are missing.',
    enum: ['fail', 'pass'],
    default: 'fail',
  },
}

const OVER_TIME = {
  for: {
    description: 'A breach that is shorter than this is allowed, such as 30s. At most 1h.',
    anyOf: [{ const: 0 }, matching(DURATION)],
    default: '0s',
  },
  when: {
    description: 'The windows to judge: during the injection, after it, or both.',
    anyOf: [{ enum: WINDOWS }, { type: 'array', items: { enum: WINDOWS }, minItems: 1 }],
    default: ['during'],
  },
}

const NEEDS_A_BOUND = { anyOf: [{ required: ['min'] }, { required: ['max'] }] }

export function checksJsonSchema(): object {
  const amount = { anyOf: [{ type: 'number', minimum: 0 }, matching(`${UNSIGNED}|${DURATION}`)] }
  const bound = { anyOf: [{ type: 'number' }, matching(`-?${UNSIGNED}|${DECIMAL} ?%`)] }
  const orShare = "or a percentage of each series' own baseline"
  const measure = {
    measure: { description: "One of the report's own figures, for each target.", enum: MEASURES },
    min: { description: 'The lowest value allowed: a count, or a time such as 30s.', ...amount },
    max: { description: 'The highest value allowed: a count, or a time such as 30s.', ...amount },
  }
  const query = {
    query: text(
      'PromQL, without a comparison. Each series is compared with min and max.',
      MAX_QUERY_LENGTH,
    ),
    min: { description: `The lowest value allowed: a number, ${orShare}.`, ...bound },
    max: { description: `The highest value allowed: a number, ${orShare}.`, ...bound },
    ...OVER_TIME,
  }
  const alerts = {
    alerts: {
      description: `Label matchers, such as severity="critical". No alert that matches may fire. '{}' matches all.`,
      type: 'string',
      minLength: 1,
      maxLength: MAX_QUERY_LENGTH,
    },
    ...OVER_TIME,
  }
  return {
    $schema: 'https://json-schema.org/draft/2020-12/schema',
    title: 'stress-metrics checks',
    description: 'What the application must do under stress. Pass the file as --checks.',
    type: 'object',
    required: ['checks'],
    additionalProperties: false,
    properties: {
      checks: {
        description: 'Each check has a name, and one of measure, query and alerts.',
        type: 'array',
        minItems: 1,
        maxItems: MAX_CHECKS,
        items: {
          oneOf: [
            { ...entry('measure', measure), ...NEEDS_A_BOUND },
            { ...entry('query', query), ...NEEDS_A_BOUND },
            entry('alerts', alerts),
          ],
        },
      },
    },
  }
}

function entry(kind: string, properties: object): object {
  return {
    title: `A check with ${kind}`,
    type: 'object',
    required: ['name', kind],
    additionalProperties: false,
    properties: { ...COMMON, ...properties },
  }
}

/** YAML reads an unquoted `404` as a number, which is taken as text. */
function text(description: string, maxLength: number): object {
  return { description, anyOf: [{ type: 'string', pattern: '\\S', maxLength }, { type: 'number' }] }
}

function matching(pattern: string): object {
  return { type: 'string', pattern: String.raw`^\s*(${pattern})\s*$` }
}
