// The value of a row's entry, as docs/format.md gives it. After "Cassandra Storage Format", it has
// column ids in place of names, and each timestamp as a distance from the row's.
import { type Bytes, malformed, Reader, toBytes, varint } from './bytes.js'
import type { Codec } from './values.js'

/** The id of the tombstone that a delete of the whole row leaves. */
export const ROW_DELETE = 0
/** The id of an empty cell that every upsert writes, so that a row can exist with its key alone. */
export const PRESENCE = 1
export const FIRST_COLUMN_ID = 2
/** Less than every timestamp. */
export const NEVER = -1

/** One write to one cell. */
export interface Version {
  readonly column: number
  /** In microseconds since 1970. */
  readonly timestamp: number
  /** Undefined in a tombstone, which a delete leaves and an expired value becomes. */
  readonly value: Bytes | undefined
  /** When the value expires or the tombstone began, in milliseconds since 1970; or Infinity. */
  readonly expiry: number
}

export interface StoredRow {
  /** By column, and newest first. */
  readonly versions: readonly Version[]
  /** The greatest timestamp that a write to the row took from the clock, or NEVER. */
  readonly clock: number
}

export const NO_ROW: StoredRow = { versions: [], clock: NEVER }

const Flag = { isOlder: 1, expires: 2, isTombstone: 4 }
const FLAG_BITS = 3

export function encodeRow({ versions, clock }: StoredRow): Bytes {
  let newest = clock
  for (const { timestamp } of versions) if (timestamp > newest) newest = timestamp
  let bytes = varint(newest) + varint(clock === NEVER ? 0 : newest - clock + 1)
  for (const { column, timestamp, value, expiry } of versions) {
    const flags =
      (timestamp < newest ? Flag.isOlder : 0) |
      (expiry < Infinity ? Flag.expires : 0) |
      (value === undefined ? Flag.isTombstone : 0)
    bytes += varint((column << FLAG_BITS) | flags)
    if (timestamp < newest) bytes += varint(newest - timestamp)
    if (expiry < Infinity) bytes += varint(expiry)
    if (value !== undefined) bytes += varint(value.length) + value
  }
  return bytes
}

/** Steps through the versions of an encoded row, and copies nothing. */
class VersionReader extends Reader {
  readonly newest = this.varint()
  readonly clockAge = this.varint()
  column = 0
  timestamp = 0
  expiry = Infinity
  /** The value runs from here to `at`. -1 for a tombstone. */
  start = -1

  advance(): boolean {
    if (!this.hasMore) return false
    const tag = this.varint()
    this.column = tag >>> FLAG_BITS
    this.timestamp = tag & Flag.isOlder ? this.newest - this.varint() : this.newest
    this.expiry = tag & Flag.expires ? this.varint() : Infinity
    this.start = tag & Flag.isTombstone ? -1 : this.skipBytes()
    return true
  }
}

export function decodeRow(buffer: Buffer | undefined): StoredRow {
  if (buffer === undefined) return NO_ROW
  const reader = new VersionReader(buffer)
  const bytes = toBytes(buffer)
  const versions: Version[] = []
  while (reader.advance()) {
    const { column, timestamp, expiry, start, at } = reader
    versions.push({
      column,
      timestamp,
      value: start < 0 ? undefined : bytes.slice(start, at),
      expiry,
    })
  }
  return { versions, clock: reader.clockAge === 0 ? NEVER : reader.newest - reader.clockAge + 1 }
}

/** The columns to decode, each at its id. */
export type Projection = readonly ({ readonly name: string; readonly codec: Codec } | undefined)[]

/**
 * Decodes into `row` the cells that have a value at `now` and were written after `deletedAt`.
 * Returns whether the row exists, which is so if it has any such cell, in `columns` or not.
 */
export function readCells(
  buffer: Buffer,
  columns: Projection,
  now: number,
  deletedAt: number,
  row: Record<string, unknown>,
  allColumns: Projection,
): boolean {
  const reader = new VersionReader(buffer)
  let exists = false
  for (let previous = -1; reader.advance(); previous = reader.column) {
    const { column: id, start, at } = reader
    if (id === previous || start < 0 || reader.expiry <= now || reader.timestamp <= deletedAt)
      continue
    exists ||= id === PRESENCE || allColumns[id] !== undefined
    const column = columns[id]
    if (column === undefined) continue
    if (column.codec.width > 0 && column.codec.width !== at - start) throw malformed()
    row[column.name] = column.codec.decode(buffer, start, at)
  }
  return exists
}
