import type { Json } from '../cluster/rig/api-client.ts'
import { run } from '../support/process.ts'
import { tool } from '../support/tools.ts'

const TIMEOUT_MS = 240_000

export type Kubectl = ReturnType<typeof kubectlFor>

/** kubectl for one kubeconfig and namespace. It reads no other kubeconfig. */
export function kubectlFor(kubeconfig: string, namespace: string) {
  const flags = [`--kubeconfig=${kubeconfig}`, `--namespace=${namespace}`]

  async function call(args: string[], stdin?: string): Promise<string> {
    return run([await tool('kubectl'), ...flags, ...args], { stdin, timeoutMs: TIMEOUT_MS })
  }

  return {
    call: (...args: string[]) => call(args),
    get: async (...args: string[]): Promise<Json> =>
      JSON.parse(await call(['get', ...args, '--output=json'])),
    /** Follows a resource. The function that it returns stops, and gives a line for each change. */
    async watch(resource: string, jsonPath: string): Promise<() => Promise<string[]>> {
      const args = ['get', resource, '--watch', `--output=jsonpath=${jsonPath}{"\\n"}`]
      const child = Bun.spawn([await tool('kubectl'), ...flags, ...args], { timeout: TIMEOUT_MS })
      const output = child.stdout.text()
      return async () => {
        child.kill()
        return (await output).split('\n')
      }
    },
    /** `kubectl create`, which adds no annotation. */
    async create(objects: object[], ...flags: string[]): Promise<void> {
      const list = { apiVersion: 'v1', kind: 'List', items: objects }
      await call(['create', '--filename=-', ...flags], JSON.stringify(list))
    },
  }
}
