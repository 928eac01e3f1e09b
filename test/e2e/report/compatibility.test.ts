// The JSON files in the fixture are what commit 8fa63ec printed for the history and checks beside them.
import { afterAll, beforeAll, expect, test } from 'bun:test'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { runBinary } from '../../support/binary.ts'
import { startPrometheus } from '../../support/prometheus.ts'

const fixture = (name) => join(import.meta.dir, '../../fixtures/released-report', name)
let prometheus: { url: string; stop(): Promise<void> }

beforeAll(async () => {
  const history = Buffer.from(Bun.gunzipSync(readFileSync(fixture('history.txt.gz')))).toString()
  prometheus = await startPrometheus({ history })
})
afterAll(() => prometheus.stop())

/** The wording may change. */
function anyWording(key, value) {
  if (key === 'reason' && value.endsWith('.')) return expect.stringMatching(/\w/)
  return key === 'notes' ? value.map(() => expect.stringMatching(/\w/)) : value
}

test.each([
  ['StressChaos', 'burn'],
  ['Workflow', 'drill'],
])("a %s's report keeps every released field and its value", async (_, name) => {
  const { stdout, exitCode } = await runBinary([
    ...['report', `chaos/${name}`, '--prometheus-url', prometheus.url, '--until', '1700001600'],
    ...['--checks', fixture('checks.yaml'), '-o', 'json'],
  ])
  const released = JSON.parse(readFileSync(fixture(`${name}.json`), 'utf8'), anyWording)
  expect(JSON.parse(stdout)).toMatchObject(released)
  expect(exitCode).toBe(3)
})
