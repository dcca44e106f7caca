// A simulated table holds no values: only a sorted list of entries, each a key's number times two,
// plus one for a delete. An entry whose value is separated has its sequence number as a fraction.
import type { Key } from '../model/table.js'

export type Entries = Float64Array

export const MAX_KEYS = 2 ** 31 - 1

const SEQUENCE_SCALE = 2 ** 28
/** With no more writes than this, a key and a sequence number together fit in a double. */
export const MAX_SEPARATED_WRITES = 2 ** 24 - 1

export function withSequence(entry: number, sequence: number): number {
  return entry + sequence / SEQUENCE_SCALE
}

/** 0 unless its value is separated. */
export function sequenceOf(entry: number): number {
  return (entry % 1) * SEQUENCE_SCALE
}

export function keyOf(entry: number): Key {
  const key = entry >>> 1
  return String.fromCharCode(key >>> 24, (key >>> 16) & 0xff, (key >>> 8) & 0xff, key & 0xff)
}

export function isDelete(entry: number): boolean {
  return (entry & 1) === 1
}

export function countBefore(entries: Entries, key: Key | undefined): number {
  if (key === undefined) return entries.length
  let low = 0
  for (let high = entries.length; low < high; ) {
    const middle = (low + high) >>> 1
    if (keyOf(entries[middle] as number) < key) low = middle + 1
    else high = middle
  }
  return low
}

export function concat(parts: readonly Entries[]): Entries {
  const all = new Float64Array(parts.reduce((sum, { length }) => sum + length, 0))
  let at = 0
  for (const part of parts) {
    all.set(part, at)
    at += part.length
  }
  return all
}

/** Of two entries for one key, the newer stays. */
export function merge(newer: Entries, older: Entries): Entries {
  const merged = new Float64Array(newer.length + older.length)
  let [a, b, out] = [0, 0, 0]
  while (a < newer.length && b < older.length) {
    const order = ((newer[a] as number) >>> 1) - ((older[b] as number) >>> 1)
    merged[out++] = (order <= 0 ? newer[a++] : older[b]) as number
    if (order >= 0) b++
  }
  const rest = a < newer.length ? newer.subarray(a) : older.subarray(b)
  merged.set(rest, out)
  return merged.subarray(0, out + rest.length)
}

/** What a memtable keeps of these writes. */
export function latestOf(writes: readonly number[]): Entries {
  const latest = new Map<number, number>()
  for (const entry of writes) latest.set(entry >>> 1, entry)
  return Float64Array.from(latest.values()).sort()
}
