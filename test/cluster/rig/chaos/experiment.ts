import type { ApiClient, Json } from '../api-client.ts'
import type { Target } from '../containers.ts'
import type { Stress, Stressor } from '../stress.ts'
import { conditionsOf, instanceOf, newRecord, recordFailure, recordSuccess } from './status.ts'

export type Store = Pick<ApiClient, 'create' | 'patch' | 'delete'>
export type Inject = (target: Target, stress: Stress) => Promise<Stressor>

/** What goes wrong. The status reads as Chaos Mesh would write it. */
export interface Faults {
  /** The targets count as injected, and no stressor starts, or none for this resource. */
  neverRuns?: boolean | 'cpu' | 'memory'
  diesAfterSeconds?: number
  /** The stressor then runs on after the recovery. */
  wrapperKilledAfterSeconds?: number
  /** The first try fails after it has started a CPU stressor, which nobody ever stops. */
  memoryFailsOnce?: boolean
  /** From the first try. Each leaves a Failed event. */
  daemonDownSeconds?: number
  /**
   * Failed tries come ever further apart, and while one is awaited the deadline passes unnoticed
   * for all targets, until the object changes. A Pending target always does this. Other failures
   * are otherwise tried again within a second, so that a test knows when they end.
   */
  backsOff?: boolean
  /** A slow chaos-daemon. Meanwhile the object has no records, and a deletion has to wait. */
  injectsLateSeconds?: number
  /**
   * So many writes of an injection are lost. Each leaves stressors that no record names and nobody
   * stops. With `injectsLateSeconds` and a deletion meanwhile, the record says "never injected".
   */
  lostWrites?: number
  /** The first recovery leaves the records Injected, with no event, until the object changes. */
  recoveryFailsOnce?: 'stressor-alive' | 'stressor-dead'
  /** As if the controller were down at the deadline. */
  recoversLateSeconds?: number
}

export interface Experiment {
  name: string
  namespace: string
  uid: string
  /** Every stressor that it has started, oldest first, with what each really used. */
  stressors: (Stressor & { target: Target })[]
  /** Tries until each target is injected or the experiment stops. `stress` overrides what runs. */
  inject(stress?: Stress): Promise<void>
  /** Ends the stress and leaves the status alone, as a restart of chaos-daemon does. */
  killStressors(): Promise<void>
  /** SIGKILL for the wrappers alone. */
  killWrappers(): Promise<void>
  pause(): Promise<void>
  resume(): Promise<void>
  /** Ends the stress now, and records the recovery. */
  recover(): Promise<void>
  /** Waits for the recovery at the deadline. */
  finish(): Promise<void>
  /** Deletes the object. Its finalizer keeps it until the stress has ended. */
  remove(): Promise<void>
}

export const FINALIZER = 'chaos-mesh/records'
export const PAUSE_ANNOTATION = 'experiment.chaos-mesh.org/pause'
const UNAVAILABLE = 'rpc error: code = Unavailable desc = connection refused'
const MAX_RETRY_MS = 1000
/** Chaos Mesh's wait doubles with each try, and its tries come in pairs. */
const backOffMs = (tries: number) => Math.min(20 * 4 ** tries, 1_000_000)

export function secondsOf(duration: string): number {
  const units = { ms: 0.001, s: 1, m: 60, h: 3600 }
  const parts = [...duration.matchAll(/([\d.]+)(ms|s|m|h)/g)]
  return parts.reduce((sum, [, number, unit]) => sum + Number(number) * units[unit], 0)
}

interface Surroundings {
  store: Store
  injectStress: Inject
  hasContainers?: (target: Target) => Promise<boolean>
}

