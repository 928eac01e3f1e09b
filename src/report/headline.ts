// The two answers: whether the stress arrived, and how the application fared.

import { sum } from '../evidence/statistics.ts'
import { counted, formatPercent, formatSeconds, formatTime } from '../support/units.ts'
import { allRestarts, type RunReport, type TargetReport } from '../verdict/report.ts'
import type { Verdict } from '../verdict/verdict.ts'
import type { CheckResult, ParentReport } from './content.ts'
import { type Tone, VERDICT_TONES } from './tones.ts'

export type Answer = { title: string; text: string; tone: Tone }

const HEADLINES: Record<Verdict, string> = {
  'not-injected': 'The stress was not injected',
  'left-running': 'The stress was left running',
  'oom-killed': 'The stress ended in OOM kills',
  lost: 'The stress arrived, then was lost',
  'no-effect': 'The stress had no effect',
  partial: 'Only part of the stress arrived',
  unknown: 'There is too little data to tell',
  capped: 'A limit capped the stress',
  delivered: 'The stress arrived',
}

/** A smaller fall in the application's CPU use is not worth a headline. */
const NOTABLE_FALL = { share: 0.1, cores: 0.05 }

export function answersOf(
  subject: RunReport | ParentReport,
  checks: readonly CheckResult[],
): Answer[] {
  const { verdict } = subject
  const [parts, noun] = 'runs' in subject ? [subject.runs, 'run'] : [subject.targets, 'target']
  const affected = parts.filter((part) => part.verdict === verdict).length
  const where =
    parts.length > 1 && affected > 0
      ? ` ${noun === 'run' ? 'in' : 'on'} ${affected === parts.length ? 'all' : `${affected} of`} ${parts.length} ${noun}s`
      : ''
  const runs = 'runs' in subject ? subject.runs : [subject]
  const targets = runs.flatMap((run) => run.targets)
  const selected = sum(runs.map(({ run, targets }) => Math.max(run.targets ?? 0, targets.length)))
  return [
    { title: 'Stress', text: `${HEADLINES[verdict]}${where}.`, tone: VERDICT_TONES[verdict] },
    { title: 'Application', ...health(targets, selected) },
    ...(checks.length > 0 ? [{ title: 'Checks', ...checksTally(checks) }] : []),
  ]
}

/** `all` includes the targets of which nothing is known. */
function health(targets: readonly TargetReport[], all: number): Omit<Answer, 'title'> {
  const among = (count: number): string => (all > 1 ? ` on ${count} of ${all} targets` : '')
  const above = (figure: (target: TargetReport) => number | null): number[] =>
    targets.map((target) => figure(target) ?? 0).filter((value) => value > 0)
  const most = (values: number[], format: (value: number) => string): string =>
    `${values.length > 1 ? 'up to ' : ''}${format(values.reduce((a, b) => Math.max(a, b)))}${among(values.length)}`

  const unready = above(({ leastUnreadySeconds }) => leastUnreadySeconds)
  const restarts = above(allRestarts)
  const kills = above(({ oomKills }) => oomKills)
  const falls = above(cpuFall)
  const harms = [
    ...(['evicted', 'deleted'] as const).map((reason) => {
      const pods = targets.filter(({ podGone }) => podGone?.reason === reason)
      const count = new Set(pods.map(({ namespace, pod }) => `${namespace}/${pod}`)).size
      return count > 0 && `had ${counted(count, 'pod')} ${reason}`
    }),
    unready.length > 0 && `was unready for ${most(unready, formatSeconds)}`,
    restarts.length > 0 && `had ${most(restarts, (count) => counted(count, 'restart'))}`,
    kills.length > 0 && `had ${most(kills, (count) => counted(count, 'OOM kill'))}`,
  ].filter((harm) => harm !== false)

  const watched = targets.filter(({ unreadySeconds }) => unreadySeconds !== null).length
  const isKnown = all > 0 && watched === all
  const unrestarted = targets.filter(
    (one) => allRestarts(one) === 0 && one.reach.restarts !== 'short',
  )
  const steady = all > 0 && unrestarted.length === all
  const unharmed = [isKnown && 'stayed ready', steady && 'did not restart'].filter(Boolean)
  const happened = harms.length > 0 ? harms : unharmed
  const stuck = targets.filter(({ readyAfter, podGone }) => readyAfter === false && !podGone).length
  const sentences = [
    happened.length > 0 && `It ${list.format(happened as string[])}.`,
    stuck > 0 && `It was not yet ready again${among(stuck)}.`,
    falls.length > 0 && `Its CPU use fell by ${most(falls, formatPercent)}.`,
    !isKnown &&
      `Its readiness is not ${unready.length > 0 ? 'fully ' : ''}known${watched > 0 ? among(all - watched) : ''}.`,
  ]
  const calm = falls.length > 0 ? 'caution' : isKnown ? 'good' : 'muted'
  return { text: sentences.filter(Boolean).join(' '), tone: harms.length > 0 ? 'bad' : calm }
}

const list = new Intl.ListFormat('en-GB')

function cpuFall({ cpu }: TargetReport): number | null {
  const { baseline = null, during = null } = cpu?.application ?? {}
  if (baseline === null || during === null) return null
  const fall = baseline - during
  return fall >= Math.max(NOTABLE_FALL.cores, baseline * NOTABLE_FALL.share) ? fall / baseline : 0
}

function checksTally(checks: readonly CheckResult[]): Omit<Answer, 'title'> {
  const [failed = 0, blind = 0, passed = 0] = ['failed', 'no-data', 'passed'].map(
    (wanted) => checks.filter(({ outcome }) => outcome === wanted).length,
  )
  const counts = [
    failed > 0 && `${failed} failed`,
    blind > 0 && `${blind} had no data`,
    passed > 0 && `${passed} passed`,
  ].filter((count) => count !== false)
  return {
    text:
      passed === checks.length && passed > 1 ? `All ${passed} passed.` : `${list.format(counts)}.`,
    tone: failed > 0 ? 'bad' : blind > 0 ? 'caution' : 'good',
  }
}

export function healthText(target: TargetReport): string {
  return health([target], 1).text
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
