// `import --table`: finds or proposes the schema, and loads the file.
import { readFile } from 'node:fs/promises'
import { codeOf, messageOf } from '../../errors.js'
import { MiB } from '../../model/units.js'
import { checkSchema, checkTableName } from '../../wide/check-schema.js'
import { type Schema, WideTable } from '../../wide/index.js'
import { CommandError, usageError } from '../failure.js'
import { type FileEvents, type FileOptions, recordsOf } from '../import/file.js'
import { InputError } from '../import/limits.js'
import type { Tally } from '../import/load.js'
import { foldName, type InputRecord, listNames } from '../import/records.js'
import { printJson } from '../output.js'
import { openOptionsOf, readStore, type Store, type StoreFlags, withStore } from '../store.js'
import { fieldsOf } from './fields.js'
import { keyOf, proposeSchema } from './propose.js'
import { type FileRow, TableLoader } from './table-loader.js'

export interface TableFlags extends StoreFlags, FileOptions {
  table: string
  schema?: string
  dryRun?: true
}

/** The first batch is also what a schema is proposed from. */
const BATCH_ROWS = 1000
const BATCH_TEXT = 16 * MiB

export async function importTable(
  location: string,
  path: string,
  flags: TableFlags,
  tally: Tally,
  events: FileEvents,
): Promise<void> {
  checkTableName(flags.table)
  const given = flags.schema === undefined ? undefined : await readSchema(flags.schema, flags.table)
  // A store that cannot be read may be one that is yet to be made. Otherwise it fails again below.
  const stored = await readStore(location, flags, (db) => findTable(db, flags.table)).catch(
    () => undefined,
  )
  const known = given ?? stored?.schema
  const key = flags.key?.split(',').map((name) => name.trim())
  if (known && key && key.map(foldName).join() !== keyOf(known).map(foldName).join())
    throw usageError(`The table's key is ${listNames(keyOf(known))}. Leave --key out.`)

  const batches = batchesOf(
    recordsOf(path, { ...flags, key: known?.partitionKey[0] ?? key?.[0] }, events),
  )
  try {
    const first = (await batches.next()).value ?? []
    if (!known && first.length === 0)
      throw new CommandError('There are no rows to take a schema from.')
    const schema =
      known ??
      proposeSchema(
        first.map(({ fields }) => fields),
        key,
        events.onNote,
      )
    // Input that is wrong from its start makes no store.
    checkSchema(flags.table, schema)
    if (flags.dryRun) return printJson(schema)
    if (!known) events.onNote(describe(flags.table, schema))

    await withStore(location, openOptionsOf(flags), async (db) => {
      const isNew = !(await findTable(db, flags.table))
      if (!isNew && !known)
        throw new CommandError('The table was made meanwhile. Import the file again.')
      const table = await WideTable.open(db, flags.table, schema)
      const loader = new TableLoader(
        db,
        table,
        { columns: !known, key: !known && !key },
        events.onNote,
      )
      try {
        await loader.load(first, tally)
        for await (const rows of batches) await loader.load(rows, tally)
      } catch (error) {
        // A schema that has turned out wrong must not stand in the way of the next try.
        if (isNew && (error instanceof InputError || codeOf(error) === 'ZONE_SCHEMA')) {
          await WideTable.drop(db, flags.table)
          tally.records = 0
        }
        throw error
      }
    })
  } finally {
    await batches.return(undefined)
  }
}

/** Undefined if there is none. */
export function findTable(db: Store, name: string): Promise<WideTable | undefined> {
  return WideTable.open(db, name).catch((error) =>
    codeOf(error) === 'ZONE_SCHEMA' ? undefined : Promise.reject(error),
  )
}

async function readSchema(path: string, table: string): Promise<Schema> {
  const bytes = await readFile(path)
  // PowerShell redirects output as UTF-16.
  const text = new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes)
  let schema: unknown
  try {
    schema = JSON.parse(text)
  } catch (error) {
    throw usageError(
      `${path} is not JSON: ${messageOf(error)}. --dry-run prints a schema to start from.`,
    )
  }
  return checkSchema(table, schema)
}

async function* batchesOf(
  input: AsyncIterable<InputRecord[]>,
): AsyncGenerator<FileRow[], undefined> {
  let rows: FileRow[] = []
  let size = 0
  for await (const records of input) {
    for (const record of records) {
      const fields = fieldsOf(record)
      rows.push({ line: record.line, fields })
      size += fields.reduce((sum, { text }) => sum + text.length + 64, 0)
      if (rows.length < BATCH_ROWS && size < BATCH_TEXT) continue
      yield rows
      rows = []
      size = 0
    }
  }
  if (rows.length > 0) yield rows
}

function describe(table: string, schema: Schema): string {
  const columns = Object.entries(schema.columns).map(([name, type]) => `${name} (${type})`)
  return `The new table '${table}' has the columns ${columns.join(', ')}, and the key ${listNames(keyOf(schema))}.`
}
