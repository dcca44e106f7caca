// Compactions of single tables that no level's size calls for.
import { bytesOf, type Table } from '../../model/table.js'
import { overlapping, runBeneath, runsOf, type Tree } from '../../model/tree.js'
import { areFree, type Compaction, type CompactionContext } from './policy.js'

/** A wasted seek costs about as much time as merging this many bytes. */
const BYTES_PER_SEEK = 512
const MIN_SEEKS = 100
const MIN_DELETES = 100

/** Merges a table into the next run that has keys in its range, if there is one. */
export function pushDown(tree: Tree, table: Table): Compaction | undefined {
  const run = runBeneath(tree, table)
  return (
    run && {
      tables: [table, ...overlapping(run, table.smallest, table.largest)],
      outputLevel: run.level,
    }
  )
}

/**
 * Pushes down a table that is dense with deletes, or that reads have searched in vain so often that
 * merging it is the cheaper course.
 */
export function pickSeekOrDeleteCompaction(context: CompactionContext): Compaction | undefined {
  const { tree, history } = context
  for (const { tables } of runsOf(tree).slice(0, -1)) {
    for (const table of tables) {
      const seeks = history.use.get(table.id)?.wastedSeeks ?? 0
      const isDense = table.deletes >= MIN_DELETES && 2 * table.deletes > table.entries
      const compaction = isDense || seeks >= MIN_SEEKS ? pushDown(tree, table) : undefined
      if (!compaction || !areFree(table.level, compaction.outputLevel, context)) continue
      const entries = compaction.tables.reduce((sum, { entries }) => sum + entries, 0)
      const freesMuch = isDense && 10 * table.deletes > entries
      if (freesMuch || seeks * BYTES_PER_SEEK > bytesOf(compaction.tables)) return compaction
    }
  }
  return undefined
}
