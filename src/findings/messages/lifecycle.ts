// The messages about an experiment as a whole: its spec, its steps, the user's command, and its end.
import type { Resource } from '../../chaos/request.ts'
import {
  counted,
  firstFew,
  formatAmount,
  formatBytes,
  formatPercent,
  formatSeconds,
} from '../../support/units.ts'
import { detail, publicMessage } from './message.ts'

type Maybe<T> = T | undefined
type Names = readonly string[]
/** `commands` end what is left. The formats show them below the message, each on a line of its own. */
type Leftover = { commands: Names }

const withoutFullStop = (text: string): string => text.replace(/\.$/, '')

const BEFORE_THE_START = {
  'size-is-share-of-node': publicMessage(
    "A memory size in percent is a share of the node's memory",
    ({ ratio, bytes }: { ratio: number; bytes: Maybe<number> }) =>
      `The size ${formatPercent(ratio)} is of the node's memory, not of the container's limit${bytes ? `: up to ${formatBytes(bytes)} in each target` : ''}.`,
  ),
  'stress-above-limit': publicMessage(
    "The stress asks for more than a target's limit",
    (facts: {
      resource: Resource
      amount: number
      limit: number
      container: string
      count: number
    }) => {
      const { resource, amount, limit, container, count } = facts
      const effect =
        resource === 'cpu'
          ? 'the stressor and the application will be throttled'
          : 'expect OOM kills, maybe of the application'
      return `The stress of ${formatAmount(resource, amount)} is above the limit of ${container}${count > 1 ? ` and ${count - 1} more` : ''} (${formatAmount(resource, limit)}): ${effect}.`
    },
  ),
  'first-container-only': publicMessage(
    'A pod has several containers, and the spec names none',
    ({ pod, container, others }: { pod: string; container: string; others: Names }) =>
      `Only the first container of each pod is hit: in ${pod} that is ${container}, and not ${firstFew(others)}. Set containerNames to choose.`,
  ),
  'pod-not-running': detail(
    ({ pods }: { pods: Names }) =>
      `The selector matches ${firstFew(pods)}, which is not running. Chaos Mesh cannot inject such a pod, and may miss the deadline while it retries. Add podPhaseSelectors: [Running] to the selector.`,
  ),
  'unready-at-start': publicMessage(
    'A possible target was unready before the injection, and a check counts unready time',
    ({ pods, isRefused }: { pods: Names; isRefused: boolean }) =>
      `${firstFew(pods)} ${pods.length > 1 ? 'are' : 'is'} unready before the injection, which the check on readiness counts${isRefused ? ', so nothing was injected' : ''}. Wait for the pods to be ready first.`,
  ),
  'step-never-ends': publicMessage(
    'Nothing ends a step of a Serial group, so the next one cannot start',
    ({ blocked }: { blocked: string }) =>
      `Nothing ends this step, so the step ${blocked} after it will never start. Give it a deadline, even if it is a pod-kill.`,
  ),
  'step-cut-short': publicMessage(
    "A group's deadline ended a step well before the step's own",
    ({ seconds, ownSeconds }: { seconds: number; ownSeconds: number }) =>
      `A deadline above it ends it within ${formatSeconds(seconds)}, not after its own ${formatSeconds(ownSeconds)}.`,
  ),
  'neighbours-not-visible': detail(({ outside, kinds }: { outside: Names; kinds: Names }) => {
    const which = [
      outside.length > 0 && `outside ${firstFew(outside)}`,
      kinds.length > 0 && `of the kinds ${firstFew(kinds)}`,
    ]
    return `Other experiments ${which.filter(Boolean).join(', or ')} may have gone unseen: you may not list and watch them.`
  }),
  'ended-before-watch': publicMessage(
    'The experiment was over before `watch` began',
    ({ seconds }: { seconds: number }) =>
      `The experiment had ended ${formatSeconds(seconds)} before watch began. Applying a finished object again does not run it again: delete it first, or use generateName.`,
  ),
}

const SELECTION = {
  'nothing-selected': publicMessage(
    'Chaos Mesh selected no container',
    ({ part }: { part: Maybe<string> }) =>
      part === undefined
        ? 'Chaos Mesh recorded no target, though some pods match. If it filters namespaces, annotate theirs with chaos-mesh.org/inject=enabled. Otherwise check the selectors on fields, annotations and nodes, and that Chaos Mesh is running.'
        : `The selector matches no container: none is left after "${part}". Correct that part, or start the pods first.`,
  ),
  'container-not-hit': publicMessage(
    'A name in `containerNames` was passed over',
    ({ container, isSidecar }: { container: string; isSidecar: boolean }) =>
      isSidecar
        ? `containerNames asks for ${container}, which gets no stress: it is a native sidecar, and Chaos Mesh passes over those. Remove the name.`
        : `containerNames asks for ${container}, which gets no stress: no matching pod has such a container. Correct or remove the name.`,
  ),
  'pod-not-hit': publicMessage(
    '`mode: all` left out a pod that the selector names or matches',
    ({ pods }: { pods: Names }) =>
      `The selector asks for ${firstFew(pods)}, which Chaos Mesh did not select. Check the names, and if Chaos Mesh filters namespaces, annotate theirs with chaos-mesh.org/inject=enabled.`,
  ),
  'fewer-pods': publicMessage(
    '`mode: fixed` asks for more pods than match',
    ({ wanted, found }: { wanted: number; found: number }) =>
      `The spec asks for ${counted(wanted, 'pod')}, and the selector matches only ${found}.`,
  ),
}

