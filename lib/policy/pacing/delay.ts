/** What writers get at half the debt that would stop them. */
const HALFWAY_BYTES_PER_MS = 100_000

/**
 * How long to hold back a write, given a debt from 0 to 1. The rate falls smoothly to nothing, so
 * the debt settles wherever writers match the background work, on a device of any speed.
 */
export function delayMs(bytes: number, debt: number): number {
  const bounded = Math.min(debt, 0.99)
  return (bytes / HALFWAY_BYTES_PER_MS) * (bounded / (1 - bounded))
}

/** While one memtable is being flushed, the debt rises over the second half of the next. */
export function flushDebt(unflushedMemtables: number): number {
  return 2 * (unflushedMemtables - 1.5)
}

const RISE_MS = 1200
/** About as long as one large compaction takes. */
const FALL_MS = 5000

/** A running mean of a debt, which climbs during each large compaction and drops at its end. */
export function meanDebt(before: number, debt: number, elapsedMs: number): number {
  const mean = debt + (before - debt) * Math.exp(-elapsedMs / (debt > before ? RISE_MS : FALL_MS))
  return debt === 0 && mean < 0.01 ? 0 : mean
}

/** Writers follow the mean, so that their rate is steady, until the debt itself nears its limit. */
export function steadyDebt(mean: number, debt: number): number {
  return Math.max(Math.min(mean, debt + 0.5, 0.9), debt ** 6)
}
