import { pluralOf } from '../api-server/store.ts'
import { runPod } from './kubelet.ts'

function merge(target, patch) {
  if (typeof patch !== 'object' || Array.isArray(patch)) return patch
  const merged = { ...target }
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) delete merged[key]
    else if (value !== undefined) merged[key] = merge(merged[key], value)
  }
  return merged
}

const timestamp = () => new Date().toISOString().replace(/\.\d+/, '')

/**
 * The rig's `ApiClient` over the stand-in's store, with generated names, finalizers, and a kubelet
 * for the pods that it creates.
 */
export function objectsOf(store) {
  const logs = new Map()
  function stored(plural, namespace, name) {
    const object = store.get(plural, namespace, name)
    if (!object) throw new Error(`${plural}/${name}: 404 not found`)
    return object
  }
  const current = ({ kind, metadata }) => stored(pluralOf(kind), metadata.namespace, metadata.name)

  function save(object) {
    const { deletionTimestamp, finalizers = [] } = object.metadata
    if (deletionTimestamp && finalizers.length === 0) store.remove(object)
    // A write that changes nothing makes no event.
    else if (!Bun.deepEquals(object, current(object))) return store.apply(object)
    return object
  }

  return {
    apply: async () => {},
    async get(path) {
      const [name, last] = path.split('/').slice(-2)
      return last === 'log' ? logs.get(name) : { items: store.list(last) }
    },
    read: async (object) => current(object),
    patch: async (object, patch) => save(merge(current(object), patch)),
    async request(_method, path, patch) {
      const [namespace, plural, name] = path.split('/').slice(-4)
      return save(merge(stored(plural, namespace, name), patch))
    },
    async create({ metadata, ...object }) {
      const uid = crypto.randomUUID()
      const name = metadata.name ?? metadata.generateName + uid.slice(0, 5)
      const made = { namespace: 'default', ...metadata, name, uid, creationTimestamp: timestamp() }
      // Chaos Mesh's webhook adds this.
      const status = object.kind.endsWith('Chaos') && { status: { experiment: {} } }
      const created = store.apply({ ...status, ...object, metadata: made })
      if (object.kind === 'Pod') runPod(store, created, (log) => logs.set(name, log))
      return created
    },
    async delete(object) {
      const { deletionTimestamp = timestamp(), finalizers } = current(object).metadata
      const deleted = save(merge(current(object), { metadata: { deletionTimestamp } }))
      if (!finalizers?.includes('foregroundDeletion')) return deleted
      const rest = finalizers.filter((name) => name !== 'foregroundDeletion')
      return save(merge(deleted, { metadata: { finalizers: rest } }))
    },
  }
}
