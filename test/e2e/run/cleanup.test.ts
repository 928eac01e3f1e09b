import { expect, test } from 'bun:test'
import { existsSync, readFileSync } from 'node:fs'
import { sendStatus } from '../../support/api-server.ts'
import { BINARY } from '../../support/binary.ts'
import { blockingCodes, findingsWith } from '../../support/checks.ts'
import { burn, serialWorkflow, simulateCluster } from '../../support/simulated-cluster.ts'
import { waitFor } from '../../support/wait.ts'

const LONG = burn({ duration: '1h' })
const UNFINISHED = { name: 'the experiment ran to its end', outcome: 'failed' }
const KUBECTL_DELETE = 'kubectl --context test -n default delete --wait=false'
const DELETE_POD = `${KUBECTL_DELETE} pod web-0-0`
const isCreation = ({ verb, plural, query }) =>
  verb === 'post' && plural === 'stresschaos' && !query.dryRun

function expectNothingLeft(cluster) {
  expect([
    cluster.running(),
    cluster.api.list('stresschaos'),
    cluster.api.list('workflows'),
  ]).toEqual([[], [], []])
}

/** A zombie has ended too. */
const isAlive = (pid) =>
  existsSync(`/proc/${pid}`) && !readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') Z ')

test.concurrent.each(['SIGINT', 'SIGTERM', 'SIGHUP'])(
  '%s ends the stress and the whole command, and is no pass though all was well',
  async (signal) => {
    await using cluster = await simulateCluster()
    const script = 'trap "exit 0" TERM; sleep 100 & child=$!; sleep 4; echo "child $child."; wait'
    const run = cluster.run(LONG, ['--', 'sh', '-c', script])
    await run.says('child ')
    run.kill(signal)
    const { exitCode, json, stderr } = await run.ended
    expect(json().verdict).toBe('delivered')
    expect(json().checks).toMatchObject([{ name: 'command sh', outcome: 'failed' }, UNFINISHED])
    expect(json().findings).toMatchObject([
      { code: 'interrupted', facts: { signal } },
      { code: 'command-stopped' },
      { code: 'deleted-early', status: 'warning' },
    ])
    expect(exitCode).toBe(1)
    expect(isAlive(/child (\d+)/.exec(stderr)[1])).toBe(false)
    expectNothingLeft(cluster)
  },
)

test.concurrent.each([
  { by: 'its command', manifest: burn(), args: ['--', 'sleep', '4'], exitCode: 0 },
  {
    by: 'its command, before a step',
    manifest: serialWorkflow([
      ['a', 50, '1h'],
      ['b', 50],
    ]),
    args: ['--', 'sleep', '4'],
    exitCode: 3,
  },
  { by: '--timeout', manifest: burn(), args: ['--timeout', '4s'], exitCode: 0 },
  {
    by: '--timeout, before its command',
    manifest: burn(),
    args: ['--timeout=4s', '--', 'sleep', '99'],
    exitCode: 3,
  },
  {
    by: '--timeout, before its duration',
    manifest: LONG,
    args: ['--timeout=4s', '--keep'],
    exitCode: 1,
  },
  {
    by: 'a failing command',
    manifest: LONG,
    args: ['--stop-on-failure', '--', 'false'],
    exitCode: 3,
  },
  {
    by: '--timeout, in its first step',
    manifest: serialWorkflow([['a', 50, '1h']]),
    args: ['--timeout=4s'],
    exitCode: 1,
  },
])(
  'an experiment that is ended by $by exits with $exitCode',
  async ({ manifest, args, exitCode }) => {
    await using cluster = await simulateCluster()
    const ended = await cluster.run(manifest, args).ended
    expect(ended.exitCode, ended.stdout + ended.stderr).toBe(exitCode)
    expect(ended.json().checks.every(({ outcome }) => outcome === 'passed')).toBe(exitCode === 0)
    expect(cluster.mesh.experiments).toHaveLength(1)
    expectNothingLeft(cluster)
  },
)

test.concurrent('a command that outlasts the experiment is waited for, and stays out of stdout', async () => {
  await using cluster = await simulateCluster()
  const { exitCode, json, stderr } = await cluster.run(burn({ duration: '4s' }), [
    '--',
    'sh',
    '-c',
    'sleep 8; echo late; exit 7',
  ]).ended
  expect(stderr).toContain('late\n')
  expect(json().findings).toMatchObject([{ code: 'command-failed', facts: { exitCode: 7 } }])
  expect([json().verdict, exitCode]).toEqual(['delivered', 3])
})

