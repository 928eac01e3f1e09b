import { readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { answersOk, run, type Service, startService } from '../../support/process.ts'
import { tool } from '../../support/tools.ts'
import { type ApiClient, createApiClient } from './api-client.ts'
import { type Etcd, startEtcd } from './etcd.ts'
import { API_ADDRESS, SERVICE_RANGE, stateDirectory, until } from './sandbox.ts'

export interface ApiServerOptions {
  /** Give pods their service account's token. Only a controller manager can issue those. */
  mountTokens?: boolean
  flags?: string[]
}

export interface ApiServer extends ApiClient {
  url: string
  /** The path of an administrator's kubeconfig. */
  kubeconfig: string
  caFile: string
  signingKeyFile: string
  etcd: Etcd
  /** Stop, start or restart the API server alone: etcd keeps the objects. */
  service: Service
  /** A kubeconfig with a new token of a service account, which is created if need be. */
  kubeconfigFor(namespace: string, serviceAccount: string): Promise<string>
  kubectl(...args: string[]): Promise<string>
  helm(...args: string[]): Promise<string>
  stop(): Promise<void>
}

/** etcd and kube-apiserver with RBAC, at the address that pods know as the `kubernetes` service. */
export async function startApiServer(options: ApiServerOptions = {}): Promise<ApiServer> {
  const directory = await stateDirectory('kube-apiserver')
  const url = `https://${API_ADDRESS}`
  const { caFile, keyFile, signingKeyFile } = await createKeys(directory)
  const ca = await readFile(caFile, 'utf8')
  const token = crypto.randomUUID()
  await writeFile(join(directory, 'tokens.csv'), `${token},admin,admin,system:masters\n`)
  const credentials = { headers: { authorization: `Bearer ${token}` }, tls: { ca } }

  const etcd = await startEtcd()
  const service = await startService({
    command: [
      await tool('kube-apiserver'),
      `--etcd-servers=${etcd.url}`,
      `--advertise-address=${API_ADDRESS}`,
      '--secure-port=443',
      `--service-cluster-ip-range=${SERVICE_RANGE}`,
      `--tls-cert-file=${caFile}`,
      `--tls-private-key-file=${keyFile}`,
      `--token-auth-file=${directory}/tokens.csv`,
      '--authorization-mode=RBAC',
      '--service-account-issuer=https://kubernetes.default.svc',
      `--service-account-key-file=${signingKeyFile}`,
      `--service-account-signing-key-file=${signingKeyFile}`,
      '--kubelet-preferred-address-types=InternalIP',
      ...(options.mountTokens ? [] : ['--disable-admission-plugins=ServiceAccount']),
      ...(options.flags ?? []),
    ],
    logFile: join(directory, 'kube-apiserver.log'),
    ready: () => answersOk(`${url}/readyz`, credentials),
  })
  const client = createApiClient(url, credentials)
  await until('the default namespace', () => client.get('/api/v1/namespaces/default'))

  async function writeKubeconfig(name: string, userToken: string) {
    const file = join(directory, `${name}.kubeconfig`)
    const config = {
      apiVersion: 'v1',
      kind: 'Config',
      'current-context': 'rig',
      clusters: [{ name: 'rig', cluster: { server: url, 'certificate-authority-data': btoa(ca) } }],
      users: [{ name, user: { token: userToken } }],
      contexts: [{ name: 'rig', context: { cluster: 'rig', user: name } }],
    }
    await writeFile(file, JSON.stringify(config), { mode: 0o600 })
    return file
  }

  async function kubeconfigFor(namespace: string, name: string) {
    await client.apply({ apiVersion: 'v1', kind: 'ServiceAccount', metadata: { namespace, name } })
    const path = `/api/v1/namespaces/${namespace}/serviceaccounts/${name}/token`
    const { status } = await client.request('POST', path, { spec: { expirationSeconds: 86_400 } })
    return writeKubeconfig(`${namespace}.${name}`, status.token)
  }

  const kubeconfig = await writeKubeconfig('admin', token)
  // Both keep caches under HOME.
  const env = { KUBECONFIG: kubeconfig, HOME: directory }
  return {
    ...client,
    ...{ url, kubeconfig, caFile, signingKeyFile, etcd, service, kubeconfigFor },
    kubectl: async (...args) => run([await tool('kubectl'), ...args], { env }),
    helm: async (...args) => run([await tool('helm'), ...args], { env }),
    stop: () => service.stop('SIGKILL').then(() => etcd.service.stop()),
  }
}

/** The serving certificate is self-signed, so it is also the cluster's CA. */
async function createKeys(directory: string) {
  const caFile = join(directory, 'server.crt')
  const keyFile = join(directory, 'server.key')
  const signingKeyFile = join(directory, 'service-accounts.key')
  const names = `IP:${API_ADDRESS},IP:127.0.0.1,DNS:kubernetes.default.svc`
  await run([
    ...['openssl', 'req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-subj', '/CN=kube-apiserver'],
    ...['-addext', `subjectAltName=${names}`, '-keyout', keyFile, '-out', caFile],
  ])
  await run(['openssl', 'genrsa', '-out', signingKeyFile, '2048'])
  return { caFile, keyFile, signingKeyFile }
}
