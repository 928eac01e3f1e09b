// Simulated runs on a node whose daemon sees the stressors, with a controller that remembers them.
import { evidenceOf } from '../../src/evidence/prometheus/evidence.ts'
import { STRESSOR_METRICS, WATCH_START } from '../../src/evidence/series-names.ts'
import { readinessMetrics } from '../../src/metrics/readiness-catalog.ts'
import { runMetrics } from '../../src/metrics/run-catalog.ts'
import { curve, MiB, seriesOf, simulate } from './stress-history.ts'

const mean = (value, start, end) =>
  Array.from({ length: 100 }, (_, i) =>
    curve(value)(start + ((i + 0.5) * (end - start)) / 100),
  ).reduce((total, one) => total + one / 100, 0)

/**
 * As `simulate`, at 15 s scrapes. The options add `request` and `parent`. A target's `cpu` and
 * `memory` are what its application really got, and it adds:
 * - `stressors`: `{ resource, uses, start, end, pid, linked }`, by default those requested;
 * - `throttled`, a share of periods; `watchedFrom`; `unready`, a list of `[start, end]`; `gone`.
 */
export function simulateWatched(options = {}) {
  const { at = 1_700_000_000, interval = 15, duration = 10, targets = [{}], ongoing } = options
  const { cpuCores, memoryBytes, windows = [[0, duration]] } = options
  const requested = Object.entries({ cpu: cpuCores, memory: memoryBytes }).filter(
    ([, amount]) => amount !== undefined,
  )
  const stressorsOf = (target) =>
    (
      target.stressors ??
      (target.windows ?? windows).flatMap(([start, end]) =>
        requested.map(([resource, uses]) => ({ resource, uses, start, end })),
      )
    ).map((stressor, index) => ({
      ...{ resource: 'cpu', pid: 100 + index, linked: true, start: 0, end: duration },
      ...stressor,
      ...(ongoing && (stressor.end ?? duration) === duration && { end: Infinity }),
    }))
  const using = ({ resource, uses, start, end }, wanted, t) =>
    resource === wanted && t >= start && t < end ? curve(uses)(t) : 0
  const total = (target, resource, idle) => (t) =>
    stressorsOf(target).reduce(
      (sum, stressor) => sum + using(stressor, resource, t),
      curve(target[resource] ?? idle)(t),
    )

  const evidence = simulate({
    ...options,
    ...{ at, interval, duration },
    targets: targets.map((target) => ({
      labels: { instance: `node-of-${options.name}` },
      ...target,
      ...{ cpu: total(target, 'cpu', 0.1), memory: total(target, 'memory', 50 * MiB) },
      ...{ cpuStress: 0, memoryStress: 0 },
    })),
  })
  const { offsets } = evidence.scrapes
  const stamp = (t) => Math.round((at + t) * 1000) / 1000

  function watch(target, simulated) {
    const { watchedFrom = -9000, throttled = 0, scraped = () => true, unready = [], gone } = target
    const from = (start, value) =>
      offsets.filter((t) => t >= start && scraped(t)).map((t) => [stamp(t), value(t)])
    const [source] = simulated.sources
    source.watchingSince = from(watchedFrom, () => at + watchedFrom)
    source.stressors = stressorsOf(target).map((stressor) => {
      const { resource, pid, uses, start, end } = stressor
      const series = (value) =>
        from(Math.max(start, watchedFrom), (t) => value(Math.min(t, end), t))
      const bytes = (t) => (resource === 'memory' ? curve(uses)(t) : 0)
      const signals = {
        startTime: series(() => at + start),
        endTime: from(end, () => at + end),
        cpuSeconds: series((t) => (resource === 'cpu' ? mean(uses, start, t) * (t - start) : 0)),
        meanCores:
          end - start < 1 ? [] : series((t) => (resource === 'cpu' ? mean(uses, start, t) : 0)),
        memory: series((_, t) => (t < end ? bytes(t) : 0)),
        memoryPeak: series((t) => Math.max(bytes(start), bytes(t))),
        observedSeconds: series((t) => t - start),
        applicationCpuSeconds: series((t) => mean(target.cpu ?? 0.1, start, t) * (t - start)),
        applicationMemory: series((t) => curve(target.memory ?? 50 * MiB)(t - 0.01)),
        cpuPeriods: series((t) => (target.cpuLimit ? 10 * (t - start) : 0)),
        cpuThrottledPeriods: series((t) => 10 * throttled * (t - start)),
      }
      return { resource, pid, signals }
    })
    simulated.record = {
      failedInjections: target.failedInjections ?? 0,
      injections: (target.windows ?? windows).map(([start, end]) => ({
        start: at + start,
        end: ongoing && end === duration ? undefined : at + end,
      })),
      links: stressorsOf(target)
        .filter(({ linked }) => linked)
        .map(({ resource, pid, start }) => ({ resource, pid, startedAt: at + Math.floor(start) })),
    }
    const sampled = (value) => offsets.filter((t) => t > -2).map((t) => [stamp(t), value(t)])
    const lapsed = (t) => unready.map(([a, b]) => Math.max(0, Math.min(b, t) - Math.max(a, 0)))
    simulated.readinessSamples = {
      ready: sampled((t) => Number(!unready.some(([a, b]) => t >= a && t < b))),
      changedAt: sampled((t) => at + (unready.flat().findLast((time) => time <= t) ?? -9000)),
      unreadySeconds: sampled((t) => lapsed(t).reduce((a, b) => a + b, 0)),
      restarts: sampled((t) => (target.restarts ?? []).filter((at) => at > 0 && at <= t).length),
      gone: gone && { ...gone, time: at + gone.time },
    }
  }
  for (const [index, target] of targets.entries()) watch(target, evidence.targets[index])

  const asked = requested.map(([resource, amount]) => [
    resource,
    { amount, isMinimum: false, ...options.request?.[resource] },
  ])
  const ended = at + Math.max(duration, ...windows.flat())
  Object.assign(evidence.run, {
    request: { mistakes: [], ...options.request, ...Object.fromEntries(asked) },
    parent: options.parent,
    ended: ongoing ? undefined : ended,
  })
  evidence.lifetime = { ...evidence.lifetime, start: at - 2, end: ended, recordsEnds: true }
  return evidenceOf(evidence)
}

