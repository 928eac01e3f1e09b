import { mkdtemp } from 'node:fs/promises'
import { join } from 'node:path'
import { waitFor } from '../../support/wait.ts'

/** scripts/sandbox puts both on the loopback device. */
export const API_ADDRESS = '10.96.0.1'
export const NODE_ADDRESS = '10.99.0.1'
export const NODE_NAME = 'rig-node'
export const POD_RANGE = '10.88.0.0/16'
export const SERVICE_RANGE = '10.96.0.0/16'

/** A new directory for one part's state. Outside the sandbox it throws, so that no part starts. */
export function stateDirectory(part: string): Promise<string> {
  const sandbox = process.env.STRESS_METRICS_SANDBOX
  if (!sandbox) {
    throw new Error('The rig runs only in its sandbox. As root: scripts/test --cluster FILE')
  }
  return mkdtemp(join(sandbox, `${part}-`))
}

/** `waitFor` with the patience that real components need on a busy machine. */
export function until<T>(
  what: string,
  probe: () => Promise<T>,
  timeoutMs = 120_000,
): Promise<NonNullable<T>> {
  return waitFor(what, probe, { timeoutMs, intervalMs: 200 })
}
