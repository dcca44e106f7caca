// From records to the entries that are stored.
import { isUtf8 } from 'node:buffer'
import { MiB } from '../../model/units.js'
import { withoutFormulaGuard } from '../csv-entries.js'
import { decodeText } from '../entries.js'
import { byteClass, QUOTE } from './ascii.js'
import { findField } from './json-record.js'
import { textOfString, unescapeInPlace } from './json-tokens.js'
import { checkSize, InputError, MAX_SIZES } from './limits.js'
import { findName, type InputRecord, listNames } from './records.js'

export type Data = string | Buffer

export interface Put {
  readonly type: 'put'
  readonly key: Data
  readonly value: Buffer
}

type Role = keyof typeof MAX_SIZES

/** Short rows under a wide header make values far larger than the input. */
const MAX_BATCH_SIZE = 4 * MiB
const LONGEST_ESCAPE = 6
const STARTS_NUMBER = byteClass(/[\d-]/)
const PADDING = '='.charCodeAt(0)

/** With `keyField`, each record is stored whole. Without, it is an entry of an export. */
export async function* putsOf(
  batches: AsyncIterable<InputRecord[]>,
  keyField: string | undefined,
): AsyncGenerator<Put[]> {
  const putOf = keyField === undefined ? entryOf : recordUnder(keyField)
  for await (const records of batches) {
    let puts: Put[] = []
    let size = 0
    for (const record of records) {
      const put = putOf(record)
      puts.push(put)
      size += put.value.length
      if (size < MAX_BATCH_SIZE) continue
      yield puts
      puts = []
      size = 0
    }
    if (puts.length > 0) yield puts
  }
}

function recordUnder(keyField: string): (record: InputRecord) => Put {
  let column: number | undefined
  return (record) => {
    let key: string
    if (record.format === 'json') key = keyOfObject(record, keyField)
    else {
      column ??= findName(record.names, keyField, record.line)
      key = record.textAt(column)
      if (!key.trim()) throw new InputError(record.line, `'${record.names[column]}' is empty`)
    }
    if (key.length > MAX_SIZES.key / 3) checkSize('key', Buffer.byteLength(key), record.line)
    return { type: 'put', key, value: record.toJson() }
  }
}

function keyOfObject(record: InputRecord, path: string): string {
  const json = findField(record, path)
  if (!json) {
    const found = record.names.length > 0 ? `. Its fields are ${listNames(record.names)}` : ''
    throw new InputError(record.line, `the record has no '${path}'${found}`)
  }
  if (json[0] === QUOTE ? json.length === 2 : !STARTS_NUMBER[json[0] as number])
    throw new InputError(record.line, `'${path}' must be a number, or text that is not empty`)
  checkSize('key', (json.length - 2) / LONGEST_ESCAPE, record.line)
  return json[0] === QUOTE ? textOfString(json) : json.toString()
}

function entryOf(record: InputRecord): Put {
  const partOf = record.format === 'json' ? partOfObject : partOfRow
  const key = partOf(record, 'key')
  // Equal keys must look equal, to be counted as duplicates.
  return { type: 'put', key: isUtf8(key) ? key.toString() : key, value: partOf(record, 'value') }
}

/** A string stands for its bytes, and any other JSON for its own text. */
function partOfObject(record: InputRecord, role: Role): Buffer {
  const { names, line } = record
  if (!names.includes('key') || !names.includes('value')) {
    throw new InputError(
      line,
      "it needs a 'key' and a 'value'. To store whole records, name their key with --key",
    )
  }
  const json = record.bytesAt(names.lastIndexOf(role))
  if (json.toString('latin1', 0, 4) === 'null') throw new InputError(line, `the ${role} is null`)
  const stated = names.lastIndexOf(`${role}Encoding`)
  const encoding = stated < 0 ? '"utf8"' : record.bytesAt(stated).toString('latin1', 0, 10)
  const isString = json[0] === QUOTE
  if (encoding === '"utf8"') return checked(isString ? unescapeInPlace(json) : json, role, line)
  if (isString && (encoding === '"base64"' || encoding === '"hex"'))
    return decoded(unescapeInPlace(json), JSON.parse(encoding), role, line)
  throw new InputError(
    line,
    `the ${role} must be a string in base64 or hex, as ${role}Encoding says`,
  )
}

/** The column base64 names those of the other two that are encoded. */
function partOfRow(row: InputRecord, role: Role): Buffer {
  const cellOf = (name: string): Buffer => row.bytesAt(findName(row.names, name, row.line))
  const encoded = cellOf('base64').toString('utf8', 0, 40).trim().toLowerCase()
  if (!['', 'key', 'value', 'key value'].includes(encoded))
    throw new InputError(row.line, "the column base64 must be empty, 'key', 'value' or 'key value'")
  const cell = withoutFormulaGuard(cellOf(role))
  return encoded.includes(role)
    ? decoded(cell, 'base64', role, row.line)
    : checked(cell, role, row.line)
}

function checked(bytes: Buffer, role: Role, line: number): Buffer {
  checkSize(role, bytes.length, line)
  return bytes
}

function decoded(text: Buffer, encoding: 'base64' | 'hex', role: Role, line: number): Buffer {
  // Too large a one is refused before it is held twice.
  const digits = text.length - text.subarray(-2).filter((byte) => byte === PADDING).length
  checkSize(role, Math.floor(digits * (encoding === 'hex' ? 1 / 2 : 3 / 4)), line)
  const bytes = decodeText(text.toString('latin1'), encoding)
  if (bytes) return bytes
  throw new InputError(line, `the ${role} is not ${encoding}, though it is marked so`)
}
