import { expect, test } from 'bun:test'
import { chmodSync, readFileSync } from 'node:fs'
import { connectToCluster, createKubeClient } from '../../../src/kube/client.ts'
import { createExecPlugin } from '../../../src/kube/exec-plugin.ts'
import { loadClusterAccess } from '../../../src/kube/kubeconfig.ts'
import { startProxy } from '../../support/api-server/proxy.ts'
import { startApiServer } from '../../support/api-server.ts'
import { createAuthority } from '../../support/certificates.ts'
import { scratch } from '../../support/scratch.ts'

const PODS = { path: '/api/v1/pods' }
const LIST = { items: [] }

const connect = (api, config) => connectToCluster({ kubeconfig: api.writeKubeconfig(config) })
const listPods = async (api, config) => (await connect(api, config)).request(PODS)

/** A credential plugin that prints `status`, and logs what it was told in `runs`. */
function plugin(directory, status) {
  const print = (next) => directory.write('credential', JSON.stringify({ status: next }))
  const runs = directory.write('runs', '')
  const command = directory.write(
    'plugin',
    '#!/bin/sh\necho "$KUBERNETES_EXEC_INFO" >>"$RUNS"\ncat "$1"\n',
  )
  chmodSync(command, 0o755)
  const exec = {
    apiVersion: 'client.authentication.k8s.io/v1',
    command,
    args: [print(status)],
    env: [{ name: 'RUNS', value: runs }],
    provideClusterInfo: true,
  }
  return {
    user: { exec },
    print,
    runs: () => readFileSync(runs, 'utf8').split('\n').filter(Boolean),
  }
}

test("in a pod, the service account's CA, token and namespace are used", async () => {
  await using api = await startApiServer()
  const files = { token: 'test-token', 'ca.crt': api.authority.cert, namespace: 'monitoring' }
  for (const [name, text] of Object.entries(files)) {
    api.directory.write(`var/run/secrets/kubernetes.io/serviceaccount/${name}`, text)
  }
  const env = { KUBERNETES_SERVICE_HOST: '127.0.0.1', KUBERNETES_SERVICE_PORT: `${api.port}` }
  const client = await createKubeClient(await loadClusterAccess({}, env, api.directory.path))
  expect(await client.request(PODS)).toMatchObject(LIST)
  expect(client.namespace).toBe('monitoring')
})

test("in a pod, the CA may be an intermediate, which does not vouch for its sibling's servers", async () => {
  using directory = scratch()
  const root = createAuthority(directory.path)
  const [ours, sibling] = ['ours', 'sibling'].map((name) => root.intermediate(name))
  for (const [name, text] of Object.entries({ token: 't', 'ca.crt': ours.cert })) {
    directory.write(`var/run/secrets/kubernetes.io/serviceaccount/${name}`, text)
  }
  async function listFrom(issuer) {
    const { cert, key } = issuer.issue('server')
    const tls = { cert: cert + issuer.cert + root.cert, key }
    using server = Bun.serve({
      hostname: '127.0.0.1',
      port: 0,
      tls,
      fetch: () => Response.json(LIST),
    })
    const env = { KUBERNETES_SERVICE_HOST: '127.0.0.1', KUBERNETES_SERVICE_PORT: `${server.port}` }
    const client = await createKubeClient(await loadClusterAccess({}, env, directory.path))
    return await client.request(PODS)
  }
  expect(await listFrom(ours)).toEqual(LIST)
  await expect(listFrom(sibling)).rejects.toThrow('certificate')
})

test('a client certificate is presented, from files or from data', async () => {
  await using api = await startApiServer()
  const { cert, key, certFile, keyFile } = api.authority.issue('client')
  const files = { 'client-certificate': certFile, 'client-key': keyFile }
  const data = { 'client-certificate-data': btoa(cert), 'client-key-data': btoa(key) }
  expect(await listPods(api, { user: files })).toMatchObject(LIST)
  expect(await listPods(api, { user: data })).toMatchObject(LIST)
  await expect(listPods(api, { user: {} })).rejects.toThrow('401')
})

test('a client certificate that is replaced on disk is used by the next request', async () => {
  await using api = await startApiServer()
  const stranger = createAuthority(`${api.directory.path}/other`).issue('client')
  const user = { 'client-certificate': stranger.certFile, 'client-key': stranger.keyFile }
  const client = await connect(api, { user })
  await expect(client.request(PODS)).rejects.toThrow('401')

  const renewed = api.authority.issue('client')
  await Bun.write(stranger.certFile, renewed.cert)
  await Bun.write(stranger.keyFile, renewed.key)
  expect(await client.request(PODS)).toMatchObject(LIST)
})

test('an exec plugin runs once for many requests, and again after a 401', async () => {
  await using api = await startApiServer()
  const { user, print, runs } = plugin(api.directory, { token: 'test-token' })
  const client = await connect(api, { user })
  await Promise.all([1, 2, 3].map(() => client.request(PODS)))
  expect(runs().map((line) => JSON.parse(line))).toMatchObject([
    {
      apiVersion: user.exec.apiVersion,
      spec: { interactive: false, cluster: { server: api.url } },
    },
  ])

  api.tokens = new Set(['renewed'])
  print({ token: 'renewed' })
  await expect(client.request(PODS)).rejects.toThrow('401')
  expect(await client.request(PODS)).toMatchObject(LIST)
})

