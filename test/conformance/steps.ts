// Stressors, and the templates of a Workflow.
import type { Scenario } from './scenario.ts'

export const MIB = 2 ** 20

/** Chaos Mesh's webhook refuses `Mi`. */
export const memory = (mebibytes: number, workers = 1) => ({
  memory: { workers, size: `${mebibytes}MiB` },
})

export const cpu = (load: number) => ({ cpu: { workers: 1, load } })

/** The first template is the entry. */
export const workflow = (scenario: Scenario, ...templates: { name: string }[]) =>
  scenario.manifest('Workflow', { entry: templates[0].name, templates })

export const serial = (...children: string[]) => ({
  name: 'entry',
  templateType: 'Serial',
  children,
})

export const parallel = (...children: string[]) => ({
  ...serial(...children),
  templateType: 'Parallel',
})

export const stressStep = (
  scenario: Scenario,
  name: string,
  deadline = '8s',
  stressors: object = memory(32),
) => ({
  ...{ name, deadline, templateType: 'StressChaos' },
  stressChaos: scenario.stress(stressors),
})

/** `branches` maps a template to the expression that chooses it. */
export function taskStep(
  scenario: Scenario,
  name: string,
  script: string,
  branches?: Record<string, string>,
) {
  const container = {
    name: 'main',
    image: scenario.busyboxImage,
    imagePullPolicy: 'IfNotPresent',
    command: ['sh', '-c', script],
  }
  const conditionalBranches =
    branches && Object.entries(branches).map(([target, expression]) => ({ target, expression }))
  return { name, templateType: 'Task', task: { container }, conditionalBranches }
}
