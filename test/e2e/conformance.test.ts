// What `scripts/test --conformance` refuses before it reaches a cluster.
import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { runBinary } from '../support/binary.ts'
import { run } from '../support/process.ts'
import { scratch } from '../support/scratch.ts'
import { CACHE } from '../support/tools/cache.ts'
import { tool } from '../support/tools.ts'

const SCRIPT = join(import.meta.dir, '../../scripts/test')
const [MANAGER, DAEMON] = ['registry.example/manager:v1', 'registry.example/daemon:v1']

type Folder = ReturnType<typeof scratch>

function startSuite(cwd: string, args: string[], env = {}) {
  const options = { command: [SCRIPT], cwd, env: { ...process.env, ...env } }
  return runBinary(['--conformance', '--no-build', ...args], options)
}

/** A chart of Chaos Mesh's name that runs two images. */
async function addChart(folder: Folder) {
  using chart = scratch()
  chart.write('Chart.yaml', 'apiVersion: v2\nname: chaos-mesh\nversion: 1.0.0')
  const containers = [MANAGER, DAEMON].map((image) => `    - name: c\n      image: ${image}\n`)
  chart.write('templates/pod.yaml', `kind: Pod\nspec:\n  containers:\n${containers.join('')}`)
  await run([await tool('helm'), 'package', chart.path, `--destination=${folder.path}`])
}

async function addImage(folder: Folder, name: string) {
  folder.write('manifest.json', JSON.stringify([{ RepoTags: [name] }]))
  await run(['tar', '-cf', 'image.tar', 'manifest.json'], { cwd: folder.path })
}

test.each([
  { missing: 'folder', path: 'absent', message: /there is no folder \S+\/absent/ },
  { missing: 'chart', message: /has no chart chaos-mesh-VERSION\.tgz/ },
  {
    missing: 'image',
    fill: (folder: Folder) => Promise.all([addChart(folder), addImage(folder, MANAGER)]),
    message: new RegExp(`has no archive of the image ${DAEMON}\\.`),
  },
  {
    missing: 'manifest in an archive',
    fill: (folder: Folder) => Promise.all([addChart(folder), folder.write('cut.tar', 'cut off')]),
    message: /cut\.tar is not an image archive/,
  },
])('a missing $missing is an error that names it', async ({ path = '.', fill, message }) => {
  using folder = scratch()
  await fill?.(folder)
  const { exitCode, stderr } = await startSuite(folder.path, ['--chaos-mesh', path])
  expect([exitCode, stderr]).toEqual([1, expect.stringMatching(message)])
})

test.each([
  ['--image=a:b', 2, 'give --kubeconfig FILE or --chaos-mesh FOLDER'],
  ['--kubeconfig= --image=a:b', 2, 'give --kubeconfig FILE or --chaos-mesh FOLDER'],
  ['--kubeconfig=empty', 2, 'needs --image NAME:TAG'],
  ['--kubeconfig=empty --chaos-mesh=.', 2, 'takes no --kubeconfig'],
  ['--kubeconfig=absent --image=a:b', 1, 'there is no file absent'],
  ['--kubeconfig=empty --image=a:b', 1, 'has no current context'],
])('%s is refused, and the default kubeconfig is not used', async (line, code, message) => {
  let requests = 0
  await using server = Bun.serve({
    hostname: '127.0.0.1',
    port: 0,
    fetch: () => Response.json(requests++),
  })
  using home = scratch()
  home.write('empty', '')
  const kubeconfig = {
    'current-context': 'default',
    clusters: [{ name: 'default', cluster: { server: server.url.origin } }],
    contexts: [{ name: 'default', context: { cluster: 'default' } }],
  }
  const KUBECONFIG = home.write('.kube/config', JSON.stringify(kubeconfig))
  const env = { KUBECONFIG, HOME: home.path, STRESS_METRICS_CACHE: CACHE }
  const { exitCode, stderr } = await startSuite(home.path, line.split(' '), env)
  expect([exitCode, stderr, requests]).toEqual([code, expect.stringContaining(message), 0])
})
