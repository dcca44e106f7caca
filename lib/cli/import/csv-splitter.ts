import { formatBytes } from '../../model/units.js'
import { formatCount } from '../text.js'
import { CR, LF, QUOTE, SPACE } from './ascii.js'
import { ByteSink } from './byte-sink.js'
import { viewOf } from './copy-run.js'
import { InputError, MAX_FIELDS } from './limits.js'

export interface Dialect {
  /** One character. */
  readonly delimiter: string
  /** Whether spaces around a cell are only layout, as in `a, b, c`. */
  readonly isPadded: boolean
}

/** The cells of a row lie one after another in `bytes`, without their quotes. */
export interface Cells {
  readonly line: number
  readonly bytes: Buffer
  readonly start: number
  /** Of each cell, counted from `start`. */
  readonly ends: readonly number[]
  readonly hasQuotes: boolean
  /** Whether text follows a closing quote, as in `"a"b`. */
  readonly hasStrayQuote: boolean
}

enum State {
  /** In a cell, with nothing but spaces so far. */
  start,
  plain,
  quoted,
  /** After a quote in a quoted cell. It closes the cell, unless another follows. */
  quote,
  /** After a CR that ended a row. */
  lineEnd,
}

/**
 * Divides UTF-8 into rows and cells as spreadsheets and Python's csv module do: a quote has a meaning
 * only at the start of a cell, and rows end with LF, CR or both. Unlike them it allows spaces before
 * an opening quote, and refuses an unclosed one, which would swallow rows.
 */
export class CsvSplitter {
  line: number
  readonly #delimiter: Buffer
  readonly #isPadded: boolean
  /** Writers of TSV seldom quote, so a cell there is quoted only if all of it is. */
  readonly #isTsv: boolean
  readonly #maxRowSize: number
  readonly #onRow: (cells: Cells) => void
  readonly #sink = new ByteSink()
  #state = State.start
  /** Of the current chunk. */
  #view = viewOf(Buffer.alloc(0))

  #rowLine: number
  /** Where the row starts in the input, counted from the current chunk. */
  #rowOffset = 0
  #ends: number[] = []
  #hasQuotes = false
  #hasStrayQuote = false
  #quoteLine = 0
  #goesOnAfterQuote = false
  /** How much of the row is safe from trimming: earlier cells, and what was in quotes. */
  #fixedSize = 0

  constructor(dialect: Dialect, line: number, maxRowSize: number, onRow: (cells: Cells) => void) {
    this.#delimiter = Buffer.from(dialect.delimiter)
    this.#isPadded = dialect.isPadded
    this.#isTsv = dialect.delimiter === '\t'
    this.line = line
    this.#rowLine = line
    this.#maxRowSize = maxRowSize
    this.#onRow = onRow
  }

