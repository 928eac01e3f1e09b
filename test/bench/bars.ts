import { round } from './measure.ts'

function judge(measure: string, value: number, bar: number, goal: number, sign: 1 | -1) {
  const reaches = (target: number) => sign * value >= sign * target
  const met = (reaches(goal) && 'goal') || (reaches(bar) && 'bar') || 'neither'
  return { measure, value: round(value), bar, goal, met }
}

const atLeast = (measure, value, bar, goal) => judge(measure, value, bar, goal, 1)
const atMost = (measure, value, bar, goal) => judge(measure, value, bar, goal, -1)

const SCRAPE_INTERVAL_SECONDS = 15

function nodeBars({ contenders }) {
  const row = (start: string) => contenders.find(({ name }) => name.startsWith(start))
  const [all, stressed] = [row('daemon'), row('daemon --detail stressed')]
  const interval = stressed.cpuMs + SCRAPE_INTERVAL_SECONDS * stressed.watchCpuMs
  const cadvisor = row('kubelet /metrics/cadvisor')
  const resident = Math.max(all.residentMiB.highest, stressed.residentMiB.highest)
  return [
    atLeast("cAdvisor's CPU / stressed's, with 15 s of watching", cadvisor.cpuMs / interval, 9, 50),
    atMost("all's CPU / the floor's", all.cpuMs / row('floor').cpuMs, 2.5, 1.5),
    atMost('daemon, highest resident MiB', resident, 80, 48),
  ]
}

function watchBars(rows) {
  return rows.map(({ situation, stressors, cpuMsPerSecond }) => {
    const bar = stressors > 0 ? 10 : 1.5
    return atMost(`watching, CPU ms a second: ${situation}`, cpuMsPerSecond, bar, bar)
  })
}

function detailBars([all, stressed]) {
  const ratio = (figure: string) => all[figure] / stressed[figure]
  return [
    atLeast("Prometheus's series, all / stressed", ratio('series'), 7, 8),
    atLeast("Prometheus's memory, all / stressed", ratio('residentBytes'), 3, 8),
    atLeast('rule evaluation, all / stressed', ratio('evaluationSeconds'), 1.5, 8),
  ]
}

/** What the project holds itself to. Ratios are taken within one run. */
export function barsOf({ node, watch, detail, scale, controller, report, live, steps, link }) {
  return [
    node && nodeBars(node),
    watch && watchBars(watch),
    detail && detailBars(detail),
    scale && atMost('CPU at 10 × the containers', scale.large.cpuMs / scale.small.cpuMs, 12, 10),
    controller && atMost('controller, median ms a scrape', controller.scrapeMs.p50, 100, 30),
    controller && atMost('controller, peak resident MiB', controller.residentMiB.peak, 150, 80),
    report && atMost('report, slowest s', report.slowestSeconds, 5, 5),
    live && atMost('run, peak resident MiB', live.residentMiB.peak, 200, 150),
    steps &&
      atMost('run, CPU at 10 × the steps', steps[1].cpuSeconds / steps[0].cpuSeconds, 12, 10),
    link?.map(({ scenario, runs, right }) => atLeast(`run, ${scenario}`, right, runs, runs)),
  ]
    .flat()
    .filter(Boolean)
}
