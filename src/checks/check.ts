// What a checks file asks of the application.
import type { Statement } from '../findings/finding.ts'

export const MEASURES = ['unreadySeconds', 'restarts', 'recoverySeconds'] as const
export type Measure = (typeof MEASURES)[number]

export const WINDOWS = ['during', 'after'] as const
export type WindowName = (typeof WINDOWS)[number]

/** A relative bound is a share of each series' own baseline: 0.8 for 80%. */
export type Bound = { value: number; relative: boolean }

type Common = {
  name: string
  allowsNoData: boolean
  /** Ways in which the check, as it is written, may mislead. */
  warnings: Statement[]
}

type OverTime = {
  when: readonly WindowName[]
  /** A shorter breach is allowed. */
  forSeconds: number
}

export type MeasureCheck = Common & {
  kind: 'measure'
  measure: Measure
  min: number | undefined
  max: number | undefined
}

export type QueryCheck = Common &
  OverTime & { kind: 'query'; query: string; min: Bound | undefined; max: Bound | undefined }

export type AlertsCheck = Common &
  OverTime & {
    kind: 'alerts'
    /** PromQL's label matchers, without the braces. */
    matchers: string
  }

export type Check = MeasureCheck | QueryCheck | AlertsCheck

export const MAX_FILE_BYTES = 256 * 1024
export const MAX_CHECKS = 100
export const MAX_SERIES = 500
