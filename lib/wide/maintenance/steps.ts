// The work that a table puts off. Each step is one short transaction that stores how far it came, so
// any process can take the next, also after a crash.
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

import { firstEntries, PAGE_BYTES, type TransactionSource } from '../source.js'
import { type FoundRow, foundRow, storeRow, tidyRow } from '../store-row.js'
import { withIndexesBuilt } from '../stored-schema.js'

/** Few enough that the calls which wait behind a step hardly notice. */
const ROWS_PER_STEP = 128

async function firstRows(
  { source }: WritableView,
  range: Range,
  count = ROWS_PER_STEP,
): Promise<FoundRow[]> {
  const entries = await firstEntries(source, range, count)
  return entries.map(([key, value]) => foundRow(toBytes(key), value))
}

async function tidyRows(
  view: WritableView,
  rows: readonly FoundRow[],
  fillsIndexes: boolean,
): Promise<void> {
  const keys = rows.map(({ key }) => key)
  const deletes = view.head.hasUnswept ? await view.unswept.timestampsOf(view.source, keys) : []
  for (const [at, row] of rows.entries())
    await tidyRow(view, row, deletes[at] ?? NEVER, fillsIndexes)
}

/** Has every row visited, from the first: to fill new indexes, and to remove a dropped column. */
export function startRewrite(source: TransactionSource, { keys }: Layout): void {
  source.put(keys.rewrite, varint(0))
}

/** Returns how many rows the rewrite has visited, or undefined if none is under way. */
export async function continueRewrite(view: WritableView): Promise<number | undefined> {
  const { source, layout, head } = view
  const { keys, schema } = layout
  const state = await source.get(keys.rewrite)
  if (!state) return undefined
  const reader = new Reader(state)
  const visited = reader.varint()
  const rows = await firstRows(view, {
    lower: keys.rows + toBytes(state, reader.at),
    upper: endOf(keys.rows),
  })
  await tidyRows(view, rows, true)
  const last = rows.at(-1)
  if (last) {
    source.put(
      keys.rewrite,
      varint(visited + rows.length) + keyAfter(last.key).slice(keys.rows.length),
    )
  } else {
    source.del(keys.rewrite)
    const built = withIndexesBuilt(schema)
    if (built !== schema) writeSchema(source, layout, built, head)
  }
  return visited + rows.length
}

/**
 * Removes cells that slice deletes hide. It starts behind the marker that ended at `after`, so as not
 * to step over the removed ones again, and returns the `after` for the next step.
 */
export async function sweep(
  view: WritableView,
  after: Bytes | undefined,
): Promise<Bytes | undefined> {
  const { source, layout, head, unswept, now } = view
  let position = after
  let bytes = 0
  for (let left = ROWS_PER_STEP; left > 0 && bytes < PAGE_BYTES; ) {
    const marker = await unswept.first(source, position)
    if (!marker) {
      if (position === undefined)
        source.put(layout.keys.head, encodeHead({ ...head, hasUnswept: false }))
      return undefined
    }
    const rows = await firstRows(view, marker, left)
    for (const row of rows) {
      await tidyRow(view, row, marker.timestamp)
      bytes += row.size
    }
    const last = rows.at(-1)
    if (last) unswept.put(source, { ...marker, lower: keyAfter(last.key) }, now)
    else {
      unswept.remove(source, marker)
      position = marker.upper
    }
    left -= Math.max(rows.length, 4)
  }
  return position
}

/**
 * For a full store: deletes the first rows of `range` at `timestamp`, and leaves no tombstones. So it
 * makes no put, unless a row has newer cells. Returns the rest of the range, or undefined at its end.
 */
export async function eraseRows(
  view: WritableView,
  range: Range,
  timestamp: number,
): Promise<Range | undefined> {
  const rows = await firstRows(view, range)
  for (const row of rows) {
    if (row.versions.some((version) => version.timestamp > timestamp))
      await tidyRow(view, row, timestamp)
    else await storeRow(view, row, NO_ROW)
  }
  const last = rows.at(-1)
  return last && { lower: keyAfter(last.key), upper: range.upper }
}

/** Drops expired values from rows that outlive them. Returns whether there were any. */
export async function dropExpired(view: WritableView): Promise<boolean> {
  const { source, layout, now } = view
  const { keys } = layout
  const due = await firstEntries(
    source,
    { lower: keys.expiries, upper: keys.expiry(now + 1, '') },
    ROWS_PER_STEP,
  )
  const rows = new Map<Bytes, FoundRow>()
  let bytes = 0
  for (const [entry] of due) {
    const key = keys.rowOfExpiry(toBytes(entry))
    const row = foundRow(key, await source.get(key))
    source.del(toBytes(entry))
    rows.set(key, row)
    bytes += row.size
    if (bytes >= PAGE_BYTES) break
  }
  await tidyRows(view, [...rows.values()], false)
  return due.length > 0
}
