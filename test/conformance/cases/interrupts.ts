// Experiments that end before their deadline, or have none.
import { expect } from 'bun:test'
import { conformance } from '../case.ts'
import { expectEnding } from '../expectations.ts'
import type { Scenario } from '../scenario.ts'
import { memory, serial, stressStep, workflow } from '../steps.ts'

async function interruptUnderStress(scenario: Scenario, manifest: object) {
  const pod = await scenario.addPod()
  const running = scenario.startRun(manifest)
  await pod.stressed()
  // Long enough for the stress to be judged, so that the interrupt is the only finding.
  await Bun.sleep(4000)
  expect(await pod.stressors()).toContain('memStress')
  running.kill('SIGINT')
  return running.ended
}

conformance('Ctrl-C ends a StressChaos, and leaves nothing', async (scenario) => {
  const manifest = scenario.manifest('StressChaos', scenario.stress(memory(32), '10m'))
  const ran = await interruptUnderStress(scenario, manifest)

  await scenario.expectNothingLeft()
  expectEnding(ran, 1, 'interrupted')
  expect(ran.report.verdict).toBe('delivered')
})

conformance('Ctrl-C ends a Workflow, and its next step never starts', async (scenario) => {
  const steps = ['first', 'second'].map((name) => stressStep(scenario, name, '10m'))
  const ran = await interruptUnderStress(
    scenario,
    workflow(scenario, serial('first', 'second'), ...steps),
  )

  await scenario.expectNothingLeft()
  expectEnding(ran, 1, 'interrupted')
  // A node that outlived its Workflow would start the next step.
  const ofWorkflow = `--selector=chaos-mesh.org/workflow=${scenario.name}`
  expect((await scenario.kubectl.get('workflownodes', ofWorkflow)).items).toEqual([])
})

conformance('a StressChaos that somebody pauses fails the run', async (scenario) => {
  const pod = await scenario.addPod()
  // A paused experiment may be resumed, so `run` follows it until its deadline.
  const running = scenario.startRun(
    scenario.manifest('StressChaos', scenario.stress(memory(32), '18s')),
  )
  await pod.stressed()
  await Bun.sleep(4000)
  const pause = 'experiment.chaos-mesh.org/pause=true'
  await scenario.kubectl.call('annotate', 'stresschaos', scenario.name, pause)

  expectEnding(await running.ended, 3, 'ended-by-someone-else')
  await scenario.expectNothingLeft()
})

conformance("the user's command ends a StressChaos that has no duration", async (scenario) => {
  await scenario.addPod()
  const manifest = scenario.manifest('StressChaos', scenario.stress(memory(32)))
  const ran = await scenario.run(manifest, ['--', 'sleep', '5'])

  expectEnding(ran, 0)
  expect(ran.report.verdict).toBe('delivered')
  await scenario.expectNothingLeft()
})
