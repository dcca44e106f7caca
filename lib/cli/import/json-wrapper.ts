// Tells a record from an object that only wraps the records, such as { "data": [...] }.
import { MiB } from '../../model/units.js'
import { OPEN_ARRAY, OPEN_OBJECT } from './ascii.js'
import { findField, JsonRecord } from './json-record.js'
import { JsonScanner, type JsonValue, type JsonVisitor } from './json-scanner.js'
import { InputError, MAX_FIELDS } from './limits.js'
import type { Lookahead } from './lookahead.js'
import { foldName, listNames } from './records.js'

/** A wrapper may be of any size, so it is judged by its start. */
const SURVEY_SIZE = 16 * MiB
const MAX_PATH_LENGTH = 256

interface FoundArray {
  readonly path: string
  /** Judged by the first item. */
  holds: 'nothing' | 'objects' | 'objects with the key' | 'other values'
}

/**
 * The path to the array of records, if the input is one object that has no `key` of its own. Without
 * a `key`, any array of objects will do.
 */
export async function findWrapper(
  input: Lookahead,
  key: string | undefined,
): Promise<string | undefined> {
  const survey = new Survey(key)
  const scanner = new JsonScanner(survey)
  let size = 0
  for await (const chunk of input.peekChunks()) {
    try {
      scanner.push(chunk)
    } catch (error) {
      // The reader comes to the same fault, and knows the record that it is in.
      if (error instanceof InputError) break
      throw error
    }
    size += chunk.length
    if (survey.isRuledOut || size > SURVEY_SIZE) break
  }
  if (survey.isRuledOut) return undefined

  const pathsOf = (holds: FoundArray['holds']): string[] =>
    survey.arrays.filter((array) => array.holds === holds).map(({ path }) => path)
  const keyed = pathsOf(key === undefined ? 'objects' : 'objects with the key')
  if (keyed.length > 1)
    throw new InputError(1, `each of ${listNames(keyed)} holds records. Choose one with --records`)
  // Objects without the key fail on the first record, which says more than a failure on the wrapper.
  const filled = keyed[0] ?? pathsOf('objects')[0]
  if (filled !== undefined) return filled
  // An empty array, such as "errors": [], must not hide data that has another form.
  const mayHoldData =
    survey.hasNestedRecords || pathsOf('other values').length > 0 || size > SURVEY_SIZE
  return mayHoldData ? undefined : pathsOf('nothing')[0]
}

class Survey implements JsonVisitor {
  readonly arrays: FoundArray[] = []
  isRuledOut = false
  /** Whether an inner object has the key, or holds several objects as a map of records does. */
  hasNestedRecords = false
  readonly #key: string | undefined
  /** By depth, the path of each field that leads to the current value. */
  readonly #paths: string[] = []
  /** The paths of the inner objects that hold an object. */
  readonly #parents = new Set<string>()
  #topValues = 0
  #fields = 0

  constructor(key: string | undefined) {
    this.#key = key
  }

  choose(depth: number, name: string | undefined, firstByte: number): 'keep' | 'enter' | 'skip' {
    if (depth === 0) this.isRuledOut ||= ++this.#topValues > 1 || firstByte !== OPEN_OBJECT
    if (this.isRuledOut) return 'skip'
    if (depth === 0) return 'enter'
    if (name === undefined) return this.#chooseItem(firstByte)

    this.#paths[depth] = depth === 1 ? name : `${this.#paths[depth - 1]}.${name}`
    const path = this.#paths[depth]
    if (++this.#fields > MAX_FIELDS || path.length > MAX_PATH_LENGTH) return 'skip'
    if (this.#key !== undefined && firstByte !== OPEN_ARRAY)
      this.isRuledOut = foldName(path) === foldName(this.#key)
    if (depth > 1) this.#inspectInnerField(this.#paths[depth - 1] as string, path, firstByte)
    if (firstByte === OPEN_OBJECT) return 'enter'
    if (firstByte !== OPEN_ARRAY) return 'skip'
    this.arrays.push({ path, holds: 'nothing' })
    return 'enter'
  }

  take(value: JsonValue): void {
    if (this.#key !== undefined && findField(new JsonRecord(value), this.#key))
      (this.arrays.at(-1) as FoundArray).holds = 'objects with the key'
  }

  #inspectInnerField(parent: string, path: string, firstByte: number): void {
    if (this.#key !== undefined)
      this.hasNestedRecords ||= foldName(path).endsWith(`.${foldName(this.#key)}`)
    if (firstByte !== OPEN_OBJECT) return
    this.hasNestedRecords ||= this.#parents.has(parent)
    this.#parents.add(parent)
  }

  #chooseItem(firstByte: number): 'keep' | 'skip' {
    const array = this.arrays.at(-1) as FoundArray
    if (array.holds !== 'nothing') return 'skip'
    array.holds = firstByte === OPEN_OBJECT ? 'objects' : 'other values'
    return firstByte === OPEN_OBJECT ? 'keep' : 'skip'
  }
}
