import { expect, test } from 'bun:test'
import { existsSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

const CHECKOUT = join(import.meta.dir, '../..')
const PAGES = ['*.md', 'docs/*.md'].flatMap((glob) => [...new Bun.Glob(glob).scanSync(CHECKOUT)])

/** As GitHub derives them from the headings. */
function anchorsOf(file) {
  return [...readFileSync(file, 'utf8').matchAll(/^#+ (.+)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )
}

test.each(PAGES)('every link of %s into the project leads somewhere', (page) => {
  const from = join(CHECKOUT, page)
  const links = [...readFileSync(from, 'utf8').matchAll(/\]\((?!https?:)([^)]+)\)/g)]
  const broken = links.filter(([, link]) => {
    const [path, anchor] = link.split('#')
    const file = path ? join(dirname(from), path) : from
    return !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor))
  })
  expect(broken.map(([, link]) => link)).toEqual([])
})

const read = (page) => readFileSync(join(CHECKOUT, page), 'utf8')

test("every memory size that controller.md offers passes Chaos Mesh's webhook", () => {
  // The webhook uses FromHumanSize of docker/go-units, where an "i" needs a "B" after it.
  const accepted = /^(\d+%|[\d.e]+ ?(b|[kmgtp](b|ib)?)?)$/i
  const firstCells = read('docs/controller.md')
    .match(/^\|[^|]*/gm)
    .join('')
  const sizes = [...firstCells.matchAll(/`(\d[^`]*)`/g)].map(([, size]) => size)
  expect(sizes).toContain('256MiB')
  expect(sizes.filter((size) => !accepted.test(size))).toEqual([])
})

test('every apply-rules example sets --interval', () => {
  const examples = PAGES.flatMap(
    (page) => read(page).match(/^.{0,2}stress-metrics apply-rules.*/gm) ?? [],
  )
  expect(examples).not.toBeEmpty()
  expect(examples.filter((line) => !line.includes('--interval'))).toEqual([])
})

test.each(['README.md', 'docs/install.md'])('%s has the Pod Security label to install', (page) => {
  expect(read(page)).toMatch(/^kubectl label .*pod-security\.kubernetes\.io\/enforce=privileged/m)
})
