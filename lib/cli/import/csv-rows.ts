// Tells a row of data from a header, by the lines around it.

/** The trimmed cells of a line. A blank line has none. */
export type Row = readonly string[]

export interface Neighbours {
  /** The lines up to the nearest blank one, nearest first. */
  readonly above: readonly Row[]
  /** The lines that are not blank. */
  readonly below: readonly Row[]
}

/**
 * Whether a line that has the key's name at `keyAt` is plainly a row of a table that began above it.
 * Notes such as `Author,Ann` can be as wide as the header below them, so width alone is no proof.
 */
export function continuesTable(row: Row, keyAt: number, { above, below }: Neighbours): boolean {
  const isAlike = (other: Row | undefined): boolean =>
    other?.length === row.length &&
    other.every((cell, at) => isNumeric(cell) === isNumeric(row[at]))
  const adjacent = [above[0], ...below.slice(0, 1)]
  if (above[1]?.length !== row.length || !adjacent.every(isAlike)) return false
  if (row.some(isNumeric) && isAlike(above[1]) && above[2]?.length === row.length) return true
  const shape = codeShapeOf(row[keyAt])
  return shape !== undefined && adjacent.every((other) => codeShapeOf(other?.[keyAt]) === shape)
}

/** Whether a line is a cell of a one-column table that happens to hold a delimiter. */
export function continuesColumn({ above, below }: Neighbours): boolean {
  const isUndivided = (rows: readonly Row[]): boolean =>
    rows.filter((row) => row.length === 1).length > rows.length / 2
  if (below.length === 0) return above.length > 1 && isUndivided(above)
  return above.length > 0 && isUndivided(below)
}

/** Whether a line such as `,price` is a header as pandas writes it, and not a title in column B. */
export function headsIndexedColumn(row: Row, { below: [first, second] }: Neighbours): boolean {
  if (row.length !== 2 || row[0] !== '' || first?.length !== 2) return false
  const isHeaderBelow = first.every(Boolean) && !first.some(isNumeric) && second?.some(isNumeric)
  return !isHeaderBelow
}

/** Dates and times count too. */
function isNumeric(cell = ''): boolean {
  return /^[-+]?\.?\d[\d.,:/ -]*$/.test(cell)
}

/** Equal for short codes of one list, such as `AL` and `ID`. Undefined for other text. */
function codeShapeOf(cell = ''): string | undefined {
  if (/^[A-Z]{1,3}$/.test(cell)) return 'A'.repeat(cell.length)
  return /^[a-z]{1,3}$/.test(cell) ? 'a'.repeat(cell.length) : undefined
}