/** The series that the two servers would have left in Prometheus. */
export function watchedSeriesOf(evidence) {
  const { run, targets, scrapes } = evidence
  const { request, parent } = run
  const scrape = { job: 'controller', instance: 'controller-0', ...scrapes.controllerLabels }
  const id = { kind: scrapes.kind, name: run.name, uid: run.uid, ...scrape }
  const times = scrapes.daemon.filter((time) => time > run.created)
  const constant = (metric, labels, value, from = 0) => ({
    name: metric.name,
    labels: { ...id, ...labels },
    samples: value === undefined ? [] : times.filter((t) => t >= from).map((t) => [t, value]),
  })
  const ofRun = (key, value, labels, from) =>
    constant(runMetrics[key], { experiment_namespace: run.namespace, ...labels }, value, from)
  const parentLabels = parent && {
    [parent.kind.toLowerCase()]: parent.name,
    ...(parent.step && { step: parent.step }),
    ...(parent.uid && { parent_uid: parent.uid }),
  }

  const ofTarget = ({ namespace, pod, container, labels, record, sources, ...rest }) => {
    const readiness = rest.readinessSamples
    const target = { namespace, pod, container }
    const sampled = (metric, samples) => ({
      name: metric.name,
      labels: { ...id, ...target },
      samples,
    })
    return [
      constant(runMetrics.failedInjections, target, record.failedInjections),
      ...record.injections.flatMap(({ start, end }) => [
        constant(runMetrics.injectionStart, { ...target, injection: `${start}` }, start, start),
        constant(runMetrics.injectionEnd, { ...target, injection: `${start}` }, end, end),
      ]),
      ...record.links.map(({ resource, pid, startedAt }) =>
        constant(runMetrics.link, { ...target, resource, pid: `${pid}` }, startedAt, startedAt),
      ),
      sampled(readinessMetrics.ready, readiness.ready),
      sampled(readinessMetrics.readyChanged, readiness.changedAt),
      sampled(readinessMetrics.unready, readiness.unreadySeconds),
      sampled(readinessMetrics.restarts, readiness.restarts),
      ...(readiness.gone ? [readiness.gone] : []).map(({ reason, time }) =>
        constant(readinessMetrics.gone, { ...target, reason }, time, time),
      ),
      { name: WATCH_START, labels, samples: sources[0].watchingSince },
      ...sources[0].stressors.flatMap(({ resource, pid, signals }) =>
        Object.entries(signals).map(([signal, samples]) => ({
          name: STRESSOR_METRICS[signal],
          labels: { ...target, ...labels, resource, pid: `${pid}` },
          samples,
        })),
      ),
    ]
  }
  return [
    ...seriesOf(evidence),
    ofRun('info', 1, parentLabels),
    ofRun('created', run.created),
    ofRun('deadline', run.deadline),
    ofRun('ended', run.ended, {}, run.ended),
    ofRun('targets', run.targets),
    ofRun('cpuCores', run.cpuCores),
    ofRun('memoryBytes', run.memoryBytes),
    ofRun('memoryWorkers', request.memory?.workers),
    ofRun('memoryRamp', request.memory?.rampSeconds),
    ...['cpu', 'memory']
      .filter((resource) => request[resource])
      .map((resource) =>
        ofRun('stressor', 1, {
          resource,
          bound: request[resource].isMinimum ? 'minimum' : 'exact',
        }),
      ),
    ...request.mistakes.map((mistake) => ofRun('mistake', 1, { mistake })),
    ...targets.flatMap(ofTarget),
  ].filter(({ samples }) => samples.length > 0)
}
