// One simulated history of a pod, as the live source and as Prometheus would have observed it.
import { parseCheck } from '../../src/checks/schema.ts'
import { liveEvidence } from '../../src/evidence/live/evidence.ts'
import { evidenceOf } from '../../src/evidence/prometheus/evidence.ts'
import { recordPod } from '../../src/kube/readiness.ts'
import { analyse } from '../../src/verdict/analyse.ts'
import { judgeMeasure } from '../../src/verdict/checks/measure.ts'
import { timingOf } from '../../src/verdict/checks/timing.ts'
import { decide } from '../../src/verdict/decide.ts'
import { resultOf } from '../../src/verdict/result.ts'
import { curve } from './stress-history.ts'
import { simulateWatched, watchedSeriesOf } from './stressor-history.ts'

export const AT = 1_700_000_000
export const SOURCES = ['live', 'prometheus'] as const

/** Observation goes on for this long after the last window, so that nothing is still to come. */
const SETTLING_SECONDS = 80

/**
 * A scenario's times are seconds from `AT`. It has:
 * - `steps`: the StressChaos runs, each `{ start, end, cpuCores, memoryBytes }`. A step may add
 *   `created`, `deadline`, and the `stressors` that really ran. By default those are as requested;
 * - `pod`: a target as `simulateWatched` takes it. Its `stressors` are those that no step lists;
 * - `otherSteps`, `baselineSeconds`, `afterSeconds` and `followedUntil`;
 * - `daemonGaps` and `watchGaps`: lists of `[start, end]` in which nothing was observed. For
 *   Prometheus, a gap in the watch is one in the scrapes of the controller's readiness series.
 */
export function evidenceFrom(source, scenario) {
  const { steps, baselineSeconds = 20, afterSeconds = 30, followedUntil = 0 } = scenario
  const until = Math.max(steps.at(-1).end + afterSeconds, followedUntil) + SETTLING_SECONDS
  const interval = scenario.interval ?? (source === 'live' ? 1 : 5)
  const whole = { ...scenario, baselineSeconds, afterSeconds, until, interval }
  const runs = steps.map((_, index) => simulateStep(index, whole))
  return source === 'live' ? observeLive(runs, whole) : scrape(runs, whole)
}

/** `checks` are measures without their names. The result has the report on each step as `runs`. */
export function judgeScenario(source, scenario, checks = [], accept = ['delivered', 'capped']) {
  const evidence = evidenceFrom(source, scenario)
  const otherSteps = (scenario.otherSteps ?? []).map(({ kind, start, end }) => ({
    ...{ kind, step: kind, name: kind },
    start: AT + start,
    end: AT + end,
  }))
  const subject = { kind: 'Workflow', namespace: 'chaos', name: 'drill' }
  const reports = evidence.map((one) => analyse(one, 0.2))
  const result = resultOf(subject, reports, otherSteps)
  result.checks = checks.flatMap((check) =>
    result.runs.map((report) => ({
      ...judgeMeasure(
        parseCheck({ name: check.measure, ...check }),
        report,
        timingOf(report, result.steps, evidence[0].until),
      ),
      run: report.run.uid,
    })),
  )
  return { ...result, ...decide(result, { accept, isStrict: false, allowsEarlyEnd: true }) }
}

const isIn = (gaps = [], t) => gaps.some(([start, end]) => t >= start && t < end)

function stressorsOf(step, index) {
  const { start, end, cpuCores, memoryBytes } = step
  const requested = [
    cpuCores && { resource: 'cpu', uses: cpuCores },
    memoryBytes && { resource: 'memory', uses: memoryBytes },
  ]
  return (step.stressors ?? requested.filter(Boolean)).map((one, at) => ({
    ...{ start, end, pid: 100 * (index + 1) + at },
    ...one,
  }))
}

