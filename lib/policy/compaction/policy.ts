import type { Sizes } from '../../model/sizes.js'
import type { Key, Table } from '../../model/table.js'
import type { Tree } from '../../model/tree.js'

export interface CompactionContext extends Sizes {
  readonly tree: Tree
  /** The ids of runs that a compaction is using. An answer that needs one is asked for again later. */
  readonly busy: ReadonlySet<number>
  /** How many bytes of tables the device can hold. */
  readonly capacity: number
}

/** Moves tables down. The engine adds every older table on the way that overlaps them. */
export interface Compaction {
  readonly tables: readonly Table[]
  /**
   * No higher than any of `tables`. The output joins that level's oldest run among `tables`, or
   * else its newest run.
   */
  readonly outputLevel: number
  /** Tiering: the output becomes the newest run of its level, which must be below all `tables`. */
  readonly newRun?: boolean
  /** If no two inputs overlap, they change level without being rewritten. */
  readonly mayMove?: boolean
  /** Keys from here on stay where they are, and are not rewritten. */
  readonly until?: Key | undefined
  /** No output table holds keys on both sides of the gap before one of these. */
  readonly cuts?: readonly Key[]
  /** Sets a level's cursor when the compaction is done. */
  readonly cursor?: { readonly level: number; readonly key: Key }
}

/** Decides what to merge. Like every policy, it is a pure function of what it is given. */
export interface CompactionPolicy {
  /** The most urgent compaction, if any is due. Asked again whenever the tree changes. */
  pick(context: CompactionContext): Compaction | undefined
  /**
   * How far compaction has fallen behind: writers are slowed above 0, and wait at 1. By default it
   * follows the number of runs in level 0.
   */
  debt?(context: CompactionContext): number
  /** Where to cut the tables of a flush, as `Compaction.cuts`. */
  flushCuts?(context: CompactionContext): readonly Key[]
}
