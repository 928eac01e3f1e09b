// What each test file needs of the machine, and the order in which the files start.
import type { Demand } from './scheduler.ts'

/**
 * The cores of files that compare CPU usage with a known load. They run one after another, each in
 * a sandbox that outweighs everything else for CPU.
 */
const MEASURING: Record<string, number> = {
  'test/cluster/stressors.test.ts': 2,
  'test/cluster/stressors-v2.test.ts': 1.2,
  'test/cluster/report.test.ts': 1.2,
  'test/cluster/run.test.ts': 1,
  'test/cluster/daemon-known-load.test.ts': 1,
  'test/cluster/daemon-runtimes.test.ts': 0.6,
  'test/cluster/end-to-end.test.ts': 0.7,
  'test/cluster/daemon-pods.test.ts': 0.6,
  'test/cluster/stressor-series.test.ts': 0.7,
  'test/cluster/checks.test.ts': 0.5,
  'test/cluster/stress-ng-options.test.ts': 0.5,
}

/** The cores of the other slow files. The slowest come first, so that none is left to the end. */
const OTHERS: Record<string, number> = {
  'test/cluster/cgroup-v2.test.ts': 1,
  'test/cluster/cgroup-v2-systemd.test.ts': 1,
  'test/cluster/chart/install.test.ts': 0.8,
  'test/cluster/daemon-churn.test.ts': 1.3,
  'test/cluster/daemon-kubelet.test.ts': 0.4,
  'test/cluster/queries.test.ts': 0.6,
  'test/cluster/chart/image.test.ts': 1,
  'test/cluster/controller.test.ts': 0.8,
  'test/cluster/controller-readiness.test.ts': 0.6,
  'test/cluster/apply-rules.test.ts': 0.8,
  'test/cluster/doctor.test.ts': 0.6,
  'test/cluster/port-forward.test.ts': 0.6,
  'test/cluster/sandbox.test.ts': 0.6,
  'test/cluster/stressors-rig.test.ts': 0.6,
  'test/cluster/watches.test.ts': 0.6,
}

export const LISTED = [...Object.keys(MEASURING), ...Object.keys(OTHERS)]

export function demandOf(file: string): Demand {
  const [measuring, other] = [MEASURING[file], OTHERS[file]]
  if (measuring !== undefined) return { cores: measuring, measuresCpu: true }
  if (other !== undefined) return { cores: other }
  // A cluster test that is not listed yet may measure anything, so it runs alone.
  if (file.startsWith('test/cluster/')) return { cores: Infinity, measuresCpu: true }
  return { cores: 0.7 }
}

export function inStartOrder(files: string[]): string[] {
  return [
    ...LISTED.filter((file) => files.includes(file)),
    ...files.filter((file) => !LISTED.includes(file)),
  ]
}
