import { dirname, join } from 'node:path'
import { answersOk, run, type Service, startService } from '../../support/process.ts'
import { tool } from '../../support/tools.ts'
import type { ApiServer } from './api-server.ts'
import { NODE_ADDRESS, NODE_NAME, POD_RANGE, SERVICE_RANGE, stateDirectory } from './sandbox.ts'

const HEALTH_ADDRESS = '127.0.0.1:10256'

/** Makes Services' cluster IPs work, for pods, the API server and the tests. */
export async function startKubeProxy(api: ApiServer): Promise<Service> {
  const directory = await stateDirectory('kube-proxy')
  // The sandbox has no default route, and a packet needs a route before iptables can redirect it.
  const route = [SERVICE_RANGE, 'dev', 'lo', 'src', NODE_ADDRESS]
  await run([await tool('busybox'), 'ip', 'route', 'replace', ...route])
  return startService({
    command: [
      await tool('kube-proxy'),
      `--kubeconfig=${api.kubeconfig}`,
      `--hostname-override=${NODE_NAME}`,
      '--proxy-mode=iptables',
      `--cluster-cidr=${POD_RANGE}`,
      `--healthz-bind-address=${HEALTH_ADDRESS}`,
      // With 0 it leaves these settings alone. Some belong to the whole machine.
      '--conntrack-max-per-core=0',
      '--conntrack-tcp-timeout-established=0',
      '--conntrack-tcp-timeout-close-wait=0',
      '--oom-score-adj=0',
    ],
    env: { PATH: `${dirname(await tool('iptables'))}:${process.env.PATH}` },
    logFile: join(directory, 'kube-proxy.log'),
    ready: () => answersOk(`http://${HEALTH_ADDRESS}/healthz`),
  })
}
