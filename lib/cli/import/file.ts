// From a file of any format to its records.
import { open } from 'node:fs/promises'
import { addAbortSignal, type Readable } from 'node:stream'
import { codeOf } from '../../errors.js'
import { KiB } from '../../model/units.js'
import { EXPORT_COLUMNS } from '../csv-entries.js'
import { CommandError, usageError } from '../failure.js'
import { reasonOf } from '../library-errors.js'
import { openStdin } from '../stdin.js'
import { plural } from '../text.js'
import { CsvReader } from './csv.js'
import { findHeader } from './csv-header.js'
import { JsonReader } from './json.js'
import { findWrapper } from './json-wrapper.js'
import { InputError, MAX_HEADER_SIZE, MAX_RECORD_SIZE, MAX_SIZES } from './limits.js'
import { Lookahead } from './lookahead.js'
import { foldName, type InputRecord, listNames, type RecordReader } from './records.js'
import { TextError, utf8Of } from './text.js'

export interface FileOptions {
  /** A field that every record has. It tells the header from a title, and a record from a wrapper. */
  readonly key?: string | undefined
  readonly format?: 'csv' | 'tsv' | 'json' | 'jsonl' | undefined
  readonly delimiter?: string | undefined
  readonly encoding?: string | undefined
  /** The path to the array of records in a JSON object, or `.` if that object is a record itself. */
  readonly records?: string | undefined
  /** Whether the records are entries, as export writes them. */
  readonly isExport?: boolean | undefined
}

export interface FileEvents {
  readonly signal: AbortSignal
  /** `total` is known only of a regular file. */
  onProgress(bytes: number, total: number | undefined): void
  /** A sentence on something that had to be guessed or mended. */
  onNote(text: string): void
}

const CHUNK_SIZE = 128 * KiB

/** The records of a file, or of stdin for `-`, in batches. A fault ends it with an InputError. */
export async function* recordsOf(
  path: string,
  options: FileOptions,
  events: FileEvents,
): AsyncGenerator<InputRecord[]> {
  const { stream, size } = await openInput(path)
  const onGuess = (encoding: string): void =>
    events.onNote(
      `The text is not UTF-8, so it is read as ${encoding}. If that is wrong, import it again with --encoding.`,
    )
  const input = new Lookahead(
    utf8Of(bytesOf(stream, path, size, events), options.encoding, onGuess),
  )
  let reader: RecordReader | undefined
  try {
    reader = await readerFor(path, input, options, events)
    if (!reader) return
    // A fault at the end of a short file then comes before any of its records.
    if (input.hasEnded && input.seen.length <= CHUNK_SIZE) {
      yield reader.push(input.seen).concat(reader.end())
      return
    }
    for await (const chunk of input) yield reader.push(chunk)
    yield reader.end()
  } catch (error) {
    if (!(error instanceof TextError)) throw events.signal.reason ?? error
    const line = reader?.line ?? input.seen.toString('latin1').split('\n').length
    throw new InputError(line + error.linesAhead, error.message)
  } finally {
    stream.destroy()
  }
}

/** Undefined for blank text. */
async function readerFor(
  path: string,
  input: Lookahead,
  { key, format, delimiter, records, isExport = false }: FileOptions,
  { onNote }: FileEvents,
): Promise<RecordReader | undefined> {
  const named = format ?? /\.(csv|tsv|jsonl?|ndjson)(\.gz)?$/i.exec(path)?.[1]?.toLowerCase()
  if (named ? named.includes('json') : await startsAsJson(input, isExport)) {
    if (delimiter !== undefined) throw usageError('--delimiter is for CSV, and this is JSON.')
    const wrapper = records ?? (await findWrapper(input, isExport ? 'key' : key))
    if (wrapper !== records) onNote(`The records are taken from the array '${wrapper}'.`)
    const maxSize = isExport ? MAX_RECORD_SIZE : MAX_SIZES.value
    return new JsonReader(wrapper === '.' ? undefined : wrapper, maxSize)
  }
  if (records !== undefined) throw usageError('--records is for JSON, and this is CSV.')
  const given = delimiter ?? (format === 'tsv' ? '\t' : undefined)
  const header = await findHeader(input, key, given, named === 'tsv')
  if (header?.skippedLines) {
    onNote(
      `Line ${header.line} is taken as the header, so the import skips ${plural(header.skippedLines, 'line')} of text above it.`,
    )
  }
  if (header && isExport) checkExportColumns(header.names.filter(Boolean), onNote)
  return header && new CsvReader(header, isExport, onNote)
}

function checkExportColumns(names: readonly string[], onNote: FileEvents['onNote']): void {
  const others = names.filter((name) => !EXPORT_COLUMNS.some((ours) => ours === foldName(name)))
  if (names.length - others.length !== EXPORT_COLUMNS.length) {
    throw usageError(
      `Name the column that holds the keys with --key. The columns are ${listNames(names)}.`,
    )
  }
  if (others.length > 0) onNote(`This is read as an export, so without ${listNames(others)}.`)
}

/** A CSV file's title or first name may start with a bracket too, but not with JSON's next token. */
async function startsAsJson(input: Lookahead, isExport: boolean): Promise<boolean> {
  let [start, size] = ['', 0]
  for await (const chunk of input.peekChunks()) {
    start = (start + chunk.toString()).trimStart().replace(/^\[\s+/, '[')
    size += chunk.length
    if (start.length >= 2 || size > MAX_HEADER_SIZE) break
  }
  // biome-ignore lint/suspicious/noControlCharactersInRegex: RS starts each record of a JSON sequence
  return /^(\x1e?\{|\[([{\]]|$)|$)/.test(start) || (isExport && start.startsWith('['))
}

async function openInput(path: string): Promise<{ stream: Readable; size?: number | undefined }> {
  if (path === '-') return { stream: openStdin() }
  const file = await open(path).catch((error) => Promise.reject(couldNotRead(path, error)))
  const status = await file.stat()
  return {
    stream: file.createReadStream({ highWaterMark: CHUNK_SIZE }),
    size: status.isFile() ? status.size : undefined,
  }
}

async function* bytesOf(
  stream: Readable,
  path: string,
  size: number | undefined,
  { signal, onProgress }: FileEvents,
): AsyncGenerator<Buffer> {
  try {
    let bytes = 0
    for await (const chunk of addAbortSignal(signal, stream)) {
      bytes += chunk.length
      onProgress(bytes, size)
      yield chunk
    }
  } catch (error) {
    throw couldNotRead(path, error)
  }
}

function couldNotRead(path: string, error: unknown): CommandError {
  return new CommandError(
    codeOf(error) === 'ENOENT'
      ? `There is no file ${path}.`
      : `Could not read ${path === '-' ? 'stdin' : path}: ${reasonOf(error)}.`,
  )
}