const STEPS = {
  'no-stress-run': publicMessage(
    'A Workflow or Schedule started no StressChaos',
    ({ kind }: { kind: string }) =>
      `The ${kind} started no StressChaos, and other kinds are not judged.`,
  ),
  'step-skipped': publicMessage(
    'A step that had to run, or a branch that was taken, was not seen to run',
    ({ required, seen }: { required: number; seen: number }, command) => {
      const what = seen === 0 ? 'never ran' : `ran ${counted(seen, 'time')} of ${required}`
      return command === 'watch'
        ? `This step ${what}, or not while watch followed the Workflow. Start watch before the first step ends.`
        : `This step ${what}. Either the Workflow ended before its turn, or its object was refused, which only the log of Chaos Mesh's manager shows.`
    },
  ),
  'step-ended-early': publicMessage(
    'A step was paused or deleted before its deadline',
    () => 'This step was paused or ended before its deadline.',
  ),
  'step-unseen': publicMessage(
    "A Task's pod or a StatusCheck had gone before its result was seen",
    ({ kind }: { kind: string }) =>
      `The result of this ${kind} was not seen. Its ${kind === 'Task' ? 'pod' : 'object'} was never created, or had gone before it could be read.`,
  ),
  'steps-not-visible': publicMessage(
    'You may not read the results of Tasks or StatusChecks',
    ({ steps }: { steps: Names }) =>
      `These steps are not judged: ${firstFew(steps)}. That needs list and watch on workflownodes, statuschecks and pods in the Workflow's namespace.`,
  ),
  'task-failed': publicMessage(
    'A Task without branches exited with a code other than 0, or its pod was evicted',
    ({ exitCode, reason }: { exitCode: Maybe<number>; reason: Maybe<string> }) =>
      `This Task ${exitCode === undefined ? 'failed' : `exited with code ${exitCode}`}${reason && reason !== 'Error' ? ` (${reason})` : ''}.`,
  ),
  'task-unfinished': publicMessage(
    'A Task had not finished when its Workflow ended',
    ({ phase, reason }: { phase: Maybe<string>; reason: Maybe<string> }) =>
      phase === undefined
        ? "This Task's pod was never created. The log of Chaos Mesh's manager says why."
        : `This Task had not finished: its pod was ${phase}${reason ? ` (${reason})` : ''}. Make it exit by itself before its deadline.`,
  ),
  'status-check-failed': publicMessage(
    'A StatusCheck reached its failure threshold, or never succeeded',
    ({ hasFailedProbes }: { hasFailedProbes: boolean }) =>
      hasFailedProbes
        ? 'This StatusCheck reached its failure threshold.'
        : 'This StatusCheck ended without enough successful probes.',
  ),
  'status-check-unprobed': publicMessage(
    'A StatusCheck ended before its first probe',
    () =>
      'This StatusCheck ended before its first probe, which comes after one interval. Lower its intervalSeconds, or give it more time.',
  ),
  'schedule-missed': publicMessage(
    'A Schedule fired at fewer than four fifths of the times that it was due',
    ({ fired, due }: { fired: number; due: number }) =>
      `The Schedule fired ${counted(fired, 'time')}, of ${due} that were due. Check whether it is paused, and whether its runs outlast its interval.`,
  ),
  'workflow-aborted': publicMessage(
    'A StatusCheck or a user aborted the Workflow',
    () => 'The Workflow was aborted.',
  ),
  'workflow-deleted': publicMessage(
    'Somebody deleted the Workflow before its end',
    () => 'The Workflow was deleted before its end.',
  ),
}

const USER_COMMAND = {
  'command-passed': detail(
    ({ seconds }: { seconds: number }) => `It exited with code 0 after ${formatSeconds(seconds)}.`,
  ),
  'command-failed': publicMessage(
    'Your command exited with a code other than 0',
    (facts: { exitCode: Maybe<number>; signal: Maybe<string>; seconds: number }) =>
      `It ${facts.signal ? `was killed by ${facts.signal}` : `exited with code ${facts.exitCode}`} after ${formatSeconds(facts.seconds)}.`,
  ),
  'command-stopped': publicMessage(
    '`run` stopped your command before it had finished',
    ({ seconds }: { seconds: number }) =>
      `It was stopped after ${formatSeconds(seconds)}, before it had finished.`,
  ),
  'command-not-started': publicMessage(
    'Your command could not be started, or nothing was injected',
    ({ cause }: { cause?: string }) =>
      cause === undefined
        ? 'It was never started, as no target was seen injected.'
        : `It could not be started: ${withoutFullStop(cause)}.`,
  ),
  'command-left-running': publicMessage(
    'Your command started processes that `run` may not end',
    ({ pids }: Leftover & { pids: Names }) =>
      `Your command started processes that run may not signal: ${firstFew(pids)}.`,
  ),
}

