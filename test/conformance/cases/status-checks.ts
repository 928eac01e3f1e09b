// StatusChecks that probe a Service of the stressed pod.
import { expect } from 'bun:test'
import { conformance } from '../case.ts'
import { expectEnding, findingOf, stepsOf } from '../expectations.ts'
import type { Scenario } from '../scenario.ts'
import { parallel, stressStep, workflow } from '../steps.ts'

/** A web server, and a Workflow that stresses it while a StatusCheck probes it. */
async function probedServer(scenario: Scenario, deadline: string, { aborts = false } = {}) {
  const { name, kubectl } = scenario
  const pod = await scenario.addPod({ script: 'touch /tmp/healthy; exec httpd -f -p 8080 -h /tmp' })
  const spec = { selector: { app: name }, ports: [{ port: 80, targetPort: 8080 }] }
  await kubectl.create([{ apiVersion: 'v1', kind: 'Service', metadata: { name }, spec }])
  // By address, as the rig has no DNS.
  const url = `http://${(await kubectl.get('service', name)).spec.clusterIP}/healthy`
  const check = {
    ...{ name: 'check', deadline, templateType: 'StatusCheck', abortWithStatusCheck: aborts },
    statusCheck: {
      ...{ mode: 'Continuous', type: 'HTTP', intervalSeconds: 1, failureThreshold: 3 },
      http: { url, method: 'GET', criteria: { statusCode: '200' } },
    },
  }
  const stress = stressStep(scenario, 'stress', deadline)
  return {
    manifest: workflow(scenario, parallel('stress', 'check'), stress, check),
    async failUnderStress() {
      await pod.stressed()
      await pod.exec('rm /tmp/healthy')
    },
  }
}

conformance('a StatusCheck that holds passes', async (scenario) => {
  const { manifest } = await probedServer(scenario, '10s')
  const ran = await scenario.run(manifest)

  expectEnding(ran, 0)
  expect(Object.fromEntries(stepsOf(ran))).toEqual({ stress: 'delivered', check: 'passed' })
  await scenario.expectNothingLeft()
})

conformance('a StatusCheck that fails without an abort fails the run', async (scenario) => {
  const { manifest, failUnderStress } = await probedServer(scenario, '15s')
  const [ran] = await Promise.all([scenario.run(manifest), failUnderStress()])

  expectEnding(ran, 3, 'status-check-failed')
  expect(findingOf(ran, 'status-check-failed').about.step).toBe('check')
  expect(Object.fromEntries(stepsOf(ran))).toEqual({ stress: 'delivered', check: 'failed' })
  await scenario.expectNothingLeft()
})

conformance(
  'a StatusCheck that aborts its Workflow ends the stress, and fails the run',
  async (scenario) => {
    const { manifest, failUnderStress } = await probedServer(scenario, '10m', { aborts: true })
    const [ran] = await Promise.all([scenario.run(manifest), failUnderStress()])

    expectEnding(ran, 3, 'status-check-failed', 'workflow-aborted')
    await scenario.expectNothingLeft()
  },
)

conformance('watch sees the abort of a Workflow that has no annotations', async (scenario) => {
  const { manifest, failUnderStress } = await probedServer(scenario, '20s', { aborts: true })
  await scenario.kubectl.create([manifest])
  const watching = scenario.startWatch()
  await watching.says('injected 1 of 1')
  await failUnderStress()

  expectEnding(await watching.ended, 3, 'status-check-failed', 'workflow-aborted')
  // Chaos Mesh panics as it tries to add its abort annotation, so only a node tells of the abort.
  const { metadata } = await scenario.kubectl.get('workflows.chaos-mesh.org', scenario.name)
  expect(metadata.annotations).toBeUndefined()
})