test.concurrent('if Chaos Mesh does nothing, the command never starts and the run ends', async () => {
  await using cluster = await simulateCluster({ ignores: () => true })
  const { exitCode, json, stderr } = await cluster.run(burn(), ['--start-timeout=2s', '--', 'true'])
    .ended
  expect(stderr).toContain('Chaos Mesh had not started it')
  expect(json().checks).toMatchObject([{ outcome: 'no-data' }, UNFINISHED])
  expect(json().findings[0].code).toBe('not-started')
  expect(exitCode).toBe(1)
  expectNothingLeft(cluster)
})

test.concurrent('an experiment that somebody pauses under the command is no pass', async () => {
  await using cluster = await simulateCluster()
  const paused = `${cluster.api.directory.path}/paused`
  const script = `sleep 4; echo halfway; until [ -e ${paused} ]; do sleep 1; done; sleep 1`
  const run = cluster.run(burn(), ['--', 'sh', '-c', script])
  await run.says('halfway')
  await (await cluster.mesh.experiment('burn')).pause()
  await Bun.write(paused, '')
  const { exitCode, json } = await run.ended
  expect(json().checks).toMatchObject([{ outcome: 'passed' }, UNFINISHED])
  expect([json().verdict, exitCode]).toEqual(['delivered', 3])
})

test.concurrent('a creation whose answer was lost is found, followed and deleted', async () => {
  await using cluster = await simulateCluster()
  cluster.intercept = async (request, response) => {
    if (!isCreation(request)) return false
    await cluster.objects.create(JSON.parse(request.body))
    return response.destroy()
  }
  const manifest = { ...burn({ duration: '5s' }), metadata: { generateName: 'burn-' } }
  expect((await cluster.run(manifest).ended).exitCode).toBe(0)
  expect(cluster.mesh.experiments).toHaveLength(1)
  expectNothingLeft(cluster)
})

test.concurrent("after a lost answer, another's object of that name is not taken for ours", async () => {
  await using cluster = await simulateCluster()
  cluster.intercept = async (request, response) =>
    isCreation(request) && (await cluster.objects.create(LONG)) && response.destroy()
  const { exitCode, stderr } = await cluster.run(LONG).ended
  expect(stderr).toMatch(
    /\n {2}kubectl --context test -n default delete --wait=false stresschaos.chaos-mesh.org -l stress-metrics\/run=\S{36}\n/,
  )
  expect([exitCode, cluster.running().length]).toEqual([1, 1])
})

test.concurrent('Ctrl-C while the creation is under way deletes what then appears', async () => {
  await using cluster = await simulateCluster()
  const run = cluster.run(LONG)
  cluster.intercept = async (request) => {
    if (!isCreation(request)) return
    run.kill('SIGINT')
    await Bun.sleep(1000)
  }
  const { exitCode, stderr } = await run.ended
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining('created StressChaos')])
  expectNothingLeft(cluster)
})

test.concurrent('if ours was deleted and its name taken, the new object stays, and it is no pass', async () => {
  await using cluster = await simulateCluster()
  const run = cluster.run(LONG)
  await run.says('injected 1 of 1')
  await Bun.sleep(3000)
  await cluster.objects.delete(cluster.api.list('stresschaos')[0])
  await waitFor('it to go', () => cluster.api.list('stresschaos').length === 0)
  const { metadata } = await cluster.objects.create(LONG)
  const { exitCode, json } = await run.ended
  expect([json().verdict, exitCode]).toEqual(['delivered', 3])
  expect(json().checks).toMatchObject([UNFINISHED])
  expect(cluster.api.list('stresschaos')).toMatchObject([{ metadata: { uid: metadata.uid } }])
  expect(cluster.running()).toHaveLength(1)
})

test.concurrent('a deletion is tried again, and a second Ctrl-C gives up and prints the command', async () => {
  await using cluster = await simulateCluster()
  cluster.intercept = ({ verb }, response) =>
    verb === 'delete' && sendStatus(response, 403, 'not now')
  const run = cluster.run(LONG, ['--recovery-timeout=1h'])
  await run.says('injected 1 of 1')
  run.kill('SIGINT')
  await waitFor(
    'three tries',
    () => cluster.api.requests.filter(({ verb }) => verb === 'delete')[2],
  )
  run.kill('SIGINT')
  const { exitCode, json, stderr } = await run.ended
  const id = cluster.api.list('stresschaos')[0].metadata.labels['stress-metrics/run']
  expect(stderr).toEndWith(
    `\n  ${KUBECTL_DELETE} stresschaos.chaos-mesh.org -l stress-metrics/run=${id}\n`,
  )
  expect([exitCode, json().checks]).toMatchObject([1, [UNFINISHED]])
})

