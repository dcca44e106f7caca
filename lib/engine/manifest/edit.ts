// The manifest is a series of edits. Its first, the snapshot, is an edit to an empty store.
import { randomInt } from 'node:crypto'
import { corruption } from '../../errors.js'
import type { RangeDelete } from '../../model/range.js'
import type { Extent, Key, Table } from '../../model/table.js'
import { LEVEL_COUNT } from '../../model/tree.js'
import type { ValueFile } from '../../model/value-file.js'
import type { FieldReader, FieldWriter } from './fields.js'

export interface LogRecord {
  readonly id: number
  /** A log that has ended holds nothing that the tables lack. */
  readonly ended: boolean
  readonly zones: readonly number[]
  /** Where in the first zone replay starts. */
  readonly offset: number
  /** The log position of the first record that is in no table. */
  readonly position: number
  /**
   * Is added to the sequence numbers that `watch()` gives out. It grows after each crash, since the
   * store then uses the numbers of lost writes again.
   */
  readonly sequenceOffset: number
}

/** A step is more operations than a crash can lose. The offset goes round before numbers would lose digits. */
export const SEQUENCE_OFFSET = { step: 2 ** 28, limit: 2 ** 52 }

/** For a store that parts from the one that it was, whose sequences must mean nothing to its watchers. */
export function unrelatedSequenceOffset(): number {
  const { step, limit } = SEQUENCE_OFFSET
  return step * randomInt(limit / step / 4, limit / step / 2)
}

export interface TierRecord {
  /** The device's number in extents. */
  readonly device: number
  /** Also in the tier's own label. */
  readonly uuid: string
  /** Where it was last seen, for messages. */
  readonly location: string
}

const CONDITIONS = ['whole', 'being copied', 'being repaired'] as const

/** Only a whole store opens. */
export interface Origin {
  readonly condition: (typeof CONDITIONS)[number]
  /** The UUID of the store that this is a backup of, or empty. */
  readonly backupOf: string
  /** Of the last write that was copied. A backup that has later ones is a store in its own right. */
  readonly sequence: number
}

export interface ZoneLabel {
  readonly device: number
  readonly id: number
  readonly stream: number
  readonly resets: number
}

const BYTE_COUNTS = ['user', 'log', 'flush', 'compaction', 'cleaning', 'metadata'] as const
export type ByteCounts = Record<(typeof BYTE_COUNTS)[number], number>

export function countBytes(count: (name: keyof ByteCounts) => number): ByteCounts {
  return Object.fromEntries(BYTE_COUNTS.map((name) => [name, count(name)])) as ByteCounts
}

/** What every edit states in full. */
export interface Totals {
  readonly clock: number
  readonly nextId: number
  /** Of the last write that is in a table. */
  readonly flushedSequence: number
  readonly log: LogRecord
  /** From fast to slow. */
  readonly tiers: readonly TierRecord[]
  readonly origin: Origin
  /** Since the store was made. */
  readonly lifetime: ByteCounts
}

export interface Edit extends Totals {
  /** The ids of tables, value files and range deletes. */
  readonly removed: readonly number[]
  readonly rangeDeletes: readonly RangeDelete[]
  /** Each replaces any table with its id. */
  readonly tables: readonly Table[]
  /** Each replaces any value file with its id. */
  readonly files: readonly ValueFile[]
  /** New counts for value files that are otherwise unchanged. */
  readonly fileCounts: readonly Pick<ValueFile, 'id' | 'referencedBytes' | 'liveSize'>[]
  readonly cursors: ReadonlyMap<number, Key>
  readonly labels: readonly ZoneLabel[]
}

export const EMPTY_STORE: Edit = {
  clock: 0,
  nextId: 1,
  flushedSequence: 0,
  log: { id: 0, ended: true, zones: [], offset: 0, position: 0, sequenceOffset: 0 },
  tiers: [],
  lifetime: countBytes(() => 0),
  origin: { condition: 'whole', backupOf: '', sequence: 0 },
  removed: [],
  rangeDeletes: [],
  tables: [],
  files: [],
  fileCounts: [],
  cursors: new Map(),
  labels: [],
}

