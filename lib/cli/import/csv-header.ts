// Finds a CSV file's header, and from it how the file is divided.
import { formatBytes, KiB } from '../../model/units.js'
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
}

interface Line {
  readonly line: number
  readonly offset: number
  readonly text: string
}

/**
 * The first line that names `key` among other columns, or failing that, alone. Without a `key`, any
 * name will do. Undefined if the text is blank.
 */
export async function findHeader(
  input: Lookahead,
  key: string | undefined,
  delimiter: string | undefined,
): Promise<Header | undefined> {
  let head = await input.peek(64 * KiB)
  if (linesOf(head).length <= HEADER_LINES) head = await input.peek(MAX_HEADER_SIZE)
  const lines = linesOf(head).slice(0, HEADER_LINES)
  if (input.hasEnded && head.toString().trim() === '') return undefined
  // Excel's way to state the delimiter.
  const stated = /^"?sep=(.)"?$/i.exec(lines[0]?.text ?? '')?.[1]
  const given = delimiter ?? stated
  const rowsAt = (line: Line): Header[] =>
    (given === undefined ? DELIMITERS : [given]).flatMap(
      (each) => readRow(head, input.hasEnded, line, each) ?? [],
    )

  let lone: Header | undefined
  let widest: readonly string[] = []
  for (const line of lines.slice(stated === undefined ? 0 : 1)) {
    const rows = rowsAt(line).sort((a, b) => widthOf(b.names) - widthOf(a.names))
    if (widthOf(rows[0]?.names ?? []) > widthOf(widest)) widest = rows[0]?.names ?? []
    const [best, rival] = rows.filter(({ names }) =>
      key === undefined ? widthOf(names) > 0 : findName(names, key, line.line) >= 0,
    )
    if (!best || widthOf(best.names) < 2) {
      lone ??= best
      continue
    }
    if (rival && widthOf(rival.names) >= (key === undefined ? widthOf(best.names) : 2)) {
      throw new InputError(
        line.line,
        `its columns could be divided by '${best.delimiter}' or '${rival.delimiter}'. Give --delimiter`,
      )
    }
    if (key === undefined) refuseBinary(best.names)
    return best
  }
  if (lone) return lone
  refuseBinary(widest)
  if (!input.hasEnded && lines.length < HEADER_LINES)
    throw new InputError(1, `no header ends in the first ${formatBytes(MAX_HEADER_SIZE)}`)
  const wanted = key === undefined ? 'a name' : `a column '${key}'`
  const found = widest.length > 0 ? `. The columns seem to be ${listNames(widest)}` : ''
  throw new InputError(1, `no header in the first ${HEADER_LINES} lines has ${wanted}${found}`)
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
): Header | undefined {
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
