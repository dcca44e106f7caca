// After "Adaptive Lower-Level Driven Compaction to Optimize LSM-Tree Key-Value Stores". A level that
// is too large does not merge a table into the next, but links it there: the table moves down as it is,
// into a run above that level's oldest. Its part over each table of the oldest run is a slice, and a
// table is merged only once it has gathered enough slices.
import { bytesOf, keyAfter, type Table } from '../../model/table.js'
import {
  firstReaching,
  LAST_LEVEL,
  type Level,
  overlapping,
  type Run,
  tablesOf,
} from '../../model/tree.js'
import { clamp } from '../../model/units.js'
import { GROWTH, LEVEL_0_RUNS, level0Debt, levelBelow, levelTargets, scoreOf } from './leveled.js'
import {
  areFree,
  type Compaction,
  type CompactionContext,
  type CompactionPolicy,
  mostUrgent,
} from './policy.js'
import { pickSeekOrDeleteCompaction } from './push-down.js'

/** Options of the `'lower-driven'` compaction policy. */
export interface LowerDrivenOptions {
  /** The slices at which a table is merged if nobody reads. With reads it takes fewer. Default 5. */
  readonly slices?: number
}

/** Slices are mostly duplicates. They may take this share of the room that the device has left. */
const SHARE_OF_ROOM = 0.4
/** Slices that few others join would keep their runs for ever. A level has at most this many extra. */
const EXTRA_RUNS = 2
/** A merge takes due neighbours along up to this many tables' worth, so that small ones are joined. */
const MERGE_TABLES = 4

export function lowerDriven({ slices = 5 }: LowerDrivenOptions = {}): CompactionPolicy {
  return {
    pick(context) {
      const { levels } = context.tree
      // A level's size is that of its oldest run.
      const unlinked = levels.map((level, index) =>
        index === 0
          ? level
          : { ...level, runs: level.runs.slice(-1), bytes: oldestOf(level)?.bytes ?? 0 },
      )
      const targets = levelTargets({ ...context, tree: { ...context.tree, levels: unlinked } }, {})
      const threshold = thresholdOf(slices, targets[LAST_LEVEL] as number, context)
      const scores = unlinked.map((level, index) =>
        index === 0 ? level.runs.length / LEVEL_0_RUNS : scoreOf(level, index, targets),
      )
      const relieve = (index: number): Compaction | undefined => {
        const below = levelBelow(index, targets, context.tree)
        const merge = mergeSlices(below, threshold, context)
        if (merge || !areFree(index, below, context)) return merge
        const [level, lower] = [levels[index], levels[below]] as [Level, Level]
        return index > 0
          ? link(level, below, lower)
          : {
              tables: tablesOf(level.runs),
              outputLevel: below,
              // A merge would join the newest run. If that is a slice, it would grow for ever.
              newRun: lower.runs.length > 1,
              mayMove: true,
              cuts: [lower.cursor],
            }
      }
      let compaction = mostUrgent(scores, relieve)
      for (let index = 1; index <= LAST_LEVEL; index++)
        compaction ??= mergeSlices(index, threshold, context)
      return compaction ?? pickSeekOrDeleteCompaction(context)
    },
    debt: ({ tree }) => level0Debt((tree.levels[0] as Level).runs.length / LEVEL_0_RUNS),
  }
}

/** Each slice saves writes, and costs reads a run to search and the device its space. */
function thresholdOf(
  slices: number,
  lastBytes: number,
  { history, capacity }: CompactionContext,
): number {
  const affordable = Math.floor(SHARE_OF_ROOM * GROWTH * (capacity / lastBytes - 1))
  return clamp(affordable, 1, Math.round(1 + (slices - 1) * (1 - history.readShare)))
}

/** Tables are linked in key order, so that each round through a level makes one run below it. */
function link(level: Level, outputLevel: number, lower: Level): Compaction {
  const { tables } = oldestOf(level) as Run
  const table = (tables[firstReaching(tables, level.cursor)] ?? tables[0]) as Table
  return {
    tables: [table],
    outputLevel,
    newRun: lower.runs.slice(0, 1).some((run) => isOver(run, table)),
    mayMove: true,
    cursor: { level: table.level, key: keyAfter(table.largest) },
  }
}

/** Merges the first table that has enough slices. Slices can only be taken off the front of a table. */
function mergeSlices(
  index: number,
  threshold: number,
  context: CompactionContext,
): Compaction | undefined {
  const { tree, tableSize } = context
  const level = tree.levels[index] as Level
  const linked = level.runs.slice(0, -1)
  if (linked.length < threshold || !areFree(index, index, context)) return undefined
  const { tables } = oldestOf(level) as Run
  // The table at which linking has stopped is about to get the rest of its slice.
  const front = tree.levels.slice(1, index).findLast(({ runs }) => runs.length > 0)?.cursor ?? ''
  const isDue = (table: Table): boolean =>
    !(table.smallest < front && front <= table.largest) &&
    linked.filter((run) => isOver(run, table)).length >= threshold

  let first = tables.findIndex(isDue)
  if (first < 0) {
    if (linked.length <= threshold + EXTRA_RUNS) return undefined
    const { smallest } = (linked.at(-1) as Run).tables[0] as Table
    first = Math.min(firstReaching(tables, smallest), tables.length - 1)
  }
  const taken = [tables[first] as Table]
  let next = tables[first + 1]
  for (
    ;
    next && isDue(next) && bytesOf(taken) < MERGE_TABLES * tableSize;
    next = tables[first + taken.length]
  )
    taken.push(next)

  const from = first > 0 ? keyAfter((tables[first - 1] as Table).largest) : ''
  const slices = linked.flatMap((run) => overlapping(run, from, next?.smallest))
  return {
    tables: [...slices, ...taken],
    outputLevel: index,
    until: next?.smallest,
    cuts: [level.cursor],
  }
}

function oldestOf({ runs }: Level): Run | undefined {
  return runs.at(-1)
}

function isOver({ tables }: Run, { smallest, largest }: Table): boolean {
  const table = tables[firstReaching(tables, smallest)]
  return table !== undefined && table.smallest <= largest
}
