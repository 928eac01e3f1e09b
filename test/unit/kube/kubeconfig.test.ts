import { expect, test } from 'bun:test'
import { stringify } from 'yaml'
import { loadClusterAccess } from '../../../src/kube/kubeconfig.ts'
import { OVERSIZED_YAML } from '../../support/oversized-yaml.ts'
import { scratch } from '../../support/scratch.ts'

const ACCOUNT = 'var/run/secrets/kubernetes.io/serviceaccount'

/** A kubeconfig whose context, cluster and user are all called `name`. */
function config(
  name,
  { user = { token: 's3cret' }, server = `https://${name}.test`, ...rest } = {},
) {
  return stringify({
    'current-context': name,
    contexts: [{ name, context: { cluster: name, user: name, namespace: 'team' } }],
    clusters: [{ name, cluster: { server } }],
    users: [{ name, user }],
    ...rest,
  })
}

test('the flag wins over KUBECONFIG, that over the pod, and that over the home directory', async () => {
  using root = scratch()
  root.write('.kube/config', config('home'))
  root.write(`${ACCOUNT}/token`, 'token')
  const home = { HOME: root.path }
  const pod = { ...home, KUBERNETES_SERVICE_HOST: 'fd00::1', KUBERNETES_SERVICE_PORT: '6443' }
  const variable = { ...pod, KUBECONFIG: root.write('variable', config('variable')) }
  const server = async (choice, env) =>
    (await loadClusterAccess(choice, env, root.path)).cluster.server

  expect(await server({ kubeconfig: root.write('flag', config('flag')) }, variable)).toBe(
    'https://flag.test',
  )
  expect(await server({}, variable)).toBe('https://variable.test')
  expect(await server({}, pod)).toBe('https://[fd00::1]:6443')
  expect(await server({ context: 'home' }, pod)).toBe('https://home.test')
  expect(await server({ homeFirst: true }, pod)).toBe('https://home.test')
  expect(await server({}, home)).toBe('https://home.test')
})

test('a pod without a token is told how to get one', async () => {
  using root = scratch()
  const env = { HOME: root.path, KUBERNETES_SERVICE_HOST: 'api.test' }
  await expect(loadClusterAccess({}, env, root.path)).rejects.toThrow(
    'automountServiceAccountToken',
  )
})

test('files in KUBECONFIG merge: the first to define a name wins, and a missing one is passed over', async () => {
  using root = scratch()
  const files = [
    `${root.path}/missing`,
    root.write('empty', ''),
    root.write('1', config('a')),
    root.write('2', config('a', { server: 'https://shadowed.test' })),
    root.write('3', config('b')),
  ]
  const load = (choice) => loadClusterAccess(choice, { KUBECONFIG: files.join(':') })
  expect(await load({})).toMatchObject({ cluster: { server: 'https://a.test' }, namespace: 'team' })
  expect((await load({ context: 'b' })).cluster.server).toBe('https://b.test')
})

test('paths are relative to the kubeconfig, but a bare command is left to PATH', async () => {
  using root = scratch()
  const userOf = async (user) =>
    (await loadClusterAccess({ kubeconfig: root.write('d/config', config('a', { user })) })).user
  expect(
    await userOf({ tokenFile: 't', 'client-key': '../k', exec: { command: './p' } }),
  ).toMatchObject({
    tokenFile: `${root.path}/d/t`,
    keyFile: `${root.path}/k`,
    exec: { command: `${root.path}/d/p` },
  })
  expect((await userOf({ exec: { command: 'aws' } })).exec.command).toBe('aws')
})

test.each([
  ['a byte-order mark', (text) => `\ufeff${text}`],
  ['Windows line ends', (text) => text.replaceAll('\n', '\r\n')],
  ['carriage returns alone', (text) => text.replaceAll('\n', '\r')],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['a document marker at each end', (text) => `---\n${text}---\n`],
])('a kubeconfig with %s is read', async (_, encode) => {
  using root = scratch()
  const { user } = await loadClusterAccess({
    kubeconfig: root.write('config', encode(config('a'))),
  })
  expect(user.token).toBe('s3cret')
})

test.each(
  [
    ['', 'defines no contexts'],
    ['just words', 'defines no contexts'],
    ['a: 1\ntoken: s3cret: x', 'line 2 is not valid YAML'],
    ['token: *s3cret', 'line 1 is not valid YAML'],
    [
      config('a', { 'current-context': '' }),
      'has no current-context. Pass --context with one of: a',
    ],
    [config('a', { 'current-context': 'b' }), 'has no context "b"'],
    [config('a', { clusters: null }), 'has no cluster "a"'],
    [config('a', { users: [] }), 'has no user "a"'],
    [config('a', { server: 'ftp://a.test' }), 'Write https://HOST:PORT'],
  ].map(([text, message]) => [message, text]),
)('a broken kubeconfig says "%s", and quotes no secret', async (message, text) => {
  using root = scratch()
  const error = await loadClusterAccess({ kubeconfig: root.write('config', text) }).catch((e) => e)
  expect(error.message).toContain(message)
  expect(error.message).not.toContain('s3cret')
})

test.each(OVERSIZED_YAML)('a kubeconfig with %s is refused', async (_, text, reason) => {
  using root = scratch()
  const kubeconfig = root.write('config', `${config('a')}\n${text}`)
  await expect(loadClusterAccess({ kubeconfig })).rejects.toThrow(reason)
})

test('only the first document of a kubeconfig is read, as by kubectl', async () => {
  using root = scratch()
  const kubeconfig = root.write('config', `${config('a')}\n---\n: : [\n`)
  expect((await loadClusterAccess({ kubeconfig })).context).toBe('a')
})
