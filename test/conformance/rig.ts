// The rig as a cluster for the suite, with Chaos Mesh itself or with the stand-in.
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { probeHttp } from '../cluster/rig/chaos/status-check.ts'
import { startWebhooks } from '../cluster/rig/chaos/webhook.ts'
import { type Cluster, startCluster } from '../cluster/rig/cluster.ts'
import { installCrd } from '../cluster/rig/crds.ts'
import { IDLE_IMAGE } from '../cluster/rig/images.ts'
import { loadProductImage, loadPrometheusImage } from '../cluster/rig/release.ts'
import { stateDirectory, until } from '../cluster/rig/sandbox.ts'
import { type Archives, RIG_VALUES } from './archives.ts'
import type { ClusterAccess } from './testbed.ts'

async function writeValues(values: object): Promise<string> {
  const file = join(await stateDirectory('values'), 'values.json')
  await writeFile(file, JSON.stringify(values))
  return file
}

/** A cluster that has our images, and no Chaos Mesh yet. */
export async function startRig(): Promise<{ cluster: Cluster; access: ClusterAccess }> {
  const cluster = await startCluster({ controllers: true, services: true, crd: false })
  const [{ image }, prometheus] = await Promise.all([
    loadProductImage(cluster.runtime),
    loadPrometheusImage(cluster.runtime),
  ])
  const access = {
    kubeconfig: cluster.api.kubeconfig,
    image: `${image.registry}/${image.repository}:${image.tag}`,
    busyboxImage: IDLE_IMAGE,
    valuesFile: await writeValues({ prometheus }),
  }
  return { cluster, access }
}

export async function installStandIn(cluster: Cluster): Promise<{ stop(): Promise<void> }> {
  await installCrd(cluster.api, 'StressChaos')
  await cluster.startChaosController({ statusCheck: probeHttp })
  return startWebhooks(cluster.api)
}

export async function installChaosMesh({ api, runtime }: Cluster, { chart, images }: Archives) {
  for (const { archive, name } of images) await runtime.importImage(archive, name)
  const flags = ['--namespace=chaos-mesh', '--create-namespace', '--wait', '--timeout=3m']
  await api
    .helm('install', 'chaos-mesh', chart, ...flags, `--values=${await writeValues(RIG_VALUES)}`)
    .catch(async ({ message }) => {
      const pods = await api.kubectl('describe', 'pods', '--namespace=chaos-mesh')
      throw new Error(`Chaos Mesh did not start on the rig: ${message}\n${pods}`)
    })

  // The manager has no readiness probe, so its pod is ready before its webhooks listen.
  const templates = [{ name: 'rest', templateType: 'Suspend', deadline: '1s' }]
  const workflow = {
    apiVersion: 'chaos-mesh.org/v1alpha1',
    kind: 'Workflow',
    metadata: { name: 'probe' },
    spec: { entry: 'rest', templates },
  }
  const path = '/apis/chaos-mesh.org/v1alpha1/namespaces/default/workflows?dryRun=All'
  await until("Chaos Mesh's webhooks", () => api.request('POST', path, workflow))
}
