import type { NewTable, Table, TableContents } from '../../model/table.js'
import { encodedSize } from '../manifest/edit.js'
import { placeAndWrite } from '../zones/allocator.js'
import { FLUSH_RANK } from '../zones/space.js'
import type { Tier } from '../zones/tier.js'
import type { Merge, MergeOrder, MergeStep } from './backend.js'
import type { Workshop } from './workshop.js'

export type Destination = Pick<NewTable, 'level' | 'run' | 'flushedAt'>

/** Drives one merge. It builds each table while the one before is being written. */
export class MergeRun {
  bytesWritten = 0
  readonly #shop: Workshop
  readonly #merge: Merge
  readonly #cause: 'flush' | 'compaction'
  readonly #destination: Destination
  #ahead: Promise<MergeStep> | undefined

  constructor(shop: Workshop, order: MergeOrder, destination: Destination) {
    this.#shop = shop
    this.#merge = shop.backend.startMerge(order)
    this.#cause = order.memtables > 0 ? 'flush' : 'compaction'
    this.#destination = destination
  }

  /** Flushes go first, then the higher levels. */
  get rank(): number {
    return this.#cause === 'flush' ? FLUSH_RANK : this.#destination.level
  }

  async next(): Promise<MergeStep> {
    const step = await (this.#ahead ?? this.#advance())
    if (this.#shop.failure) throw this.#shop.failure
    this.#ahead = step.next === undefined ? undefined : this.#advance()
    this.#ahead?.catch(() => {})
    return step
  }

  describe(contents: TableContents): NewTable {
    const born = this.#shop.ledger.tree.clock
    const { purgedSequence } = this.#merge
    return Object.freeze({ ...contents, ...this.#destination, born, purgedSequence })
  }

  /** What a table that has yet to be placed will add to the manifest. */
  recordSize(table: NewTable): number {
    const extents = 1 + Math.ceil(table.size / this.#shop.sizes.zoneCapacity)
    return encodedSize({ ...table, trimmed: 0, extents: new Array(extents) })
  }

  /** Places and writes a table, using up a reservation of its size. */
  async write(table: NewTable, tier: Tier): Promise<Table> {
    tier.space.release(table.size)
    const { extents, written } = placeAndWrite(this.#shop, {
      tier,
      table,
      length: table.size,
      cause: this.#cause,
      write: (from, to) => this.#merge.write(table.id, from, to),
    })
    await written
    this.#merge.drop(table.id)
    this.bytesWritten += table.size
    return { ...table, extents, trimmed: 0 }
  }

  async close(): Promise<void> {
    await this.#ahead?.catch(() => {})
    this.#merge.close()
  }

  async #advance(): Promise<MergeStep> {
    const { processors, ledger } = this.#shop
    await processors.acquire(this.rank)
    try {
      return await this.#merge.advance(ledger.newId())
    } finally {
      processors.release()
    }
  }
}