test.concurrent('if Chaos Mesh never recovers, it says so and names the pods', async () => {
  let isDown = false
  const chaos = { faults: () => ({ recoversLateSeconds: 3600 }), ignores: () => isDown }
  await using cluster = await simulateCluster(chaos)
  const run = cluster.run(burn({ duration: '4s' }), ['--recovery-timeout=2s'])
  await run.says('injected 1 of 1')
  isDown = true
  const { exitCode, json, stderr } = await run.ended
  expect(blockingCodes(json())).toEqual(['deadline-missed', 'not-recovered'])
  expect(stderr).toEndWith(`\n  ${DELETE_POD}\n`)
  expect(exitCode).toBe(1)
})

test.concurrent('a stressor that outlives its recovery is named, with the command that ends it, and no output passes', async () => {
  await using cluster = await simulateCluster({ faults: () => ({ wrapperKilledAfterSeconds: 1 }) })
  const junit = `${cluster.api.directory.path}/junit.xml`
  const args = ['--accept=left-running', '--output', junit]
  const { exitCode, json, stderr } = await cluster.run(burn({ duration: '4s' }), args).ended
  expect([json().verdict, json().outcome, exitCode]).toEqual(['left-running', 'error', 1])
  expect(json().findings[0]).toMatchObject({
    code: 'stressor-left',
    facts: { commands: [DELETE_POD] },
  })
  expect(stderr).toEndWith(`\n  ${DELETE_POD}\n`)
  expect(await Bun.file(junit).text()).toMatch(/<testsuites [^>]*errors="1"/)
})

test.concurrent('with stdout and stderr closed, it still cleans up and writes --output', async () => {
  await using cluster = await simulateCluster()
  const file = `${cluster.api.directory.path}/report.json`
  const command = ['bash', '-c', '"$@" 2>&1 | true; exit $PIPESTATUS', 'bash', BINARY]
  const { exitCode } = await cluster.run(burn(), ['--timeout=4s', '--output', file], { command })
    .ended
  expect([exitCode, (await Bun.file(file).json()).verdict]).toEqual([0, 'delivered'])
  expectNothingLeft(cluster)
})

test.concurrent('a pause in the middle is no pass, though it was resumed', async () => {
  await using cluster = await simulateCluster()
  const run = cluster.run(burn({ duration: '12s' }))
  await run.says('injected 1 of 1')
  const experiment = await cluster.mesh.experiment('burn')
  await Bun.sleep(2000)
  await experiment.pause()
  await Bun.sleep(2000)
  await experiment.resume()
  const { exitCode, json } = await run.ended
  expect([json().checks, exitCode]).toMatchObject([[UNFINISHED], 3])
})

test.concurrent('a step that somebody deletes is no pass, though the Workflow is accomplished', async () => {
  await using cluster = await simulateCluster()
  const run = cluster.run(serialWorkflow([['long', 50, '16s']]))
  await run.says('injected 1 of 1')
  await Bun.sleep(2000)
  await cluster.objects.delete(cluster.api.list('stresschaos')[0])
  const { exitCode, json } = await run.ended
  expect(json().findings).toMatchObject([{ code: 'step-ended-early', about: { step: 'long' } }])
  expect([json().checks, exitCode]).toMatchObject([[UNFINISHED], 3])
})

test.concurrent('a step that is never injected does not keep the command waiting for ever', async () => {
  await using cluster = await simulateCluster({ filtersNamespaces: true })
  const args = ['--start-timeout=3s', '--', 'true']
  const { exitCode, json } = await cluster.run(serialWorkflow([['a', 50]]), args).ended
  expect([json().findings[0].code, exitCode]).toEqual(['not-started', 1])
  expectNothingLeft(cluster)
})

test.concurrent("a step that is not recovered is noticed at its own deadline, not the Workflow's", async () => {
  let isDown = false
  await using cluster = await simulateCluster({ ignores: () => isDown })
  const run = cluster.run(
    serialWorkflow([
      ['a', 50, '5s'],
      ['b', 50, '1h'],
    ]),
    ['--recovery-timeout=2s'],
  )
  await run.says('injected 1 of 1')
  isDown = true
  const { exitCode, stderr } = await run.ended
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining(DELETE_POD)])
})

