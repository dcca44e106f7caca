import { endsAfter, type RangeDelete } from '../model/range.js'
import { expiresWhole, type Table } from '../model/table.js'
import { overlapping, runsOf } from '../model/tree.js'
import { breathe } from './breather.js'
import type { Scheduler } from './jobs/scheduler.js'
import type { Snapshots } from './read/snapshots.js'

const RANGES_PER_STEP = 256
/** Each commit is a block of the manifest, and the addon forgets them within one turn. */
const RETIRED_PER_COMMIT = 1024

/** Drops, unread, the tables that have expired or been cleared, and range deletes whose work is done. */
export class Pruner {
  /** As of the last pruning, the ids of tables that may hold something that was cleared. */
  partlyCleared = new Set<number>()
  readonly #scheduler: Scheduler
  readonly #snapshots: Snapshots

  constructor(scheduler: Scheduler, snapshots: Snapshots) {
    this.#scheduler = scheduler
    this.#snapshots = snapshots
  }

  /** One call at a time. */
  async prune(): Promise<void> {
    const { shop } = this.#scheduler
    const expired = this.#expired()
    if (expired.length > 0) await shop.commit({ remove: expired })

    const partlyCleared = new Set<number>()
    const retired: RangeDelete[] = []
    const ranges = [...shop.ledger.rangeDeletes.values()]
    for (let first = 0; first < ranges.length; first += RANGES_PER_STEP) {
      const snapshots = this.#snapshots.sequences()
      const remove = new Set<number>()
      for (const range of ranges.slice(first, first + RANGES_PER_STEP)) {
        const left = this.#affectedBy(range).filter((table) => {
          if (this.#canDrop(table, range, snapshots)) remove.add(table.id)
          return !remove.has(table.id)
        })
        for (const { id } of left) partlyCleared.add(id)
        if (left.length === 0) retired.push(range)
      }
      await (remove.size > 0 ? shop.commit({ remove: [...remove] }) : breathe(RANGES_PER_STEP))
    }
    while (retired.length > 0) await shop.commit({ retired: retired.splice(-RETIRED_PER_COMMIT) })
    this.partlyCleared = partlyCleared
  }

  /** An expired entry hides older ones, so a table stays for as long as any lie beneath it. */
  #expired(): number[] {
    const { ledger, backend } = this.#scheduler.shop
    const now = backend.now()
    const runs = runsOf(ledger.tree).toReversed()
    const dropped = new Set<Table>()
    for (const [index, run] of runs.entries()) {
      if (this.#scheduler.isCompacting(run.id)) continue
      for (const table of run.tables) {
        // What expired before its flush was written as a delete.
        const hasExpired = expiresWhole(table) && table.lastExpiry <= now
        if (!hasExpired && table.deletes < table.entries) continue
        const beneath = runs
          .slice(0, index)
          .flatMap((older) => overlapping(older, table.smallest, table.largest))
        if (beneath.every((older) => dropped.has(older))) dropped.add(table)
      }
    }
    return Array.from(dropped, ({ id }) => id)
  }

  #affectedBy(range: RangeDelete): Table[] {
    return runsOf(this.#scheduler.shop.ledger.tree)
      .flatMap((run) => overlapping(run, range.lower, range.upper))
      .filter((table) => endsAfter(range, table.smallest))
      .filter((table) => Math.max(table.purgedSequence, table.smallestSequence) < range.sequence)
  }

  #canDrop(table: Table, range: RangeDelete, snapshots: readonly number[]): boolean {
    return (
      range.lower <= table.smallest &&
      endsAfter(range, table.largest) &&
      table.largestSequence < range.sequence &&
      !snapshots.some((seen) => seen >= table.smallestSequence && seen < range.sequence) &&
      !this.#scheduler.isCompacting(table.run)
    )
  }
}
