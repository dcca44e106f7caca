import { printable } from './output.js'

export type Cell = string | number

const STARTS_AS_NUMBER = /^([-+]?\d|-?$)/

/** `1,234,567`, whatever the locale. */
export function formatCount(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',')
}

/** `1 zone`, `1,024 zones`. */
export function plural(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`
}

/** `0.4 s`, `42 s`, `3 min 5 s`, `2 h 10 min`. */
export function formatDuration(seconds: number): string {
  if (seconds < 10) return `${seconds.toFixed(1)} s`
  const whole = Math.round(seconds)
  if (whole < 60) return `${whole} s`
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`
}

export function formatPercent(share: number): string {
  return `${Number((100 * share).toFixed(1))}%`
}

/** Rows in columns, the first row usually being the heading. Columns of figures align right. */
export function formatTable(rows: readonly (readonly Cell[])[]): string {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell))))
  const count = cells.reduce((most, row) => Math.max(most, row.length), 0)
  const columns = Array.from({ length: count }, (_, index) => {
    const column = cells.map((row) => row[index] ?? '')
    const width = column.reduce((widest, cell) => Math.max(widest, cell.length), 0)
    const isFigures =
      column.length > 1 && column.slice(1).every((cell) => STARTS_AS_NUMBER.test(cell))
    return column.map((cell) => (isFigures ? cell.padStart(width) : cell.padEnd(width)))
  })
  const line = (row: number): string => columns.map((column) => column[row]).join('  ')
  return cells.map((_, row) => line(row).trimEnd()).join('\n')
}
