import { statSync } from 'node:fs'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import type { ClusterAccess } from './testbed.ts'

const BUSYBOX_IMAGE = 'docker.io/library/busybox:1.37'

export const USAGE = `usage: scripts/test --conformance --kubeconfig FILE --image NAME:TAG [OPTION...]
       scripts/test --conformance --chaos-mesh FOLDER [OPTION...]

Runs the conformance suite on Chaos Mesh itself. See docs/testing.md.

On a cluster that has Chaos Mesh, in a namespace that it creates and removes:
  --kubeconfig FILE         an administrator's; neither $KUBECONFIG nor ~/.kube/config is read
  --image NAME:TAG          this checkout's image, which the cluster must be able to get
  --busybox-image NAME:TAG  for the targets (default ${BUSYBOX_IMAGE})
  --values FILE             further values for our chart, such as prometheus.image

On the rig (needs root):
  --chaos-mesh FOLDER       Chaos Mesh's chart from \`helm pull\`, and its images from \`docker save\`

Options:
  -t PATTERN                run only the cases whose titles match
  --no-build                use dist/stress-metrics as it is`

export class UsageError extends Error {}

export type Options = { pattern?: string; build: boolean } & (
  | { access: ClusterAccess }
  | { folder: string }
)

function parseFlags(args: string[]) {
  const text = { type: 'string' } as const
  const options = {
    ...{ kubeconfig: text, image: text, 'busybox-image': text, values: text, 'chaos-mesh': text },
    pattern: { ...text, short: 't' },
    'no-build': { type: 'boolean' },
    help: { type: 'boolean', short: 'h' },
  } as const
  try {
    return parseArgs({ args, options }).values
  } catch ({ message }) {
    throw new UsageError(message)
  }
}

function existingFile(flag: string, path: string): string {
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) return resolve(path)
  throw new Error(`${flag}: there is no file ${path}`)
}

export function parseOptions(args: string[]): Options | 'help' {
  const { help, pattern, 'no-build': noBuild, 'chaos-mesh': folder, ...cluster } = parseFlags(args)
  if (help) return 'help'
  const common = { pattern, build: !noBuild }
  if (folder) {
    const [other] = Object.keys(cluster)
    if (other) throw new UsageError(`--chaos-mesh uses the rig, so it takes no --${other}`)
    return { ...common, folder: resolve(folder) }
  }

  const { kubeconfig, image = '', 'busybox-image': busyboxImage = BUSYBOX_IMAGE, values } = cluster
  if (!kubeconfig) throw new UsageError('give --kubeconfig FILE or --chaos-mesh FOLDER')
  if (!/^[^@]+:[^:/]+$/.test(image)) throw new UsageError('--kubeconfig needs --image NAME:TAG')
  const access = {
    kubeconfig: existingFile('--kubeconfig', kubeconfig),
    valuesFile: values && existingFile('--values', values),
    ...{ image, busyboxImage },
  }
  return { ...common, access }
}
