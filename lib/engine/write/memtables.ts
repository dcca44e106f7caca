import type { NativeStore } from '../../addon.js'
import { MiB } from '../../model/units.js'
import { costOf } from '../jobs/flush.js'
import type { Scheduler } from '../jobs/scheduler.js'
import type { Log } from '../log.js'
import { addCosts, type FlushCost } from '../zones/account.js'
import { Footprint, type TableShape } from './footprint.js'
import type { PackedBatch } from './packed-batch.js'

const WORTH_RETURNING = 16 * MiB

/** Follows the memtable that takes the writes, and hands it to the scheduler when it is full. */
export class Memtables {
  hasRangeDeletes = false
  firstExpiry = Infinity
  /** The sequence of a range delete of every key, for as long as no put has followed it. */
  clearedAt: number | undefined
  /** Of the last sealed write that no log has made durable, so that only its flush can. */
  unloggedSequence = 0

  readonly shape: TableShape
  readonly #store: NativeStore
  readonly #scheduler: Scheduler
  readonly #log: Log
  readonly #limit: number
  #firstSequence: number
  #footprint = new Footprint()
  #hasUnlogged = false
  #memory = 0
  #sealedMemory = 0

  constructor(store: NativeStore, scheduler: Scheduler, log: Log, shape: TableShape) {
    this.shape = shape
    this.#store = store
    this.#scheduler = scheduler
    this.#log = log
    this.#limit = scheduler.shop.sizes.writeBufferSize
    this.#firstSequence = store.sequence() + 1
  }

  /** How many memtables' worth of memory is not yet in tables. */
  get backlog(): number {
    return this.#scheduler.sealed.length + this.#memory / this.#limit
  }

  get unflushedBytes(): number {
    return this.#footprint.bytes + this.#scheduler.sealedBytes
  }

  /** Of flushing every write so far, and `batch` with them. */
  costWith(batch?: PackedBatch): FlushCost {
    const footprint = batch ? this.#footprint.copy().add(batch) : this.#footprint
    return addCosts(costOf(this.#scheduler.sealed), footprint.cost(this.shape))
  }

  /** Counts a write that was applied, after which the memtable takes `memory` bytes. */
  add(batch: PackedBatch, memory: number, isLogged: boolean): void {
    const { firstExpiry, isRangeDelete } = batch
    this.#footprint.add(batch)
    if (!isLogged) this.#hasUnlogged = true
    if (batch.hasPuts) this.clearedAt = undefined
    else if (batch.clearsAll) this.clearedAt = this.#store.sequence()
    if (firstExpiry < this.firstExpiry) this.firstExpiry = firstExpiry
    if (isRangeDelete) this.hasRangeDeletes = true
    this.#memory = memory
    if (memory >= this.#limit) this.seal()
  }

  /** A salvage may bring back writes that are older than the last flush. */
  addReplayed(bytes: number, salvaged: boolean): void {
    this.#footprint.addPacked(bytes)
    this.hasRangeDeletes = bytes > 0
    if (salvaged) this.#firstSequence = 0
  }

  seal(): void {
    if (this.#footprint.bytes === 0) return
    const lastSequence = this.#store.sequence()
    this.#store.seal()
    this.#scheduler.addMemtable({
      bytes: this.#footprint.bytes,
      cost: this.#footprint.cost(this.shape),
      hasRangeDeletes: this.hasRangeDeletes,
      firstSequence: this.#firstSequence,
      lastSequence,
      logPosition: this.#log.position,
    })
    this.#firstSequence = lastSequence + 1
    this.#sealedMemory += this.#memory
    if (this.#hasUnlogged) this.unloggedSequence = lastSequence
    this.#footprint = new Footprint()
    this.#memory = 0
    this.hasRangeDeletes = this.#hasUnlogged = false
    this.firstExpiry = Infinity
  }

  /** Resolves when every write so far is durable in tables. */
  flush(): Promise<void> {
    this.seal()
    return this.#scheduler.flushed()
  }

  /** Gives the memory of flushed memtables back to the system. It is for quiet moments. */
  async returnMemory(): Promise<void> {
    if (this.#sealedMemory < WORTH_RETURNING) return
    this.#sealedMemory = 0
    await this.#store.returnMemory()
  }

  /** Gets the log a zone, if need be by flushing what its present ones hold. */
  feedLog(): void {
    if (this.#log.supplyZone(this.unflushedBytes)) return
    if (!this.#scheduler.isFlushing) this.seal()
  }
}
