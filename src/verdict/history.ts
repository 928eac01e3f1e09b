// One target's evidence, made ready to judge: its samples as rates, and its stressors by owner.
import { type Usage, usageOf } from '../evidence/container-usage.ts'
import type { Evidence, Neighbour, Resource, Span, TargetEvidence } from '../evidence/evidence.ts'
import { HANDOVER_SECONDS, type Injection, widest } from '../evidence/injections.ts'
import { type ProcessTree, treesOf } from '../evidence/process-trees.ts'
import { enclosingSpan } from '../evidence/samples.ts'
import { type Ownership, ownershipOf } from './stressor/ownership.ts'
import { type Windows, windowsAround } from './windows.ts'

export type OtherExperiment = Neighbour & { overlaps: boolean }

export type TargetHistory = {
  evidence: Evidence
  target: TargetEvidence
  tolerance: number
  usage: Usage
  /** Seconds between samples, where there is no gap. */
  resolution: number
  injections: readonly Injection[]
  /** For levels of usage, so clear of every moment at which the stress may have been in place. */
  windows: Windows
  others: readonly OtherExperiment[]
  /** Every stressor seen in the container, whoever started it. */
  trees: readonly ProcessTree[]
  ownership: Record<Resource, Ownership>
}

export function historyOf(
  target: TargetEvidence,
  evidence: Evidence,
  tolerance: number,
): TargetHistory {
  const { injections, neighbours, sources } = target
  const { run, lifetime, thinnedTo } = evidence
  const usage = usageOf(sources)
  const trees = treesOf(sources)
  const others = neighbours.map((other) => ({
    ...other,
    overlaps: other.injections.some((theirs) => injections.some((ours) => overlap(theirs, ours))),
  }))
  const claims = { run, lifetime, own: target, others }
  return {
    ...{ evidence, target, tolerance, usage, injections, others, trees },
    resolution: Math.max(usage.scrapeInterval ?? 0, thinnedTo),
    windows: windowsAround(enclosingSpan(injections.map(widest)) ?? lifetime, evidence),
    ownership: {
      cpu: ownershipOf('cpu', trees, claims),
      memory: ownershipOf('memory', trees, claims),
    },
  }
}

function overlap(a: Span, b: Span): boolean {
  return a.start < b.end - HANDOVER_SECONDS && b.start < a.end - HANDOVER_SECONDS
}
