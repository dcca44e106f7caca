import { codeOf } from '../../errors.js'
import type { RangeDelete } from '../../model/range.js'
import type { Sizes } from '../../model/sizes.js'
import { TABLE_ALIGNMENT } from '../../model/sizes.js'
import { bytesOf, type Key, type Table } from '../../model/table.js'
import { encodedSize } from '../manifest/edit.js'
import type { SpaceAccount } from '../zones/account.js'
import { costOf, packedBytesOf, type SealedMemtable } from '../zones/flush-cost.js'
import { FLUSH_RANK } from '../zones/space.js'
import type { ZoneManager } from '../zones/zone-manager.js'
import type { MergeOrder, MergeStep } from './backend.js'
import type { Committer } from './committer.js'
import { MergeDriver, type MergeParts } from './merge-driver.js'
import type { PolicyInputs } from './policy-inputs.js'

export interface FlushParts extends MergeParts {
  readonly zones: Pick<ZoneManager, 'home' | 'account' | 'sync'>
  readonly committer: Pick<Committer, 'commit'>
  readonly policyInputs: Pick<PolicyInputs, 'lifetimeContext' | 'noteFlush'>
}

export function flushOrder(
  { sizes, zones }: { sizes: Sizes; zones: { account: SpaceAccount } },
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
    dense: zones.account.isCramped,
    durableSequence: (memtables.at(-1) as SealedMemtable).lastSequence,
    depth: 'top',
  }
}

export async function rangeDeletesOf(
  { backend, versions }: Pick<FlushParts, 'backend' | 'versions'>,
  memtables: readonly SealedMemtable[],
): Promise<RangeDelete[]> {
  if (!memtables.some(({ hasRangeDeletes }) => hasRangeDeletes)) return []
  const { firstSequence } = memtables[0] as SealedMemtable
  const { lastSequence } = memtables.at(-1) as SealedMemtable
  const ranges = await backend.rangeDeletes(firstSequence, lastSequence)
  return ranges.map((range) => ({ ...range, id: versions.newId() }))
}

/** Writes the oldest memtables to one new run of level 0, and calls `onCommit` as they leave. */
export async function flush(
  parts: FlushParts,
  memtables: readonly SealedMemtable[],
  wantedCuts: readonly Key[],
  onCommit: () => void,
): Promise<void> {
  const { account } = parts.zones
  const report = parts.backend.jobStarted()
  const cost = costOf(memtables)
  // Each cut may cost a table's padding, which admission did not count, so a full store does without.
  const cuts = account.spare(cost) < wantedCuts.length * TABLE_ALIGNMENT ? [] : wantedCuts
  const estimate = cost.tableBytes + cuts.length * TABLE_ALIGNMENT
  const rangeDeletes = await rangeDeletesOf(parts, memtables)

  let expected = 0
  const addRecords = (bytes: number): void => {
    expected += bytes
    account.expectInManifest(bytes)
  }
  let tables: Table[]
  try {
    addRecords(rangeDeletes.reduce((sum, range) => sum + encodedSize(range), 0))
    tables = await writeTables(parts, flushOrder(parts, memtables, cuts), estimate, addRecords)
    await parts.zones.home.space.reserve(0, FLUSH_RANK)
    await parts.zones.sync(tables.flatMap(({ extents }) => extents))
  } finally {
    account.expectInManifest(-expected)
  }

  parts.tasks.throwIfFailed()
  onCommit()
  parts.policyInputs.noteFlush()
  await parts.committer.commit({ put: tables, flushed: memtables, rangeDeletes, ticks: true })
  const bytesRead = packedBytesOf(memtables)
  report({ kind: 'flush', target: 0, bytesRead, bytesWritten: bytesOf(tables) })
}

async function writeTables(
  parts: FlushParts,
  order: MergeOrder,
  estimate: number,
  addRecords: (bytes: number) => void,
): Promise<Table[]> {
  const { backend } = parts
  const { home } = parts.zones
  const { space } = home
  const destination = { level: 0, run: parts.versions.newId(), flushedAt: backend.now() }
  const merge = new MergeDriver(parts, order, destination)
  const tables: Table[] = []
  let reserved = 0
  const reserveUpTo = async (total: number): Promise<void> => {
    const more = total - merge.bytesWritten - reserved
    await space.reserve(more, merge.rank)
    reserved += more
  }
  try {
    let step: MergeStep
    do {
      step = await merge.next()
      if (!step.table) continue
      const table = merge.describe(step.table)
      addRecords(merge.recordSize(table))
      const least = merge.bytesWritten + table.size
      if (reserved < table.size) {
        // It reserves for all its tables at once. Cleaning cannot touch zones with uncommitted tables, so
        // it might not be able to make room later.
        const isLast = step.next === undefined
        await reserveUpTo(isLast ? least : Math.max(least, estimate)).catch(async (error) => {
          if (isLast || parts.tasks.failure || codeOf(error) !== 'ZONE_NO_SPACE') throw error
          const limit = merge.bytesWritten + space.available(true)
          await reserveUpTo(Math.max(least, await measure(parts, order, limit)))
        })
      }
      reserved -= table.size
      tables.push(await merge.write(table, home))
    } while (step.next !== undefined)
  } finally {
    space.release(reserved)
    await merge.close()
  }
  return tables
}

/**
 * Builds the tables without writing them, until they pass `limit`, and gives their size. The estimate
 * knows nothing of compression or overwrites, so they may fit where it does not.
 */
async function measure(parts: FlushParts, order: MergeOrder, limit: number): Promise<number> {
  const merge = parts.backend.startMerge(order)
  let size = 0
  try {
    let step: MergeStep
    do {
      step = await merge.advance(parts.versions.newId())
      size += step.table?.size ?? 0
      if (step.table) merge.drop(step.table.id)
    } while (step.next !== undefined && size <= limit)
  } finally {
    merge.close()
  }
  return size
}
