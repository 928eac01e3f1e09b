import { tool } from '../tools.ts'
import { TOOLS, type Tool, type ToolName } from './list.ts'

const all = Object.keys(TOOLS) as ToolName[]

function select(argument: string): ToolName[] {
  if (argument === '--cluster') return all
  if (argument === '--test') return all.filter((name) => (TOOLS[name] as Tool).neededBy === 'test')
  if (Object.hasOwn(TOOLS, argument)) return [argument as ToolName]
  return usage()
}

function usage(): never {
  console.error(
    `usage: scripts/tools [--quiet] --test | --cluster | NAME...\nnames: ${all.join(' ')}`,
  )
  process.exit(2)
}

const args = process.argv.slice(2)
const wanted = args.filter((argument) => argument !== '--quiet').flatMap(select)
if (wanted.length === 0) usage()
for (const name of wanted) {
  try {
    const path = await tool(name)
    if (!args.includes('--quiet')) console.log(path)
  } catch (error) {
    console.error(`error: ${(error as Error).message}`)
    process.exitCode = 1
  }
}
