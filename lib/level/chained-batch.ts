import { AbstractChainedBatch } from 'abstract-level'
import type { Data } from '../engine/data.js'
import { PackedBatch } from '../engine/write/packed-batch.js'
import type { Writer } from '../engine/write/writer.js'
import type { WriteOptions } from './options.js'

/** Packs each operation as it is added, which also copies it. */
export class ZoneChainedBatch<Database, K, V> extends AbstractChainedBatch<Database, K, V> {
  readonly #writer: Writer
  #batch = new PackedBatch()

  constructor(db: Database, writer: Writer) {
    super(db)
    this.#writer = writer
  }

  _put(key: Data, value: Data): void {
    this.#batch.put(key, value)
  }

  _del(key: Data): void {
    this.#batch.del(key)
  }

  _clear(): void {
    this.#batch.clear()
  }

  async _write({ sync }: WriteOptions): Promise<void> {
    await this.#writer.write(this.#batch, Boolean(sync))
  }

  async _close(): Promise<void> {
    this.#batch = new PackedBatch()
  }
}