export const LABEL_SIZE = 16

/** About what a table, a value file or a range delete takes in a snapshot. */
export function encodedSize(item: Table | ValueFile | RangeDelete): number {
  if ('holds' in item) return 48 + 14 * item.extents.length
  if ('lower' in item) return 16 + item.lower.length + (item.upper?.length ?? 0)
  const pieces = item.extents.length + (item.bases?.length ?? 0)
  return 64 + item.smallest.length + item.largest.length + 14 * pieces
}

const TABLE_NUMBERS = [
  ...(['id', 'level', 'run', 'size', 'dataSize', 'trimmed', 'entries', 'deletes'] as const),
  ...(['expiring', 'firstExpiry', 'lastExpiry', 'born', 'flushedAt'] as const),
  ...(['smallestSequence', 'largestSequence', 'purgedSequence'] as const),
]

const FILE_NUMBERS = [
  ...(['id', 'size', 'dataSize', 'liveSize', 'records', 'recordBytes', 'referencedBytes'] as const),
  ...(['firstSequence', 'lastSequence', 'writtenAt'] as const),
]
const FileFlag = { rangeDeletes: 1, fromLog: 2 }

export function writeEdit(out: FieldWriter, edit: Edit): void {
  const { clock, nextId, flushedSequence, log } = edit
  const integer = (value: number): void => out.integer(value)
  ;[clock, nextId, flushedSequence].forEach(integer)
  ;[log.id, Number(log.ended), log.offset, log.position].forEach(integer)
  out.list(log.zones, integer)
  out.list(edit.tiers, ({ device, uuid, location }) => {
    out.integer(device)
    out.key(uuid)
    out.key(Buffer.from(location).toString('latin1'))
  })
  out.integer(CONDITIONS.indexOf(edit.origin.condition))
  out.key(edit.origin.backupOf)
  out.integer(edit.origin.sequence)
  for (const name of BYTE_COUNTS)
    out.integer(Math.min(edit.lifetime[name], Number.MAX_SAFE_INTEGER))
  out.list(edit.removed, integer)
  out.list(edit.rangeDeletes, ({ id, sequence, lower, upper }) => {
    ;[id, sequence].forEach(integer)
    out.key(lower)
    out.key(upper ?? '')
  })
  out.list(edit.tables, (table) => writeTable(out, table))
  out.list([...edit.cursors], ([level, key]) => {
    out.integer(level)
    out.key(key)
  })
  out.list(edit.labels, ({ device, id, resets, stream }) => {
    out.integer(device)
    out.integer(id)
    out.integer(resets)
    out.float(stream)
  })
  out.list(edit.files, (file) => writeFile(out, file))
  out.list(edit.fileCounts, ({ id, referencedBytes, liveSize }) => {
    ;[id, referencedBytes, liveSize].forEach(integer)
  })
  out.integer(log.sequenceOffset)
}

export function readEdit(from: FieldReader, version: number): Edit {
  const integer = (): number => from.integer()
  const edit = {
    clock: integer(),
    nextId: integer(),
    flushedSequence: integer(),
    log: {
      id: integer(),
      ended: integer() !== 0,
      offset: integer(),
      position: integer(),
      zones: from.list(integer),
      sequenceOffset: 0,
    },
    tiers: from.list(() => ({
      device: integer(),
      uuid: from.key(),
      location: Buffer.from(from.key(), 'latin1').toString(),
    })),
    origin: { condition: readCondition(from), backupOf: from.key(), sequence: integer() },
    lifetime: countBytes(integer),
    removed: from.list(integer),
    rangeDeletes: from.list(() => ({
      id: integer(),
      sequence: integer(),
      lower: from.key(),
      upper: from.key() || undefined,
    })),
    tables: from.list(() => readTable(from, version)),
    cursors: new Map(from.list(() => [readLevel(from), from.key()] as const)),
    labels: from.list(() => ({
      device: integer(),
      id: integer(),
      resets: integer(),
      stream: from.float(),
    })),
    files: version < 2 ? [] : from.list(() => readFile(from)),
    fileCounts:
      version < 2
        ? []
        : from.list(() => ({ id: integer(), referencedBytes: integer(), liveSize: integer() })),
  }
  if (version >= 2) edit.log.sequenceOffset = integer()
  return edit
}