test('a plugin whose tokens are all refused is not run for each retry', async () => {
  await using api = await startApiServer()
  const { user, runs } = plugin(api.directory, { token: 'wrong' })
  const client = await connect(api, { user })
  for (let retry = 0; retry < 5; retry++) await expect(client.request(PODS)).rejects.toThrow('401')
  expect(runs()).toHaveLength(2)
})

test('an exec plugin may give a certificate, and runs again once that has expired', async () => {
  await using api = await startApiServer()
  const { cert, key } = api.authority.issue('client')
  const status = {
    clientCertificateData: cert,
    clientKeyData: key,
    expirationTimestamp: '2020-01-01T00:00:00Z',
  }
  const { user, runs } = plugin(api.directory, status)
  const client = await connect(api, { user })
  for (const _ of [1, 2]) expect(await client.request(PODS)).toMatchObject(LIST)
  expect(runs()).toHaveLength(2)
})

test.each([
  ['exit 3', 'it exited with code 3', 20_000],
  ['kill $$', 'it was ended by SIGTERM', 20_000],
  ['echo s3cret', 'it did not print an ExecCredential as JSON', 20_000],
  ['echo {}', 'it printed neither a token nor a certificate', 20_000],
  ['exec sleep 30', 'it gave no answer in 0.05 s', 50],
])('an exec plugin that does "%s" is reported', async (script, cause, timeoutMs) => {
  const failing = createExecPlugin({ command: 'sh', args: ['-c', script] }, {}, timeoutMs)
  const error = await failing.credential().catch((e) => e)
  expect(error.message).toBe(`the credential plugin sh failed: ${cause}`)
})

test('a server signed by another authority never gets the token', async () => {
  await using api = await startApiServer()
  const other = createAuthority(`${api.directory.path}/other`)
  for (const ca of [btoa(other.cert), undefined]) {
    const cluster = { 'certificate-authority-data': ca }
    await expect(listPods(api, { cluster })).rejects.toThrow(
      "Check the kubeconfig's certificate-authority",
    )
  }
  expect(api.requests).toEqual([])
})

test('insecure-skip-tls-verify is honoured', async () => {
  await using api = await startApiServer()
  const cluster = { 'certificate-authority-data': undefined, 'insecure-skip-tls-verify': true }
  expect(await listPods(api, { cluster })).toMatchObject(LIST)
})

test('the certificate must have the name of the server, or tls-server-name', async () => {
  await using api = await startApiServer({ hosts: ['api.test'] })
  await expect(listPods(api, {})).rejects.toThrow('tls-server-name')
  await expect(listPods(api, { cluster: { 'tls-server-name': 'other.test' } })).rejects.toThrow(
    'tls-server-name',
  )
  expect(await listPods(api, { cluster: { 'tls-server-name': 'api.test' } })).toMatchObject(LIST)
})

test.each(['http', 'socks5h'])(
  'a proxy-url of %s is used, and TLS is still verified through it',
  async (scheme) => {
    await using api = await startApiServer({ hosts: ['api.test'] })
    using proxy = await startProxy(scheme, api.port)
    const cluster = { 'proxy-url': proxy.url }
    await expect(listPods(api, { cluster })).rejects.toThrow('tls-server-name')
    expect(
      await listPods(api, { cluster: { ...cluster, 'tls-server-name': 'api.test' } }),
    ).toMatchObject(LIST)
    expect(proxy.asked).toHaveLength(2)
  },
)

test('over plain HTTP, as to kubectl proxy, the token is not sent', async () => {
  await using api = await startApiServer()
  using plain = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    fetch: ({ headers }) => Response.json(headers),
  })
  const headers = await listPods(api, { cluster: { server: plain.url.origin } })
  expect(headers['user-agent']).toStartWith('stress-metrics/')
  expect(headers.authorization).toBeUndefined()
})

test.each([
  ['not a PEM certificate', { cluster: { caData: 'bm8=' } }],
  ['it does not exist', { cluster: { caFile: '/nonexistent/ca.crt' } }],
  ['proxy-url is not', { cluster: { proxyUrl: 'user:s3cret@proxy' } }],
  ['must be given together', { user: { keyData: btoa('s3cret') } }],
  ['not a matching pair', { user: { certData: 'bm8=', keyData: btoa('s3cret') } }],
  ['a line break', { user: { token: 's3cret\ns3cret' } }],
  ['it does not exist', { user: { tokenFile: '/nonexistent/token' } }],
  ['auth-provider is not supported', { user: { authProvider: { name: 'gcp', config: {} } } }],
  ['exec has no command', { user: { exec: { args: [] } } }],
])(
  'credentials that no retry can mend fail at once with "%s"',
  async (cause, { cluster, user }) => {
    const access = {
      cluster: { name: 'c', server: 'https://api.test', ...cluster },
      user: { name: 'u', ...user },
    }
    const error = await createKubeClient(access).catch((e) => e)
    expect(error.message).toContain(cause)
    expect(error.message).not.toContain('s3cret')
  },
)
