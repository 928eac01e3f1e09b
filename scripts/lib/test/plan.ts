// Turns the whole suite, or the chosen files, into jobs.
import { demandOf, inStartOrder } from './demands.ts'
import type { Job } from './jobs.ts'
import { measuresCpu } from './scheduler.ts'

/** Every job of `preparation` ends before the first of `tests` starts. */
export interface Plan {
  readonly preparation: Job[]
  readonly tests: Job[]
}

const BUILD: Job = { name: 'build', command: ['scripts/build'], kind: 'timed', cores: 1 }

/** These tests run in a sandbox. */
const needsRoot = (file: string): boolean => file.startsWith('test/cluster/')
const needsBuild = (file: string): boolean => needsRoot(file) || file.startsWith('test/e2e/')
const needsTools = (file: string): boolean =>
  needsBuild(file) || file.startsWith('test/integration/')

export function planSuite(withCluster: boolean): Plan {
  const files = [...new Bun.Glob('test/{integration,e2e,cluster}/**/*.test.ts').scanSync()]
    .filter((file) => withCluster || !needsRoot(file))
    .sort()
  const { preparation, tests } = planFiles(files)
  const script = (name: string): Job => ({
    name,
    command: ['bun', 'run', name],
    kind: 'timed',
    cores: 1,
  })
  const shell = {
    name: 'shellcheck and actionlint',
    command: ['bun', 'scripts/lib/lint-scripts.ts'],
    kind: 'timed',
    cores: 1,
  }
  // The quick jobs come first, so that a slip shows within a minute.
  const quick = [script('lint'), script('typecheck'), shell, script('test:unit')]
  return { preparation, tests: [...quick, ...tests] }
}

export function planFiles(files: string[], pattern?: string): Plan {
  // Downloads come first, so that no test waits for one. A sandbox could not reach them at all.
  const tools: Job = {
    name: 'tools',
    command: [
      'bun',
      'test/support/tools/fetch.ts',
      '--quiet',
      files.some(needsRoot) ? '--cluster' : '--test',
    ],
    kind: 'timed',
    cores: 0.1,
  }
  return {
    preparation: [
      ...(files.some(needsBuild) ? [BUILD] : []),
      ...(files.some(needsTools) ? [tools] : []),
    ],
    tests: inStartOrder(files).map((file) => testJob(file, pattern)),
  }
}

function testJob(file: string, pattern: string | undefined): Job {
  const demand = demandOf(file)
  const args = [...(pattern === undefined ? [] : [`--test-name-pattern=${pattern}`]), `./${file}`]
  if (!needsRoot(file)) {
    return { ...demand, name: file, command: ['bun', 'test', '--timeout=60000', ...args] }
  }
  return {
    ...demand,
    name: file,
    command: ['scripts/sandbox', 'bun', 'test', '--timeout=300000', ...args],
    env: { STRESS_METRICS_SANDBOX_YIELDS: measuresCpu(demand) ? '' : 'yes' },
  }
}
