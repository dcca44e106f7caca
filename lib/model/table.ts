/** A key's bytes, one character each, so that `<` orders keys as the store does. */
export type Key = string

/** The least key that is greater than `key`. */
export function keyAfter(key: Key): Key {
  return `${key}\0`
}

/** Bytes that lie together in one zone. */
export interface Extent {
  /** 0 for the store's own, and else the number of a tier. */
  readonly device: number
  readonly zone: number
  readonly offset: number
  readonly length: number
}

/** What is known of a table once it is built. */
export interface TableContents {
  readonly id: number
  /** Bytes on the device. */
  readonly size: number
  /** Where its filter and index start. */
  readonly dataSize: number
  readonly entries: number
  readonly deletes: number
  /** How many entries expire, from `firstExpiry` to `lastExpiry` in milliseconds since 1970. */
  readonly expiring: number
  readonly firstExpiry: number
  readonly lastExpiry: number
  readonly smallestSequence: number
  readonly largestSequence: number
  readonly smallest: Key
  readonly largest: Key
}

/** A table that has its place in the tree, but not yet on the device. */
export interface NewTable extends TableContents {
  readonly level: number
  /** The id of its run. */
  readonly run: number
  /** The tree's clock when it was built. */
  readonly born: number
  /** When the newest of its data was flushed, in milliseconds since 1970. */
  readonly flushedAt: number
  /** It holds nothing that a write up to this sequence number has overwritten or cleared. */
  readonly purgedSequence: number
}

export interface Table extends NewTable {
  readonly extents: readonly Extent[]
  /**
   * A compaction that stops inside a table raises `smallest` instead of rewriting the rest. This
   * many bytes lie before it: they are out of the tree, but keep their space until the table dies.
   */
  readonly trimmed: number
}

/** The bytes that a compaction of these tables would read. */
export function bytesOf(tables: readonly Table[]): number {
  let bytes = 0
  for (const table of tables) bytes += table.size - table.trimmed
  return bytes
}

/** Whether there comes a time after which none of its entries can be read. */
export function expiresWhole({ entries, deletes, expiring }: TableContents): boolean {
  return expiring > 0 && expiring + deletes === entries
}

export function bySmallest(a: { smallest: Key }, b: { smallest: Key }): number {
  return a.smallest < b.smallest ? -1 : a.smallest > b.smallest ? 1 : 0
}
