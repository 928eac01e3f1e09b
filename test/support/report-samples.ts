// Reports with everything in them that a format has to show.
import { statement } from '../../src/findings/finding.ts'
import { say } from '../../src/findings/sentences.ts'
import { analyse } from '../../src/verdict/analyse.ts'
import { resultOf } from '../../src/verdict/result.ts'
import { simulateWatched } from './stressor-history.ts'

export const AT = 1_700_000_000

/** A reason that says exactly this, for tests of where and how a format shows one. */
export const saying = (text) => [statement('command-error', { cause: text })]

/** The application needs 0.8 cores of a limit of 1, and the stressor takes some of them. */
export const SQUEEZED = {
  cpu: (t) => (t >= 0 && t < 60 ? 0.64 : 0.8),
  cpuLimit: 1,
  throttled: 0.9,
  stressors: [{ uses: 0.36 }],
  unready: [[20, 32]],
}

export const watchedReport = (options = {}) =>
  analyse(simulateWatched({ at: AT, cpuCores: 0.5, duration: 60, after: 135, ...options }), 0.2)

/** A Workflow: a delay on the network, then two stresses, of which the second is capped. */
export function workflowReport() {
  const workflow = { kind: 'Workflow', name: 'drill', uid: 'uid-drill' }
  const step = (name, at, target) =>
    watchedReport({
      name: `${name}-x7k2p`,
      at,
      parent: { ...workflow, step: name },
      targets: [target],
    })
  return resultOf(
    { kind: 'Workflow', namespace: 'chaos', name: 'drill' },
    [step('warm', AT, {}), step('squeeze', AT + 60, SQUEEZED)],
    [{ kind: 'NetworkChaos', step: 'lag', name: 'lag-b4', start: AT - 60, end: AT }],
  )
}

/** The result of one StressChaos. A Workflow's result is left as it is. */
export const asResult = (report) =>
  'runs' in report
    ? report
    : resultOf({ kind: 'StressChaos', namespace: report.run.namespace, name: report.run.name }, [
        report,
      ])

/** Check results with their reasons in words. */
export const worded = (results) =>
  results.map((result) => ({ ...result, reason: say(result.reason, 'report') }))
