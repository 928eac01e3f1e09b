// What Chaos Mesh's webhooks refuse. That the documented roles are enough is shown by all the other
// cases, which run with them.
import { expect } from 'bun:test'
import { conformance } from '../case.ts'
import { expectEnding } from '../expectations.ts'
import { kubectlFor } from '../kubectl.ts'
import { stressStep, workflow } from '../steps.ts'

conformance(
  'a Workflow needs the documented permission on `workflow`, in the singular',
  async (scenario) => {
    await scenario.addPod()
    const kubeconfig = await scenario.addUser((rule) => ({
      ...rule,
      resources: rule.resources.filter((resource: string) => resource !== 'workflow'),
    }))
    const manifest = workflow(scenario, stressStep(scenario, 'stress'))

    const creation = kubectlFor(kubeconfig, scenario.namespace).create(
      [manifest],
      '--dry-run=server',
    )
    expect(await creation.catch(({ message }) => message)).toContain('"vauth.kb.io" denied')
    const ran = await scenario.run(manifest, [], kubeconfig)
    expectEnding(ran, 1, 'command-error')
    expect(ran.stderr).toContain('vauth.kb.io')
    await scenario.expectNothingLeft()
  },
)

conformance(
  'a size that the webhook refuses is an error, and nothing is created',
  async (scenario) => {
    await scenario.addPod()
    const spec = scenario.stress({ memory: { workers: 1, size: '32Mi' } }, '8s')
    const ran = await scenario.run(scenario.manifest('StressChaos', spec))

    expectEnding(ran, 1, 'command-error')
    expect(ran.stderr).toContain('vstresschaos.kb.io')
    await scenario.expectNothingLeft()
  },
)
