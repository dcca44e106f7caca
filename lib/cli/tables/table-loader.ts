import { codeOf, messageOf } from '../../errors.js'
import { type ColumnType, WideTable, type WideTransaction } from '../../wide/index.js'
import { InputError } from '../import/limits.js'
import type { Tally } from '../import/load.js'
import { listNames } from '../import/records.js'
import type { Store } from '../store.js'
import { TEXT_FORMS } from './cell-text.js'
import { type Field, isBlank, quote, valueAs } from './fields.js'
import { columnFor, keyOf, proposeColumns } from './propose.js'

/** A record of a file, with the line that it starts on. */
export interface FileRow {
  readonly line: number
  readonly fields: readonly Field[]
}

/** What was taken from the file's first rows, and so may turn out wrong. */
export interface Guesses {
  readonly columns: boolean
  readonly key: boolean
}

const ROW_ERRORS = ['ZONE_UNIQUE', 'LEVEL_INVALID_KEY', 'LEVEL_INVALID_VALUE']

/** Upserts the records of a file into one table. */
export class TableLoader {
  readonly #db: Store
  readonly #guesses: Guesses
  readonly #onNote: (text: string) => void
  readonly #table: WideTable
  readonly #key: readonly string[]
  /** By the name in the file. */
  readonly #columns = new Map<string, { name: string; type: ColumnType }>()

  constructor(db: Store, table: WideTable, guesses: Guesses, onNote: (text: string) => void) {
    this.#db = db
    this.#table = table
    this.#guesses = guesses
    this.#onNote = onNote
    this.#key = keyOf(table.schema)
    this.#learnColumns()
  }

  /** Stores all of `rows` and counts them, or none. */
  async load(rows: readonly FileRow[], tally: Tally): Promise<void> {
    if (this.#guesses.columns) await this.#addColumns(rows)
    tally.duplicates += await this.#db.transaction(async (transaction) => {
      let duplicates = 0
      for (const row of rows) {
        try {
          if (await this.#upsert(row, transaction)) duplicates++
        } catch (error) {
          if (!ROW_ERRORS.includes(codeOf(error) ?? '')) throw error
          throw new InputError(row.line, messageOf(error).replace(/^Table '.*?': /, ''))
        }
      }
      return duplicates
    })
    tally.records += rows.length
  }

  #learnColumns(): void {
    for (const [name, type] of Object.entries(this.#table.schema.columns))
      this.#columns.set(name, { name, type })
  }

  /** A column may have its first value anywhere in the file. */
  async #addColumns(rows: readonly FileRow[]): Promise<void> {
    const unknown = rows.map(({ fields }) => fields.filter(({ name }) => !this.#columns.has(name)))
    const added = Object.entries(proposeColumns(unknown, this.#onNote))
    if (added.length === 0) return
    const { schema, name } = this.#table
    await WideTable.open(this.#db, name, {
      ...schema,
      columns: { ...schema.columns, ...Object.fromEntries(added) },
    })
    for (const [column, type] of added)
      this.#onNote(`Added the column '${column}', of type ${type}.`)
    this.#learnColumns()
  }

  /** Returns whether the table had the row already. */
  async #upsert({ line, fields }: FileRow, transaction: WideTransaction): Promise<boolean> {
    const row: Record<string, unknown> = {}
    const counters: [string, number][] = []
    for (const field of fields) {
      const column = this.#columnOf(field)
      if (!column || (isBlank(field) && column.type !== 'string')) continue
      const value = valueAs(field, column.type)
      if (value === undefined) {
        const remedy = this.#guesses.columns ? '. To give it another type, see --schema' : ''
        throw new InputError(
          line,
          `'${field.name}' must be ${TEXT_FORMS[column.type].expected}, not ${quote(field)}${remedy}`,
        )
      }
      if (column.type === 'counter' && value !== null) counters.push([column.name, value as number])
      else row[column.name] = value
    }
    const missing = this.#key.find((name) => !Object.hasOwn(row, name) || row[name] === null)
    if (missing !== undefined)
      throw new InputError(line, `'${missing}' is in the key, and has no value`)

    const old = await this.#table.get(row, { transaction })
    if (old && this.#guesses.key)
      throw new InputError(
        line,
        `an earlier row has the same ${listNames(this.#key)}. Name the columns that identify a row with --key`,
      )
    // In a new row a null has nothing to delete, and nulls alone would not make the row.
    const cells = old
      ? row
      : Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null))
    await this.#table.upsert(cells, { transaction })
    for (const [name, wanted] of counters) {
      const had = old && Object.hasOwn(old, name) ? (old[name] as number) : 0
      await this.#table.increment(row, { [name]: wanted - had }, { transaction })
    }
    return old !== undefined
  }

  /** Undefined if the table has no such column, and the field no value. */
  #columnOf(field: Field): { name: string; type: ColumnType } | undefined {
    const known = this.#columns.get(field.name)
    if (known || field.kind === 'null' || isBlank(field)) return known
    const names = Object.keys(this.#table.schema.columns)
    const column = this.#columns.get(columnFor(names, field.name) ?? '')
    if (!column)
      throw new InputError(
        field.line,
        `the table has no column '${field.name}'. It has ${listNames(names)}. To add one, see --schema`,
      )
    this.#columns.set(field.name, column)
    return column
  }
}
