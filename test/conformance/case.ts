// Collects the cases of test/conformance/cases, and makes tests of them.
import { test } from 'bun:test'
import { join } from 'node:path'
import pLimit from 'p-limit'
import { createScenario, type Scenario } from './scenario.ts'
import type { Testbed } from './testbed.ts'

/** With more, Chaos Mesh's webhooks time out on a node with two cores. */
const CONCURRENT_CASES = 8
/** It includes the wait for a turn. */
const TIMEOUT_MS = 600_000

type Body = (scenario: Scenario) => Promise<void>
const cases: { title: string; body: Body; isAlone: boolean }[] = []

/** A case that runs beside others. It must stress memory only, as it may get little CPU. */
export function conformance(title: string, body: Body): void {
  cases.push({ title, body, isAlone: false })
}

/** A case that has the node to itself: stress-ng gives less than its load when it waits for a core. */
conformance.alone = (title: string, body: Body): void => {
  cases.push({ title, body, isAlone: true })
}

/** `testbed` is called when a case starts. */
export async function registerCases(testbed: () => Testbed): Promise<void> {
  const directory = join(import.meta.dir, 'cases')
  for (const file of [...new Bun.Glob('*.ts').scanSync(directory)].sort()) {
    await import(join(directory, file))
  }

  const inTurn = pLimit(CONCURRENT_CASES)
  const ordered = cases.toSorted((a, b) => Number(b.isAlone) - Number(a.isAlone))
  for (const [index, { title, body, isAlone }] of ordered.entries()) {
    async function runCase() {
      await using scenario = createScenario(testbed(), `case-${String(index).padStart(2, '0')}`)
      await body(scenario)
    }
    const define = isAlone ? test : test.concurrent
    define(title, () => inTurn(runCase), TIMEOUT_MS)
  }
}
