import type { Key, Table } from '../../model/table.js'
import type { MergeStep, SealedMemtable } from './backend.js'
import { MergeRun } from './merge-run.js'
import type { Workshop } from './workshop.js'

/** The space that tables of `bytes` of writes may take, with their padding and indexes. */
export function flushedSize({ sizes, zones }: Workshop, bytes: number): number {
  const tables = Math.ceil(bytes / sizes.tableSize)
  return Math.ceil(1.02 * bytes) + tables * zones.geometry.blockSize
}

/** Writes the oldest memtables to one new run of level 0, and calls `onCommit` as they leave. */
export async function flush(
  shop: Workshop,
  memtables: readonly SealedMemtable[],
  cuts: readonly Key[],
  onCommit: () => void,
): Promise<void> {
  const { backend, space } = shop
  const report = backend.jobStarted()
  const bytesRead = memtables.reduce((sum, { bytes }) => sum + bytes, 0)
  const order = {
    memtables: memtables.length,
    runs: [],
    until: undefined,
    cuts,
    baseSequence: (memtables[0] as SealedMemtable).firstSequence,
    bottom: false,
    tableSize: shop.sizes.tableSize,
  }
  const destination = { level: 0, run: shop.ledger.newId(), flushedAt: backend.now() }
  const run = new MergeRun(shop, order, destination)
  const tables: Table[] = []
  let reserved = 0
  try {
    let step: MergeStep
    do {
      step = await run.next()
      if (!step.table) continue
      if (reserved < step.table.size) {
        // All at once: until the commit, cleaning cannot touch the zones that hold its tables.
        const rest = flushedSize(shop, bytesRead) - run.bytesWritten
        const more = Math.max(step.next === undefined ? 0 : rest, step.table.size) - reserved
        await space.reserve(more, run.rank)
        reserved += more
      }
      reserved -= step.table.size
      tables.push(await run.write(step.table))
    } while (step.next !== undefined)
  } finally {
    space.release(reserved)
    await run.close()
  }

  await shop.syncExtents(tables.flatMap(({ extents }) => extents))
  if (shop.failure) throw shop.failure
  onCommit()
  await shop.commit({ put: tables, flushed: memtables, ticks: true })
  report({ kind: 'flush', target: 0, bytesRead, bytesWritten: run.bytesWritten })
}
