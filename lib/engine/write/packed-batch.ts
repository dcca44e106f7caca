import { addon } from '../../addon.js'
import { batchTooLarge, type Data, MAX_BATCH_SIZE, roomFor, writeData } from '../../model/data.js'
import type { KeyRange } from '../../model/range.js'
import { KiB, MiB } from '../../model/units.js'
import { EXPIRY_SIZE, forEachOperation, Kind } from './operations.js'

const NO_BYTES = Buffer.alloc(0)
/** A batch that is used again keeps a buffer up to this size. */
const KEPT_SIZE = MiB
/** A buffer of this size becomes part of the memtable, which saves a copy. */
const ADOPTED_SIZE = 8 * MiB
/** From this size on, handing the addon a value of its own costs less than copying it here first. */
const BORROWED_SIZE = 8 * KiB

/** Operations in the form that crosses to the addon and goes to the log: see packed_batch.h. */
export class PackedBatch {
  buffer: Buffer = NO_BYTES
  /** The part of `buffer` that is in use. */
  used = 0
  /** By turns, an offset in `buffer` and a borrowed value that belongs there. */
  gaps: (number | Uint8Array)[] | undefined
  /** The size as packed, with what is borrowed. */
  length = 0
  count = 0
  /** Keys plus values. */
  userBytes = 0
  keyBytes = 0
  largestKey = 0
  largestEntry = 0
  hasPuts = false
  isRangeDelete = false
  /** It is a range delete of every key. */
  clearsAll = false
  firstExpiry = Infinity
  /** Is told the last sequence number that the batch is about to get. If it throws, the batch is refused. */
  beforeInsert: ((sequence: number) => void) | undefined

  /** Takes `bytes` as they are. Throws unless they are a batch that this class could have packed. */
  static of(bytes: Buffer): PackedBatch {
    const batch = new PackedBatch()
    batch.buffer = bytes
    forEachOperation(bytes, ({ type, keyStart, keyEnd, valueStart, end, expiry }) => {
      const [keySize, valueSize] = [keyEnd - keyStart, end - valueStart]
      const headerSize = end - batch.used - keySize - valueSize
      if (type !== 'clear') batch.#add(headerSize, keySize, valueSize)
      else {
        batch.#add(headerSize, keySize + valueSize, 0)
        batch.isRangeDelete = true
        batch.clearsAll = keySize + valueSize === 0
      }
      if (type === 'put') batch.hasPuts = true
      if (expiry < batch.firstExpiry) batch.firstExpiry = expiry
    })
    return batch
  }

  /**
   * `expiry` is in milliseconds since 1970. With `mayBorrow`, `value` must not change until the batch
   * has been written or copied. If this or `del` throws, the batch is as it was.
   */
  put(key: Data, value: Data, expiry: number, mayBorrow = false): void {
    const valueRoom = roomFor(value, 'value')
    const borrows = valueRoom >= BORROWED_SIZE && mayBorrow && typeof value !== 'string'
    const extra = expiry === Infinity ? 0 : EXPIRY_SIZE
    const start = this.#reserve(8 + roomFor(key, 'key') + extra + (borrows ? 0 : valueRoom))
    const keySize = writeData(key, this.buffer, start + 8)
    const valueSize = borrows
      ? valueRoom
      : writeData(value, this.buffer, start + 8 + keySize + extra)
    this.#writeWord((keySize << 8) | (extra ? Kind.expiringPut : Kind.put), start)
    this.#writeWord(extra + valueSize, start + 4)
    this.#add(8 + extra, keySize, valueSize)
    this.hasPuts = true
    if (borrows) {
      this.used -= valueSize
      this.gaps ??= []
      this.gaps.push(this.used, value)
    }
    if (extra === 0) return
    this.#writeWord(expiry % 2 ** 32, start + 8 + keySize)
    this.#writeWord(expiry / 2 ** 32, start + 12 + keySize)
    if (expiry < this.firstExpiry) this.firstExpiry = expiry
  }

  /** Must be the batch's only operation, and not empty. */
  deleteRange({ lower, upper = '' }: KeyRange): void {
    const start = this.#reserve(8 + lower.length + upper.length)
    this.#writeWord((lower.length << 8) | Kind.rangeDelete, start)
    this.#writeWord(upper.length, start + 4)
    this.#add(8, this.buffer.write(lower + upper, start + 8, 'latin1'), 0)
    this.isRangeDelete = true
    this.clearsAll = lower === '' && upper === ''
  }

  del(key: Data): void {
    const start = this.#reserve(4 + roomFor(key, 'key'))
    const keySize = writeData(key, this.buffer, start + 4)
    this.#writeWord((keySize << 8) | Kind.delete, start)
    this.#add(4, keySize, 0)
  }

  /** Makes room for `count` operations in all, like those so far. Growing by steps would copy them. */
  expect(count: number): void {
    this.#reserve(Math.min(Math.ceil((this.used / this.count) * count), MAX_BATCH_SIZE))
  }

  clear(): void {
    if (this.buffer.length > KEPT_SIZE) this.buffer = NO_BYTES
    this.gaps = undefined
    this.used = this.length = this.count = this.userBytes = 0
    this.keyBytes = this.largestKey = this.largestEntry = 0
    this.hasPuts = this.isRangeDelete = this.clearsAll = false
    this.firstExpiry = Infinity
  }

  copy(): PackedBatch {
    const buffer = this.copyBytes()
    return Object.assign(new PackedBatch(), this, { buffer, used: this.length, gaps: undefined })
  }

  copyBytes(): Buffer {
    const { gaps = [], length } = this
    const parts: Uint8Array[] = []
    let done = 0
    for (let at = 0; at < gaps.length; done = gaps[at] as number, at += 2) {
      parts.push(this.buffer.subarray(done, gaps[at] as number), gaps[at + 1] as Uint8Array)
    }
    return Buffer.concat([...parts, this.buffer.subarray(done, this.used)], length)
  }

  #add(headerSize: number, keySize: number, valueSize: number): void {
    const size = keySize + valueSize
    if (this.userBytes + size > MAX_BATCH_SIZE) throw batchTooLarge()
    this.length += headerSize + size
    this.used += headerSize + size
    this.count++
    this.userBytes += size
    this.keyBytes += keySize
    if (keySize > this.largestKey) this.largestKey = keySize
    if (size > this.largestEntry) this.largestEntry = size
  }

  #reserve(size: number): number {
    const { buffer, used: length } = this
    if (length + size > buffer.length) {
      if (length + size > 2 * MAX_BATCH_SIZE) throw batchTooLarge()
      const capacity = Math.max(length + size, 2 * length, 1024)
      const native = capacity >= ADOPTED_SIZE ? addon.batchMemory(capacity) : undefined
      this.buffer = native ?? Buffer.allocUnsafe(capacity)
      buffer.copy(this.buffer, 0, 0, length)
    }
    return length
  }

  #writeWord(word: number, at: number): void {
    const { buffer } = this
    buffer[at] = word
    buffer[at + 1] = word >>> 8
    buffer[at + 2] = word >>> 16
    buffer[at + 3] = word >>> 24
  }
}
