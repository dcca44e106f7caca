// Keys whose bytes sort as their values do, as in "Trie Memtables in Cassandra". Each part is a tag
// for its type and then its value, which never is a prefix of another.
import { isDate, isUint8Array } from 'node:util/types'
import { StoreError } from '../errors.js'

/** One part of a tuple key. Parts of different types sort in the order listed here. */
export type TuplePart = null | boolean | number | bigint | Date | string | Uint8Array
/** A key under the `tuple` encoding. */
export type Tuple = readonly TuplePart[]

/** The type of the `tuple` key encoding. */
export interface TupleEncoding {
  /** The name by which abstract-level knows the encoding. */
  readonly name: 'tuple'
  /** Keys are encoded to buffers. */
  readonly format: 'buffer'
  /**
   * Bytes that sort as `key` does. Throws `LEVEL_INVALID_KEY` for a part with no order, such as
   * NaN.
   */
  encode(key: Tuple): Buffer
  /** The inverse of `encode`. Throws `LEVEL_DECODE_ERROR` if the bytes are not a tuple. */
  decode(bytes: Buffer): Tuple
  /** Range options for `prefix` and every key that starts with its parts. */
  range(prefix: Tuple): { gte: Tuple; lt: Tuple }
}

const Tag = {
  null: 1,
  false: 2,
  true: 3,
  number: 4,
  negative: 5,
  bigint: 6,
  date: 7,
  string: 8,
  bytes: 9,
}
/**
 * A zero byte ends a string or bytes, so a zero within them is followed by this byte. It is greater
 * than every tag, which keeps the order.
 */
const ESCAPE = 0xff
/** A part that sorts after all others. */
const BEYOND = Object.freeze({}) as unknown as TuplePart
const LONE_SURROGATE = /\p{Surrogate}/u

/**
 * A `keyEncoding` for arrays of typed parts. They sort part by part, and a prefix sorts first.
 * Types sort in the order of `TuplePart`.
 */
export const tuple: TupleEncoding = Object.freeze({
  name: 'tuple',
  format: 'buffer',
  encode(key: Tuple): Buffer {
    if (!Array.isArray(key)) throw refusal('A tuple key must be an array')
    return Buffer.concat(Array.from(key, encodePart))
  },
  decode(bytes: Buffer): Tuple {
    const parts: TuplePart[] = []
    for (let rest = bytes; rest.length > 0; ) {
      const [part, size] = decodePart(rest[0] as number, rest.subarray(1))
      parts.push(part)
      rest = rest.subarray(1 + size)
    }
    return parts
  },
  range(prefix: Tuple): { gte: Tuple; lt: Tuple } {
    tuple.encode(prefix)
    return { gte: [...prefix], lt: [...prefix, BEYOND] }
  },
})

function encodePart(part: unknown, index: number): Buffer {
  if (part === BEYOND) return Buffer.of(ESCAPE)
  if (part === null || typeof part === 'boolean') return Buffer.of(Tag[`${part}`])
  if (typeof part === 'number' && !Number.isNaN(part)) return encodeNumber(Tag.number, part)
  if (typeof part === 'bigint') return encodeBigint(part)
  if (isDate(part) && !Number.isNaN(part.getTime())) return encodeNumber(Tag.date, part.getTime())
  if (typeof part === 'string' && !LONE_SURROGATE.test(part))
    return encodeBytes(Tag.string, Buffer.from(part))
  if (isUint8Array(part)) return encodeBytes(Tag.bytes, part)
  throw refusal(
    `Part ${index} of the tuple has no order. It must be null, a boolean, a number other than NaN, ` +
      'a bigint, a valid date, a well-formed string or bytes.',
  )
}

/**
 * A double's bytes sort in order once its sign bit is flipped, or all its bits if it is negative.
 */
function encodeNumber(tag: number, value: number): Buffer {
  const bytes = Buffer.allocUnsafe(9)
  // Adding 0 turns -0 into 0, which it equals.
  bytes.writeDoubleBE(value + 0, 1)
  if (value < 0) invert(bytes)
  else bytes[1] = (bytes[1] as number) ^ 0x80
  bytes[0] = tag
  return bytes
}

/**
 * The tag, a 2-byte length, then the magnitude. The last two are inverted for a negative number.
 */
function encodeBigint(value: bigint): Buffer {
  const hex = (value < 0n ? -value : value).toString(16)
  const size = Math.ceil(hex.length / 2)
  if (size > 0xffff) throw refusal('A bigint in a tuple can have at most 65,535 bytes')
  const bytes = Buffer.from(
    `00${size.toString(16).padStart(4, '0')}${hex.padStart(2 * size, '0')}`,
    'hex',
  )
  if (value < 0n) invert(bytes)
  bytes[0] = value < 0n ? Tag.negative : Tag.bigint
  return bytes
}

function encodeBytes(tag: number, data: Uint8Array): Buffer {
  const bytes = Buffer.allocUnsafe(2 + 2 * data.length)
  let at = bytes.writeUInt8(tag)
  for (const byte of data) {
    bytes[at++] = byte
    if (byte === 0) bytes[at++] = ESCAPE
  }
  return bytes.subarray(0, bytes.writeUInt8(0, at))
}

function decodePart(tag: number, rest: Buffer): [TuplePart, number] {
  if (tag === Tag.null) return [null, 0]
  if (tag === Tag.false || tag === Tag.true) return [tag === Tag.true, 0]
  if (tag === Tag.number || tag === Tag.date) {
    const bytes = take(rest, 8, (rest[0] as number) < 0x80)
    if ((rest[0] as number) >= 0x80) bytes[0] = (bytes[0] as number) ^ 0x80
    return [tag === Tag.date ? new Date(bytes.readDoubleBE()) : bytes.readDoubleBE(), 8]
  }
  if (tag === Tag.negative || tag === Tag.bigint) {
    const negative = tag === Tag.negative
    const size = 2 + take(rest, 2, negative).readUInt16BE()
    const magnitude = BigInt(`0x${take(rest, size, negative).toString('hex', 2)}`)
    return [negative ? -magnitude : magnitude, size]
  }
  if (tag !== Tag.string && tag !== Tag.bytes) throw notTuple()
  const data: number[] = []
  let at = 0
  for (; rest[at] !== 0 || rest[at + 1] === ESCAPE; at += rest[at] === 0 ? 2 : 1) {
    if (at >= rest.length) throw notTuple()
    data.push(rest[at] as number)
  }
  return [tag === Tag.string ? Buffer.from(data).toString() : Buffer.from(data), at + 1]
}

function take(bytes: Buffer, size: number, inverted: boolean): Buffer {
  if (bytes.length < size) throw notTuple()
  const copy = Buffer.from(bytes.subarray(0, size))
  if (inverted) invert(copy)
  return copy
}

function invert(bytes: Buffer): void {
  for (let at = 0; at < bytes.length; at++) bytes[at] = ~(bytes[at] as number)
}

function refusal(message: string): StoreError {
  return new StoreError('LEVEL_INVALID_KEY', message)
}

function notTuple(): StoreError {
  return new StoreError('LEVEL_DECODE_ERROR', 'The key was not written with the tuple encoding')
}
