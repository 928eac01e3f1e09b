import { type ApiServer, startApiServer } from './api-server.ts'
import {
  type ChaosController,
  type ControllerOptions,
  startChaosController,
} from './chaos/controller.ts'
import { type ChaosMesh, playChaosMesh } from './chaos-mesh.ts'
import { type Containerd, startContainerd } from './containerd.ts'
import type { Target } from './containers.ts'
import { startControllerManager, startScheduler } from './control-plane.ts'
import { installCrd } from './crds.ts'
import { startKubeProxy } from './kube-proxy.ts'
import { type Kubelet, startKubelet } from './kubelet.ts'
import { createPod, type KubernetesPod, type PodOptions } from './pods.ts'
import { injectStress, type Stress } from './stress.ts'

export interface Cluster {
  api: ApiServer
  runtime: Containerd
  kubelet: Kubelet
  chaos: ChaosMesh
  /** Acts on the StressChaos and Workflow objects that others create. Do not mix it with `chaos`. */
  startChaosController(options?: ControllerOptions): Promise<ChaosController>
  createPod(options: PodOptions): Promise<KubernetesPod>
  stop(): Promise<void>
}

export interface ClusterOptions {
  /** Adds the controller manager and the scheduler. */
  controllers?: boolean
  /** Adds kube-proxy, so that a Service's cluster IP works. It needs `controllers`. */
  services?: boolean
  /** False leaves the StressChaos CRD to Chaos Mesh's own chart. */
  crd?: boolean
}

/** One real node with the StressChaos CRD. */
export async function startCluster(options: ClusterOptions = {}): Promise<Cluster> {
  const { controllers = false, services = false, crd = true } = options
  const [api, runtime] = await Promise.all([
    startApiServer({ mountTokens: controllers }),
    startContainerd(),
  ])
  const [kubelet, , ...controlPlane] = await Promise.all([
    startKubelet(api, runtime),
    crd && installCrd(api, 'StressChaos'),
    ...(controllers ? [startControllerManager(api), startScheduler(api)] : []),
    ...(services ? [startKubeProxy(api)] : []),
  ])

  const inject = (target: Target, stress: Stress) => injectStress(runtime, target, stress)
  let chaosController: ChaosController | undefined

  async function stop() {
    await chaosController?.stop()
    await Promise.all([kubelet.service, ...controlPlane].map((service) => service.stop()))
    await Promise.all([runtime.stop(), api.stop()])
  }

  return {
    ...{ api, runtime, kubelet, stop },
    chaos: playChaosMesh(api, inject),
    async startChaosController(options) {
      chaosController = await startChaosController(api, inject, options)
      return chaosController
    },
    createPod: (options) => createPod(api, options),
  }
}
