// Runs shellcheck on every shell script, and actionlint on the GitHub workflows.
import { readFileSync } from 'node:fs'
import { tool } from '../../test/support/tools.ts'

const find = (glob: string): string[] => [...new Bun.Glob(glob).scanSync({ dot: true })].sort()

function isShellScript(file: string): boolean {
  return file.endsWith('.sh') || /^#!.*\b(ba)?sh\n/.test(readFileSync(file, 'utf8'))
}

const scripts = ['.ci', 'demo', 'scripts', 'test']
  .flatMap((directory) => find(`${directory}/**`))
  .filter(isShellScript)
const shellcheck = await tool('shellcheck')
const commands = [
  [shellcheck, '--external-sources', '--source-path=SCRIPTDIR', ...scripts],
  [await tool('actionlint'), `-shellcheck=${shellcheck}`, ...find('.github/workflows/*')],
]
for (const command of commands) {
  const { success } = Bun.spawnSync(command, { stdio: ['ignore', 'inherit', 'inherit'] })
  if (!success) process.exitCode = 1
}
