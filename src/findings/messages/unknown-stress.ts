// The messages of the verdict `unknown`: what is missing, and how to get it.
import type { Resource } from '../../chaos/request.ts'
import { counted, formatAmount, formatSeconds } from '../../support/units.ts'
import { type CommandName, publicMessage } from './message.ts'
import { type Amounts, howToFit, NOUNS, reportAgain, theExpected, whatArrived } from './stress.ts'

export type MissingSamples = { resource: Resource } & (
  | { cause: 'none' | 'injection-unseen' | 'new-container' | 'no-rss-baseline' }
  | {
      cause: 'too-few'
      samples: number
      needed: number
      injectedSeconds: number
      enoughSeconds: number
    }
  | { cause: 'no-baseline'; baselineSeconds: number }
  | { cause: 'gaps' | 'stressor-end'; missingSeconds: number; injectedSeconds: number }
  | { cause: 'injection-end' }
  | { cause: 'undated-oom-kills'; kills: number }
)

function sayMissing(facts: MissingSamples, command: CommandName): string {
  const noun = NOUNS[facts.resource]
  switch (facts.cause) {
    case 'none':
      return 'There are no daemon samples for this container; check that a daemon runs on its node, or ask "stress-metrics doctor".'
    case 'injection-unseen':
      return `The ${noun} stressor of one injection could not be seen, or told from another experiment's; check that the daemon on its node was up.`
    case 'too-few': {
      const { samples, needed, injectedSeconds, enoughSeconds } = facts
      const longer =
        enoughSeconds > injectedSeconds ? `at least ${formatSeconds(enoughSeconds)}` : 'longer'
      return `The ${formatSeconds(injectedSeconds)} injection has ${counted(samples, `usable ${noun} sample`)} and a verdict needs ${needed}; run it for ${longer}${command === 'report' ? ', or scrape the daemon more often' : ''}.`
    }
    case 'new-container':
      return 'The container was not scraped twice before the injection, so there is no baseline; let a new pod run for three scrapes before applying the experiment, or raise --baseline if it is not new.'
    case 'no-rss-baseline':
      return 'The RSS was not scraped before the injection, and a rise in the working set may be page cache; run the daemon with --detail all.'
    case 'no-baseline':
      return `The ${formatSeconds(facts.baselineSeconds)} before injection have too few ${noun} samples free of other stress to give a baseline; let the container run undisturbed first, or raise --baseline.`
    case 'gaps':
      return `${formatSeconds(facts.missingSeconds)} of the ${formatSeconds(facts.injectedSeconds)} injection have no ${noun} samples; check that the container ran, and that the daemon on its node was scraped.`
    case 'stressor-end':
      return `The ${noun} stressor was not seen for the last ${formatSeconds(facts.missingSeconds)} of the ${formatSeconds(facts.injectedSeconds)} injection; ${command === 'report' ? 'report again after the next scrape, or ' : ''}check that the daemon on its node was up.`
    case 'injection-end':
      return "The daemon's samples stop too early to show whether the stress ended, or the container had an OOM kill; check that the daemon on its node was up."
    case 'undated-oom-kills':
      return `The container's first sample came after the injection began and already counted ${counted(facts.kills, 'OOM kill')}, which the stress may have caused; start sampling before the injection, as run does.`
  }
}

export type UnclearRise = Amounts &
  (
    | { cause: 'shared' | 'already-full' | 'already-growing' }
    | { cause: 'starting-up'; ageSeconds: number }
    | { cause: 'late-rise'; afterSeconds: number }
    | { cause: 'noise'; uncertainty: number }
  )

function sayUnclearRise(facts: UnclearRise): string {
  const { resource, delivered = 0, limit = 0 } = facts
  const rose = whatArrived(facts)
  switch (facts.cause) {
    case 'starting-up':
      return `${rose} of ${theExpected(facts)}, but the container is new: it started ${formatSeconds(facts.ageSeconds)} before, so its start-up load may be in the baseline; let it settle before applying the experiment.`
    case 'noise':
      return `The container's own ${NOUNS[resource]} use varies too much to judge a rise of ${formatAmount(resource, delivered)} ± ${formatAmount(resource, facts.uncertainty)} against ${theExpected(facts)}; ask for more stress, or lengthen the run and --baseline.`
    case 'shared':
      return `${rose}, which may be another experiment's doing; run them one at a time.`
    case 'already-full':
      return `The container was at its limit of ${formatAmount(resource, limit)} before the injection too, so its total cannot show whether the stress arrived; ${howToFit(facts)}.`
    case 'already-growing':
      return `${rose}, but it was growing before the injection too, which may account for that; let the container settle first.`
    case 'late-rise':
      return `${rose}, but not in the first ${formatSeconds(facts.afterSeconds)} of the injection, and a stressor starts at once; look for a change in the application's own use.`
  }
}

type TooEarly =
  | { cause: 'nothing-injected' }
  | { cause: 'young-stressor'; resource: Resource }
  | { cause: 'stop-unexplained'; resource: Resource; afterSeconds: number }

function sayTooEarly(facts: TooEarly, command: CommandName): string {
  if (facts.cause === 'nothing-injected') {
    return `The experiment was last seen just after its creation, and nothing was injected yet${reportAgain(command, 'later')}.`
  }
  const stressor = `The ${NOUNS[facts.resource]} stressor`
  if (facts.cause === 'young-stressor') {
    return `${stressor} has been seen for too short a time to judge; ${command === 'report' ? 'report again later, or ' : ''}run it for longer.`
  }
  return `${stressor} stopped ${formatSeconds(facts.afterSeconds)} in, before the deadline, and nothing says yet whether the experiment was paused or deleted${reportAgain(command, "after the controller's next scrape")}.`
}

export const UNKNOWN_STRESS_MESSAGES = {
  'samples-missing': publicMessage("The daemon's samples are too few for a verdict", sayMissing),
  'rise-unclear': publicMessage(
    "The stressor could not be seen, and the rise in the container's total has other explanations",
    sayUnclearRise,
  ),
  'too-early': publicMessage('The experiment has not run for long enough to judge', sayTooEarly),
  'injection-unseen': publicMessage(
    'The injection fell between two scrapes of a controller that keeps no record of it',
    () =>
      'The injection began and ended between two scrapes of the controller; upgrade the controller, run it for longer, or scrape more often.',
  ),
  'request-unknown': publicMessage(
    'The amount that the spec asks for is not known',
    (facts: Amounts & { cause: 'node-memory' | 'options' | 'old-controller' }) => {
      const why = {
        'node-memory':
          "The size is a share of the node's memory, and chaos_daemon_node_memory_bytes has no samples for this node; keep that metric in the scrape.",
        options: `The options leave open how much ${NOUNS[facts.resource]} is asked for, so there is nothing to compare with; set the amount with workers, load and size alone.`,
        'old-controller':
          'The controller exported no requested amount to compare with. It does so for options, stressngStressors, no workers or an unreadable size; upgrade it to be told which.',
      }[facts.cause]
      return facts.delivered === undefined ? why : `${whatArrived(facts)}. ${why}`
    },
  ),
}
