import type { RangeDelete } from '../../model/range.js'
import { TABLE_ALIGNMENT } from '../../model/sizes.js'
import type { Key, Table } from '../../model/table.js'
import type { MergeOrder, MergeStep, SealedMemtable } from './backend.js'
import { MergeRun } from './merge-run.js'
import type { Workshop } from './workshop.js'

/** The space that tables of `bytes` of writes may take, with their padding and indexes. */
export function flushedSize({ sizes }: Workshop, bytes: number): number {
  return Math.ceil(1.02 * bytes) + Math.ceil(bytes / sizes.tableSize) * TABLE_ALIGNMENT
}

export function flushOrder(
  { sizes }: Workshop,
  memtables: readonly SealedMemtable[],
  cuts: readonly Key[],
): MergeOrder {
  return {
    memtables: memtables.length,
    runs: [],
    until: undefined,
    cuts,
    baseSequence: (memtables[0] as SealedMemtable).firstSequence,
    bottom: false,
    tableSize: sizes.tableSize,
    durableSequence: (memtables.at(-1) as SealedMemtable).lastSequence,
    depth: 'top',
  }
}

export async function rangeDeletesOf(
  { backend, ledger }: Workshop,
  memtables: readonly SealedMemtable[],
): Promise<RangeDelete[]> {
  if (!memtables.some(({ hasRangeDeletes }) => hasRangeDeletes)) return []
  const { firstSequence } = memtables[0] as SealedMemtable
  const { lastSequence } = memtables.at(-1) as SealedMemtable
  const ranges = await backend.rangeDeletes(firstSequence, lastSequence)
  return ranges.map((range) => ({ ...range, id: ledger.newId() }))
}

/** Writes the oldest memtables to one new run of level 0, and calls `onCommit` as they leave. */
export async function flush(
  shop: Workshop,
  memtables: readonly SealedMemtable[],
  cuts: readonly Key[],
  onCommit: () => void,
): Promise<void> {
  const { backend, home } = shop
  const { space } = home
  const report = backend.jobStarted()
  const bytesRead = memtables.reduce((sum, { bytes }) => sum + bytes, 0)
  const destination = { level: 0, run: shop.ledger.newId(), flushedAt: backend.now() }
  const run = new MergeRun(shop, flushOrder(shop, memtables, cuts), destination)
  const tables: Table[] = []
  let reserved = 0
  try {
    let step: MergeStep
    do {
      step = await run.next()
      if (!step.table) continue
      if (reserved < step.table.size) {
        // All at once: until the commit, cleaning cannot touch the zones that hold its tables.
        const rest = flushedSize(shop, bytesRead) + cuts.length * TABLE_ALIGNMENT - run.bytesWritten
        const more = Math.max(step.next === undefined ? 0 : rest, step.table.size) - reserved
        await space.reserve(more, run.rank)
        reserved += more
      }
      reserved -= step.table.size
      tables.push(await run.write(run.describe(step.table), home))
    } while (step.next !== undefined)
  } finally {
    space.release(reserved)
    await run.close()
  }

  await shop.syncExtents(tables.flatMap(({ extents }) => extents))
  const rangeDeletes = await rangeDeletesOf(shop, memtables)
  if (shop.failure) throw shop.failure
  onCommit()
  shop.chronicle.noteFlush()
  await shop.commit({ put: tables, flushed: memtables, rangeDeletes, ticks: true })
  report({ kind: 'flush', target: 0, bytesRead, bytesWritten: run.bytesWritten })
}
