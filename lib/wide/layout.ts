import type { ErrorCode } from '../errors.js'
import { isRecord, show, showAll, tableError } from './errors.js'
import { type Bytes, invert } from './format/bytes.js'
import {
  endOfPart,
  type KeyColumn,
  type Keyspace,
  MAX_KEY_BYTES,
  partOf,
  readPart,
} from './format/keys.js'
import { readCells } from './format/row.js'
import { CODECS } from './format/values.js'
import type { StoredIndex, StoredSchema } from './stored-schema.js'
import type { ColumnType } from './types.js'

export type AnyRow = Record<string, unknown>

export interface Column extends KeyColumn {
  readonly id: number
  readonly type: ColumnType
  /** Its place in the primary key, or -1. */
  readonly keyPosition: number
}

export interface Index extends Omit<StoredIndex, 'columns'> {
  readonly columns: readonly Column[]
  readonly prefix: Bytes
}

/** One revision of a table's schema, arranged to turn a caller's rows into bytes and back. */
export class Layout {
  readonly table: string
  readonly keys: Keyspace
  readonly schema: StoredSchema
  readonly revision: number
  /** The partition key's columns, then the clustering key's. */
  readonly key: readonly Column[]
  /** The other columns, each at its id. */
  readonly cells: readonly (Column | undefined)[]
  readonly indexes: readonly Index[]
  readonly #columns = new Map<unknown, Column>()

  constructor(table: string, keys: Keyspace, schema: StoredSchema, revision: number) {
    this.table = table
    this.keys = keys
    this.schema = schema
    this.revision = revision
    const keyNames = [...schema.partitionKey, ...schema.clusteringKey.map(([name]) => name)]
    const cells = new Array<Column | undefined>(schema.nextColumnId).fill(undefined)
    for (const { name, id, type } of schema.columns) {
      const descends = schema.clusteringKey.some((part) => part[0] === name && part[1] === 'desc')
      const keyPosition = keyNames.indexOf(name)
      const column = { name, id, type, codec: CODECS[type], descends, keyPosition }
      this.#columns.set(name, column)
      if (keyPosition < 0) cells[id] = column
    }
    this.cells = cells
    this.key = keyNames.map((name) => this.column(name))
    this.indexes = schema.indexes.map((index) => ({
      ...index,
      columns: index.columns.map((name) => this.column(name)),
      prefix: keys.index(index.id),
    }))
  }

  error(code: ErrorCode, message: string): Error {
    return tableError(code, this.table, message)
  }

  column(name: unknown): Column {
    const column = this.#columns.get(name)
    if (column) return column
    const known = showAll([...this.#columns.keys()])
    throw this.error('ZONE_SCHEMA', `there is no column ${show(name)}. Its columns are ${known}.`)
  }

  encode(column: Column, value: unknown): Bytes {
    const bytes = column.codec.encode(value)
    if (bytes !== undefined) return bytes
    throw this.error(
      column.keyPosition < 0 ? 'LEVEL_INVALID_VALUE' : 'LEVEL_INVALID_KEY',
      `column ${show(column.name)} must be ${column.codec.expected}, not ${show(value)}`,
    )
  }

  /** The key of the entry for `row`, whose other columns do not matter. */
  keyOf(row: unknown): Bytes {
    if (!isRecord(row))
      throw this.error('LEVEL_INVALID_KEY', `a row or key must be an object, not ${show(row)}`)
    let key = this.keys.rows
    for (const column of this.key) {
      const part = partOf(column.codec, this.encode(column, row[column.name]))
      key += column.descends ? invert(part) : part
    }
    this.checkKeySize(key)
    return key
  }

  /** As `keyOf`, for a caller's key. It may be a whole row, but may not have an unknown column. */
  checkedKeyOf(row: unknown): Bytes {
    const key = this.keyOf(row)
    const names = Object.keys(row as object)
    if (names.length > this.key.length) for (const name of names) this.column(name)
    return key
  }

  checkKeySize(key: Bytes): void {
    if (key.length - this.keys.rows.length <= MAX_KEY_BYTES) return
    const names = showAll(this.key.map(({ name }) => name))
    throw this.error('LEVEL_INVALID_KEY', `the key (${names}) can be at most 16 KiB`)
  }

  /** What the keys of all rows in the partition of `key` start with. */
  partitionOf(key: Bytes): Bytes {
    let end = this.keys.rows.length
    for (const { codec } of this.key.slice(0, this.schema.partitionKey.length))
      end = endOfPart(key, end, codec, false)
    return key.slice(0, end)
  }

  /** The key's columns, as a row. */
  readKey(key: Buffer): AnyRow {
    const row: AnyRow = {}
    let at = this.keys.rows.length
    for (const column of this.key) at = readPart(key, at, column, row)
    return row
  }

  /** The row of an entry, with `cells` alone. Undefined if it has expired or is deleted. */
  readRow(
    key: Buffer,
    value: Buffer,
    now: number,
    deletedAt: number,
    cells = this.cells,
  ): AnyRow | undefined {
    const row = this.readKey(key)
    return readCells(value, cells, now, deletedAt, row, this.cells) ? row : undefined
  }
}
