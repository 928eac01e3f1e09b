import { mkdir, realpath, statfs, writeFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { run, type Service, startService } from '../../support/process.ts'
import { tool } from '../../support/tools.ts'
import { type Containers, manageContainers } from './containers.ts'
import { type Cri, connectCri } from './cri.ts'
import { buildImage, IDLE_IMAGE } from './images.ts'
import { POD_RANGE, stateDirectory, until } from './sandbox.ts'

export const CONTAINERD_VERSIONS = ['1.6', '1.7', '2.1'] as const

/** The usual path, in the sandbox's own /run. So a sandbox has one containerd at a time. */
const SOCKET = '/run/containerd/containerd.sock'
const METRICS_ADDRESS = '127.0.0.1:1338'
const OVERLAYFS_MAGIC = 0x794c7630

export interface Containerd extends Containers {
  socket: string
  metricsUrl: string
  cri: Cri
  /** Stop, start or restart containerd alone: its containers keep running. */
  service: Service
  ctr(...args: string[]): Promise<string>
  /** Loads an OCI or Docker archive that holds the image `name`. */
  importImage(archive: string, name: string): Promise<void>
  /** Removes every pod, then stops containerd. */
  stop(): Promise<void>
}

export interface ContainerdOptions {
  version?: (typeof CONTAINERD_VERSIONS)[number]
  /** By default $STRESS_METRICS_OCI_RUNTIME, or else runc. Debian's crun is too old for 1.7. */
  ociRuntime?: 'runc' | 'crun'
}

export async function startContainerd(options: ContainerdOptions = {}): Promise<Containerd> {
  const acceptsCrun = (options.version ?? '1.6') === '1.6'
  const chosen = options.ociRuntime ?? (acceptsCrun && process.env.STRESS_METRICS_OCI_RUNTIME)
  const ociRuntime = await tool(chosen === 'crun' ? 'crun' : 'runc')
  const directory = await stateDirectory('containerd')
  const program = await tool(options.version ? `containerd-${options.version}` : 'containerd')
  const programs = dirname(await realpath(program))
  // An overlay cannot keep its layers on another overlay, as the root of a CI container is.
  const snapshotter = (await statfs(directory)).type === OVERLAYFS_MAGIC ? 'native' : 'overlayfs'
  const cri = connectCri(SOCKET)
  const service = await startService({
    command: [program, '--config', await writeConfig(directory, snapshotter, ociRuntime)],
    env: { PATH: `${programs}:${process.env.PATH}` },
    logFile: join(directory, 'containerd.log'),
    ready: () => cri.call('ListPodSandbox'),
  })
  const containers = manageContainers(cri)
  const ctr = (...args: string[]) =>
    run([join(programs, 'ctr'), '--address', SOCKET, '--namespace', 'k8s.io', ...args])

  async function importImage(archive: string, name: string) {
    await ctr('images', 'import', '--snapshotter', snapshotter, archive)
    await until(`CRI to list ${name}`, async () => {
      const { images } = await cri.call('ListImages')
      return images.some((image: { repoTags: string[] }) => image.repoTags.includes(name))
    })
  }

  async function stop() {
    await until('the pods to be removed', () => containers.removeAllPods().then(() => true), 60_000)
    cri.close()
    await service.stop()
  }

  await importImage(await buildImage({ name: IDLE_IMAGE }), IDLE_IMAGE)
  const metricsUrl = `http://${METRICS_ADDRESS}/v1/metrics`
  return { ...containers, socket: SOCKET, metricsUrl, cri, service, ctr, importImage, stop }
}

async function writeConfig(
  directory: string,
  snapshotter: string,
  ociRuntime: string,
): Promise<string> {
  const bridge = {
    type: 'bridge',
    bridge: 'cni0',
    isGateway: true,
    ipam: { type: 'host-local', subnet: POD_RANGE, routes: [{ dst: '10.0.0.0/8' }] },
  }
  await mkdir(join(directory, 'cni'))
  await writeFile(
    join(directory, 'cni/rig.conflist'),
    JSON.stringify({ cniVersion: '0.4.0', name: 'rig', plugins: [bridge] }),
  )
  const file = join(directory, 'config.toml')
  await writeFile(
    file,
    `version = 2
root = "${directory}/root"
state = "${directory}/state"
grpc.address = "${SOCKET}"
metrics.address = "${METRICS_ADDRESS}"

[plugins."io.containerd.internal.v1.opt"]
path = "${directory}/opt"

[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "${IDLE_IMAGE}"
# These three let it run without CAP_SYS_RESOURCE, AppArmor and the hugetlb controller.
restrict_oom_score_adj = true
disable_apparmor = true
disable_hugetlb_controller = true
containerd.snapshotter = "${snapshotter}"
containerd.runtimes.runc.runtime_type = "io.containerd.runc.v2"
containerd.runtimes.runc.options.BinaryName = ${JSON.stringify(ociRuntime)}
cni.bin_dir = ${JSON.stringify(await tool('cni-plugins'))}
cni.conf_dir = "${directory}/cni"
`,
  )
  return file
}
