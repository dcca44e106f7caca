import { Option } from 'commander'
import { codeOf, messageOf } from '../../errors.js'
import { MiB } from '../../model/units.js'
import type { ColumnType, Schema } from '../../wide/index.js'
import { defineCommand } from '../command.js'
import { csvCell } from '../csv-entries.js'
import { CommandError, usageError } from '../failure.js'
import { listNames } from '../import/records.js'
import { parseCount } from '../numbers.js'
import { escapeControlsInJson, note, write } from '../output.js'
import { addLocationOptions, readStore, type StoreFlags, storeArgument } from '../store.js'
import { jsonOf, TEXT_FORMS, textOf } from '../tables/cell-text.js'
import { findTable } from '../tables/import-table.js'
import { columnFor, keyOf } from '../tables/propose.js'
import { formatTable } from '../text.js'

interface Flags extends StoreFlags {
  columns?: string
  limit?: number
  reverse?: true
  after?: string
  format: keyof typeof FORMATS
  json?: true
}

type Column = readonly [name: string, type: ColumnType]
/** The text of each column of a row, or undefined where it has no value. */
type Cells = (string | undefined)[]

interface Format {
  show(value: unknown, type: ColumnType): string
  /** Of one block of rows. */
  lines(rows: Cells[], names: string[], isFirst: boolean): string[]
}

const OPERATORS: Record<string, string> = { '>': 'gt', '>=': 'gte', '<': 'lt', '<=': 'lte' }
/** Rows are printed, and aligned, a block at a time. */
const BLOCK_ROWS = 10_000
const BLOCK_TEXT = 4 * MiB
const MAX_CELL_WIDTH = 80

const FORMATS = {
  table: {
    show(value, type) {
      const text = textOf(value, type)
      return text.length > MAX_CELL_WIDTH ? `${text.slice(0, MAX_CELL_WIDTH - 3)}...` : text
    },
    lines: (rows, names, isFirst) => [
      ...(isFirst ? [] : ['']),
      formatTable([names, ...rows.map((cells) => cells.map((cell) => cell ?? ''))]),
    ],
  },
  csv: {
    // A negative number is no formula.
    show: (value, type) =>
      type === 'bigint' || Number.isFinite(value)
        ? textOf(value, type)
        : csvCell(textOf(value, type)),
    lines: (rows, names, isFirst) =>
      [...(isFirst ? [names.map(csvCell)] : []), ...rows].map((cells) => cells.join(',')),
  },
  jsonl: {
    show: jsonOf,
    lines: (rows, names) =>
      rows.map((cells) => {
        const fields = cells.flatMap((cell, at) =>
          cell === undefined ? [] : `${JSON.stringify(names[at])}:${cell}`,
        )
        return escapeControlsInJson(`{${fields.join(',')}}`)
      }),
  },
} satisfies Record<string, Format>

export const select = defineCommand('select', {
  summary: 'Print rows of a wide table',
  details:
    'Give values for the partition key or the leading columns of an index, and then perhaps bounds ' +
    'for the next column. Without conditions it prints the whole table.',
  examples: [
    "./data days city=Seattle 'date>=2015-07-01' --limit 10",
    './data days --format csv > days.csv',
  ],
})
  .addArgument(storeArgument())
  .argument('<table>', "the table's name")
  .argument('[conditions...]', "such as city=Seattle or 'rain>10'; also >=, < and <=")
  .option('--columns <names>', 'only these, divided by commas')
  .option('--reverse', 'from the last row to the first')
  .option('--limit <count>', 'at most this many', parseCount)
  .option('--after <cursor>', 'go on where --limit stopped')
  .addOption(
    new Option('--format <name>', 'of the output').choices(Object.keys(FORMATS)).default('table'),
  )
  .addOption(new Option('--json', 'the same as --format jsonl').conflicts('format'))
  .action((location: string, name: string, conditions: string[], flags: Flags) =>
    readStore(location, flags, async (db) => {
      const table = await findTable(db, name)
      if (!table)
        throw new CommandError(`The store has no table '${name}'. import --table makes one.`)
      const { schema } = table
      const names =
        flags.columns?.split(',') ?? new Set([...keyOf(schema), ...Object.keys(schema.columns)])
      const columns = Array.from(names, (each) => columnOf(schema, each))
      const { limit, reverse, after } = flags
      const options = { columns: columns.map(([column]) => column), limit, reverse, after }
      const rows = table.select(queryOf(schema, conditions), options)
      await printRows(rows, columns, FORMATS[flags.json ? 'jsonl' : flags.format]).catch(
        (error) => {
          if (codeOf(error) !== 'ZONE_NO_INDEX') throw error
          throw new CommandError(
            messageOf(error).replace(
              /, or select\(.*/,
              ' through import --schema, or give no conditions.',
            ),
          )
        },
      )
      if (rows.cursor) note(`There may be more. Go on with --after ${rows.cursor}`)
    }),
  )
addLocationOptions(select)

function columnOf({ columns }: Schema, wanted: string): Column {
  const name = Object.hasOwn(columns, wanted) ? wanted : columnFor(Object.keys(columns), wanted)
  if (name !== undefined) return [name, columns[name] as ColumnType]
  throw usageError(
    `The table has no column '${wanted}'. It has ${listNames(Object.keys(columns))}.`,
  )
}

function queryOf(schema: Schema, conditions: readonly string[]): Record<string, never> {
  const [values, bounds] = [new Map<string, unknown>(), new Map<string, Record<string, unknown>>()]
  for (const condition of conditions) {
    const [, wanted = '', sign = '', text = ''] = /^(.+?)(>=|<=|[<>=])(.*)$/s.exec(condition) ?? []
    if (!sign)
      throw usageError(
        `'${condition}' is no condition. Give one such as name=value, in quotes if it has < or >.`,
      )
    const [name, type] = columnOf(schema, wanted)
    const value = TEXT_FORMS[type].parse(wanted.endsWith(' ') ? text.trimStart() : text)
    if (value === undefined)
      throw usageError(`'${name}' must be ${TEXT_FORMS[type].expected}, not '${text}'.`)
    const [operator, earlier] = [OPERATORS[sign], bounds.get(name)]
    if (values.has(name) || (earlier && (!operator || operator in earlier)))
      throw usageError(`Give '${name}' one value, or a bound on each side.`)
    if (operator) bounds.set(name, { ...earlier, [operator]: value })
    else values.set(name, value)
  }
  return Object.fromEntries([...values, ...bounds]) as Record<string, never>
}

async function printRows(
  rows: AsyncIterable<Record<string, unknown>>,
  columns: readonly Column[],
  format: Format,
): Promise<void> {
  const names = columns.map(([name]) => name)
  const block: Cells[] = []
  let size = 0
  let isFirst = true
  const printBlock = async (): Promise<void> => {
    await write(
      format
        .lines(block.splice(0), names, isFirst)
        .map((line) => `${line}\n`)
        .join(''),
    )
    size = 0
    isFirst = false
  }
  for await (const row of rows) {
    const cells = columns.map(([name, type]) =>
      Object.hasOwn(row, name) ? format.show(row[name], type) : undefined,
    )
    size += cells.reduce((sum, cell) => sum + 1 + (cell?.length ?? 0), 0)
    if (block.push(cells) === BLOCK_ROWS || size > BLOCK_TEXT) await printBlock()
  }
  if (isFirst || block.length > 0) await printBlock()
}
