import { CHAOS_API_VERSION } from '../chaos/kinds.ts'
import { messageOf, UsageError } from '../support/errors.ts'
import { Field } from '../support/field.ts'
import { firstFew } from '../support/units.ts'
import { readUserFile, STANDARD_INPUT } from '../support/user-file.ts'
import { RUN_LABEL } from './creation.ts'
import { parseAsKubectl } from './kubectl-yaml.ts'

/** etcd's default limit on an object. */
const MAX_BYTES = 1.5 * 2 ** 20

export interface Manifest {
  apiVersion: string
  kind: 'StressChaos' | 'Workflow'
  metadata: {
    name?: string
    generateName?: string
    namespace?: string
    labels?: Record<string, unknown>
    annotations?: Record<string, unknown>
  }
  spec: unknown
}

/** What ties a saved copy to the object that it was saved from, or to that object's parent. */
const SERVER_METADATA = [
  ...['uid', 'resourceVersion', 'generation', 'selfLink', 'managedFields', 'finalizers'],
  ...['creationTimestamp', 'deletionTimestamp', 'deletionGracePeriodSeconds'],
]
const PARENT_LABELS = ['chaos-mesh.org/workflow', 'chaos-mesh.org/controlled-by', 'managed-by']
/**
 * Annotations that record what was done to the original. A copy with them would start paused or
 * aborted, or be deleted without its stress being stopped.
 */
const STATE_ANNOTATIONS = [
  'experiment.chaos-mesh.org/pause',
  'workflow.chaos-mesh.org/abort',
  'chaos-mesh.chaos-mesh.org/cleanFinalizer',
  'kubectl.kubernetes.io/last-applied-configuration',
]

/** The fields of a StressChaos's spec that Chaos Mesh 2.0 removed, and what to write now. */
const FIELDS_OF_1X = {
  scheduler:
    'Remove it to run the experiment once. To repeat it, create a Schedule with kubectl, and follow it with watch',
  containerName: 'Write containerNames, which is a list',
}

/** Reads the one StressChaos or Workflow of a file, or with `-` of standard input. */
export function readManifest(path: string): Manifest {
  const text = readUserFile(path === '-' ? STANDARD_INPUT : path, 'the manifest', MAX_BYTES)
  try {
    return parseManifest(text)
  } catch (error) {
    const source = path === '-' ? 'standard input' : path
    throw new Error(`cannot run ${source}: ${messageOf(error)}`)
  }
}

export function parseManifest(text: string): Manifest {
  const objects = parseAsKubectl(text).flatMap(itemsOf)
  const kinds = objects.map((object) => new Field(object).get('kind').string() ?? 'no kind')
  if (objects.length === 0) throw new Error('it is empty. Give a StressChaos or a Workflow')
  if (objects.length > 1) {
    throw new Error(
      `it holds ${objects.length} objects (${firstFew(kinds)}), and run takes one. Make several experiments the steps of a Workflow, and create anything else with kubectl`,
    )
  }
  checkShape(new Field(objects[0]))

  // Chaos Mesh's kinds have no status subresource, so a saved status would be stored and believed.
  const { status: _, ...manifest } = objects[0] as Manifest & { status?: unknown }
  const { metadata } = manifest
  const wasOwned = 'uid' in metadata && 'ownerReferences' in metadata
  return {
    ...manifest,
    metadata: {
      ...omit(metadata, [...SERVER_METADATA, ...(wasOwned ? ['ownerReferences'] : [])]),
      labels: omit(metadata.labels ?? {}, [RUN_LABEL, ...(wasOwned ? PARENT_LABELS : [])]),
      ...(metadata.annotations && {
        annotations: omit(metadata.annotations, [RUN_LABEL, ...STATE_ANNOTATIONS]),
      }),
    },
  }
}

/** As kubectl does: the manifest's, which `-n` must not contradict, else the context's. */
export function chooseNamespace(
  { metadata }: Manifest,
  given: string | undefined,
  ofContext: string | undefined,
): string {
  if (given && metadata.namespace && given !== metadata.namespace) {
    throw new UsageError(
      `the manifest's namespace is ${metadata.namespace}, but -n says ${given}. Leave out one of them`,
    )
  }
  return metadata.namespace || given || ofContext || 'default'
}

/** The items of a typed list, such as a StressChaosList, may leave their kind to the list. */
function itemsOf(document: unknown): unknown[] {
  const { apiVersion, kind, items } = (document ?? {}) as Record<string, unknown>
  if (typeof kind !== 'string' || !kind.endsWith('List') || !Array.isArray(items)) return [document]
  const implied = kind === 'List' ? {} : { apiVersion, kind: kind.slice(0, -'List'.length) }
  return items.flatMap((item) => itemsOf({ ...implied, ...item }))
}

function checkShape(object: Field): void {
  const kind = object.get('kind').required().string()
  if (kind === 'Schedule') {
    throw new Error('a Schedule never ends. Create it with kubectl, and follow it with watch')
  }
  if (kind !== undefined && kind !== 'StressChaos' && kind !== 'Workflow') {
    throw new Error(`its kind is ${kind.slice(0, 63)}. Give a StressChaos or a Workflow`)
  }
  const apiVersion = object.get('apiVersion').required().string()
  if (apiVersion !== undefined && apiVersion !== CHAOS_API_VERSION) {
    throw new Error(`its apiVersion is ${apiVersion.slice(0, 63)}, not ${CHAOS_API_VERSION}`)
  }
  const metadata = object.get('metadata').required()
  if (!metadata.get('name').string() && !metadata.get('generateName').string()) {
    metadata.report('has no name or generateName')
  }
  const namespace = metadata.get('namespace').string()
  if (namespace && !/^[a-z0-9][a-z0-9-]{0,62}$/.test(namespace)) {
    metadata.get('namespace').report('is not the name of a namespace')
  }
  metadata.get('labels').keys()
  metadata.get('annotations').keys()
  const fields = object.get('spec').required().keys()
  for (const [field, remedy] of Object.entries(FIELDS_OF_1X)) {
    if (fields.includes(field)) {
      throw new Error(`spec.${field} is a field of Chaos Mesh 1.x, which 2.0 removed. ${remedy}`)
    }
  }
  const [problem] = object.problems
  if (!problem) return
  const hint = problem.endsWith('a string') ? 'Put it in quotes' : 'Give a Kubernetes manifest'
  throw new Error(`${problem}. ${hint}`)
}

function omit<T extends object>(object: T, keys: string[]): T {
  return Object.fromEntries(Object.entries(object).filter(([key]) => !keys.includes(key))) as T
}
