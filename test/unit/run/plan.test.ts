import { expect, test } from 'bun:test'
import { blockingSteps, readPlan, requiredRuns } from '../../../src/run/plan.ts'

const stress = (name, deadline) => ({
  name,
  deadline,
  templateType: 'StressChaos',
  stressChaos: {},
})
const entry = (templateType, children, deadline) => ({
  name: 'entry',
  templateType,
  children,
  deadline,
})
const plan = (...templates) =>
  readPlan('Workflow', { spec: { entry: 'entry', templates } }, 'shop', 'Workflow shop/drill')
const [a, b, endless] = [stress('a', '10s'), stress('b', '1m'), stress('endless')]
const task = { name: 'task', templateType: 'Task', conditionalBranches: [{ target: 'b' }] }

test.each([
  ['Serial adds', [entry('Serial', ['a', 'b', 'a']), a, b], 80],
  ['Parallel takes the longest', [entry('Parallel', ['a', 'b']), a, b], 60],
  [
    "a parent's deadline ends its children",
    [entry('Serial', ['a', 'endless'], '30s'), a, endless],
    30,
  ],
  ['a step with no deadline never ends', [entry('Serial', ['a', 'endless']), a, endless], Infinity],
  ['a Task ends when it sees fit', [entry('Serial', ['a', 'task']), a, b, task], undefined],
  [
    'a continuous check ends with its duration',
    [
      entry('Parallel', ['a', 'check']),
      a,
      {
        name: 'check',
        templateType: 'StatusCheck',
        statusCheck: { mode: 'Continuous', duration: '30s' },
      },
    ],
    30,
  ],
  ['a loop never ends', [entry('Serial', ['a', 'entry']), a], Infinity],
])('how long a Workflow takes: %s', (_, templates, seconds) => {
  expect(plan(...templates).seconds).toBe(seconds)
})

test('a branch is required only once it is taken, and an unused template never', () => {
  const schedule = { type: 'StressChaos', stressChaos: {} }
  const often = { name: 'often', templateType: 'Schedule', deadline: '1m', schedule }
  const read = plan(entry('Serial', ['a', 'task', 'a', 'often']), a, b, task, often, endless)
  expect(read.stresses.map(({ step }) => step)).toEqual(['a', 'b', 'often'])
  expect(read.kinds).toEqual(new Set(['StressChaos', 'Schedule']))
  const always = { entry: 1, a: 2, task: 1, often: 1 }
  expect(Object.fromEntries(requiredRuns(read))).toEqual(always)
  expect(Object.fromEntries(requiredRuns(read, ['b']))).toEqual({ ...always, b: 1 })
})

const group = (name, children, deadline) => ({ ...entry('Serial', children, deadline), name })

test('a group that runs twice requires each of its steps twice', () => {
  const read = plan(entry('Parallel', ['a', 'pair', 'pair']), group('pair', ['a', 'b']), a, b)
  expect(Object.fromEntries(requiredRuns(read))).toMatchObject({ a: 3, b: 2 })
})

test('only a tight deadline above a step may cut it short', () => {
  const below = [group('loose', ['a'], '5m'), group('tight', ['b'], '30s'), a, b]
  const cutAfter = (deadline) => {
    const { templates } = plan(entry('Serial', ['loose', 'tight'], deadline), ...below)
    return [templates.get('a').cutAfter, templates.get('b').cutAfter]
  }
  expect(cutAfter('1h')).toEqual([undefined, 30])
  expect(cutAfter('20s')).toEqual([20, 20])
})

test.each([
  ['Serial', ['kill', 'a'], [{ step: 'kill', blocked: 'a' }]],
  ['Serial', ['a', 'kill'], []],
  ['Parallel', ['kill', 'a'], []],
])('a pod-kill with no deadline in %s %j blocks %j', (type, children, blocking) => {
  const kill = { name: 'kill', templateType: 'PodChaos', podChaos: { action: 'pod-kill' } }
  expect(blockingSteps(plan(entry(type, children, '1m'), kill, a))).toEqual(blocking)
})

test('templates that are nested 20,000 deep are refused', () => {
  const nested = Array.from({ length: 20_000 }, (_, n) => group(`g${n}`, [`g${n + 1}`]))
  expect(() => plan(entry('Serial', ['g0']), ...nested)).toThrow(
    'nests its templates over 200 deep',
  )
})

test('an empty duration is no duration', () => {
  expect(readPlan('StressChaos', { spec: { duration: '' } }, 'shop', 'it').seconds).toBe(Infinity)
})
