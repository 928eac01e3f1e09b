// Which containers Chaos Mesh may choose, so that they have a baseline before it does. Selectors on
// fields, annotations and nodes' labels are not applied, which errs towards too many.
import type { Field } from '../../support/field.ts'
import { firstFew } from '../../support/units.ts'

export interface SelectablePod {
  namespace: string
  name: string
  /** Undefined until it is scheduled. Chaos Mesh selects it all the same. */
  node: string | undefined
  labels: Record<string, unknown>
  /** The ordinary ones, which are all that Chaos Mesh chooses from. */
  containers: readonly string[]
}

/** One condition on a pod, and how the spec writes it. */
export interface Requirement {
  text: string
  matches(pod: SelectablePod): boolean
}

export interface Selector {
  /** Equal for selectors that choose from the same containers. */
  key: string
  namespaces: string[]
  requirements: Requirement[]
  /** Undefined stands for the first of each pod. */
  containerNames: string[] | undefined
  /** `namespace/name` of each pod that it lists under `pods`. */
  namedPods: string[]
  /** False if the spec has conditions that are not among the requirements. */
  isExact: boolean
}

const UNAPPLIED = ['fieldSelectors', 'annotationSelectors', 'nodeSelectors', 'podPhaseSelectors']

/** `namespace` is the experiment's own. */
export function readSelector(spec: Field, namespace: string): Selector {
  const selector = spec.get('selector')
  const names = strings(spec.get('containerNames'))
  const containerNames = names.length > 0 ? names : undefined

  const byName = selector.get('pods')
  if (byName.keys().length > 0) {
    const namespaces = byName.keys()
    const pods = namespaces.flatMap((key) => strings(byName.get(key)).map((pod) => `${key}/${pod}`))
    const wanted = new Set(pods)
    const named: Requirement = {
      text: `pods: ${firstFew(pods)}`,
      matches: (pod) => wanted.has(`${pod.namespace}/${pod.name}`),
    }
    const key = JSON.stringify([pods, names])
    return {
      key,
      namespaces,
      requirements: [named],
      containerNames,
      namedPods: pods,
      isExact: true,
    }
  }

  const given = strings(selector.get('namespaces'))
  const namespaces = given.length > 0 ? given : [namespace]
  const labels = selector.get('labelSelectors')
  const nodes = selector.get('nodeSelectors').present ? [] : strings(selector.get('nodes'))
  const requirements: Requirement[] = [
    {
      text: `namespaces: ${namespaces.join(', ')}`,
      matches: (pod) => namespaces.includes(pod.namespace),
    },
    ...labels.keys().map((key) => {
      const value = labels.get(key).string() ?? ''
      return { text: `labelSelectors: ${key}=${value}`, matches: labelTest(key, 'In', [value]) }
    }),
    ...(selector.get('expressionSelectors').list() ?? []).map((item) => {
      const [key = '', operator = ''] = [item.get('key').string(), item.get('operator').string()]
      const values = strings(item.get('values'))
      return {
        text: `expressionSelectors: ${key} ${operator} ${values.join(', ')}`.trimEnd(),
        matches: labelTest(key, operator, values),
      }
    }),
  ]
  if (nodes.length > 0) {
    const matches = (pod: SelectablePod): boolean => nodes.includes(pod.node ?? '')
    requirements.push({ text: `nodes: ${nodes.join(', ')}`, matches })
  }
  const isExact = !UNAPPLIED.some((name) => selector.get(name).present)
  const key = JSON.stringify([requirements.map(({ text }) => text), names, isExact])
  return { key, namespaces, requirements, containerNames, namedPods: [], isExact }
}

export function matchesPod({ requirements }: Selector, pod: SelectablePod): boolean {
  return requirements.every(({ matches }) => matches(pod))
}

export function selectContainers(selector: Selector, pod: SelectablePod): string[] {
  if (!matchesPod(selector, pod)) return []
  const { containerNames } = selector
  return pod.containers.filter((name, index) => containerNames?.includes(name) ?? index === 0)
}

/** The first part of the selector that leaves none of these pods, if one does. */
export function unmatchedPart(
  selector: Selector,
  pods: readonly SelectablePod[],
): string | undefined {
  let remaining = pods
  for (const { text, matches } of selector.requirements) {
    remaining = remaining.filter(matches)
    if (remaining.length === 0) return text
  }
  if (remaining.some((pod) => selectContainers(selector, pod).length > 0)) return undefined
  return `containerNames: ${selector.containerNames?.join(', ')}`
}

function labelTest(key: string, operator: string, values: string[]): Requirement['matches'] {
  const isNegated = operator === 'NotIn' || operator === 'DoesNotExist'
  const anyValue = operator === 'Exists' || operator === 'DoesNotExist'
  return ({ labels }) =>
    isNegated !== (Object.hasOwn(labels, key) && (anyValue || values.includes(String(labels[key]))))
}

function strings(list: Field): string[] {
  return (list.list() ?? []).flatMap((item) => item.string() ?? [])
}
