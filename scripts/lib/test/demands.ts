// What each test file needs of the machine, and the order in which the files start.
import type { Demand, Kind } from './scheduler.ts'

/**
 * Globs under `test/`, less `.test.ts`, with their kind and cores. A file takes the first row that
 * matches. Within a kind the slowest come first, so that no long file is left to the end.
 *
 * Background files request less than they could use. Two of them then fit beside a measuring file,
 * and take whatever CPU it leaves.
 */
export const DEMANDS: [glob: string, kind: Kind, cores: number][] = [
  // Each of these starts all of its tests at once, so it needs far more than its average.
  ['e2e/{both-sources,run/cleanup,run/verdicts}', 'timed', 0.7],
  ['e2e/run/*', 'timed', 0.7],

  ['cluster/{run,conformance}', 'measures-alone', 0.8],
  ['cluster/report', 'measures-alone', 0.8],
  ['cluster/{daemon-runtimes,daemon-known-load,stress-ng-options}', 'measures-alone', 0.6],
  ['cluster/checks', 'measures', 0.3],
  ['cluster/{stressors-v2,end-to-end,stressor-series,daemon-pods,queries}', 'measures', 0.5],
  ['cluster/stressors', 'measures-alone', 1.4],

  ['cluster/cgroup-v2{,-systemd}', 'background', 0.6],
  ['cluster/chart/install', 'background', 0.6],
  ['cluster/daemon-churn', 'background', 0.6],
  ['e2e/{npm-package,release,report/stores}', 'background', 0.6],
  ['cluster/daemon-kubelet', 'background', 0.2],
  ['integration/rules/*', 'background', 0.6],
  ['cluster/{chart/image,doctor,port-forward,apply-rules}', 'background', 0.6],
  ['cluster/{controller,controller-readiness,watches,sandbox,stressors-rig}', 'background', 0.6],
  ['e2e/{report,chart}/*', 'background', 0.6],
  ['e2e/{kubectl-parity,prometheus-access,doctor,completion}', 'background', 0.6],
]

/** A file without a row gets the kind that is safe whatever it does. */
export function demandOf(file: string): Demand {
  const [, kind, cores] = DEMANDS[rowOf(file)] ?? []
  if (kind && cores) return { kind, cores }
  if (file.startsWith('test/cluster/')) return { kind: 'measures-alone', cores: 2 }
  return { kind: 'timed', cores: 0.5 }
}

/** The timed files run first, since no measuring file can start until they have ended. */
export function inStartOrder(files: string[]): string[] {
  const isTimed = (file: string): number => Number(demandOf(file).kind === 'timed')
  return files.toSorted((a, b) => isTimed(b) - isTimed(a) || rowOf(a) - rowOf(b))
}

/** The index of the file's row, or one past the last. */
export function rowOf(file: string): number {
  const index = DEMANDS.findIndex(([glob]) => new Bun.Glob(`test/${glob}.test.ts`).match(file))
  return index < 0 ? DEMANDS.length : index
}
