// Each kind of write. Its arguments are checked and copied at the call, and it is applied later,
// perhaps more than once, within a transaction.
import type { WritableView } from './catalog.js'
import { nextTimestamp } from './clock.js'
import { isRecord, show } from './errors.js'
import { type Bytes, type Range, readSortableDouble, toBuffer } from './format/bytes.js'
import { encodeHead } from './format/head.js'
import { NEVER, PRESENCE, ROW_DELETE, type Version } from './format/row.js'
import type { Column, Layout } from './layout.js'
import { merge } from './merge.js'
import { foundRow, storeRow } from './store-row.js'

/** If it throws, it has written nothing. */
export type TableWrite = (view: WritableView) => Promise<void>

/** The versions that a write adds, given its timestamp and those that the row has now. */
type Change = (timestamp: number, current: readonly Version[], view: WritableView) => Version[]

export function upsert(
  layout: Layout,
  row: unknown,
  timestamp: number | undefined,
  ttl: number,
): TableWrite {
  const key = layout.keyOf(row)
  const cells: [Column, Bytes | undefined][] = []
  for (const name of Object.keys(row as object)) {
    const column = layout.column(name)
    const value = (row as Record<string, unknown>)[name]
    if (column.keyPosition >= 0 || value === undefined) continue
    if (column.type === 'counter' && value !== null)
      throw layout.error(
        'LEVEL_INVALID_VALUE',
        `column ${show(name)} is a counter. Use increment().`,
      )
    cells.push([column, value === null ? undefined : layout.encode(column, value)])
  }
  const onlyDeletes = cells.length > 0 && cells.every(([, value]) => value === undefined)

  const change: Change = (timestamp, _, view) => {
    const expiry = ttl === Infinity ? ttl : timeAfter(view.now, ttl)
    const versions = cells.map(([column, value]): Version => {
      assertStillThere(view, column)
      return {
        column: column.id,
        timestamp,
        value,
        expiry: value === undefined ? view.now : expiry,
      }
    })
    return onlyDeletes
      ? versions
      : [{ column: PRESENCE, timestamp, value: '', expiry }, ...versions]
  }
  return (view) => changeRow(view, key, timestamp, change)
}

export function increment(layout: Layout, rowKey: unknown, amounts: unknown): TableWrite {
  const key = layout.checkedKeyOf(rowKey)
  if (!isRecord(amounts))
    throw layout.error('LEVEL_INVALID_VALUE', `the amounts must be an object, not ${show(amounts)}`)
  const counters: [Column, number][] = []
  for (const [name, amount] of Object.entries(amounts)) {
    const column = layout.column(name)
    if (amount === undefined) continue
    if (column.type !== 'counter')
      throw layout.error('LEVEL_INVALID_VALUE', `column ${show(name)} is not a counter`)
    layout.encode(column, amount)
    counters.push([column, amount as number])
  }

  const change: Change = (timestamp, current, view) =>
    counters.map(([column, amount]) => {
      assertStillThere(view, column)
      const newest = current.find((version) => version.column === column.id)?.value
      const sum = amount + (newest === undefined ? 0 : readSortableDouble(toBuffer(newest), 0))
      return { column: column.id, timestamp, value: layout.encode(column, sum), expiry: Infinity }
    })
  return (view) => changeRow(view, key, undefined, change)
}

export function deleteRow(key: Bytes, timestamp: number | undefined): TableWrite {
  const change: Change = (timestamp, _, { now }) => [
    { column: ROW_DELETE, timestamp, value: undefined, expiry: now },
  ]
  return (view) => changeRow(view, key, timestamp, change)
}

/** Writes markers, and reads no row. A sweep removes the cells later. */
export function deleteSlice(range: Range, partition: Bytes, given: number | undefined): TableWrite {
  return async (view) => {
    if (range.lower >= range.upper) return
    const { source, layout, head, now } = view
    const timestamp = given ?? nextTimestamp(now, head.clock)
    const marker = { lower: range.lower, upper: range.upper, timestamp, expiry: Infinity }
    const expiry = timeAfter(now, layout.schema.gracePeriod)
    const changes = [
      await view.unswept.add(source, marker, partition, now),
      await view.markers.add(source, { ...marker, expiry }, partition, now),
    ]
    for (const change of changes) change()
    const deletedAt = Math.max(head.deletedAt, timestamp)
    const clock = given === undefined ? timestamp : head.clock
    source.put(layout.keys.head, encodeHead({ ...head, deletedAt, clock, hasUnswept: true }))
  }
}

async function changeRow(
  view: WritableView,
  key: Bytes,
  given: number | undefined,
  change: Change,
): Promise<void> {
  const { source, layout, head, now } = view
  const old = foundRow(key, await source.get(key))
  const timestamp = given ?? nextTimestamp(now, Math.max(old.clock, head.clock))
  const mayBeLate = timestamp <= head.deletedAt
  let deletedAt = NEVER
  if (
    head.hasUnswept &&
    (mayBeLate || old.versions.some((each) => each.timestamp <= head.deletedAt))
  )
    deletedAt = await view.deletedAt(key)
  if (mayBeLate)
    deletedAt = Math.max(deletedAt, ...(await view.markers.timestampsOf(source, [key])))

  const current = merge(old.versions, layout, now, deletedAt)
  const versions = merge([...current, ...change(timestamp, current, view)], layout, now, deletedAt)
  return storeRow(view, old, { versions, clock: given === undefined ? timestamp : old.clock })
}

function timeAfter(now: number, ms: number): number {
  return Math.min(now + Math.ceil(ms), Number.MAX_SAFE_INTEGER)
}

function assertStillThere({ layout }: WritableView, { id, name }: Column): void {
  if (!layout.cells[id]) throw layout.error('ZONE_SCHEMA', `column ${show(name)} has been dropped`)
}
