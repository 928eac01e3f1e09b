/** The values of `phase` in Chaos Mesh's own `chaos_controller_manager_chaos_experiments`. */
export type Phase = 'injecting' | 'running' | 'paused' | 'finished' | 'deleting'

/** Everything in an object that bears on its phase. */
export interface PhaseFacts {
  deleting: boolean
  /** The types of the conditions whose status is `True`. */
  conditions: ReadonlySet<string>
  oneShot: boolean
  desiredPhase: string | undefined
  recordPhases: readonly (string | undefined)[]
  /** Creation plus `spec.duration`, in seconds since the epoch. */
  deadline: number | 'none' | 'unparsable'
}

/** An experiment's phase for as long as its object does not change. */
export interface Lifecycle {
  readonly phase: Phase
  /** Set when nothing but the clock stands between the experiment and `finished`. */
  readonly finishesAfter?: number
}

/** Makes the tests of Chaos Mesh's `GetChaosStatus` and `IsChaosFinished`, in their order. */
export function deriveLifecycle(facts: PhaseFacts): Lifecycle {
  const { conditions, recordPhases, deadline } = facts
  if (facts.deleting) return { phase: 'deleting' }
  if (conditions.has('Paused')) return { phase: 'paused' }

  const running = conditions.has('Selected') && conditions.has('AllInjected')
  const phase = running ? 'running' : 'injecting'

  if (facts.oneShot) {
    const done = recordPhases.length > 0 && recordPhases.every((each) => each === 'Injected')
    return { phase: done ? 'finished' : phase }
  }

  const stopped =
    facts.desiredPhase !== 'Run' && recordPhases.every((each) => each === 'Not Injected')
  if (!stopped || deadline === 'none') return { phase }
  return deadline === 'unparsable' ? { phase: 'finished' } : { phase, finishesAfter: deadline }
}

/** How a run ends, which unlike its phase does not change when it is paused or deleted afterwards. */
export interface Ending {
  readonly isOneShot: boolean
  /** Undefined while Chaos Mesh still has work to do. Else the run is over from this time on. */
  readonly notBefore: number | undefined
}

export function deriveEnding(facts: PhaseFacts, deletedAt: number | undefined): Ending {
  // Chaos Mesh's phase calls a run with an unreadable duration finished, but it injects it all the same.
  const deadline = facts.deadline === 'unparsable' ? 'none' : facts.deadline
  const unhindered = deriveLifecycle({ ...facts, deadline, deleting: false, conditions: new Set() })
  const finishesAt = unhindered.phase === 'finished' ? 0 : unhindered.finishesAfter
  const isRecovered = facts.recordPhases.every((each) => each === 'Not Injected')
  const times = [finishesAt, isRecovered ? deletedAt : undefined].filter((at) => at !== undefined)
  return { isOneShot: facts.oneShot, notBefore: times.length > 0 ? Math.min(...times) : undefined }
}

/** The phase at `now`, in seconds since the epoch. */
export function phaseAt({ phase, finishesAfter }: Lifecycle, now: number): Phase {
  return finishesAfter !== undefined && finishesAfter < now ? 'finished' : phase
}
