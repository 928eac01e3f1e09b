import { screenOf, type Tone, wrapped } from '../report/terminal.ts'
import type { Logger } from '../support/log.ts'
import { loggedProgress } from '../support/progress.ts'
import { formatSeconds } from '../support/units.ts'
import type { OutputQueue } from './output-queue.ts'
import type { Status } from './status.ts'
import { renderView } from './view.ts'

/** A line of the user's command is held back until it ends, or until it is this long. */
const MAX_LINE_BYTES = 16 * 1024

/** Everything that is said on stderr while an experiment is followed. */
export interface Display extends Disposable {
  log: Logger
  show(status: Status): void
  /** Set where the output of the user's command must not go straight to stderr. */
  relay?: (output: Buffer) => void
}

export function plainDisplay(log: Logger): Display {
  const progress = loggedProgress(log)
  return {
    log,
    show({ stage, secondsLeft, detail }) {
      const left = secondsLeft !== undefined && `${formatSeconds(Math.ceil(secondsLeft))} left`
      progress.show(stage, [left, detail].filter(Boolean).join(', '))
    },
    [Symbol.dispose]() {},
  }
}

/** Redraws the view in place, below whatever else is printed. */
export function liveDisplay(
  terminal: NodeJS.WriteStream,
  output: OutputQueue,
  environment: NodeJS.ProcessEnv,
): Display {
  let frame: string[] = []
  let unfinished: Buffer = Buffer.alloc(0)
  const screen = (): ReturnType<typeof screenOf> => ({
    ...screenOf(terminal, environment),
    width: terminal.columns || 80,
  })

  function draw(above: Buffer | string, next: string[]): void {
    // A window that was made narrower has folded the old lines.
    const { width } = screen()
    const height = frame.reduce(
      (sum, line) => sum + (Math.ceil(Bun.stringWidth(line) / width) || 1),
      0,
    )
    const erase = `\r${height > 0 ? `\x1b[${height}A` : ''}\x1b[J`
    frame = next
    const parts = [erase, above, next.map((line) => `${line}\n`).join('')]
    output.write(Buffer.concat(parts.map((part) => Buffer.from(part))))
  }

  const say = (lead: string, tone: Tone) => (message: string) => {
    const { paint, width } = screen()
    const text = lead ? message : message.replace(/^./, (letter) => letter.toUpperCase())
    draw(`${wrapped(lead && `${paint(lead, tone)} `, text, width).join('\n')}\n`, frame)
  }

  return {
    log: {
      debug() {},
      info: say('', 'muted'),
      warn: say('Warning:', 'caution'),
      error: say('Error:', 'bad'),
    },
    show(status) {
      // A terminal that takes nothing needs no further frames.
      if (!output.isIdle) return
      const next = renderView(status, screen(), (terminal.rows || 24) - 1)
      if (!Bun.deepEquals(next, frame)) draw('', next)
    },
    relay(bytes) {
      const isOverlong = unfinished.length > MAX_LINE_BYTES
      const text = Buffer.concat([unfinished, bytes, Buffer.from(isOverlong ? '\n' : '')])
      const end = text.lastIndexOf('\n') + 1
      unfinished = text.subarray(end)
      if (end > 0) draw(text.subarray(0, end), frame)
    },
    [Symbol.dispose]: () => draw(unfinished.length > 0 ? `${unfinished}\n` : '', []),
  }
}
