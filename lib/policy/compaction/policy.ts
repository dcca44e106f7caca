import type { History } from '../../model/history.js'
import type { Sizes } from '../../model/sizes.js'
import type { Key, NewTable, Table } from '../../model/table.js'
import type { Level, Tree } from '../../model/tree.js'

export interface CompactionContext extends Sizes {
  readonly tree: Tree
  readonly history: History
  /** Milliseconds since 1970. */
  readonly now: number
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
  /** Which compaction of its level, counted from 1, will pick a table. Placement predicts by this. */
  turnOf?(table: NewTable, context: CompactionContext): number
}

export function debtOf(policy: CompactionPolicy, context: CompactionContext): number {
  return policy.debt
    ? policy.debt(context)
    : ((context.tree.levels[0] as Level).runs.length - 8) / 12
}

/** As `policy`, but for what it picks. */
export function withPick(
  policy: CompactionPolicy,
  pick: CompactionPolicy['pick'],
): CompactionPolicy {
  return {
    pick,
    debt: (context) => debtOf(policy, context),
    flushCuts: (context) => policy.flushCuts?.(context) ?? [],
    turnOf: (table, context) => policy.turnOf?.(table, context) ?? Infinity,
  }
}

/** Whether no compaction is using any run of these levels. */
export function areFree(from: number, to: number, { tree, busy }: CompactionContext): boolean {
  return tree.levels.slice(from, to + 1).every(({ runs }) => runs.every(({ id }) => !busy.has(id)))
}

/** The first compaction that can be had of those that are due, at a score of 1, the highest first. */
export function mostUrgent(
  scores: readonly number[],
  compact: (index: number) => Compaction | undefined,
): Compaction | undefined {
  const due = [...scores.entries()].filter(([, score]) => score >= 1).sort((a, b) => b[1] - a[1])
  for (const [index] of due) {
    const compaction = compact(index)
    if (compaction) return compaction
  }
  return undefined
}