function simulateStep(index, { steps, pod = {}, daemonGaps, baselineSeconds, until, interval }) {
  const { start, end, cpuCores, memoryBytes, created = start, deadline = end } = steps[index]
  // `simulateWatched` counts from the step's own start.
  const shift = (t) => t - start
  const shifted = (value) => value && ((t) => curve(value)(t + start))
  const stressors = [
    ...steps.flatMap((step, at) =>
      stressorsOf(step, at).map((one) => (at === index ? one : { ...one, linked: false })),
    ),
    ...(pod.stressors ?? []).map((one, at) => ({ ...one, pid: 900 + at, linked: false })),
  ]
  const target = {
    ...pod,
    pod: 'web-0',
    labels: { instance: 'node-0' },
    cpu: shifted(pod.cpu),
    memory: shifted(pod.memory),
    oomKills: pod.oomKills?.map(shift),
    restarts: pod.restarts?.map(shift),
    unready: pod.unready?.map((lapse) => lapse.map(shift)),
    gone: pod.gone && { ...pod.gone, time: shift(pod.gone.time) },
    scraped: (t) => !isIn(daemonGaps, t + start) && !(pod.gone && t + start > pod.gone.time),
    stressors: stressors.map((one) => ({ ...one, start: shift(one.start), end: shift(one.end) })),
  }
  const evidence = simulateWatched({
    ...{ name: `step-${index}`, at: AT + start, duration: end - start, interval },
    ...{ cpuCores, memoryBytes, targets: [target] },
    before: start + baselineSeconds + interval,
    after: until - end,
  })
  Object.assign(evidence.run, { created: AT + created, deadline: AT + deadline })
  return evidence
}

function scrape(runs, { baselineSeconds, afterSeconds, watchGaps }) {
  return runs.map((evidence) => {
    const [target] = evidence.targets
    target.neighbours = runs
      .filter((other) => other !== evidence)
      .map(({ run: { name, uid, request, memoryBytes }, targets: [{ injected, record }] }) => ({
        ...{ kind: 'StressChaos', name, uid, injected, record, memoryBytes },
        stresses: { resources: ['cpu', 'memory'].filter((one) => request[one]), isComplete: true },
      }))
    const samples = target.readinessSamples
    for (const key of ['ready', 'changedAt', 'unreadySeconds', 'restarts']) {
      samples[key] = samples[key].filter(([time]) => !isIn(watchGaps, time - AT))
    }
    if (samples.gone && !samples.ready.some(([time]) => time >= samples.gone.time)) {
      samples.gone = undefined
    }
    return evidenceOf({ ...evidence, baselineSeconds, afterSeconds })
  })
}

function observeLive(runs, scenario) {
  const { baselineSeconds, afterSeconds, followedUntil, until, watchGaps = [] } = scenario
  const records = runs.map(({ run, targets }) => ({
    ...{ ...run, kind: 'StressChaos', createdAt: run.created, endedAt: run.ended },
    targets: targets.map(({ namespace, pod, container, record }) => ({
      ...{ namespace, pod, container },
      ...record,
    })),
  }))
  const series = watchedSeriesOf(runs[0])
    .filter(({ labels }) => labels.job === 'daemon')
    .map(({ name, labels, samples }) => ({ labels: { __name__: name, ...labels }, samples }))
  const { history, confirmedUntil } = watchPod(scenario)
  const observer = {
    now: () => AT + until,
    sampler: { read: () => series, thinnedTo: () => 0 },
    pods: { find: () => ({ history }) },
    experiments: { all: () => records },
    watches: { confirmedUntil: () => confirmedUntil, areCurrent: () => !isIn(watchGaps, until) },
    scope: { notes: [] },
    place: () => [],
    problemsOf: () => [],
    blindness: () => undefined,
  }
  const windows = {
    baselineSeconds,
    afterSeconds,
    followedUntil: followedUntil && AT + followedUntil,
  }
  return records.map((record) => liveEvidence(observer, record, windows))
}

/** Feeds the pod's status to the product's own history, each second in which the watch works. */
function watchPod({ pod = {}, watchGaps, until }) {
  const { unready = [], restarts = [], gone } = pod
  const CREATED = -10_000
  let [history, lastSeen] = [undefined, undefined]
  for (let t = -100; t <= until; t++) {
    if (isIn(watchGaps, t)) continue
    const starts = [CREATED, ...restarts.filter((time) => time <= t)].map((time) => AT + time)
    const state = {
      uid: 'uid-web-0',
      createdAt: AT + CREATED,
      ready: !isIn(unready, t),
      readyChangedAt: AT + (unready.flat().findLast((time) => time <= t) ?? CREATED),
      eviction: gone?.reason === 'evicted' && t >= gone.time ? 'done' : undefined,
      deletedAt: gone && t >= gone.time ? AT + gone.time : undefined,
      containers: [
        {
          name: 'app',
          restartCount: starts.length - 1,
          startedAt: starts.at(-1),
          previousStartedAt: starts.at(-2),
        },
      ],
    }
    const missedSince = lastSeen < t - 1 ? AT + lastSeen : undefined
    history = recordPod(history, { pod: state, missedSince }, AT + t)
    lastSeen = t
  }
  return { history, confirmedUntil: AT + lastSeen }
}
