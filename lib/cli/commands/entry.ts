// The commands for one entry.
import { isUtf8 } from 'node:buffer'
import { roomFor } from '../../model/data.js'
import { defineCommand } from '../command.js'
import {
  addKeyEncoding,
  type ByteEncoding,
  encodingOption,
  entryAsJson,
  showBytes,
  typedBytes,
} from '../entries.js'
import { CommandError } from '../failure.js'
import { parseDuration } from '../numbers.js'
import { print, write } from '../output.js'
import { readValueFromStdin } from '../stdin.js'
import {
  addGeometryOptions,
  addLocationOptions,
  addTuningOptions,
  openOptionsOf,
  readStore,
  type StoreFlags,
  storeArgument,
  withStore,
} from '../store.js'

interface Flags extends StoreFlags {
  keyEncoding: ByteEncoding
  valueEncoding: ByteEncoding
  ttl?: number
  json?: true
}

export const get = defineCommand('get', {
  summary: "Print a key's value",
  details:
    'To a pipe or a file it goes as it is, with a newline added to text. A missing key is a failure.',
  examples: ['./data greeting', './data 00ff --key-encoding hex --json'],
})
  .addArgument(storeArgument())
  .argument('<key>')
  .option('--json', 'print it as a line of an export')
  .action(async (location: string, text: string, flags: Flags) => {
    const key = typedBytes(text, flags.keyEncoding)
    const value = await readStore(location, flags, (db) => db.get(key))
    if (value === undefined) throw new CommandError(`The store has no key '${text}'.`)
    if (flags.json) print(entryAsJson(key, value))
    else if (process.stdout.isTTY) print(isUtf8(value) ? value.toString() : showBytes(value))
    else await write(isUtf8(value) ? `${value}\n` : value)
  })
addLocationOptions(addKeyEncoding(get))

export const put = defineCommand('put', {
  summary: 'Store a value, making the store if need be',
  examples: ['./data greeting hello', './data photo < photo.jpg', './data token abc --ttl 5m'],
})
  .addArgument(storeArgument())
  .argument('<key>')
  .argument('[value]', 'by default, all of stdin')
  .addOption(encodingOption('--value-encoding <name>', 'how the value is typed'))
  .option(
    '--ttl <duration>',
    'until it expires: 500ms, 90s, 5m, 2h, 7d, or milliseconds',
    parseDuration,
  )
  .action(async (location: string, keyText: string, text: string | undefined, flags: Flags) => {
    const key = typedBytes(keyText, flags.keyEncoding)
    // Too long a key is refused before a store is made for it.
    roomFor(key, 'key')
    const { valueEncoding } = flags
    const value =
      text === undefined
        ? await readValueFromStdin(valueEncoding)
        : typedBytes(valueEncoding === 'utf8' ? text : text.trim(), valueEncoding)
    await withStore(location, openOptionsOf(flags), (db) =>
      db.put(key, value, { sync: true, ttl: flags.ttl }),
    )
  })
addGeometryOptions(addTuningOptions(addKeyEncoding(put)))

export const del = defineCommand('del', { summary: 'Delete keys', examples: ['./data greeting'] })
  .addArgument(storeArgument())
  .argument('<keys...>')
  .action(async (location: string, texts: string[], flags: Flags) => {
    const deletes = texts.map((text) => ({
      type: 'del' as const,
      key: typedBytes(text, flags.keyEncoding),
    }))
    await withStore(location, { ...openOptionsOf(flags), createIfMissing: false }, (db) =>
      db.batch(deletes, { sync: true }),
    )
  })
addTuningOptions(addKeyEncoding(del))
