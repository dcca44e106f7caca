import { formatBytes } from '../../model/units.js'
import { formatCount } from '../text.js'
import {
  BACKSLASH,
  byteClass,
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  CR,
  LETTER_U,
  LF,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  SPACE,
  TAB,
} from './ascii.js'
import { ByteSink } from './byte-sink.js'
import { viewOf } from './copy-run.js'
import { isWord, textOfString, UNESCAPED } from './json-tokens.js'
import {
  InputError,
  MAX_DEPTH,
  MAX_FIELDS,
  MAX_ITEMS,
  MAX_RECORD_SIZE,
  MAX_SIZES,
} from './limits.js'

/** A value that was kept. */
export interface JsonValue {
  readonly line: number
  /** Valid JSON, with no space between its tokens. */
  readonly json: Buffer
  /** In an object, where each of its own fields has its name, and then its value. */
  readonly offsets: readonly number[]
}

export interface JsonVisitor {
  /**
   * What to do with the value that starts with `firstByte`. It is asked of values at the top, and of
   * those in an object or array that was entered. `name` is that of the field, if it is one.
   */
  choose(depth: number, name: string | undefined, firstByte: number): 'keep' | 'enter' | 'skip'
  take(value: JsonValue): void
}

enum Expect {
  value,
  valueOrClose,
  name,
  nameOrClose,
  colon,
  commaOrClose,
  restOfString,
  restOfWord,
}

const IS_WORD = byteClass(/[\w.+-]/)
const IS_HEX = byteClass(/[\da-f]/i)
/** Files that were joined may have a byte order mark between their values. */
const IS_MARK = byteClass(/[\xef\xbb\xbf]/)
const MAX_TOKEN_SIZE = MAX_SIZES.key
const AFTER_BACKSLASH = -1

/**
 * Checks a stream of JSON values, and hands a visitor the ones that it asks for. Values stay bytes,
 * so that numbers such as 9007199254740993 keep their digits, and no shape of input takes more memory
 * than its size.
 */
export class JsonScanner {
  line = 1
  readonly #visitor: JsonVisitor
  readonly #maxKeptSize: number
  readonly #sink = new ByteSink()
  /** The bracket that closes each open object or array. */
  readonly #closers: number[] = []
  #expect = Expect.value

  /** Where the current string or word starts, counted from the start of the sink. */
  #tokenOffset = 0
  #isName = false
  /** In a string: the hex digits that are due, or AFTER_BACKSLASH. */
  #escape = 0
  #name: string | undefined

  /** The depth of the value that is being kept or skipped, or -1 between such values. */
  #chosenDepth = -1
  #isKept = false
  #chosenLine = 1
  #offsets: number[] = []
  #items = 0
  #spaces = 0

  /** `maxKeptSize` does not count the space between tokens. */
  constructor(visitor: JsonVisitor, maxKeptSize = MAX_RECORD_SIZE) {
    this.#visitor = visitor
    this.#maxKeptSize = maxKeptSize
  }

