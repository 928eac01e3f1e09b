// The messages of verdicts on the stress: what happened, and what to change.
import type { Resource, SpecMistake } from '../../chaos/request.ts'
import {
  counted,
  firstFew,
  formatAmount,
  formatBytes,
  formatPercent,
  formatSeconds,
  formatTime,
} from '../../support/units.ts'
import { type CommandName, detail, publicMessage } from './message.ts'

export const NOUNS: Record<Resource, string> = { cpu: 'CPU', memory: 'memory' }
export const VERBS: Record<Resource, string> = { cpu: 'used', memory: 'held' }

/** What was asked of one resource, what arrived, and how it would fit under the limit. */
export type Amounts = {
  resource: Resource
  /** `rise` if `delivered` is inferred from the container's total. */
  basis: 'stressor' | 'rise'
  delivered: number | undefined
  requested: number | undefined
  /** Options ask for more than `requested`. */
  isMinimum: boolean
  nodeRatio: number | undefined
  /** Set for a `--time` ramp that the run cut short: its length, and what it should have reached. */
  rampSeconds: number | undefined
  expected: number | undefined
  limit: number | undefined
  suggestedLimit: number | undefined
  suggestedAmount: number | undefined
}

export type Shortfall = Amounts & {
  cause:
    | 'limit'
    | 'limit-unseen'
    | 'busy-node'
    | 'workers-starting'
    | 'restart'
    | 'no-rise'
    | 'unexplained'
  workers?: number | undefined
  throttledRatio?: number | undefined
  pressureRatio?: number | undefined
}

export type Stop = {
  cause: 'evicted' | 'deleted' | 'restart' | 'timeout' | 'vanished' | 'unexplained'
  /** The stressor's own, from its options. */
  timeoutSeconds?: number | undefined
  injectedSeconds: number
}

export type Mistake = SpecMistake | 'memory-size-tiny' | 'no-stressors'

const MISTAKES: Record<Exclude<Mistake, 'memory-size-tiny'>, string> = {
  'cpu-workers-zero':
    'cpu.workers is 0, so Chaos Mesh starts no CPU stressor; set it to 1 or more.',
  'cpu-load-zero': 'cpu.load is 0, so the workers only sleep; set it between 1 and 100.',
  'cpu-options-refused': 'stress-ng refuses cpu.options and exits at once; correct or remove them.',
  'memory-workers-zero':
    'memory.workers is 0, so Chaos Mesh starts no memory stressor; set it to 1 or more.',
  'memory-size-missing':
    'memory.size is missing or 0, so nothing is allocated; give one, such as 256MB.',
  'memory-size-has-space':
    'memory.size is cut at its space, so "1 GB" means 1 byte; write it without the space.',
  'memory-size-unreadable':
    'memStress cannot read memory.size, and allocates nothing; write it like 256MB or 1GiB.',
  'memory-options-refused':
    'memStress refuses memory.options and exits at once; it is not stress-ng, so keep only --time.',
  'stressng-stressors-alone':
    "stressngStressors alone crashes Chaos Mesh's reconciler; use stressors instead.",
  'stressng-stressors-override':
    'With stressngStressors set, Chaos Mesh starts no stressor at all; remove it, and keep stressors.',
  'no-stressors': 'The spec starts no stressor; set stressors.cpu or stressors.memory.',
}

/** "the 0.50 cores requested" */
function theRequest({ resource, requested, nodeRatio, isMinimum }: Amounts): string {
  const size = requested === undefined ? 'amount' : formatAmount(resource, requested)
  const phrase = `the ${size} ${isMinimum ? 'or more ' : ''}requested`
  if (nodeRatio === undefined) return phrase
  return `${phrase} (${formatPercent(nodeRatio)} of the node's memory, not of the limit)`
}

/** The request, or what its ramp should have reached. */
export function theExpected(facts: Amounts): string {
  const { resource, rampSeconds, expected } = facts
  if (rampSeconds === undefined || expected === undefined) return theRequest(facts)
  return `the ${formatAmount(resource, expected)} that its ${formatSeconds(rampSeconds)} ramp to ${theRequest(facts)} should have reached`
}

