// The published description of a result: the page of finding codes, and the JSON Schemas.
import { checksJsonSchema } from '../../src/checks/json-schema.ts'
import { MESSAGES } from '../../src/findings/sentences.ts'
import { reportJsonSchema } from '../../src/report/json-schema.ts'

export function schemaFiles(): Record<string, string> {
  const text = (schema: object): string => `${JSON.stringify(schema, null, 2)}\n`
  return {
    'schemas/report.schema.json': text(reportJsonSchema()),
    'schemas/checks.schema.json': text(checksJsonSchema()),
  }
}

export function findingsPage(): string {
  const rows = Object.entries(MESSAGES)
    .flatMap(([code, { meaning }]) =>
      meaning ? [`| \`${code}\` | ${meaning.replaceAll('|', '\\|')} |`] : [],
    )
    .sort()
  return `<!-- Written by scripts/generate, from scripts/lib/generate-findings.ts and src/findings/messages. -->

# Findings

A finding is one thing that \`run\`, \`watch\` or \`report\` found wrong, could not tell, or warns of. The exit code and the [first line](report.md#the-first-line) follow from the findings alone. Every format shows them, and [JSON](report.md#json) gives each a code:

\`\`\`sh
jq -r '.findings[] | select(.blocks) | .code' report.json
\`\`\`

## Statuses

| Status | Meaning | Exit code |
|---|---|---|
| \`error\` | The command could not do its work, or left something behind | 1, or 2 for a usage error |
| \`failed\` | The stress, a step or a check was seen to fail | 3, unless it is a [verdict](verdicts.md) in \`--accept\` |
| \`unknown\` | The data cannot tell | 3, unless \`--accept\` or the check's \`noData: pass\` allows it |
| \`pending\` | The data cannot tell yet, and waiting could decide it | 3 |
| \`warning\` | The result may mislead | 0, or 3 with \`--strict\` |

## Fields

| Field | Meaning |
|---|---|
| \`code\` | One of those below. A code keeps its name and meaning, and later releases add others |
| \`status\` | As above |
| \`blocks\` | Whether it keeps the exit code from being 0. Those that block come first, and the first is the cause |
| \`verdict\` | The verdict that \`--accept\` would have to name, or \`null\` |
| \`message\` | For people. Its wording may change |
| \`about\` | \`run\` (a StressChaos's uid), \`step\`, \`target\`, \`resource\` and \`check\`, each \`null\` where it does not apply |
| \`facts\` | The values in the message's first sentence, in cores, bytes and seconds. A name that ends in \`At\` is an RFC 3339 time. \`commands\` are shell commands that end what was left running |

## Codes

| Code | Meaning |
|---|---|
${rows.join('\n')}
`
}
