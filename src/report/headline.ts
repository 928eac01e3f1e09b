// The top of a report. Its first line gives the outcome and why. The headline below it says whether
// the stress arrived, how the application fared, and how the checks came out.

import { sum } from '../evidence/statistics.ts'
import { say } from '../findings/sentences.ts'
import { counted, formatPercent, formatSeconds } from '../support/units.ts'
import type { Outcome } from '../verdict/decide.ts'
import { allRestarts, type RunReport, type TargetReport } from '../verdict/report.ts'
import { hasArrived, type Verdict } from '../verdict/verdict.ts'
import { type Content, reportsOf, type WordedCheck, type WordedFinding } from './content.ts'
import { OUTCOME_TONES, type Tone, VERDICT_TONES } from './tones.ts'
import { aboutText, partsOf, tallyText } from './words.ts'

export type Answer = { title: string; text: string; tone: Tone }

const OUTCOME_TITLES: Record<Outcome, string> = {
  passed: 'PASSED',
  failed: 'FAILED',
  error: 'ERROR',
  'so-far': 'SO FAR',
}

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

const list = new Intl.ListFormat('en-GB')

/** `commands` go below the line. */
export function firstLineOf(content: Content): Answer & { commands: readonly string[] } {
  const { outcome, findings, command, subject } = content
  const [cause, ...others] = findings.filter(({ blocks }) => blocks)
  const warnings = findings.filter(({ status, blocks }) => status === 'warning' && !blocks)
  const also = [
    others.length > 0 && counted(others.length, 'more problem'),
    warnings.length > 0 && counted(warnings.length, 'warning'),
  ].filter((text) => text !== false)
  const sentences = [
    ...(cause ? [whyFailed(cause, content)] : whyPassed(content)),
    also.length > 0 && `See ${list.format(also)} below.`,
    command === 'report' &&
      subject?.kind === 'Workflow' &&
      'This covers only the steps seen in Prometheus.',
  ]
  return {
    title: OUTCOME_TITLES[outcome],
    text: sentences.filter(Boolean).join(' '),
    tone: OUTCOME_TONES[outcome],
    commands: cause?.commands ?? [],
  }
}

function whyFailed(cause: WordedFinding, { command }: Content): string {
  const { about, verdict, status } = cause
  const where = aboutText(about)
  // The further sentences of a reason are shown beside its target or check.
  const message = cause.isInReason ? say([cause], command) : cause.message
  return [
    where && `${where}:`,
    verdict && `${verdict}${hasArrived(verdict) ? ', which --accept does not allow' : ''}.`,
    // The message of a thrown error has no full stop.
    /[.?!:]$/.test(message) ? message : `${message}.`,
    status === 'warning' && 'With --strict, this warning fails.',
  ]
    .filter(Boolean)
    .join(' ')
}

function whyPassed(content: Content): (string | false)[] {
  const { outcome, checks, steps, findings } = content
  const [parts, noun] = partsOf(content)
  const others = steps.filter(({ verdict }) => verdict === null)
  const passedSteps = others.filter((step) => step.outcome === 'passed').length
  const unjudged = others.filter((step) => step.outcome === undefined).length
  const excused = new Set(findings.filter((one) => one.isExcused).map(({ about }) => about.check))
  const passed = [
    checks.length > 0 && counted(checks.length, 'check'),
    passedSteps > 0 && counted(passedSteps, 'other step'),
  ].filter((text) => text !== false)
  return [
    outcome === 'so-far' && 'The experiment has not ended.',
    parts.length > 0 && hasArrived(content.verdict)
      ? `The stress arrived ${noun === 'run' ? 'in' : 'on'} ${counted(parts.length, noun)}.`
      : `--accept allows the verdict ${content.verdict} (${tallyText(parts, noun)}).`,
    passed.length > 0 && `${list.format(passed)} passed.`,
    excused.size > 0 && `Missing data was allowed in ${counted(excused.size, 'check')}.`,
    checks.length === 0 && 'No checks were given.',
    unjudged > 0 && `${counted(unjudged, 'step')} ${unjudged > 1 ? 'were' : 'was'} not judged.`,
  ]
}

