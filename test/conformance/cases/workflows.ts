// Workflows with stress steps, Tasks and branches.
import { expect } from 'bun:test'
import { conformance } from '../case.ts'
import { expectAgreement, expectEnding, findingOf, stepsOf } from '../expectations.ts'
import { MIB, memory, serial, stressStep, taskStep, workflow } from '../steps.ts'

conformance(
  'two steps on one container each get their own amount, and report agrees',
  async (scenario) => {
    await scenario.addPod()
    const ran = await scenario.run(
      workflow(
        scenario,
        serial('large', 'small'),
        stressStep(scenario, 'large', '10s', memory(128)),
        stressStep(scenario, 'small', '10s', memory(64)),
      ),
    )

    expectEnding(ran, 0)
    expect(stepsOf(ran)).toEqual([
      ['large', 'delivered'],
      ['small', 'delivered'],
    ])
    // memStress needs a few MiB of its own.
    const [large, small] = ran.report.runs.map(({ targets }) => targets[0].memory.delivered / MIB)
    expect(large).toBeWithin(128, 140)
    expect(small).toBeWithin(64, 76)
    await scenario.expectNothingLeft()
    // `report` has no --wait for a Workflow. Two scrapes bring the end of the last step.
    await Bun.sleep(4000)
    expectAgreement(ran, await scenario.report())
  },
)

conformance('a Task that exits with 0 passes', async (scenario) => {
  await scenario.addPod()
  const steps = [stressStep(scenario, 'stress'), taskStep(scenario, 'verify', 'exit 0')]
  const ran = await scenario.run(workflow(scenario, serial('stress', 'verify'), ...steps))

  expectEnding(ran, 0)
  expect(stepsOf(ran)).toEqual([
    ['stress', 'delivered'],
    ['verify', 'passed'],
  ])
  await scenario.expectNothingLeft()
})

conformance('a Task that exits with 7 fails the run', async (scenario) => {
  await scenario.addPod()
  const steps = [stressStep(scenario, 'stress'), taskStep(scenario, 'verify', 'exit 7')]
  const ran = await scenario.run(workflow(scenario, serial('stress', 'verify'), ...steps))

  expectEnding(ran, 3, 'task-failed')
  expect(findingOf(ran, 'task-failed')).toMatchObject({
    about: { step: 'verify' },
    facts: { exitCode: 7 },
  })
  expect(stepsOf(ran)).toEqual([
    ['stress', 'delivered'],
    ['verify', 'failed'],
  ])
  await scenario.expectNothingLeft()
})

conformance(
  "a Task's exit code and output choose a branch, and only that one is judged",
  async (scenario) => {
    await scenario.addPod()
    const branches = { soft: 'exitCode == 0', hard: 'exitCode == 1 && stdout == "hard"' }
    const ran = await scenario.run(
      workflow(
        scenario,
        taskStep(scenario, 'decide', 'echo hard; exit 1', branches),
        stressStep(scenario, 'soft'),
        stressStep(scenario, 'hard'),
      ),
    )

    expectEnding(ran, 0)
    expect(stepsOf(ran)).toEqual([
      ['decide', null],
      ['hard', 'delivered'],
    ])
    await scenario.expectNothingLeft()
  },
)
