// The commands that print a range.
import { type Command, Option } from 'commander'
import { defineCommand } from '../command.js'
import { EXPORT_COLUMNS, entryAsCsv } from '../csv-entries.js'
import { entryAsJson, isWrittenAsText, showBytes } from '../entries.js'
import { usageError } from '../failure.js'
import { minify } from '../import/json-record.js'
import { parseCount } from '../numbers.js'
import { escapeControlsInJson, write } from '../output.js'
import { Progress } from '../progress.js'
import { addBoundOptions, type BoundFlags, boundsOf } from '../range-flags.js'
import { addLocationOptions, readStore, type StoreFlags, storeArgument } from '../store.js'

interface Flags extends StoreFlags, BoundFlags {
  reverse?: true
  limit?: number
  keysOnly?: true
  json?: true
  format?: 'jsonl' | 'csv'
  jsonValues?: true
}

type Line = (key: Buffer, value: Buffer | undefined) => string

export const scan = defineCommand('scan', {
  summary: 'Print entries in key order',
  details: 'Each is a line: the key, a tab and the value, with control characters spelled out.',
  examples: ['./data --prefix user: --limit 10', './data --gte a --lt n --reverse --json'],
})
  .addArgument(storeArgument())
  .option('--keys-only', 'leave out the values')
  .option('--json', 'print JSON Lines, as export does')
  .action((location: string, flags: Flags) =>
    printRange(
      location,
      flags,
      flags.json
        ? entryAsJson
        : (key, value) => (value ? `${showBytes(key)}\t${showBytes(value)}` : showBytes(key)),
    ),
  )

export const exportCommand = defineCommand('export', {
  summary: 'Write the entries to stdout as JSON Lines or CSV',
  details:
    "Both go back in through import, byte for byte, but --json-values drops the space between JSON tokens. In CSV, a cell that could run as a formula starts with '.",
  examples: ['./data > entries.jsonl', './data --format csv > entries.csv'],
})
  .addArgument(storeArgument())
  .addOption(
    new Option('--format <name>', 'of the output').choices(['jsonl', 'csv']).default('jsonl'),
  )
  .option('--json-values', 'give values that are JSON objects or arrays as such, not as strings')
  .action((location: string, flags: Flags) => {
    if (flags.format === 'jsonl')
      return printRange(location, flags, flags.jsonValues ? withJsonValue : entryAsJson)
    if (flags.jsonValues) throw usageError('--json-values needs --format jsonl.')
    return printRange(location, flags, entryAsCsv, `${EXPORT_COLUMNS.join()}\n`)
  })

for (const command of [scan, exportCommand]) addRangeOptions(addLocationOptions(command))

function addRangeOptions(command: Command): void {
  addBoundOptions(command)
    .option('--reverse', 'from the last key to the first')
    .option('--limit <count>', 'at most this many', parseCount)
    .optionsGroup('Options:')
}

async function printRange(location: string, flags: Flags, line: Line, head = ''): Promise<void> {
  const options = {
    ...boundsOf(flags),
    reverse: flags.reverse,
    limit: flags.limit,
    values: !flags.keysOnly,
  }
  const progress = process.stdout.isTTY ? undefined : new Progress('Reading', { unit: 'entries' })
  await readStore(location, flags, async (db) => {
    await write(head)
    const iterator = db.iterator(options)
    for (
      let page = await iterator.nextv(1000);
      page.length > 0;
      page = await iterator.nextv(1000)
    ) {
      await write(page.map(([key, value]) => `${line(key, value)}\n`).join(''))
      progress?.update(iterator.count)
    }
  }).finally(() => progress?.clear())
}

function withJsonValue(key: Buffer, value: Buffer | undefined): string {
  const isCandidate =
    value && /^[[{]/.test(value.toString('latin1', 0, 1)) && isWrittenAsText(value)
  const json = isCandidate ? minify(value) : undefined
  if (!json) return entryAsJson(key, value)
  return `${entryAsJson(key, undefined).slice(0, -1)},"value":${escapeControlsInJson(json.toString())}}`
}
