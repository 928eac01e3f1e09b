// The only writes that `run` makes: one object is created, and that same one is deleted.
import { setTimeout as sleep } from 'node:timers/promises'
import { chaosPath } from '../evidence/live/collection.ts'
import type { KubeClient } from '../kube/client.ts'
import { ApiError, hasStatus } from '../kube/errors.ts'
import { messageOf } from '../support/errors.ts'
import { Field } from '../support/field.ts'
import type { Manifest } from './manifest.ts'
import { PLURALS } from './plan.ts'

/** Its value is new for each run, so the object can be found if the server's answer is lost. */
export const RUN_LABEL = 'stress-metrics/run'

const TIMEOUT_MS = 10_000
const RETRY_MS = 500
/** A request that the server took before it lost us may still be on its way to etcd. */
const LATE_ARRIVAL_MS = 5000

/** The server may have created the object or not. */
export class CreationInDoubt extends Error {}

export class Creation {
  private readonly selector: string
  private readonly path: string
  private readonly body: string

  constructor(
    private readonly cluster: KubeClient,
    private readonly manifest: Manifest,
    readonly namespace: string,
  ) {
    const id = crypto.randomUUID()
    const labels = { ...manifest.metadata.labels, [RUN_LABEL]: id }
    // Chaos Mesh panics when it aborts a Workflow that has no annotations. kubectl always adds one.
    const annotations = { ...manifest.metadata.annotations, [RUN_LABEL]: id }
    this.selector = `${RUN_LABEL}=${id}`
    this.path = chaosPath(PLURALS[manifest.kind], namespace)
    this.body = JSON.stringify({
      ...manifest,
      metadata: { ...manifest.metadata, namespace, labels, annotations },
    })
  }

  /** Passes it through validation and Chaos Mesh's webhooks, and stores nothing. */
  async rehearse(): Promise<void> {
    await this.post('All').catch((error: unknown) => {
      if (hasStatus(error, 400) && /does not support dry run/.test(messageOf(error))) return
      throw error instanceof ApiError ? this.refusal(error) : error
    })
  }

  /** Resolves to the object. After a lost answer, it looks for it until `giveUp` aborts. */
  async create(giveUp: AbortSignal): Promise<unknown> {
    try {
      return await this.post(undefined, giveUp)
    } catch (error) {
      if (error instanceof ApiError && error.status < 500) throw this.refusal(error)
      const object = await this.search(giveUp)
      if (object) return object
      throw new CreationInDoubt(messageOf(error))
    }
  }

  /** Resolves once the server has agreed. It tries once even if `giveUp` has aborted. */
  async delete(name: string, uid: string, giveUp: AbortSignal): Promise<void> {
    // Not in the foreground: while a Workflow exists, Chaos Mesh starts its deleted steps anew.
    const body = JSON.stringify({ preconditions: { uid }, propagationPolicy: 'Background' })
    for (;;) {
      const signal = abortedSoonAfter(giveUp)
      try {
        const path = `${this.path}/${encodeURIComponent(name)}`
        await this.cluster.request({ method: 'DELETE', path, body, timeoutMs: TIMEOUT_MS, signal })
        return
      } catch (error) {
        // A conflict: ours is gone, and the name is now another's. A proxy's 404 has no detail.
        if (
          hasStatus(error, 409) ||
          (error instanceof ApiError && error.status === 404 && error.detail)
        )
          return
        // Even a 403 may pass: a server that has just started has not yet read its roles.
        if (giveUp.aborted) throw error
      }
      await sleep(RETRY_MS)
    }
  }

  /** kubectl's arguments for the object. By the label, so that they too can never hit another's. */
  kubectlSelection(): string[] {
    return [`${PLURALS[this.manifest.kind]}.chaos-mesh.org`, '-l', this.selector]
  }

  private post(dryRun?: 'All', giveUp?: AbortSignal): Promise<unknown> {
    return this.cluster.request({
      method: 'POST',
      path: this.path,
      // As kubectl does: a misspelt field is an error, and not a stressor that silently is not there.
      query: { dryRun, fieldManager: 'stress-metrics', fieldValidation: 'Strict' },
      body: this.body,
      signal: giveUp && abortedSoonAfter(giveUp),
    })
  }

  private async search(giveUp: AbortSignal): Promise<unknown> {
    let absentSince: number | undefined
    do {
      const query = { labelSelector: this.selector }
      const signal = abortedSoonAfter(giveUp)
      const list = await this.cluster
        .request({ path: this.path, query, timeoutMs: TIMEOUT_MS, signal })
        .catch(() => undefined)
      const items = (list as { items?: unknown[] } | undefined)?.items
      const ours = items?.find((item) => {
        const id = new Field(item).get('metadata').get('labels').get(RUN_LABEL).string()
        return this.selector === `${RUN_LABEL}=${id}`
      })
      if (ours) return ours
      if (items) absentSince ??= performance.now()
      if (items && performance.now() - (absentSince ?? 0) > LATE_ARRIVAL_MS) return undefined
      await sleep(RETRY_MS)
    } while (!giveUp.aborted)
    return undefined
  }

  private refusal(error: ApiError): Error {
    const { kind, metadata } = this.manifest
    const remedy = hasStatus(error, 409)
      ? `. Follow that one with watch ${this.namespace}/${metadata.name}, delete it, or use generateName`
      : /failed calling webhook/.test(error.detail)
        ? ". Check that Chaos Mesh's controller manager is running"
        : ''
    return new Error(`the API server refused the ${kind}: ${error.detail || error.status}${remedy}`)
  }
}

/** Even in a hurry, a request that decides whether stress is left behind gets two seconds. */
function abortedSoonAfter(signal: AbortSignal): AbortSignal {
  const later = new AbortController()
  const begin = (): void => {
    setTimeout(() => later.abort(new Error('it did not answer in time')), 2000).unref()
  }
  if (signal.aborted) begin()
  else signal.addEventListener('abort', begin, { once: true })
  return later.signal
}
