// Targets that Chaos Mesh cannot inject.
import { expect } from 'bun:test'
import { conformance } from '../case.ts'
import { expectEnding, findingOf } from '../expectations.ts'
import { memory } from '../steps.ts'

conformance(
  'a Pending target makes Chaos Mesh miss the deadline, so run ends the stress',
  async (scenario) => {
    const [healthy, pending] = await Promise.all([
      scenario.addPod(),
      scenario.addPod({ pending: true }),
    ])
    // Chaos Mesh tries the Pending pod again after about 9 s and 29 s, and does nothing in between.
    const ran = await scenario.run(
      scenario.manifest('StressChaos', scenario.stress(memory(32), '16s')),
    )

    expectEnding(ran, 3, 'deadline-missed', 'target-not-injected')
    expect(findingOf(ran, 'deadline-missed').facts.uninjected).toEqual([
      `${scenario.namespace}/${pending.name}/app`,
    ])
    expect(ran.report.targets).toMatchObject([
      { pod: pending.name, verdict: 'not-injected' },
      { pod: healthy.name, verdict: 'delivered' },
    ])
    await scenario.expectNothingLeft()
  },
)

conformance('a selector that matches no pod is not-injected', async (scenario) => {
  const ran = await scenario.run(
    scenario.manifest('StressChaos', scenario.stress(memory(32), '8s')),
  )

  expectEnding(ran, 3, 'nothing-selected')
  expect(ran.report.verdict).toBe('not-injected')
  await scenario.expectNothingLeft()
})

conformance(
  'a native sidecar in containerNames is passed over, which fails the run',
  async (scenario) => {
    await scenario.addPod({ sidecar: 'proxy' })
    const spec = { ...scenario.stress(memory(32), '8s'), containerNames: ['app', 'proxy'] }
    const ran = await scenario.run(scenario.manifest('StressChaos', spec))

    expectEnding(ran, 3, 'container-not-hit')
    expect(ran.report.targets).toMatchObject([{ container: 'app', verdict: 'delivered' }])
    await scenario.expectNothingLeft()
  },
)
