// The files of `--output`: which may be written, and writing them.
import {
  accessSync,
  constants,
  fstatSync,
  readFileSync,
  type Stats,
  statSync,
  writeFileSync,
} from 'node:fs'
import { dirname, extname, resolve } from 'node:path'
import { errorCode, messageOf } from '../support/errors.ts'
import type { FormatName } from './formats.ts'

export type OutputFile = { path: string; format: FormatName }

const EXTENSIONS = new Map<string, FormatName>([
  ['.html', 'html'],
  ['.json', 'json'],
  ['.md', 'markdown'],
  ['.txt', 'text'],
  ['.xml', 'junit'],
])

const CAUSES: Record<string, string> = {
  ENOENT: 'its directory does not exist. Create it first',
  ENOTDIR: 'its directory is a file. Check the path',
  EACCES: 'permission denied. Choose a place where this user may write',
  EROFS: 'the file system is read-only. Choose another place',
  ENOSPC: 'the disk is full. Make room, or choose another place',
}

/** The API server accepts no larger object. */
const MAX_MANIFEST_BYTES = 3 * 1024 * 1024

export function formatOfFile(path: string): FormatName | undefined {
  return path.endsWith('/') ? undefined : EXTENSIONS.get(extname(path).toLowerCase())
}

export function outputFile(path: string): OutputFile {
  const format = formatOfFile(path)
  if (format) return { path, format }
  throw new Error(
    `expected a file name that ends in ${[...EXTENSIONS.keys()].join(', ')}. For standard output, use --format`,
  )
}

/** A file that the command may read, and what to call it. */
export type Input = { path: string; role: string }

/** Why the file must not or cannot be written, or undefined if it can. Changes nothing. */
export function refusalOf(
  { path, format }: OutputFile,
  inputs: readonly Input[],
): string | undefined {
  try {
    const existing = statSync(path, { throwIfNoEntry: false })
    const input = inputs.find(
      (one) => resolve(one.path) === resolve(path) || isSameFile(existing, one.path),
    )
    if (input) throw new Error(`it is ${input.role}. Choose another name`)
    if (existing?.isDirectory()) throw new Error('it is a directory. Name a file')
    accessSync(existing ? path : `${dirname(path)}/.`, constants.W_OK)
    // As in `run --output burn.json`, where the output's name was forgotten.
    if (format === 'json' && existing && isManifest(path, existing)) {
      throw new Error('it is a Kubernetes manifest. Choose another name')
    }
    return undefined
  } catch (error) {
    return cannotWrite(path, error)
  }
}

/** Sees through links. `-` is standard input. */
function isSameFile(output: Stats | undefined, inputPath: string): boolean {
  try {
    const input = inputPath === '-' ? fstatSync(0) : statSync(inputPath)
    return input.isFile() && input.dev === output?.dev && input.ino === output.ino
  } catch {
    return false
  }
}

function isManifest(path: string, stats: Stats): boolean {
  try {
    return (
      stats.isFile() &&
      stats.size <= MAX_MANIFEST_BYTES &&
      /(?<!\\)"apiVersion"\s*:/.test(readFileSync(path, 'utf8'))
    )
  } catch {
    return false
  }
}

/** False for a pipe or a device, whose reader would take a first report for the only one. */
export function canRewrite({ path }: OutputFile): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isFile() ?? true
}

/** Tries every file, and returns why each of those that failed did. */
export function writeFiles(
  files: readonly OutputFile[],
  render: (format: FormatName) => string,
): string[] {
  return files.flatMap(({ path, format }) => {
    try {
      writeFileSync(path, render(format))
      return []
    } catch (error) {
      return [cannotWrite(path, error)]
    }
  })
}

function cannotWrite(path: string, error: unknown): string {
  return `cannot write ${path}: ${CAUSES[errorCode(error) ?? ''] ?? messageOf(error)}`
}
