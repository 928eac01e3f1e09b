// `run` over a bad link to the cluster.
import { expect, test } from 'bun:test'
import { sendStatus } from '../../support/api-server.ts'
import { startRelay } from '../../support/relay.ts'
import { burn, simulateCluster } from '../../support/simulated-cluster.ts'
import { waitFor } from '../../support/wait.ts'

const STAYS_READY = { name: 'ready', measure: 'unreadySeconds', max: 1 }
const RECOVERS = { name: 'recovers', measure: 'recoverySeconds', max: '1m' }

async function behindRelay() {
  const cluster = await simulateCluster()
  const relay = await startRelay(cluster.api.port)
  const env = { KUBECONFIG: cluster.api.writeKubeconfig({ cluster: { server: relay.url } }) }
  return {
    ...{ cluster, relay },
    run(duration, check, args = []) {
      const checks = cluster.api.directory.write('checks.json', JSON.stringify({ checks: [check] }))
      return cluster.run(burn({ duration }), ['--checks', checks, ...args], { env })
    },
    /** Resolves to the time at which the stressor started. */
    injected: () =>
      waitFor('the stressor', () => cluster.running()[0]?.start, { timeoutMs: 60_000 }),
    async [Symbol.asyncDispose]() {
      relay[Symbol.dispose]()
      await cluster[Symbol.asyncDispose]()
    },
  }
}

const sleepUntil = (time) => Bun.sleep(Math.max(0, time * 1000 - Date.now()))

async function outcomeOf(run) {
  const { exitCode, json } = await run.ended
  return { exitCode, verdict: json().verdict, check: json().checks[0].outcome }
}
const PASSED = { exitCode: 0, verdict: 'delivered', check: 'passed' }

test.concurrent('a healthy run passes when its connections go silent', async () => {
  await using rig = await behindRelay()
  const run = rig.run('6s', RECOVERS)
  await rig.injected()

  rig.relay.silence()

  expect(await outcomeOf(run)).toEqual(PASSED)
  expect(rig.cluster.api.list('stresschaos')).toEqual([])
})

test.concurrent('a pod that turns unready after the connections went silent fails the run', async () => {
  await using rig = await behindRelay()
  const run = rig.run('5s', STAYS_READY)
  await sleepUntil((await rig.injected()) + 5.5)

  rig.relay.silence()
  rig.cluster.setReady('web-0-0', false)
  await Bun.sleep(3000)
  rig.cluster.setReady('web-0-0', true)

  expect(await outcomeOf(run)).toEqual({ exitCode: 3, verdict: 'delivered', check: 'failed' })
})

test.concurrent('--stop-on-failure ends the stress after the connections went silent', async () => {
  await using rig = await behindRelay()
  const run = rig.run('5m', STAYS_READY, ['--stop-on-failure'])
  await sleepUntil((await rig.injected()) + 2)

  rig.relay.silence()
  rig.cluster.setReady('web-0-0', false)

  await waitFor('the stress to end', () => rig.cluster.running().length === 0)
  rig.cluster.setReady('web-0-0', true)
  expect(await outcomeOf(run)).toMatchObject({ exitCode: 3, check: 'failed' })
})

test.concurrent('a stall across the end of the injection does not hide the recovery', async () => {
  await using rig = await behindRelay()
  const run = rig.run('6s', RECOVERS, ['--baseline=5s'])
  await sleepUntil((await rig.injected()) + 5.3)

  await rig.relay.stall(2.5)

  expect(await outcomeOf(run)).toEqual(PASSED)
})

test.concurrent('a healthy run passes when one daemon answer is 7 s late', async () => {
  await using rig = await behindRelay()
  const run = rig.run('6s', RECOVERS)
  await sleepUntil((await rig.injected()) + 3)

  rig.cluster.forwards.delayNextAnswer(7)

  expect(await outcomeOf(run)).toEqual(PASSED)
  expect((await run.ended).stderr).not.toContain('Prometheus')
}, 60_000)

test.concurrent.each([
  ['a 500', (response) => sendStatus(response, 500, 'etcdserver: leader changed')],
  ['a reset', (response) => response.destroy()],
])(
  'each request before the creation, and the first scrape, is repeated after %s',
  async (_, fail) => {
    await using rig = await behindRelay()
    const { cluster, relay } = rig
    const failed = new Set()
    let creations = 0
    cluster.intercept = ({ verb, path, plural, query, body }, response) => {
      if (verb === 'post' && plural === 'stresschaos' && !query.dryRun) creations++
      const request = `${verb} ${path} ${body}`
      return creations === 0 && !failed.has(request) && failed.add(request) && fail(response)
    }
    relay.resetsToCome = 1
    cluster.api.server.once('upgrade', (_, socket) => socket.destroy())

    expect(await outcomeOf(rig.run('4s', STAYS_READY))).toEqual(PASSED)
    expect(creations).toBe(1)
    expect(new Set([...failed].map((request) => request.split(' ')[0]))).toEqual(
      new Set(['list', 'watch', 'post']),
    )
  },
)
