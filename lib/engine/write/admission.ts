import { codeOf } from '../../errors.js'
import type { Table } from '../../model/table.js'
import { runsOf, tablesOf } from '../../model/tree.js'
import { formatBytes } from '../../model/units.js'
import type { Engine } from '../engine.js'
import { flushedSize } from '../jobs/flush.js'
import { ALL_KEYS } from '../reclaimer.js'
import { noSpace } from '../zones/space-errors.js'

import type { PackedBatch } from './packed-batch.js'

/**
 * Lets a write in only if flush and compaction will have room for it, so that the store never holds
 * what it cannot keep. Deletes may go further than puts: they are how a full store is emptied.
 */
export class Admission {
  readonly #engine: Engine
  /** Bytes that can be let in without looking again. */
  #credit = 0
  /**
   * Puts must find a margin too. Else a store that is all but full would compact itself whole for
   * every few of them.
   */
  #wasFull = true
  #mayHoldGarbage = true
  #reclaimedAt = 0

  constructor(engine: Engine) {
    this.#engine = engine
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
    const { scheduler, reclaimer, memtables } = this.#engine
    const { shop } = scheduler
    await this.#engine.measureDisks()
    if (this.admits(batch)) return
    const couldEverFit = batch.storedSize + 3 * batch.largestEntry < shop.home.space.capacity
    // Expired entries die without a write.
    const now = Date.now()
    const hasExpired = (table: Table): boolean =>
      table.lastExpiry > this.#reclaimedAt && table.firstExpiry <= now
    this.#mayHoldGarbage ||=
      memtables.firstExpiry <= now || tablesOf(runsOf(shop.ledger.tree)).some(hasExpired)
    this.#wasFull = true
    if (couldEverFit && this.#mayHoldGarbage) {
      await reclaimer.prune()
      if (this.admits(batch)) return
      await scheduler.settled()
      if (this.admits(batch)) return
      this.#mayHoldGarbage = false
      this.#reclaimedAt = now
      await reclaimer.compact(ALL_KEYS).catch((error) => {
        if (codeOf(error) !== 'ZONE_NO_SPACE') throw error
      })
      if (this.admits(batch)) return
    }
    const deleteFits = this.#spare(batch.storedSize, 0) + shop.headroom() / 4 >= 0
    if (batch.hasPuts || !deleteFits) throw this.#refusal(batch)
    this.#mayHoldGarbage = true
  }

  get #margin(): number {
    const { capacity, sizes } = this.#engine.scheduler.shop
    return Math.max(capacity / 100, sizes.tableSize)
  }

  #spare(bytes: number, largestEntry: number): number {
    const { scheduler, memtables } = this.#engine
    const { shop } = scheduler
    const unflushed = flushedSize(shop, memtables.unflushedBytes + bytes)
    const spare = shop.room - shop.headroom(Math.max(largestEntry, memtables.largestEntry))
    // Whatever room the tiers have, a flush must fit in what they leave free of the first device.
    const fitsHome = shop.tiers.length === 1 || unflushed <= shop.home.space.capacity / 4
    return fitsHome ? spare - unflushed : -Infinity
  }

  #refusal(batch: PackedBatch): Error {
    const { shop } = this.#engine.scheduler
    const total = shop.sum(({ zones }) => zones.usableCount * zones.geometry.zoneCapacity)
    const live = shop.sum(({ zones }) => zones.liveBytes)
    const reserved = Math.max(0, total - live - this.free)
    return noSpace(
      `a write of ${formatBytes(batch.userBytes)} does not fit. Of ${formatBytes(total)}, ` +
        `${formatBytes(live)} is live, ${formatBytes(shop.sum(({ zones }) => zones.deadBytes))} is reclaimable ` +
        `and ${formatBytes(reserved)} is reserved for the log, the manifest and compaction`,
    )
  }
}