  push(chunk: Buffer): void {
    const sink = this.#sink
    sink.reserve(chunk.length)
    const view = viewOf(chunk)
    for (let at = 0; at < chunk.length; ) {
      if (this.#expect === Expect.restOfString) at = this.#readString(chunk, view, at)
      else if (this.#expect === Expect.restOfWord) at = this.#readWord(chunk, at)
      else if ((chunk[at] as number) <= SPACE) at = this.#skipSpace(chunk, at)
      else this.#readToken(chunk, at++)
    }
    if (this.#isKept) this.#checkSize()
    else if (this.#expect === Expect.restOfWord || this.#isName) {
      // Of what is not kept, only an unfinished word or name is needed again.
      sink.start += this.#tokenOffset
      this.#tokenOffset = 0
    } else sink.end = sink.start
  }

  end(): void {
    if (this.#expect === Expect.restOfWord && this.#closers.length === 0) this.#finishWord()
    if (this.#closers.length === 0 && this.#expect === Expect.value) return
    if (this.#isKept)
      throw new InputError(this.#chosenLine, 'the input ends in the middle of a record')
    const open = this.#closers.at(-1) === CLOSE_ARRAY ? 'array' : 'object'
    throw new InputError(this.line, `the input ends before the ${open} is closed`)
  }

  #skipSpace(chunk: Buffer, from: number): number {
    let [at, lines] = [from, 0]
    for (; at < chunk.length; at++) {
      const byte = chunk[at] as number
      if (byte === SPACE) continue
      if (byte > SPACE) break
      if (byte === LF) lines++
      // Between records, any control character may serve as a separator.
      else if (byte !== CR && byte !== TAB && this.#chosenDepth >= 0) {
        this.line += lines
        throw this.#unexpected(chunk, at)
      }
    }
    this.line += lines
    this.#spaces += at - from
    return at
  }

  #readToken(chunk: Buffer, at: number): void {
    const byte = chunk[at] as number
    const expect = this.#expect
    const closers = this.#closers
    const mayClose =
      expect === Expect.commaOrClose ||
      expect === Expect.nameOrClose ||
      expect === Expect.valueOrClose
    if (mayClose && byte === closers[closers.length - 1]) {
      this.#append(byte)
      closers.pop()
      this.#finishValue()
    } else if (expect === Expect.commaOrClose && byte === COMMA) {
      this.#append(byte)
      this.#expect = closers[closers.length - 1] === CLOSE_OBJECT ? Expect.name : Expect.value
    } else if (expect === Expect.colon && byte === COLON) {
      this.#append(byte)
      this.#expect = Expect.value
      this.#markField()
    } else if ((expect === Expect.name || expect === Expect.nameOrClose) && byte === QUOTE) {
      this.#markField()
      this.#isName = true
      this.#startToken(byte, Expect.restOfString)
    } else if (
      (expect === Expect.value || expect === Expect.valueOrClose) &&
      (byte === QUOTE || byte === OPEN_OBJECT || byte === OPEN_ARRAY || IS_WORD[byte])
    ) {
      this.#startValue(byte)
    } else if (this.#chosenDepth >= 0 || !IS_MARK[byte]) throw this.#unexpected(chunk, at)
  }

  #startValue(byte: number): void {
    if (this.#chosenDepth < 0) this.#choose(byte)
    if (this.#isKept && ++this.#items > MAX_ITEMS)
      throw this.#pastLimit(`hold at most ${formatCount(MAX_ITEMS)} values`)
    if (byte !== OPEN_OBJECT && byte !== OPEN_ARRAY) {
      this.#startToken(byte, byte === QUOTE ? Expect.restOfString : Expect.restOfWord)
      return
    }
    this.#append(byte)
    this.#expect = byte === OPEN_OBJECT ? Expect.nameOrClose : Expect.valueOrClose
    if (this.#closers.push(byte === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY) > MAX_DEPTH)
      throw new InputError(this.line, `JSON can be nested at most ${formatCount(MAX_DEPTH)} deep`)
  }

  #choose(firstByte: number): void {
    const choice = this.#visitor.choose(this.#closers.length, this.#name, firstByte)
    this.#name = undefined
    if (choice === 'enter') return
    this.#chosenDepth = this.#closers.length
    this.#chosenLine = this.line
    this.#isKept = choice === 'keep'
    this.#sink.end = this.#sink.start
    this.#offsets = []
    this.#items = 0
    this.#spaces = 0
  }

  #finishValue(): void {
    const depth = this.#closers.length
    this.#expect = depth === 0 ? Expect.value : Expect.commaOrClose
    if (depth !== this.#chosenDepth) return
    this.#chosenDepth = -1
    if (!this.#isKept) return
    this.#checkSize()
    this.#isKept = false
    this.#visitor.take({ line: this.#chosenLine, json: this.#sink.take(), offsets: this.#offsets })
  }

  #markField(): void {
    if (!this.#isKept || this.#closers.length !== this.#chosenDepth + 1) return
    if (this.#offsets.push(this.#sink.size) > 2 * MAX_FIELDS)
      throw this.#pastLimit(`have at most ${formatCount(MAX_FIELDS)} fields`)
  }

  #startToken(byte: number, rest: Expect): void {
    this.#tokenOffset = this.#sink.size
    this.#append(byte)
    this.#expect = rest
  }

  #readString(chunk: Buffer, view: DataView, from: number): number {
    const sink = this.#sink
    let due = this.#escape
    let at = from
    let isClosed = false
    while (at < chunk.length) {
      if (due === 0 && chunk[at] !== BACKSLASH) {
        at = sink.appendRun(view, at, chunk.length, QUOTE, BACKSLASH)
        if (at === chunk.length) break
      }
      const byte = chunk[at++] as number
      sink.bytes[sink.end++] = byte
      if (due === 0) {
        if (byte === BACKSLASH) due = AFTER_BACKSLASH
        else if (byte === QUOTE) {
          isClosed = true
          break
        } else
          throw this.#invalid(
            'a string is not closed, or holds a raw line break or control character',
          )
      } else if (due > 0 && IS_HEX[byte]) due--
      else if (due < 0 && UNESCAPED[byte]) due = 0
      else if (due < 0 && byte === LETTER_U) due = 4
      else throw this.#invalid('a string has an unknown escape. Write a backslash as \\\\')
    }
    this.#escape = due
    if (this.#isName) this.#checkToken("a field's name")
    if (isClosed && this.#isName) this.#finishName()
    else if (isClosed) this.#finishValue()
    return at
  }

  #finishName(): void {
    const { bytes, start, end } = this.#sink
    if (this.#chosenDepth < 0) this.#name = textOfString(bytes, start + this.#tokenOffset, end)
    this.#isName = false
    this.#expect = Expect.colon
  }

  #readWord(chunk: Buffer, from: number): number {
    let at = from
    const { bytes } = this.#sink
    let { end } = this.#sink
    while (at < chunk.length && IS_WORD[chunk[at] as number]) bytes[end++] = chunk[at++] as number
    this.#sink.end = end
    this.#checkToken('a number')
    if (at < chunk.length) this.#finishWord()
    return at
  }

  #finishWord(): void {
    const { bytes, start, end } = this.#sink
    const from = start + this.#tokenOffset
    if (!isWord(bytes, from, end)) {
      const word = bytes.toString('latin1', from, Math.min(end, from + 40))
      throw this.#invalid(`JSON has no value ${word}. Put it in double quotes, or write null`)
    }
    this.#finishValue()
  }

  #append(byte: number): void {
    this.#sink.bytes[this.#sink.end++] = byte
  }

  #checkToken(what: string): void {
    if (this.#sink.size - this.#tokenOffset > MAX_TOKEN_SIZE)
      throw new InputError(this.line, `${what} can be at most ${formatBytes(MAX_TOKEN_SIZE)}`)
  }

  #checkSize(): void {
    const { size } = this.#sink
    if (size > this.#maxKeptSize)
      throw this.#pastLimit(`be at most ${formatBytes(this.#maxKeptSize)}`)
    if (size + this.#spaces > MAX_RECORD_SIZE)
      throw this.#pastLimit(`be at most ${formatBytes(MAX_RECORD_SIZE)}`)
  }

  #pastLimit(limit: string): InputError {
    return new InputError(this.#chosenLine, `a record can ${limit}`)
  }

  #unexpected(chunk: Buffer, at: number): InputError {
    const [found = ''] = chunk.toString('utf8', at, at + 4)
    const closer = String.fromCharCode(this.#closers.at(-1) ?? 0)
    const isTrailingComma =
      found === closer && this.#expect === (closer === '}' ? Expect.name : Expect.value)
    if (isTrailingComma) return this.#invalid(`JSON allows no comma before '${closer}'`)
    if (found === '/' || found === '#') return this.#invalid('JSON allows no comments')
    if (found === '`') return this.#invalid('a Markdown code fence is not JSON. Remove it')
    const wanted: Partial<Record<Expect, string>> = {
      [Expect.name]: 'a name in double quotes',
      [Expect.nameOrClose]: 'a name in double quotes',
      [Expect.colon]: "':'",
      [Expect.commaOrClose]: `',' or '${closer}'`,
    }
    return this.#invalid(`expected ${wanted[this.#expect] ?? 'a JSON value'}, but found '${found}'`)
  }

  #invalid(cause: string): InputError {
    const isLater = this.#isKept && this.#chosenLine < this.line
    const start = isLater ? `. The record starts on line ${this.#chosenLine}` : ''
    return new InputError(this.line, cause + start)
  }
}
