// How writers are slowed when background work falls behind. A debt says how far behind it is: at 0
// writes run freely, and at 1 they stop.
import { clamp } from '../../model/units.js'

const MIN_BYTES_PER_MS = 1000
const MAX_BYTES_PER_MS = 200_000
const MEMORY_MS = 5000

/**
 * Decaying sums of the bytes that writers gave, and of the time that background work took. Their
 * ratio is the write rate that background work can keep up with.
 */
export interface Effort {
  readonly bytes: number
  readonly busyMs: number
}

/** Until it is measured, a device is taken to be fast. */
export const FIRST_EFFORT: Effort = { bytes: 30e6, busyMs: 300 }

export function addEffort(before: Effort, { bytes, busyMs }: Effort): Effort {
  const kept = Math.exp(-busyMs / MEMORY_MS)
  return { bytes: kept * before.bytes + bytes, busyMs: kept * before.busyMs + busyMs }
}

/**
 * How long to hold back a write, given a debt from 0 to 1. The rate falls smoothly to nothing. At
 * half the debt it is what background work has been keeping up with, so the debt settles there or
 * below on a device of any speed.
 */
export function delayMs(bytes: number, debt: number, effort: Effort): number {
  const bounded = Math.min(debt, 0.99)
  const bytesPerMs = clamp(effort.bytes / effort.busyMs, MIN_BYTES_PER_MS, MAX_BYTES_PER_MS)
  return (bytes / bytesPerMs) * (bounded / (1 - bounded))
}

/**
 * The debt from the memory that awaits a flush, counted in memtables. While a full one is being flushed,
 * it rises from 0 to 1 over most of the next.
 */
export function flushDebt(unflushedMemtables: number): number {
  return (unflushedMemtables - 1.4) / 0.8
}

const RISE_MS = 1200
/** About as long as one large compaction takes. */
const FALL_MS = 5000

/** A running mean of a debt, which climbs during each large compaction and drops at its end. */
export function meanDebt(before: number, debt: number, elapsedMs: number): number {
  const mean = debt + (before - debt) * Math.exp(-elapsedMs / (debt > before ? RISE_MS : FALL_MS))
  return debt === 0 && mean < 0.01 ? 0 : mean
}

/**
 * The debt to pace writers by: the mean, so that their rate is steady, unless `debt` itself nears
 * 1.
 */
export function steadyDebt(mean: number, debt: number): number {
  return Math.max(Math.min(mean, debt + 0.3, 0.9), debt ** 6)
}
