// Finds a CSV file's header, and from it how the file is divided.
import { formatBytes, KiB } from '../../model/units.js'
import { continuesColumn, continuesTable, headsIndexedColumn, type Neighbours } from './csv-rows.js'
import { CsvSplitter, cellText, type Dialect } from './csv-splitter.js'
import { InputError, MAX_HEADER_SIZE } from './limits.js'
import type { Lookahead } from './lookahead.js'
import { findName, listNames } from './records.js'

const DELIMITERS = [',', ';', '\t', '|']
/** A title and notes may stand above the header. */
const HEADER_LINES = 30

export interface Header extends Dialect {
  readonly line: number
  /** Where it starts in the text. */
  readonly offset: number
  /** Trimmed, and empty for a column that has none. */
  readonly names: readonly string[]
  /** How many lines above it hold text. Excel's `sep=` does not count. */
  readonly skippedLines: number
}

type Candidate = Omit<Header, 'skippedLines'>

interface Line {
  readonly line: number
  readonly offset: number
  readonly text: string
}

/**
 * The first line that names `key` among other columns, or failing that, alone. Without a `key`, any
 * name will do. A line that is plainly a row of data is passed over. Undefined if the text is blank.
 * With `isNamedTsv`, tab wins where the header fits several delimiters equally.
 */
export async function findHeader(
  input: Lookahead,
  key: string | undefined,
  delimiter: string | undefined,
  isNamedTsv: boolean,
): Promise<Header | undefined> {
  let head = await input.peek(64 * KiB)
  if (linesOf(head).length <= HEADER_LINES) head = await input.peek(MAX_HEADER_SIZE)
  const lines = linesOf(head)
  if (input.hasEnded && head.toString().trim() === '') return undefined
  // Excel's way to state the delimiter.
  const stated = /^"?sep=(.)"?$/i.exec(lines[0]?.text ?? '')?.[1]
  const given = delimiter ?? stated
  const usual = isNamedTsv ? [...new Set(['\t', ...DELIMITERS])] : DELIMITERS
  const delimiters = given === undefined ? usual : [given]
  const grid = new Grid(head, input.hasEnded, lines.slice(stated === undefined ? 0 : 1))

  let lone: Candidate | undefined
  let widest: readonly string[] = []
  for (const line of grid.lines.filter(({ line }) => line <= HEADER_LINES)) {
    const rows = delimiters.flatMap((each) => grid.rowAt(line, each) ?? []).sort(widestFirst)
    if (widthOf(rows[0]?.names ?? []) > widthOf(widest)) widest = rows[0]?.names ?? []
    const [best, rival] = rows.filter(({ names }) =>
      key === undefined ? widthOf(names) > 0 : findName(names, key, line.line) >= 0,
    )
    if (!best) continue
    if (key !== undefined && lines[0] !== line) {
      const keyAt = findName(best.names, key, line.line)
      if (continuesTable(best.names, keyAt, grid.neighboursOf(best))) continue
    }
    if (widthOf(best.names) < 2) {
      const mayBeIndexed = key === undefined && best.names[0] === ''
      if (mayBeIndexed && headsIndexedColumn(best.names, grid.neighboursOf(best)))
        return grid.headerOf(best)
      lone ??= best
      continue
    }
    const isPreferred = isNamedTsv && best.delimiter === '\t'
    if (key === undefined && lone) {
      const neighbours = grid.neighboursOf(best)
      const isTsvCell =
        isNamedTsv && given === undefined && !isPreferred && neighbours.above.length > 0
      if (isTsvCell || continuesColumn(neighbours)) continue
    }
    if (
      rival &&
      !isPreferred &&
      widthOf(rival.names) >= (key === undefined ? widthOf(best.names) : 2)
    ) {
      throw new InputError(
        line.line,
        `its columns could be divided by '${best.delimiter}' or '${rival.delimiter}'. Give --delimiter`,
      )
    }
    if (key === undefined) refuseBinary(best.names)
    return grid.headerOf(best)
  }
  if (lone) return grid.headerOf(lone)
  refuseBinary(widest)
  if (!input.hasEnded && lines.length < HEADER_LINES)
    throw new InputError(1, `no header ends in the first ${formatBytes(MAX_HEADER_SIZE)}`)
  const wanted = key === undefined ? 'a name' : `a column '${key}'`
  const found = widest.length > 0 ? `. The columns seem to be ${listNames(widest)}` : ''
  throw new InputError(1, `no header in the first ${HEADER_LINES} lines has ${wanted}${found}`)
}

