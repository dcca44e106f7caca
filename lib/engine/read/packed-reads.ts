// The forms in which the keys and results of point reads cross to the addon: see get_many.h.
import { DEFERRED, ReadFlag } from '../../addon.js'
import { type Data, roomFor, writeData } from '../../model/data.js'
import { KiB } from '../../model/units.js'
import type { Snapshot } from './snapshots.js'
import { EXPIRY_SIZE, Slab, type Value, type ValueForm } from './values.js'

export interface ReadOptions {
  readonly form: ValueForm
  readonly snapshot: Snapshot | undefined
  readonly fillCache: boolean
}

export type Found = Value | undefined

/** Looking up more keys in one go would hold up the event loop. */
export const MAX_INLINE_KEYS = 1000

/** Carries keys to the addon, and text back, within one call. */
export const scratch = new Slab(Buffer.allocUnsafeSlow(128 * KiB))

export function flagsOf({ form, fillCache, snapshot }: ReadOptions): number {
  return (
    (form === 'presence' ? 0 : ReadFlag.withValues) |
    (form === 'bytes' ? ReadFlag.asBytes : 0) |
    (fillCache ? ReadFlag.fillCache : 0) |
    (snapshot?.reads ? ReadFlag.withExpiry : 0)
  )
}

/** Decodes the bytes that the addon gave for `flagsOf(options)`. */
export function valueIn(
  slab: Slab,
  start: number,
  end: number,
  { form, snapshot }: ReadOptions,
): Found {
  const reads = snapshot?.reads
  if (!reads) return slab.value(start, end, form)
  return reads.sees(slab.expiry(start)) ? slab.value(start + EXPIRY_SIZE, end, form) : undefined
}

/** The result lasts until the next read. */
export function packKeys(keys: readonly Data[], indexes: readonly number[]): Buffer {
  let room = 0
  for (const index of indexes) room += 4 + roomFor(keys[index] as Data, 'key')
  const buffer = room <= scratch.bytes.length ? scratch.bytes : Buffer.allocUnsafe(room)
  let at = 0
  for (const index of indexes) {
    const size = writeData(keys[index] as Data, buffer, at + 4)
    at = buffer.writeUInt32LE(size, at) + size
  }
  return buffer.subarray(0, at)
}

/** Returns the indexes that were deferred. */
export function unpackValues(
  found: Buffer,
  indexes: readonly number[],
  values: Found[],
  options: ReadOptions,
): number[] {
  const slab = options.form === 'bytes' && indexes.length > 1 ? Slab.shared(found) : new Slab(found)
  const deferred: number[] = []
  let at = 0
  for (const index of indexes) {
    const size = slab.word(at)
    at += 4
    if (size === DEFERRED) deferred.push(index)
    if (size < 0) continue
    values[index] = valueIn(slab, at, at + size, options)
    at += size
  }
  return deferred
}
