import { plural } from '../text.js'
import { SPACE } from './ascii.js'
import type { Header } from './csv-header.js'
import { RowWriter } from './csv-json.js'
import { type Cells, CsvSplitter, cellOffset, cellText } from './csv-splitter.js'
import { InputError, MAX_RECORD_SIZE, MAX_ROW_SIZE } from './limits.js'
import type { InputRecord, RecordReader } from './records.js'

/** What the user should hear of once, however many rows it applies to. */
const REMARKS = {
  short: 'fewer fields than the header. The missing ones are taken as empty',
  strayQuote: 'text after a closing quote. As in a spreadsheet, that pair of quotes is dropped',
}

/** Reads the rows below a header. The text is given from its start. */
export class CsvReader implements RecordReader {
  readonly #header: Header
  readonly #isExport: boolean
  readonly #onNote: (text: string) => void
  readonly #names: readonly string[]
  readonly #writer: RowWriter
  readonly #splitter: CsvSplitter
  readonly #remarks = new Map<string, { line: number; count: number }>()
  /** The bytes above the header that are still to come. */
  #toSkip: number
  #rows: InputRecord[] = []

  /** In an export, a row may be as large as any entry, and a key may be blank. */
  constructor(header: Header, isExport: boolean, onNote: (text: string) => void) {
    const given = header.names.slice(0, header.names.findLastIndex(Boolean) + 1)
    this.#names = given.map((name, index) => name || `column ${index + 1}`)
    refuseRepeats(this.#names, header.line)
    this.#writer = new RowWriter(
      this.#names,
      given.map((name) => name === ''),
    )
    const maxRowSize = isExport ? MAX_RECORD_SIZE : MAX_ROW_SIZE
    this.#splitter = new CsvSplitter(header, header.line, maxRowSize, (cells) => this.#take(cells))
    this.#header = header
    this.#isExport = isExport
    this.#onNote = onNote
    this.#toSkip = header.offset
  }

  get line(): number {
    return this.#splitter.line
  }

  push(chunk: Buffer): InputRecord[] {
    this.#rows = []
    this.#splitter.push(chunk.subarray(this.#toSkip))
    this.#toSkip = Math.max(this.#toSkip - chunk.length, 0)
    return this.#rows
  }

  end(): InputRecord[] {
    this.#rows = []
    this.#splitter.end()
    for (const [remark, { line, count }] of this.#remarks) {
      const rows =
        count === 1 ? `Line ${line} has` : `${plural(count, 'row')}, from line ${line} on, have`
      this.#onNote(`${rows} ${remark}.`)
    }
    return this.#rows
  }

  #take(cells: Cells): void {
    if (cells.line === this.#header.line || this.#isFiller(cells)) return
    const [count, width] = [cells.ends.length, this.#names.length]
    if (count > width && !isBlankFrom(cells, width)) {
      throw new InputError(
        cells.line,
        `the row has ${count} fields, and the header ${width}. Put a field that holds '${this.#header.delimiter}' in quotes, or name its column`,
      )
    }
    if (count < width) this.#remark(REMARKS.short, cells.line)
    if (cells.hasStrayQuote) this.#remark(REMARKS.strayQuote, cells.line)
    this.#rows.push(new CsvRow(cells, this.#names, this.#writer))
  }

  #isFiller(cells: Cells): boolean {
    const { ends, hasQuotes } = cells
    if (ends.length === 1 && ends[0] === 3 && cellText(cells, 0) === '```') return true
    const isEntry = this.#isExport && ends.length > 1 && (hasQuotes || ends.at(-1) !== 0)
    return !isEntry && isBlankFrom(cells, 0)
  }

  #remark(remark: string, line: number): void {
    const earlier = this.#remarks.get(remark)
    if (earlier) earlier.count++
    else this.#remarks.set(remark, { line, count: 1 })
  }
}

class CsvRow implements InputRecord {
  readonly format = 'csv'
  readonly line: number
  readonly names: readonly string[]
  readonly #cells: Cells
  readonly #writer: RowWriter

  constructor(cells: Cells, names: readonly string[], writer: RowWriter) {
    this.line = cells.line
    this.names = names
    this.#cells = cells
    this.#writer = writer
  }

  bytesAt(index: number): Buffer {
    const cells = this.#cells
    return cells.bytes.subarray(cellOffset(cells, index), cellOffset(cells, index + 1))
  }

  textAt(index: number): string {
    return cellText(this.#cells, index)
  }

  toJson(): Buffer {
    return this.#writer.write(this.#cells)
  }
}

function isBlankFrom(cells: Cells, index: number): boolean {
  const end = cellOffset(cells, cells.ends.length)
  for (let at = cellOffset(cells, index); at < end; at++)
    if ((cells.bytes[at] as number) > SPACE) return false
  return true
}

function refuseRepeats(names: readonly string[], line: number): void {
  const seen = new Set<string>()
  for (const name of names) {
    if (seen.has(name))
      throw new InputError(line, `the header has two columns named '${name}'. Rename one`)
    seen.add(name)
  }
}
