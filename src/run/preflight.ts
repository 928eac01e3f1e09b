// What is checked before anything is created or followed.
import type { Check } from '../checks/check.ts'
import { NO_DAEMON } from '../evidence/live/sampler.ts'
import { type Finding, finding, type Statement, statement } from '../findings/finding.ts'
import { say } from '../findings/sentences.ts'
import { blockingSteps, MAX_RUNS, MAX_TARGETS, type Plan, requiredRuns } from './plan.ts'
import { findScope } from './scope.ts'
import { type Candidate, forecasts, leastTargets, MAX_NAMES, specWarnings } from './selection.ts'
import { type Planned, Session, type SessionSettings } from './session.ts'

/** Resolves once the user's permissions are checked and the daemons have answered. */
export async function openSession(
  planned: Planned,
  settings: SessionSettings & { daemonNamespace: string | undefined },
  isOwner: boolean,
): Promise<Session> {
  const { cluster, daemonNamespace, display } = settings
  const scope = await findScope(cluster, { ...planned, daemonNamespace, isOwner })
  const session = new Session(planned, scope, settings)
  try {
    await session.observer.listed
    refuseTooLarge(session)
    for (const problem of await checkDaemons(session)) display.log.warn(problem)
  } catch (error) {
    session[Symbol.dispose]()
    throw error
  }
  session.start()
  return session
}

/** Refuses at once what the report could not hold in the end. */
function refuseTooLarge(session: Session): void {
  const { plan, title } = session.planned
  const candidates = session.candidates().length
  if (candidates > MAX_TARGETS) {
    throw new Error(
      `the selector may match ${candidates} containers, and at most ${MAX_TARGETS} can be sampled. Narrow it by namespace or label, or use report`,
    )
  }
  const required = requiredRuns(plan)
  let [runs, targets] = [0, 0]
  for (const stress of plan.stresses) {
    const times = stress.step === undefined ? 1 : (required.get(stress.step) ?? 0)
    if (times === 0 || runs > MAX_RUNS) continue
    runs += times
    targets += times * leastTargets(stress, session.observer.pods.select(stress.selector).length)
  }
  if (runs <= MAX_RUNS && targets <= MAX_TARGETS) return
  const size =
    runs > MAX_RUNS
      ? `more than ${MAX_RUNS} StressChaos steps`
      : `${targets} targets in all its steps`
  throw new Error(
    `${title} has ${size}, and one report holds ${MAX_RUNS} runs and ${MAX_TARGETS} targets. Split it into several Workflows`,
  )
}

/** Takes the first sample. Throws unless some daemon answers, and returns what is wrong with the others. */
async function checkDaemons(session: Session): Promise<string[]> {
  const { observer } = session
  const [first] = observer.daemons().toSorted((a, b) => Number(b.isReady) - Number(a.isReady))
  if (!first) {
    const searched = observer.scope.daemonNamespace
    throw new Error(
      searched
        ? `no daemon of the stress-metrics chart runs in the namespace ${searched}. Install it, or name its namespace with --daemon-namespace`
        : 'no daemon of the stress-metrics chart runs in this cluster. Install it',
    )
  }

  const containers = session.candidates().map(({ container }) => container)
  // With no pod to sample yet, asking for one that does not exist shows as well whether daemons answer.
  const namespace = first.namespaces?.[0] ?? 'default'
  const probe = { namespace, pod: 'none', container: '', node: first.node }
  const asked = containers.length > 0 ? containers : [probe]
  await observer.sample({ containers: asked, since: 0, landmarks: [] })

  const problems = [...new Set(asked.map(({ node }) => observer.sampler.problemOn(node)))]
  const failure = problems.find((problem) => problem !== NO_DAEMON)
  if (failure && !problems.includes(undefined)) throw new Error(`no daemon answers: ${failure}`)
  const blindness = observer.blindness(containers)
  return [...observer.problemsOf(containers), ...(blindness ? [say([blindness], 'run')] : [])]
}

/** `lasting` stay in the report. The others foretell what the report will say in its own way. */
export function warningsAtStart(session: Session): { lasting: Finding[]; foretold: Finding[] } {
  const { observer, planned } = session
  const { plan } = planned
  const pods = observer.pods.present()
  const warn =
    (step: string | undefined) =>
    (cause: Statement): Finding =>
      finding('warning', [cause], { step })
  const candidatesOf = new Map<unknown, Candidate[]>()

  const lasting = plan.stresses.flatMap((stress) => {
    const candidates = candidatesOf.getOrInsertComputed(stress.selector, () =>
      observer.pods.select(stress.selector).flatMap((placed) => {
        const pod = observer.pods.find(placed)
        return pod ? { pod, container: placed.container, usage: observer.usage(placed, 1) } : []
      }),
    )
    return specWarnings(stress, candidates).map(warn(stress.step))
  })
  for (const { step, blocked } of blockingSteps(plan)) {
    lasting.push(warn(step)(statement('step-never-ends', { blocked })))
  }
  const foretold = plan.stresses.flatMap((stress) => {
    const mistakes = stress.request.mistakes.map((mistake) =>
      statement('spec-mistake', { mistake }),
    )
    const causes = [...mistakes, ...forecasts(stress, pods), ...cutShort(plan, stress.step)]
    return causes.map(warn(stress.step))
  })
  return { lasting, foretold }
}

function cutShort({ templates }: Plan, step = ''): Statement[] {
  const { deadline, cutAfter } = templates.get(step) ?? {}
  if (deadline === undefined || cutAfter === undefined || deadline <= cutAfter) return []
  return [statement('step-cut-short', { seconds: cutAfter, ownSeconds: deadline })]
}

/**
 * The pods of the first stress that would start a check on readiness already unready. If one of them is
 * sure to be chosen, `--stop-on-failure` has its failure before anything is injected.
 */
export function unreadyAtStart(
  { observer, planned }: Session,
  checks: readonly Check[],
  stopsOnFailure: boolean,
): Finding[] {
  const [stress] = planned.plan.stresses
  const check = checks.find((one) => one.kind === 'measure' && one.measure === 'unreadySeconds')
  if (!stress || !check) return []
  const candidates = observer.pods.select(stress.selector)
  const unready = candidates.filter(
    (candidate) => observer.pods.find(candidate)?.history.spells.at(-1)?.ready === false,
  )
  if (unready.length === 0) return []
  const isCertain = leastTargets(stress, candidates.length) > candidates.length - unready.length
  const isRefused = stopsOnFailure && isCertain
  const pods = [...new Set(unready.map(({ namespace, pod }) => `${namespace}/${pod}`))]
  const cause = statement('unready-at-start', { pods: pods.slice(0, MAX_NAMES), isRefused })
  return [finding(isRefused ? 'failed' : 'warning', [cause], { step: stress.step })]
}
