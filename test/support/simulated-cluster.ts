/**
 * What `run` and `watch` need, all stand-ins: the API server, daemons behind port-forwards, and
 * the rig's Chaos Mesh. For faults and sizes that the real cluster cannot show.
 */
import { startChaosController } from '../cluster/rig/chaos/controller.ts'
import { pluralOf } from './api-server/store.ts'
import { sendJson, sendStatus, startApiServer } from './api-server.ts'
import { startBinary } from './binary.ts'
import { servePortForwards } from './port-forward.ts'
import { controlPods } from './simulated-cluster/kubelet.ts'
import { simulateNode } from './simulated-cluster/node.ts'
import { objectsOf } from './simulated-cluster/objects.ts'

const API_VERSION = 'chaos-mesh.org/v1alpha1'
const KINDS = [
  ...'AWS Azure Block DNS GCP HTTP IO JVM Kernel Network PhysicalMachine Pod Stress Time'
    .split(' ')
    .map((name) => `${name}Chaos`),
  ...['Workflow', 'WorkflowNode', 'Schedule', 'StatusCheck'],
]

/** The spec of a StressChaos on the pods labelled `app: web`. */
export const stressSpec = (fields = {}) => ({
  mode: 'all',
  selector: { labelSelectors: { app: 'web' } },
  stressors: { cpu: { workers: 1, load: 50 } },
  ...fields,
})

export const manifestOf = (kind, spec, metadata = { name: 'burn' }) => ({
  ...{ apiVersion: API_VERSION, kind, metadata, spec },
})

export const burn = (fields) => manifestOf('StressChaos', stressSpec(fields))

/** A Workflow of CPU steps, one after another. Each is [name, load, deadline]. */
export const serialWorkflow = (steps, fields = {}) =>
  manifestOf('Workflow', {
    entry: 'entry',
    templates: [
      { name: 'entry', templateType: 'Serial', children: steps.map(([name]) => name) },
      ...steps.map(([name, load, deadline]) => ({
        ...{ name, deadline, templateType: 'StressChaos' },
        stressChaos: stressSpec({ stressors: { cpu: { workers: 1, load } }, ...fields }),
      })),
    ],
  })

/** A Workflow whose entry is the first of these templates. */
export const workflowOf = (...templates) =>
  manifestOf('Workflow', { entry: templates[0].name, templates })

export const serialStep = (name, children, fields = {}) => ({
  ...{ name, templateType: 'Serial', children, ...fields },
})

export const parallelStep = (name, children, fields = {}) =>
  serialStep(name, children, { templateType: 'Parallel', ...fields })

/** `fields` go into the StressChaos. */
export const stressStep = (name, deadline, fields = {}) => ({
  ...{ name, deadline, templateType: 'StressChaos', stressChaos: stressSpec(fields) },
})

/**
 * A Task that runs `sh -c script`. The simulated kubelet knows `sleep`, `echo` and `exit`.
 * `branches` has an expression for each target, such as `{ hard: 'stdout == "go"' }`.
 */
export const taskStep = (name, script, { branches, image = 'busybox', ...fields } = {}) => ({
  ...{ name, templateType: 'Task', ...fields },
  task: { container: { name: 'main', image, command: ['sh', '-c', script] } },
  conditionalBranches:
    branches && Object.entries(branches).map(([target, expression]) => ({ target, expression })),
})

/**
 * A Continuous StatusCheck that probes each second, and fails after two failures in a row. The
 * option `statusCheck` of the cluster decides each probe. `fields` go into the StatusCheck.
 */
export const statusCheckStep = (name, deadline, { abortWithStatusCheck, ...fields } = {}) => ({
  ...{ name, deadline, templateType: 'StatusCheck', abortWithStatusCheck },
  statusCheck: {
    ...{ type: 'HTTP', mode: 'Continuous', intervalSeconds: 1, failureThreshold: 2 },
    http: { url: 'http://web.invalid/healthz', criteria: { statusCode: '200' } },
    ...fields,
  },
})

/** The spec of a Schedule that starts a StressChaos `every` so often. `fields` go into that. */
export const scheduleSpec = ({ every, historyLimit, ...fields }) => ({
  ...{ schedule: `@every ${every}`, concurrencyPolicy: 'Forbid', historyLimit },
  ...{ type: 'StressChaos', stressChaos: stressSpec(fields) },
})

