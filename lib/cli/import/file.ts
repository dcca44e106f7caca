import { open } from 'node:fs/promises'
import { addAbortSignal } from 'node:stream'
import { codeOf, messageOf } from '../../errors.js'
import { CommandError, usageError } from '../failure.js'
import { CsvParser } from './csv.js'
import { JsonParser } from './json.js'
import type { Put, RecordParser } from './records.js'
import { textOf } from './text.js'

export interface FileOptions {
  readonly key?: string | undefined
  readonly format?: 'csv' | 'tsv' | 'json' | 'jsonl' | undefined
  readonly delimiter?: string | undefined
  readonly encoding?: string | undefined
}

export interface FileEvents {
  readonly signal: AbortSignal
  /** `total` is known only of a regular file. */
  onProgress(bytes: number, total: number | undefined): void
  onGuess(encoding: string): void
}

const CHUNK_SIZE = 128 * 1024

/** The entries of a file, or of stdin for `-`, in batches. A fault ends it with an InputError. */
export async function* batchesOf(
  path: string,
  options: FileOptions,
  events: FileEvents,
): AsyncGenerator<Put[]> {
  let parser: RecordParser | undefined
  let blank = ''
  let batch: Put[] = []
  try {
    for await (const text of textOf(bytesOf(path, events), options.encoding, events.onGuess)) {
      if (!parser) {
        blank += text
        if (blank.trim().length < 2) continue
      }
      const piece = parser ? text : blank
      parser ??= parserFor(path, blank, options)
      parser.push(piece, batch)
      if (batch.length > 0) yield batch
      batch = []
    }
    if (!parser && blank.trim()) {
      parser = parserFor(path, blank, options)
      parser.push(blank, batch)
    }
    await parser?.end(batch)
  } catch (error) {
    throw events.signal.reason ?? error
  }
  if (batch.length > 0) yield batch
}

function parserFor(
  path: string,
  start: string,
  { key, format, delimiter }: FileOptions,
): RecordParser {
  const named = format ?? /\.(csv|tsv|jsonl?|ndjson)(\.gz)?$/i.exec(path)?.[1]?.toLowerCase()
  const isJson = named
    ? named.includes('json')
    : key === undefined || /^\s*(\{|\[\s*([{\]]|$))/.test(start)
  if (isJson && delimiter !== undefined)
    throw usageError('--delimiter is for CSV, and this is JSON.')
  if (isJson) return new JsonParser(key)
  if (key === undefined) throw usageError('Name the column that holds the keys with --key.')
  return new CsvParser(key, delimiter ?? (format === 'tsv' ? '\t' : undefined))
}

async function* bytesOf(path: string, { signal, onProgress }: FileEvents): AsyncGenerator<Buffer> {
  try {
    const file = path === '-' ? undefined : await open(path)
    const status = await file?.stat()
    let bytes = 0
    for await (const chunk of addAbortSignal(
      signal,
      file?.createReadStream({ highWaterMark: CHUNK_SIZE }) ?? process.stdin,
    )) {
      bytes += chunk.length
      onProgress(bytes, status?.isFile() ? status.size : undefined)
      yield chunk
    }
  } catch (error) {
    throw new CommandError(
      codeOf(error) === 'ENOENT'
        ? `There is no file ${path}.`
        : `Could not read ${path}: ${messageOf(error)}`,
    )
  }
}
