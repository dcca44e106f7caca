// Keys and values as the encodings hand them over, and the limits on them.
import { isUint8Array } from 'node:util/types'
import { StoreError } from '../errors.js'
import type { Key } from './table.js'
import { formatBytes, GiB, KiB, MiB } from './units.js'

/** A string stands for its UTF-8 bytes. */
export type Data = string | Uint8Array

const LIMITS = { key: 64 * KiB, value: 256 * MiB }
export const MAX_KEY_SIZE = LIMITS.key
export const MAX_VALUE_SIZE = LIMITS.value
export const MAX_BATCH_SIZE = GiB

/** Up to this length, a string gets room for the worst case and is not measured first. */
const SHORT_STRING = 4 * KiB
const MAX_BYTES_PER_CHARACTER = 3
const IS_ASCII = /^\p{ASCII}*$/u

/** Enough room for the bytes of `data`. Throws if it is past its limit, or is not data at all. */
export function roomFor(data: Data, role: keyof typeof LIMITS): number {
  let size: number
  if (typeof data === 'string') {
    if (data.length <= SHORT_STRING) return MAX_BYTES_PER_CHARACTER * data.length
    size = data.length > LIMITS[role] ? data.length : Buffer.byteLength(data)
  } else if (data instanceof Uint8Array || isUint8Array(data)) {
    size = data.length
  } else {
    throw invalid(role, `The ${role} encoding must give a string, a Buffer or a Uint8Array`)
  }
  if (size <= LIMITS[role]) return size
  const limit = formatBytes(LIMITS[role])
  throw invalid(role, `A ${role} can be at most ${limit}, and this one has ${size} bytes or more`)
}

/** Copies `data` to where `roomFor` found that it fits, and returns its size. */
export function writeData(data: Data, to: Buffer, at: number): number {
  if (typeof data === 'string') return writeString(data, to, at)
  // A detached array is empty, but copying it would throw.
  if (data.length > 0) to.set(data, at)
  return data.length
}

/** A call into Node costs more than copying a short ASCII string by hand. */
function writeString(text: string, to: Buffer, at: number): number {
  if (text.length > 40) return to.write(text, at)
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index)
    if (code >= 0x80) return to.write(text, at)
    to[at + index] = code
  }
  return text.length
}

/** A copy that the caller can no longer change. */
export function keep(data: Data): Data {
  if (typeof data === 'string') return data
  const copy = Buffer.allocUnsafe(data.length)
  writeData(data, copy, 0)
  return copy
}

/** A bound of a range. One byte more than a key can have is enough to order it among keys. */
export function toKey(data: Data): Key {
  if (data instanceof Buffer) return data.toString('latin1', 0, MAX_KEY_SIZE + 1)
  if (typeof data === 'string' && data.length <= MAX_KEY_SIZE && IS_ASCII.test(data)) return data
  if (typeof data !== 'string' && !isUint8Array(data)) roomFor(data, 'key')
  const head = typeof data === 'string' ? data.slice(0, MAX_KEY_SIZE + 2) : data
  const bytes = Buffer.from(typeof head === 'string' ? head : head.subarray(0, MAX_KEY_SIZE + 1))
  return bytes.toString('latin1', 0, MAX_KEY_SIZE + 1)
}

export function batchTooLarge(): StoreError {
  const limit = formatBytes(MAX_BATCH_SIZE)
  return invalid('value', `A batch can be at most ${limit}. Split it into smaller ones.`)
}

function invalid(role: keyof typeof LIMITS, message: string): StoreError {
  return new StoreError(role === 'key' ? 'LEVEL_INVALID_KEY' : 'LEVEL_INVALID_VALUE', message)
}
