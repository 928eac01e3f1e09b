// The suite's own namespace on a cluster that has Chaos Mesh, with the chart and two users in it.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { CHART } from '../support/chart.ts'
import { run } from '../support/process.ts'
import { scratch } from '../support/scratch.ts'
import { tool } from '../support/tools.ts'
import { type Kubectl, kubectlFor } from './kubectl.ts'
import { podManifest, waitForPods } from './pods.ts'
import { createDocumentedUser, withoutWrites } from './users.ts'

export const NAMESPACE_LABEL = 'stress-metrics/conformance'
export const RELEASE = 'stress-metrics'
const CHAOS_RESOURCES = ['stresschaos', 'workflows', 'workflownodes', 'schedules', 'statuschecks']

export interface ClusterAccess {
  /** An administrator's kubeconfig file. Its current context is used. */
  kubeconfig: string
  /** Our image, as NAME:TAG. */
  image: string
  /** For the targets and the Tasks. */
  busyboxImage: string
  /** A file of further values for our chart. */
  valuesFile?: string
}

/** Plain data, so that it can be passed to the process that runs the cases. */
export interface Testbed {
  namespace: string
  busyboxImage: string
  /** For the files of the suite and its cases. */
  directory: string
  /** `runner` has the documented roles, and `watcher` the same without create and delete. */
  kubeconfigs: { admin: string; runner: string; watcher: string }
}

/** Once this returns, `remove` has to be called. If it throws, nothing is left. */
export async function createTestbed(
  access: ClusterAccess,
  signal?: AbortSignal,
): Promise<{ testbed: Testbed; remove(): Promise<void> }> {
  const namespace = `stress-metrics-conformance-${crypto.randomUUID().slice(0, 8)}`
  const kubectl = kubectlFor(access.kubeconfig, namespace)
  // Without a context, kubectl would try a server on localhost.
  await kubectl.call('config', 'current-context').catch(({ message }) => {
    throw new Error(`${access.kubeconfig} has no current context: ${message}`)
  })
  await requireChaosMesh(kubectl)
  signal?.throwIfAborted()
  const files = scratch()

  async function remove() {
    files.remove()
    const flags = ['--ignore-not-found', '--timeout=3m']
    await kubectl.call('delete', 'namespace', namespace, ...flags).catch(({ message }) => {
      throw new Error(`the namespace ${namespace} may be left in the cluster: ${message}`)
    })
  }

  async function addUser(name: string, editRule?: typeof withoutWrites) {
    const file = join(files.path, `${name}.kubeconfig`)
    const kubeconfig = await createDocumentedUser(kubectl, { name, namespace }, editRule)
    writeFileSync(file, kubeconfig, { mode: 0o600 })
    return file
  }

  try {
    await createNamespace(kubectl, namespace)
    await installChart(access, namespace)
    const [runner, watcher] = [await addUser('runner'), await addUser('watcher', withoutWrites)]
    // This pod only shows that the cluster can get the image.
    await kubectl.create([podManifest('busybox', 'busybox', access.busyboxImage)])
    // The daemon, the controller, Prometheus and that pod.
    await waitForPods(kubectl, '--selector=', { count: 4, signal })
    const kubeconfigs = { admin: access.kubeconfig, runner, watcher }
    const { busyboxImage } = access
    return { testbed: { namespace, busyboxImage, directory: files.path, kubeconfigs }, remove }
  } catch (error) {
    await remove().catch(({ message }) => console.error(`error: ${message}`))
    throw error
  }
}

async function requireChaosMesh(kubectl: Kubectl): Promise<void> {
  const crds = await kubectl
    .call('get', 'customresourcedefinitions', '--output=name', '--request-timeout=30s')
    .catch(({ message }) => {
      throw new Error(`the cluster of that kubeconfig cannot be read: ${message}`)
    })
  const missing = CHAOS_RESOURCES.filter((name) => !crds.includes(`/${name}.chaos-mesh.org\n`))
  if (missing.length === 0) return
  throw new Error(
    `Chaos Mesh is not installed in this cluster: there is no CRD for ${missing.join(', ')}. Install its chart`,
  )
}

/** Creates the namespace, and shows that Chaos Mesh's controller acts on what is in it. */
async function createNamespace(kubectl: Kubectl, name: string): Promise<void> {
  const metadata = {
    name,
    // The daemon mounts paths of its node.
    labels: { [NAMESPACE_LABEL]: 'true', 'pod-security.kubernetes.io/enforce': 'privileged' },
    // For a Chaos Mesh that filters namespaces.
    annotations: { 'chaos-mesh.org/inject': 'enabled' },
  }
  await kubectl.create([{ apiVersion: 'v1', kind: 'Namespace', metadata }])

  const templates = [{ name: 'rest', templateType: 'Suspend', deadline: '1s' }]
  const workflow = {
    kind: 'Workflow',
    metadata: { name: 'probe' },
    spec: { entry: 'rest', templates },
  }
  try {
    await kubectl.create([{ apiVersion: 'chaos-mesh.org/v1alpha1', ...workflow }])
    const condition = ['--for=condition=Scheduled', '--timeout=30s']
    await kubectl.call('wait', 'workflows.chaos-mesh.org/probe', ...condition)
  } catch ({ message }) {
    throw new Error(
      `Chaos Mesh has its CRDs in this cluster, but did not start a Workflow. Check that its controller manager is running: ${message}`,
    )
  }
}

/** With `namespaces`, the chart makes nothing outside its own namespace. */
async function installChart({ kubeconfig, image, valuesFile }: ClusterAccess, namespace: string) {
  const [, repository, tag] = /^(.+):([^:/]+)$/.exec(image)
  const values = {
    image: { repository, tag },
    namespaces: [namespace],
    prometheus: { create: true, scrapeInterval: '2s' },
  }
  const flags = [`--kubeconfig=${kubeconfig}`, `--namespace=${namespace}`]
  const layers = [...(valuesFile ? [`--values=${valuesFile}`] : []), '--values=-']
  await run([await tool('helm'), 'install', RELEASE, CHART, ...flags, ...layers], {
    stdin: JSON.stringify(values),
    // Each would send Helm to another cluster than kubectl.
    env: { HELM_KUBECONTEXT: undefined, HELM_KUBEAPISERVER: undefined },
    timeoutMs: 120_000,
  })
}