/** The first lines of a text, as each delimiter would divide them. */
class Grid {
  readonly lines: readonly Line[]
  readonly #head: Buffer
  readonly #isWhole: boolean
  readonly #rows = new Map<string, Candidate | undefined>()

  constructor(head: Buffer, isWhole: boolean, lines: readonly Line[]) {
    this.#head = head
    this.#isWhole = isWhole
    this.lines = lines
  }

  rowAt(line: Line, delimiter: string): Candidate | undefined {
    const id = `${line.line} ${delimiter}`
    if (!this.#rows.has(id)) this.#rows.set(id, readRow(this.#head, this.#isWhole, line, delimiter))
    return this.#rows.get(id)
  }

  neighboursOf({ line, delimiter }: Candidate): Neighbours {
    const cellsOf = (other: Line): readonly string[] =>
      isBlank(other, delimiter) ? [] : (this.rowAt(other, delimiter)?.names ?? [])
    const above = this.lines.filter((other) => other.line < line).map(cellsOf)
    const below = this.lines.filter((other) => other.line > line).map(cellsOf)
    return {
      above: above.slice(above.findLastIndex((row) => row.length === 0) + 1).reverse(),
      below: below.filter((row) => row.length > 0),
    }
  }

  headerOf(row: Candidate): Header {
    const skipped = this.lines.filter((it) => it.line < row.line && !isBlank(it, row.delimiter))
    return { ...row, skippedLines: skipped.length }
  }
}

function isBlank({ text }: Line, delimiter: string): boolean {
  return /^[\s"]*$/.test(text.replaceAll(Buffer.from(delimiter).toString('latin1'), ''))
}

/** Of two with as many names, one that starts with an unnamed column, as `;price` does, comes first. */
function widestFirst(a: Candidate, b: Candidate): number {
  return widthOf(b.names) - widthOf(a.names) || Number(!b.names[0]) - Number(!a.names[0])
}

function refuseBinary(names: readonly string[]): void {
  if (names.some((name) => name.includes('\0')))
    throw new InputError(1, 'this is binary data, not CSV or JSON. To store a file whole, use put')
}

/** Up to one more than may hold the header. */
function linesOf(head: Buffer): Line[] {
  const lines: Line[] = []
  for (const found of head.toString('latin1').matchAll(/([^\r\n]*)(?:\r\n?|\n|$)/g)) {
    lines.push({ line: lines.length + 1, offset: found.index, text: found[1] as string })
    if (lines.length > HEADER_LINES) break
  }
  return lines
}

/** The row that starts on a line, unless it goes on past `head`. */
function readRow(
  head: Buffer,
  isWhole: boolean,
  { line, offset, text }: Line,
  delimiter: string,
): Candidate | undefined {
  let names: string[] | undefined
  const splitter = new CsvSplitter({ delimiter, isPadded: false }, line, Infinity, (cells) => {
    names ??= cells.ends.map((_, index) => cellText(cells, index).trim())
  })
  try {
    splitter.push(head.subarray(offset), line + 1)
    // Not end(), which would refuse an open quote.
    if (isWhole && !names) splitter.push(Buffer.from('\n'))
  } catch (error) {
    // A title may hold a lone quote, which runs on into the lines below.
    if (!(error instanceof InputError) || splitter.line === line) throw error
  }
  return names && { delimiter, isPadded: isPadded(text, delimiter), line, offset, names }
}

/** Whether a space follows each delimiter of the header. */
function isPadded(header: string, delimiter: string): boolean {
  const unquoted = header.replace(/"[^"]*"/g, 'x')
  const rest = unquoted.split(Buffer.from(delimiter).toString('latin1')).slice(1).filter(Boolean)
  return rest.length > 0 && rest.every((name) => name.startsWith(' '))
}

function widthOf(names: readonly string[]): number {
  return names.filter(Boolean).length
}
