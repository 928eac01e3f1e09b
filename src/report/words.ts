// The names, facts and explanations that text, Markdown and HTML share.
import type { Run, Span } from '../evidence/evidence.ts'
import { RAN_TO_ITS_END } from '../findings/finding.ts'
import { type CommandName, say } from '../findings/sentences.ts'
import {
  counted,
  formatAmount,
  formatBytes,
  formatPercent,
  formatSeconds,
  formatTime,
} from '../support/units.ts'
import { type RunReport, type Step, type TargetReport, targetName } from '../verdict/report.ts'
import { VERDICTS, type Verdict } from '../verdict/verdict.ts'
import type { Content, WordedFinding } from './content.ts'
import { type Tone, VERDICT_TONES } from './tones.ts'

export function runName({ namespace, name }: { namespace: string; name: string }): string {
  return `${namespace}/${name}`
}

export function requestText(run: Run): string {
  const { cpu, memory } = run.request ?? {}
  const [cores, bytes, ratio] = [
    cpu?.amount ?? run.cpuCores,
    memory?.amount ?? run.memoryBytes,
    memory?.nodeRatio ?? run.memoryNodeRatio,
  ]
  const memoryText =
    bytes !== undefined
      ? formatBytes(bytes)
      : ratio !== undefined && `${formatPercent(ratio)} of node memory`
  return [
    cores !== undefined
      ? `${cpu?.isMinimum ? 'at least ' : ''}${formatAmount('cpu', cores)}`
      : cpu && 'an unknown amount of CPU',
    memoryText
      ? `${memory?.isMinimum ? 'at least ' : ''}${memoryText}`
      : memory && 'an unknown amount of memory',
  ]
    .filter(Boolean)
    .join(' and ')
}

/** From the first step's start to the last time that is known. */
export function spanOfSteps(steps: readonly Step[]): Span | undefined {
  const times = steps.flatMap(({ start, end }) => [start, end]).filter((time) => time !== null)
  return times.length > 0 ? { start: Math.min(...times), end: Math.max(...times) } : undefined
}

export type Fact = { title: string; text: string }

/** What ran and when, under short titles. */
export function factsOf({ report, steps, ongoing }: Content): Fact[] {
  const spanText = ({ start, end }: Span): string =>
    `${formatTime(start)} for ${formatSeconds(end - start)}${(report?.ongoing ?? ongoing) ? ' so far' : ''}`
  if (!report) {
    const span = spanOfSteps(steps)
    return span ? [{ title: 'Ran', text: spanText(span) }] : []
  }
  const { run, injection } = report
  const requested = requestText(run)
  const step = run.parent?.step ? `, step ${run.parent.step}` : ''
  return [
    {
      title: 'Requested',
      text: requested ? `${requested} in each target` : 'no amount that can be known',
    },
    { title: 'Injected', text: injection ? spanText(injection) : 'not seen' },
    ...(run.parent
      ? [{ title: 'Part of', text: `${run.parent.kind} ${run.parent.name}${step}` }]
      : []),
    { title: 'UID', text: run.uid },
  ]
}

export function tally(judged: readonly { verdict: Verdict }[]): [Verdict, number][] {
  const groups = Map.groupBy(judged, ({ verdict }) => verdict)
  return VERDICTS.flatMap((verdict) => {
    const count = groups.get(verdict)?.length
    return count ? [[verdict, count] satisfies [Verdict, number]] : []
  })
}

/** The parts whose worst verdict is the content's: a run's targets, or a Workflow's runs. */
export function partsOf({
  report,
  runs,
}: Content): [readonly { verdict: Verdict }[], 'target' | 'run'] {
  return report ? [report.targets, 'target'] : [runs, 'run']
}

/** "3 targets: 1 capped, 2 delivered" */
export function tallyText(parts: readonly { verdict: Verdict }[], noun: string): string {
  const counts = tally(parts).map(([verdict, count]) => `${count} ${verdict}`)
  return [counted(parts.length, noun), counts.join(', ')].filter(Boolean).join(': ')
}

/** Introduces a finding's shell commands. */
export const COMMANDS_CAPTION = 'To end what is left:'

/** A message, shown once for all the things that it is true of. */
export type Explanation = {
  /** Empty if it is about the whole experiment. */
  subjects: string[]
  label?: { text: string; tone: Tone }
  message: string
  commands?: readonly string[]
}

export function explainVerdicts({ targets }: RunReport, command: CommandName): Explanation[] {
  const groups = Map.groupBy(targets, ({ reason }) => say(reason, command))
  return [...groups].flatMap(([message, sameReason]) =>
    [...Map.groupBy(sameReason, ({ verdict }) => verdict)].map(([verdict, alike]) => ({
      subjects: alike.map(targetName),
      label: { text: verdict, tone: VERDICT_TONES[verdict] },
      message,
    })),
  )
}

export function explainHealth({ targets }: RunReport): Explanation[] {
  return [...Map.groupBy(targets, healthRemark)]
    .filter(([message]) => message !== '')
    .map(([message, alike]) => ({ subjects: alike.map(targetName), message }))
}

/** What the figures of a target's health cannot say. */
export function healthRemark({ podGone, readyBefore }: TargetReport): string {
  return [
    readyBefore === false && 'The pod was already unready before the injection.',
    podGone && `The pod was ${podGone.reason} at ${formatTime(podGone.time)}.`,
  ]
    .filter(Boolean)
    .join(' ')
}

export function explainFindings({ furtherFindings, report }: Content): Explanation[] {
  const groups = Map.groupBy(furtherFindings, (finding) =>
    JSON.stringify([labelOf(finding), finding.message, finding.commands]),
  )
  return [...groups.values()].flatMap((alike) => {
    const [first] = alike
    if (!first) return []
    // A run's own heading names its step.
    const subjects = alike.map(({ about }) =>
      aboutText(report && about.run ? { ...about, step: undefined } : about),
    )
    const { message, commands } = first
    return [
      {
        subjects: [...new Set(subjects)].filter(Boolean),
        label: labelOf(first),
        message,
        commands,
      },
    ]
  })
}

function labelOf({ verdict, status, blocks }: WordedFinding): { text: string; tone: Tone } {
  const allowed = blocks || status === 'warning' ? '' : ', allowed'
  return { text: `${verdict ?? status}${allowed}`, tone: blocks ? 'bad' : 'caution' }
}

/** `step squeeze, shop/web-0/app (cpu)`, or `check "fast"`. Empty for the whole experiment. */
export function aboutText({ step, target, resource, check }: WordedFinding['about']): string {
  return [
    step !== undefined && `step ${step}`,
    check !== undefined && check !== RAN_TO_ITS_END && `check "${check}"`,
    target !== undefined && `${target}${resource ? ` (${resource})` : ''}`,
  ]
    .filter(Boolean)
    .join(', ')
}
