// What a row puts into an index. Cells expire and slices are deleted without a write to the row, so
// an entry is only a hint: it counts if the row, as it is now, has that very entry. A row has an
// entry ready for each state that it can fall into, so no hint is ever missing.
import { type Bytes, malformed, toBytes } from './format/bytes.js'
import { endOfPart, partOf, splitKey } from './format/keys.js'
import { NEVER, type Version } from './format/row.js'
import type { Index, Layout } from './layout.js'
import { newestOf } from './merge.js'
import type { Entry } from './source.js'

/** Comes before each value in an entry's key. Absent values sort first. */
export const PRESENT = '\x01'
const ABSENT = '\0'

export interface IndexEntry {
  readonly key: Bytes
  /** The size of the values in `key`. */
  readonly size: number
  /**
   * Whether `key` has the values alone, so that no two rows can have it. Then the entry's value
   * is the row's key. Otherwise its key ends with that, and its value is empty.
   */
  readonly isExclusive: boolean
  /** When the row leaves the index, in milliseconds since 1970; or Infinity. */
  readonly expiry: number
}

/** The entry of the row at `key` at the time `now`, under a slice delete at `deletedAt`. */
export function currentEntry(
  layout: Layout,
  index: Index,
  key: Bytes,
  versions: readonly Version[],
  now: number,
  deletedAt = NEVER,
): IndexEntry | undefined {
  const cells = newestOf(versions).filter(
    ({ value, expiry, timestamp }) => value !== undefined && expiry > now && timestamp > deletedAt,
  )
  if (cells.length === 0) return undefined
  const start = layout.keys.rows.length
  let keyParts: Bytes[] | undefined
  let values = ''
  let expiry = Infinity
  let isExclusive = index.unique
  for (const { id, codec, keyPosition } of index.columns) {
    const isFirst = values === ''
    if (keyPosition >= 0) {
      keyParts ??= splitKey(key, start, layout.key)
      values += PRESENT + keyParts[keyPosition]
      if (isFirst) expiry = cells.reduce((last, cell) => Math.max(last, cell.expiry), 0)
      continue
    }
    const cell = cells.find(({ column }) => column === id)
    if (!cell && isFirst) return undefined
    values += cell ? PRESENT + partOf(codec, cell.value as Bytes) : ABSENT
    if (!cell) isExclusive = false
    else if (isFirst) expiry = cell.expiry
  }
  const entryKey = index.prefix + values + (isExclusive ? '' : key.slice(start))
  return { key: entryKey, size: values.length, isExclusive, expiry }
}

/** Every entry that a stored row can come to have without being written again. */
export function possibleEntries(
  layout: Layout,
  index: Index,
  key: Bytes,
  versions: readonly Version[],
): IndexEntry[] {
  const whole = currentEntry(layout, index, key, versions, 0)
  if (!whole) return []
  const entries = [whole]
  if (index.columns.length === 1) return entries
  const later = newestOf(versions).filter(
    ({ column }) => index.columns.findIndex(({ id }) => id === column) > 0,
  )
  const times = new Set([0, ...later.map(({ expiry }) => expiry)])
  for (const deletedAt of new Set([NEVER, ...later.map(({ timestamp }) => timestamp)])) {
    for (const time of times) {
      const entry = currentEntry(layout, index, key, versions, time, deletedAt)
      if (entry && !entries.some((other) => other.key === entry.key))
        entries.push({ ...entry, expiry: whole.expiry })
    }
  }
  return entries
}

/** The key of the row that an entry points to. */
export function rowOf(layout: Layout, index: Index, [key, value]: Entry): Bytes {
  if (value.length > 0) return layout.keys.rows + toBytes(value)
  const bytes = toBytes(key)
  let at = index.prefix.length
  for (const { codec } of index.columns)
    at = bytes[at] === ABSENT ? at + 1 : endOfPart(bytes, at + 1, codec, false)
  if (at >= bytes.length) throw malformed()
  return layout.keys.rows + bytes.slice(at)
}
