import * as z from 'zod'
import { messageOf, UsageError } from '../support/errors.ts'
import { readUserFile } from '../support/user-file.ts'
import {
  parseUserYaml,
  refusePastedText,
  withUnixLineEnds,
  YamlSyntaxError,
} from '../support/user-yaml.ts'
import { type Check, MAX_CHECKS, MAX_FILE_BYTES } from './check.ts'
import { parseCheck } from './schema.ts'

const NO_CHECKS = 'it has no checks. List them under "checks:", each with a name'

const fileSchema = z.strictObject(
  {
    checks: z
      .array(z.unknown(), NO_CHECKS)
      .min(1, NO_CHECKS)
      .max(MAX_CHECKS, `it has more than ${MAX_CHECKS} checks. One query can judge many series`),
  },
  {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `unknown key "${issue.keys[0]?.slice(0, 100)}". The only key at the top is "checks"`
        : NO_CHECKS,
  },
)

export function readChecksFile(path: string): Check[] {
  const text = readUserFile(path, 'the checks file', MAX_FILE_BYTES)
  try {
    return parseChecks(text)
  } catch (error) {
    throw new UsageError(`${path}: ${messageOf(error)}`)
  }
}

/** YAML or JSON. The error names the check and the cause, on one line. */
export function parseChecks(text: string): Check[] {
  const documents = parseDocuments(withUnixLineEnds(text))
  if (documents.length > 1) {
    throw new Error('it has several YAML documents. Put all the checks in one list')
  }
  const { data, error } = fileSchema.safeParse(documents[0])
  // A misspelt "checks" is both missing and unknown, and the second says more.
  if (!data) throw new Error(error.issues.at(-1)?.message)
  const names = new Set<string>()
  return data.checks.map((entry, index) => {
    try {
      const check = parseCheck(entry)
      // A label value that was misread would match nothing.
      if (JSON.stringify(check).includes('\ufffd')) {
        throw new Error('it holds bytes that are not UTF-8. Save the file as UTF-8')
      }
      if (names.has(check.name)) throw new Error('an earlier check has this name. Rename one')
      names.add(check.name)
      return check
    } catch (error) {
      const name = z.object({ name: z.string().min(1) }).safeParse(entry).data?.name
      throw new Error(`check ${name ? `"${name.slice(0, 200)}"` : index + 1}: ${messageOf(error)}`)
    }
  })
}

function parseDocuments(text: string): unknown[] {
  try {
    return parseUserYaml(text, { uniqueKeys: true })
  } catch (error) {
    if (!(error instanceof YamlSyntaxError)) throw error
    refusePastedText(text)
    throw new Error(
      `it is not YAML: ${error.message}. Check the indentation, and put PromQL in quotes`,
    )
  }
}
