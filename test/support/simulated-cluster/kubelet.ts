// What a kubelet writes into pods, and does to their containers.
import { timestamp } from '../../cluster/rig/chaos/status.ts'

const readiness = (ready, lastTransitionTime = new Date().toISOString()) => [
  { type: 'Ready', status: ready ? 'True' : 'False', lastTransitionTime },
]

/** Plays a pod's command, such as `sh -c 'sleep 2; echo go; exit 1'`. No process starts. */
export async function runPod(store, { metadata, spec }, saveLog) {
  const [{ name, command }] = spec.containers
  function write(phase, state) {
    const pod = store.get('pods', metadata.namespace, metadata.name)
    const containerStatuses = [{ name, restartCount: 0, state }]
    if (pod) store.apply({ ...pod, status: { phase, containerStatuses } })
  }
  const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000).unref())

  write('Pending', { waiting: { reason: 'ContainerCreating' } })
  await sleep(0.1)
  const startedAt = timestamp()
  write('Running', { running: { startedAt } })
  let [log, exitCode] = ['', 0]
  for (const line of (command[1] === '-c' ? command[2] : command.join(' ')).split(';')) {
    const [program, ...words] = line.trim().split(/\s+/)
    if (program === 'sleep') await sleep(Number(words[0]))
    if (program === 'echo') log += `${words.join(' ')}\n`
    exitCode = { sleep: 0, echo: 0, true: 0, false: 1, exit: Number(words[0] ?? 0) }[program] ?? 127
    if (program === 'exit') break
  }
  saveLog(log)
  const reason = exitCode === 0 ? 'Completed' : 'Error'
  const terminated = { exitCode, reason, startedAt, finishedAt: timestamp() }
  // The phase trails the container's state.
  write('Running', { terminated })
  await sleep(0.1)
  write(exitCode === 0 ? 'Succeeded' : 'Failed', { terminated })
}

/** Long-running pods. Each change shows both in the pod and in its node's daemon. */
export function controlPods(api) {
  const nodeOf = new Map()
  const longAgo = new Date(Date.now() - 3_600_000).toISOString()
  const running = ({ name }) => ({
    ...{ name, restartCount: 0, state: { running: { startedAt: longAgo } } },
  })

  function putPod(metadata, spec) {
    const made = { uid: crypto.randomUUID(), creationTimestamp: longAgo, ...metadata }
    const started = {
      phase: 'Running',
      conditions: readiness(true, longAgo),
      containerStatuses: spec.containers.map(running),
      initContainerStatuses: spec.initContainers?.map(running),
    }
    const status = spec.nodeName ? started : { phase: 'Pending' }
    return api.apply({ apiVersion: 'v1', kind: 'Pod', metadata: made, spec, status })
  }

  function edit(name, change) {
    const pod = structuredClone(api.get('pods', 'default', name))
    change(pod)
    return api.apply(pod)
  }

  const setReady = (name, ready) =>
    edit(name, ({ status }) => Object.assign(status, { conditions: readiness(ready) }))

  return {
    ...{ putPod, nodeOf, setReady },

    /** A `pending` pod has no node and no containers yet. `sidecars` are native ones. */
    addPod(node, name, { app = 'web', containers = ['app'], sidecars, pending = false } = {}) {
      for (const container of pending ? [] : [...containers, ...(sidecars ?? [])]) {
        node.add({ namespace: 'default', pod: name, container })
      }
      nodeOf.set(name, node)
      const spec = {
        nodeName: pending ? undefined : node.name,
        containers: containers.map((name) => ({ name })),
        initContainers: sidecars?.map((name) => ({ name, restartPolicy: 'Always' })),
      }
      putPod({ namespace: 'default', name, labels: { app } }, spec)
    },

    /** The container exits with its stressors, and starts again at once. Readiness is left alone. */
    restartContainer(pod, { container = 'app', oomKilled = false } = {}) {
      if (oomKilled) nodeOf.get(pod).oomKill({ pod, container }, { endsStressor: true })
      nodeOf.get(pod).restart({ pod, container })
      edit(pod, ({ status: { containerStatuses, initContainerStatuses = [] } }) => {
        const status = [...containerStatuses, ...initContainerStatuses].find(
          ({ name }) => name === container,
        )
        const exit = oomKilled
          ? { exitCode: 137, reason: 'OOMKilled' }
          : { exitCode: 1, reason: 'Error' }
        const now = timestamp()
        status.lastState = { terminated: { ...exit, ...status.state.running, finishedAt: now } }
        status.state = { running: { startedAt: now } }
        status.restartCount++
      })
    },

    /**
     * The OOM killer takes the memory stressor, or only one of its workers. The container runs on,
     * so the pod's status shows nothing.
     */
    oomKillStressor: (pod, { container = 'app', endsStressor = true } = {}) =>
      nodeOf.get(pod).oomKill({ pod, container }, { endsStressor }),

    /** With no grace period, and no replacement. */
    deletePod(name) {
      const deletion = { deletionTimestamp: timestamp(), deletionGracePeriodSeconds: 0 }
      const pod = edit(name, ({ metadata }) => Object.assign(metadata, deletion))
      nodeOf.get(name).remove(name)
      api.remove(pod)
    },
  }
}
