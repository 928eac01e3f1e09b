// What one case works with. Its pods and objects carry its name, so that cases can run side by side.
import { expect } from 'bun:test'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Json } from '../cluster/rig/api-client.ts'
import { startBinary } from '../support/binary.ts'
import { kubectlFor } from './kubectl.ts'
import { inspectPod, type Pod, type PodOptions, podManifest, waitForPods } from './pods.ts'
import { RELEASE, type Testbed } from './testbed.ts'
import { createDocumentedUser } from './users.ts'

const CHAOS_KINDS = ['stresschaos', 'workflows', 'schedules'].map(
  (name) => `${name}.chaos-mesh.org`,
)
const BASELINE = '--baseline=3s'
/** A command that hangs is killed, so that its case fails with what it had printed. */
const COMMAND_TIMEOUT_MS = 180_000

/** The administrator's kubeconfig may run a credential plugin, which needs the environment. */
const ADMIN_ENV = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !name.startsWith('STRESS_METRICS_')),
)

export interface Result {
  exitCode: number
  /** The JSON report. After an error too, as it is read from an `--output` file. */
  report: Json
  /** The codes of the findings that keep the exit code from being 0. */
  blocking: string[]
  stderr: string
}

export type Scenario = ReturnType<typeof createScenario>

export function createScenario(testbed: Testbed, name: string) {
  const { namespace, busyboxImage, directory, kubeconfigs } = testbed
  const kubectl = kubectlFor(kubeconfigs.admin, namespace)
  const selector = { namespaces: [namespace], labelSelectors: { app: name } }
  const runningPods: Pod[] = []
  const commands: { kill(signal: string): void; ended: Promise<unknown> }[] = []
  let count = 0
  const nextName = () => `${name}-${count++}`

  function writeFile(extension: string, text: string): string {
    const file = join(directory, `${nextName()}.${extension}`)
    writeFileSync(file, text, { mode: 0o600 })
    return file
  }

  function start([command, ...args]: string[], kubeconfig: string, env = {}) {
    const output = join(directory, `${nextName()}.json`)
    const flags = [`--kubeconfig=${kubeconfig}`, `--namespace=${namespace}`, `--output=${output}`]
    const { kill, says, ...binary } = startBinary([command, ...flags, ...args], { env })
    const timer = setTimeout(() => kill('SIGKILL'), COMMAND_TIMEOUT_MS)
    const ended = binary.ended.then(async ({ exitCode, stderr }): Promise<Result> => {
      clearTimeout(timer)
      const report = await Bun.file(output).json()
      const blocking = report.findings.flatMap(({ blocks, code }: Json) => (blocks ? code : []))
      return { exitCode, report, blocking, stderr }
    })
    commands.push({ kill, ended })
    return { kill, says, ended }
  }

  const liveFlags = [BASELINE, `--daemon-namespace=${namespace}`]

  /** Starts `run` as the documented user. */
  function startRun(manifest: object, flags: string[] = [], kubeconfig = kubeconfigs.runner) {
    const file = writeFile('yaml', JSON.stringify(manifest))
    return start(['run', file, ...liveFlags, ...flags], kubeconfig)
  }

  /** The case's experiments: its own objects, and those that Chaos Mesh made for them. */
  async function chaosObjects(): Promise<string[]> {
    const { items } = await kubectl.get(CHAOS_KINDS.join())
    return items
      .filter(
        ({ metadata, spec }: Json) =>
          metadata.name === name || JSON.stringify(spec).includes(`"${name}"`),
      )
      .map(({ kind, metadata }: Json) => `${kind.toLowerCase()}.chaos-mesh.org/${metadata.name}`)
  }

  /** Expects no experiment in the API server, and no stressor in any of the case's pods. */
  async function expectNothingLeft(): Promise<void> {
    const [objects, ...stressors] = await Promise.all([
      chaosObjects(),
      ...runningPods.map((pod) => pod.stressors()),
    ])
    expect([...objects, ...stressors.flat()]).toEqual([])
  }

  const manifest = (kind: string, spec: object) => ({
    ...{ apiVersion: 'chaos-mesh.org/v1alpha1', kind },
    ...{ metadata: { name }, spec },
  })

  return {
    ...{ name, namespace, busyboxImage, kubectl, manifest, startRun, expectNothingLeft },

    /** The spec of a StressChaos on all the case's pods. */
    stress: (stressors: object, duration?: string) => ({
      mode: 'all',
      selector,
      stressors,
      duration,
    }),

    /** Creates a pod whose one container is named `app`, and waits for it unless it is `pending`. */
    async addPod(options: PodOptions = {}): Promise<Pod> {
      const pod = inspectPod(kubectl, nextName())
      await kubectl.create([podManifest(pod.name, name, busyboxImage, options)])
      if (options.pending) return pod
      await waitForPods(kubectl, `--field-selector=metadata.name=${pod.name}`)
      runningPods.push(pod)
      return pod
    },

    /** Creates a user with the documented rules after `editRule`, and returns its kubeconfig file. */
    async addUser(editRule: (rule: Json) => Json): Promise<string> {
      const user = { name: nextName(), namespace }
      return writeFile('kubeconfig', await createDocumentedUser(kubectl, user, editRule))
    },

    /** Runs `run` to its end. */
    run: (...args: Parameters<typeof startRun>) => startRun(...args).ended,

    /** Starts `watch` on the case's object, as a user who may not create or delete experiments. */
    startWatch: (...flags: string[]) =>
      start(['watch', name, ...liveFlags, ...flags], kubeconfigs.watcher),

    /** Runs `report` on the case's object, with the chart's Prometheus. */
    report(...flags: string[]): Promise<Result> {
      const service = `--prometheus-service=${namespace}/${RELEASE}-prometheus`
      return start(['report', name, service, BASELINE, ...flags], kubeconfigs.admin, ADMIN_ENV)
        .ended
    },

    /** Removes what a failed case would leave to disturb the next one. */
    async [Symbol.asyncDispose]() {
      for (const command of commands) command.kill('SIGKILL')
      await Promise.allSettled(commands.map(({ ended }) => ended))
      const objects = await chaosObjects()
      if (objects.length > 0)
        await kubectl.call('delete', ...objects, '--ignore-not-found', '--timeout=1m')
      await kubectl.call('delete', 'pods', `--selector=app=${name}`, '--wait=false')
    },
  }
}
