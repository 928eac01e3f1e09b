import { afterEach, expect, setSystemTime, spyOn, test } from 'bun:test'
import { rmSync, symlinkSync } from 'node:fs'
import { StressorWatcher } from '../../../src/daemon/stressors/watcher.ts'
import { ProcFs } from '../../../src/proc/proc-fs.ts'
import { fixtureProc } from '../../support/fixture-proc.ts'
import { scratch } from '../../support/scratch.ts'

afterEach(() => setSystemTime())

function watchedNode(maxStressors?: number) {
  const root = scratch()
  root.write('proc/stat', '')
  const proc = fixtureProc(root, 2)
  const cgroup = `kubepods/pod1/${'a'.repeat(64)}`
  const container = { cgroup, init: proc.startContainer(cgroup) }
  const containers = { find() {}, refresh() {} }
  const watcher = new StressorWatcher(
    new ProcFs(`${root.path}/proc`, 1000),
    containers,
    maxStressors,
  )
  function lookAfter(seconds) {
    setSystemTime(Date.now() + 1000 * seconds)
    watcher.look({ thorough: false })
    return [...watcher.stressors].map(({ pid }) => pid)
  }
  const inject = () => proc.inject(container)
  return { root, proc, container, watcher, lookAfter, inject, [Symbol.dispose]: root.remove }
}

test('an ended stressor stays for ten minutes, and a running one for good', () => {
  using node = watchedNode()
  const [short, long] = [node.inject(), node.inject()]
  node.lookAfter(0)
  const start = node.watcher.completeSince
  short.end()
  for (let seconds = 4; seconds < 600; seconds += 4) expect(node.lookAfter(4)).toHaveLength(2)
  expect(node.lookAfter(4.5)).toEqual([long.wrapper.pid])
  expect(node.watcher.completeSince).toBe(start)
})

test('the watch starts anew after a pause, and after a look that failed', () => {
  using node = watchedNode()
  node.lookAfter(0)
  node.lookAfter(6)
  expect(node.watcher.completeSince).toBe(Date.now() / 1000)

  rmSync(`${node.root.path}/proc/uptime`)
  node.watcher.look({ thorough: true })
  expect(node.watcher.failure).toContain('is not a /proc')
  symlinkSync('/proc/uptime', `${node.root.path}/proc/uptime`)
  node.lookAfter(1)
  expect(node.watcher).toMatchObject({ failure: undefined, completeSince: Date.now() / 1000 })
})

test("a start time is right where lxcfs gives a container's age as the uptime", () => {
  using node = watchedNode()
  rmSync(`${node.root.path}/proc/uptime`)
  node.root.write('proc/uptime', '7.25 1.00\n')
  const before = Date.now() / 1000
  node.inject()
  const after = Date.now() / 1000
  node.watcher.look({ thorough: true })
  const [{ stats }] = node.watcher.stressors
  expect(stats.startTime).toBeWithin(before - 0.2, after + 0.2)
})

test('at the limit the longest ended gives way, and the watch admits to what is missing', () => {
  using node = watchedNode(2)
  const [first, second] = [node.inject(), node.inject()]
  node.lookAfter(0)
  const third = node.inject()
  node.lookAfter(1)
  expect(node.lookAfter(1)).toEqual([first.wrapper.pid, second.wrapper.pid])
  expect(node.watcher.completeSince).toBe(Date.now() / 1000)

  second.end()
  node.lookAfter(1)
  expect(node.lookAfter(1)).toEqual([first.wrapper.pid, third.wrapper.pid])
  const { completeSince } = node.watcher
  node.lookAfter(1)
  expect(node.watcher.completeSince).toBe(completeSince)
})

test("chaos-daemon's new child is found by the next look, even under a pid that was just in use", () => {
  using node = watchedNode()
  const others = Array.from({ length: 60 }, () => node.proc.spawn({ name: 'old', startTicks: 5 }))
  node.proc.launcher()
  node.lookAfter(0)
  expect(node.lookAfter(1)).toEqual([])
  const { pid } = others[40]
  node.proc.inject({ cgroup: `pod1/${'b'.repeat(64)}`, init: others[0] }, { pid })
  expect(node.lookAfter(1)).toEqual([pid])
})

test('a wrapper that is slow to start, and a late worker, are each found by the next look', () => {
  using node = watchedNode()
  const { cgroup } = node.container
  const wrapper = node.proc.launcher().fork({ name: 'pause', cgroup, age: 3 })
  for (let look = 0; look < 12; look++) expect(node.lookAfter(1)).toEqual([])
  wrapper.change({ name: 'nsexec', args: ['nsexec', '--', 'memStress'] })
  expect(node.lookAfter(1)).toEqual([wrapper.pid])

  const [{ stats }] = node.watcher.stressors
  for (let look = 0; look < 8; look++) node.lookAfter(1)
  wrapper.fork({ name: 'memStress' })
  wrapper.change({ faults: 200 })
  node.lookAfter(1)
  expect(stats.processes).toBe(2)
})

test('with nothing going on, /proc is listed three times a minute', () => {
  using node = watchedNode()
  node.proc.launcher()
  node.lookAfter(0)
  using listings = spyOn(ProcFs.prototype, 'pids')
  for (let look = 0; look < 60; look++) node.lookAfter(1)
  expect(listings).toHaveBeenCalledTimes(3)
})

test('a new chaos-daemon and its stressor are found within two looks', () => {
  using node = watchedNode()
  // Not every filesystem counts a directory's subdirectories in its links, as /proc does.
  using population = spyOn(ProcFs.prototype, 'population').mockReturnValue(100)
  node.lookAfter(0)
  const { wrapper } = node.inject()
  population.mockReturnValue(104)
  node.lookAfter(1)
  expect(node.lookAfter(1)).toEqual([wrapper.pid])
})
