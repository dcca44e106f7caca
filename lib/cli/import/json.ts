import { messageOf } from '../../errors.js'
import { decodeText } from '../entries.js'
import { endOfString, memberText, minify } from './json-text.js'
import {
  checkedPut,
  countLines,
  type Data,
  findName,
  InputError,
  MAX_RECORD_SIZE,
  type Put,
  type RecordParser,
} from './records.js'

type Json = Record<string, unknown>

/** Reads objects that follow each other, as in JSON Lines, or that make up one array. */
export class JsonParser implements RecordParser {
  readonly #keyField: string | undefined
  /** From the start of the record that is under way. */
  #pieces: string[] = []
  #size = 0
  /** The length at which the pieces are next looked at. It doubles, so that a huge record is not scanned over and over. */
  #lookAt = 0
  #line = 1
  #place: 'start' | 'lines' | 'first item' | 'item' | 'after item' | 'end' = 'start'

  /** Without a field, each object is a `{ key, value }`. */
  constructor(keyField: string | undefined) {
    this.#keyField = keyField
  }

  push(text: string, out: Put[]): void {
    this.#pieces.push(text)
    this.#size += text.length
    if (this.#size > MAX_RECORD_SIZE)
      throw new InputError(this.#line, 'a record is too large, or is never closed')
    if (this.#size >= this.#lookAt) this.#parse(out)
  }

  end(out: Put[]): void {
    this.#parse(out)
    if (this.#size > 0) throw new InputError(this.#line, 'the input ends in the middle of a record')
    if (!['start', 'lines', 'end'].includes(this.#place))
      throw new InputError(this.#line, 'the array is never closed')
  }

  #parse(out: Put[]): void {
    const text = this.#pieces.join('')
    let at = 0
    for (; at < text.length; at++) {
      const token = text[at] as string
      if (token === '\n') this.#line++
      if (token <= ' ' || token === '\ufeff') continue
      if (token !== '{') {
        this.#punctuate(token)
        continue
      }
      const end = this.#endOfObject(text, at)
      if (end < 0) break
      if (this.#place === 'after item' || this.#place === 'end') throw this.#unexpected(token)
      this.#place = this.#place.endsWith('item') ? 'after item' : 'lines'
      const record = text.slice(at, end)
      out.push(this.#entryOf(record))
      this.#line += countLines(record)
      at = end - 1
    }
    this.#pieces = [text.slice(at)]
    this.#size = text.length - at
    this.#lookAt = 2 * this.#size
  }

  #punctuate(token: string): void {
    const place = this.#place
    if (token === '[' && place === 'start') this.#place = 'first item'
    else if (token === ',' && place === 'after item') this.#place = 'item'
    else if (token === ']' && (place === 'after item' || place === 'first item'))
      this.#place = 'end'
    else throw this.#unexpected(token)
  }

  #unexpected(token: string): InputError {
    const wanted =
      { 'after item': "',' or ']'", end: 'nothing after the array' }[this.#place as string] ??
      'a JSON object'
    return new InputError(this.#line, `expected ${wanted}, but found '${token}'`)
  }

  #endOfObject(text: string, start: number): number {
    let depth = 0
    for (let at = start; at >= 0 && at < text.length; ) {
      const token = text[at]
      if (token === '{') depth++
      else if (token === '}' && --depth === 0) return at + 1
      // A broken line of JSON Lines would otherwise swallow the rest of the file.
      else if (
        token === '\n' &&
        text[at + 1] === '{' &&
        !/[[,:]/.test(text.slice(start, at).trimEnd().slice(-1))
      )
        return at
      at = token === '"' ? endOfString(text, at) : at + 1
    }
    return -1
  }

  #entryOf(text: string): Put {
    let record: Json
    try {
      record = JSON.parse(text)
    } catch (error) {
      throw new InputError(this.#line, `it is not valid JSON (${messageOf(error)})`)
    }
    if (this.#keyField === undefined) {
      if (!('key' in record && 'value' in record)) {
        throw new InputError(
          this.#line,
          "it needs a 'key' and a 'value'. To store whole records, name their key with --key",
        )
      }
      return checkedPut(
        this.#part(record, 'key', text),
        this.#part(record, 'value', text),
        this.#line,
      )
    }
    const names = Object.keys(record)
    const name = names[findName(names, this.#keyField, this.#line)]
    if (name === undefined)
      throw new InputError(this.#line, `the record has no '${this.#keyField}'`)
    const value = minify(text)
    const key = typeof record[name] === 'number' ? memberText(value, name) : record[name]
    if (typeof key !== 'string' || key === '')
      throw new InputError(this.#line, `'${name}' must be a number, or text that is not empty`)
    return checkedPut(key, value, this.#line)
  }

  /** A string stands for its bytes, and any other JSON for its own text. */
  #part(record: Json, name: string, text: string): Data {
    const [part, encoding = 'utf8'] = [record[name], record[`${name}Encoding`]]
    if (encoding === 'utf8' && part !== null)
      return typeof part === 'string' ? part : memberText(minify(text), name)
    const isKnown = typeof part === 'string' && (encoding === 'base64' || encoding === 'hex')
    const bytes = isKnown ? decodeText(part, encoding) : undefined
    if (bytes) return bytes
    throw new InputError(
      this.#line,
      part === null
        ? `the ${name} is null`
        : `the ${name} must be a string in base64 or hex, as ${name}Encoding says`,
    )
  }
}
