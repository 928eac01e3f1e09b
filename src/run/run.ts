// `run`: prepares the manifest's object, and hands it to the lifecycle, which always deletes it.
import { type Finding, finding, statement } from '../findings/finding.ts'
import { sayFinding } from '../findings/sentences.ts'
import { UsageError } from '../support/errors.ts'
import { failureOf, type Result } from '../verdict/result.ts'
import { Creation, CreationInDoubt } from './creation.ts'
import { Execution, type FollowOptions, type Owner, unlessStopped } from './execution.ts'
import { deleteCommand } from './leftovers.ts'
import type { Manifest } from './manifest.ts'
import { readPlan } from './plan.ts'
import { openSession, unreadyAtStart, warningsAtStart } from './preflight.ts'

export interface RunOptions
  extends FollowOptions,
    Pick<Owner, 'command' | 'keep' | 'stopOnFailure' | 'startTimeoutSeconds' | 'kubectl'> {
  manifest: Manifest
  namespace: string
}

export async function runExperiment(options: RunOptions): Promise<Result> {
  const { manifest, namespace, display, interrupts, kubectl, checks } = options
  const { kind, metadata } = manifest
  const title = `${kind} ${namespace}/${metadata.name ?? metadata.generateName}`
  const plan = readPlan(kind, manifest, namespace, title)
  if (plan.seconds === Infinity) refuseEndless(options)

  const creation = new Creation(options.cluster, manifest, namespace)
  const opening = openSession({ kind, namespace, title, plan }, options, true)
  using session = await unlessStopped(opening, interrupts.stop)
  await unlessStopped(creation.rehearse(), interrupts.stop)

  function announce(warnings: Finding[]): Finding[] {
    for (const warning of warnings.filter(({ status }) => status === 'warning')) {
      const { step } = warning.about
      display.log.warn(`${step ? `step ${step}: ` : ''}${sayFinding(warning, 'run')}`)
    }
    return warnings
  }
  const { lasting, foretold } = warningsAtStart(session)
  announce([...foretold, ...lasting])

  const withinTimeout = (): AbortSignal =>
    AbortSignal.any([interrupts.hurry, AbortSignal.timeout(options.recoveryTimeoutSeconds * 1000)])
  const owner: Owner = {
    ...options,
    lastCheck: () => announce(unreadyAtStart(session, checks, options.stopOnFailure)),
    create: () => creation.create(withinTimeout()),
    delete: (name, uid) => creation.delete(name, uid, withinTimeout()),
    deleteCommand: deleteCommand(kubectl, namespace, creation.kubectlSelection()),
  }
  try {
    return await new Execution(session, options, lasting, owner).run()
  } catch (error) {
    if (!(error instanceof CreationInDoubt)) throw error
    const facts = { object: title, cause: error.message, commands: [owner.deleteCommand] }
    return failureOf(finding('error', [statement('creation-in-doubt', facts)]))
  }
}

function refuseEndless({ manifest, command, timeoutSeconds, keep }: RunOptions): void {
  const field = manifest.kind === 'Workflow' ? 'deadline on each step' : 'spec.duration'
  if (!command && timeoutSeconds === undefined) {
    throw new UsageError(
      `nothing would end this ${manifest.kind}. Give it a ${field}, or give --timeout or a command after --`,
    )
  }
  if (keep) {
    throw new UsageError(
      `only deleting ends this ${manifest.kind}. Give it a ${field}, or leave out --keep`,
    )
  }
}
