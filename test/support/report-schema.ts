// Validates JSON reports against a strict variant of the published schema.
import Ajv from 'ajv/dist/2020'
import addFormats from 'ajv-formats'
import { reportJsonSchema } from '../../src/report/json-schema.ts'

export function compileSchema(schema) {
  const ajv = new Ajv({ allowUnionTypes: true })
  addFormats(ajv)
  return ajv.compile(schema)
}

/** The published schema allows the fields and values of later releases. This one does not. */
function strict(_key, node) {
  if (node?.type === 'object' && node.properties) return { ...node, additionalProperties: false }
  if (node?.examples) return { ...node, enum: node.examples }
  return node
}

let validate: ReturnType<typeof compileSchema>

/** Returns the parsed report, or throws what is wrong with it. */
export function parseReport(text) {
  validate ??= compileSchema(JSON.parse(JSON.stringify(reportJsonSchema()), strict))
  const report = JSON.parse(text)
  if (validate(report)) return report
  const problems = validate.errors.map(({ instancePath, message, params }) => {
    const { allowedValues: _, ...details } = params
    return `${instancePath || '/'} ${message} ${JSON.stringify(details)}`
  })
  throw new Error(
    `the report breaks its schema (a finding's code must be a publicMessage):\n${[...new Set(problems)].join('\n')}\n${text.slice(0, 3000)}`,
  )
}
