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
    ...{ step: 'last', kind: templateType, start: AT + 10, end: AT + 20, branches: 'none' },
    ...node,
    conditions: new Set(node.conditions),
    statusCheck: node.check && { isContinuous: node.isContinuous, conditions: new Set(node.check) },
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
  ['synchronous and runs out of time', { conditions: DONE, check: ['Completed', 'DurationExceed'] }, ['failed status-check-failed']],
  ['synchronous and cut off by its deadline', { conditions: CUT, check: [] }, ['failed status-check-failed']],
  ['continuous and holds until its deadline', { conditions: CUT, isContinuous: true, check: [] }, []],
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
