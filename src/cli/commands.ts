import type { Command } from './command.ts'

export interface CommandEntry {
  name: string
  summary: string
  /** Loaded on demand, so that a server holds only its own modules in memory. */
  load(): Promise<{ command: Command }>
}

export const COMMANDS: CommandEntry[] = [
  {
    name: 'run',
    summary: 'Create an experiment, follow it, report on it, and delete it',
    load: () => import('./run.ts'),
  },
  {
    name: 'watch',
    summary: 'Follow and report on an experiment that somebody else created',
    load: () => import('./watch.ts'),
  },
  {
    name: 'daemon',
    summary: "Per node: export each container's statistics",
    load: () => import('./daemon.ts'),
  },
  {
    name: 'controller',
    summary: 'Per cluster: export which experiment targets which container',
    load: () => import('./controller.ts'),
  },
  {
    name: 'print-rules',
    summary: 'Print the Prometheus rules that join experiments to their containers',
    load: () => import('./print-rules.ts'),
  },
  {
    name: 'apply-rules',
    summary: 'Apply those rules to a cluster, as a PrometheusRule or a ConfigMap',
    load: () => import('./apply-rules.ts'),
  },
  {
    name: 'print-dashboard',
    summary: 'Print the Grafana dashboard',
    load: () => import('./print-dashboard.ts'),
  },
  {
    name: 'print-schema',
    summary: 'Print the JSON Schema of the report or of the checks file',
    load: () => import('./print-schema.ts'),
  },
  {
    name: 'report',
    summary: 'Compare the stress that an experiment requested with what arrived',
    load: () => import('./report.ts'),
  },
  {
    name: 'doctor',
    summary: 'Find the broken link between the container runtime and Prometheus',
    load: () => import('./doctor.ts'),
  },
  {
    name: 'completion',
    summary: 'Print the script that completes commands and flags in bash or zsh',
    load: () => import('./completion.ts'),
  },
]

/** The flags that may come before the command, as they may with kubectl. Each takes a value. */
const LEADING_FLAG = /^(?:--(?:log-level|log-format|namespace|context|kubeconfig)(=.*)?|-n(.+)?)$/

/** Where the command's name is, or would be. */
export function commandPosition(args: readonly string[]): number {
  for (let at = 0; ; ) {
    const match = LEADING_FLAG.exec(args[at] ?? '')
    if (!match) return at
    at += (match[1] ?? match[2]) ? 1 : 2
  }
}
