// Drops tables that have expired or been cleared, without reading them.
import { now } from '../../clock.js'
import { yieldIfDue } from '../../concurrency/time-slice.js'
import { endsAfter, type RangeDelete } from '../../model/range.js'
import { expiresWhole, type Table } from '../../model/table.js'
import { overlapping, runsOf, type Tree } from '../../model/tree.js'
import type { VersionSet } from '../manifest/version-set.js'
import type { Committer } from './committer.js'
import type { Scheduler } from './scheduler.js'

const RANGES_PER_STEP = 256
/** Enough to fill a block of the manifest, and few enough for the addon to forget within one turn. */
const RETIRED_PER_COMMIT = 1024

export interface DeadTableParts {
  readonly versions: Pick<VersionSet, 'tree' | 'rangeDeletes' | 'tables'>
  readonly committer: Pick<Committer, 'commit'>
  readonly scheduler: Pick<Scheduler, 'isCompacting'>
  readonly snapshots: { sequences(): number[] }
}

/**
 * Also retires the range deletes that have nothing left to hide. Resolves to the ids of the tables
 * that stay and may hold something that was cleared. One call at a time.
 */
export async function dropDeadTables(parts: DeadTableParts): Promise<Set<number>> {
  const { versions, committer, scheduler } = parts
  const expired = expiredTables(parts)
  if (expired.length > 0) await committer.commit({ remove: expired })

  const partlyCleared = new Set<number>()
  const retired: RangeDelete[] = []
  const ranges = [...versions.rangeDeletes.values()]
  for (let first = 0; first < ranges.length; first += RANGES_PER_STEP) {
    const snapshots = parts.snapshots.sequences()
    const remove = new Set<number>()
    for (const range of ranges.slice(first, first + RANGES_PER_STEP)) {
      const left = affectedBy(versions.tree, range).filter((table) => {
        if (isCleared(table, range, snapshots) && !scheduler.isCompacting(table.run))
          remove.add(table.id)
        return !remove.has(table.id)
      })
      for (const { id } of left) partlyCleared.add(id)
      if (left.length === 0) retired.push(range)
    }
    await (remove.size > 0
      ? committer.commit({ remove: [...remove] })
      : yieldIfDue(RANGES_PER_STEP))
  }
  while (retired.length > 0)
    await committer.commit({ retired: retired.splice(-RETIRED_PER_COMMIT) })
  return partlyCleared
}

/** An expired entry hides older ones, so a table stays for as long as any lie beneath it. */
function expiredTables({ versions, scheduler }: DeadTableParts): number[] {
  const time = now()
  const runs = runsOf(versions.tree).toReversed()
  const dropped = new Set<Table>()
  for (const [index, run] of runs.entries()) {
    if (scheduler.isCompacting(run.id)) continue
    for (const table of run.tables) {
      // What expired before its flush was written as a delete.
      const hasExpired = expiresWhole(table) && table.lastExpiry <= time
      if (!hasExpired && table.deletes < table.entries) continue
      const beneath = runs
        .slice(0, index)
        .flatMap((older) => overlapping(older, table.smallest, table.largest))
      if (beneath.every((older) => dropped.has(older))) dropped.add(table)
    }
  }
  return Array.from(dropped, ({ id }) => id)
}

function affectedBy(tree: Tree, range: RangeDelete): Table[] {
  return runsOf(tree)
    .flatMap((run) => overlapping(run, range.lower, range.upper))
    .filter((table) => endsAfter(range, table.smallest))
    .filter((table) => Math.max(table.purgedSequence, table.smallestSequence) < range.sequence)
}

function isCleared(table: Table, range: RangeDelete, snapshots: readonly number[]): boolean {
  return (
    range.lower <= table.smallest &&
    endsAfter(range, table.largest) &&
    table.largestSequence < range.sequence &&
    !snapshots.some((seen) => seen >= table.smallestSequence && seen < range.sequence)
  )
}
