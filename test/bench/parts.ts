import { benchmarkController } from './controller.ts'
import { benchmarkLink } from './link.ts'
import { benchmarkLive, benchmarkSteps } from './live.ts'
import { benchmarkNode } from './node.ts'
import { benchmarkReport } from './report.ts'
import { measureRules, ONE_PERCENT } from './rules.ts'
import { measureSaturation } from './saturation.ts'
import { benchmarkScale } from './scale.ts'
import { soak } from './soak.ts'
import { benchmarkWatch } from './watch.ts'

interface Part {
  about: string
  minutes: number
  /** It runs in scripts/sandbox. */
  needsRoot?: boolean
  measure(): Promise<object>
}

const SOAK_MINUTES = Number(process.env.SOAK_MINUTES ?? 30)
const LINK_RUNS = (process.env.LINK_RUNS ?? '30,10').split(',').map(Number)
const IN_FULL = [3_000, 30_000].map((containers) => ({ containers, detail: 'all' as const }))

export const PARTS: Record<string, Part> = {
  node: {
    about: 'the daemon beside its peers, on a real node of 220 containers',
    minutes: 9,
    needsRoot: true,
    measure: benchmarkNode,
  },
  watch: {
    about: 'the daemon between scrapes, among 1,500 processes and up to 100 stressors',
    minutes: 4,
    needsRoot: true,
    measure: benchmarkWatch,
  },
  detail: {
    about: '--detail all and stressed in Prometheus 3, at 30,000 containers',
    minutes: 4,
    measure: () =>
      measureRules({
        clusters: (['all', 'stressed'] as const).map((detail) => ({ containers: 30_000, detail })),
        scenarios: ONE_PERCENT,
      }),
  },
  scale: { about: 'the daemon at 220 and 2,200 containers', minutes: 2, measure: benchmarkScale },
  controller: {
    about: '1,000 experiments, 10,000 targets',
    minutes: 1,
    measure: benchmarkController,
  },
  report: { about: 'a report on 1,000 targets', minutes: 1, measure: benchmarkReport },
  live: { about: 'run on 500 targets on 50 stand-in nodes', minutes: 2, measure: benchmarkLive },
  steps: {
    about: 'run on serial Workflows of 20 and 200 steps',
    minutes: 5,
    measure: benchmarkSteps,
  },
  link: {
    about: 'run on a real cluster, over a link that stalls or goes silent, for LINK_RUNS',
    minutes: 11,
    needsRoot: true,
    measure: () => benchmarkLink(...LINK_RUNS),
  },
  largest: {
    about: '--detail stressed in Prometheus 3, at 300,000 containers',
    minutes: 3,
    measure: () =>
      measureRules({
        clusters: [{ containers: 300_000, detail: 'stressed' }],
        scenarios: ONE_PERCENT,
      }),
  },
  rules: {
    about: 'rule evaluation in Prometheus 3, at 3,000 and 30,000 containers',
    minutes: 10,
    measure: () => measureRules({ clusters: IN_FULL }),
  },
  rules2: {
    about: 'the same in Prometheus 2',
    minutes: 10,
    measure: () => measureRules({ program: 'prometheus', clusters: IN_FULL }),
  },
  saturation: {
    about: 'scrapes each second with every core stressed',
    minutes: 4,
    needsRoot: true,
    measure: measureSaturation,
  },
  soak: {
    about: 'both servers under churn and restarts, for SOAK_MINUTES',
    minutes: SOAK_MINUTES + 2,
    needsRoot: true,
    measure: () => soak(SOAK_MINUTES),
  },
}
