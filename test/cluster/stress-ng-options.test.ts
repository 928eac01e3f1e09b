/** Checks the reading of `options` against what the real stress-ng says and does. */
import { expect, test } from 'bun:test'
import { readStressNgArgs } from '../../src/chaos/stress-ng.ts'
import { tool } from '../support/tools.ts'

/** What Chaos Mesh puts in front of `--cpu`. */
const PREAMBLE = ['--cpu-load-slice', '10', '--cpu-method', 'sqrt']

async function stressNg(...args: string[]) {
  const child = Bun.spawn([await tool('stress-ng'), ...args], { stderr: 'pipe' })
  const output = (await Promise.all([child.stdout.text(), child.stderr.text()])).join('')
  return { output, exitCode: await child.exited }
}

test.each([
  '--cpu 2',
  '--cpu=2 -c3',
  '-kc 2',
  '--cpu 010',
  '--cpu 0',
  '--cpu -1',
  '--cpu 2 --timeout 600 --hdd 1',
  '-t 5m',
  '-t1H --timeout=2d',
  '--timeout 1m30s',
  '--timeout 1.5m',
  '--timeout 1w -t 1y',
  '-t 9 -t 0',
  '--vm 1 --vm-keep --cpu 1 --',
  'burn',
  '-- --cpu 1',
  '--keep-name 1',
  '--cpu 2x',
  '--cpu 9000',
  '--cpu-load 101',
  '--cpu-load 50.5',
  '--timeout 10x',
  '--timeout',
  '-t=5',
])('the workers, the timeout or the refusal of `%s`', async (options) => {
  const args = ['--cpu', '1', ...options.split(' ')]
  const { output, exitCode } = await stressNg('--dry-run', ...PREAMBLE, ...args)
  const request = readStressNgArgs(args)
  expect(request === 'refused').toBe(exitCode !== 0)
  if (request === 'refused') return

  const hogs = /dispatching hogs: (.*)/.exec(output)[1].matchAll(/(\d+) cpu/g)
  const workers = hogs.reduce((sum, [, count]) => sum + Number(count), 0)
  if (request.isMinimum) expect(request.amount).toBeLessThanOrEqual(workers)
  else expect(request.amount).toBe(workers)
  const timeout = /setting to a (\d+) second/.exec(output)
  // A timeout of 0 is none.
  expect(request.timeoutSeconds).toBe(Number(timeout?.[1]) || undefined)
})

test("no stressor's name is mistaken for an option that lowers the load", async () => {
  const names = (await stressNg('--stressors')).output.trim().split(' ')
  expect(names.length).toBeGreaterThan(200)
  const unknown = names.filter(
    (name) => readStressNgArgs(['--cpu', '1', `--${name}`, '1']).amount === undefined,
  )
  // This one takes CPUs offline.
  expect(unknown).toEqual(['cpu-online'])
})

// Each wrong reading, such as one load for all workers, is off by half or more.
test.concurrent.each([
  '--cpu 1 --cpu-load 10 --cpu-load 3',
  '--cpu 1 --cpu-load 2 --cpu 2 --cpu-load 0',
  '--cpu 1 --cpu-load 1 --cpu 1 --cpu-load 0 --cpu 1 --cpu-load 5',
  '--cpu 1 --cpu 1 --cpu-load 3',
  '--cpu 1 --cpu-load 3 --sleep 1 --sleep-max 1 --cpu-load 20',
])('the load of `%s`', async (line) => {
  const args = line.split(' ')
  const { output } = await stressNg(...PREAMBLE, ...args, '--timeout', '6', '--metrics-brief')
  const rows = output.matchAll(/\] cpu +\d+ +([\d.]+) +([\d.]+) +([\d.]+)/g)
  const cores = rows.reduce((sum, [, real, user, system]) => sum + (+user + +system) / real, 0)
  const ratio = cores / readStressNgArgs(args).amount
  expect(ratio).toBeGreaterThan(0.6)
  expect(ratio).toBeLessThan(1.4)
})
