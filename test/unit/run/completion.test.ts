import { expect, test } from 'bun:test'
import { completionFindings } from '../../../src/run/completion.ts'
import { readPlan } from '../../../src/run/plan.ts'

/** 2023-11-14T22:14:00Z */
const AT = 1_700_000_040
const VISIBLE = { nodes: true, taskPods: true, statusChecks: true }

const stressRun = (step, start, end, kind = 'Workflow') => ({
  ...{ kind: 'StressChaos', name: step, parent: { kind, step } },
  ...{ createdAt: AT + start, endedAt: AT + end },
  targets: [{ injections: [{ start: AT + start, end: AT + end }] }],
})

/** The findings on a Workflow of a stress step that ran whole, and then a step of this type. */
function findingsAfter(templateType, node, history = {}) {
  const templates = [
    { name: 'entry', templateType: 'Serial', children: ['cpu', 'last'] },
    { name: 'cpu', templateType: 'StressChaos', deadline: '10s', stressChaos: {} },
    { name: 'last', templateType, deadline: '10s' },
  ]
  const plan = readPlan('Workflow', { spec: { entry: 'entry', templates } }, 'shop', 'it')
  const last = node && {
    ...{
      name: 'last',
      step: 'last',
      kind: templateType,
      start: AT + 10,
      end: AT + 20,
      branches: 'none',
    },
    ...node,
    conditions: new Set(node.conditions),
    statusCheck: node.check && {
      isContinuous: node.isContinuous,
      conditions: new Set(node.check),
      outcomes: new Set(node.outcomes),
    },
  }
  const all = {
    ...{ kind: 'Workflow', plan, createdAt: AT, followedSince: AT, visible: VISIBLE },
    ...{ members: [stressRun('cpu', 0, 10)], nodes: last ? [last] : [], ...history },
  }
  return completionFindings(all, AT + 21).map(({ status, code }) => `${status} ${code}`)
}

const DONE = ['Accomplished']
const CUT = ['DeadlineExceed']

// biome-ignore format: one case a line
test.each([
  ['that exits with 0', { conditions: DONE, task: { exitCode: 0 } }, []],
  ['that is OOM-killed', { conditions: DONE, task: { exitCode: 137, phase: 'Failed' } }, ['failed task-failed']],
  ['whose pod is evicted', { conditions: DONE, task: { phase: 'Failed', reason: 'Evicted' } }, ['failed task-failed']],
  ['that is evicted, and exits with 0 on SIGTERM', { conditions: DONE, task: { phase: 'Failed', reason: 'Evicted', exitCode: 0 } }, ['failed task-failed']],
  ['whose image is never pulled', { conditions: CUT, task: { phase: 'Pending' } }, ['unknown task-unfinished']],
  ['whose pod is refused', { conditions: CUT }, ['unknown task-unfinished']],
  ['whose pod had gone before it was seen', { conditions: DONE }, ['unknown step-unseen']],
  ['that exits with 1 and takes no branch', { conditions: DONE, task: { exitCode: 1 }, branches: [] }, []],
  ['that never chooses a branch', { conditions: CUT, task: { phase: 'Running' }, branches: 'undecided' }, ['unknown task-unfinished']],
  ['whose branch repeats a step that then does not run', { conditions: DONE, task: { exitCode: 0 }, branches: ['cpu'] }, ['failed step-skipped']],
  ['that never starts', undefined, ['failed step-skipped']],
])('a Task %s', (_, node, findings) => {
  expect(findingsAfter('Task', node)).toEqual(findings)
})

// biome-ignore format: one case a line
test.each([
  ['synchronous and succeeds', { conditions: DONE, check: ['Completed', 'SuccessThresholdExceed'] }, []],
  ['synchronous and runs out of time', { conditions: DONE, check: ['Completed', 'DurationExceed'], outcomes: ['Failure'] }, ['failed status-check-failed']],
  ['synchronous and cut off by its deadline', { conditions: CUT, check: [], outcomes: ['Failure'] }, ['failed status-check-failed']],
  ['continuous and holds until its deadline', { conditions: CUT, isContinuous: true, check: [], outcomes: ['Failure', 'Success'] }, []],
  ['continuous and over before its first probe', { conditions: CUT, isContinuous: true, check: [], outcomes: [] }, ['unknown status-check-unprobed']],
  ['continuous, with only failed probes but too few for its threshold', { conditions: CUT, isContinuous: true, check: [], outcomes: ['Failure'] }, ['failed status-check-failed']],
  ['continuous and able to abort, with only failed probes', { conditions: DONE, abortsOnFailure: true, isContinuous: true, check: ['Completed', 'DurationExceed'], outcomes: ['Failure'] }, ['failed status-check-failed']],
  ['continuous and fails after it had succeeded', { conditions: DONE, isContinuous: true, check: ['Completed', 'SuccessThresholdExceed', 'FailureThresholdExceed'] }, ['failed status-check-failed']],
  ['continuous and deleted before its last state was seen', { conditions: DONE, isContinuous: true, check: [] }, ['unknown step-unseen']],
  ['never created', { conditions: CUT }, ['unknown step-unseen']],
  ['unseen, but would have aborted the Workflow', { conditions: DONE, abortsOnFailure: true }, []],
  ['unseen, and aborted the Workflow', { conditions: [...DONE, 'Aborted'], abortsOnFailure: true }, ['failed workflow-aborted']],
])('a StatusCheck that is %s', (_, node, findings) => {
  expect(findingsAfter('StatusCheck', node)).toEqual(findings)
})

