// A folder with Chaos Mesh's chart and images, as `helm pull` and `docker save` write them.
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { helmOffline } from '../support/chart.ts'
import { run } from '../support/process.ts'

/** The rig has containerd, one node and no DNS, and its API server allows no privileged pod. */
export const RIG_VALUES = {
  controllerManager: { replicaCount: 1, leaderElection: { enabled: false } },
  chaosDaemon: {
    runtime: 'containerd',
    socketPath: '/run/containerd/containerd.sock',
    privileged: false,
  },
  dashboard: { create: false },
  dnsServer: { create: false },
}

export interface Archives {
  chart: string
  /** The archive of each image that the chart names. One archive may hold several. */
  images: { name: string; archive: string }[]
}

/** Throws an error that names whatever is missing. */
export async function findArchives(folder: string): Promise<Archives> {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) {
    throw new Error(`there is no folder ${folder}`)
  }
  const filesLike = (pattern: RegExp) =>
    readdirSync(folder).flatMap((name) => (pattern.test(name) ? join(folder, name) : []))

  const [chart, ...others] = filesLike(/^chaos-mesh-.+\.tgz$/)
  if (!chart) {
    throw new Error(
      `${folder} has no chart chaos-mesh-VERSION.tgz. Get it with \`helm pull chaos-mesh --repo https://charts.chaos-mesh.org\``,
    )
  }
  if (others.length > 0) throw new Error(`${folder} has several charts of Chaos Mesh. Keep one`)

  const archives = new Map<string, string>()
  for (const archive of filesLike(/\.tar$/)) {
    for (const name of await imagesIn(archive)) archives.set(name, archive)
  }
  const manifests = await helmOffline(['template', 'chaos-mesh', chart], RIG_VALUES)
  const names = [...new Set(manifests.matchAll(/^\s+image: "?([^"\s]+)/gm).map(([, name]) => name))]
  const missing = names.filter((name) => !archives.has(name))
  if (missing.length > 0) {
    throw new Error(
      `${folder} has no archive of the image ${missing.join(' or ')}. Write each with \`docker save --output NAME.tar IMAGE\``,
    )
  }
  // The chart also names images that only some faults need, such as pod-failure's pause image.
  const named = [...archives].filter(([name]) => manifests.includes(name))
  return { chart, images: named.map(([name, archive]) => ({ name, archive })) }
}

async function imagesIn(archive: string): Promise<string[]> {
  try {
    const manifest = await run(['tar', '--extract', '--to-stdout', '-f', archive, 'manifest.json'])
    return JSON.parse(manifest).flatMap(({ RepoTags }) => RepoTags ?? [])
  } catch {
    throw new Error(`${archive} is not an image archive as \`docker save\` writes it`)
  }
}
