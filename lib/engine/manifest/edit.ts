// The manifest is a series of edits. Its first, the snapshot, is an edit to an empty store.
import { corruption } from '../../errors.js'
import type { Extent, Key, Table } from '../../model/table.js'
import { LEVEL_COUNT } from '../../model/tree.js'
import type { FieldReader, FieldWriter } from './fields.js'

export interface LogRecord {
  readonly id: number
  /** A log that has ended holds nothing that the tables lack. */
  readonly ended: boolean
  readonly zones: readonly number[]
  /** Where in the first zone replay starts. */
  readonly offset: number
  /** Of the first record that is in no table. */
  readonly position: number
}

export interface ZoneLabel {
  readonly id: number
  readonly stream: number
  readonly resets: number
}

/** What every edit states in full. */
export interface Totals {
  readonly clock: number
  readonly nextId: number
  /** Of the last write that is in a table. */
  readonly flushedSequence: number
  readonly log: LogRecord
}

export interface Edit extends Totals {
  readonly removed: readonly number[]
  /** Each replaces any table with its id. */
  readonly tables: readonly Table[]
  readonly cursors: ReadonlyMap<number, Key>
  readonly labels: readonly ZoneLabel[]
}

export const EMPTY_STORE: Edit = {
  clock: 0,
  nextId: 1,
  flushedSequence: 0,
  log: { id: 0, ended: true, zones: [], offset: 0, position: 0 },
  removed: [],
  tables: [],
  cursors: new Map(),
  labels: [],
}

export const LABEL_SIZE = 16

/** About what a table takes in a snapshot. */
export function encodedSize({ smallest, largest, extents }: Table): number {
  return 48 + smallest.length + largest.length + 14 * extents.length
}

export function writeEdit(out: FieldWriter, edit: Edit): void {
  const { clock, nextId, flushedSequence, log } = edit
  const integer = (value: number): void => out.integer(value)
  ;[clock, nextId, flushedSequence].forEach(integer)
  ;[log.id, Number(log.ended), log.offset, log.position].forEach(integer)
  out.list(log.zones, integer)
  out.list(edit.removed, integer)
  out.list(edit.tables, (table) => writeTable(out, table))
  out.list([...edit.cursors], ([level, key]) => {
    out.integer(level)
    out.key(key)
  })
  out.list(edit.labels, ({ id, resets, stream }) => {
    out.integer(id)
    out.integer(resets)
    out.float(stream)
  })
}

export function readEdit(from: FieldReader): Edit {
  const integer = (): number => from.integer()
  return {
    clock: integer(),
    nextId: integer(),
    flushedSequence: integer(),
    log: {
      id: integer(),
      ended: integer() !== 0,
      offset: integer(),
      position: integer(),
      zones: from.list(integer),
    },
    removed: from.list(integer),
    tables: from.list(() => readTable(from)),
    cursors: new Map(from.list(() => [readLevel(from), from.key()] as const)),
    labels: from.list(() => ({ id: integer(), resets: integer(), stream: from.float() })),
  }
}

function writeTable(out: FieldWriter, table: Table): void {
  const { id, level, run, size, dataSize, trimmed, entries, deletes, born, flushedAt } = table
  for (const value of [id, level, run, size, dataSize, trimmed, entries, deletes])
    out.integer(value)
  for (const value of [table.smallestSequence, table.largestSequence, born, flushedAt]) {
    out.integer(value)
  }
  out.key(table.smallest)
  out.key(table.largest)
  out.list(table.extents, ({ device, zone, offset, length }) => {
    for (const value of [device, zone, offset, length]) out.integer(value)
  })
}

function readTable(from: FieldReader): Table {
  return {
    id: from.integer(),
    level: readLevel(from),
    run: from.integer(),
    size: from.integer(),
    dataSize: from.integer(),
    trimmed: from.integer(),
    entries: from.integer(),
    deletes: from.integer(),
    smallestSequence: from.integer(),
    largestSequence: from.integer(),
    born: from.integer(),
    flushedAt: from.integer(),
    smallest: from.key(),
    largest: from.key(),
    extents: from.list(() => readExtent(from)),
  }
}

function readExtent(from: FieldReader): Extent {
  return {
    device: from.integer(),
    zone: from.integer(),
    offset: from.integer(),
    length: from.integer(),
  }
}

function readLevel(from: FieldReader): number {
  const level = from.integer()
  if (level >= LEVEL_COUNT) throw corruption(`the manifest names level ${level}`)
  return level
}
