import { stat } from 'node:fs/promises'
import { InvalidArgumentError, Option } from 'commander'
import { codeOf } from '../../errors.js'
import { defineCommand } from '../command.js'
import { CommandError, catchInterrupt, usageError } from '../failure.js'
import { checkPaths } from '../import/check-paths.js'
import { type FileEvents, type FileOptions, recordsOf } from '../import/file.js'
import { batchesOfLevel, verify, withLevel } from '../import/level.js'
import { InputError } from '../import/limits.js'
import { load, type Tally } from '../import/load.js'
import { type Put, putsOf } from '../import/puts.js'
import { messageForCommand } from '../library-errors.js'
import { note, print, printJson } from '../output.js'
import { Progress } from '../progress.js'
import {
  addGeometryOptions,
  addTuningOptions,
  openOptionsOf,
  type StoreFlags,
  storeArgument,
  withStore,
} from '../store.js'
import { importTable } from '../tables/import-table.js'
import { formatDuration, plural } from '../text.js'

interface Flags extends StoreFlags, FileOptions {
  fromLevel?: string
  table?: string
  schema?: string
  dryRun?: true
  json?: true
}

export const importCommand = defineCommand('import', {
  summary: 'Load CSV, TSV, JSON or a LevelDB, making the store if need be',
  details:
    'With --key, each record is stored as JSON under that field. Without, the input is what export ' +
    'writes, as JSON Lines or CSV. It may be gzipped. Of records with one key, the last stays. ' +
    'With --table, the records become rows of a wide table, whose schema is proposed if it has none.',
  examples: [
    './data people.csv --key id',
    './data posts.json --key user.id --records result.items',
    './data weather.csv --table days --key city,date',
    './data entries.jsonl',
    './data --from-level ./leveldb',
  ],
})
  .addArgument(storeArgument())
  .argument('[file]', 'by default, or as -, stdin')
  .option('--key <field>', 'the column or field that holds the key, or a path such as user.id')
  .option(
    '--table <name>',
    'load a wide table; --key then takes several columns, divided by commas',
  )
  .option('--schema <file>', "the table's schema, as JSON")
  .option('--dry-run', "print the table's schema, and store nothing")
  .option('--records <path>', 'the array of records in a JSON object, if it is not found')
  .addOption(
    new Option('--format <name>', 'if the name and contents do not tell').choices([
      'csv',
      'tsv',
      'json',
      'jsonl',
    ]),
  )
  .option('--delimiter <character>', 'if it is not one of , ; | and tab', parseDelimiter)
  .option('--encoding <name>', 'if it is not UTF-8, UTF-16 or Windows-1252', parseEncoding)
  .addOption(
    new Option(
      '--from-level <directory>',
      'copy a LevelDB through classic-level, and verify it',
    ).conflicts(['table', 'key', 'records', 'format', 'delimiter', 'encoding']),
  )
  .option('--json', 'print the counts as JSON')
  .action(async (location: string, file: string | undefined, flags: Flags) => {
    if (flags.fromLevel && file) throw usageError('Give a file or --from-level, not both.')
    if (!flags.fromLevel && !file && process.stdin.isTTY)
      throw usageError('Give a file, or pipe one in.')
    if (flags.table === undefined && (flags.schema !== undefined || flags.dryRun))
      throw usageError('--schema and --dry-run need --table.')
    await checkPaths(location, file, flags.fromLevel)
    const signal = catchInterrupt()
    const progress = new Progress('Importing', { unit: flags.fromLevel ? 'entries' : 'bytes' })
    const tally: Tally = { records: 0, duplicates: 0 }
    try {
      if (flags.fromLevel)
        await importLevel(location, flags.fromLevel, flags, tally, progress, signal)
      else await importFile(location, file ?? '-', flags, tally, progress, signal)
    } catch (error) {
      throw withWhatWasStored(error, file === undefined || file === '-' ? 'stdin' : file, tally)
    } finally {
      progress.clear()
    }
    if (flags.dryRun) return
    const { records, duplicates } = tally
    if (flags.json) return printJson(tally)
    print(
      `Imported ${flags.fromLevel ? 'and verified ' : ''}${plural(records, 'record')} in ${formatDuration(progress.seconds)}.`,
    )
    if (duplicates > 0) print(`${plural(duplicates, 'duplicate key')} replaced an earlier value.`)
  })
addGeometryOptions(addTuningOptions(importCommand))

async function importFile(
  location: string,
  path: string,
  flags: Flags,
  tally: Tally,
  progress: Progress,
  signal: AbortSignal,
): Promise<void> {
  const onProgress: FileEvents['onProgress'] = (bytes, total) => progress.update(bytes, total)
  const onNote = (text: string): void => {
    progress.clear()
    note(text)
  }
  const { table } = flags
  if (table !== undefined)
    return importTable(location, path, { ...flags, table }, tally, { signal, onProgress, onNote })

  const isExport = flags.key === undefined
  const read = (onNote: FileEvents['onNote']): AsyncGenerator<Put[]> => {
    return putsOf(
      recordsOf(path, { ...flags, isExport }, { signal, onProgress, onNote }),
      flags.key,
    )
  }
  // An export is quick to check, so one that can be read twice goes in whole or not at all.
  if (isExport && path !== '-' && (await stat(path).catch(() => undefined))?.isFile())
    for await (const _ of read(() => {}));
  await load(location, flags, read(onNote), tally)
}

function importLevel(
  location: string,
  directory: string,
  flags: Flags,
  tally: Tally,
  progress: Progress,
  signal: AbortSignal,
): Promise<void> {
  return withLevel(directory, async (level) => {
    await load(location, flags, batchesOfLevel(level, signal), tally, () =>
      progress.update(tally.records),
    )
    await withStore(location, openOptionsOf(flags), (db) => verify(level, db, signal))
  })
}

function withWhatWasStored(error: unknown, name: string, { records }: Tally): unknown {
  const stored =
    records > 0
      ? `The first ${plural(records, 'record')} ${records === 1 ? 'is' : 'are'} stored.`
      : 'Nothing was stored.'
  if (error instanceof InputError) return new CommandError(`${name}, ${error.message}. ${stored}`)
  const isStop =
    error instanceof CommandError ? error.exitCode > 2 : codeOf(error) !== undefined && records > 0
  return isStop
    ? new CommandError(
        `${messageForCommand(error).replace(/\.?$/, '.')} ${stored}`,
        (error as CommandError).exitCode,
      )
    : error
}

function parseDelimiter(text: string): string {
  const delimiter = text === '\\t' || text === 'tab' ? '\t' : text
  if (delimiter.length === 1 && !/["\r\n]/.test(delimiter)) return delimiter
  throw new InvalidArgumentError('Give one character, or tab.')
}

function parseEncoding(label: string): string {
  try {
    return new TextDecoder(label).encoding
  } catch {
    throw new InvalidArgumentError('Give a name such as utf-8, windows-1250 or shift_jis.')
  }
}
