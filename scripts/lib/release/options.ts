import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { CHECKOUT, name } from './project.ts'

export const SUMS_FILE = 'SHA256SUMS'

export const USAGE = `usage: scripts/release [--base-url URL] [--image NAME] [--output DIRECTORY]

Writes the archives, chart, rules, dashboard, SBOM and ${SUMS_FILE} of a release. It publishes nothing.

  --base-url URL       where the files will be served. The krew manifest is written only with this
  --image NAME         the chart's default image, such as registry.example.com/team/stress-metrics
  --output DIRECTORY   default dist/release. An earlier release in it is replaced`

export interface ReleaseOptions {
  readonly help: boolean
  /** With no slash at its end. */
  readonly baseUrl: string | undefined
  readonly image: Image | undefined
  readonly output: string
}

/** As the chart's `image` value has them. */
export interface Image {
  readonly registry: string
  readonly repository: string
}

export function readOptions(args: string[]): ReleaseOptions {
  const { values } = parseArgs({
    args,
    options: {
      'base-url': { type: 'string' },
      image: { type: 'string' },
      output: { type: 'string', default: join(CHECKOUT, 'dist/release') },
      help: { type: 'boolean', short: 'h', default: false },
    },
  })
  const output = resolve(values.output)
  if (!values.help && !isReplaceable(output)) {
    throw new Error(`${output} holds something other than a release. Move that, or pass --output`)
  }
  const url = values['base-url']
  const baseUrl = url === undefined ? url : parseBaseUrl(url)
  const image = values.image === undefined ? undefined : parseImage(values.image)
  return { help: values.help, baseUrl, image, output }
}

function parseImage(text: string): Image {
  const [, registry, repository] = /^([a-z\d.-]+(?::\d+)?)\/([\w./-]+)$/.exec(text) ?? []
  if (!registry || !repository || text !== text.toLowerCase()) {
    throw new Error('--image must be REGISTRY/REPOSITORY, in lower case and with no tag')
  }
  return { registry, repository }
}

function parseBaseUrl(text: string): string {
  const url = URL.parse(text)
  const plain = url && url.origin + url.pathname
  // The manifest is public, so a password or a signed query must not end up in it.
  if (!url || !/^https?:$/.test(url.protocol) || url.href !== plain) {
    throw new Error('--base-url must be an http or https URL with no user, query or fragment')
  }
  return url.href.replace(/\/+$/, '')
}

function isReplaceable(directory: string): boolean {
  if (!existsSync(directory)) return true
  if (!statSync(directory).isDirectory()) return false
  const sums = join(directory, SUMS_FILE)
  const lines = existsSync(sums) ? readFileSync(sums, 'utf8').split('\n') : []
  const listed = lines.map((line) => line.split('  ')[1])
  const isOurs = (file: string): boolean => file.startsWith(`${name}-`) && listed.includes(file)
  return readdirSync(directory).every((file) => file === SUMS_FILE || isOurs(file))
}
