// The schema as the store holds it, and the changes that it allows. Each is a pure function.
import { randomInt, randomUUID } from 'node:crypto'
import type { ErrorCode } from '../errors.js'
import type { CheckedSchema } from './check-schema.js'
import { show, tableError } from './errors.js'
import { type Bytes, malformed, utf8 } from './format/bytes.js'
import { FIRST_COLUMN_ID } from './format/row.js'
import type { ColumnType, Schema } from './types.js'

export interface StoredIndex {
  readonly name: string
  /** Random, so that a dropped index's entries can be cleared at any later time. */
  readonly id: number
  readonly columns: readonly string[]
  readonly unique: boolean
  /** Writes keep it up from the start. Queries may use it only when it is built. */
  readonly isBuilt: boolean
}

export interface StoredSchema {
  readonly format: number
  /** Tells the table from an earlier one with the same name. */
  readonly id: string
  /** Counts the changes. */
  readonly generation: number
  readonly columns: readonly { name: string; id: number; type: ColumnType }[]
  /** No id is used twice, so the cells of a dropped column never come back. */
  readonly nextColumnId: number
  readonly partitionKey: readonly string[]
  readonly clusteringKey: CheckedSchema['clusteringKey']
  readonly indexes: readonly StoredIndex[]
  readonly versions: number
  readonly gracePeriod: number
  /** The ids of dropped indexes whose entries have yet to be cleared. */
  readonly droppedIndexes: readonly number[]
  /** The last index that could not be built and why, for those who wait for it. */
  readonly failedIndex?: { id: number; code: ErrorCode; message: string }
}

const FORMAT = 1
const DEFAULT_GRACE_PERIOD_MS = 3_600_000

export function encodeSchema(schema: StoredSchema): Bytes {
  return utf8(JSON.stringify(schema))
}

export function decodeSchema(table: string, buffer: Buffer | undefined): StoredSchema {
  let schema: StoredSchema | undefined
  try {
    schema = JSON.parse(String(buffer))
  } catch {}
  if (typeof schema?.format !== 'number') throw malformed()
  if (schema.format === FORMAT) return schema
  throw tableError('ZONE_FORMAT', table, 'it is from a newer release. Upgrade zone-level.')
}

export function createSchema(table: string, wanted: CheckedSchema): StoredSchema {
  const {
    partitionKey,
    clusteringKey,
    versions = 1,
    gracePeriod = DEFAULT_GRACE_PERIOD_MS,
  } = wanted
  const bare: StoredSchema = {
    format: FORMAT,
    id: randomUUID(),
    generation: 0,
    columns: [],
    nextColumnId: FIRST_COLUMN_ID,
    partitionKey,
    clusteringKey,
    indexes: [],
    versions,
    gracePeriod,
    droppedIndexes: [],
  }
  return withIndexesBuilt(extendSchema(table, bare, wanted))
}

/** Adds the columns and indexes that `stored` lacks. Returns `stored` itself if there are none. */
export function extendSchema(
  table: string,
  stored: StoredSchema,
  wanted: CheckedSchema,
): StoredSchema {
  const keep = (what: string, was: unknown, is: unknown, remedy: string): void => {
    const [from, to] = [JSON.stringify(was), JSON.stringify(is)]
    if (is === undefined || from === to) return
    throw tableError('ZONE_SCHEMA', table, `${what} cannot change from ${from} to ${to}. ${remedy}`)
  }
  for (const field of ['partitionKey', 'clusteringKey', 'versions', 'gracePeriod'] as const)
    keep(field, stored[field], wanted[field], 'Copy the rows to a new table.')

  const types = new Map(Object.entries(wanted.columns))
  for (const { name, type } of stored.columns) {
    keep(`the type of column ${show(name)}`, type, types.get(name), 'Add another column.')
    types.delete(name)
  }
  const definitions = new Map(Object.entries(wanted.indexes))
  for (const { name, columns, unique } of stored.indexes) {
    keep(`index ${show(name)}`, { columns, unique }, definitions.get(name), 'Drop it first.')
    definitions.delete(name)
  }
  if (types.size + definitions.size === 0) return stored

  const { nextColumnId } = stored
  const columns = Array.from(types, ([name, type], at) => ({ name, id: nextColumnId + at, type }))
  const indexes = [...stored.indexes]
  for (const [name, definition] of definitions) {
    const id = unusedId([...indexes.map((index) => index.id), ...stored.droppedIndexes])
    indexes.push({ name, id, ...definition, isBuilt: false })
  }
  return {
    ...stored,
    columns: [...stored.columns, ...columns],
    nextColumnId: nextColumnId + columns.length,
    indexes,
  }
}

function unusedId(used: readonly number[]): number {
  const id = randomInt(2 ** 32)
  return used.includes(id) ? unusedId(used) : id
}

export function withIndexesBuilt(stored: StoredSchema): StoredSchema {
  if (stored.indexes.every(({ isBuilt }) => isBuilt)) return stored
  return { ...stored, indexes: stored.indexes.map((index) => ({ ...index, isBuilt: true })) }
}

export function withoutIndex(table: string, stored: StoredSchema, name: string): StoredSchema {
  const dropped = stored.indexes.find((index) => index.name === name)
  if (!dropped) throw tableError('ZONE_SCHEMA', table, `there is no index ${show(name)}`)
  return {
    ...stored,
    indexes: stored.indexes.filter((index) => index !== dropped),
    droppedIndexes: [...stored.droppedIndexes, dropped.id],
  }
}

export function withoutColumn(table: string, stored: StoredSchema, name: string): StoredSchema {
  const refusal = (why: string): Error =>
    tableError('ZONE_SCHEMA', table, `column ${show(name)} cannot be dropped: ${why}`)
  const columns = stored.columns.filter((column) => column.name !== name)
  if (columns.length === stored.columns.length) throw refusal('there is none')
  if (stored.partitionKey.includes(name) || stored.clusteringKey.some(([part]) => part === name))
    throw refusal('it is in the key')
  const index = stored.indexes.find((each) => each.columns.includes(name))
  if (index) throw refusal(`index ${show(index.name)} has it. Drop that first.`)
  return { ...stored, columns }
}

/** The schema as a caller would give it. */
export function publicSchema(stored: StoredSchema): Schema {
  const { partitionKey, clusteringKey, versions, gracePeriod } = stored
  return structuredClone({
    columns: Object.fromEntries(stored.columns.map(({ name, type }) => [name, type])),
    partitionKey,
    clusteringKey,
    indexes: Object.fromEntries(
      stored.indexes.map(({ name, columns, unique }) => [name, { columns, unique }]),
    ),
    versions,
    gracePeriod,
  })
}
