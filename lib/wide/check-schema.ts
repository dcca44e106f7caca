import type { StoreError } from '../errors.js'
import { isRecord, show, showAll, tableError } from './errors.js'
import { CODECS } from './format/values.js'
import type { ColumnType, IndexDefinition, Schema } from './types.js'

/** A copy of a caller's schema, known to be sound, with one way to say each thing. */
export interface CheckedSchema extends Schema {
  readonly clusteringKey: readonly (readonly [string, 'asc' | 'desc'])[]
  readonly indexes: Readonly<Record<string, IndexDefinition & { readonly unique: boolean }>>
}

const FIELDS = ['columns', 'partitionKey', 'clusteringKey', 'indexes', 'versions', 'gracePeriod']
const NAME = 'a well-formed string of 1 to 255 characters, other than __proto__'
const MAX_INDEX_COLUMNS = 8
const MAX_VERSIONS = 1000

function isName(name: unknown): name is string {
  return typeof name === 'string' && /^\P{Surrogate}{1,255}$/u.test(name) && name !== '__proto__'
}

export function checkTableName(name: unknown): void {
  if (!isName(name)) throw tableError('ZONE_SCHEMA', name as string, `its name must be ${NAME}`)
}

export function checkSchema(table: string, given: unknown): CheckedSchema {
  const refusal = (what: string, allowed: string, value: unknown): StoreError =>
    tableError('ZONE_SCHEMA', table, `${what} must be ${allowed}, not ${show(value)}`)

  const fieldsOf = (what: string, value: unknown, allowed: string[]): Record<string, unknown> => {
    if (!isRecord(value)) throw refusal(what, 'an object', value)
    const stray = Object.keys(value).find((field) => !allowed.includes(field))
    if (stray !== undefined)
      throw refusal(`a field of ${what}`, `one of ${showAll(allowed)}`, stray)
    return value
  }

  const namedIn = (what: string, value: unknown): [string, unknown][] => {
    if (!isRecord(value)) throw refusal(what, 'an object', value)
    const bad = Object.keys(value).find((name) => !isName(name))
    if (bad !== undefined) throw refusal(`a name in ${what}`, NAME, bad)
    return Object.entries(value)
  }

  const listOf = (what: string, value: unknown, least: number): unknown[] => {
    if (Array.isArray(value) && value.length >= least) return Array.from(value)
    throw refusal(what, least > 0 ? 'an array of at least one column' : 'an array', value)
  }

  const integer = (what: string, value: unknown, least: number, most: number) => {
    if (value === undefined) return undefined
    if (Number.isInteger(value) && Number(value) >= least && Number(value) <= most)
      return +Number(value)
    throw refusal(what, `an integer from ${least} to ${most}`, value)
  }

  const schema = fieldsOf('the schema', given, FIELDS)
  const types = new Map<unknown, ColumnType>()
  for (const [name, type] of namedIn('columns', schema.columns)) {
    if (typeof type !== 'string' || !Object.hasOwn(CODECS, type))
      throw refusal(
        `the type of column ${show(name)}`,
        `one of ${showAll(Object.keys(CODECS))}`,
        type,
      )
    types.set(name, type as ColumnType)
  }

  const checkColumns = (what: string, names: unknown[], unfit: ColumnType[]): void => {
    for (const [at, name] of names.entries()) {
      const type = types.get(name)
      const fault = !type
        ? 'is not among the columns'
        : unfit.includes(type)
          ? `is a ${type} column`
          : names.indexOf(name) < at && 'is there already'
      if (fault)
        throw tableError('ZONE_SCHEMA', table, `${what} cannot have ${show(name)}, which ${fault}`)
    }
  }

  const partitionKey = listOf('partitionKey', schema.partitionKey, 1) as string[]
  const clusteringKey = listOf('clusteringKey', schema.clusteringKey ?? [], 0).map((part) => {
    const [name, order] = Array.isArray(part) ? part : [part, 'asc']
    if (order === 'asc' || order === 'desc') return [name, order] as [string, 'asc' | 'desc']
    throw refusal(`the order of column ${show(name)}`, "'asc' or 'desc'", order)
  })
  const key = [...partitionKey, ...clusteringKey.map(([name]) => name)]
  checkColumns('the key', key, ['json', 'counter'])

  const indexes = namedIn('indexes', schema.indexes ?? {}).map(([name, definition]) => {
    const what = `index ${show(name)}`
    const { columns: names, unique = false } = fieldsOf(what, definition, ['columns', 'unique'])
    const columns = listOf(`the columns of ${what}`, names, 1)
    integer(`the number of columns in ${what}`, columns.length, 1, MAX_INDEX_COLUMNS)
    checkColumns(what, columns, ['json'])
    if (typeof unique !== 'boolean') throw refusal(`unique in ${what}`, 'true or false', unique)
    return [name, { columns, unique }]
  })

  return {
    columns: Object.fromEntries(types),
    partitionKey,
    clusteringKey,
    indexes: Object.fromEntries(indexes),
    versions: integer('versions', schema.versions, 1, MAX_VERSIONS),
    gracePeriod: integer('gracePeriod', schema.gracePeriod, 0, Number.MAX_SAFE_INTEGER),
  }
}
