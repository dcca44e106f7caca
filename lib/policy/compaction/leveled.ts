// Leveled compaction as RocksDB does it: level 0 is tiered, every other level is one run, and the
// level that is furthest over its size gives one table to the next.
import { minBy } from '../../model/min-by.js'
import { bytesOf, keyAfter, type Table } from '../../model/table.js'
import {
  firstReaching,
  LAST_LEVEL,
  type Level,
  overlapping,
  type Run,
  tablesOf,
} from '../../model/tree.js'
import type { Compaction, CompactionContext, CompactionPolicy } from './policy.js'

export interface LeveledOptions {
  /** Which table of a level goes down next. Default: `'least-overlap'`. */
  readonly priority?: keyof typeof PRIORITIES
  /** How much larger each level is than the one above. Default 10. */
  readonly growth?: number
  /** Level 0 is compacted at this many runs. Default 4. */
  readonly level0Runs?: number
  /** The size of the first level below level 0, in bytes. Default: `level0Runs` memtables. */
  readonly baseSize?: number
  /** Whether levels are sized from the last one up, as by default, or from level 1 down. */
  readonly dynamic?: boolean
}

type Priority = (run: Run, lower: Run | undefined, level: Level) => Table | undefined

export const PRIORITIES = {
  'least-overlap': ({ tables }, lower) =>
    minBy(tables, (table) => overlapBytes(table, lower) / compensatedSize(table)),
  'round-robin': ({ tables }, _, { cursor }) => tables[firstReaching(tables, cursor)] ?? tables[0],
  'compensated-size': ({ tables }) => minBy(tables, (table) => -compensatedSize(table)),
  'oldest-largest-sequence': ({ tables }) => minBy(tables, (table) => table.largestSequence),
  'oldest-smallest-sequence': ({ tables }) => minBy(tables, (table) => table.smallestSequence),
} satisfies Record<string, Priority>

/** A table is not moved onto more than this many tables two levels down, which it would drag along. */
const MAX_GRANDPARENT_TABLES = 25
/** RocksDB slows writers at 5 times the trigger of level 0, and stops them at 9 times. */
const SLOW_AT = 5
const STOP_AT = 9

export function leveled(options: LeveledOptions = {}): CompactionPolicy {
  const { priority = 'least-overlap', level0Runs = 4 } = options
  return {
    pick(context) {
      const targets = levelTargets(context, options)
      const due = context.tree.levels
        .map((level, index) => ({ index, score: scoreOf(level, index, targets, level0Runs) }))
        .filter(({ score }) => score >= 1)
        .sort((a, b) => b.score - a.score)
      for (const { index } of due) {
        const compaction = compactLevel(index, targets, priority, context)
        if (compaction) return compaction
      }
      return undefined
    },

    debt({ tree }) {
      const runs = (tree.levels[0] as Level).runs.length
      return (runs / level0Runs - SLOW_AT) / (STOP_AT - SLOW_AT)
    },
  }
}

/** The size of each level below level 0. Levels that are not in use yet have 0. */
export function levelTargets(
  { tree, writeBufferSize }: Pick<CompactionContext, 'tree' | 'writeBufferSize'>,
  options: LeveledOptions,
): number[] {
  const { growth = 10, level0Runs = 4, dynamic = true } = options
  const { baseSize = level0Runs * writeBufferSize } = options
  if (!dynamic) return tree.levels.map((_, level) => level && baseSize * growth ** (level - 1))

  const targets = tree.levels.map(() => 0)
  let size = Math.max(...tree.levels.slice(1).map(({ bytes }) => bytes))
  for (let level = LAST_LEVEL; level > 0; level--, size /= growth) {
    targets[level] = Math.max(size, baseSize)
    if (size <= baseSize) break
  }
  return targets
}

/** A level is due at 1. */
function scoreOf(level: Level, index: number, targets: number[], level0Runs: number): number {
  const { runs } = level
  if (index === 0) return runs.length / level0Runs
  if (runs.length > 1) return runs.length
  if (runs.length === 0 || index === LAST_LEVEL) return 0
  const bytes = (runs[0] as Run).tables.reduce((sum, table) => sum + compensatedSize(table), 0)
  const target = targets[index] as number
  return target === 0 ? 1 : bytes / target
}

function compactLevel(
  index: number,
  targets: number[],
  priority: keyof typeof PRIORITIES,
  { tree, busy, tableSize }: CompactionContext,
): Compaction | undefined {
  const level = tree.levels[index] as Level
  const isBusy = ({ id }: Run): boolean => busy.has(id)
  if (index > 0 && level.runs.length > 1) {
    // Another policy left it tiered.
    return level.runs.some(isBusy)
      ? undefined
      : { tables: tablesOf(level.runs), outputLevel: index }
  }
  const outputLevel = tree.levels.findIndex(
    ({ runs }, at) => at > index && (runs.length > 0 || (targets[at] as number) > 0),
  )
  const lower = (tree.levels[outputLevel] as Level).runs
  if ([...level.runs, ...lower].some(isBusy)) return undefined

  const tables =
    index === 0
      ? tablesOf(level.runs)
      : [PRIORITIES[priority](level.runs[0] as Run, lower[0], level) as Table]
  const grandparents = tree.levels[outputLevel + 1]?.runs[0]
  const mayMove = tables.every(
    (table) => overlapBytes(table, grandparents) <= MAX_GRANDPARENT_TABLES * tableSize,
  )
  if (index === 0 || priority !== 'round-robin') return { tables, outputLevel, mayMove }
  return {
    tables,
    outputLevel,
    mayMove,
    cuts: [(tree.levels[outputLevel] as Level).cursor],
    cursor: { level: index, key: keyAfter((tables[0] as Table).largest) },
  }
}

function overlapBytes({ smallest, largest }: Table, run: Run | undefined): number {
  return run ? bytesOf(overlapping(run, smallest, largest)) : 0
}

/** Deletes are small, but free much. Those in excess of the puts count as two entries each. */
function compensatedSize({ size, trimmed, entries, deletes }: Table): number {
  const excess = Math.max(0, 2 * deletes - entries)
  return (size - trimmed) * (1 + (2 * excess) / Math.max(entries, 1))
}
