// The work that a table puts off. Each step is one short transaction that stores how far it came,
// so any process can take the next, also after a crash.
import { type WritableView, writeSchema } from '../catalog.js'
import {
  type Bytes,
  endOf,
  keyAfter,
  type Range,
  Reader,
  toBytes,
  varint,
} from '../format/bytes.js'
import { encodeHead } from '../format/head.js'
import { NEVER, NO_ROW } from '../format/row.js'
import type { Layout } from '../layout.js'
import { firstEntries, type TransactionSource } from '../source.js'
import { type FoundRow, foundRow, storeRow, tidyRow } from '../store-row.js'
import { withIndexesBuilt } from '../stored-schema.js'

/** Few enough that the calls which wait behind a step hardly notice. */
export const ROWS_PER_STEP = 128
const BYTES_PER_STEP = 8 * 2 ** 20
/** Each takes two scans, and a scan in a transaction costs as much as that has writes. */
const MARKERS_PER_STEP = 32

/** What one step may still read. */
class Budget {
  rows: number
  bytes = BYTES_PER_STEP

  constructor(rows: number) {
    this.rows = rows
  }

  get isSpent(): boolean {
    return this.rows <= 0 || this.bytes <= 0
  }

  spend({ size }: FoundRow): void {
    this.rows--
    this.bytes -= size
  }
}

/**
 * Hands over the first rows of `range`, in pages. Returns where the rest starts, unless there is
 * none.
 */
async function visitRows(
  { source }: WritableView,
  range: Range,
  budget: Budget,
  visit: (rows: readonly FoundRow[]) => Promise<void>,
): Promise<Bytes | undefined> {
  const scan = source.scan(range)
  try {
    for (;;) {
      const entries = await scan.nextv(Math.min(budget.rows, ROWS_PER_STEP))
      const rows = entries.map(([key, value]) => foundRow(toBytes(key), value))
      const last = rows.at(-1)
      if (!last) return undefined
      await visit(rows)
      for (const row of rows) budget.spend(row)
      if (budget.isSpent) return keyAfter(last.key)
    }
  } finally {
    await scan.close()
  }
}

async function rewriteRows(view: WritableView, rows: readonly FoundRow[]): Promise<void> {
  const keys = rows.map(({ key }) => key)
  const deletes = view.head.hasUnswept ? await view.unswept.timestampsOf(view.source, keys) : []
  for (const [at, row] of rows.entries()) await tidyRow(view, row, deletes[at] ?? NEVER, true)
}

/** Has every row visited, from the first: to fill new indexes, and to remove a dropped column. */
export function startRewrite(source: TransactionSource, { keys }: Layout): void {
  source.put(keys.rewrite, varint(0))
}

/** Returns how many rows the rewrite has visited, or undefined if none is under way. */
export async function continueRewrite(
  view: WritableView,
  count: number,
): Promise<number | undefined> {
  const { source, layout, head } = view
  const { keys, schema } = layout
  const state = await source.get(keys.rewrite)
  if (!state) return undefined
  const reader = new Reader(state)
  let visited = reader.varint()
  const range = { lower: keys.rows + toBytes(state, reader.at), upper: endOf(keys.rows) }
  const rest = await visitRows(view, range, new Budget(count), (rows) => {
    visited += rows.length
    return rewriteRows(view, rows)
  })
  if (rest !== undefined) source.put(keys.rewrite, varint(visited) + rest.slice(keys.rows.length))
  else {
    source.del(keys.rewrite)
    const built = withIndexesBuilt(schema)
    if (built !== schema) writeSchema(source, layout, built, head)
  }
  return visited
}

/**
 * Removes cells that slice deletes hide. It starts behind the marker that ended at `after`, so as
 * not to step over the removed ones again, and returns the `after` for the next step.
 */
export async function sweep(
  view: WritableView,
  count: number,
  after: Bytes | undefined,
): Promise<Bytes | undefined> {
  const { source, layout, head, unswept, now } = view
  let position = after

  const budget = new Budget(count)
  for (let markers = 0; !budget.isSpent && markers < MARKERS_PER_STEP; markers++) {
    const marker = await unswept.first(source, position)
    if (!marker) {
      if (position === undefined)
        source.put(layout.keys.head, encodeHead({ ...head, hasUnswept: false }))
      return undefined
    }
    const rest = await visitRows(view, marker, budget, async (rows) => {
      for (const row of rows) await tidyRow(view, row, marker.timestamp)
    })
    if (rest !== undefined && rest < marker.upper)
      unswept.put(source, { ...marker, lower: rest }, now)
    else {
      unswept.remove(source, marker)
      position = marker.upper
    }
  }
  return position
}

/**
 * For a full store: deletes the first rows of `range` at `timestamp`, and leaves no tombstones. So
 * it makes no put, unless a row has newer cells. Returns where the rest starts, unless there is
 * none.
 */
export function eraseRows(
  view: WritableView,
  range: Range,
  timestamp: number,
): Promise<Bytes | undefined> {
  return visitRows(view, range, new Budget(ROWS_PER_STEP), async (rows) => {
    for (const row of rows) {
      if (row.versions.some((version) => version.timestamp > timestamp))
        await tidyRow(view, row, timestamp)
      else await storeRow(view, row, NO_ROW)
    }
  })
}

/** Drops expired values from rows that outlive them. Returns whether there were any. */
export async function dropExpired(view: WritableView, count: number): Promise<boolean> {
  const { source, layout, now } = view
  const { keys } = layout
  const due = await firstEntries(
    source,
    { lower: keys.expiries, upper: keys.expiry(now + 1, '') },
    count,
  )
  const budget = new Budget(count)
  for (const [entry] of due) {
    const key = keys.rowOfExpiry(toBytes(entry))
    const row = foundRow(key, await source.get(key))
    source.del(toBytes(entry))
    await tidyRow(view, row, await view.deletedAt(key))
    budget.spend(row)
    if (budget.isSpent) break
  }
  return due.length > 0
}
