// The JSON report, defined once: `json.ts` takes its types from here, and `print-schema` its schema.
import * as z from 'zod'
import { RESOURCES } from '../chaos/request.ts'
import { STATUSES } from '../findings/finding.ts'
import { MESSAGES } from '../findings/sentences.ts'
import { CHECK_OUTCOMES } from '../verdict/checks/result.ts'
import { OUTCOMES } from '../verdict/decide.ts'
import { VERDICTS } from '../verdict/verdict.ts'

const text = (description: string) => z.string().describe(description)
const flag = (description: string) => z.boolean().describe(description)
const figure = (description: string) => z.number().nullable().describe(description)
const time = z.string().meta({ format: 'date-time' })
const deprecated = (instead: string) => ({
  deprecated: true,
  description: `Deprecated. ${instead}`,
})

/** A list that later releases may extend. `examples` holds all of this release's values. */
const openList = (values: readonly string[], description: string) =>
  z.string().meta({ description, examples: [...values] })

const verdict = openList(
  VERDICTS,
  'Whether the stress arrived. The values are listed worst first.',
).meta({ id: 'verdict' })
const span = z.object({ start: time, end: time }).meta({ id: 'span' })

const finding = z
  .object({
    code: openList(
      Object.entries(MESSAGES)
        .flatMap(([code, { meaning }]) => (meaning ? [code] : []))
        .sort(),
      'What was found. A code keeps its name and meaning.',
    ),
    status: z.enum(STATUSES).exclude(['passed']).describe('How bad it is, worst first.'),
    blocks: flag(
      'Whether it keeps the exit code from being 0, after --accept, noData and --strict.',
    ),
    verdict: verdict.nullable().describe('Set if it is a verdict, which --accept can allow.'),
    message: text('For people. The wording may change.'),
    about: z
      .object({
        run: text('The uid of a StressChaos.').nullable(),
        step: text("A Workflow's template, or the name of a Schedule's run.").nullable(),
        target: text('namespace/pod/container').nullable(),
        resource: z.enum(RESOURCES).nullable(),
        check: text("A check's name.").nullable(),
      })
      .describe('All null if it is about the whole result.'),
    facts: z
      .record(
        z.string(),
        z.union([z.number(), z.string(), z.boolean(), z.array(z.string()), z.null()]),
      )
      .describe(
        'The values in its first sentence. A name that ends in At is an RFC 3339 time, and `commands` are shell commands that end what was left running.',
      ),
  })
  .meta({ id: 'finding' })

const check = z
  .object({
    name: z.string(),
    outcome: z.enum(CHECK_OUTCOMES),
    reason: z.string(),
    value: figure(
      'The worst number that it saw. Infinity is the largest 64-bit float, with its sign.',
    ),
  })
  .meta({ id: 'check' })

const experiment = z
  .object({
    namespace: z.string(),
    name: z.string(),
    uid: z.string(),
    state: text('Its phase while it runs, and then `ended`.'),
    created: time.nullable(),
    deadline: time.nullable(),
    targets: figure('How many containers it selected.'),
    requested: z.object({
      cpuCores: figure('In each target.'),
      memoryBytes: figure('In each target.'),
      memoryNodeRatio: figure("For a size in percent: the share of the node's memory."),
    }),
    parent: z
      .object({
        kind: z.string(),
        name: z.string(),
        uid: z.string().nullable(),
        step: z.string().nullable(),
      })
      .nullable()
      .describe('The Workflow or Schedule that started it.'),
  })
  .meta({ id: 'experiment', description: 'One StressChaos object.' })

const stressor = z
  .object({
    verdict,
    reason: z.string(),
    requested: figure('What the spec asks of each target.'),
    requestedIsMinimum: flag('Whether options add stress of an unknown amount.'),
    delivered: figure('The amount on which the verdict rests.'),
    basis: z
      .enum(['stressor', 'rise'])
      .describe(
        "Whether `delivered` was measured on the stressor's processes, or inferred from `rise`.",
      ),
    application: z
      .object({
        baseline: figure('Before the injection.'),
        during: figure('During it.'),
        after: figure('After it.'),
      })
      .describe('What the container used without any stressor.'),
    baseline: figure("The container's total before the injection."),
    during: figure("The container's total during the injection."),
    after: figure("The container's total after the injection."),
    limit: figure("The container's limit. Null if it has none."),
    rise: figure("How far the container's total rose."),
    rampUpSeconds: figure('From the injection until the stress was reached.'),
    recovered: flag('Whether usage came back after the injection.').nullable(),
    recoverySeconds: figure("From the injection's end until usage was back."),
    pressureRatio: figure('The share of the injection in which a task waited for this resource.'),
  })
  .meta({ id: 'stressor', description: 'The stress on one resource, in cores or bytes.' })

const coverage = z.enum(['whole', 'awaited', 'short'])