/** Takes charge of a stored StressChaos. It recovers at the deadline by itself. */
export async function adoptExperiment(
  { store, injectStress, hasContainers = async () => true }: Surroundings,
  object: Json,
  targets: Target[],
  faults: Faults = {},
) {
  const { name, namespace, uid, creationTimestamp } = object.metadata
  const { duration, stressors: requested, stressngStressors } = object.spec
  // That field alone crashes Chaos Mesh's reconciler before it has recorded its selection.
  const hasCrashed = stressngStressors && !requested
  let records = hasCrashed ? [] : targets.map(newRecord)
  const stressors: Experiment['stressors'] = []
  const live = new Map<string, Partial<Stressor>>()
  const state = {
    desiredPhase: 'Run',
    paused: false,
    expired: false,
    deleted: false,
    removed: false,
  }
  let { lostWrites = 0, recoveryFailsOnce } = faults
  let isBackingOff = false
  /** Counts the calls of `inject`, so that only the latest goes on trying. */
  let injections = 0
  let writtenPhase: string | undefined
  let queue: Promise<unknown> = Promise.resolve()

  function inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = queue.then(work)
    queue = result.catch(() => {})
    return result
  }

  /** For what happens by the clock, when the test may have stopped the cluster. */
  function after(seconds: number | undefined, work: () => Promise<void>) {
    if (seconds !== undefined) setTimeout(() => work().catch(() => {}), seconds * 1000).unref()
  }

  async function writePhase(desiredPhase: string) {
    if (state.removed || desiredPhase === writtenPhase) return
    await store.patch(object, { status: { experiment: { desiredPhase } } })
    writtenPhase = desiredPhase
  }

  /** The conditions trail the records by one write, which a deleted object does not live to see. */
  async function writeStatus(containerRecords = records) {
    if (state.removed) return
    if (containerRecords.length > 0) {
      const entries = records.map(({ id }) => [id, live.has(id) ? instanceOf(live.get(id)) : null])
      const instances = live.size > 0 ? Object.fromEntries(entries) : null
      await store.patch(object, { status: { experiment: { containerRecords }, instances } })
    }
    if (state.deleted) return
    const conditions = conditionsOf(containerRecords, state.paused)
    await store.patch(object, { status: { conditions } })
  }

  async function start(target: Target, stress: Stress) {
    const stressor = { ...(await injectStress(target, stress)), target }
    stressors.push(stressor)
    return stressor
  }

  async function tryInjecting(stress: Stress, since: number): Promise<boolean> {
    if (state.desiredPhase !== 'Run') return true
    await writePhase('Run')
    const lateMs = since + (faults.injectsLateSeconds ?? 0) * 1000 - Date.now()
    if (lateMs > 0) await new Promise((resolve) => setTimeout(resolve, lateMs).unref())
    const stored = structuredClone(records)
    let isAnyMissing = false
    const tries = records.map(async (record, index) => {
      if (record.phase === 'Injected') return
      try {
        if (!(await hasContainers(targets[index]))) {
          isAnyMissing = true
          throw new Error(`container with id ${record.id} not found: container not found`)
        }
        if (Date.now() < since + (faults.daemonDownSeconds ?? 0) * 1000)
          throw new Error(UNAVAILABLE)
        if (faults.memoryFailsOnce && !record.events) {
          await start(targets[index], { cpu: stress.cpu })
          throw new Error('rpc error: code = Unknown desc = the memory stressor has gone')
        }
        live.set(record.id, stress.cpu || stress.memory ? await start(targets[index], stress) : {})
        recordSuccess(record, 'Apply')
      } catch (error) {
        recordFailure(record, error.message)
      }
    })
    await Promise.all(tries)
    if (lostWrites > 0) {
      lostWrites--
      records = stored
      for (const { id, phase } of records) if (phase !== 'Injected') live.delete(id)
    } else await writeStatus()
    const isDone = records.every(({ phase }) => phase === 'Injected')
    isBackingOff = !isDone && (isAnyMissing || !!faults.backsOff)
    return isDone
  }

  function stressThatRuns(): Stress {
    const { neverRuns } = faults
    if (neverRuns === true || stressngStressors) return {}
    return neverRuns ? { ...requested, [neverRuns]: undefined } : requested
  }

  async function inject(stress = stressThatRuns()) {
    if (state.expired) return
    state.desiredPhase = 'Run'
    const [since, own] = [Date.now(), ++injections]
    for (let tries = 0; !(await inTurn(() => tryInjecting(stress, since))); tries++) {
      const waitMs = isBackingOff ? backOffMs(tries) : Math.min(50 * 2 ** tries, MAX_RETRY_MS)
      await new Promise((resolve) => setTimeout(resolve, waitMs).unref())
      // A try after the deadline is taken to be minutes away, as it is in a longer experiment.
      if (own !== injections || state.expired) return
    }
    after(faults.diesAfterSeconds, killStressors)
    after(faults.wrapperKilledAfterSeconds, killWrappers)
  }

  async function killStressors() {
    await Promise.all([...live.values()].map((stressor) => stressor.stop?.()))
  }

  async function killWrappers() {
    const trees = [...live.values()].flatMap(({ cpu, memory }) => [cpu, memory])
    await Promise.all(trees.map((tree) => tree?.signal('KILL')))
  }

  function recover() {
    state.desiredPhase = 'Stop'
    return inTurn(async () => {
      if (hasCrashed) return finished.resolve()
      const fails = live.size > 0 && recoveryFailsOnce
      // The stress ends even if the API server is away.
      await Promise.all([writePhase('Stop'), fails !== 'stressor-alive' && killStressors()])
      if (fails) {
        recoveryFailsOnce = undefined
        return
      }
      for (const record of records) if (live.delete(record.id)) recordSuccess(record, 'Recover')
      await writeStatus()
      if (state.expired) finished.resolve()
    })
  }

  /** Acts on a change to the object, which also ends any back-off. */
  function follow(paused: boolean) {
    state.paused = paused
    return paused || state.expired ? recover() : inject()
  }

  async function setPaused(paused: boolean) {
    const annotations = { [PAUSE_ANNOTATION]: paused ? 'true' : null }
    await store.patch(object, { metadata: { annotations } })
    await follow(paused)
  }

  /** Lets a deleted object go. */
  async function release() {
    state.expired = true
    state.deleted = true
    await recover()
    if (live.size > 0) return
    state.removed = true
    await store.patch(object, { metadata: { finalizers: null } })
  }

  const finished = Promise.withResolvers<void>()
  if (duration) {
    const seconds = secondsOf(duration) + (faults.recoversLateSeconds ?? 0)
    after((Date.parse(creationTimestamp) - Date.now()) / 1000 + seconds, async () => {
      state.expired = true
      if (!isBackingOff) await recover().catch(() => finished.resolve())
    })
  }

  await inTurn(() => writePhase('Run').then(() => writeStatus([])))
  const experiment: Experiment = {
    ...{ name, namespace, uid, stressors, inject, killStressors, killWrappers, recover },
    pause: () => setPaused(true),
    resume: () => setPaused(false),
    finish: () =>
      duration ? finished.promise : Promise.reject(new Error(`${name} has no duration`)),
    remove: () => store.delete(object).then(release),
  }
  return { experiment, follow, release, recordSelection: () => inTurn(writeStatus) }
}