/** "The CPU stressor used 0.50 cores", or "CPU rose by 0.50 cores" */
export function whatArrived({ resource, basis, delivered = 0 }: Amounts): string {
  const amount = formatAmount(resource, delivered)
  return basis === 'rise'
    ? `${resource === 'cpu' ? 'CPU' : 'Memory'} rose by ${amount}`
    : `The ${NOUNS[resource]} stressor ${VERBS[resource]} ${amount}`
}

/** Amounts are written as the manifests take them. */
export function howToFit({
  resource,
  isMinimum,
  suggestedLimit,
  suggestedAmount,
}: Amounts): string {
  const field = resource === 'cpu' ? 'workers × load' : 'size'
  if (suggestedLimit === undefined) return `raise the limit or lower ${field}`
  const inUnits = (amount: number, perCore: number): number =>
    Math.round(resource === 'cpu' ? amount * perCore : amount / 2 ** 20)
  const raise = `raise the limit to ${inUnits(suggestedLimit, 1000)}${resource === 'cpu' ? 'm' : 'Mi'}${isMinimum ? ' or more' : ''}`
  if (suggestedAmount === undefined) return raise
  return `${raise} or lower ${field} to ${inUnits(suggestedAmount, 100)}${resource === 'cpu' ? '' : 'MiB'}`
}

const AFTER_A_RESTART = 'Check the liveness probe, then pause and resume the experiment'

function sayShortfall(facts: Shortfall): string {
  const { resource, basis, limit, workers, throttledRatio = 0, pressureRatio = 0 } = facts
  const theLimit = limit === undefined ? 'a limit' : `its limit of ${formatAmount(resource, limit)}`
  const throttled =
    resource === 'cpu' && throttledRatio > 0
      ? `, throttled in ${formatPercent(throttledRatio)} of periods`
      : ''
  const suspects = {
    stressor: {
      cpu: 'a node short of CPU, and for workers that exited',
      memory: 'workers that exited',
    },
    rise: {
      cpu: 'a busy node, workers that exited, or an application that used less',
      memory:
        'swap, a ramp longer than the run, workers that exited, or an application that shrank',
    },
  }[basis][resource]
  const why = {
    limit: ` while the container was at ${theLimit}${throttled}; ${howToFit(facts)}`,
    'limit-unseen':
      ", and the container's limit was never scraped; compare the two, or run the daemon with --detail all",
    'busy-node': ` while tasks waited for a CPU ${formatPercent(pressureRatio)} of the time, as they do when the node is short of CPU; raise the container's resources.requests.cpu or ask for less`,
    'workers-starting': `, as one of its ${workers} workers starts each second; use fewer workers, or run it for longer`,
    restart: `, and the container restarted, which kills the stressor. ${AFTER_A_RESTART}`,
    'no-rise':
      ' though the target counted as injected. The stressor may have exited at once, or the application used as much less; check the options and the chaos-daemon log',
    unexplained: `, which no limit accounts for; check for ${suspects}`,
  }[facts.cause]
  return `${whatArrived(facts)} of ${theExpected(facts)}${why}.`
}

function whereToLook({ cause, timeoutSeconds = 0 }: Stop): string {
  return {
    evicted: 'the pod was evicted, and Chaos Mesh does not select a replacement',
    deleted: 'the pod was deleted, and Chaos Mesh does not select a replacement',
    vanished:
      'the container went away, and Chaos Mesh does not select a replacement. Find what removed it, then apply the experiment again',
    restart: `the container restarted, which kills it, and Chaos Mesh does not inject again. ${AFTER_A_RESTART}`,
    timeout: `its options set a timeout of ${formatSeconds(timeoutSeconds)}`,
    unexplained:
      'check its options, the chaos-daemon log, and whether chaos-daemon or the pod went away',
  }[cause]
}

export type OomKills = Amounts & {
  cause: 'does-not-fit' | 'fits' | 'no-limit' | 'limit-unseen' | 'no-memory-stress'
  kills: number
  /** Those that ended the container. Undefined if its restarts are not known. */
  applicationKills: number | undefined
  /** Other experiments that stressed its memory about then. */
  suspects: readonly string[]
}

