// The warnings that a run did less than was asked, and the notes on a run.
import { counted, firstFew, formatSeconds, formatTime } from '../../support/units.ts'
import { detail, publicMessage } from './message.ts'

/** `seconds` is the stress's measured length, on the target where it was furthest from the plan. */
export type Duration = { targets: number; seconds: number; plannedSeconds: number | undefined }

function ranFor({ targets, seconds, plannedSeconds }: Duration): string {
  const of = plannedSeconds === undefined ? '' : ` of the ${formatSeconds(plannedSeconds)} planned`
  return `${targets > 1 ? `On ${targets} targets the` : 'The'} stress ran for ${formatSeconds(seconds)}${of}`
}

export const NOTE_MESSAGES = {
  'injected-late': publicMessage(
    'The injection came late, which shortened the stress. The verdict is `partial` if over half was lost',
    (facts: Duration) =>
      `${ranFor(facts)}: it was injected late, as when chaos-daemon is slow or down, or the run starts paused.`,
  ),
  'recovered-early': publicMessage(
    'The stress was recovered before its deadline, as a pause does',
    (facts: Duration) => `${ranFor(facts)}: it was recovered early, as when it is paused.`,
  ),
  'recovered-late': publicMessage(
    'Chaos Mesh recovered a target well after the deadline',
    (facts: Duration) =>
      `${ranFor(facts)}, and it was not recovered on time, as when a recovery fails or Chaos Mesh's controller is down.`,
  ),
  'paused-and-resumed': publicMessage(
    'The experiment was paused and resumed',
    ({ targets }: { targets: number }) =>
      `It was paused and resumed on ${counted(targets, 'target')}: the pauses are left out, and the figures are the worst injection's.`,
  ),
  'deleted-early': publicMessage(
    'The experiment was deleted before its deadline, or its series end before that',
    ({ seconds, lastSeenAt }: { seconds: number; lastSeenAt?: number }) =>
      lastSeenAt === undefined
        ? `It was deleted ${formatSeconds(seconds)} before its deadline.`
        : `Its series end at ${formatTime(lastSeenAt)}, before its deadline: it was deleted, or the controller was no longer scraped.`,
  ),
  'last-samples-awaited': publicMessage(
    "The daemon's samples do not yet show the end of the stress",
    ({ targets }: { targets: number }, command) =>
      `On ${counted(targets, 'target')} the samples do not yet show the end of the stress, so a late OOM kill or a stressor that runs on would be missed${command === 'report' ? '; pass --wait to see them' : ''}.`,
  ),
  'rise-remains': publicMessage(
    'Usage stayed high after the recovery, where stressors cannot be seen: one may still be running',
    ({ containers }: { containers: readonly string[] }) =>
      `The usage of ${firstFew(containers)} had not fallen when last seen after the stress. Either the application stayed busy or a stressor is still running; look for stress-ng or memStress in the container.`,
  ),

  'still-running': detail(
    ({ phase }: { phase: string | undefined }) =>
      `The experiment is still ${phase ?? 'running'}, so this is the result so far.`,
  ),
  'inferred-from-rise': detail(
    ({ targets }: { targets: number }) =>
      `On ${counted(targets, 'target')} the stressor's processes were not measured, so the amount is inferred from the rise in the container's total, which holds any change in the application's own use. "stress-metrics doctor" says how to fix that.`,
  ),
  'experiments-overlap': detail(
    ({ targets }: { targets: number }) =>
      `Other experiments overlap on ${counted(targets, 'target')}: what each did to the application cannot be separated.`,
  ),
  'samples-thinned': detail(
    ({ seconds }: { seconds: number }) =>
      `To bound its size, the injection was read at one sample every ${formatSeconds(seconds)}.`,
  ),
  'sampling-failed': detail(({ problem }: { problem: string }) => `At the end, ${problem}.`),
  'stressors-not-visible': detail(
    ({ nodes }: { nodes: readonly string[] }) =>
      `Stressors cannot be seen on ${firstFew(nodes)}, so verdicts there are inferred. Check chaosDaemon.stressors, the chart's version, and the daemon's log.`,
  ),
  'other-runs': detail(
    ({ runs }: { runs: readonly string[] }) =>
      `This name has ${counted(runs.length, 'other run')}, for --uid: ${firstFew(runs)}.`,
  ),
  'latest-run': detail(
    ({ createdAt, secondsAgo }: { createdAt: number; secondsAgo: number }) =>
      `This run was created at ${formatTime(createdAt)} and ended ${formatSeconds(secondsAgo)} ago. If you have just applied it again, pass --wait.`,
  ),
  'later-namesake': detail(
    ({ kind, uid }: { kind: string; uid: string | undefined }) =>
      `This is the StressChaos of that name. A ${kind} of the same name ran later${uid ? `: pass --uid ${uid} for that` : ''}.`,
  ),
  'steps-seen': detail(
    ({ seenAt }: { seenAt: number }) =>
      `It holds the steps that Prometheus had seen by ${formatTime(seenAt)}.`,
  ),
  'earlier-steps-unread': publicMessage(
    "Prometheus refused to look for a Workflow's steps from before `--since`",
    ({ startAt, cause }: { startAt: number; cause: string }) =>
      `Any steps that ended before ${formatTime(startAt)} are left out, as Prometheus refused to look further back: ${cause}.`,
  ),
  'other-parents': detail(
    ({ kind, uids }: { kind: string; uids: readonly string[] }) =>
      `Other ${kind}s had this name, for --uid: ${firstFew(uids)}.`,
  ),
  'parents-mixed': detail(
    () => 'Earlier Workflows of this name cannot be told apart: narrow --since to drop them.',
  ),
  'prometheus-warned': detail(
    ({ warning }: { warning: string }) => `Prometheus warned: ${warning}`,
  ),
}
