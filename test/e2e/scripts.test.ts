import { describe, expect, test } from 'bun:test'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { runBinary, startBinary } from '../support/binary.ts'
import { run } from '../support/process.ts'
import { scratch } from '../support/scratch.ts'
import { waitFor } from '../support/wait.ts'

const CHECKOUT = join(import.meta.dir, '../..')

test.each([
  ['test --clutser', 'unknown argument --clutser'],
  ['test README.txt', 'README.txt is not a test file'],
  ['test -t', '-t needs a pattern'],
  ['test -t name', '-t needs a test file'],
  ['test test/cluster/sandbox.test.ts', 'need --cluster'],
  ['test --cores 0', '--cores needs a number'],
  ['demo --kep', 'unknown argument --kep'],
])('scripts/%s is refused before any work', async (line, message) => {
  const [script, ...args] = line.split(' ')
  const command = [join(CHECKOUT, 'scripts', script)]
  const { exitCode, stdout, stderr } = await runBinary(args, { command, cwd: CHECKOUT })
  expect({ exitCode, stdout }).toEqual({ exitCode: 2, stdout: '' })
  expect(stderr).toContain(message)
})

test('processes that want the same tool at once fetch it once, also after a failed try', async () => {
  using cache = scratch()
  const fetchWith = (ending) =>
    run(
      [
        process.execPath,
        '-e',
        `import { appendFileSync } from 'node:fs'
        import { cached } from './test/support/tools/cache.ts'
        const directory = await cached('example', async (partial) => {
          appendFileSync(process.env.STRESS_METRICS_CACHE + '/tries', 'try ')
          appendFileSync(partial + '/file', 'first half, ')
          await Bun.sleep(300)
          ${ending}
        })
        console.log(await Bun.file(directory + '/file').text())`,
      ],
      { cwd: CHECKOUT, env: { STRESS_METRICS_CACHE: cache.path } },
    )

  await expect(fetchWith('process.exit(1)')).rejects.toThrow('exit code 1')
  const finish = "appendFileSync(partial + '/file', 'second half')"
  const contents = await Promise.all([finish, finish, finish].map(fetchWith))
  expect(contents).toEqual(Array(3).fill('first half, second half\n'))
  expect(readFileSync(join(cache.path, 'tries'), 'utf8')).toBe('try try ')
})

describe('scripts/test', () => {
  function startTests(directory, bodies) {
    const files = Object.entries(bodies).map(([name, body]) =>
      directory.write(`${name}.test.ts`, `import { expect, test } from 'bun:test'\n${body}`),
    )
    return startBinary(['--cores', '8', ...files], {
      command: [join(CHECKOUT, 'scripts/test')],
      env: process.env,
    })
  }

  test("counts the tests of all files, and a crash as a failure, and keeps each file's output together", async () => {
    using directory = scratch()
    // Each file prints before and after the other has started.
    const meet = (own, other) => `test('meets', async () => {
      console.log('${own} begins')
      await Bun.write('${directory.path}/${own}', '')
      while (!(await Bun.file('${directory.path}/${other}').exists())) await Bun.sleep(10)
      console.log('${own} ends')
    })`
    const { stdout, exitCode } = await startTests(directory, {
      first: meet('first', 'second'),
      second: `${meet('second', 'first')}\ntest.each([1, 2])('fails', (n) => expect(n).toBe(0))`,
      crash: "process.kill(process.pid, 'SIGKILL')",
    }).ended
    expect(stdout).toContain('first begins\nfirst ends\n')
    expect(stdout).toContain('second begins\nsecond ends\n')
    expect([stdout.split('\n').at(-2), exitCode]).toEqual(['2 passed, 3 failed', 1])
  })

  test('Ctrl-C ends the processes that a test started', async () => {
    using directory = scratch()
    const pidFile = join(directory.path, 'pid')
    const running = startTests(directory, {
      hangs: `test('hangs', async () => {
        await Bun.write('${pidFile}', String(Bun.spawn(['sleep', '600']).pid))
        await Bun.sleep(600_000)
      })`,
    })
    const pid = await waitFor('the test to start', () => readFileSync(pidFile, 'utf8'), {
      timeoutMs: 50_000,
    })
    running.kill('SIGINT')
    expect((await running.ended).exitCode).toBe(130)
    expect(existsSync(`/proc/${pid}`)).toBe(false)
  })
})
