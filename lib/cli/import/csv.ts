import { CsvError, type Parser, parse } from 'csv-parse'
import { parse as parseAll } from 'csv-parse/sync'
import {
  checkedPut,
  findName,
  InputError,
  MAX_RECORD_SIZE,
  type Put,
  type RecordParser,
} from './records.js'

const DELIMITERS = [',', ';', '\t', '|']
/** A title and notes may stand above the header. */
const HEADER_LINES = 30
const HEAD_SIZE = 64 * 1024
const PARSING = {
  relax_column_count: true,
  relax_quotes: false,
  max_record_size: MAX_RECORD_SIZE / 8,
}
const NEEDS_ESCAPES = /["\\\p{Cc}\p{Cs}]/u
const CAUSES: Record<string, string> = {
  CSV_QUOTE_NOT_CLOSED: 'a quote is never closed',
  CSV_MAX_RECORD_SIZE: 'a record is too large, or a quote is never closed',
  CSV_INVALID_CLOSING_QUOTE:
    'a quoted field goes on after its closing quote. Double the quotes within it',
  INVALID_OPENING_QUOTE:
    'a field holds a quote, but is not in quotes. Quote it, and double the quotes within it',
}

interface Header {
  readonly delimiter: string
  /** From 0. */
  readonly line: number
  readonly names: string[]
}

/** Stores each row as a JSON object of strings. */
export class CsvParser implements RecordParser {
  readonly #keyField: string
  readonly #delimiters: readonly string[]
  #head = ''
  #parser: Parser | undefined
  #out: Put[] = []
  /** Of the row that is being read. */
  #line = 1

  constructor(keyField: string, delimiter: string | undefined) {
    this.#keyField = keyField
    this.#delimiters = delimiter === undefined ? DELIMITERS : [delimiter]
  }

  push(text: string, out: Put[]): void {
    this.#out = out
    if (this.#parser) this.#parser.write(text)
    else {
      this.#head += text
      if (this.#head.length >= HEAD_SIZE) this.#start()
    }
    this.#check()
  }

  async end(out: Put[]): Promise<void> {
    this.#out = out
    const parser = this.#parser ?? this.#start()
    this.#check()
    await new Promise((resolve) => parser.end(resolve))
    this.#check()
  }

  #check(): void {
    const error = this.#parser?.errored
    if (error)
      throw error instanceof CsvError
        ? new InputError(this.#line, CAUSES[error.code] ?? error.message)
        : error
  }

  #start(): Parser {
    const lines = this.#head.split(/(?<=\n|\r(?!\n))/)
    const { delimiter, line, names } = this.#findHeader(lines.slice(0, HEADER_LINES))
    const keyAt = findName(names, this.#keyField, line + 1)
    const twice = names.find((name, at) => name !== '' && names.indexOf(name) < at)
    if (twice) throw new InputError(line + 1, `the header has two columns named '${twice}'`)
    const width = names.findLastIndex(Boolean) + 1
    const labels = names.slice(0, width).map((name) => name && `${JSON.stringify(name)}:`)

    this.#line = line + 2
    const take = (row: string[]): void => {
      if (row.length !== width || !row[keyAt]?.trim()) {
        if (row.every((cell) => cell.trim() === '')) return
        if (row.length < width || row.slice(width).some(Boolean)) {
          throw new InputError(
            this.#line,
            `the row has ${row.length} fields, and the header ${width}`,
          )
        }
        if (!row[keyAt]?.trim()) throw new InputError(this.#line, `'${names[keyAt]}' is empty`)
      }
      this.#out.push(checkedPut(row[keyAt] as string, this.#jsonOf(row, labels), this.#line))
    }
    // In a TSV file, quotes in the middle of a field are plain text.
    const parser = parse({
      ...PARSING,
      delimiter,
      relax_quotes: delimiter === '\t',
      record_delimiter: ['\r\n', '\n', '\r'],
    })
    // Taking rows as they are pushed spares each a trip through the stream's queue.
    parser.push = (row: string[] | null): boolean => {
      try {
        if (row && !parser.errored) take(row)
        if (!parser.errored) this.#line += 1 + (row ? lineBreaksIn(row) : 0)
      } catch (error) {
        parser.destroy(error as Error)
      }
      return true
    }
    this.#parser = parser.on('error', () => {})
    parser.write(lines.slice(line + 1).join(''))
    return parser
  }

  #jsonOf(row: readonly string[], labels: readonly string[]): string {
    let json = ''
    for (let at = 0; at < labels.length; at++) {
      const cell = row[at] as string
      if (labels[at])
        json += `${json ? ',' : '{'}${labels[at]}${NEEDS_ESCAPES.test(cell) ? JSON.stringify(cell) : `"${cell}"`}`
      else if (cell)
        throw new InputError(this.#line, `column ${at + 1} has a value, but no name in the header`)
    }
    return `${json}}`
  }

  /** The first line that names the key among other columns, or failing that, alone. */
  #findHeader(lines: readonly string[]): Header {
    const found = lines.flatMap((text, line) =>
      this.#delimiters.flatMap((delimiter) => {
        const names = cellsOf(text, delimiter).map((name) => name.trim())
        return findName(names, this.#keyField, line + 1) < 0 ? [] : { delimiter, line, names }
      }),
    )
    const wide = found.filter(({ names }) => names.filter(Boolean).length > 1)
    const [header, rival] = wide.length > 0 ? wide : found.slice(0, 1)
    if (!header) {
      const first = (lines.find((text) => text.trim()) ?? '').trim().slice(0, 200)
      throw new InputError(
        1,
        `no header in the first ${HEADER_LINES} lines has a column '${this.#keyField}'. The first is: ${first}`,
      )
    }
    if (rival?.line === header.line) {
      throw new InputError(
        header.line + 1,
        `its columns could be divided by '${header.delimiter}' or '${rival.delimiter}'. Give --delimiter`,
      )
    }
    return header
  }
}

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return (parseAll(line, { delimiter, trim: delimiter !== '\t' }) as string[][])[0] ?? []
  } catch {
    return []
  }
}

function lineBreaksIn(row: readonly string[]): number {
  let count = 0
  for (const cell of row) if (cell.includes('\n')) count += cell.split('\n').length - 1
  return count
}
