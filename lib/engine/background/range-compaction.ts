import type { KeyRange } from '../../model/range.js'
import type { Key, Table } from '../../model/table.js'
import { firstReaching, LAST_LEVEL, runsOf, type Tree } from '../../model/tree.js'
import type { Compaction } from '../../policy/compaction/policy.js'

/** A slice takes at most this many tables of each run, so that other compactions get their turn. */
const SLICE_TABLES = 32

/**
 * A request to compact a key range into the last level, which drops all that no reader can see. It
 * owns its progress through the range, and hands out one slice at a time.
 */
export class RangeCompaction {
  #from: Key | undefined
  readonly #upper: Key | undefined
  readonly #lastSequence: number
  readonly #firstLevel: number
  readonly #hasGarbage: (table: Table) => boolean

  /**
   * Tables that hold only writes after `lastSequence` stay, so that it ends under any load. So do
   * those at the bottom that have one version of each key, unless `hasGarbage` says otherwise, and
   * all above `firstLevel`.
   */
  constructor(
    { lower, upper }: KeyRange,
    lastSequence: number,
    hasGarbage: (table: Table) => boolean,
    firstLevel = 0,
  ) {
    this.#from = lower
    this.#upper = upper
    this.#lastSequence = lastSequence
    this.#hasGarbage = hasGarbage
    this.#firstLevel = firstLevel
  }

  /** The next slice, or nothing at the end. It stays the next until `complete` is called. */
  next(tree: Tree): Compaction | undefined {
    const runs = runsOf(tree).filter(({ level }) => level >= this.#firstLevel)
    for (let from = this.#from; from !== undefined; from = this.#from) {
      const start = from
      const ahead = runs.map(({ tables }) => {
        const first = firstReaching(tables, start)
        return tables.slice(first, first + SLICE_TABLES + 1)
      })
      const [until] = [this.#upper, ...ahead.map((tables) => tables[SLICE_TABLES]?.smallest)].sort()
      const tables = ahead
        .flat()
        .filter((table) => until === undefined || table.smallest < until)
        .filter((table) => table.smallestSequence <= this.#lastSequence)
        .filter(
          (table) => table.run !== runs.at(-1)?.id || !isSettled(table) || this.#hasGarbage(table),
        )
      const slice = { tables, outputLevel: LAST_LEVEL, until }
      if (tables.length > 0) return slice
      this.complete(slice)
    }
    return undefined
  }

  complete({ until }: Compaction): void {
    this.#from = until === this.#upper ? undefined : until
  }
}

function isSettled(table: Table): boolean {
  const oneVersionEach = table.purgedSequence >= table.largestSequence && table.deletes === 0
  return table.level === LAST_LEVEL && oneVersionEach && table.trimmed === 0
}
