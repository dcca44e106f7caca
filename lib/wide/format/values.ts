// The column types. Each but json is encoded so that its bytes sort as its values do.
import { isDate, isUint8Array } from 'node:util/types'
import type { ColumnType } from '../types.js'
import {
  type Bytes,
  invert,
  readSortableDouble,
  sortableDouble,
  toBuffer,
  toBytes,
  utf8,
} from './bytes.js'

export interface Codec {
  /** What a value must be, for messages. */
  readonly expected: string
  /** The size of every encoded value, or 0 if that varies. */
  readonly width: number
  /** Undefined if `value` is not of this type. */
  encode(value: unknown): Bytes | undefined
  decode(buffer: Buffer, start: number, end: number): unknown
}

const LONE_SURROGATE = /\p{Surrogate}/u
/** A bigint starts with two bytes: this, plus or minus the size of its magnitude. */
const BIGINT_BIAS = 0x8000

export const CODECS: Readonly<Record<ColumnType, Codec>> = {
  string: {
    expected: 'a well-formed string',
    width: 0,
    encode: (value) => (typeof value === 'string' ? encodeString(value) : undefined),
    decode: decodeString,
  },
  number: {
    expected: 'a number',
    width: 8,
    encode: (value) =>
      typeof value === 'number' && !Number.isNaN(value) ? sortableDouble(value) : undefined,
    decode: readSortableDouble,
  },
  bigint: {
    expected: 'a bigint of less than 32 KiB',
    width: 0,
    encode: (value) => (typeof value === 'bigint' ? encodeBigint(value) : undefined),
    decode: decodeBigint,
  },
  boolean: {
    expected: 'true or false',
    width: 1,
    encode: (value) => (typeof value === 'boolean' ? String.fromCharCode(+value) : undefined),
    decode: (buffer, start) => buffer[start] === 1,
  },
  date: {
    expected: 'a valid Date',
    width: 8,
    encode: (value) =>
      isDate(value) && !Number.isNaN(value.getTime()) ? sortableDouble(value.getTime()) : undefined,
    decode: (buffer, start) => new Date(readSortableDouble(buffer, start)),
  },
  bytes: {
    expected: 'a Buffer or Uint8Array',
    width: 0,
    encode: (value) => (isUint8Array(value) ? toBytes(Buffer.from(value)) : undefined),
    decode: (buffer, start, end) => Buffer.from(buffer.subarray(start, end)),
  },
  json: {
    expected: 'a value that JSON can hold',
    width: 0,
    encode: encodeJson,
    decode: (buffer, start, end) => JSON.parse(buffer.toString(undefined, start, end)),
  },
  counter: {
    expected: 'a safe integer',
    width: 8,
    encode: (value) => (Number.isSafeInteger(value) ? sortableDouble(value as number) : undefined),
    decode: readSortableDouble,
  },
}

function encodeString(text: string): Bytes | undefined {
  const bytes = utf8(text)
  return bytes.length > text.length && LONE_SURROGATE.test(text) ? undefined : bytes
}

/** Up to this size, decoding ASCII by hand costs less than a call into Node. */
const SHORT_STRING = 16

function decodeString(buffer: Buffer, start: number, end: number): string {
  if (end - start > SHORT_STRING) return buffer.toString(undefined, start, end)
  const codes = new Array<number>(end - start)
  for (let at = start; at < end; at++) {
    const code = buffer[at] as number
    if (code >= 0x80) return buffer.toString(undefined, start, end)
    codes[at - start] = code
  }
  return String.fromCharCode(...codes)
}

function encodeBigint(value: bigint): Bytes | undefined {
  const hex = (value < 0n ? -value : value).toString(16)
  const size = Math.ceil(hex.length / 2)
  if (size >= BIGINT_BIAS) return undefined
  const magnitude = toBytes(Buffer.from(hex.padStart(2 * size, '0'), 'hex'))
  const lead = BIGINT_BIAS + (value < 0n ? -size : size)
  return String.fromCharCode(lead >> 8, lead & 0xff) + (value < 0n ? invert(magnitude) : magnitude)
}

function decodeBigint(buffer: Buffer, start: number, end: number): bigint {
  if (buffer.readUInt16BE(start) > BIGINT_BIAS)
    return BigInt(`0x${buffer.toString('hex', start + 2, end)}`)
  return -BigInt(`0x${toBuffer(invert(toBytes(buffer, start + 2, end))).toString('hex')}`)
}

function encodeJson(value: unknown): Bytes | undefined {
  try {
    const text: string | undefined = JSON.stringify(value)
    // NaN and invalid dates become null, which no cell holds.
    return text === undefined || text === 'null' ? undefined : utf8(text)
  } catch {
    return undefined
  }
}