function sayOomKills(facts: OomKills): string {
  const { resource, kills, applicationKills, limit = 0, delivered, suspects } = facts
  const theLimit = `the ${formatBytes(limit)} limit`
  const why = {
    'does-not-fit': `, as ${theRequest(facts)} and the application do not fit in ${theLimit}; ${howToFit(facts)}`,
    fits: ` under ${theLimit}; look for the application's own growth, other stress and a node short of memory, or lower size`,
    'no-limit': ' with no memory limit seen, which points to a node short of memory; lower size',
    'limit-unseen':
      ", before its limit was scraped; compare size with the container's memory limit",
    'no-memory-stress':
      ", though this experiment asks for no memory; check the application's memory limit under this load",
  }[facts.cause]
  const workers = resource === 'memory' ? ", as a rule the stressor's workers" : ''
  return [
    `${counted(kills, 'OOM kill')} happened during injection${why}.`,
    facts.cause === 'does-not-fit' &&
      delivered === undefined &&
      'The stressor reached the limit before its amount could be read.',
    applicationKills === 0 && `The container ran on: only processes in it were killed${workers}.`,
    applicationKills && `The container itself was killed ${counted(applicationKills, 'time')}.`,
    suspects.length > 0 && `The memory stress of ${firstFew(suspects)} may be the cause.`,
  ]
    .filter(Boolean)
    .join(' ')
}

/** Only `report` can be asked again. */
export function reportAgain(command: CommandName, when: string): string {
  return command === 'report' ? `; report again ${when}, or pass --wait` : ''
}