export function answersOf(content: Content): Answer[] {
  const { verdict, checks } = content
  const [parts, noun] = partsOf(content)
  const affected = parts.filter((part) => part.verdict === verdict).length
  const where =
    parts.length > 1 && affected > 0
      ? ` ${noun === 'run' ? 'in' : 'on'} ${affected === parts.length ? 'all' : `${affected} of`} ${parts.length} ${noun}s`
      : ''
  return [
    { title: 'Stress', text: `${HEADLINES[verdict]}${where}.`, tone: VERDICT_TONES[verdict] },
    { title: 'Application', ...applicationHealth(reportsOf(content)) },
    ...(checks.length > 0 ? [{ title: 'Checks', ...checksTally(checks) }] : []),
  ]
}

export function applicationHealth(runs: readonly RunReport[]): Omit<Answer, 'title'> {
  const selected = sum(runs.map(({ run, targets }) => Math.max(run.targets ?? 0, targets.length)))
  return health(
    runs.flatMap(({ targets }) => targets),
    selected,
  )
}

export function healthText(target: TargetReport): string {
  return health([target], 1).text
}

/** `all` counts the selected targets, including those of which nothing is known. */
function health(targets: readonly TargetReport[], all: number): Omit<Answer, 'title'> {
  const among = (count: number): string => (all > 1 ? ` on ${count} of ${all} targets` : '')
  const above = (figure: (target: TargetReport) => number | null): number[] =>
    targets.map((target) => figure(target) ?? 0).filter((value) => value > 0)
  const most = (values: number[], format: (value: number) => string): string =>
    `${values.length > 1 ? 'up to ' : ''}${format(values.reduce((a, b) => Math.max(a, b)))}${among(values.length)}`

  const unready = above(({ leastUnreadySeconds }) => leastUnreadySeconds)
  const restarts = above(allRestarts)
  const kills = above(({ applicationOomKills }) => applicationOomKills)
  const otherKills = above(({ oomKills, applicationOomKills: own }) =>
    own === null ? null : oomKills && oomKills - own,
  )
  const unattributedKills = above((one) => (one.applicationOomKills === null ? one.oomKills : null))
  const killCount = (count: number): string => counted(count, 'OOM kill')
  const falls = above(({ cpuFallRatio }) => cpuFallRatio)
  const harms = [
    ...(['evicted', 'deleted'] as const).map((reason) => {
      const pods = targets.filter(({ podGone }) => podGone?.reason === reason)
      const count = new Set(pods.map(({ namespace, pod }) => `${namespace}/${pod}`)).size
      return count > 0 && `had ${counted(count, 'pod')} ${reason}`
    }),
    unready.length > 0 && `was unready for ${most(unready, formatSeconds)}`,
    restarts.length > 0 && `had ${most(restarts, (count) => counted(count, 'restart'))}`,
    kills.length > 0 && `had ${most(kills, killCount)}`,
  ].filter((harm) => harm !== false)

  const watched = targets.filter(({ unreadySeconds }) => unreadySeconds !== null).length
  const isKnown = all > 0 && watched === all
  const unrestarted = targets.filter(
    (one) => allRestarts(one) === 0 && one.reach.restarts !== 'short',
  )
  const steady = all > 0 && unrestarted.length === all
  const unharmed = [isKnown && 'stayed ready', steady && 'did not restart'].filter(
    (text) => text !== false,
  )
  // Other pods and containers of the application were not observed.
  const observed = all > 1 ? 'The targets' : 'The target'
  const stuck = targets.filter(({ readyAfter, podGone }) => readyAfter === false && !podGone).length
  const sentences = [
    harms.length > 0 && `It ${list.format(harms)}.`,
    harms.length === 0 && unharmed.length > 0 && `${observed} ${list.format(unharmed)}.`,
    otherKills.length > 0 &&
      `The stressor's workers or other child processes had ${most(otherKills, killCount)}.`,
    unattributedKills.length > 0 && `It or the stressor had ${most(unattributedKills, killCount)}.`,
    stuck > 0 && `It was not yet ready again${among(stuck)}.`,
    falls.length > 0 && `Its CPU use fell by ${most(falls, formatPercent)}.`,
    !isKnown &&
      `Its readiness is not ${unready.length > 0 ? 'fully ' : ''}known${watched > 0 ? among(all - watched) : ''}.`,
  ]
  const calm =
    falls.length + otherKills.length + unattributedKills.length > 0
      ? 'caution'
      : isKnown
        ? 'good'
        : 'muted'
  return { text: sentences.filter(Boolean).join(' '), tone: harms.length > 0 ? 'bad' : calm }
}

function checksTally(checks: readonly WordedCheck[]): Omit<Answer, 'title'> {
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
