import { IoClass } from '../../addon.js'
import type { RangeDelete } from '../../model/range.js'
import type { Table } from '../../model/table.js'
import { runsOf, tablesOf } from '../../model/tree.js'
import type { Engine } from '../engine.js'
import type { MergeStep } from '../jobs/backend.js'
import { flushOrder, rangeDeletesOf } from '../jobs/flush.js'
import { partsOf } from '../jobs/tiering.js'

/** A store at one point in time. Its tables stay readable until they are released. */
export interface Moment {
  readonly tables: readonly Table[]
  readonly rangeDeletes: readonly RangeDelete[]
  readonly sequence: number
  readonly nextId: number
  isSound(table: Table): Promise<boolean>
  read(table: Table, from: number, length: number): Promise<Buffer>
  releaseTable(table: Table): void
  release(): void
}

/** It has every write so far. A store that cannot flush has its memtables made into tables in memory. */
export async function takeMoment(engine: Engine): Promise<Moment> {
  const { scheduler, memtables, devices } = engine
  const { shop } = scheduler
  if (engine.isWritable) await memtables.flush().catch(() => {})
  const { built, rangeDeletes, sequence } = engine.isWritable
    ? NOTHING_UNFLUSHED
    : await buildUnflushed(engine)

  const stored = tablesOf(runsOf(shop.ledger.tree))
  const holds = new Map(stored.map((table) => [table, shop.hold(table.extents)]))
  return {
    tables: [...built.keys(), ...stored],
    rangeDeletes: [...shop.ledger.rangeDeletes.values(), ...rangeDeletes],
    sequence: Math.max(sequence, shop.ledger.flushedSequence),
    nextId: shop.ledger.nextId,
    isSound: async (table) =>
      built.has(table) || (await devices.home.native.examine(table)).problems.length === 0,
    read: async (table, from, length) =>
      built.get(table)?.subarray(from, from + length) ??
      Buffer.concat(
        await Promise.all(
          partsOf(table, from, length).map((part) =>
            devices
              .get(part.device)
              .native.read(part.zone, part.offset, part.length, IoClass.cleaning),
          ),
        ),
      ),
    releaseTable: (table) => holds.get(table)?.(),
    release() {
      for (const letGo of holds.values()) letGo()
    },
  }
}

interface Unflushed {
  readonly built: ReadonlyMap<Table, Buffer>
  readonly rangeDeletes: readonly RangeDelete[]
  readonly sequence: number
}

const NOTHING_UNFLUSHED: Unflushed = { built: new Map(), rangeDeletes: [], sequence: 0 }

async function buildUnflushed({ scheduler, memtables, backend }: Engine): Promise<Unflushed> {
  const { shop, sealed } = scheduler
  await scheduler.drained()
  memtables.seal()
  if (sealed.length === 0) return NOTHING_UNFLUSHED
  const order = flushOrder(shop, sealed, [])
  const merge = backend.startMerge(order)
  const { purgedSequence } = merge
  const place = {
    level: 0,
    run: shop.ledger.newId(),
    born: 0,
    flushedAt: backend.now(),
    purgedSequence,
  }
  const built = new Map<Table, Buffer>()
  try {
    let step: MergeStep
    do {
      step = await merge.advance(shop.ledger.newId())
      if (!step.table) continue
      built.set({ ...step.table, ...place, extents: [], trimmed: 0 }, merge.bytesOf(step.table.id))
      merge.drop(step.table.id)
    } while (step.next !== undefined)
  } finally {
    merge.close()
  }
  return {
    built,
    rangeDeletes: await rangeDeletesOf(shop, sealed),
    sequence: order.durableSequence,
  }
}
