import { codeOf } from '../../errors.js'
import { formatBytes } from '../../model/units.js'
import { flushedSize } from '../jobs/flush.js'
import type { Scheduler } from '../jobs/scheduler.js'
import { noSpace } from '../zones/space-errors.js'
import type { Memtables } from './memtables.js'
import type { PackedBatch } from './packed-batch.js'

/**
 * Lets a write in only if flush and compaction will have room for it, so that the store never holds
 * what it cannot keep. Deletes may go further than puts: they are how a full store is emptied.
 */
export class Admission {
  readonly #scheduler: Scheduler
  readonly #memtables: Memtables
  readonly #compactAll: () => Promise<void>
  /** Bytes that can be let in without looking again. */
  #credit = 0
  /**
   * Puts must find a margin too. Else a store that is all but full would compact itself whole for
   * every few of them.
   */
  #wasFull = true
  #mayHoldGarbage = true

  constructor(scheduler: Scheduler, memtables: Memtables, compactAll: () => Promise<void>) {
    this.#scheduler = scheduler
    this.#memtables = memtables
    this.#compactAll = compactAll
  }

  /** The bytes that puts can still take, as things stand. */
  get free(): number {
    return Math.max(0, this.#spare(0, 0) - 2 * this.#margin)
  }

  /** To be called when the device's accounts have changed. */
  reconsider(): void {
    this.#credit = 0
  }

  /** To be called when data may have died without a write. */
  snapshotClosed(): void {
    this.#mayHoldGarbage = true
  }

  admits(batch: PackedBatch): boolean {
    this.#credit -= 2 * batch.storedSize + 3 * batch.largestEntry
    if (this.#credit < 0) {
      const spare = this.#spare(batch.storedSize, batch.largestEntry)
      const margins = batch.hasPuts ? (this.#wasFull ? 2 : 1) : 0
      if (spare < margins * this.#margin) return false
      if (batch.hasPuts) this.#wasFull = false
      this.#credit = spare - 2 * this.#margin
    }
    this.#mayHoldGarbage = true
    return true
  }

  /** For a batch that was not admitted: frees what it can, or throws ZONE_NO_SPACE. */
  async makeRoom(batch: PackedBatch): Promise<void> {
    const scheduler = this.#scheduler
    const { space, ledger } = scheduler.shop
    const couldEverFit = batch.storedSize + 3 * batch.largestEntry < space.capacity
    this.#wasFull = true
    if (couldEverFit && this.#mayHoldGarbage) {
      await this.#memtables.flush()
      if (this.admits(batch)) return
      await scheduler.settled()
      if (this.admits(batch)) return
      this.#mayHoldGarbage = false
      await this.#compactAll().catch((error) => {
        if (codeOf(error) !== 'ZONE_NO_SPACE') throw error
      })
      if (this.admits(batch)) return
    }
    const deleteFits = this.#spare(batch.storedSize, 0) + space.headroom(ledger.tree) / 4 >= 0
    if (batch.hasPuts || !deleteFits) throw this.#refusal(batch)
    this.#mayHoldGarbage = true
  }

  get #margin(): number {
    const { space, sizes } = this.#scheduler.shop
    return Math.max(space.capacity / 100, sizes.tableSize)
  }

  #spare(bytes: number, largestEntry: number): number {
    const { shop } = this.#scheduler
    const unflushed = flushedSize(shop, this.#memtables.unflushedBytes + bytes)
    const largest = Math.max(largestEntry, this.#memtables.largestEntry)
    const headroom = shop.space.headroom(shop.ledger.tree, largest)
    return shop.space.capacity - shop.zones.liveBytes - unflushed - headroom
  }

  #refusal(batch: PackedBatch): Error {
    const { zones, sizes } = this.#scheduler.shop
    const total = zones.usableCount * sizes.zoneCapacity
    const reserved = Math.max(0, total - zones.liveBytes - this.free)
    return noSpace(
      `a write of ${formatBytes(batch.userBytes)} does not fit. Of ${formatBytes(total)}, ` +
        `${formatBytes(zones.liveBytes)} is live, ${formatBytes(zones.deadBytes)} is reclaimable ` +
        `and ${formatBytes(reserved)} is reserved for the log, the manifest and compaction`,
    )
  }
}
