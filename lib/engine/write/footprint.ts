import { TABLE_ALIGNMENT } from '../../model/sizes.js'
import type { FlushCost } from '../zones/flush-cost.js'
import type { PackedBatch } from './packed-batch.js'

export interface TableShape {
  readonly tableSize: number
  readonly blockSize: number
  readonly restartInterval: number
}

// What the table format adds, in bytes: see docs/format.md.
/** A sequence number and filter bits, beyond what the packed header makes up for. */
const PER_ENTRY = 5
const PER_RESTART = 8
/** Its headers, its first restart, and its size in the index. */
const PER_BLOCK = 32
/** A table's record in the manifest, or a value file's, without keys. */
const PER_RECORD = 96

/** The sizes of some writes, from which follows the most that they can take once they are flushed. */
export class Footprint {
  /** The size of the writes as packed batches. */
  bytes = 0
  #entries = 0
  #entryBytes = 0
  #keyBytes = 0
  #largestKey = 0
  #largestEntry = 0
  #rangeDeleteBytes = 0

  /** Of a delete of a key with this many bytes. */
  static ofDelete(keySize: number): Footprint {
    return new Footprint().#addEntries(4 + keySize, 1, keySize, keySize, keySize)
  }

  add(batch: PackedBatch): this {
    const { length, count, keyBytes, largestKey, largestEntry } = batch
    if (!batch.isRangeDelete)
      return this.#addEntries(length, count, keyBytes, largestKey, largestEntry)
    this.bytes += length
    this.#rangeDeleteBytes += length + PER_BLOCK
    return this
  }

  /** For writes of which only the packed size is known. A flush finds out the rest. */
  addPacked(bytes: number): this {
    return this.#addEntries(bytes, Math.ceil(bytes / 100), 0, 0, 0)
  }

  copy(): Footprint {
    const copy = new Footprint()
    copy.#addEntries(
      this.#entryBytes,
      this.#entries,
      this.#keyBytes,
      this.#largestKey,
      this.#largestEntry,
    )
    copy.bytes = this.bytes
    copy.#rangeDeleteBytes = this.#rangeDeleteBytes
    return copy
  }

  /** An upper bound: it assumes that nothing compresses, and that nothing is overwritten. */
  cost({ tableSize, blockSize, restartInterval }: TableShape): FlushCost {
    const entries = this.#entries
    const data = this.#entryBytes + entries * (PER_ENTRY + PER_RESTART / restartInterval)
    // Any two neighbouring blocks together reach the block size.
    const blocks = Math.min(entries, Math.ceil((2 * data) / blockSize))
    const index = Math.min(this.#keyBytes, blocks * this.#largestKey)
    const unpadded = Math.ceil(data + blocks * PER_BLOCK + index)
    // A table ends once it is within half a padding of its size.
    const tables = Math.min(entries, Math.ceil(unpadded / (tableSize - TABLE_ALIGNMENT / 2)))
    const bounds = 2 * Math.min(this.#keyBytes, tables * this.#largestKey)
    const files = tables + (this.#rangeDeleteBytes > 0 ? 1 : 0)
    return {
      tableBytes: unpadded + this.#rangeDeleteBytes + files * TABLE_ALIGNMENT,
      manifestBytes: files * PER_RECORD + bounds,
      largestEntry: this.#largestEntry + this.#largestKey,
    }
  }

  #addEntries(
    bytes: number,
    count: number,
    keyBytes: number,
    largestKey: number,
    largestEntry: number,
  ): this {
    this.bytes += bytes
    this.#entries += count
    this.#entryBytes += bytes
    this.#keyBytes += keyBytes
    if (largestKey > this.#largestKey) this.#largestKey = largestKey
    if (largestEntry > this.#largestEntry) this.#largestEntry = largestEntry
    return this
  }
}
