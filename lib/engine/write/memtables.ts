import type { NativeStore } from '../../addon.js'
import { MiB } from '../../model/units.js'
import type { Scheduler } from '../jobs/scheduler.js'
import type { Log } from '../log.js'
import type { PackedBatch } from './packed-batch.js'

const WORTH_RETURNING = 16 * MiB

/** Follows the memtable that takes the writes, and hands it to the scheduler when it is full. */
export class Memtables {
  hasRangeDeletes = false
  firstExpiry = Infinity

  readonly #store: NativeStore
  readonly #scheduler: Scheduler
  readonly #log: Log
  readonly #limit: number
  #firstSequence: number
  #bytes = 0
  #largestEntry = 0
  #memory = 0
  #sealedMemory = 0

  constructor(store: NativeStore, scheduler: Scheduler, log: Log) {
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
    return this.#bytes + this.#scheduler.sealedBytes
  }

  get largestEntry(): number {
    const { sealed } = this.#scheduler
    return sealed.reduce(
      (most, { largestEntry }) => Math.max(most, largestEntry),
      this.#largestEntry,
    )
  }

  /** Counts a write that was applied, after which the memtable takes `memory` bytes. */
  add({ storedSize, largestEntry, firstExpiry, isRangeDelete }: PackedBatch, memory: number): void {
    this.#bytes += storedSize
    if (largestEntry > this.#largestEntry) this.#largestEntry = largestEntry
    if (firstExpiry < this.firstExpiry) this.firstExpiry = firstExpiry
    if (isRangeDelete) this.hasRangeDeletes = true
    this.#memory = memory
    if (memory >= this.#limit) this.seal()
  }

  /** A salvage may bring back writes that are older than the last flush. */
  addReplayed(bytes: number, salvaged: boolean): void {
    this.#bytes += bytes
    this.hasRangeDeletes = bytes > 0
    if (salvaged) this.#firstSequence = 0
  }

  seal(): void {
    if (this.#bytes === 0) return
    const lastSequence = this.#store.sequence()
    this.#store.seal()
    this.#scheduler.addMemtable({
      bytes: this.#bytes,
      largestEntry: this.#largestEntry,
      hasRangeDeletes: this.hasRangeDeletes,
      firstSequence: this.#firstSequence,
      lastSequence,
      logPosition: this.#log.position,
    })
    this.#firstSequence = lastSequence + 1
    this.#sealedMemory += this.#memory
    this.#bytes = this.#largestEntry = this.#memory = 0
    this.hasRangeDeletes = false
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
