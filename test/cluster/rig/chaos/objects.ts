import type { ApiClient, Json } from '../api-client.ts'

export const API_VERSION = 'chaos-mesh.org/v1alpha1'
export const FOREGROUND = 'foregroundDeletion'

/** What the players of Workflows, Schedules and StatusChecks share. */
export interface Manager {
  api: ApiClient
  isRunning(): boolean
  /** Resolves to undefined if admission refuses the object. Chaos Mesh goes on after that. */
  create(object: Json): Promise<Json>
}

/** Resolves to undefined if the object has been deleted meanwhile. */
export const unlessGone = (call: Promise<Json>) =>
  call.catch((error) => {
    if (!error.message.includes(': 404 ')) throw error
  })

/** Undefined also if another object has taken its name. */
export async function reread(api: ApiClient, object: Json): Promise<Json> {
  const current = await unlessGone(api.read(object))
  return current?.metadata.uid === object.metadata.uid ? current : undefined
}

/** For the kinds that have a `status` subresource. */
export function patchStatus(api: ApiClient, { kind, metadata }: Json, status: object) {
  const path = `/apis/${API_VERSION}/namespaces/${metadata.namespace}/${kind.toLowerCase()}s/${metadata.name}/status`
  return unlessGone(api.request('PATCH', path, { status }, 'application/merge-patch+json'))
}

/** Deletes an object, and lifts the finalizer that only a garbage collector would. */
export async function remove(api: ApiClient, object: Json): Promise<void> {
  await unlessGone(api.delete(object))
  if (!object.metadata.finalizers?.includes(FOREGROUND)) return
  await unlessGone(api.patch(object, { metadata: { finalizers: null } }))
}

export const ownedBy = ({ kind, metadata: { name, uid } }: Json) => [
  { apiVersion: API_VERSION, kind, name, uid, controller: true, blockOwnerDeletion: true },
]

/** The part of a step or a Schedule that its `type` names, such as `stressChaos`. */
export const embeddedSpec = (spec: Json) =>
  spec[Object.keys(spec).find((key) => key.toLowerCase() === spec.type.toLowerCase())]

export const holds = (object: Json, type: string): boolean =>
  object.status?.conditions?.some((one: Json) => one.type === type && one.status === 'True') ??
  false
