// A key or value that is used after its call is kept encoded, since the caller may change it. Hooks
// and listeners expect it as it was given, and abstract-level then encodes it again.

import { StoreError } from '../errors.js'
import { type Data, keep, roomFor } from '../model/data.js'

export interface Codec {
  readonly format: 'utf8' | 'buffer' | 'view'
  encode(data: unknown): Data
  decode(data: unknown): unknown
}

export function decode(codec: Codec, value: unknown): unknown {
  try {
    return value === undefined ? undefined : codec.decode(value)
  } catch (cause) {
    throw new StoreError('LEVEL_DECODE_ERROR', 'Could not decode value', { cause })
  }
}

export function isNil(value: unknown): value is undefined | null {
  return value === undefined || value === null
}

export function isMutable(value: unknown): value is object {
  return typeof value === 'object' ? value !== null : typeof value === 'function'
}

/** Encodes `given` into memory of its own. */
export function encodeCopy(codec: Codec, given: unknown): Data {
  const encoded = codec.encode(given)
  roomFor(encoded, 'value')
  return keep(encoded)
}

/**
 * A value to show hooks and listeners in place of `given`, which once encoded as `encoded` and may
 * have been changed since. That is `given` itself if it still encodes so, or else `encoded`
 * decoded. Undefined if neither will do, since decoding need not undo encoding.
 */
export function standInFor(given: unknown, encoded: Data, codec: Codec): unknown {
  if (!isMutable(given)) return given
  if (encodesAs(codec, given, encoded)) return given
  try {
    const decoded = codec.decode(keep(encoded))
    const again = encodeCopy(codec, decoded)
    // An encoding that encrypts never gives the same bytes twice.
    return isSame(again, encoded) || !encodesAs(codec, decoded, again) ? decoded : undefined
  } catch {
    return undefined
  }
}

function encodesAs(codec: Codec, data: unknown, encoded: Data): boolean {
  try {
    return isSame(codec.encode(data), encoded)
  } catch {
    return false
  }
}

function isSame(a: Data, b: Data): boolean {
  return typeof a === 'string' || typeof b === 'string' ? a === b : Buffer.compare(a, b) === 0
}