test.concurrent('a stressor that was not seen to end is named, and is no pass', async () => {
  await using cluster = await simulateCluster({ faults: () => ({ wrapperKilledAfterSeconds: 1 }) })
  const run = cluster.run(burn(), ['--timeout=12s', '--recovery-timeout=5s'])
  await run.says('injected 1 of 1')
  await Bun.sleep(4000)
  cluster.nodes[0].isDown = true
  await run.says('no samples come')
  run.kill('SIGINT')
  const { exitCode, json } = await run.ended
  expect([exitCode, cluster.running().length]).toEqual([1, 1])
  expect(findingsWith(json(), 'stressor-left')).toMatchObject([
    { facts: { isConfirmed: false, commands: [DELETE_POD] } },
  ])
})

test.concurrent('a stressor that was not seen to end is still named after the wait for its daemon', async () => {
  await using cluster = await simulateCluster({ faults: () => ({ wrapperKilledAfterSeconds: 1 }) })
  const run = cluster.run(burn({ duration: '6s' }))
  await run.says('injected 1 of 1')
  await Bun.sleep(3000)
  cluster.nodes[0].isDown = true
  const { exitCode, stderr } = await run.ended
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining('may still run in')])
}, 120_000)

test.concurrent('the stressor of an injection that half failed is named', async () => {
  await using cluster = await simulateCluster()
  const [node] = cluster.nodes
  const { inject } = node
  node.inject = (target, { cpu }) => {
    if (cluster.running().length === 0) inject(target, { cpu })
    throw new Error('the memory stressor failed')
  }
  const stressors = { cpu: { workers: 1, load: 50 }, memory: { workers: 1, size: '64MB' } }
  const { exitCode, json, stderr } = await cluster.run(burn({ duration: '4s', stressors })).ended
  expect([json().verdict, exitCode]).toEqual(['not-injected', 1])
  expect(stderr).toEndWith(`\n  ${DELETE_POD}\n`)
})

test.concurrent('a daemon that is back within the recovery window shows the stressor gone', async () => {
  await using cluster = await simulateCluster()
  const run = cluster.run(burn(), ['--timeout=10s', '--recovery-timeout=2s'])
  await run.says('injected 1 of 1')
  await Bun.sleep(6000)
  cluster.nodes[0].isDown = true
  await waitFor('the stress to end', () => cluster.running().length === 0)
  await Bun.sleep(4000)
  cluster.nodes[0].isDown = false
  const { exitCode, stderr } = await run.ended
  expect(exitCode, stderr).toBe(0)
})

test.concurrent('a stressor that leaks when Ctrl-C comes during the injection is named', async () => {
  await using cluster = await simulateCluster({
    faults: () => ({ injectsLateSeconds: 5, lostWrites: 1 }),
  })
  const run = cluster.run(LONG)
  await run.says('waiting for Chaos Mesh')
  run.kill('SIGINT')
  const { exitCode, json } = await run.ended
  expect([exitCode, cluster.running().length]).toEqual([1, 1])
  expect(findingsWith(json(), 'stressor-left')).toMatchObject([
    { facts: { isConfirmed: true, commands: [DELETE_POD] } },
  ])
})

test.concurrent('an empty duration is no duration, so --timeout ends the stress', async () => {
  await using cluster = await simulateCluster()
  const { exitCode, json } = await cluster.run(burn({ duration: '' }), ['--timeout=5s']).ended
  expect([json().verdict, exitCode]).toEqual(['delivered', 0])
  expectNothingLeft(cluster)
})

/** How long the first stressor ran, by the stand-in's own account. */
async function stressSeconds(cluster) {
  const [stressor] = await waitFor(
    'the stressor',
    () => cluster.running()[0] && cluster.running(),
    { timeoutMs: 60_000 },
  )
  await waitFor('its end', () => stressor.end, { timeoutMs: 40_000 })
  return stressor.end - stressor.start
}

test.concurrent('when a Pending pod makes Chaos Mesh miss the deadline, run ends the stress and names the pod', async () => {
  await using cluster = await simulateCluster()
  cluster.addPod(cluster.nodes[0], 'unscheduled', { pending: true })
  const run = cluster.run(burn({ duration: '5s' }))
  expect(await stressSeconds(cluster)).toBeWithin(8, 16)
  const { exitCode, json, stderr } = await run.ended
  expect(stderr).toMatch(/matches default\/unscheduled, which is not running.*created/s)
  expect(findingsWith(json(), 'deadline-missed')).toMatchObject([
    { facts: { uninjected: ['default/unscheduled/app'] } },
  ])
  expect(exitCode).toBe(3)
  expectNothingLeft(cluster)
})

