// What was asked of each resource, and how it would fit under the container's limit.
import { RESOURCES, type StressorRequest } from '../chaos/request.ts'
import type { Resource, Run } from '../evidence/evidence.ts'
import { type Statement, statement } from '../findings/finding.ts'
import type { Amounts } from '../findings/messages/stress.ts'

/** memStress itself holds more than this, so a smaller size cannot be told from none. */
const SMALLEST_SIZE = 1024 * 1024

/** `amount` is resolved against the target's node. */
export function requestOf(
  resource: Resource,
  run: Run,
  nodeMemoryBytes: number | undefined,
): StressorRequest {
  const declared = { isMinimum: false, ...run.request?.[resource] }
  if (resource === 'cpu') return { ...declared, amount: run.cpuCores }
  const nodeRatio = run.memoryNodeRatio
  if (nodeRatio === undefined) return { ...declared, amount: run.memoryBytes }
  return { ...declared, nodeRatio, amount: nodeMemoryBytes && nodeMemoryBytes * nodeRatio }
}

export function requestedResources(run: Run): Resource[] {
  const amounts = { cpu: run.cpuCores, memory: run.memoryBytes ?? run.memoryNodeRatio }
  return RESOURCES.filter((resource) => run.request?.[resource] ?? amounts[resource] !== undefined)
}

/** Why the spec can deliver none of this resource, if it cannot. */
export function whyNothingIsAsked(
  resource: Resource,
  { amount }: StressorRequest,
  run: Run,
): Statement | undefined {
  if (amount !== undefined && amount >= (resource === 'cpu' ? 0.005 : SMALLEST_SIZE)) return
  const mistake = run.request?.mistakes.find((name) => name.startsWith(resource))
  if (mistake) return statement('spec-mistake', { mistake })
  if (amount === undefined) return undefined
  if (resource === 'cpu') return statement('spec-mistake', { mistake: 'cpu-load-zero' })
  if (amount === 0) return statement('spec-mistake', { mistake: 'memory-size-missing' })
  return statement('spec-mistake', { mistake: 'memory-size-tiny', bytes: amount })
}

export function whyAmountIsUnknown(amounts: Amounts, run: Run): Statement {
  const ofSpec = run.request ? 'options' : 'old-controller'
  const cause = amounts.nodeRatio === undefined ? ofSpec : 'node-memory'
  return statement('request-unknown', { ...amounts, cause })
}

/** How much of its size a `--time` ramp should have reached. One worker starts each second. */
export function rampShare({ workers = 1, rampSeconds }: StressorRequest, seconds: number): number {
  if (!rampSeconds) return 1
  const started = Math.min(workers, Math.ceil(seconds))
  let share = 0
  for (let worker = 0; worker < started; worker++) {
    share += Math.min(Math.max((seconds - worker - 0.5) / rampSeconds, 0), 1) / workers
  }
  return share
}

/** The room that a request has in a container. */
export type Room = {
  resource: Resource
  request: StressorRequest
  /** What the application uses when it is left alone, and other stressors beside it. */
  application: number | undefined
  limit: number | undefined
  /** There may be a limit, as the container had only the series of --detail stressed. */
  isLimitUnseen?: boolean
}

const MiB = 1024 * 1024
/** A limit that the sum only just fits is still hit: by bursts, page tables and the kernel's own. */
const MARGIN = 1.1
/** Where the number of workers is not known. */
const ASSUMED_WORKERS = 8

/** memStress's own processes, beyond its size. */
function overhead({ resource, request }: Room): number {
  return resource === 'cpu' ? 0 : (4 + 2 * (request.workers ?? ASSUMED_WORKERS)) * MiB
}

export function fits(room: Room): boolean {
  const { request, application = 0, limit = Infinity } = room
  return (application + (request.amount ?? 0) + overhead(room)) * MARGIN <= limit
}

/** A limit that would hold the request, and a request that the limit would hold. */
function suggestionsFor(room: Room): Pick<Amounts, 'suggestedLimit' | 'suggestedAmount'> {
  const { resource, request, application, limit } = room
  if (request.amount === undefined || application === undefined || limit === undefined) {
    return { suggestedLimit: undefined, suggestedAmount: undefined }
  }
  const needed = Math.max(application + request.amount + overhead(room), limit) * MARGIN
  const free = limit / MARGIN - application - overhead(room)
  const canLower = free >= limit / 20 && free < request.amount && !request.isMinimum
  const [suggestedLimit, lowered] =
    resource === 'cpu'
      ? [Math.ceil(needed * 20 - 0.01) / 20, Math.floor(free * 100) / 100]
      : [Math.ceil(needed / MiB) * MiB, Math.floor(free / MiB) * MiB]
  return { suggestedLimit, suggestedAmount: canLower ? lowered : undefined }
}

/** The facts that the messages about an amount share. `expected` is what a ramp should have reached. */
export function amountsOf(
  room: Room,
  basis: Amounts['basis'],
  delivered: number | undefined,
  expected?: number,
): Amounts {
  const { resource, request, limit } = room
  const { amount: requested, isMinimum, nodeRatio, rampSeconds } = request
  const isRampCut =
    Boolean(rampSeconds) && expected !== undefined && expected < (requested ?? 0) * 0.99
  return {
    ...{ resource, basis, delivered, requested, isMinimum, nodeRatio, limit },
    rampSeconds: isRampCut ? rampSeconds : undefined,
    expected: isRampCut ? expected : undefined,
    ...suggestionsFor(room),
  }
}
