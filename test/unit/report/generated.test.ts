import { expect, test } from 'bun:test'
import { join } from 'node:path'
import { findingsPage, schemaFiles } from '../../../scripts/lib/generate-findings.ts'
import { MESSAGES } from '../../../src/findings/sentences.ts'

const CHECKOUT = join(import.meta.dir, '../../..')
const FILES = { 'docs/findings.md': findingsPage(), ...schemaFiles() }

test.each(Object.keys(FILES))('%s is current; if not, run scripts/generate', async (path) => {
  expect(await Bun.file(join(CHECKOUT, path)).text()).toBe(FILES[path])
})

test('each code is in one table of messages, and every table is in use', async () => {
  const paths = new Bun.Glob('src/findings/messages/*.ts').scanSync({
    cwd: CHECKOUT,
    absolute: true,
  })
  const modules = await Promise.all([...paths].map((path) => import(path)))
  const codes = modules
    .flatMap(Object.entries)
    .filter(([name]) => name.endsWith('_MESSAGES'))
    .flatMap(([, table]) => Object.keys(table))
  expect(codes.toSorted()).toEqual(Object.keys(MESSAGES).toSorted())
})
