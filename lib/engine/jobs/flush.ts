import { codeOf } from '../../errors.js'
import type { RangeDelete } from '../../model/range.js'
import { TABLE_ALIGNMENT } from '../../model/sizes.js'
import { bytesOf, type Key, type Table } from '../../model/table.js'
import { encodedSize } from '../manifest/edit.js'
import { addCosts, type FlushCost, NO_COST } from '../zones/account.js'
import { FLUSH_RANK } from '../zones/space.js'
import type { MergeOrder, MergeStep, SealedMemtable } from './backend.js'
import { MergeRun } from './merge-run.js'
import type { Workshop } from './workshop.js'

export function costOf(memtables: readonly SealedMemtable[]): FlushCost {
  return memtables.reduce((sum, { cost }) => addCosts(sum, cost), NO_COST)
}

export function flushOrder(
  { sizes, account }: Workshop,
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
    dense: account.isCramped,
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
  wantedCuts: readonly Key[],
  onCommit: () => void,
): Promise<void> {
  const { backend, account } = shop
  const report = backend.jobStarted()
  const cost = costOf(memtables)
  // Admission does not know of cuts, each of which may cost a table's padding.
  const cuts = account.spare(cost) < wantedCuts.length * TABLE_ALIGNMENT ? [] : wantedCuts
  const estimate = cost.tableBytes + cuts.length * TABLE_ALIGNMENT
  const rangeDeletes = await rangeDeletesOf(shop, memtables)

  let expected = 0
  const addRecords = (bytes: number): void => {
    expected += bytes
    account.expectInManifest(bytes)
  }
  let tables: Table[]
  try {
    addRecords(rangeDeletes.reduce((sum, range) => sum + encodedSize(range), 0))
    tables = await writeTables(shop, flushOrder(shop, memtables, cuts), estimate, addRecords)
    await shop.home.space.reserve(0, FLUSH_RANK)
    await shop.syncExtents(tables.flatMap(({ extents }) => extents))
  } finally {
    account.expectInManifest(-expected)
  }

  if (shop.failure) throw shop.failure
  onCommit()
  shop.chronicle.noteFlush()
  await shop.commit({ put: tables, flushed: memtables, rangeDeletes, ticks: true })
  const bytesRead = memtables.reduce((sum, { bytes }) => sum + bytes, 0)
  report({ kind: 'flush', target: 0, bytesRead, bytesWritten: bytesOf(tables) })
}

async function writeTables(
  shop: Workshop,
  order: MergeOrder,
  estimate: number,
  addRecords: (bytes: number) => void,
): Promise<Table[]> {
  const { backend, home } = shop
  const { space } = home
  const destination = { level: 0, run: shop.ledger.newId(), flushedAt: backend.now() }
  const run = new MergeRun(shop, order, destination)
  const tables: Table[] = []
  let reserved = 0
  const reserveUpTo = async (total: number): Promise<void> => {
    const more = total - run.bytesWritten - reserved
    await space.reserve(more, run.rank)
    reserved += more
  }
  try {
    let step: MergeStep
    do {
      step = await run.next()
      if (!step.table) continue
      const table = run.describe(step.table)
      addRecords(run.recordSize(table))
      const least = run.bytesWritten + table.size
      if (reserved < table.size) {
        // All at once: until the commit, cleaning cannot touch the zones that hold its tables.
        const isLast = step.next === undefined
        await reserveUpTo(isLast ? least : Math.max(least, estimate)).catch(async (error) => {
          if (isLast || shop.failure || codeOf(error) !== 'ZONE_NO_SPACE') throw error
          const limit = run.bytesWritten + space.available(true)
          await reserveUpTo(Math.max(least, await measure(shop, order, limit)))
        })
      }
      reserved -= table.size
      tables.push(await run.write(table, home))
    } while (step.next !== undefined)
  } finally {
    space.release(reserved)
    await run.close()
  }
  return tables
}

/**
 * Builds the tables without writing them, until they pass `limit`, and gives their size. The estimate
 * knows nothing of compression or overwrites, so they may fit where it does not.
 */
async function measure(shop: Workshop, order: MergeOrder, limit: number): Promise<number> {
  const merge = shop.backend.startMerge(order)
  let size = 0
  try {
    let step: MergeStep
    do {
      step = await merge.advance(shop.ledger.newId())
      size += step.table?.size ?? 0
      if (step.table) merge.drop(step.table.id)
    } while (step.next !== undefined && size <= limit)
  } finally {
    merge.close()
  }
  return size
}
