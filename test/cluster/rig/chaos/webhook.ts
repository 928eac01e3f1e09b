// Two rules of Chaos Mesh's admission webhooks: who may stress a namespace, and how a size is spelt.
import { createAuthority } from '../../../support/certificates.ts'
import type { ApiClient, Json } from '../api-client.ts'
import { stateDirectory } from '../sandbox.ts'

const GROUP = 'chaos-mesh.org'
/** A percentage, or an amount in which an "i" has a "B" after it. */
const SIZE = /^(\d+%|[\d.e]+ ?(b|[kmgtp](b|ib)?)?)?$/i

/** Every value of this key, at any depth. */
function valuesOf(node: Json, key: string): Json[] {
  if (typeof node !== 'object' || node === null) return []
  return Object.entries(node).flatMap(([name, value]) =>
    name === key ? [value] : valuesOf(value, key),
  )
}

/** Has the API server ask about each new StressChaos, Workflow and Schedule. */
export async function startWebhooks(api: ApiClient): Promise<{ stop(): Promise<void> }> {
  /** The resource that the user must be able to create is the kind in lower case, not its plural. */
  async function checkUser({ object, userInfo: { username, groups } }: Json) {
    const namespaces = valuesOf(object.spec, 'selector').flatMap(
      ({ namespaces, pods }) =>
        namespaces ?? Object.keys(pods ?? { [object.metadata.namespace]: [] }),
    )
    for (const namespace of new Set(namespaces)) {
      const resource = object.kind.toLowerCase()
      const resourceAttributes = { namespace, verb: 'create', group: GROUP, resource }
      const path = '/apis/authorization.k8s.io/v1/subjectaccessreviews'
      const spec = { user: username, groups, resourceAttributes }
      const { status } = await api.request('POST', path, { spec })
      if (!status.allowed) return `${username} may not create ${resource} in ${namespace}`
    }
  }

  async function checkSizes({ object }: Json) {
    const wrong = valuesOf(object.spec, 'size').find((size) => !SIZE.test(size))
    return wrong && `${wrong} is not a size`
  }

  /** By the name of Chaos Mesh's webhook. Each gives its reason to refuse, if it has one. */
  const rules = { 'vauth.kb.io': checkUser, 'vstresschaos.kb.io': checkSizes }
  const authority = createAuthority(await stateDirectory('webhooks'))
  const { cert, key } = authority.issue('webhooks')
  const server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    tls: { cert, key },
    async fetch(call) {
      const { apiVersion, kind, request }: Json = await call.json()
      const message = await rules[new URL(call.url).pathname.slice(1)](request)
      const status = message && { code: 403, message }
      const response = { uid: request.uid, allowed: !message, status }
      return Response.json({ apiVersion, kind, response })
    },
  })

  const resources = ['stresschaos', 'workflows', 'schedules']
  await api.apply({
    apiVersion: 'admissionregistration.k8s.io/v1',
    kind: 'ValidatingWebhookConfiguration',
    metadata: { name: 'chaos-mesh' },
    webhooks: Object.keys(rules).map((name) => ({
      name,
      clientConfig: { url: `${server.url}${name}`, caBundle: btoa(authority.cert) },
      rules: [{ apiGroups: [GROUP], apiVersions: ['*'], operations: ['CREATE'], resources }],
      sideEffects: 'None',
      admissionReviewVersions: ['v1'],
    })),
  })
  return { stop: () => server.stop(true) }
}
