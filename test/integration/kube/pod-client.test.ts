import { expect, test } from 'bun:test'
import { connectToCluster } from '../../../src/kube/client.ts'
import { createPodClient } from '../../../src/kube/pod-client.ts'
import { startProxy } from '../../support/api-server/proxy.ts'
import { startApiServer } from '../../support/api-server.ts'
import { createAuthority } from '../../support/certificates.ts'
import { servePortForwards } from '../../support/port-forward.ts'
import { eventually } from '../../support/wait.ts'

const POD = { namespace: 'shop', pod: 'web', port: 9100 }
const NAME = 'web.shop.svc'

async function echo(request) {
  const { pathname, search } = new URL(request.url)
  if (pathname === '/never') return new Promise(() => {})
  if (pathname === '/large') return new Response('é'.repeat(2 ** 21))
  if (pathname === '/gzip') {
    const headers = { 'content-encoding': 'gzip' }
    return new Response(Bun.gzipSync('a'.repeat(2 ** 21)), { headers })
  }
  const parts = [request.method, search, request.headers.get('authorization'), await request.text()]
  return Response.json(parts, { status: pathname === '/denied' ? 401 : 200 })
}

async function setUp({ secure = false } = {}) {
  const api = await startApiServer()
  const authority = createAuthority(api.directory.path, 'pods')
  const { cert, key } = authority.issue('web', { hosts: [NAME] })
  const backend = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    fetch: echo,
    ...(secure && { tls: { cert, key } }),
  })
  const state = { route: backend.port }
  const forwarding = servePortForwards(api.server, () => state.route)
  const cluster = await connectToCluster(api)
  const tls = secure ? { ca: authority.cert, servername: NAME } : undefined
  const pod = createPodClient(cluster, { ...POD, tls })
  return {
    ...{ api, backend, cluster, forwarding, pod, state, tls },
    async [Symbol.asyncDispose]() {
      pod.close()
      backend.stop(true)
      await api.stop()
    },
  }
}

for (const secure of [false, true]) {
  const scheme = secure ? 'HTTPS' : 'HTTP'

  test(`${scheme}: requests share one port-forward, and each token goes to its own server`, async () => {
    await using rig = await setUp({ secure })
    const headers = { Authorization: 'Bearer for-the-pod' }
    for (let count = 0; count < 30; count++) {
      const answer = await rig.pod.request({ path: '/?a=b', method: 'POST', headers, body: 'é' })
      expect(JSON.parse(answer.body)).toEqual(['POST', '?a=b', 'Bearer for-the-pod', 'é'])
    }
    expect((await rig.pod.request({ path: '/denied' })).status).toBe(401)
    expect((await rig.pod.request({ path: '/large' })).body).toBe('é'.repeat(2 ** 21))
    expect((await rig.pod.request({ path: '/gzip' })).body).toBe('a'.repeat(2 ** 21))
    expect(rig.forwarding.forwards).toEqual([{ ...POD, token: 'test-token' }])
  })

  test(`${scheme}: a dropped port-forward is opened again, unnoticed`, async () => {
    await using rig = await setUp({ secure })
    for (const drop of [rig.forwarding.drop, rig.api.dropConnections, () => {}]) {
      expect((await rig.pod.request({ path: '/' })).status).toBe(200)
      drop()
    }
    expect(rig.forwarding.forwards).toHaveLength(3)
  })

  test(`${scheme}: deadlines, size limits and closing leave no connection behind`, async () => {
    await using rig = await setUp({ secure })
    const failure = (request) => rig.pod.request(request).catch((error) => error)
    expect(await failure({ path: '/never', timeoutMs: 200 })).toMatchObject({
      timedOut: true,
      message: expect.stringContaining('port 9100 of pod shop/web did not answer in 0.2 s'),
    })
    for (const path of ['/large', '/gzip']) {
      expect((await failure({ path, maxBytes: 2 ** 20 })).message).toEndWith(
        'the answer is over 1 MiB',
      )
    }
    await eventually(() => expect(rig.forwarding.openCount()).toBe(0))

    const waiting = Array.from({ length: 10 }, () => failure({ path: '/never' }))
    await eventually(() => expect(rig.forwarding.openCount()).toBe(8))
    rig.pod.close()
    for (const error of await Promise.all(waiting)) expect(error.message).toEndWith('is closed')
    await eventually(() => expect(rig.forwarding.openCount()).toBe(0))
  })

  test(`${scheme}: a refusal, a closed port and an absent API server are told apart`, async () => {
    await using rig = await setUp({ secure })
    const failure = () => rig.pod.request({ path: '/' }).catch((error) => error)
    const { port } = rig.backend
    rig.state.route = { status: 403, message: 'cannot get resource "pods/portforward"' }
    expect(await failure()).toMatchObject({ status: 403, detail: rig.state.route.message })
    rig.state.route = 0
    expect((await failure()).message).toContain('pod shop/web: nothing listens there')
    rig.state.route = port
    await rig.backend.stop(true)
    expect((await failure()).message).toContain('pod shop/web: nothing listens there')
    await rig.api.goDown()
    expect((await failure()).message).toContain('cannot reach the API server')
  })
}

test("the pod's certificate is verified, by its own authority and name", async () => {
  await using rig = await setUp({ secure: true })
  const failure = (tls) =>
    createPodClient(rig.cluster, { ...POD, tls: { ...rig.tls, ...tls } })
      .request({ path: '/' })
      .catch((error) => error.cause.code)
  expect(await failure({ ca: rig.api.authority.cert })).toMatch(/UNABLE_TO_/)
  expect(await failure({ servername: 'other' })).toBe('ERR_TLS_CERT_ALTNAME_INVALID')
})

test("the API server's certificate is verified", async () => {
  await using rig = await setUp()
  const other = btoa(createAuthority(rig.api.directory.path, 'other').cert)
  const kubeconfig = rig.api.writeKubeconfig({ cluster: { 'certificate-authority-data': other } })
  const pod = createPodClient(await connectToCluster({ kubeconfig }), POD)
  await expect(pod.request({ path: '/' })).rejects.toThrow('certificate-authority')
  expect(rig.forwarding.forwards).toEqual([])
})

test.each(['http', 'socks5'])('a port-forward takes the %s proxy', async (scheme) => {
  await using rig = await setUp()
  using proxy = await startProxy(scheme, rig.api.port)
  const kubeconfig = rig.api.writeKubeconfig({ cluster: { 'proxy-url': proxy.url } })
  const pod = createPodClient(await connectToCluster({ kubeconfig }), POD)
  expect((await pod.request({ path: '/' })).status).toBe(200)
  expect(proxy.asked).toHaveLength(1)
  pod.close()
})
