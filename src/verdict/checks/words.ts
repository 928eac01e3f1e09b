import type { Limits } from './result.ts'

/** Three digits, or as many more as tell it from its limits. */
export function formatValue(value: number, limits?: Limits): string {
  if (!Number.isFinite(value)) return value > 0 ? '+Inf' : '-Inf'
  const near = [limits?.min, limits?.max].filter((limit) => limit !== undefined)
  let digits = Math.min(Math.max(3, Math.ceil(Math.log10(Math.abs(value) + 1))), 15)
  const looksLike = (limit: number): boolean =>
    limit !== value && limit.toPrecision(digits) === value.toPrecision(digits)
  while (digits < 17 && near.some(looksLike)) digits++
  return String(Number(value.toPrecision(digits)))
}

/** A bound as the user wrote it, without floating-point dust. */
export function formatBound(value: number): string {
  return String(Number(value.toPrecision(12)))
}

/** The side of its limits on which a value is, or to which it is nearer. */
export function nearerSide(value: number, { min, max }: Limits): 'min' | 'max' {
  if (min === undefined || max === undefined) return min === undefined ? 'max' : 'min'
  return value > (min + max) / 2 ? 'max' : 'min'
}
