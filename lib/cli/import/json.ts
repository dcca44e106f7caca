import { OPEN_ARRAY, OPEN_OBJECT } from './ascii.js'
import { JsonRecord } from './json-record.js'
import { JsonScanner, type JsonValue, type JsonVisitor } from './json-scanner.js'
import { InputError } from './limits.js'
import { type InputRecord, listNames, type RecordReader } from './records.js'

/** Reads objects that follow each other as in JSON Lines, that make up an array, or that are wrapped. */
export class JsonReader implements RecordReader, JsonVisitor {
  readonly #wrapper: string | undefined
  readonly #scanner: JsonScanner
  /** For each object that was entered, what is left of the way to the records. */
  readonly #ways: (string | undefined)[]
  /** The depth of the records, while their array is open. */
  #recordDepth = Infinity
  #hasFoundArray = false
  /** Of the fields that led nowhere, for the message. */
  readonly #otherNames: string[] = []
  #records: InputRecord[] = []

  /** `wrapper` is the path, such as `result.items`, to the array of records in each top object. */
  constructor(wrapper: string | undefined, maxRecordSize: number) {
    this.#wrapper = wrapper
    this.#ways = [wrapper]
    this.#scanner = new JsonScanner(this, maxRecordSize)
  }

  get line(): number {
    return this.#scanner.line
  }

  push(chunk: Buffer): InputRecord[] {
    this.#records = []
    this.#scanner.push(chunk)
    return this.#records
  }

  end(): InputRecord[] {
    this.#scanner.end()
    if (this.#wrapper === undefined || this.#hasFoundArray) return []
    const found = this.#otherNames.length > 0 ? `. It has ${listNames(this.#otherNames)}` : ''
    throw new InputError(1, `the input has no array at '${this.#wrapper}'${found}`)
  }

  choose(depth: number, name: string | undefined, firstByte: number): 'keep' | 'enter' | 'skip' {
    if (depth < this.#recordDepth) this.#recordDepth = Infinity
    const isBare = depth === 0 && this.#wrapper === undefined
    if (isBare && firstByte === OPEN_ARRAY) return this.#enterRecords(depth)
    if (isBare || depth === 0 || depth === this.#recordDepth) {
      if (firstByte === OPEN_OBJECT) return isBare || depth > 0 ? 'keep' : 'enter'
      const found = String.fromCharCode(firstByte)
      throw new InputError(this.line, `expected a JSON object, but found '${found}'`)
    }
    const way = this.#ways[depth - 1] as string
    if (way === name && firstByte === OPEN_ARRAY) return this.#enterRecords(depth)
    if (way.startsWith(`${name}.`) && firstByte === OPEN_OBJECT) {
      this.#ways[depth] = way.slice(`${name}.`.length)
      return 'enter'
    }
    if (this.#otherNames.length < 20) this.#otherNames.push(name as string)
    return 'skip'
  }

  take(value: JsonValue): void {
    this.#records.push(new JsonRecord(value))
  }

  #enterRecords(depth: number): 'enter' {
    this.#recordDepth = depth + 1
    this.#hasFoundArray = true
    return 'enter'
  }
}
