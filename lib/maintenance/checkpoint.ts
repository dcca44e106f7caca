import { IoClass } from '../addon.js'
import type { MergeStep } from '../engine/background/backend.js'
import type { Devices } from '../engine/background/device-backend.js'
import { flushOrder } from '../engine/background/flush.js'
import { rangeSequenceOf } from '../engine/background/flush-values.js'
import type { NativeBackend } from '../engine/background/native-backend.js'
import type { VersionSet } from '../engine/manifest/version-set.js'
import type { Snapshot, Snapshots } from '../engine/read/snapshots.js'
import type { SealedMemtable } from '../engine/zones/flush-cost.js'
import type { ZoneManager } from '../engine/zones/zone-manager.js'
import type { RangeDelete } from '../model/range.js'
import type { Sizes } from '../model/sizes.js'
import { partsOf, type Table } from '../model/table.js'
import { newValueFile, type ValueFile } from '../model/value-file.js'

/** What a backup copies as it is. */
export type StoredFile = Table | ValueFile

/** A store at one point in time. Its tables stay readable until they are released. */
export interface Checkpoint {
  readonly tables: readonly Table[]
  readonly files: readonly ValueFile[]
  readonly rangeDeletes: readonly RangeDelete[]
  readonly sequence: number
  readonly nextId: number
  isSound(table: StoredFile): Promise<boolean>
  read(table: StoredFile, from: number, length: number): Promise<Buffer>
  releaseTable(table: StoredFile): void
  release(): void
}

export interface CheckpointParts {
  readonly versions: VersionSet
  readonly zones: Pick<ZoneManager, 'pin' | 'account'>
  readonly sizes: Sizes
  readonly sealed: readonly SealedMemtable[]
  readonly backend: NativeBackend
  readonly devices: Devices
  readonly reader: { readonly snapshots: Snapshots }
  sealMemtable(): void
  awaitFlush(sequence: number): Promise<void>
}

/**
 * The store as it is within this call, while writes go on.
 *
 * It prefers a flush that ends exactly here, since the next backup can reuse those tables. But a flush
 * may fail, or take later writes along. So the tree and the memtables are pinned first, and if need be
 * the memtables are made into tables in memory.
 */
export async function takeCheckpoint(parts: CheckpointParts): Promise<Checkpoint> {
  const { sealed, versions, reader } = parts
  parts.sealMemtable()
  const last = sealed.at(-1)?.lastSequence
  if (last === undefined) return pinTree(parts)

  // Without a snapshot, a later clear() would replace the range deletes that it covers.
  const snapshot: Snapshot = { sequence: undefined, closed: false }
  const unflushed = pinMemtables(parts)
  const stored = pinTree(parts)
  reader.snapshots.sequenceOf(snapshot)
  try {
    await parts.awaitFlush(last)
    if (versions.flushedSequence !== last) return await unflushed.addTo(stored)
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

function pinTree({ versions, zones, devices }: CheckpointParts): Checkpoint {
  const tables = versions.tables()
  const files = versions.files()
  const { native } = devices.home
  const pins = new Map([...tables, ...files].map((table) => [table, zones.pin(table.extents)]))
  return {
    tables,
    files,
    rangeDeletes: [...versions.rangeDeletes.values()],
    sequence: versions.flushedSequence,
    nextId: versions.nextId,
    isSound: async (table) =>
      (await ('holds' in table ? native.examineValues(table) : native.examine(table))).problems
        .length === 0,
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
    releaseTable: (table) => pins.get(table)?.(),
    release() {
      for (const unpin of pins.values()) unpin()
    },
  }
}

interface PinnedMemtables {
  /** Makes them into tables in memory, on top of the tree that was pinned with them. */
  addTo(stored: Checkpoint): Promise<Checkpoint>
  release(): Promise<void>
}

/** A merge keeps its memtables alive, and costs nothing until it advances. */
function pinMemtables(parts: CheckpointParts): PinnedMemtables {
  const { versions, backend } = parts
  const sealed = parts.sealed.slice()
  const order = flushOrder(parts, sealed, [])
  const merge = backend.startMerge(order)
  const place = {
    level: 0,
    run: versions.newId(),
    born: 0,
    flushedAt: backend.now(),
    // The store may retire range deletes before the merge has applied them all.
    purgedSequence: 0,
  }
  // At once, since their flush may lead to their retirement.
  const rangeDeletes = sealed.some(({ hasRangeDeletes }) => hasRangeDeletes)
    ? merge
        .planValues(0, false, rangeSequenceOf(versions))
        .then(() => merge.nextValueFile(versions.newId()))
    : undefined
  const rangesAreCopied = Promise.allSettled([rangeDeletes])
  return {
    async addTo(stored) {
      const built = new Map<StoredFile, Buffer>()
      const ranges = await rangeDeletes
      const files = ranges ? [newValueFile(ranges, [], backend.now())] : []
      for (const file of files) built.set(file, merge.bytesOf(file.id))
      const tables: Table[] = []
      let step: MergeStep
      do {
        step = await merge.advance(versions.newId())
        if (!step.table) continue
        const { id } = step.table
        const table = { ...step.table, ...place, extents: [], trimmed: 0 }
        tables.push(table)
        built.set(table, merge.bytesOf(id))
        merge.drop(id)
      } while (step.next !== undefined)
      return {
        ...stored,
        tables: [...tables, ...stored.tables],
        files: [...stored.files, ...files],
        sequence: Math.max(order.durableSequence, stored.sequence),
        nextId: versions.nextId,
        isSound: async (table) => built.has(table) || stored.isSound(table),
        read: async (table, from, length) =>
          built.get(table)?.subarray(from, from + length) ?? stored.read(table, from, length),
      }
    },
    async release() {
      await rangesAreCopied
      merge.close()
    },
  }
}
