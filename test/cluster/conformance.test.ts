// The conformance suite's cases on the stand-in, so that it cannot drift from Chaos Mesh unseen.
import { afterAll, beforeAll, describe, expect, test } from 'bun:test'
import { join } from 'node:path'
import { registerCases } from '../conformance/case.ts'
import { installStandIn, startRig } from '../conformance/rig.ts'
import {
  type ClusterAccess,
  createTestbed,
  NAMESPACE_LABEL,
  type Testbed,
} from '../conformance/testbed.ts'
import { startBinary } from '../support/binary.ts'
import type { Cluster } from './rig/cluster.ts'
import { until } from './rig/sandbox.ts'

let cluster: Cluster
let access: ClusterAccess
let webhooks: { stop(): Promise<void> }

beforeAll(async () => {
  ;({ cluster, access } = await startRig())
}, 600_000)

afterAll(async () => {
  await webhooks?.stop()
  await cluster?.stop()
})

/** `scripts/test --conformance` with this cluster's kubeconfig. A later flag wins. */
function startSuite(...flags: string[]) {
  const { kubeconfig, image, busyboxImage, valuesFile } = access
  const cluster = [`--kubeconfig=${kubeconfig}`, `--image=${image}`, `--values=${valuesFile}`]
  return startBinary(['--no-build', ...cluster, `--busybox-image=${busyboxImage}`, ...flags], {
    command: [process.execPath, join(import.meta.dir, '../conformance/main.ts')],
    env: process.env,
  })
}

async function suiteNamespaces(): Promise<string[]> {
  const { items } = await cluster.api.get(`/api/v1/namespaces?labelSelector=${NAMESPACE_LABEL}`)
  return items.map(({ metadata }) => metadata.name)
}

test('a cluster without Chaos Mesh is an error that says so', async () => {
  const { exitCode, stderr } = await startSuite().ended
  expect(stderr).toContain('Chaos Mesh is not installed')
  expect([exitCode, await suiteNamespaces()]).toEqual([1, []])
})

describe('on the stand-in', () => {
  beforeAll(async () => {
    webhooks = await installStandIn(cluster)
  })

  describe('the case', async () => {
    let testbed: Testbed
    let remove: () => Promise<void>
    beforeAll(async () => {
      ;({ testbed, remove } = await createTestbed(access))
    }, 600_000)
    afterAll(() => remove?.(), 300_000)
    await registerCases(() => testbed)
  })

  describe('the suite removes its namespace', () => {
    afterAll(async () => expect(await suiteNamespaces()).toEqual([]))

    test.concurrent('when an image is missing, which it names', async () => {
      const { exitCode, stderr } = await startSuite('--image=localhost/missing:rig').ended
      expect(stderr).toContain('cannot get the image localhost/missing:rig')
      expect(exitCode).toBe(1)
    })

    test.concurrent('after Ctrl-C in the middle of a case', async () => {
      const suite = startSuite('-t', 'Pending target')
      const experiments = '/apis/chaos-mesh.org/v1alpha1/stresschaos'
      await until('the experiment', async () => (await cluster.api.get(experiments)).items[0])
      suite.kill('SIGINT')
      expect((await suite.ended).exitCode).toBe(130)
    })
  })
})
