// The one way in which a row changes: together with its index entries and its place among the
// expiries.
import type { WritableView } from './catalog.js'
import { IndexError, show } from './errors.js'
import { type Bytes, toBuffer, toBytes } from './format/bytes.js'
import { MAX_KEY_BYTES } from './format/keys.js'
import { decodeRow, encodeRow, type StoredRow, type Version } from './format/row.js'
import { currentEntry, type IndexEntry, possibleEntries } from './indexes.js'
import type { Index } from './layout.js'
import { merge, newestOf } from './merge.js'

const MAX_ROW_BYTES = 256 * 2 ** 20
/**
 * A row up to this size that expires as a whole is not worth a rewrite before the store drops it.
 */
const SMALL_ROW_BYTES = 256

/** A row as it was read. */
export interface FoundRow extends StoredRow {
  readonly key: Bytes
  readonly size: number
}

export function foundRow(key: Bytes, value: Buffer | undefined): FoundRow {
  const { versions, clock } = decodeRow(value)
  return { key, versions, clock, size: value?.length ?? 0 }
}

/** A put, or without a value a delete. */
type Write = readonly [key: Bytes, value?: Bytes, expiry?: number]

/**
 * Replaces `old` with `row`, whose versions are merged as of the view. If it throws, it has written
 * nothing. With `fillsIndexes`, it adds the row to the indexes that are being built.
 */
export async function storeRow(
  view: WritableView,
  old: FoundRow,
  row: StoredRow,
  fillsIndexes = false,
): Promise<void> {
  const { layout, source, now } = view
  const writes = rowWrites(view, old, row)
  for (const index of layout.indexes) {
    const before = possibleEntries(layout, index, old.key, old.versions)
    const after = possibleEntries(layout, index, old.key, row.versions)
    for (const entry of before) {
      // One that is too large was written before the index was added, and so never got into it.
      if (entry.size > MAX_KEY_BYTES || after.some(({ key }) => key === entry.key)) continue
      // A row whose value has expired or been deleted may have lost its entry to another.
      if (!entry.isExclusive || (await holderOf(view, entry)) === old.key) writes.push([entry.key])
    }
    for (const entry of after) {
      if (entry.size > MAX_KEY_BYTES) throw tooLarge(view, index, old.key)
      const isNew = entry.isExclusive
        ? await claim(view, index, entry, old.key)
        : fillsIndexes && !index.isBuilt
      if (!isNew && before.some(({ key, expiry }) => key === entry.key && expiry === entry.expiry))
        continue
      const value = entry.isExclusive ? old.key.slice(layout.keys.rows.length) : ''
      writes.push([entry.key, value, entry.expiry])
    }
  }
  for (const [key, value, expiry = Infinity] of writes) {
    if (value === undefined) source.del(key)
    else source.put(key, value, expiry - now)
  }
}

/** Stores `old` again without what has expired, was dropped or is hidden up to `deletedAt`. */
export function tidyRow(
  view: WritableView,
  old: FoundRow,
  deletedAt: number,
  fillsIndexes = false,
): Promise<void> {
  const versions = merge(old.versions, view.layout, view.now, deletedAt)
  return storeRow(view, old, { versions, clock: old.clock }, fillsIndexes)
}

function rowWrites({ layout }: WritableView, old: FoundRow, row: StoredRow): Write[] {
  if (isSame(old.versions, row.versions)) return []
  const writes: Write[] = []
  const wasDue = rewriteTime(old.versions, old.size)
  if (wasDue < Infinity) writes.push([layout.keys.expiry(wasDue, old.key)])
  if (row.versions.length === 0) return [...writes, [old.key]]

  const size = row.versions.reduce((sum, { value }) => sum + (value?.length ?? 0) + 32, 16)
  if (size > MAX_ROW_BYTES)
    throw layout.error('LEVEL_INVALID_VALUE', 'a row can be at most 256 MiB, with its versions')
  const value = encodeRow(row)
  writes.push([old.key, value, lastExpiry(row.versions) + layout.schema.gracePeriod])
  const due = rewriteTime(row.versions, value.length)
  if (due < Infinity) writes.push([layout.keys.expiry(due, old.key), ''])
  return writes
}

function isSame(a: readonly Version[], b: readonly Version[]): boolean {
  const matches = (version: Version, other: Version | undefined): boolean =>
    version.timestamp === other?.timestamp &&
    version.column === other.column &&
    version.expiry === other.expiry &&
    version.value === other.value
  return a.length === b.length && a.every((version, at) => matches(version, b[at]))
}

/** From when on the row has no value left. */
function lastExpiry(versions: readonly Version[]): number {
  return newestOf(versions).reduce((last, { expiry }) => Math.max(last, expiry), 0)
}

/** When the row should be written again to drop an expired value, or Infinity. */
function rewriteTime(versions: readonly Version[], size: number): number {
  let first = Infinity
  for (const { value, expiry } of versions)
    if (value !== undefined && expiry < first) first = expiry
  if (first === Infinity) return first
  return size <= SMALL_ROW_BYTES && lastExpiry(versions) < Infinity ? Infinity : first
}

async function holderOf(
  { source, layout }: WritableView,
  entry: IndexEntry,
): Promise<Bytes | undefined> {
  const holder = await source.get(entry.key)
  return holder && layout.keys.rows + toBytes(holder)
}

/**
 * Whether the row at `key` has yet to take a unique entry. Throws if another row has a right to it.
 */
async function claim(
  view: WritableView,
  index: Index,
  entry: IndexEntry,
  key: Bytes,
): Promise<boolean> {
  const { layout, source, now } = view
  const holder = await holderOf(view, entry)
  if (holder === undefined || holder === key) return holder !== key
  const stored = decodeRow(await source.get(holder))
  const versions = merge(stored.versions, layout, now, await view.deletedAt(holder))
  if (currentEntry(layout, index, holder, versions, now)?.key !== entry.key) return true
  const columns = index.columns.map(({ name }) => name).join(', ')
  const { message } = layout.error(
    'ZONE_UNIQUE',
    `index ${show(index.name)} is unique, but the rows ${showKey(view, holder)} and ` +
      `${showKey(view, key)} would have the same ${columns}`,
  )
  throw new IndexError('ZONE_UNIQUE', message, index.name)
}

function tooLarge(view: WritableView, index: Index, key: Bytes): Error {
  const { message } = view.layout.error(
    'LEVEL_INVALID_VALUE',
    `the values in index ${show(index.name)} (${index.columns.map(({ name }) => name).join(', ')}) ` +
      `can be at most 16 KiB, and row ${showKey(view, key)} has more`,
  )
  return new IndexError('LEVEL_INVALID_VALUE', message, index.name)
}

function showKey({ layout }: WritableView, key: Bytes): string {
  const parts = Object.entries(layout.readKey(toBuffer(key)))
  return `{ ${parts.map(([name, value]) => `${name}: ${show(value)}`).join(', ')} }`
}
