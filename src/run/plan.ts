// What a StressChaos, Workflow or Schedule is going to do, from its spec. Pure.
import { parseGoDuration } from '../chaos/duration.ts'
import { findKind } from '../chaos/kinds.ts'
import { readStressRequest } from '../chaos/read-request.ts'
import type { StressRequest } from '../chaos/request.ts'
import { readSelector, type Selector } from '../evidence/live/selector.ts'
import { Field } from '../support/field.ts'

export const PLURALS = { StressChaos: 'stresschaos', Workflow: 'workflows', Schedule: 'schedules' }

export type FollowedKind = keyof typeof PLURALS

/** One report holds this many, as each run's figures stay in memory. */
export const MAX_RUNS = 200
export const MAX_TARGETS = 2000
/** Templates are read by recursion. */
const MAX_DEPTH = 200
/** What a Workflow loses between its steps. */
const OVERHEAD_SECONDS = 10

export interface PlannedStress {
  /** Its template's name, in a Workflow. */
  step: string | undefined
  spec: Field
  request: StressRequest
  /** Stresses with equal selectors share this object. */
  selector: Selector
}

export interface Template {
  name: string
  /** Its `templateType`. */
  type: string
  /** The same, except that a Schedule has the kind that it creates. */
  kind: string
  children: string[]
  branches: string[]
  /** A Schedule's cron expression. */
  schedule: string | undefined
  /** In seconds, as are the next three. */
  deadline: number | undefined
  /** How long it takes at most. Infinity if nothing ends it, and undefined if it ends by itself. */
  seconds: number | undefined
  /** The same, if its own deadline did not end it. */
  unlimitedSeconds: number | undefined
  /** The shortest deadline above it that may end it early. */
  cutAfter: number | undefined
}

export interface Plan {
  stresses: PlannedStress[]
  /** As for a template. */
  seconds: number | undefined
  /** Those that a Workflow can reach: its entry first, and each before its children. */
  templates: Map<string, Template>
  /** The kinds of its experiments, and Schedule if a step is one. */
  kinds: Set<string>
  /** The cron expression of a Schedule. */
  schedule: string | undefined
}

/** Throws on a spec that cannot be followed or judged. `title` names the object in that error. */
export function readPlan(
  kind: FollowedKind,
  object: unknown,
  namespace: string,
  title: string,
): Plan {
  const spec = new Field(object).get('spec')
  const selectors = new Map<string, Selector>()
  const stresses: PlannedStress[] = []

  function addStress(step: string | undefined, spec: Field): void {
    if (spec.get('remoteCluster').string()) {
      throw new Error(
        `${title} has a remoteCluster, whose daemons are out of reach. Leave that out, and choose the cluster with --context`,
      )
    }
    const read = readSelector(spec, namespace)
    const selector = selectors.getOrInsert(read.key, read)
    stresses.push({ step, spec, selector, request: readStressRequest(spec) })
  }

  if (kind === 'Workflow') {
    const templates = readTemplates(spec, title, addStress)
    if (stresses.length === 0) {
      throw new Error(
        `${title} starts no StressChaos, so there is nothing to judge. Check its entry and templates`,
      )
    }
    const all = [...templates.values()]
    const kinds = all.flatMap(({ kind, type }) => (findKind(kind) ? [kind, type] : []))
    return {
      stresses,
      templates,
      seconds: all[0]?.seconds,
      kinds: new Set(kinds),
      schedule: undefined,
    }
  }

  const stress = kind === 'Schedule' ? spec.get('stressChaos') : spec
  if (!stress.present) {
    throw new Error(
      `${title} starts no StressChaos of its own. Check its type; if that is Workflow, watch one of its Workflows`,
    )
  }
  const duration = secondsOf(stress.get('duration'), 'the duration', title)
  addStress(undefined, stress)
  return {
    stresses,
    seconds: kind === 'Schedule' ? Infinity : (duration ?? Infinity),
    templates: new Map(),
    kinds: new Set(['StressChaos']),
    schedule: spec.get('schedule').string(),
  }
}

/** How often each template must run at least, given the branches that Tasks have taken. */
export function requiredRuns(
  { templates }: Plan,
  takenBranches: string[] = [],
): Map<string, number> {
  const counts = new Map<string, number>()
  const add = (name: string, count: number): unknown =>
    counts.set(name, count + (counts.get(name) ?? 0))
  for (const root of [...templates.keys().take(1), ...takenBranches]) add(root, 1)
  for (const { name, children } of templates.values()) {
    const count = counts.get(name)
    if (count) for (const child of children) add(child, count)
  }
  return counts
}

