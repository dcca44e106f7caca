import { OPEN_OBJECT } from './ascii.js'
import { JsonScanner, type JsonValue } from './json-scanner.js'
import { textOfString } from './json-tokens.js'
import { checkSize, InputError } from './limits.js'
import { findName, type InputRecord } from './records.js'

/** A JSON object, whose fields are still JSON. */
export class JsonRecord implements InputRecord {
  readonly format = 'json'
  readonly line: number
  readonly names: string[] = []
  readonly #json: Buffer
  readonly #offsets: readonly number[]

  constructor({ line, json, offsets }: JsonValue) {
    this.line = line
    this.#json = json
    this.#offsets = offsets
    for (let at = 0; at < offsets.length; at += 2)
      this.names.push(textOfString(json, offsets[at], (offsets[at + 1] as number) - 1))
  }

  bytesAt(index: number): Buffer {
    const next = this.#offsets[2 * index + 2] ?? this.#json.length
    return this.#json.subarray(this.#offsets[2 * index + 1], next - 1)
  }

  textAt(index: number): string {
    return this.bytesAt(index).toString()
  }

  toJson(): Buffer {
    checkSize('value', this.#json.length, this.line)
    return this.#json
  }
}

/** The JSON of the field that is named `path`, or else that a path such as `user.id` leads to. */
export function findField(record: InputRecord, path: string): Buffer | undefined {
  const whole = findName(record.names, path, record.line)
  if (whole >= 0) return record.bytesAt(whole)
  for (let dot = path.indexOf('.'); dot >= 0; dot = path.indexOf('.', dot + 1)) {
    const index = findName(record.names, path.slice(0, dot), record.line)
    const inner = index < 0 ? undefined : record.bytesAt(index)
    if (inner?.[0] === OPEN_OBJECT)
      return findField(new JsonRecord(scanOne(inner, record.line)), path.slice(dot + 1))
  }
  return undefined
}

/** An object or array without the space between its tokens, if it is JSON that import would take. */
export function minify(json: Buffer): Buffer | undefined {
  try {
    // In brackets it is as deep as in a line of an export. The second scan refuses `{},{}`.
    const list = scanOne(Buffer.concat([Buffer.from('['), json, Buffer.from(']')]), 1).json
    return scanOne(list.subarray(1, -1), 1).json
  } catch (error) {
    if (error instanceof InputError) return undefined
    throw error
  }
}

let spare: { scanner: JsonScanner; values: JsonValue[] } | undefined

/** A scanner is used again, with its memory, unless a fault left it in the middle of a value. */
function scanOne(json: Buffer, line: number): JsonValue {
  const { scanner, values } = spare ?? newScanner()
  spare = undefined
  scanner.line = line
  scanner.push(json)
  scanner.end()
  spare = { scanner, values }
  const [value, another] = values.splice(0)
  if (value && !another) return value
  throw new InputError(line, 'expected one JSON value')
}

function newScanner(): { scanner: JsonScanner; values: JsonValue[] } {
  const values: JsonValue[] = []
  const scanner = new JsonScanner({ choose: () => 'keep', take: (value) => values.push(value) })
  return { scanner, values }
}
