// The words that every format for people shares.

import type { Run } from '../evidence/evidence.ts'
import { say } from '../findings/sentences.ts'
import {
  counted,
  formatAmount,
  formatBytes,
  formatPercent,
  formatSeconds,
  formatTime,
} from '../support/units.ts'
import { type RunReport, targetName } from '../verdict/report.ts'
import { VERDICTS, type Verdict } from '../verdict/verdict.ts'
import type { ParentReport } from './content.ts'
import { healthRemark } from './headline.ts'

export function runName({ namespace, name }: { namespace: string; name: string }): string {
  return `${namespace}/${name}`
}

export function titleOf(subject: RunReport | ParentReport): { kind: string; name: string } {
  return 'runs' in subject
    ? { kind: subject.parent.kind, name: runName(subject.parent) }
    : { kind: 'StressChaos', name: runName(subject.run) }
}

export function parentText({ parent }: Run): string | undefined {
  return parent && `${parent.kind} ${parent.name}${parent.step ? `, step ${parent.step}` : ''}`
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

/** What the run was, under short titles. */
export function factsOf({ run, injection, ongoing }: RunReport): [title: string, text: string][] {
  const requested = requestText(run)
  const injected =
    injection &&
    `${formatTime(injection.start)} for ${formatSeconds(injection.end - injection.start)}${ongoing ? ' so far' : ''}`
  const parent = parentText(run)
  return [
    ['Requested', requested ? `${requested} in each target` : 'no amount that can be known'],
    ['Injected', injected ?? 'not seen'],
    ...(parent ? [['Part of', parent] satisfies [string, string]] : []),
    ['UID', run.uid],
  ]
}

export function tally(judged: readonly { verdict: Verdict }[]): [Verdict, number][] {
  const groups = Map.groupBy(judged, ({ verdict }) => verdict)
  return VERDICTS.flatMap((verdict) => {
    const count = groups.get(verdict)?.length
    return count ? [[verdict, count] satisfies [Verdict, number]] : []
  })
}

/** "3 targets: 1 capped, 2 delivered" */
export function tallyText(subject: RunReport | ParentReport): string {
  const [judged, noun] = 'runs' in subject ? [subject.runs, 'run'] : [subject.targets, 'target']
  const counts = tally(judged).map(([verdict, count]) => `${count} ${verdict}`)
  return [counted(judged.length, noun), counts.join(', ')].filter(Boolean).join(': ')
}

/** The reason for a verdict that none of the targets or runs accounts for. */
export function ownReason(subject: RunReport | ParentReport): string | undefined {
  const parts = 'runs' in subject ? subject.runs : subject.targets
  return parts.some(({ verdict }) => verdict === subject.verdict)
    ? undefined
    : say(subject.reason, 'report')
}

export type Explanation = { targets: string[]; verdict?: Verdict; reason: string }

/** Each sentence once, with the targets that it is true of. */
export function explanationsOf(report: RunReport): Explanation[] {
  const own = ownReason(report)
  return [
    ...(own ? [{ targets: [], verdict: report.verdict, reason: own }] : []),
    ...[...Map.groupBy(report.targets, ({ reason }) => say(reason, 'report'))].map(
      ([reason, alike]) => ({
        targets: alike.map(targetName),
        verdict: alike[0]?.verdict ?? report.verdict,
        reason,
      }),
    ),
  ]
}

export function healthRemarksOf({ targets }: RunReport): Explanation[] {
  return [...Map.groupBy(targets, healthRemark)]
    .filter(([reason]) => reason !== '')
    .map(([reason, alike]) => ({ targets: alike.map(targetName), reason }))
}
