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
