// What every chart has: scales, a grid, the time axis and the injection.
import type { Resource, Sample, Span } from '../../evidence/evidence.ts'
import { formatSeconds } from '../../support/units.ts'
import { html, type Markup } from './parts.ts'

/** The time axis that all of a report's charts share. */
export type TimeAxis = Span & { zero: number }

const SIZE = { width: 520, height: 190 }
export const PLOT = { left: 58, right: 512, top: 18, bottom: 168 }
const MAX_POINTS = 240
const MAX_VALUE_STEPS = 5
const MAX_TIME_STEPS = 9
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 43_200]
const HEADROOM = 1.04
/** Keeps the arithmetic of a scale finite. */
const LARGEST = 1e300
const DAY = 86_400

export interface Frame {
  x(time: number): number
  y(value: number): number
  rule(kind: string, value: number): Markup
  /** Text above that height. */
  label(kind: string, side: 'left' | 'right', height: number, text: string): Markup
  /** The coordinates of a path. */
  points(samples: readonly Sample[]): string
  /** A path through unbroken stretches, thinned to what the chart can show. */
  line(stretches: readonly (readonly Sample[])[]): string
  draw(description: string, injections: readonly Span[], content: Markup): Markup
}

export function frameOf(
  axis: TimeAxis,
  ticks: readonly number[],
  tickText: (value: number) => string,
): Frame {
  const [bottom = 0, top = 1] = [ticks[0], ticks.at(-1)]
  const x = (time: number): number =>
    scale((time - axis.start) / (axis.end - axis.start), PLOT.left, PLOT.right)
  const y = (value: number): number =>
    scale((value - bottom) / (top - bottom), PLOT.bottom, PLOT.top)
  const rule = (kind: string, value: number): Markup =>
    html`<path class="${kind}" d="M${PLOT.left} ${y(value)}H${PLOT.right}"/>`
  const points = (samples: readonly Sample[]): string =>
    samples.map(([time, value]) => `${x(time)} ${y(value)}`).join(' ')
  return {
    x,
    y,
    rule,
    points,
    label: (kind, side, height, text) =>
      html`<text class="label ${kind} ${side}" x="${side === 'left' ? PLOT.left + 4 : PLOT.right - 2}" y="${round(height - 5)}">${text}</text>`,
    // The closing "h0" gives a lone sample a dot.
    line: (stretches) =>
      thinned(stretches)
        .map((samples) => `M${points(samples)}h0`)
        .join(''),
    draw: (description, injections, content) =>
      html`<svg viewBox="0 0 ${SIZE.width} ${SIZE.height}" role="img" aria-label="${description}">
${injections.map(({ start, end }) => html`<rect class="injection" x="${x(start)}" y="${PLOT.top}" width="${round(Math.max(1, x(end) - x(start)))}" height="${PLOT.bottom - PLOT.top}"/>`)}
${ticks.map((tick) => html`${rule('grid', tick)}<text class="right" x="${PLOT.left - 6}" y="${y(tick) + 4}">${tickText(tick)}</text>`)}
${timeTicks(axis.start - axis.zero, axis.end - axis.zero).map((offset) => html`<text class="middle" x="${Math.min(x(axis.zero + offset), SIZE.width - 18)}" y="${SIZE.height - 5}">${offset < 0 ? '−' : ''}${formatSeconds(Math.abs(offset))}</text>`)}
${content}
</svg>`,
  }
}

export function thinned(stretches: readonly (readonly Sample[])[]): (readonly Sample[])[] {
  const total = stretches.reduce((count, { length }) => count + length, 0)
  return stretches
    .filter(({ length }) => length > 0)
    .map((samples) => downsample(samples, (MAX_POINTS * samples.length) / total))
}

export function emptyNotice(text: string): Markup {
  return html`<text class="middle" x="${(PLOT.left + PLOT.right) / 2}" y="${PLOT.bottom - 16}">${text}</text>`
}

/** What is off the scale is drawn at its edge. */
function scale(share: number, from: number, to: number): number {
  return round(from + Math.min(Math.max(share, 0), 1) * (to - from))
}

function round(coordinate: number): number {
  return Math.round(coordinate * 10) / 10
}

/** Round values from 0 to just above `highest`: decimal for cores, binary for bytes. */
export function valueTicks(resource: Resource, highest: number): number[] {
  if (resource === 'cpu') return decimalTicks(0, Math.max(highest, 0.009))
  const top = Math.max(highest * HEADROOM, 1024)
  const step = 2 ** Math.ceil(Math.log2(top / MAX_VALUE_STEPS))
  return multiples(step, 0, Math.ceil(top / step))
}

/** Round values that hold `lowest`, which is at most 0, and `highest`, which is at least 0. */
export function decimalTicks(lowest: number, highest: number): number[] {
  const bottom = Math.max(lowest, -LARGEST)
  const top = highest - lowest < 1 / LARGEST ? 1 : Math.min(highest, LARGEST) * HEADROOM
  const least = (top - bottom) / MAX_VALUE_STEPS
  const decade = 10 ** Math.floor(Math.log10(least))
  const step = decade * ([1, 2, 2.5, 5].find((factor) => factor * decade >= least) ?? 10)
  return multiples(step, Math.floor(bottom / step), Math.ceil(top / step))
}

/** Round numbers of seconds from `start` to `end`. */
function timeTicks(start: number, end: number): number[] {
  const least = (end - start) / MAX_TIME_STEPS
  const step = TIME_STEPS.find((seconds) => seconds >= least) ?? Math.ceil(least / DAY) * DAY
  return multiples(step, Math.ceil(start / step), Math.floor(end / step))
}

function multiples(step: number, first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step)
}

/** Keeps the lowest and highest of each group of samples, so that a sawtooth stays one. */
export function downsample(samples: readonly Sample[], most: number): readonly Sample[] {
  if (samples.length <= Math.max(most, 2)) return samples
  const size = Math.ceil((2 * samples.length) / most)
  const kept: Sample[] = []
  for (let start = 0; start < samples.length; start += size) {
    const group = samples.slice(start, start + size)
    const byValue = group.toSorted((a, b) => a[1] - b[1])
    kept.push(...group.filter((sample) => sample === byValue[0] || sample === byValue.at(-1)))
  }
  return kept
}