function writeTable(out: FieldWriter, table: Table): void {
  for (const field of TABLE_NUMBERS) out.integer(table[field])
  out.key(table.smallest)
  out.key(table.largest)
  writeExtents(out, table.extents)
  out.integer(table.separatedBytes)
  out.list(table.bases ?? [], ({ id, size, dataSize }) => {
    for (const value of [id, size, dataSize]) out.integer(value)
  })
}

/** One literal, in the order of TABLE_NUMBERS, since a large store has very many. */
function readTable(from: FieldReader, version: number): Table {
  const table = {
    id: from.integer(),
    level: readLevel(from),
    run: from.integer(),
    size: from.integer(),
    dataSize: from.integer(),
    trimmed: from.integer(),
    entries: from.integer(),
    deletes: from.integer(),
    expiring: from.integer(),
    firstExpiry: from.integer(),
    lastExpiry: from.integer(),
    born: from.integer(),
    flushedAt: from.integer(),
    smallestSequence: from.integer(),
    largestSequence: from.integer(),
    purgedSequence: from.integer(),
    smallest: from.key(),
    largest: from.key(),
    extents: from.list(() => readExtent(from)),
    separatedBytes: version < 2 ? 0 : from.integer(),
  }
  const bases = version < 2 ? [] : from.list(() => readBase(from))
  return bases.length > 0 ? { ...table, bases } : table
}

function readBase(from: FieldReader): Pick<Table, 'id' | 'size' | 'dataSize'> {
  return { id: from.integer(), size: from.integer(), dataSize: from.integer() }
}

function writeFile(out: FieldWriter, file: ValueFile): void {
  for (const field of FILE_NUMBERS) out.integer(file[field])
  const kind = file.holds === 'values' ? 0 : FileFlag.rangeDeletes
  out.integer(kind | (file.isFromLog ? FileFlag.fromLog : 0))
  writeExtents(out, file.extents)
}

/** One literal too, in the order of FILE_NUMBERS. */
function readFile(from: FieldReader): ValueFile {
  const file = {
    id: from.integer(),
    size: from.integer(),
    dataSize: from.integer(),
    liveSize: from.integer(),
    records: from.integer(),
    recordBytes: from.integer(),
    referencedBytes: from.integer(),
    firstSequence: from.integer(),
    lastSequence: from.integer(),
    writtenAt: from.integer(),
    holds: 'values' as ValueFile['holds'],
    isFromLog: false,
    extents: [] as Extent[],
  }
  const flags = from.integer()
  if (flags & FileFlag.rangeDeletes) file.holds = 'range deletes'
  file.isFromLog = (flags & FileFlag.fromLog) !== 0
  file.extents = from.list(() => readExtent(from))
  return file
}

function writeExtents(out: FieldWriter, extents: readonly Extent[]): void {
  out.list(extents, ({ device, zone, offset, length }) => {
    for (const value of [device, zone, offset, length]) out.integer(value)
  })
}

function readExtent(from: FieldReader): Extent {
  return {
    device: from.integer(),
    zone: from.integer(),
    offset: from.integer(),
    length: from.integer(),
  }
}

function readCondition(from: FieldReader): Origin['condition'] {
  const condition = CONDITIONS[from.integer()]
  if (!condition) throw corruption('the manifest names an unknown condition')
  return condition
}

function readLevel(from: FieldReader): number {
  const level = from.integer()
  if (level >= LEVEL_COUNT) throw corruption(`the manifest names level ${level}`)
  return level
}