/** The steps of a Serial group that nothing ends, each with the step that would wait for it. */
export function blockingSteps({ templates }: Plan): { step: string; blocked: string }[] {
  return [...templates.values()].flatMap(({ type, children }) => {
    const index = children.findIndex((child) => templates.get(child)?.seconds === Infinity)
    const [step, blocked] = [children[index], children[index + 1]]
    return type === 'Serial' && step !== undefined && blocked !== undefined ? { step, blocked } : []
  })
}

function readTemplates(
  spec: Field,
  title: string,
  addStress: (step: string, spec: Field) => void,
): Map<string, Template> {
  const fields = new Map(
    (spec.get('templates').list() ?? []).map((item) => [item.get('name').string() ?? '', item]),
  )
  const childrenFirst = new Map<string, Template>()
  const path = new Set<string>()

  /** Returns the template's `seconds`. */
  function visit(name: string): number | undefined {
    if (childrenFirst.has(name)) return childrenFirst.get(name)?.seconds
    // A template that contains itself is a loop, which nothing ends.
    if (path.has(name)) return Infinity
    if (path.size >= MAX_DEPTH) {
      throw new Error(`${title} nests its templates over ${MAX_DEPTH} deep. Flatten its groups`)
    }
    const field = fields.get(name) ?? new Field(undefined)
    const type = field.get('templateType').string() ?? ''
    const body = type === 'Schedule' ? field.get('schedule') : field
    const kind = type === 'Schedule' ? (body.get('type').string() ?? '') : type
    if (kind === 'StressChaos') addStress(name, body.get('stressChaos'))

    const children = (field.get('children').list() ?? []).map((child) => child.string() ?? '')
    const branches = (field.get('conditionalBranches').list() ?? []).map(
      (branch) => branch.get('target').string() ?? '',
    )
    path.add(name)
    const unlimitedSeconds = unlimitedSecondsOf(field, [...children, ...branches].map(visit))
    path.delete(name)

    const deadline = secondsOf(field.get('deadline'), `the deadline of ${name}`, title)
    const seconds = shortest(deadline, unlimitedSeconds)
    const schedule = type === 'Schedule' ? body.get('schedule').string() : undefined
    childrenFirst.set(name, {
      ...{ name, type, kind, children, branches, schedule },
      ...{ deadline, seconds, unlimitedSeconds, cutAfter: undefined },
    })
    return seconds
  }

  visit(spec.get('entry').string() ?? '')
  const templates = new Map([...childrenFirst].reverse())
  for (const { children, branches, deadline, unlimitedSeconds, cutAfter } of templates.values()) {
    const isTight =
      deadline !== undefined && deadline < (unlimitedSeconds ?? deadline) + OVERHEAD_SECONDS
    for (const name of [...children, ...branches]) {
      const child = templates.get(name)
      if (child) child.cutAfter = shortest(child.cutAfter, cutAfter, isTight ? deadline : undefined)
    }
  }
  return templates
}

/** How long a template takes if no deadline of its own ends it. `below` is that of its children. */
function unlimitedSecondsOf(template: Field, below: (number | undefined)[]): number | undefined {
  const type = template.get('templateType').string() ?? ''
  const check = template.get('statusCheck')
  const checkSeconds = parseGoDuration(check.get('duration').string() ?? '')
  if (checkSeconds !== undefined) return checkSeconds
  const isContinuous = check.get('mode').string() === 'Continuous'
  const neverEnds = findKind(type) || ['Schedule', 'Suspend'].includes(type) || isContinuous
  if (neverEnds || below.includes(Infinity)) return Infinity
  if (!below.every((seconds) => seconds !== undefined)) return undefined
  if (type === 'Serial') return below.reduce((sum, seconds) => sum + seconds, 0)
  return type === 'Parallel'
    ? below.reduce((most, seconds) => Math.max(most, seconds), 0)
    : undefined
}

/** The least of those that are defined. */
export function shortest(...all: (number | undefined)[]): number | undefined {
  const known = all.filter((value) => value !== undefined)
  return known.length > 0 ? Math.min(...known) : undefined
}

/** Undefined if it is not set or empty, as a template with an unset value writes it. */
function secondsOf(field: Field, what: string, title: string): number | undefined {
  if (!field.present || field.string() === '') return undefined
  const seconds = parseGoDuration(field.string() ?? '')
  if (seconds !== undefined) return seconds
  const shown = field.string()?.slice(0, 40)
  throw new Error(
    `in ${title}, ${what} ${shown ? `is "${shown}"` : 'has no unit'}, which Chaos Mesh cannot read. Write it as 90s, 5m or 1h30m`,
  )
}
