// kubectl reads YAML with go-yaml v2, whose plain scalars follow neither YAML 1.1 nor 1.2:
// `yes` is true and `010` is 8, but `1:30` and `2026-01-02` are text.
import type { ScalarTag } from 'yaml'
import {
  parseUserYaml,
  refuseDeepNesting,
  refusePastedText,
  withUnixLineEnds,
  YamlSyntaxError,
} from '../support/user-yaml.ts'

/** The total over all attempts to fix the indentation. */
const MAX_PARSED_CHARACTERS = 2 ** 20
const INDENT = ' '.repeat(64)

function scalar(name: string, test: RegExp, resolve: (text: string) => unknown): ScalarTag {
  return { tag: `tag:yaml.org,2002:${name}`, default: true, test, resolve }
}

function integer(text: string): number {
  const digits = text.replace(/[_+-]/g, '')
  return (text.startsWith('-') ? -1 : 1) * Number(digits.replace(/^0(?=[0-7]+$)/, '0o'))
}

const SCALARS = [
  scalar('null', /^(?:~|null|Null|NULL|)$/, () => null),
  scalar('bool', /^(?:y|Y|yes|Yes|YES|true|True|TRUE|on|On|ON)$/, () => true),
  scalar('bool', /^(?:n|N|no|No|NO|false|False|FALSE|off|Off|OFF)$/, () => false),
  scalar('int', /^[-+]?(?:0x[\da-f_]+|0o[0-7_]+|0b[01_]+|\d[\d_]*)$/i, integer),
  scalar('float', /^[-+]?(?:\.\d+|\d[\d_]*(?:\.[\d_]*)?)(?:e[-+]?\d+)?$/i, (text) =>
    Number(text.replaceAll('_', '')),
  ),
]

const OPTIONS = { schema: 'failsafe', customTags: SCALARS, strict: false, uniqueKeys: false }

/** The documents of a YAML or JSON text, less the empty ones. An error says what is wrong with it. */
export function parseAsKubectl(text: string): unknown[] {
  const json = parseJsonObject(text)
  if (json) {
    refuseDeepNesting(json)
    return [json]
  }
  let source: string | undefined = withUnixLineEnds(text)
  let firstError: YamlSyntaxError | undefined
  for (let parsed = 0; source !== undefined && parsed < MAX_PARSED_CHARACTERS; ) {
    try {
      return parseUserYaml(source, OPTIONS)
    } catch (error) {
      if (!(error instanceof YamlSyntaxError)) throw error
      firstError ??= error
      parsed += source.length
      source = indentFurther(source, error)
    }
  }
  refusePastedText(withUnixLineEnds(text))
  throw new Error(`it is not valid YAML or JSON: ${firstError?.message}`)
}

/** kubectl also tries JSON first, since JSON may be indented in ways that YAML may not. */
function parseJsonObject(text: string): unknown {
  if (!text.trimStart().startsWith('{')) return undefined
  try {
    return JSON.parse(text)
  } catch {
    // It may yet be a YAML flow mapping.
    return undefined
  }
}

/** Inside brackets and quotes, kubectl ignores indentation. The standard does not. */
function indentFurther(
  source: string,
  { message, offset: at }: YamlSyntaxError,
): string | undefined {
  if (!/sufficiently indented|Missing closing .quote/.test(message)) return undefined
  const token = at + source.slice(at).search(/\S/)
  const line = source.lastIndexOf('\n', token) + 1
  const isFixable = token >= at && token - line < INDENT.length && !source.slice(line, token).trim()
  return isFixable ? source.slice(0, line) + INDENT + source.slice(line) : undefined
}
