// A change to the tree, packed for the addon, which reads an array far faster than objects.
// native/binding/tree_change.cc unpacks it.
import type { Extent, Table } from './model/table.js'
import type { ValueFile } from './model/value-file.js'

/** What is left out is empty. */
export interface TreeChange {
  /** New tables, and known ones whose bounds or extents changed. */
  readonly tables?: readonly Table[]
  readonly removed?: readonly number[]
  /** Newest first: an unchanged run's position in the tree before, or a run's tables. */
  readonly runs?: readonly (number | readonly Table[])[]
  readonly flushedMemtables?: number
  readonly valueFiles?: readonly ValueFile[]
  /** The `firstSequence` of each that is gone, or is among `valueFiles` again. */
  readonly removedValueFiles?: readonly number[]
}

export interface PackedChange {
  readonly numbers: Float64Array
  /** The tables' bounds, end to end. Their lengths are among the numbers. */
  readonly keys: Buffer
}

export function packChange(change: TreeChange): PackedChange {
  const { tables = [], removed = [], runs = [], valueFiles = [], removedValueFiles = [] } = change
  const numbers: number[] = []
  const list = <Item>(items: readonly Item[], pack: (item: Item) => unknown): void => {
    numbers.push(items.length)
    for (const item of items) pack(item)
  }
  const number = (value: number): unknown => numbers.push(value)
  const extent = ({ device, zone, offset, length }: Extent): unknown =>
    numbers.push(device, zone, offset, length)
  const keys = Buffer.allocUnsafe(
    tables.reduce((sum, { smallest, largest }) => sum + smallest.length + largest.length, 0),
  )
  let keysEnd = 0

  list(tables, (table) => {
    numbers.push(table.id, table.dataSize, table.smallest.length, table.largest.length)
    list(table.extents, extent)
    numbers.push(table.largestSequence, table.flushedAt, table.entries)
    numbers.push(table.smallestSequence, table.purgedSequence, table.separatedBytes)
    keysEnd += keys.write(table.smallest + table.largest, keysEnd, 'latin1')
  })
  list(removed, number)
  list(runs, (run) =>
    typeof run === 'number' ? numbers.push(0, run) : list(run, ({ id }) => numbers.push(id)),
  )
  number(change.flushedMemtables ?? 0)
  list(valueFiles, (file) => {
    numbers.push(file.id, file.dataSize)
    list(file.extents, extent)
    numbers.push(file.firstSequence, file.lastSequence, file.writtenAt, file.recordBytes)
  })
  list(removedValueFiles, number)
  return { numbers: new Float64Array(numbers), keys }
}
