// Proposes a wide table's schema from the first records of a file.
import type { ColumnType, Schema } from '../../wide/index.js'
import { usageError } from '../failure.js'
import { foldName, listNames } from '../import/records.js'
import { type Field, isBlank, quote, valueAs } from './fields.js'

type Sample = readonly (readonly Field[])[]

/** The types that each kind of field may stand for, the likeliest first. */
const CANDIDATES: Record<Field['kind'], readonly ColumnType[]> = {
  cell: ['number', 'bigint', 'boolean', 'date', 'string'],
  string: ['date', 'string', 'json'],
  literal: ['number', 'bigint', 'boolean', 'json'],
  nested: ['json'],
  null: [],
}
const LOOKS_LIKE_FIGURES = /^\s*[-+−($€£]*\s?\.?\d[\d\s.,'’/:%)$€£T-]*$/
const MAX_KEY_COLUMNS = 3

/** For each name that has a value in the sample, the first type that takes all its values. */
export function proposeColumns(
  sample: Sample,
  onNote: (text: string) => void,
): Record<string, ColumnType> {
  const columns = new Map<string, Field[]>()
  for (const field of sample.flat().sort((a, b) => a.position - b.position)) {
    const fields = columns.get(field.name) ?? []
    columns.set(field.name, fields)
    if (field.kind !== 'null' && !isBlank(field)) fields.push(field)
  }
  const typed = [...columns].flatMap(([name, fields]) =>
    fields.length > 0 ? [[name, typeOf(fields, onNote)]] : [],
  )
  return Object.fromEntries(typed)
}

function typeOf(fields: readonly Field[], onNote: (text: string) => void): ColumnType {
  const fits = (field: Field, type: ColumnType): boolean =>
    CANDIDATES[field.kind].includes(type) && valueAs(field, type) !== undefined
  const { kind, name } = fields[0] as Field
  const type = CANDIDATES[kind].find((each) => fields.every((field) => fits(field, each))) ?? 'json'
  const figures = fields.filter(({ text }) => LOOKS_LIKE_FIGURES.test(text))
  if (kind === 'cell' && type === 'string' && 2 * figures.length >= fields.length) {
    const odd =
      fields.find((field) => !fits(field, 'number') && !fits(field, 'date')) ?? (fields[0] as Field)
    onNote(
      `Column '${name}' is kept as text, because of ${quote(odd)} on line ${odd.line}. ` +
        'Numbers must be written as -1234.5, and dates as 2024-12-31.',
    )
  }
  return type
}

/** The first of the `key` columns is the partition key, and the others cluster. */
export function proposeSchema(
  sample: Sample,
  key: readonly string[] | undefined,
  onNote: (text: string) => void,
): Schema {
  const columns = proposeColumns(sample, onNote)
  const names = Object.keys(columns)
  const chosen = key?.map((wanted) => {
    const name = columnFor(names, wanted)
    if (name !== undefined) return name
    throw usageError(
      `--key names '${wanted}', but the columns with values are ${listNames(names)}.`,
    )
  })
  const [partition, ...clusteringKey] = chosen ?? proposeKey(sample, columns)
  return { columns, partitionKey: [partition as string], clusteringKey }
}

/** A column named id, or else the fewest leading columns, that no two records agree in. */
function proposeKey(sample: Sample, columns: Record<string, ColumnType>): string[] {
  const names = Object.keys(columns)
  // Object.keys puts names such as '2024' first.
  const inOrder = (sample[0] ?? [])
    .map(({ name }) => name)
    .filter((name) => Object.hasOwn(columns, name))
  const id = columnFor(names, 'id')
  const leading = Array.from({ length: Math.min(inOrder.length, MAX_KEY_COLUMNS) }, (_, at) =>
    inOrder.slice(0, at + 1),
  )
  const identifies = (key: string[]): boolean => {
    const keys = sample.map((fields) =>
      key.map((name) => fields.find((field) => field.name === name)),
    )
    const isWhole = keys.flat().every((field) => field && field.kind !== 'null' && !isBlank(field))
    if (!isWhole || key.some((name) => columns[name] === 'json')) return false
    return (
      new Set(keys.map((fields) => JSON.stringify(fields.map((field) => field?.text)))).size ===
      keys.length
    )
  }
  const key = [...(id === undefined ? [] : [[id]]), ...leading].find(identifies)
  if (key) return key
  throw usageError(
    `Name the columns that identify a row with --key. The columns are ${listNames(names)}.`,
  )
}

/** The name that is `wanted`, in any letter case unless that is ambiguous. */
export function columnFor(names: readonly string[], wanted: string): string | undefined {
  if (names.includes(wanted)) return wanted
  const like = names.filter((name) => foldName(name) === foldName(wanted))
  return like.length === 1 ? like[0] : undefined
}

export function keyOf({ partitionKey, clusteringKey = [] }: Schema): string[] {
  return [
    ...partitionKey,
    ...clusteringKey.map((part) => (typeof part === 'string' ? part : part[0])),
  ]
}