test('a step of another kind must have created its object, unless that was before watch began', () => {
  const node = { conditions: CUT }
  expect(findingsAfter('PodChaos', node)).toEqual(['failed step-skipped'])
  expect(findingsAfter('PodChaos', node, { followedSince: AT + 15 })).toEqual([])
})

test('a refused step of another kind is noticed by a user who may not watch nodes', () => {
  const visible = { ...VISIBLE, nodes: false }
  expect(findingsAfter('PodChaos', undefined, { visible })).toEqual(['failed step-skipped'])
  expect(findingsAfter('PodChaos', undefined, { visible, followedSince: AT + 15 })).toEqual([])
})

/** The findings on a Workflow of one step. Its node, and that of its group, began at 0. */
function findingsOfStep(template, { deadline, groupDeadline, runs, followedSince = 0 }) {
  const templates = [
    { name: 'entry', templateType: 'Serial', children: ['cpu'] },
    { name: 'cpu', deadline: `${deadline}s`, ...template },
  ]
  const plan = readPlan('Workflow', { spec: { entry: 'entry', templates } }, 'shop', 'it')
  const node = { start: AT, end: AT + deadline, conditions: new Set(CUT) }
  const nodes = [
    {
      ...node,
      name: 'entry',
      step: 'entry',
      kind: 'Serial',
      deadline: groupDeadline && AT + groupDeadline,
    },
    {
      ...node,
      name: 'cpu',
      step: 'cpu',
      kind: template.templateType,
      parent: 'entry',
      deadline: AT + deadline,
    },
  ]
  const history = { kind: 'Workflow', plan, createdAt: AT, visible: VISIBLE, nodes, members: runs }
  const findings = completionFindings({ ...history, followedSince: AT + followedSince }, AT + 99)
  return findings.map(({ status, code }) => `${status} ${code}`)
}

// biome-ignore format: one case a line
test.each([
  ['runs until its deadline', { deadline: 8, runs: [stressRun('cpu', 0, 8)] }, []],
  ['is deleted after half of a short deadline', { deadline: 8, runs: [stressRun('cpu', 0, 4)] }, ['failed step-ended-early']],
  ['is created late, and runs until its deadline', { deadline: 25, runs: [stressRun('cpu', 7, 25)] }, []],
  ["is ended by its group's deadline", { deadline: 20, groupDeadline: 5, runs: [stressRun('cpu', 0, 5)] }, ['warning step-cut-short']],
  ["loses a moment to its group's deadline", { deadline: 20, groupDeadline: 18, runs: [stressRun('cpu', 0, 18)] }, []],
  ["is deleted before its group's deadline", { deadline: 60, groupDeadline: 58, runs: [stressRun('cpu', 0, 50)] }, ['failed step-ended-early']],
])('a stress step that %s', (_, step, findings) => {
  expect(findingsOfStep({ templateType: 'StressChaos', stressChaos: {} }, step)).toEqual(findings)
})

const firing = (start, end) => ({
  ...stressRun('cpu', start, end, 'Schedule'),
  deadline: AT + start + 8,
})

// biome-ignore format: one case a line
test.each([
  ['whose runs are whole', { runs: [firing(10, 18), firing(20, 28)] }, []],
  ['whose last run its deadline ends', { deadline: 24, runs: [firing(10, 18), firing(20, 24)] }, []],
  ['of which somebody deletes a run', { runs: [firing(10, 12), firing(20, 28)] }, ['failed step-ended-early']],
  ['whose first run was over before watch began', { followedSince: 19, runs: [firing(20, 28)] }, ['failed step-skipped']],
  ['whose first run watch joins', { followedSince: 14, runs: [firing(10, 18), firing(20, 28)] }, []],
])('a Schedule step %s', (_, step, findings) => {
  const schedule = { schedule: '@every 10s', type: 'StressChaos', stressChaos: {} }
  const template = { templateType: 'Schedule', schedule }
  expect(findingsOfStep(template, { deadline: 29, ...step })).toEqual(findings)
})

test('a user who may not watch nodes is told that Tasks are not judged', () => {
  const visible = { ...VISIBLE, nodes: false }
  expect(findingsAfter('Task', undefined, { visible })).toEqual(['warning steps-not-visible'])
})

test.each([
  ['@every 1m', 1, [{ fired: 1, due: 5 }]],
  ['@every 1m', 4, []],
  ['* * * * *', 1, [{ fired: 1, due: 5 }]],
  ['*/30 * * * * *', 5, [{ fired: 5, due: 10 }]],
  ['CRON_TZ=Asia/Tokyo * 7 * * *', 1, [{ fired: 1, due: 5 }]],
  ['* 7 * * *', 1, []],
  ['no cron', 1, []],
])('a Schedule "%s" that fires %d times in 5m10s', (schedule, count, facts) => {
  const plan = readPlan('Schedule', { spec: { schedule, stressChaos: {} } }, 'shop', 'it')
  const members = Array.from({ length: count }, (_, n) =>
    stressRun(undefined, n * 60, n * 60 + 5, 'Schedule'),
  )
  const history = {
    kind: 'Schedule',
    plan,
    createdAt: AT,
    followedSince: AT,
    members,
    nodes: [],
    visible: VISIBLE,
  }
  expect(completionFindings(history, AT + 310).map((finding) => finding.facts)).toEqual(facts)
})
