import { expect, test } from 'bun:test'
import { stageOf } from '../../../src/run/status.ts'

test.each([
  [[], 'waiting for Chaos Mesh'],
  [[{ start: 1 }], 'injected 1 of 1 target'],
  [[{ start: 1, end: 5 }], 'paused, or recovered and not yet ended'],
])('a run that has not ended, with the injections %j, is "%s"', (injections, text) => {
  expect(stageOf([{ targets: [{ injections }] }], 10).text).toBe(text)
})
