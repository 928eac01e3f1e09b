import { checksJsonSchema } from '../checks/json-schema.ts'
import { reportJsonSchema } from '../report/json-schema.ts'
import { EXIT, UsageError } from '../support/errors.ts'
import { defineCommand } from './command.ts'

const SCHEMAS = new Map([
  ['report', reportJsonSchema],
  ['checks', checksJsonSchema],
])

export const command = defineCommand({
  argument: 'SCHEMA',
  choices: [...SCHEMAS.keys()],
  notes: `SCHEMA is report, for the output of --format json, or checks, for the file that --checks reads.

  stress-metrics print-schema checks > checks.schema.json`,
  flags: {},
  async run({ argument }) {
    const schema = SCHEMAS.get(argument ?? '')
    if (!schema) {
      throw new UsageError('name the schema: print-schema report, or print-schema checks')
    }
    process.stdout.write(`${JSON.stringify(schema(), null, 2)}\n`)
    return EXIT.success
  },
})
