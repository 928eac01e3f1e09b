import { SIGNAL_METRICS } from '../evidence/series-names.ts'
import { experimentMetrics } from '../metrics/experiment-catalog.ts'
import { latestValue } from '../prometheus/client.ts'
import { select } from '../prometheus/promql.ts'
import { counted } from '../support/units.ts'
import {
  type Check,
  EXCLUDE_FROM_ENFORCEMENT,
  labelList,
  type Mode,
  named,
  type Outcome,
  type Patient,
  servers,
} from './check.ts'

const PORTS: Record<Mode, number> = { daemon: 31768, controller: 10083 }

export function scraped(mode: Mode): Check {
  return {
    id: `${mode}-scraped`,
    title: mode === 'daemon' ? 'Daemons are scraped' : 'The controller is scraped',
    needs: [],
    async run({ prometheus, clusterLabel }) {
      const target = labelList('job', 'instance', clusterLabel)
      const job = labelList('job', clusterLabel)
      const known = `max_over_time(${servers(mode)}[1h])`
      // A target that never answered is taken for ours if all that do answer in its job are ours.
      const ownJobs = `${known} unless on (${job}) (up == 1 unless on (${target}) ${known})`
      const [up, down] = await Promise.all([
        prometheus.query(`count(${servers(mode)})`),
        prometheus.query(
          `(up == 0 and on (${target}) ${known}) or (up == 0 and on (${job}) (${ownJobs}))`,
        ),
      ])
      const count = latestValue(up[0]) ?? 0

      if (down.length > 0) {
        return {
          // One replica of the controller is as good as two, but each daemon has its own node.
          status: mode === 'controller' && count > 0 ? 'warning' : 'failed',
          finding: `${down.length} of ${counted(count + down.length, mode)} cannot be scraped: ${named(down, ({ instance }) => instance)}.`,
          fix: "Read the scrape error on Prometheus's Targets page. Check that the pod runs, that no NetworkPolicy blocks it, and that the scrape has the right scheme and token.",
        }
      }
      if (count > 0) return { status: 'ok', finding: `${counted(count, mode)} up.` }
      return {
        status: 'failed',
        finding: `Prometheus has no ${servers(mode)}.`,
        fix: `Run the ${mode}, and scrape its port (${PORTS[mode]} by default) with honor_labels: true. With kube-prometheus-stack, the monitor needs the label release=<the stack's release>. An Operator's Prometheus in another namespace needs a serviceMonitorNamespaceSelector or podMonitorNamespaceSelector that matches the monitor's. In a store with tenants, check the tenant header.`,
      }
    },
  }
}

const JOIN_LABELS = ['namespace', 'pod', 'container']

export const labelsKept: Check = {
  id: 'labels-kept',
  title: 'Labels are not renamed',
  needs: [],
  async run(patient) {
    const { prometheus } = patient
    const ours = [SIGNAL_METRICS.cpuSeconds, experimentMetrics.injected.name]
    const [all, ...renamed] = await Promise.all(
      [[], ...JOIN_LABELS.map((label) => [`exported_${label}!=""`])].map((matchers) =>
        prometheus.query(
          ours.map((name) => `count by (job) (${select(name, matchers)})`).join(' or '),
        ),
      ),
    )
    if (all?.length === 0)
      return { status: 'skipped', finding: 'There is no container series to look at.' }

    const labels = JOIN_LABELS.filter((_, index) => renamed[index]?.length)
    if (labels.length === 0) {
      const finding = 'namespace, pod and container are as exported.'
      return (await overwrittenNamespace(patient)) ?? { status: 'ok', finding }
    }
    return {
      status: 'failed',
      finding: `Job ${named(renamed.flat(), ({ job }) => job)} renames ${labels.map((label) => `${label} to exported_${label}`).join(', ')}, so experiments and containers cannot be joined.`,
      fix: "Set honor_labels: true on that job, or honorLabels: true on its PodMonitor or ServiceMonitor. Under the Prometheus Operator's overrideHonorLabels, drop those target labels in the monitor's relabelings, as the chart's monitors do.",
    }
  },
}

/**
 * The Operator's `enforcedNamespaceLabel` sets `namespace` after the scrape, so it makes no
 * `exported_namespace`. It shows as a job whose containers all have the namespace of the daemon's
 * own series, which the daemon exports without one.
 */
async function overwrittenNamespace(patient: Patient): Promise<Outcome | undefined> {
  const { prometheus, clusterLabel } = patient
  const job = labelList('job', clusterLabel)
  const namespace = labelList('job', 'namespace', clusterLabel)
  const daemons = servers('daemon')
  const containers = `count by (${namespace}) (${SIGNAL_METRICS.cpuSeconds})`
  const elsewhere = `${containers} unless on (${namespace}) ${daemons}`
  const [suspects, experiments] = await Promise.all([
    prometheus.query(
      `(${daemons} and on (${namespace}) ${containers}) unless on (${job}) (${elsewhere})`,
    ),
    prometheus.query(
      `count by (${labelList('experiment_namespace', clusterLabel)}) (${experimentMetrics.info.name})`,
    ),
  ])
  if (suspects.length === 0) return undefined

  // A monitor that keeps its target labels gives a daemon both `namespace` and `pod`, and that
  // daemon may rightly export only its own namespace. The chart's monitors drop both labels.
  const overwritten = suspects.filter(
    ({ labels: daemon }) =>
      !daemon.pod ||
      experiments.some(
        ({ labels }) =>
          labels[clusterLabel] === daemon[clusterLabel] &&
          labels.experiment_namespace !== daemon.namespace,
      ),
  )
  const shown = overwritten.length > 0 ? overwritten : suspects
  const finding = `Every container of job ${named(shown, ({ job }) => job)} has the daemon's own namespace, ${named(shown, ({ namespace }) => namespace)}`
  const fix = `If the Prometheus object has enforcedNamespaceLabel, ${EXCLUDE_FROM_ENFORCEMENT}. Otherwise remove the metric relabeling that sets namespace.`
  return overwritten.length > 0
    ? { status: 'failed', finding: `${finding}, so the scrape overwrites that label.`, fix }
    : {
        status: 'warning',
        finding: `${finding}. Unless the daemon exports no other, the scrape overwrites that label.`,
        fix,
      }
}
