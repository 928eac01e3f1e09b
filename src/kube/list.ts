import { Field } from '../support/field.ts'
import type { KubeClient } from './client.ts'

/** Bounds the raw objects in memory at once: an experiment with many records is large. */
const PAGE_SIZE = 100
const METADATA_PAGE_SIZE = 500
/** A server that cannot leave out the objects' spec and status sends them whole. */
const METADATA_ONLY =
  'application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1, application/json'

export interface Collection<T> {
  client: KubeClient
  path: string
  /** A `labelSelector` or a `fieldSelector`. */
  query?: Record<string, string> | undefined
  /** Reduces an object to what is kept of it. Must not throw. */
  reduce(object: unknown): T
  signal: AbortSignal
}

/** Reads every page. The items go by `namespace/name`. */
export async function listCollection<T>(
  collection: Collection<T>,
  { metadataOnly = false } = {},
): Promise<{ items: Map<string, T>; version: string }> {
  const { client, path, signal } = collection
  const [limit, accept] = metadataOnly ? [METADATA_PAGE_SIZE, METADATA_ONLY] : [PAGE_SIZE]
  const items = new Map<string, T>()
  const tokens = new Set<string>()
  for (let token: string | undefined; ; ) {
    const query = { ...collection.query, limit, continue: token }
    const page = await client.request({ path, query, accept, signal })
    const objects = (page as { items?: unknown } | null)?.items ?? []
    const version = versionOf(page)
    token = new Field(page).get('metadata').get('continue').string()
    if (!Array.isArray(objects) || !version || (token && tokens.has(token))) {
      throw new Error(`${client.server} did not answer with a list. Check that it is an API server`)
    }
    for (const object of objects) items.set(keyOf(object), collection.reduce(object))
    if (!token) return { items, version }
    tokens.add(token)
  }
}

export function keyOf(object: unknown): string {
  const metadata = new Field(object).get('metadata')
  const name = metadata.get('name').string() ?? metadata.get('uid').string() ?? ''
  return `${metadata.get('namespace').string() ?? ''}/${name}`
}

export function versionOf(object: unknown): string | undefined {
  return new Field(object).get('metadata').get('resourceVersion').string() || undefined
}
