import { expect } from 'bun:test'
import { conformance } from '../case.ts'
import { expectAgreement, expectEnding } from '../expectations.ts'
import { memory } from '../steps.ts'

conformance('a stressor that outgrows the memory limit is oom-killed', async (scenario) => {
  const pod = await scenario.addPod({ limits: { memory: '48Mi' } })
  const ran = await scenario.run(
    scenario.manifest('StressChaos', scenario.stress(memory(128), '8s')),
  )

  expectEnding(ran, 3, 'oom-kill')
  const [target] = ran.report.targets
  expect(target.verdict).toBe('oom-killed')
  // On cgroup v1 the kernel kills one worker after another. On v2 it kills the whole container.
  const [{ restartCount }, workerKills] = await Promise.all([pod.status(), pod.oomKills()])
  expect(restartCount + workerKills).toBeGreaterThan(0)
  expect(target.applicationOomKills).toBe(restartCount)
  expect(target.oomKills).toBeGreaterThanOrEqual(restartCount + workerKills)
  await scenario.expectNothingLeft()
})

conformance(
  'an application that the stress gets OOM-killed is named, and report agrees',
  async (scenario) => {
    // dd blocks on the pipe with its buffer full. As the largest process, it is the one to be killed.
    const script = 'mkfifo /tmp/pipe; exec dd if=/dev/zero of=/tmp/pipe bs=96M count=1 3<>/tmp/pipe'
    const pod = await scenario.addPod({ script, limits: { memory: '128Mi' } })
    const ran = await scenario.run(
      scenario.manifest('StressChaos', scenario.stress(memory(64), '12s')),
    )

    expect(await pod.status()).toMatchObject({
      restartCount: 1,
      lastState: { terminated: { reason: 'OOMKilled' } },
    })
    expectEnding(ran, 3, 'oom-kill')
    expect(ran.report.targets).toMatchObject([
      { verdict: 'oom-killed', restarts: 1, applicationOomKills: 1 },
    ])
    await scenario.expectNothingLeft()
    expectAgreement(ran, await scenario.report('--wait'))
  },
)
