// Entries as rows of CSV, in a form that is safe in a spreadsheet and can be read back exactly.
import { isWrittenAsText } from './entries.js'
import { printableLines } from './output.js'

/** The third column names those of the first two that are in base64. */
export const EXPORT_COLUMNS = ['key', 'value', 'base64'] as const

/**
 * What a spreadsheet could run gets an apostrophe in front. So does what would look as if it had got
 * one, which makes taking it off again exact.
 */
const NEEDS_GUARD = /^'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/
const GUARD = "'"

export function entryAsCsv(key: Buffer, value: Buffer = Buffer.alloc(0)): string {
  // Without the quotes it would pass for a blank row.
  if (key.length + value.length === 0) return '"",,'
  const isText = [isWrittenAsText(key), isWrittenAsText(value)]
  const cells = [key, value].map((bytes, index) =>
    bytes.toString(isText[index] ? 'utf8' : 'base64'),
  )
  const encoded = ['key', 'value'].filter((_, index) => !isText[index])
  return [...cells, encoded.join(' ')].map(csvCell).join(',')
}

export function csvCell(text: string): string {
  const inert = NEEDS_GUARD.test(text) ? GUARD + text : text
  const shown = process.stdout.isTTY ? printableLines(inert) : inert
  // A spreadsheet may also split at semicolons and tabs.
  return /[",;\t\r\n]/.test(shown) ? `"${shown.replaceAll('"', '""')}"` : shown
}

export function withoutFormulaGuard(cell: Buffer): Buffer {
  if (cell[0] !== GUARD.charCodeAt(0)) return cell
  // The start settles it, unless that is all apostrophes and spaces.
  const start = cell.toString('utf8', 0, 1024)
  const text = /[^'\s\ufffd]/.test(start) ? start : cell.toString()
  return NEEDS_GUARD.test(text) ? cell.subarray(1) : cell
}
