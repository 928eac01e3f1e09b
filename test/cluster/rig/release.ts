import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { BINARY } from '../../support/binary.ts'
import { CHART } from '../../support/chart.ts'
import { type Prometheus, prometheusClient } from '../../support/prometheus.ts'
import { sharedLibraries, toolWithLibraries } from '../../support/tools.ts'
import type { Json } from './api-client.ts'
import type { Cluster } from './cluster.ts'
import type { Containerd } from './containerd.ts'
import { buildImage } from './images.ts'
import { stateDirectory, until } from './sandbox.ts'

type Component = 'daemon' | 'controller' | 'prometheus'

export interface Release {
  name: string
  namespace: string
  /** Waits for a component's pod to be ready. */
  pod(component: Component): Promise<Json>
  /** The address of that pod. */
  url(component: Component): Promise<string>
  /** The chart's own, with `prometheus: { create: true }`. */
  prometheus(): Promise<Pick<Prometheus, 'url' | 'query' | 'waitFor'>>
  /** Deletes the daemon's pod, and waits until the next one is ready. */
  restartDaemon(): Promise<void>
  /** Kills the daemon's process, and waits until the kubelet has started it again in its pod. */
  crashDaemon(): Promise<void>
  /** Changes these values, and keeps the others. */
  upgrade(values: object): Promise<void>
}

/** Loads an image of one program, and returns the chart values that name it. */
async function loadImage(
  runtime: Containerd,
  repository: string,
  file: string,
  libraries: string[],
) {
  const [image, program] = [`localhost/${repository}:rig`, `/bin/${repository}`]
  const options = { name: image, files: { [program]: file }, libraries, entrypoint: [program] }
  await runtime.importImage(await buildImage(options), image)
  return { image: { registry: 'localhost', repository, tag: 'rig' } }
}

export async function loadProductImage(runtime: Containerd) {
  return loadImage(runtime, 'stress-metrics', BINARY, await sharedLibraries(BINARY))
}

export async function loadPrometheusImage(runtime: Containerd) {
  const { file, libraries } = await toolWithLibraries('prometheus-3')
  return loadImage(runtime, 'prometheus', file, libraries)
}

/**
 * `helm install` of the real chart, with dist/stress-metrics as its image. It needs a cluster with
 * `controllers`.
 */
export async function installChart(
  { api, runtime }: Cluster,
  values: Json = {},
  { name = 'stress-metrics', namespace = 'stress-metrics' } = {},
): Promise<Release> {
  const directory = await stateDirectory('release')

  async function helm(command: string, flag: string, ...layers: object[]) {
    const files = layers.map((_, index) => join(directory, `values-${index}.json`))
    await Promise.all(files.map((file, index) => writeFile(file, JSON.stringify(layers[index]))))
    const flags = [`--namespace=${namespace}`, '--wait', '--timeout=4m', `--values=${files}`]
    await api.helm(command, name, CHART, flag, ...flags).catch(async ({ message }) => {
      throw new Error(`${message}\n${await api.kubectl('describe', 'pods', '-n', namespace)}`)
    })
  }

  const pod = (component: Component) =>
    until(`the ${component}'s pod`, async () => {
      const selector = `app.kubernetes.io/instance=${name},app.kubernetes.io/component=${component}`
      const { items } = await api.get(
        `/api/v1/namespaces/${namespace}/pods?labelSelector=${selector}`,
      )
      return items.find(
        ({ metadata, status }: Json) =>
          !metadata.deletionTimestamp && status.containerStatuses?.[0].ready,
      )
    })

  async function url(component: Component) {
    const { spec, status } = await pod(component)
    return `http://${status.podIP}:${spec.containers[0].ports[0].containerPort}`
  }

  const [product, prometheus] = await Promise.all([
    loadProductImage(runtime),
    values.prometheus?.create ? loadPrometheusImage(runtime) : {},
  ])
  await helm('install', '--create-namespace', { ...product, prometheus }, values)

  return {
    ...{ name, namespace, pod, url },
    async prometheus() {
      const address = await url('prometheus')
      return { url: address, ...prometheusClient(address) }
    },
    async restartDaemon() {
      await api.delete({ ...(await pod('daemon')), apiVersion: 'v1', kind: 'Pod' })
      await pod('daemon')
    },
    async crashDaemon() {
      const target = { namespace, pod: (await pod('daemon')).metadata.name, container: 'daemon' }
      const { pid } = await runtime.find(target)
      process.kill(pid, 'SIGKILL')
      await until('a new daemon', async () => (await runtime.find(target)).pid !== pid)
    },
    upgrade: (changes) => helm('upgrade', '--reset-then-reuse-values', changes),
  }
}