const ENDINGS = {
  'command-error': publicMessage(
    'stress-metrics could not start, or stopped on an error',
    ({ cause }: { cause: string }) => cause,
  ),
  interrupted: publicMessage(
    'A signal or an unexpected error stopped it',
    ({ signal, error = '' }: { signal?: string; error?: string }) =>
      signal
        ? `It was interrupted by ${signal}.`
        : `It was stopped by an error: ${withoutFullStop(error)}.`,
  ),
  'stopped-on-failure': publicMessage(
    '`--stop-on-failure` ended the experiment',
    ({ failed }: { failed: Maybe<string> }) =>
      `It was stopped when ${failed === undefined ? 'it' : `"${failed}"`} failed.`,
  ),
  'timed-out': publicMessage(
    'The experiment outlasted `--timeout`',
    ({ seconds }: { seconds: number }) =>
      `It had not ended after the --timeout of ${formatSeconds(seconds)}.`,
  ),
  'not-started': publicMessage(
    'Chaos Mesh injected nothing within `--start-timeout`',
    ({ seconds }: { seconds: number }) =>
      `Chaos Mesh had not started it after the --start-timeout of ${formatSeconds(seconds)}. Check that Chaos Mesh is running, and whether it filters namespaces by the annotation chaos-mesh.org/inject.`,
  ),
  'deadline-missed': publicMessage(
    'Chaos Mesh did not end the stress at its deadline, so `run` deleted it',
    ({
      seconds,
      uninjected,
      unrecovered,
    }: {
      seconds: number
      uninjected: Names
      unrecovered: Names
    }) => {
      const cause =
        uninjected.length > 0
          ? ` It was still trying to inject ${firstFew(uninjected)}. If that pod is not running, add podPhaseSelectors: [Running] to the selector.`
          : unrecovered.length > 0
            ? ` It had not recovered ${firstFew(unrecovered)}. Check the log of chaos-daemon on that node.`
            : ''
      return `Chaos Mesh had not ended the stress ${formatSeconds(seconds)} after its deadline, so run deleted it.${cause}`
    },
  ),
  'not-ended': publicMessage(
    'The experiment was not seen to end within `--recovery-timeout` of its deadline',
    ({ seconds }: { seconds: number }) =>
      `It was not seen to end within ${formatSeconds(seconds)} of its deadline. Check that Chaos Mesh is running, and that it could inject every target.`,
  ),
  'ended-by-someone-else': publicMessage(
    "Somebody paused or deleted `run`'s experiment",
    () => 'Somebody else paused or deleted it before its end.',
  ),
  'too-large': publicMessage(
    'The experiment grew past what one report holds',
    ({ maxRuns, maxTargets }: { maxRuns: number; maxTargets: number }) =>
      `It has more than the ${maxRuns} runs, or ${maxTargets} targets in all, that one report holds.`,
  ),
}

const LEFTOVERS = {
  'creation-in-doubt': publicMessage(
    'The API server may or may not have created the object',
    ({ object, cause }: Leftover & { object: string; cause: string }) =>
      `${object} was not seen to be created: ${withoutFullStop(cause)}. It may yet be there.`,
  ),
  'not-deleted': publicMessage(
    'The object could not be deleted',
    ({ object, cause }: Leftover & { object: string; cause: string }) =>
      `${object} could not be deleted: ${withoutFullStop(cause)}.`,
  ),
  'not-recovered': publicMessage(
    'The object is deleted, and Chaos Mesh was not seen to recover it',
    ({ object }: Leftover & { object: string }) =>
      `${object} is deleted, but Chaos Mesh has not been seen to recover it. If its controller manager is running, it soon will.`,
  ),
  'stressor-left': publicMessage(
    'A stressor is still running, or was never seen to end',
    ({ containers, isConfirmed }: Leftover & { containers: Names; isConfirmed: boolean }) =>
      isConfirmed
        ? `A stressor outlived the experiment in ${firstFew(containers)}.`
        : `A stressor may still run in ${firstFew(containers)}: no sample since the end shows that it has exited.`,
  ),
}

export const LIFECYCLE_MESSAGES = {
  ...BEFORE_THE_START,
  ...SELECTION,
  ...STEPS,
  ...USER_COMMAND,
  ...ENDINGS,
  ...LEFTOVERS,
}
