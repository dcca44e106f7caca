import { availableParallelism } from 'node:os'
import { addon, type Codec, type NativeDevice, type NativeStore, ZoneCommand } from '../addon.js'
import type { Extent, Table } from '../model/table.js'
import { runsOf, type Tree } from '../model/tree.js'
import { clamp } from '../model/units.js'
import type { Events } from './events.js'
import type { Backend, Change, JobReport, Merge, MergeOrder } from './jobs/backend.js'
import type { Reader } from './read/reader.js'

export interface TableFormat {
  readonly codec: Codec
  readonly blockSize: number
  readonly restartInterval: number
}

export interface NativeBackendParts {
  readonly device: NativeDevice
  readonly store: NativeStore
  readonly reader: Reader
  readonly format: TableFormat
  readonly events: Events
  /** Makes a change durable. */
  persist(change: Change): Promise<void>
}

/** Carries out the scheduler's orders in the addon. */
export class NativeBackend implements Backend {
  readonly threads = clamp(availableParallelism() - 1, 2, 4)
  readonly #parts: NativeBackendParts

  constructor(parts: NativeBackendParts) {
    this.#parts = parts
  }

  now(): number {
    return Math.max(0, Date.now())
  }

  startMerge(order: MergeOrder): Merge {
    const { device, reader, format } = this.#parts
    const snapshots = reader.snapshots.sequences()
    const merge = new addon.Merge(device, {
      ...order,
      ...format,
      runs: order.runs.map(idsOf),
      snapshots,
    })
    return {
      advance: (tableId) => reader.inFlight.track(merge.advance(tableId)),
      write: (tableId, from, to) => merge.write(tableId, from, to),
      drop: (tableId) => merge.drop(tableId),
      close: () => merge.close(),
    }
  }

  copy(from: Extent, to: Extent): Promise<void> {
    return this.#parts.device.copy(from, to)
  }

  finishZone(zone: number): Promise<void> {
    return this.#parts.device.manage(ZoneCommand.finish, zone)
  }

  resetZone(zone: number): Promise<void> {
    return this.#parts.device.manage(ZoneCommand.reset, zone)
  }

  sync(zones: readonly number[]): Promise<void> {
    return this.#parts.device.sync(zones)
  }

  async commit(change: Change, before: Tree, after: Tree): Promise<void> {
    this.install(change, before, after)
    await Promise.all([this.#parts.persist(change), this.#parts.reader.inFlight.barrier()])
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

  jobStarted(): (report: JobReport) => void {
    const start = performance.now()
    return (report) => this.#parts.events.jobEnded(report, performance.now() - start)
  }
}

function idsOf(tables: readonly Table[]): number[] {
  return tables.map(({ id }) => id)
}