  /** `chunk` holds whole characters. It stops before the row that starts on `endLine` or later. */
  push(chunk: Buffer, endLine = Infinity): void {
    this.#sink.reserve(chunk.length)
    this.#view = viewOf(chunk)
    for (let at = 0; at < chunk.length; ) {
      if (this.#rowLine >= endLine) return
      const state = this.#state
      if (state === State.start) at = this.#readStart(chunk, at)
      else if (state === State.plain) at = this.#readPlain(chunk, at)
      else if (state === State.quoted) at = this.#readQuoted(chunk, at)
      else if (state === State.quote) at = this.#readAfterQuote(chunk, at)
      else {
        if (chunk[at] === LF) this.#rowOffset = ++at
        this.#state = State.start
      }
    }
    this.#checkSize(chunk.length)
    this.#rowOffset -= chunk.length
  }

  end(): void {
    if (this.#state === State.quoted)
      throw new InputError(this.#quoteLine, 'a quote is never closed')
    if (this.#rowOffset < 0) this.push(Buffer.of(LF))
  }

  #readStart(chunk: Buffer, from: number): number {
    const sink = this.#sink
    let at = from
    if (this.#delimiter[0] !== SPACE) while (at < chunk.length && chunk[at] === SPACE) at++
    if (at > from && !this.#isPadded) sink.end += chunk.copy(sink.bytes, sink.end, from, at)
    if (at === chunk.length) return at
    if (chunk[at] !== QUOTE || (this.#isTsv && sink.size > this.#fixedSize)) {
      this.#state = State.plain
      return this.#readPlain(chunk, at)
    }
    sink.end = sink.start + this.#fixedSize
    this.#state = State.quoted
    this.#hasQuotes = true
    this.#quoteLine = this.line
    return at + 1
  }

  #readPlain(chunk: Buffer, from: number): number {
    const sink = this.#sink
    const delimiter = this.#delimiter[0] as number
    let at = from
    for (;;) {
      at = sink.appendRun(this.#view, at, chunk.length, delimiter)
      if (at === chunk.length) return at
      if (this.#endsCell(chunk, at)) break
      sink.bytes[sink.end++] = chunk[at++] as number
    }
    this.#finishCell()
    if (chunk[at] === delimiter) return at + this.#delimiter.length
    this.#finishRow(at)
    if (chunk[at] === CR) this.#state = State.lineEnd
    return at + 1
  }

  #readQuoted(chunk: Buffer, from: number): number {
    const sink = this.#sink
    for (let at = from; ; at++) {
      at = sink.appendRun(this.#view, at, chunk.length, QUOTE)
      if (at === chunk.length) return at
      const byte = chunk[at] as number
      if (byte === QUOTE && (++at === chunk.length || chunk[at] !== QUOTE)) {
        this.#state = State.quote
        return at
      }
      const isAfterCr = sink.size > this.#fixedSize && sink.bytes[sink.end - 1] === CR
      if (byte === CR || (byte === LF && !isAfterCr)) this.line++
      sink.bytes[sink.end++] = byte
    }
  }

  #readAfterQuote(chunk: Buffer, at: number): number {
    const sink = this.#sink
    if (chunk[at] === QUOTE) {
      sink.bytes[sink.end++] = QUOTE
      this.#state = State.quoted
      return at + 1
    }
    this.#goesOnAfterQuote = !this.#endsCell(chunk, at)
    const isPadding = this.#isPadded && chunk[at] === SPACE
    if (this.#goesOnAfterQuote && this.#isTsv && !isPadding) this.#restoreQuotes(chunk.length - at)
    this.#fixedSize = sink.size
    this.#state = State.plain
    return at
  }

  /**
   * Reads what seemed a quoted TSV cell again as plain text, in which quotes stay and tabs divide.
   * `unread` is the size of the rest of the chunk, for which the sink must still have room.
   */
  #restoreQuotes(unread: number): void {
    const sink = this.#sink
    const cellStart = sink.start + this.#fixedSize
    const span = Buffer.from(sink.bytes.subarray(cellStart, sink.end))
    sink.end = cellStart
    sink.reserve(2 * span.length + 2 + unread)
    // A span of several lines is left whole for #checkTextAfterQuote to judge.
    const isOneLine = this.line === this.#quoteLine
    if (isOneLine) this.#goesOnAfterQuote = false
    sink.bytes[sink.end++] = QUOTE
    for (const byte of span) {
      if (isOneLine && byte === this.#delimiter[0]) this.#finishCell()
      else if (byte !== SPACE || !this.#isPadded || sink.size > this.#fixedSize)
        sink.bytes[sink.end++] = byte
      if (byte === QUOTE) sink.bytes[sink.end++] = QUOTE
    }
    sink.bytes[sink.end++] = QUOTE
  }

  #endsCell(chunk: Buffer, at: number): boolean {
    if (chunk[at] === LF || chunk[at] === CR) return true
    const delimiter = this.#delimiter
    for (let index = 0; index < delimiter.length; index++)
      if (chunk[at + index] !== delimiter[index]) return false
    return true
  }

  #finishCell(): void {
    const sink = this.#sink
    if (this.#goesOnAfterQuote) this.#checkTextAfterQuote()
    if (this.#isPadded)
      while (sink.size > this.#fixedSize && sink.bytes[sink.end - 1] === SPACE) sink.end--
    this.#fixedSize = sink.size
    this.#state = State.start
    if (this.#ends.push(sink.size) > MAX_FIELDS)
      throw new InputError(
        this.#rowLine,
        `a row can have at most ${formatCount(MAX_FIELDS)} fields`,
      )
  }

  #checkTextAfterQuote(): void {
    const { bytes, start, end } = this.#sink
    this.#goesOnAfterQuote = false
    let at = start + this.#fixedSize
    while (at < end && bytes[at] === SPACE) at++
    if (at === end) return
    // Across lines, the quote that seemed to close the cell is the start of a later one.
    if (this.line > this.#quoteLine) {
      throw new InputError(
        this.#quoteLine,
        `a quote is not closed before another opens on line ${this.line}. Close it, and double the quotes within it`,
      )
    }
    this.#hasStrayQuote = true
  }

  #finishRow(at: number): void {
    const sink = this.#sink
    this.#checkSize(at)
    this.#onRow({
      line: this.#rowLine,
      bytes: sink.bytes,
      start: sink.start,
      ends: this.#ends,
      hasQuotes: this.#hasQuotes,
      hasStrayQuote: this.#hasStrayQuote,
    })
    sink.start = sink.end
    this.#rowLine = ++this.line
    this.#rowOffset = at + 1
    this.#ends = []
    this.#hasQuotes = false
    this.#hasStrayQuote = false
    this.#fixedSize = 0
  }

  #checkSize(at: number): void {
    if (at - this.#rowOffset <= this.#maxRowSize) return
    const hint = this.#state === State.quoted ? '. Perhaps a quote is never closed' : ''
    throw new InputError(
      this.#rowLine,
      `a row can be at most ${formatBytes(this.#maxRowSize)}${hint}`,
    )
  }
}

/** Where the cell at `index` starts in `bytes`, and the one before it ends. Missing cells are empty. */
export function cellOffset({ start, ends }: Cells, index: number): number {
  return index === 0 ? start : start + (ends[Math.min(index, ends.length) - 1] as number)
}

export function cellText(cells: Cells, index: number): string {
  return cells.bytes.toString('utf8', cellOffset(cells, index), cellOffset(cells, index + 1))
}
