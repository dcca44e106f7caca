// What the scheduler needs of a store. The addon is one backend; a simulator can be another.
import type { KeyRange, RangeDelete } from '../../model/range.js'
import type { Extent, Key, Table, TableContents } from '../../model/table.js'
import type { Tree, TreeEdit } from '../../model/tree.js'
import type { FlushCost } from '../zones/account.js'

/** A memtable that takes no more writes. */
export interface SealedMemtable {
  /** Of its writes, as they were packed. */
  readonly bytes: number
  readonly cost: FlushCost
  readonly hasRangeDeletes: boolean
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
  /** Space is short, so the tables are to be as small as they can be, whatever the options say. */
  readonly dense: boolean
  /** The writes up to here are in tables, or will be with this merge. */
  readonly durableSequence: number
  /** Whether it relieves level 0, ends in the last level, or lies between. */
  readonly depth: 'top' | 'middle' | 'deep'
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
  /** For the tables that it builds. */
  readonly purgedSequence: number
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
  readonly rangeDeletes: readonly RangeDelete[]
  /** Range deletes that have nothing left to hide. */
  readonly retired: readonly RangeDelete[]
}

export interface JobReport {
  readonly kind: 'flush' | 'compaction' | 'cleaning'
  /** The level that was written to, or the zone that was cleaned. */
  readonly target: number
  readonly bytesRead: number
  readonly bytesWritten: number
}

export type Copy = (from: Extent, to: Extent) => Promise<void>

export interface Backend {
  /** How many merges may use a processor at once. */
  readonly threads: number
  /** How many compactions may be under way. */
  readonly maxCompactions: number
  /** Milliseconds since 1970. */
  now(): number
  startMerge(order: MergeOrder): Merge
  /** What is left of the range deletes that are numbered from `first` to `last`. */
  rangeDeletes(first: number, last: number): Promise<(KeyRange & { sequence: number })[]>
  copy: Copy
  /** Reads a span at once. The result copies parts of it. */
  readSpan(span: Extent): Promise<Copy>
  /** Finds out how much the disks under emulators have left. It never rejects. */
  measureDisks?(): Promise<void>
  finishZone(device: number, zone: number): Promise<void>
  resetZone(device: number, zone: number): Promise<void>
  /** Makes what was written to these zones durable. */
  sync(device: number, zones: readonly number[]): Promise<void>
  /**
   * Shows readers the new tree at once. Resolves when the change is durable, and no reader is
   * left of what it removed.
   */
  commit(change: Change, before: Tree, after: Tree): Promise<void>
  /** Says that a job has begun. What it returns is called if the job succeeds. */
  jobStarted(): (report: JobReport) => void
}
