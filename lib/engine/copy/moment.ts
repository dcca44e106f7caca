import { IoClass } from '../../addon.js'
import type { RangeDelete } from '../../model/range.js'
import type { Table } from '../../model/table.js'
import { runsOf, tablesOf } from '../../model/tree.js'
import type { DeviceSet } from '../devices.js'
import type { MergeStep } from '../jobs/backend.js'
import { flushOrder, rangeDeletesOf } from '../jobs/flush.js'
import type { Scheduler } from '../jobs/scheduler.js'
import { partsOf } from '../jobs/tiering.js'
import type { NativeBackend } from '../native-backend.js'
import type { Snapshot, Snapshots } from '../read/snapshots.js'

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

export interface MomentParts {
  readonly isWritable: boolean
  readonly scheduler: Pick<Scheduler, 'shop' | 'sealed' | 'until'>
  readonly memtables: { seal(): void }
  readonly backend: Pick<NativeBackend, 'startMerge' | 'now'>
  readonly devices: Pick<DeviceSet, 'home' | 'get'>
  readonly reader: { readonly snapshots: Snapshots }
}

/**
 * The store as it is within this call, while writes go on.
 *
 * It is best had from a flush that ends just here, whose tables the next backup can reuse. But a flush
 * may fail, or take later writes along. So the tree and the memtables are pinned first, and if need be
 * the memtables are made into tables in memory.
 */
export async function takeMoment(parts: MomentParts): Promise<Moment> {
  const { scheduler, memtables, reader } = parts
  memtables.seal()
  const last = scheduler.sealed.at(-1)?.lastSequence
  if (last === undefined) return pinTree(parts)

  // Without a snapshot, a later clear() would replace the range deletes that it covers.
  const snapshot: Snapshot = { sequence: undefined, closed: false }
  const unflushed = pinMemtables(parts)
  const stored = pinTree(parts)
  reader.snapshots.sequenceOf(snapshot)
  try {
    if (parts.isWritable) await awaitFlush(scheduler, last)
    if (scheduler.shop.ledger.flushedSequence !== last) return await unflushed.addTo(stored)
    stored.release()
    return pinTree(parts)
  } catch (error) {
    stored.release()
    throw error
  } finally {
    await unflushed.release()
    reader.snapshots.close(snapshot)
  }
}

/** It gives up when a job lacks space, since the pinned tables may be what keeps it from any. */
async function awaitFlush(scheduler: MomentParts['scheduler'], sequence: number): Promise<void> {
  const { ledger, tiers } = scheduler.shop
  await scheduler
    .until(() => ledger.flushedSequence >= sequence || tiers.some(({ space }) => space.waiting > 0))
    .catch(() => {})
}

function pinTree({ scheduler: { shop }, devices }: MomentParts): Moment {
  const { ledger } = shop
  const tables = tablesOf(runsOf(ledger.tree))
  const holds = new Map(tables.map((table) => [table, shop.hold(table.extents)]))
  return {
    tables,
    rangeDeletes: [...ledger.rangeDeletes.values()],
    sequence: ledger.flushedSequence,
    nextId: ledger.nextId,
    isSound: async (table) => (await devices.home.native.examine(table)).problems.length === 0,
    read: async (table, from, length) =>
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

interface PinnedMemtables {
  /** Makes them into tables in memory, on top of the tree that was pinned with them. */
  addTo(stored: Moment): Promise<Moment>
  release(): Promise<void>
}

/** A merge keeps its memtables alive, and costs nothing until it advances. */
function pinMemtables({ scheduler, backend }: MomentParts): PinnedMemtables {
  const { shop } = scheduler
  const { ledger } = shop
  const sealed = scheduler.sealed.slice()
  const order = flushOrder(shop, sealed, [])
  const merge = backend.startMerge(order)
  const { purgedSequence } = merge
  const place = { level: 0, run: ledger.newId(), born: 0, flushedAt: backend.now(), purgedSequence }
  const rangeDeletes = rangeDeletesOf(shop, sealed)
  const rangesAreCopied = Promise.allSettled([rangeDeletes])
  return {
    async addTo(stored) {
      const built = new Map<Table, Buffer>()
      let step: MergeStep
      do {
        step = await merge.advance(ledger.newId())
        if (!step.table) continue
        const { id } = step.table
        built.set({ ...step.table, ...place, extents: [], trimmed: 0 }, merge.bytesOf(id))
        merge.drop(id)
      } while (step.next !== undefined)
      return {
        ...stored,
        tables: [...built.keys(), ...stored.tables],
        rangeDeletes: [...stored.rangeDeletes, ...(await rangeDeletes)],
        sequence: Math.max(order.durableSequence, stored.sequence),
        nextId: ledger.nextId,
        isSound: async (table) => built.has(table) || stored.isSound(table),
        read: async (table, from, length) =>
          built.get(table)?.subarray(from, from + length) ?? stored.read(table, from, length),
      }
    },
    async release() {
      merge.close()
      await rangesAreCopied
    },
  }
}
