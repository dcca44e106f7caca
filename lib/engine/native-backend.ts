import { availableParallelism } from 'node:os'
import { addon, Codec, IoClass, type NativeMerge, type NativeStore } from '../addon.js'
import type { KeyRange } from '../model/range.js'
import type { Table } from '../model/table.js'
import { runsOf, type Tree } from '../model/tree.js'
import { clamp, KiB } from '../model/units.js'
import { monotonicNow } from '../timers.js'
import { DeviceBackend } from './device-backend.js'
import type { DeviceSet } from './devices.js'
import type { Events } from './events.js'
import type { Backend, Change, JobReport, Merge, MergeOrder } from './jobs/backend.js'
import type { Reader } from './read/reader.js'

export interface TableFormat {
  readonly codec: Codec
  readonly blockSize: number
  readonly restartInterval: number
}

export interface NativeBackendParts {
  readonly devices: DeviceSet
  readonly store: NativeStore
  readonly reader: Reader
  readonly format: TableFormat
  readonly events: Events
  /** Makes a change durable. */
  persist(change: Change): Promise<void>
  measureDisks(): Promise<void>
}

const IO_CLASSES = {
  top: IoClass.compaction,
  middle: IoClass.middleCompaction,
  deep: IoClass.deepCompaction,
}

/** Carries out the scheduler's orders in the addon. */
export class NativeBackend extends DeviceBackend implements Backend {
  override readonly threads = clamp(availableParallelism() - 1, 2, 4)
  readonly #parts: NativeBackendParts

  constructor(parts: NativeBackendParts) {
    super(parts.devices, parts.persist)
    this.#parts = parts
  }

  override startMerge(order: MergeOrder): Merge & Pick<NativeMerge, 'bytesOf'> {
    const { devices, reader, format } = this.#parts
    const snapshots = reader.snapshots.sequences()
    const merge = new addon.Merge(devices.home.native, {
      ...order,
      ...(order.dense ? densest(format) : format),
      runs: order.runs.map(idsOf),
      snapshots,
      ioClass: order.memtables > 0 ? IoClass.flush : IO_CLASSES[order.depth],
    })
    return {
      purgedSequence: Math.min(order.durableSequence, snapshots[0] ?? Infinity),
      advance: (tableId) => reader.inFlight.track(merge.advance(tableId)),
      write: (tableId, from, to) => merge.write(tableId, from, to),
      bytesOf: (tableId) => merge.bytesOf(tableId),
      drop: (tableId) => merge.drop(tableId),
      close: () => merge.close(),
    }
  }

  measureDisks(): Promise<void> {
    return this.#parts.measureDisks()
  }

  override async rangeDeletes(
    first: number,
    last: number,
  ): Promise<(KeyRange & { sequence: number })[]> {
    const joined: { -readonly [Field in keyof KeyRange]: KeyRange[Field] }[] = []
    const lastPiece = new Map<number, (typeof joined)[number]>()
    for (const { lower, upper, sequences } of await this.#parts.store.copyRangeDeletes(
      first,
      last,
    )) {
      for (const sequence of sequences) {
        const before = lastPiece.get(sequence)
        const piece = { lower, upper, sequence }
        if (before?.upper === lower) before.upper = upper
        else {
          lastPiece.set(sequence, piece)
          joined.push(piece)
        }
      }
    }
    return joined as (KeyRange & { sequence: number })[]
  }

  override async commit(change: Change, before: Tree, after: Tree): Promise<void> {
    const { store, reader } = this.#parts
    this.install(change, before, after)
    // A flush takes nothing from readers, so a slow one must not hold it up, and the writers with it.
    const takesAway = change.removed.length > 0 || change.retired.length > 0
    await Promise.all([super.commit(change, before, after), takesAway && reader.inFlight.barrier()])
    for (const range of change.retired) store.removeRangeDelete(range)
  }

  install(change: Pick<Change, 'added' | 'removed' | 'flushed'>, before: Tree, after: Tree): void {
    const earlier = runsOf(before)
    const kept = new Set(idsOf(change.added))
    this.#parts.store.install({
      tables: change.added,
      removed: idsOf(change.removed).filter((id) => !kept.has(id)),
      runs: runsOf(after).map((run) =>
        earlier.includes(run) ? earlier.indexOf(run) : idsOf(run.tables),
      ),
      flushedMemtables: change.flushed.length,
    })
  }

  override jobStarted(): (report: JobReport) => void {
    const start = monotonicNow()
    return (report) => this.#parts.events.jobEnded(report, monotonicNow() - start)
  }
}

function densest({ blockSize, restartInterval }: TableFormat): TableFormat {
  return {
    codec: Codec.zstd,
    blockSize: Math.max(blockSize, 64 * KiB),
    restartInterval: Math.max(restartInterval, 16),
  }
}

function idsOf(tables: readonly Table[]): number[] {
  return tables.map(({ id }) => id)
}
