// What the scheduler needs of a store. The addon is one backend; a simulator can be another.
import type { Extent, Key, Table, TableContents } from '../../model/table.js'
import type { Tree, TreeEdit } from '../../model/tree.js'

/** A memtable that takes no more writes. */
export interface SealedMemtable {
  /** At least what its tables will take, but for their padding. */
  readonly bytes: number
  readonly largestEntry: number
  readonly firstSequence: number
  readonly lastSequence: number
  /** Where the log stood when it was sealed. */
  readonly logPosition: number
}

/** A flush or a compaction. */
export interface MergeOrder {
  /** How many of the oldest memtables to read. */
  readonly memtables: number
  /** Newest first. */
  readonly runs: readonly (readonly Table[])[]
  readonly until: Key | undefined
  /** Ascending. */
  readonly cuts: readonly Key[]
  /** No input is older. */
  readonly baseSequence: number
  /** Nothing older lies beneath, so deletes can go. */
  readonly bottom: boolean
  readonly tableSize: number
}

export interface MergeStep {
  /** None if nothing survived. */
  readonly table?: TableContents
  /** The first key that is still to do; none at the end. */
  readonly next?: Key
  /** For each input run, how many bytes of its current table lie before `next`. */
  readonly offsets: readonly number[]
}

export interface Merge {
  /** Builds the next table in memory. One call at a time. */
  advance(tableId: number): Promise<MergeStep>
  /** Appends part of a built table, from its byte `from`. */
  write(tableId: number, from: number, to: Extent): Promise<void>
  /** Frees a built table that no write is using. */
  drop(tableId: number): void
  close(): void
}

export interface Change extends TreeEdit {
  /** The memtables that are now in tables, oldest first. */
  readonly flushed: readonly SealedMemtable[]
}

export interface JobReport {
  readonly kind: 'flush' | 'compaction' | 'cleaning'
  /** The level that was written to, or the zone that was cleaned. */
  readonly target: number
  readonly bytesRead: number
  readonly bytesWritten: number
}

export interface Backend {
  /** How many merges may use a processor at once. */
  readonly threads: number
  /** Milliseconds since 1970. */
  now(): number
  startMerge(order: MergeOrder): Merge
  copy(from: Extent, to: Extent): Promise<void>
  finishZone(zone: number): Promise<void>
  resetZone(zone: number): Promise<void>
  /** Makes what was written to these zones durable. */
  sync(zones: readonly number[]): Promise<void>
  /**
   * Shows readers the new tree at once. Resolves when the change is durable and no reader of an
   * earlier tree is left.
   */
  commit(change: Change, before: Tree, after: Tree): Promise<void>
  /** Says that a job has begun. What it returns is called if the job succeeds. */
  jobStarted(): (report: JobReport) => void
}
