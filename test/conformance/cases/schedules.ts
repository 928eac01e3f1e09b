import { expect } from 'bun:test'
import { conformance } from '../case.ts'
import { expectEnding } from '../expectations.ts'
import type { Result, Scenario } from '../scenario.ts'
import { memory, workflow } from '../steps.ts'

/** Stress for 6 s, first after 10 s and then every 10 s. */
const scheduleOf = (scenario: Scenario) => ({
  schedule: '@every 10s',
  concurrencyPolicy: 'Forbid',
  type: 'StressChaos',
  stressChaos: scenario.stress(memory(32), '6s'),
})

/**
 * Starts to note which of the case's StressChaos get injected. The timetable cannot tell: when
 * Chaos Mesh fails to record that a Schedule has fired, it fires once more.
 */
async function noteInjections({ kubectl, name }: Scenario): Promise<() => Promise<string[]>> {
  const stop = await kubectl.watch(
    'stresschaos',
    '{.metadata.name},{.spec.selector.labelSelectors.app},{.status.experiment.containerRecords[0].phase}',
  )
  return async () => {
    const lines = (await stop()).filter((line) => line.endsWith(`,${name},Injected`))
    return [...new Set(lines.map((line) => line.split(',')[0]))]
  }
}

/** Expects the report's runs to be the first `injected`, at least `count` of them, all delivered. */
function expectRuns({ report }: Result, injected: string[], count: number): void {
  const judged = report.runs.map(({ experiment, verdict }) => [experiment.name, verdict])
  expect(judged.length).toBeGreaterThanOrEqual(count)
  expect(judged).toEqual(injected.slice(0, judged.length).map((name) => [name, 'delivered']))
}

async function runScheduleStep(scenario: Scenario, deadline: string) {
  await scenario.addPod()
  const injections = await noteInjections(scenario)
  const step = { name: 'often', templateType: 'Schedule', deadline, schedule: scheduleOf(scenario) }
  const ran = await scenario.run(workflow(scenario, step))
  return { ran, injected: await injections() }
}

conformance('each run of a Schedule step is judged', async (scenario) => {
  const { ran, injected } = await runScheduleStep(scenario, '29s')

  expectEnding(ran, 0)
  expectRuns(ran, injected, Math.max(2, injected.length))
  await scenario.expectNothingLeft()
})

conformance('a Schedule step that fires at its own deadline passes', async (scenario) => {
  const { ran, injected } = await runScheduleStep(scenario, '20s')

  expectEnding(ran, 0)
  expectRuns(ran, injected, 1)
  await scenario.expectNothingLeft()
})

conformance(
  'watch judges the runs of a Schedule, and leaves the Schedule alone',
  async (scenario) => {
    await scenario.addPod()
    const injections = await noteInjections(scenario)
    await scenario.kubectl.create([scenario.manifest('Schedule', scheduleOf(scenario))])
    const watched = await scenario.startWatch('--timeout=22s').ended
    const injected = await injections()

    expectEnding(watched, 0)
    expect(watched.report.parent).toMatchObject({ kind: 'Schedule', name: scenario.name })
    expectRuns(watched, injected, 2)
    const { metadata } = await scenario.kubectl.get('schedules.chaos-mesh.org', scenario.name)
    expect(metadata.deletionTimestamp).toBeUndefined()
  },
)
