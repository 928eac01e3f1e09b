import { expect, test } from 'bun:test'
import { finding } from '../../../src/findings/finding.ts'
import { resultOf } from '../../../src/verdict/result.ts'
import { rendered } from '../../support/render.ts'
import { AT, saying, watchedReport, workflowReport } from '../../support/report-samples.ts'

/** Each case as `class: name`. */
const casesOf = (result) =>
  [...rendered('junit', result).matchAll(/<testcase classname="(.*?)" name="(.*?)"/g)].map(
    ([, suite, name]) => `${suite}: ${name}`,
  )

const run = (name, pods, parent) =>
  watchedReport({ name, parent, targets: pods.map((pod) => ({ pod })) })
const other = (kind, step, name, outcome) => ({ kind, step, name, start: AT, end: AT + 1, outcome })

const RESULTS = {
  'a StressChaos with generateName': [
    (id) =>
      resultOf(
        { kind: 'StressChaos', namespace: 'chaos', name: `burn-${id}`, generateName: 'burn-' },
        [run(`burn-${id}`, [`web-7d9f${id}-${id}`, `web-7d9f${id}-bbbbb`])],
      ),
    [
      'StressChaos chaos/burn-*: target shop/web-*/app',
      'StressChaos chaos/burn-*: target shop/web-*/app (2)',
    ],
  ],
  'a Workflow that runs a step twice': [
    (id) => {
      const parent = { kind: 'Workflow', name: `drill-${id}`, step: 'warm' }
      return resultOf(
        { kind: 'Workflow', namespace: 'chaos', name: `drill-${id}`, generateName: 'drill-' },
        [run(`warm-a${id}`, ['db-0'], parent), run(`warm-b${id}`, [`agent-${id}`], parent)],
        [
          other('Task', 'smoke', `smoke-a${id}`, 'passed'),
          other('Task', 'smoke', `smoke-b${id}`, 'passed'),
        ],
      )
    },
    [
      'Workflow chaos/drill-*: Task smoke',
      'Workflow chaos/drill-*: Task smoke (2)',
      'Workflow chaos/drill-*/warm: target shop/db-0/app',
      'Workflow chaos/drill-*/warm (2): target shop/agent-*/app',
    ],
  ],
  'a Schedule': [
    (id) =>
      resultOf(
        { kind: 'Schedule', namespace: 'chaos', name: 'nightly' },
        [run(`nightly-${id}`, [`${'a'.repeat(58)}${id}`], { kind: 'Schedule', name: 'nightly' })],
        [other('PodChaos', `nightly-p${id}`, `nightly-p${id}`)],
      ),
    [
      'Schedule chaos/nightly: PodChaos',
      `Schedule chaos/nightly/run: target shop/${'a'.repeat(58)}*/app`,
    ],
  ],
}

test.each(Object.keys(RESULTS))('the names are the same in every run of %s', (name) => {
  const [resultWith, expected] = RESULTS[name]
  expect(casesOf(resultWith('x7k2p'))).toEqual(expected)
  expect(casesOf(resultWith('9qzw4'))).toEqual(expected)
})

test("a case names its pod in full, and a step's finding fails the run of it that failed", () => {
  const steps = ['passed', 'failed', 'passed'].map((outcome) =>
    other('Task', 'smoke', 'smoke-x', outcome),
  )
  const xml = rendered('junit', {
    ...resultOf(
      { kind: 'Workflow', namespace: 'chaos', name: 'drill' },
      [run('warm', ['agent-x7k2p'])],
      steps,
    ),
    findings: [finding('failed', saying('It exited with 1.'), { step: 'smoke' })],
  })
  expect(xml).toContain('shop/agent-x7k2p/app')
  expect(xml.match(/(?<=name=")[^"]*(?=" time="0">\s*<failure)/g)).toEqual(['Task smoke (2)'])
})

test("it has only the elements and attributes that Jenkins's xUnit schema, junit-10.xsd, allows", () => {
  const allowed = {
    testsuites: ['name', 'time', 'tests', 'failures', 'errors'],
    testsuite: ['name', 'time', 'tests', 'failures', 'errors', 'skipped', 'timestamp'],
    testcase: ['name', 'time', 'classname'],
    failure: ['type', 'message'],
    error: ['type', 'message'],
    skipped: ['type', 'message'],
    'system-out': [],
  }
  const checks = ['failed', 'no-data'].map((outcome) => ({
    name: outcome,
    outcome,
    reason: saying('Why.'),
  }))
  const tags = [
    ...rendered('junit', { ...workflowReport(), checks }).matchAll(/<([\w-]+)([^>]*)>/g),
  ]
  expect(new Set(tags.map(([, element]) => element))).toEqual(new Set(Object.keys(allowed)))
  const refused = tags.flatMap(([, element, attributes]) =>
    [...attributes.matchAll(/ ([\w-]+)="/g)]
      .filter(([, name]) => !allowed[element].includes(name))
      .map(([, name]) => `${element} ${name}`),
  )
  expect(refused).toEqual([])
})
