// Tiered merging, as in Cassandra and GTSSL: each entry is rewritten once a level, at the price of
// more runs to search and more space.
import { LAST_LEVEL, type Level, type Run, runsOf, tablesOf, treeBytes } from '../../model/tree.js'
import {
  areFree,
  type Compaction,
  type CompactionContext,
  type CompactionPolicy,
  mostUrgent,
} from './policy.js'

/** Options of the `'tiered'` compaction policy. */
export interface TieredOptions {
  /** A level's runs are merged into one of the next when there are this many. Default 4. */
  readonly runs?: number
}

export function tiered({ runs = 4 }: TieredOptions = {}): CompactionPolicy {
  const scoresOf = ({ tree }: CompactionContext): number[] =>
    tree.levels.map((level) => level.runs.length / runs)
  return {
    pick: (context) =>
      mergeAll(context) ??
      mostUrgent(scoresOf(context), (index) => mergeTier(index, runs, context)),
    debt: (context) => (Math.max(...scoresOf(context)) - 1.5) / 2.5,
  }
}

/** A level's oldest runs, if there are enough that no compaction is using. */
export function mergeTier(
  index: number,
  enough: number,
  { tree, busy }: CompactionContext,
): Compaction | undefined {
  const all = (tree.levels[index] as Level).runs
  const runs = all.slice(all.findLastIndex(({ id }) => busy.has(id)) + 1)
  if (runs.length < enough) return undefined
  const outputLevel = Math.min(index + 1, LAST_LEVEL)
  return { tables: tablesOf(runs), outputLevel, newRun: outputLevel > index }
}

/**
 * Merges the whole tree when the device gets crowded. The newer runs may be all duplicates of the
 * oldest, and must not grow until no room is left to merge them in.
 */
function mergeAll(context: CompactionContext): Compaction | undefined {
  const { tree, capacity } = context
  const runs = runsOf(tree)
  const oldest = runs.at(-1) as Run
  if (runs.length < 2 || !areFree(0, LAST_LEVEL, context)) return undefined
  const newer = treeBytes(tree) - oldest.bytes
  const isCrowded = newer > Math.max(0.75 * (capacity - oldest.bytes), oldest.bytes / 16)
  if (!isCrowded) return undefined
  // This takes long. With level 0 in it, new flushes could not be merged until it ended.
  const deeper = runs.filter(({ level }) => level > 0)
  return { tables: tablesOf(deeper.length > 1 ? deeper : runs), outputLevel: oldest.level }
}
