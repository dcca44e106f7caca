// A list of operations. Each has a byte for its type, the sizes of its two fields, and those fields.
import { type Data, MAX_KEY_SIZE, writeData } from '../../model/data.js'
import type { Key } from '../../model/table.js'
import { damaged } from '../errors.js'
import { bytesOf, type Range } from './stored.js'

/** A clear's `key` is its lower bound, and its `value` the upper. A delete's `value` is empty. */
export interface Operation {
  readonly type: (typeof TYPES)[number]
  readonly key: Buffer
  readonly value: Buffer
}

const TYPES = ['put', 'del', 'clear'] as const
export const OPERATION_HEADER_SIZE = 8
export const EMPTY: Buffer = Buffer.alloc(0)

/** Encodes operations into memory of its own. */
export class OperationList {
  #buffer = EMPTY
  size = 0

  /** The prefixes are ASCII. */
  add(
    type: Operation['type'],
    key: Data,
    value: Data = '',
    keyPrefix = '',
    valuePrefix = '',
  ): this {
    const keySize = keyPrefix.length + sizeOf(key)
    const valueSize = valuePrefix.length + sizeOf(value)
    const buffer = this.#makeRoom(OPERATION_HEADER_SIZE + keySize + valueSize)
    let at = buffer.writeUInt8(TYPES.indexOf(type), this.size)
    at = buffer.writeUInt32LE(valueSize, buffer.writeUIntLE(keySize, at, 3))
    at += writeData(keyPrefix, buffer, at)
    at += writeData(key, buffer, at)
    at += writeData(valuePrefix, buffer, at)
    this.size = at + writeData(value, buffer, at)
    return this
  }

  /** A range of one key becomes a delete, unless no store would take so long a key. */
  addRange({ lower, upper }: Range): this {
    if (upper === `${lower}\0` && lower.length <= MAX_KEY_SIZE)
      return this.add('del', bytesOf(lower))
    return this.add('clear', bytesOf(lower), bytesOf(upper))
  }

  bytes(): Buffer {
    return this.size === this.#buffer.length ? this.#buffer : this.#buffer.subarray(0, this.size)
  }

  #makeRoom(more: number): Buffer {
    if (this.size + more <= this.#buffer.length) return this.#buffer
    const larger = Buffer.allocUnsafe(Math.max(this.size + more, 2 * this.size))
    if (this.size > 0) this.#buffer.copy(larger, 0, 0, this.size)
    this.#buffer = larger
    return larger
  }
}

export function sizeOf(data: Data): number {
  return typeof data === 'string' ? Buffer.byteLength(data) : data.length
}

/** The operations share memory with `bytes`. They are added to `operations`. */
export function decodeOperations(bytes: Buffer, operations: Operation[] = []): Operation[] {
  for (let at = 0; at < bytes.length; ) {
    const type = TYPES[bytes[at] as number]
    const keyStart = at + OPERATION_HEADER_SIZE
    if (!type || keyStart > bytes.length) throw damaged('an operation is malformed')
    const keyEnd = keyStart + bytes.readUIntLE(at + 1, 3)
    at = keyEnd + bytes.readUInt32LE(at + 4)
    if (at > bytes.length) throw damaged('an operation is cut short')
    const value = at === keyEnd ? EMPTY : bytes.subarray(keyEnd, at)
    operations.push({ type, key: bytes.subarray(keyStart, keyEnd), value })
  }
  return operations
}

export function keyOf({ key }: Operation): Key {
  return key.toString('latin1')
}

export function clearedRange(clear: Operation): Range {
  return { lower: keyOf(clear), upper: clear.value.toString('latin1') }
}
