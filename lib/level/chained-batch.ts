import { AbstractChainedBatch } from 'abstract-level'
import { PackedBatch } from '../engine/write/packed-batch.js'
import { badOption } from '../errors.js'
import type { Data } from '../model/data.js'
import type { StoreEngine } from '../sharing/store.js'
import type { ExpiryOptions, WriteOptions } from './options.js'
import { durabilityOf, expiryOf } from './write-options.js'

/**
 * Owns the packed operations of one chained batch. Each is packed, and so copied, as it is added:
 * what the caller does with its buffers afterwards has no effect.
 */
export class ZoneChainedBatch<Database, K, V> extends AbstractChainedBatch<Database, K, V> {
  readonly #engine: StoreEngine
  #batch = new PackedBatch()

  constructor(db: Database, engine: StoreEngine) {
    super(db)
    this.#engine = engine
  }

  _put(key: Data, value: Data, { ttl }: ExpiryOptions): void {
    this.#batch.put(key, value, expiryOf(ttl, this.#engine.settings.ttl))
  }

  _del(key: Data): void {
    this.#batch.del(key)
  }

  _clear(): void {
    this.#batch.clear()
  }

  async _write(options: WriteOptions & ExpiryOptions): Promise<void> {
    if (options.ttl !== undefined)
      throw badOption('ttl', "given to a chained batch's put()", options.ttl)
    await this.#engine.write(this.#batch, durabilityOf(options))
  }

  async _close(): Promise<void> {
    this.#batch = new PackedBatch()
  }
}