export const STRESS_MESSAGES = {
  'stress-delivered': publicMessage(
    'The stress arrived. It is a finding only if `--accept` leaves out `delivered`',
    (facts: Amounts) => `${whatArrived(facts)}, for ${theExpected(facts)}.`,
  ),
  'stress-capped': publicMessage(
    "The container's limit held the stress back. It is a finding only if `--accept` leaves out `capped`",
    sayShortfall,
  ),
  'stress-short': publicMessage('Less stress arrived than was asked for', sayShortfall),
  'stressor-absent': publicMessage(
    'The target counted as injected, and the daemon saw no stressor in it',
    (facts: Stop & { resource: Resource; watchedAfterSeconds: number }) => {
      const { resource, injectedSeconds, watchedAfterSeconds } = facts
      const lasted = formatSeconds(injectedSeconds)
      const when =
        watchedAfterSeconds > 0
          ? `was running when the daemon began to watch, ${formatSeconds(watchedAfterSeconds)} into the ${lasted} injection, so it had stopped or never started`
          : `was seen in the container, though it counted as injected for ${lasted}`
      return `No ${NOUNS[resource]} stressor ${when}; ${whereToLook(facts)}.`
    },
  ),
  'stressor-stopped': publicMessage(
    'The stress ended while the target still counted as injected',
    (facts: Amounts & Stop & { afterSeconds: number }) => {
      const { resource, basis, delivered, cause, afterSeconds, injectedSeconds } = facts
      const stopped = `stopped ${formatSeconds(afterSeconds)} into the ${formatSeconds(injectedSeconds)} injection`
      if (basis === 'rise' && cause === 'unexplained') {
        return `The rise in ${NOUNS[resource]} ${stopped}; look for a restart of chaos-daemon, a timeout in options, or a fall in the application's own use.`
      }
      const isMeasured = basis === 'stressor' && delivered !== undefined
      const stressor = isMeasured ? `${whatArrived(facts)}, and` : `The ${NOUNS[resource]} stressor`
      return `${stressor} ${stopped}; ${whereToLook(facts)}.`
    },
  ),
  'stressor-left-running': publicMessage(
    'A stressor outlived its experiment',
    (facts: { resource: Resource; pid: number; seconds: number; hasEnded: boolean }) => {
      const stressor = `The ${NOUNS[facts.resource]} stressor (pid ${facts.pid} on the node)`
      const late = `${formatSeconds(facts.seconds)} after the experiment should have ended`
      return facts.hasEnded
        ? `${stressor} ran until ${late}; check the chaos-daemon log.`
        : `${stressor} was still running ${late}; delete the pod to be rid of it, and check the chaos-daemon log.`
    },
  ),
  'still-injected': publicMessage(
    'Chaos Mesh has not recovered a target, over a minute after the deadline',
    ({ resource, seconds }: { resource: Resource; seconds: number }) =>
      `The ${NOUNS[resource]} stress still counted as injected ${formatSeconds(seconds)} after the deadline; check that Chaos Mesh's controller is running, and the chaos-daemon log.`,
  ),
  'oom-kill': publicMessage('The container had OOM kills during the injection', sayOomKills),
  'target-not-injected': publicMessage(
    'Chaos Mesh selected a container, and never injected it',
    ({ failedAttempts }: { failedAttempts: number }) =>
      `Chaos Mesh selected this container but never injected it${failedAttempts > 0 ? `, after ${counted(failedAttempts, 'failed attempt')}` : ''}; "kubectl describe stresschaos" and the chaos-daemon log on its node say why.`,
  ),
  'no-targets': publicMessage(
    'Chaos Mesh recorded no target for the experiment',
    ({ isSpecKnown }: { isSpecKnown: boolean }) =>
      `Chaos Mesh recorded no target; check the selector's namespaces and labels, containerNames, and that its controller is running${isSpecKnown ? '' : ", and for stressngStressors alone, which crashes Chaos Mesh's reconciler"}. If it filters namespaces, annotate the targets' with chaos-mesh.org/inject=enabled.`,
  ),
  'targets-missing': publicMessage(
    'There is data on fewer targets than the experiment selected',
    ({ selected, seen }: { selected: number; seen: number }) =>
      `The experiment selected ${counted(selected, 'container')}, and there are series for only ${seen}; check for a partial answer from Prometheus, or a scrape that drops series.`,
  ),
  'end-unseen': publicMessage(
    "The controller's series stop before the experiment's end",
    ({ lastSeenAt }: { lastSeenAt: number }) =>
      `The controller's series stop at ${formatTime(lastSeenAt)}, before the experiment had ended, so the rest of it went unseen; "stress-metrics doctor" checks the controller's scrape.`,
  ),
  'spec-mistake': publicMessage(
    'The spec does not ask for what it seems to',
    ({ mistake, bytes = 0 }: { mistake: Mistake; bytes?: number }) =>
      mistake === 'memory-size-tiny'
        ? `memory.size means only ${formatBytes(bytes)}; write it with a unit and no space, such as 256MB.`
        : MISTAKES[mistake],
  ),

  'application-cpu-fell': detail(
    ({ from, to, isAtLimit }: { from: number; to: number; isAtLimit: boolean }) => {
      const change = `from ${formatAmount('cpu', from)} to ${formatAmount('cpu', to)}`
      // Only a container at its limit shows that the stress was the cause.
      return isAtLimit
        ? `The stress took CPU from the application, which fell ${change}.`
        : `The application's own use fell ${change}.`
    },
  ),
  'oom-kill-of-other-experiment': detail(
    ({ kills, names }: { kills: number; names: readonly string[] }) =>
      `The container had ${counted(kills, 'OOM kill')} about then, under the memory stress of ${firstFew(names)}.`,
  ),
  'unlisted-stressor': detail(
    ({ resource, pid, amount }: { resource: Resource; pid: number; amount: number | undefined }) =>
      `A ${NOUNS[resource]} stressor that Chaos Mesh does not list as injected (pid ${pid}) also ${amount === undefined ? 'ran' : `${VERBS[resource]} ${formatAmount(resource, amount)}`}.`,
  ),
  'overlapping-experiments': detail(
    ({ names, isMeasuredApart }: { names: readonly string[]; isMeasuredApart: boolean }) =>
      `${firstFew(names)} acted on this container at the same time, and ${isMeasuredApart ? "this experiment's own stressor was measured apart" : 'the effects cannot be separated'}.`,
  ),
}