const target = z
  .object({
    namespace: z.string(),
    pod: z.string(),
    container: z.string(),
    verdict,
    reason: z.string(),
    cpu: stressor.nullable().describe('Null if it was not requested.'),
    memory: stressor.nullable().describe('Null if it was not requested.'),
    throttledRatio: figure('The share of CPU periods that were throttled during the injection.'),
    oomKills: figure(
      "Of any process in the container during the injection, the stressor's included.",
    ),
    applicationOomKills: figure('The OOM kills that ended the container.'),
    restarts: figure('During the injection.'),
    restartsAfter: figure('In the window after the injection.'),
    unreadySeconds: figure('From the injection to the end of the window after it.'),
    readyBefore: flag('Whether the pod was ready when the injection began.').nullable(),
    podGone: z.object({ reason: z.enum(['evicted', 'deleted']), time }).nullable(),
    injections: z.array(span),
    events: z.array(z.object({ kind: openList(['oom-kill', 'restart'], 'What happened.'), time })),
    overlaps: z
      .array(z.object({ kind: z.string(), name: z.string(), uid: z.string() }))
      .describe('Other experiments that acted on the container at the same time.'),
    reach: z
      .object({ unreadySeconds: coverage, restarts: coverage })
      .meta(deprecated('Use a check on the measure, whose findings tell of missing data.')),
    leastUnreadySeconds: z.number().meta(deprecated('Use `unreadySeconds`.')),
    readyAfter: z.boolean().nullable().meta(deprecated('Use a check on `unreadySeconds`.')),
    readyAgainSeconds: z.number().meta(deprecated('Use a check on `recoverySeconds`.')),
  })
  .meta({ id: 'target', description: 'One selected container.' })

const step = z
  .object({
    kind: z.string(),
    step: text("The Workflow's template, or else the object's name."),
    name: z.string(),
    start: time.nullable(),
    end: time.nullable(),
    verdict: verdict.nullable().describe('Null unless it is a StressChaos that was judged.'),
    outcome: z
      .enum(['passed', 'failed'])
      .nullable()
      .describe('Of a Task or StatusCheck, once it is known.'),
  })
  .meta({ id: 'step' })

const common = z.object({
  outcome: z
    .enum(OUTCOMES)
    .describe(
      "passed and so-far give exit code 0, failed 3, and error 1 or 2. In `runs`, it is the outcome of that run's findings alone.",
    ),
  findings: z
    .array(finding)
    .describe('Those that block come first, worst first. In `runs`, those about that run.'),
  verdict,
  reason: text('The reason for the verdict, which is the worst one.'),
  ongoing: flag('Whether the experiment had not ended.'),
  notes: z.array(z.string()),
  checks: z.array(check).describe('For a Workflow or Schedule, the result of the worst run.'),
})

const subject = z
  .object({ kind: z.string(), namespace: z.string(), name: z.string() })
  .meta({ id: 'subject' })

const runReport = common
  .extend({
    experiment,
    injection: span.nullable().describe('From the first injection to the end of the last.'),
    baselineSeconds: z.number().describe('The length of the window before the injection.'),
    afterSeconds: z.number().describe('The length of the window after the injection.'),
    tolerance: z.number().describe('The share of the request that delivered stress may lack.'),
    otherRuns: z.array(experiment).describe('Other runs of the same name.'),
    targets: z.array(target).describe('Worst first.'),
  })
  .meta({ id: 'runReport', description: 'The report on one StressChaos.' })

const parentReport = common
  .extend({ parent: subject, steps: z.array(step), runs: z.array(runReport) })
  .meta({
    id: 'parentReport',
    description: 'The report on a Workflow or Schedule, oldest step first.',
  })

const emptyReport = common
  .extend({ subject: subject.nullable().describe('The StressChaos, if it was found or created.') })
  .meta({ id: 'emptyReport', description: 'The report of a command that had no run to judge.' })

const runList = z
  .object({
    experiments: z.array(experiment),
    warnings: z.array(z.string()).describe("Prometheus's warnings."),
  })
  .meta({ id: 'runList', description: 'What `report` lists when it is given no name.' })

const document = z.union([runReport, parentReport, emptyReport, runList]).meta({
  title: 'stress-metrics report',
  description:
    'Amounts are in cores, bytes and seconds. Every field is present, and null if it is unknown. Later releases may add fields, and values to a list that has `examples`.',
})

export type Json = {
  document: z.infer<typeof document>
  common: z.infer<typeof common>
  runReport: z.infer<typeof runReport>
  finding: z.infer<typeof finding>
  experiment: z.infer<typeof experiment>
  target: z.infer<typeof target>
  stressor: z.infer<typeof stressor>
}

export function reportJsonSchema(): object {
  // The schema of zod's input allows further fields, and that of its output does not.
  return z.toJSONSchema(document, { io: 'input' })
}