test.concurrent('a recovery that Chaos Mesh does not try again is forced by the deletion', async () => {
  await using cluster = await simulateCluster({
    faults: () => ({ recoveryFailsOnce: 'stressor-alive' }),
  })
  const run = cluster.run(burn({ duration: '5s' }), ['--keep'])
  expect(await stressSeconds(cluster)).toBeWithin(8, 16)
  const { exitCode, json } = await run.ended
  expect(findingsWith(json(), 'deadline-missed')).toMatchObject([
    { facts: { unrecovered: ['default/web-0-0/app'] } },
  ])
  expect(exitCode).toBe(3)
  expectNothingLeft(cluster)
})

test.concurrent('after Ctrl-S in the terminal, --timeout still ends the stress and the files are written', async () => {
  await using cluster = await simulateCluster()
  const { directory, kubeconfig } = cluster.api
  const report = `${directory.path}/report.json`
  const manifest = directory.write('burn.json', JSON.stringify(burn()))
  const child = Bun.spawn(
    [BINARY, 'run', manifest, '--baseline=2s', '--timeout=5s', '--output', report],
    {
      env: { KUBECONFIG: kubeconfig, PATH: '/usr/bin:/bin' },
      terminal: { cols: 80, rows: 24, data() {} },
    },
  )
  try {
    await waitFor('the stressor', () => cluster.running()[0], { timeoutMs: 60_000 })
    child.terminal.write('\x13')
    expect(await stressSeconds(cluster)).toBeWithin(3, 10)
    await waitFor(
      'the report',
      async () =>
        (
          await Bun.file(report)
            .json()
            .catch(() => ({}))
        ).outcome === 'passed',
      { timeoutMs: 30_000 },
    )
    expect(child.exitCode).toBeNull()
    child.terminal.write('\x11')
    expect(await child.exited).toBe(0)
  } finally {
    child.kill('SIGKILL')
    child.terminal.close()
  }
})

test.concurrent.each([
  ['timeout', 'timeout 300 sleep 300 & echo "child $!."; wait'],
  ['setsid', '(setsid sleep 300 & echo "child $!."); sleep 300'],
  ['setsid with an empty environment', 'env -i setsid sleep 300 & echo "child $!."; wait'],
])('Ctrl-C ends a load generator that the command started under %s', async (_, script) => {
  await using cluster = await simulateCluster()
  const log = `${cluster.api.directory.path}/command.log`
  const run = cluster.run(LONG, ['--', 'sh', '-c', `{ ${script}; } >${log} 2>&1`])
  const read = () => existsSync(log) && /child (\d+)\./.exec(readFileSync(log, 'utf8'))?.[1]
  const pid = await waitFor('the generator', read, { timeoutMs: 60_000 })
  await Bun.sleep(500)
  run.kill('SIGINT')
  const { exitCode } = await run.ended
  const hasSurvived = isAlive(pid)
  if (hasSurvived) process.kill(Number(pid))
  expect([hasSurvived, exitCode]).toEqual([false, 1])
})

test.concurrent('a stressor that a lost status write left on a pod that was not drawn again is named', async () => {
  await using cluster = await simulateCluster({
    podsEach: 2,
    faults: () => ({ injectsLateSeconds: 1 }),
  })
  const run = cluster.run(burn({ mode: 'one', duration: '8s' }))
  await run.says('created')
  // The stand-in keeps its first draw, so the test plays the attempt whose write was lost.
  const leaks = ['web-0-0', 'web-0-1'].map((pod) => ({
    pod,
    stressor: cluster.nodes[0].inject({ pod, container: 'app' }, { cpu: { workers: 1, load: 50 } }),
  }))
  const [{ id }] = await waitFor(
    'the draw',
    () => cluster.api.list('stresschaos')[0].status.experiment.containerRecords,
  )
  await leaks.find(({ pod }) => id.includes(pod)).stressor.stop()
  const { exitCode, json } = await run.ended
  const other = leaks.find(({ pod }) => !id.includes(pod)).pod
  expect(findingsWith(json(), 'stressor-left')).toMatchObject([
    { facts: { containers: [`default/${other}/app`] } },
  ])
  expect(exitCode).toBe(1)
})

test.concurrent('stress that gets a quarter of the --timeout that ends it is partial', async () => {
  await using cluster = await simulateCluster({ faults: () => ({ daemonDownSeconds: 12 }) })
  const { exitCode, json } = await cluster.run(burn(), ['--timeout=16s']).ended
  expect([json().verdict, exitCode]).toEqual(['partial', 3])
})
