import { stat } from 'node:fs/promises'
import { InvalidArgumentError, Option } from 'commander'
import { codeOf, messageOf } from '../../errors.js'
import { defineCommand } from '../command.js'
import { CommandError, catchInterrupt, usageError } from '../failure.js'
import { batchesOf, type FileOptions } from '../import/file.js'
import { batchesOfLevel, verify, withLevel } from '../import/level.js'
import { type Data, InputError, type Put } from '../import/records.js'
import { note, print, printJson } from '../output.js'
import { Progress } from '../progress.js'
import {
  addGeometryOptions,
  addTuningOptions,
  openOptionsOf,
  type Store,
  type StoreFlags,
  storeArgument,
  withStore,
} from '../store.js'
import { formatDuration, plural } from '../text.js'

interface Flags extends StoreFlags, FileOptions {
  fromLevel?: string
  json?: true
}

interface Tally {
  records: number
  /** Records whose key was there already, from earlier in the input or from before. */
  duplicates: number
}

export const importCommand = defineCommand('import', {
  summary: 'Load CSV, TSV, JSON or a LevelDB, making the store if need be',
  details:
    'With --key, each record is stored as JSON under that field. Without, the input is JSON Lines of ' +
    '{ key, value }, as export writes them. It may be gzipped. Of records with one key, the last stays.',
  examples: ['./data people.csv --key id', './data entries.jsonl', './data --from-level ./leveldb'],
})
  .addArgument(storeArgument())
  .argument('[file]', 'by default, or as -, stdin')
  .option('--key <field>', 'the column or field that holds the key')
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
    ).conflicts(['key', 'format', 'delimiter', 'encoding']),
  )
  .option('--json', 'print the counts as JSON')
  .action(async (location: string, file: string | undefined, flags: Flags) => {
    if (flags.fromLevel && file) throw usageError('Give a file or --from-level, not both.')
    if (!flags.fromLevel && !file && process.stdin.isTTY)
      throw usageError('Give a file, or pipe one in.')
    const signal = catchInterrupt()
    const progress = new Progress('Importing', { unit: flags.fromLevel ? 'entries' : 'bytes' })
    const tally: Tally = { records: 0, duplicates: 0 }
    try {
      if (flags.fromLevel)
        await importLevel(location, flags.fromLevel, flags, tally, progress, signal)
      else await importFile(location, file ?? '-', flags, tally, progress, signal)
    } catch (error) {
      throw withWhatWasStored(error, file ?? 'stdin', tally)
    } finally {
      progress.clear()
    }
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
  const onProgress = (bytes: number, total: number | undefined): void =>
    progress.update(bytes, total)
  // An export is quick to check, so one that can be read twice goes in whole or not at all.
  if (
    flags.key === undefined &&
    path !== '-' &&
    (await stat(path).catch(() => undefined))?.isFile()
  ) {
    for await (const _ of batchesOf(path, flags, { signal, onProgress, onGuess() {} }));
  }
  const onGuess = (encoding: string): void => {
    progress.clear()
    note(
      `The text is not UTF-8, so it is read as ${encoding}. If that is wrong, import it again with --encoding.`,
    )
  }
  await load(location, flags, batchesOf(path, flags, { signal, onProgress, onGuess }), tally)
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

/** Input that is wrong from its start makes no store. */
async function load(
  location: string,
  flags: Flags,
  batches: AsyncGenerator<Put[]>,
  tally: Tally,
  onBatch?: () => void,
): Promise<void> {
  let next = await batches.next()
  await withStore(location, openOptionsOf(flags), async (db) => {
    try {
      for (; !next.done; next = await batches.next()) {
        const duplicates = await countDuplicates(db, next.value)
        await db.batch<Data, Data>(next.value, { log: false })
        tally.records += next.value.length
        tally.duplicates += duplicates
        onBatch?.()
      }
    } finally {
      // Until now, none of it is durable.
      await db.flush().catch((error) => {
        throw new CommandError(
          `${messageOf(error)} The last of ${plural(tally.records, 'record')} may not be stored.`,
        )
      })
    }
  }).finally(() => batches.return(undefined))
}

async function countDuplicates(db: Store, batch: readonly Put[]): Promise<number> {
  const keys = new Map(
    batch.map(({ key }) => [typeof key === 'string' ? key : `\ud800${key.toString('hex')}`, key]),
  )
  const known = await db.hasMany<Data>([...keys.values()])
  return batch.length - keys.size + known.filter(Boolean).length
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
    ? new CommandError(`${messageOf(error)} ${stored}`, (error as CommandError).exitCode)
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
