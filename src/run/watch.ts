import { chaosPath, uidOf } from '../evidence/live/collection.ts'
import { finding, statement } from '../findings/finding.ts'
import { sayFinding } from '../findings/sentences.ts'
import type { KubeClient } from '../kube/client.ts'
import { hasStatus } from '../kube/errors.ts'
import { messageOf } from '../support/errors.ts'
import { Field } from '../support/field.ts'
import type { Result } from '../verdict/result.ts'
import { Execution, type FollowOptions, unlessStopped } from './execution.ts'
import { type FollowedKind, PLURALS, readPlan } from './plan.ts'
import { openSession } from './preflight.ts'

export interface Wanted {
  namespace: string
  name: string
  uid: string | undefined
}

/** Follows an object that somebody else created, and changes nothing. */
export async function watchExperiment(wanted: Wanted, options: FollowOptions): Promise<Result> {
  const { cluster, display, interrupts } = options
  const { namespace, name } = wanted
  const { kind, object } = await unlessStopped(find(cluster, wanted), interrupts.stop)
  const title = `${kind} ${namespace}/${name}`
  const plan = readPlan(kind, object, namespace, title)
  const opening = openSession({ kind, namespace, title, plan }, options, false)
  using session = await unlessStopped(opening, interrupts.stop)

  const { followed } = session.follow(object)
  const endedAt = kind === 'StressChaos' ? followed.members()[0]?.endedAt : undefined
  const warnings =
    endedAt === undefined
      ? []
      : [
          finding('warning', [
            statement('ended-before-watch', { seconds: followed.followedSince - endedAt }),
          ]),
        ]
  for (const warning of warnings) display.log.warn(sayFinding(warning, 'watch'))
  return await new Execution(session, options, warnings).run()
}

/** In the order in which `report` looks. */
async function find(
  cluster: KubeClient,
  { namespace, name, uid }: Wanted,
): Promise<{ kind: FollowedKind; object: unknown }> {
  let refusal: unknown
  for (const kind of Object.keys(PLURALS) as FollowedKind[]) {
    const request = {
      path: chaosPath(PLURALS[kind], namespace),
      query: { fieldSelector: `metadata.name=${name}` },
    }
    const list = await cluster.request(request).catch((error: unknown) => {
      if (hasStatus(error, 403)) refusal ??= error
      else if (!hasStatus(error, 404)) throw error
    })
    const object = (list as { items?: unknown[] } | undefined)?.items?.find(
      (item) =>
        new Field(item).get('metadata').get('name').string() === name &&
        (!uid || uidOf(item) === uid),
    )
    if (object) return { kind, object }
  }
  const remedy = refusal
    ? `that you may list (${messageOf(refusal)})`
    : `on ${cluster.server}. Check the name and -n, or use report for one that was deleted`
  throw new Error(
    `there is no StressChaos, Workflow or Schedule ${namespace}/${name}${uid ? ` with the uid ${uid}` : ''} ${remedy}`,
  )
}