/** Such as `scheduleStep('often', '12s', { every: '6s', duration: '4s' })`. */
export const scheduleStep = (name, deadline, options) => ({
  ...{ name, deadline, templateType: 'Schedule', schedule: scheduleSpec(options) },
})

/**
 * Options: `security` ({ tls, token }) for the daemons, and the rig's `ControllerOptions`. The
 * cluster also has the functions of `controlPods`.
 */
export async function simulateCluster({ nodes = 1, podsEach = 1, security, ...chaos } = {}) {
  const api = await startApiServer()
  const objects = objectsOf(api)
  const { putPod, nodeOf, ...pods } = controlPods(api)
  const all = Array.from({ length: nodes }, (_, index) => simulateNode(`node-${index}`, security))

  // The store files an object that has no namespace under ''.
  api.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { namespace: '', name: 'default' } })

  function addDaemon(node) {
    const labels = { 'app.kubernetes.io/component': 'daemon', 'stress-metrics/role': 'daemon' }
    const args = security ? ['--tls-cert-file=/tls.crt', '--bearer-token-file=/token'] : []
    const container = {
      name: 'daemon',
      args,
      ports: [{ name: 'metrics', containerPort: node.port }],
    }
    const volumes = ['tls', 'bearer-token'].map((name) => ({ name, secret: { secretName: name } }))
    const metadata = { namespace: 'stress-metrics', name: `daemon-${node.name}`, labels }
    node.daemonPod = putPod(metadata, { nodeName: node.name, containers: [container], volumes })
  }
  for (const [index, node] of all.entries()) {
    addDaemon(node)
    for (let pod = 0; pod < podsEach; pod++) pods.addPod(node, `web-${index}-${pod}`)
  }

  async function answerWrites(request, response) {
    const { verb, plural, namespace, name, path, query } = request
    const body = request.body && JSON.parse(request.body)
    if (path === `/apis/${API_VERSION}`) {
      const resources = KINDS.map((kind) => ({ name: pluralOf(kind), kind, namespaced: true }))
      const served = resources.filter(({ name }) => !api.missing.has(name))
      return sendJson(response, 200, { resources: served })
    }
    if (plural === 'selfsubjectaccessreviews') {
      const { resource, ...rest } = body.spec.resourceAttributes
      return sendJson(response, 201, {
        status: { allowed: api.allows({ ...rest, plural: resource }) },
      })
    }
    const stored = api.get(plural, namespace, name ?? body?.metadata?.name)
    if (verb === 'post') {
      if (stored)
        return sendStatus(response, 409, `${plural} "${stored.metadata.name}" already exists`)
      return sendJson(response, 201, query.dryRun ? body : await objects.create(body))
    }
    if (verb !== 'delete' || !stored)
      return verb === 'delete' && sendStatus(response, 404, 'not found')
    const { uid = stored.metadata.uid } = body?.preconditions ?? {}
    if (uid !== stored.metadata.uid) return sendStatus(response, 409, 'Precondition failed')
    return sendJson(response, 200, await objects.delete(stored))
  }
  api.intercept = async (request, response) =>
    (await cluster.intercept?.(request, response)) || answerWrites(request, response)

  const forwards = servePortForwards(api.server, ({ port }) =>
    all.some((node) => node.port === port) ? port : { status: 404, message: 'not found' },
  )
  const inject = async (target, stress) => nodeOf.get(target.pod).inject(target, stress)
  const mesh = await startChaosController(objects, inject, chaos)
  const children = []

  const cluster = {
    ...{ api, objects, forwards, mesh, ...pods },
    nodes: all,
    /** Comes before the stand-in's own answers. */
    intercept: undefined,
    running: () => all.flatMap((node) => node.running()),
    /** Starts the binary on this cluster, with a short baseline and JSON output. */
    start(args, options = {}) {
      const env = {
        KUBECONFIG: api.kubeconfig,
        STRESS_METRICS_BASELINE: '3s',
        STRESS_METRICS_FORMAT: 'json',
        ...options.env,
      }
      children.push(startBinary(args, { ...options, env }))
      return children.at(-1)
    },
    run: (manifest, args = [], options = {}) =>
      cluster.start(['run', '-', ...args], { stdin: JSON.stringify(manifest), ...options }),
    async [Symbol.asyncDispose]() {
      for (const child of children) child.kill('SIGKILL')
      await mesh.stop()
      await Promise.all([api.stop(), ...all.map((node) => node.stop())])
    },
  }
  return cluster
}
