import type { NativeDevice, NativeStore } from '../../addon.js'
import { CallOrder } from '../../concurrency/call-order.js'
import type { Found, ReadOptions } from '../../engine/read/packed-reads.js'
import type { Page } from '../../engine/read/page.js'
import { Reader } from '../../engine/read/reader.js'
import { Scan, type ScanOptions } from '../../engine/read/scan.js'
import type { Snapshot } from '../../engine/read/snapshots.js'
import { codeOf, StoreError } from '../../errors.js'
import { type Data, keep, roomFor } from '../../model/data.js'
import type { Replica } from './replica.js'

export interface FollowerReaderParts {
  readonly store: NativeStore
  readonly replica: Replica
  /** The follower's own calls: a read waits here for the writes that were called before it. */
  readonly order: CallOrder
  beforeSnapshot(): void
}

/**
 * A follower's reads. Each first brings the replica up to date. One that fails may have met a zone
 * that the owner has reset, so it is made again if the manifest has changed.
 */
export class FollowerReader extends Reader {
  /** Is set by every read, for whoever wants to know whether there was one. */
  wasUsed = false
  readonly #parts: FollowerReaderParts
  /** The last catching up that has been queued and has not begun, and the last read behind it. */
  #queued: { caughtUp: Promise<void>; lastArrival: number } | undefined

  constructor(parts: FollowerReaderParts) {
    // The base class is called only in a read's turn, so its own order is always idle.
    super(parts.store, new CallOrder(), {
      onRead() {},
      onSnapshotClosed: () => parts.replica.releaseViews(),
    })
    this.#parts = parts
  }

  /** Makes `call` after the calls before it, once the replica has every write that has resolved. */
  inTurn<T>(call: () => T | Promise<T>): Promise<T> {
    const { order, replica } = this.#parts
    if (this.#queued?.lastArrival !== order.arrivals || order.bypass) {
      const queued = { caughtUp: Promise.resolve(), lastArrival: 0 }
      this.#queued = queued
      const catchUp = (): Promise<void> => {
        if (this.#queued === queued) this.#queued = undefined
        return replica.catchUpInTurns()
      }
      return this.#behind(queued, order.hold(catchUp, []), call)
    }
    return this.#behind(this.#queued, this.#queued.caughtUp, call)
  }

  /** As `inTurn`, but within this call unless it must wait for the follower's own writes. */
  async now<T>(call: () => T | Promise<T>): Promise<T> {
    if (!this.#parts.order.idle) return this.inTurn(call)
    this.#parts.replica.catchUp()
    return call()
  }

  override takeSnapshot(): Snapshot {
    const { order, replica, beforeSnapshot } = this.#parts
    this.wasUsed = true
    beforeSnapshot()
    if (order.idle) {
      // At once, or it could see what others write after this call has returned.
      replica.catchUp()
      return super.takeSnapshot()
    }
    const snapshot: Snapshot = { sequence: undefined, closed: false }
    snapshot.ready = this.inTurn(() => this.snapshots.sequenceOf(snapshot))
    snapshot.ready.catch(() => {})
    return snapshot
  }

  override getSync(key: Data, options: ReadOptions): Found {
    const { replica } = this.#parts
    this.wasUsed = true
    for (;;) {
      if (options.snapshot?.sequence === undefined) replica.catchUp()
      const { installs } = replica
      try {
        return super.getSync(key, options)
      } catch (error) {
        this.#prepareRetry(error, installs, options.snapshot)
      }
    }
  }

  override get(key: Data, options: ReadOptions): Found | Promise<Found> {
    if (!this.#mayStart(options)) return this.getMany([key], options).then(([found]) => found)
    const { installs } = this.#parts.replica
    try {
      const found = super.get(key, options)
      if (!(found instanceof Promise)) return found
      const kept = keep(key)
      return found.catch((error) => this.#getAgain(error, installs, kept, options))
    } catch (error) {
      return this.#getAgain(error, installs, key, options)
    }
  }

  override getMany(keys: readonly Data[], options: ReadOptions): Promise<Found[]> {
    for (const key of keys) roomFor(key, 'key')
    const kept = keys.map(keep)
    const read = (): Promise<Found[]> =>
      this.retrying(() => super.getMany(kept, options), options.snapshot)
    return this.#mayStart(options) ? read() : this.inTurn(read)
  }

  /** Calls `read` at once, and again for as long as a newer version may let it succeed. */
  retrying<T>(read: () => Promise<T>, snapshot: Snapshot | undefined): Promise<T> {
    const attempts = async (): Promise<T> => {
      for (;;) {
        const { installs } = this.#parts.replica
        try {
          return await read()
        } catch (error) {
          this.#prepareRetry(error, installs, snapshot)
        }
      }
    }
    return this.calls.track(attempts())
  }

  /** For a read that began after `installs` versions. Throws unless it should be made again. */
  #prepareRetry(error: unknown, installs: number, snapshot: Snapshot | undefined): void {
    const { replica } = this.#parts
    if (!mayBeReset(error)) throw error
    replica.refreshTree()
    if (!snapshot) replica.catchUp()
    if (replica.installs !== installs) return
    const isOld = (snapshot?.sequence ?? Infinity) < replica.installed.flushedSequence
    throw isOld ? tooOld('snapshot or iterator', error) : error
  }

  #getAgain(error: unknown, installs: number, key: Data, options: ReadOptions): Promise<Found> {
    this.#prepareRetry(error, installs, options.snapshot)
    const kept = [keep(key)]
    const read = (): Promise<Found[]> => super.getMany(kept, options)
    return this.retrying(read, options.snapshot).then(([found]) => found)
  }

  #mayStart({ snapshot }: ReadOptions): boolean {
    const { order, replica } = this.#parts
    this.wasUsed = true
    return snapshot !== undefined || (order.idle && replica.tryCatchUp())
  }

  #behind<T>(
    queued: { caughtUp: Promise<void>; lastArrival: number },
    caughtUp: Promise<void>,
    call: () => T | Promise<T>,
  ): Promise<T> {
    const { order } = this.#parts
    const result = order.run(call)
    Object.assign(queued, { caughtUp, lastArrival: order.arrivals })
    // If catching up has failed, what the call has found may be stale.
    return Promise.all([caughtUp, result]).then(() => result)
  }
}

/** A cursor that has failed goes on where it was, so a page can be read again. */
export class FollowerScan extends Scan {
  readonly #reader: FollowerReader
  readonly #snapshot: Snapshot

  constructor(
    device: NativeDevice,
    reader: FollowerReader,
    snapshot: Snapshot,
    options: ScanOptions,
  ) {
    super(device, reader, snapshot, options)
    this.#reader = reader
    this.#snapshot = snapshot
  }

  override nextPage(maxEntries: number): Promise<Page | undefined> {
    return this.#reader.retrying(() => super.nextPage(maxEntries), this.#snapshot)
  }
}

/** Whether this is how a read fails if its zone has been reset. */
export function mayBeReset(error: unknown): boolean {
  return codeOf(error) === 'LEVEL_CORRUPTION' || codeOf(error) === 'LEVEL_IO_ERROR'
}

export function tooOld(what: string, cause?: unknown): StoreError {
  return new StoreError(
    'ZONE_TOO_OLD',
    `The store's owner has reused space that this ${what} still needed. Start it again.`,
    { cause },
  )
}
