// The pods that the suite stresses, and what the kernel says about them.
import type { Json } from '../cluster/rig/api-client.ts'
import type { Kubectl } from './kubectl.ts'

const START_TIMEOUT_MS = 180_000
const PULL_FAILURES = ['ErrImagePull', 'ImagePullBackOff', 'ErrImageNeverPull', 'InvalidImageName']
const STRESSOR = /^(stress-ng|memStress)/

export interface PodOptions {
  /** A busybox shell script. By default the container sleeps. */
  script?: string
  limits?: { cpu?: string; memory?: string }
  /** No node matches the pod, so it stays Pending. */
  pending?: boolean
  /** The name of a native sidecar to add. */
  sidecar?: string
}

export function podManifest(name: string, app: string, image: string, options: PodOptions = {}) {
  const { script = 'exec sleep 3600', limits, pending, sidecar } = options
  // Small requests: they would default to the limits, and fill a small node.
  const resources = { requests: { cpu: '5m', memory: '4Mi' }, limits }
  const command = ['sh', '-c', script]
  const container = { name: 'app', image, imagePullPolicy: 'IfNotPresent', command, resources }
  return {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name, labels: { app } },
    spec: {
      terminationGracePeriodSeconds: 1,
      automountServiceAccountToken: false,
      nodeSelector: pending ? { 'stress-metrics/no-such-node': 'true' } : undefined,
      initContainers: sidecar ? [{ ...container, name: sidecar, restartPolicy: 'Always' }] : [],
      containers: [container],
    },
  }
}

/** Waits until at least `count` pods match and all are ready. Fails at once on a missing image. */
export async function waitForPods(
  kubectl: Kubectl,
  selector: string,
  { count = 1, signal }: { count?: number; signal?: AbortSignal } = {},
): Promise<void> {
  const deadline = Date.now() + START_TIMEOUT_MS
  for (; ; await Bun.sleep(1000)) {
    signal?.throwIfAborted()
    const { items } = await kubectl.get('pods', selector)
    for (const { spec, status } of items) {
      const waiting = status.containerStatuses?.[0].state.waiting
      if (!PULL_FAILURES.includes(waiting?.reason)) continue
      throw new Error(
        `the cluster cannot get the image ${spec.containers[0].image} (${waiting.reason}). Push it to a registry that the nodes can reach, or load it with \`kind load docker-image\``,
      )
    }
    const isReady = ({ status }: Json) => status.containerStatuses?.[0].ready
    if (items.length >= count && items.every(isReady)) return
    if (Date.now() < deadline) continue
    const details = await kubectl.call('describe', 'pods', selector)
    throw new Error(`the pods with ${selector} did not become ready:\n${details}`)
  }
}

export type Pod = ReturnType<typeof inspectPod>

/**
 * Reads a container's own /proc and cgroup files through `kubectl exec`, on cgroup v1 or v2. That
 * shares no code with the product, so it is the truth that the cases compare reports with.
 */
export function inspectPod(kubectl: Kubectl, name: string) {
  const exec = (script: string) =>
    kubectl.call('exec', name, '--container=app', '--', 'sh', '-c', script)

  /** A number from a cgroup file that has a key and a value on each line. */
  async function cgroupValue(v1: [string, string], v2: [string, string]): Promise<number> {
    const read = ([file, key]: string[]) => `grep '^${key} ' /sys/fs/cgroup/${file}`
    const line = await exec(`if [ -e /sys/fs/cgroup/cgroup.controllers ]
      then ${read(v2)}; else ${read(v1)}; fi`)
    return Number(line.split(' ')[1])
  }

  return {
    name,
    exec,

    /** Waits until a stressor runs in the container. */
    async stressed(): Promise<void> {
      await exec(`for try in $(seq 300); do pidof stress-ng memStress && exit; sleep 0.2; done
        echo no stressor started within a minute; exit 1`)
    },

    /** The names of the stressors' live processes. */
    async stressors(): Promise<string[]> {
      const lines = (await exec('ps -o stat,comm')).split('\n').map((line) => line.split(/\s+/))
      return lines.flatMap(([state, comm]) => (STRESSOR.test(comm) && state[0] !== 'Z' ? comm : []))
    },

    /** The container's mean use of CPU over the next seconds, in cores. */
    async cores(seconds: number): Promise<number> {
      const output = await exec(`cd /sys/fs/cgroup
        sample() {
          read -r uptime _ </proc/uptime
          if [ -e cgroup.controllers ]
          then read -r _ micros <cpu.stat; nanos=\${micros}000
          else read -r nanos <cpuacct/cpuacct.usage; fi
          echo "$uptime $nanos"
        }
        sample; sleep ${seconds}; sample`)
      const [start, usedBefore, end, usedAfter] = output.trim().split(/\s+/).map(Number)
      return (usedAfter - usedBefore) / 1e9 / (end - start)
    },

    anonymousBytes: () => cgroupValue(['memory/memory.stat', 'rss'], ['memory.stat', 'anon']),

    /** Of the present container. A restart begins a new count. */
    oomKills: () =>
      cgroupValue(['memory/memory.oom_control', 'oom_kill'], ['memory.events', 'oom_kill']),

    /** The kubelet's status of the container. */
    status: async (): Promise<Json> => (await kubectl.get('pod', name)).status.containerStatuses[0],
  }
}
