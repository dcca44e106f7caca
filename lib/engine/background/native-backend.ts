import { availableParallelism } from 'node:os'
import { addon, Codec, IoClass, type NativeMerge, type NativeStore } from '../../addon.js'
import type { InFlight } from '../../concurrency/in-flight.js'
import type { KeyRange } from '../../model/range.js'
import { clamp, KiB } from '../../model/units.js'
import { monotonicNow } from '../../timers.js'
import type { Backend, JobReport, Merge, MergeOrder } from './backend.js'
import { DeviceBackend, type Devices } from './device-backend.js'

export interface TableFormat {
  readonly codec: Codec
  readonly blockSize: number
  readonly restartInterval: number
}

export interface NativeBackendParts {
  readonly devices: Devices
  readonly store: Pick<NativeStore, 'copyRangeDeletes'>
  readonly format: TableFormat
  /** Reads on other threads. Each step of a merge counts as one, so a commit waits for it. */
  readonly reads: InFlight
  readonly snapshots: { sequences(): number[] }
  readonly metrics: { jobEnded(report: JobReport, durationMs: number): void }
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
    super(parts.devices)
    this.#parts = parts
  }

  override startMerge(order: MergeOrder): Merge & Pick<NativeMerge, 'bytesOf'> {
    const { devices, reads, format } = this.#parts
    const snapshots = this.#parts.snapshots.sequences()
    const merge = new addon.Merge(devices.home.native, {
      ...order,
      ...(order.dense ? densest(format) : format),
      runs: order.runs.map((tables) => tables.map(({ id }) => id)),
      snapshots,
      ioClass: order.memtables > 0 ? IoClass.flush : IO_CLASSES[order.depth],
    })
    return {
      purgedSequence: Math.min(order.durableSequence, snapshots[0] ?? Infinity),
      advance: (tableId) => reads.track(merge.advance(tableId)),
      write: (tableId, from, to) => merge.write(tableId, from, to),
      bytesOf: (tableId) => merge.bytesOf(tableId),
      drop: (tableId) => merge.drop(tableId),
      close: () => merge.close(),
    }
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

  override jobStarted(): (report: JobReport) => void {
    const start = monotonicNow()
    return (report) => this.#parts.metrics.jobEnded(report, monotonicNow() - start)
  }
}

function densest({ blockSize, restartInterval }: TableFormat): TableFormat {
  return {
    codec: Codec.zstd,
    blockSize: Math.max(blockSize, 64 * KiB),
    restartInterval: Math.max(restartInterval, 16),
  }
}
