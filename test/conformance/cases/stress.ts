// The amounts that one StressChaos delivers, against the container's own cgroup files.
import { expect } from 'bun:test'
import { expectWithinTenPercent } from '../../cluster/rig/expect-near.ts'
import { conformance } from '../case.ts'
import { expectAgreement, expectEnding } from '../expectations.ts'
import { cpu, MIB, memory } from '../steps.ts'

conformance.alone(
  'CPU stress is measured as the cgroup counts it, and report agrees',
  async (scenario) => {
    const pod = await scenario.addPod()
    const running = scenario.startRun(
      scenario.manifest('StressChaos', scenario.stress(cpu(40), '10s')),
    )
    await pod.stressed()
    const cores = await pod.cores(6)
    const ran = await running.ended

    expectEnding(ran, 0)
    const [target] = ran.report.targets
    expect(target.cpu).toMatchObject({ verdict: 'delivered', basis: 'stressor', requested: 0.4 })
    expectWithinTenPercent('the CPU stressor', target.cpu.delivered, cores)
    await scenario.expectNothingLeft()
    expectAgreement(ran, await scenario.report('--wait'))
  },
)

conformance.alone("CPU stress above the container's limit is capped", async (scenario) => {
  const pod = await scenario.addPod({ limits: { cpu: '300m' } })
  const running = scenario.startRun(
    scenario.manifest('StressChaos', scenario.stress(cpu(100), '10s')),
  )
  await pod.stressed()
  const cores = await pod.cores(5)
  const ran = await running.ended

  expectEnding(ran, 0)
  const [target] = ran.report.targets
  expect(target.cpu).toMatchObject({ verdict: 'capped', requested: 1, limit: 0.3 })
  expectWithinTenPercent('the capped stressor', target.cpu.delivered, cores)
  await scenario.expectNothingLeft()
})

conformance(
  'memory stress is measured as the cgroup counts it, and report agrees',
  async (scenario) => {
    const pod = await scenario.addPod()
    const before = await pod.anonymousBytes()
    const spec = scenario.stress(memory(128, 2), '15s')
    const running = scenario.startRun(scenario.manifest('StressChaos', spec))
    await pod.stressed()
    // memStress starts one worker a second.
    await Bun.sleep(5000)
    const during = await pod.anonymousBytes()
    const ran = await running.ended

    expectEnding(ran, 0)
    const [target] = ran.report.targets
    expect(target.memory).toMatchObject({
      verdict: 'delivered',
      basis: 'stressor',
      requested: 128 * MIB,
    })
    expectWithinTenPercent('the memory stressor', target.memory.delivered, during - before)
    await scenario.expectNothingLeft()
    expectAgreement(ran, await scenario.report('--wait'))
  },
)
