import { StoreError } from '../../errors.js'

/** Bytes as a string of one character each, so that `+` joins them and `<` orders them. */
export type Bytes = string

/** The keys from `lower` up to, and not including, `upper`. */
export interface Range {
  readonly lower: Bytes
  readonly upper: Bytes
}

const IS_ASCII = /^\p{ASCII}*$/u

export function toBuffer(bytes: Bytes): Buffer {
  return Buffer.from(bytes, 'latin1')
}

export function toBytes(buffer: Buffer, start?: number, end?: number): Bytes {
  return buffer.toString('latin1', start, end)
}

export function utf8(text: string): Bytes {
  return IS_ASCII.test(text) ? text : toBytes(Buffer.from(text))
}

export function invert(bytes: Bytes): Bytes {
  const buffer = toBuffer(bytes)
  for (let at = 0; at < buffer.length; at++) buffer[at] = ~(buffer[at] as number)
  return toBytes(buffer)
}

export function least(a: Bytes, b: Bytes): Bytes {
  if (a < b) return a
  return b
}

export function greatest(a: Bytes, b: Bytes): Bytes {
  if (a > b) return a
  return b
}

/** The least key that is greater than `key`. */
export function keyAfter(key: Bytes): Bytes {
  return `${key}\0`
}

/** The least key beyond all that start with `prefix`, which must have a byte below 0xff. */
export function endOf(prefix: Bytes): Bytes {
  let last = prefix.length - 1
  while (prefix.charCodeAt(last) === 0xff) last--
  return prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1)
}

export function startingWith(prefix: Bytes): Range {
  return { lower: prefix, upper: endOf(prefix) }
}

/** LEB128, for any safe integer from 0 up. */
export function varint(value: number): Bytes {
  let bytes = ''
  let rest = value
  while (rest >= 0x80) {
    const higher = Math.floor(rest / 0x80)
    bytes += String.fromCharCode(0x80 | (rest - higher * 0x80))
    rest = higher
  }
  return bytes + String.fromCharCode(rest)
}

const double = new DataView(new ArrayBuffer(8))

/**
 * Eight bytes that sort as the number does: its sign bit is flipped, or all bits if it is negative.
 */
export function sortableDouble(value: number): Bytes {
  // Adding 0 turns -0 into 0, which it equals.
  double.setFloat64(0, value + 0)
  const mask = value < 0 ? -1 : 0
  const high = double.getInt32(0) ^ (mask | 0x8000_0000)
  const low = double.getInt32(4) ^ mask
  // biome-ignore format: a word on each line
  return String.fromCharCode(
    high >>> 24, (high >>> 16) & 0xff, (high >>> 8) & 0xff, high & 0xff,
    low >>> 24, (low >>> 16) & 0xff, (low >>> 8) & 0xff, low & 0xff,
  )
}

export function readSortableDouble(buffer: Buffer, at: number): number {
  const high = buffer.readInt32BE(at)
  const mask = high < 0 ? 0 : -1
  double.setInt32(0, high ^ (mask | 0x8000_0000))
  double.setInt32(4, buffer.readInt32BE(at + 4) ^ mask)
  return double.getFloat64(0)
}

/** Reads a stored value from its start. It throws where the value ends too soon. */
export class Reader {
  readonly buffer: Buffer
  at = 0

  constructor(buffer: Buffer) {
    this.buffer = buffer
  }

  get hasMore(): boolean {
    return this.at < this.buffer.length
  }

  varint(): number {
    const { buffer } = this
    for (let value = 0, scale = 1; this.at < buffer.length; scale *= 0x80) {
      const byte = buffer[this.at++] as number
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    throw malformed()
  }

  /** Steps over a length and that many bytes, and returns where those start. */
  skipBytes(): number {
    const size = this.varint()
    const start = this.at
    this.at += size
    if (!(this.at <= this.buffer.length)) throw malformed()
    return start
  }
}

export function malformed(): StoreError {
  return new StoreError(
    'LEVEL_DECODE_ERROR',
    "An entry under '!wide!' was not written by a wide table. Keep other writes out of that range.",
  )
}
