import type { ApiClient, Json } from '../api-client.ts'
import { installCrd } from '../crds.ts'
import { until } from '../sandbox.ts'
import {
  adoptExperiment,
  type Experiment,
  type Faults,
  FINALIZER,
  type Inject,
  PAUSE_ANNOTATION,
} from './experiment.ts'
import { API_VERSION, type Manager } from './objects.ts'
import { firesByItself, MANAGED_BY, playSchedule } from './schedule.ts'
import { hasContainers, selectTargets } from './selector.ts'
import { playStatusCheck } from './status-check.ts'
import { playWorkflow } from './workflow.ts'

export interface ControllerOptions {
  /** Asked once for each StressChaos. */
  faults?: (object: Json) => Faults | undefined
  /** These get no finalizer and no status, as if Chaos Mesh were down. */
  ignores?: (object: Json) => boolean
  /** Admission refuses these objects of a step or a Schedule. */
  refuses?: (object: Json) => boolean
  /** Whether a probe of this StatusCheck succeeds. By default all do, and no request is sent. */
  statusCheck?: (object: Json) => boolean | Promise<boolean>
  /** Only pods in namespaces with the annotation `chaos-mesh.org/inject: enabled` are selected. */
  filtersNamespaces?: boolean
  /** For the modes that draw lots. */
  seed?: number
}

export interface ChaosController {
  /** All that it has taken up, oldest first, deleted ones too. */
  experiments: Experiment[]
  /** Waits for the newest experiment of this name, or of this Schedule or step of a Workflow. */
  experiment(name: string): Promise<Experiment>
  stop(): Promise<void>
}

const POLL_MS = 200

/** Plays Chaos Mesh's controller for every StressChaos, Workflow, Schedule and StatusCheck. */
export async function startChaosController(
  api: ApiClient,
  injectStress: Inject,
  options: ControllerOptions = {},
): Promise<ChaosController> {
  const {
    faults,
    ignores,
    refuses,
    statusCheck = () => true,
    filtersNamespaces,
    seed = 1,
  } = options
  await Promise.all(
    ['Workflow', 'WorkflowNode', 'StatusCheck', 'Schedule'].map((kind) =>
      installCrd(api, kind, { plural: `${kind.toLowerCase()}s`, status: kind !== 'Schedule' }),
    ),
  )
  const experiments: Experiment[] = []
  const byName = new Map<string, Experiment>()
  const followers = new Map<string, (object: Json) => void>()
  let running = true
  const complain = (error: Error) => running && console.error(`Chaos Mesh: ${error.message}`)

  const manager: Manager = {
    api,
    isRunning: () => running,
    async create(object) {
      if (refuses?.(object)) return
      return api.create(object).catch((error) => {
        if (!error.message.includes(': 403 ')) throw error
      })
    },
  }

  let draws = 0
  async function adopt(object: Json) {
    const { name, labels = {} } = object.metadata
    const selecting = { seed: `${seed}/${draws++}`, filtersNamespaces }
    await api.patch(object, { metadata: { finalizers: [FINALIZER] } })
    const played = await adoptExperiment(
      { store: api, injectStress, hasContainers: (target) => hasContainers(api, target) },
      object,
      await selectTargets(api, object, selecting),
      // A Schedule deletes its run at the deadline, just before the recovery.
      { ...(labels[MANAGED_BY] && { recoversLateSeconds: 0.1 }), ...faults?.(object) },
    )
    experiments.push(played.experiment)
    const [node, schedule] = [labels['chaos-mesh.org/controlled-by'], labels[MANAGED_BY]]
    const step = node?.replace(/-\w+$/, '') ?? schedule?.replace(/(-\w{5}){2}$/, '')
    for (const key of [name, schedule, step]) if (key) byName.set(key, played.experiment)

    let seen: string | undefined
    return ({ metadata: { annotations, labels, deletionTimestamp } }: Json) => {
      const current = JSON.stringify([annotations, labels, !!deletionTimestamp])
      if (current === seen) return
      seen = current
      const paused = annotations?.[PAUSE_ANNOTATION] === 'true'
      void (deletionTimestamp ? played.release() : played.follow(paused)).catch(complain)
    }
  }

  async function reconcile(
    plural: string,
    start: (object: Json) => Promise<(object: Json) => void>,
  ) {
    const { items } = await api.get(`/apis/${API_VERSION}/${plural}`)
    await Promise.all(
      items.map(async (object: Json) => {
        const { uid } = object.metadata
        if (ignores?.(object)) return
        if (!followers.has(uid)) followers.set(uid, await start(object))
        followers.get(uid)(object)
      }),
    )
  }

  /** For a player that follows its object by itself. */
  const inBackground = (play: (object: Json) => Promise<void>) => async (object: Json) => {
    play(object).catch(complain)
    return () => {}
  }
  const starters = {
    stresschaos: adopt,
    workflows: inBackground((workflow) => playWorkflow(manager, workflow)),
    statuschecks: inBackground((check) => playStatusCheck(manager, check, statusCheck)),
    schedules: inBackground(async (schedule) => {
      const isStep = schedule.metadata.ownerReferences?.[0].kind === 'WorkflowNode'
      if (!isStep && firesByItself(schedule.spec)) await playSchedule(manager, schedule)
    }),
  }

  const loop = (async () => {
    for (; running; await Bun.sleep(POLL_MS)) {
      for (const [plural, start] of Object.entries(starters)) {
        await reconcile(plural, start).catch(complain)
      }
    }
  })()

  return {
    experiments,
    experiment: (name) => until(`the experiment ${name}`, async () => byName.get(name)),
    async stop() {
      running = false
      await loop
    },
  }
}
