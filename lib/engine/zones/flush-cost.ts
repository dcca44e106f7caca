/** The most that some writes can add to a store, once they are flushed. */
export interface FlushCost {
  /** With filters, indexes and padding. */
  readonly tableBytes: number
  /** To the manifest's snapshot: a record for each table, with its first and last key. */
  readonly manifestBytes: number
  /** A table is never smaller than its largest entry, whatever the table size. */
  readonly largestEntry: number
}

export const NO_COST: FlushCost = { tableBytes: 0, manifestBytes: 0, largestEntry: 0 }

export function addCosts(a: FlushCost, b: FlushCost): FlushCost {
  return {
    tableBytes: a.tableBytes + b.tableBytes,
    manifestBytes: a.manifestBytes + b.manifestBytes,
    largestEntry: Math.max(a.largestEntry, b.largestEntry),
  }
}

/** A memtable that takes no more writes, and waits for its flush. */
export interface SealedMemtable {
  /** The size of its writes, as they were packed. */
  readonly bytes: number
  /** What it takes in memory, for pacing writers. Unknown for writes that were replayed. */
  readonly memory?: number
  readonly cost: FlushCost
  /** These two may be true without cause, for writes that were replayed. */
  readonly hasRangeDeletes: boolean
  readonly hasLargeValues: boolean
  /** Whether its last write cleared every key. The manifest records that, so its flush needs no space. */
  readonly endsCleared: boolean
  readonly firstSequence: number
  readonly lastSequence: number
  /** Where the log stood when it was sealed. */
  readonly logPosition: number
}

export function costOf(memtables: readonly SealedMemtable[]): FlushCost {
  return memtables.reduce((sum, { cost }) => addCosts(sum, cost), NO_COST)
}

export function packedBytesOf(memtables: readonly SealedMemtable[]): number {
  return memtables.reduce((sum, { bytes }) => sum + bytes, 0)
}
