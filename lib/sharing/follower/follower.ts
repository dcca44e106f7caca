import { resolve } from 'node:path'
import { addon, Codec, type NativeStore, type NativeTenant } from '../../addon.js'
import { CallOrder } from '../../concurrency/call-order.js'
import { NativeBackend } from '../../engine/background/native-backend.js'
import type { CleaningMode } from '../../engine/background/victim-picker.js'
import { READ_ONLY, readOnly } from '../../engine/engine.js'
import { Metrics } from '../../engine/metrics.js'
import type { Scan, ScanOptions } from '../../engine/read/scan.js'
import type { Snapshot } from '../../engine/read/snapshots.js'
import type { Settings } from '../../engine/settings.js'
import { type Stats, statsOf, type ZoneInfo, zonesOfTier } from '../../engine/stats.js'
import { TransactionRunner } from '../../engine/transactions/runner.js'
import { type Clearing, clear } from '../../engine/write/clear.js'
import type { PackedBatch } from '../../engine/write/packed-batch.js'
import type { Durability } from '../../engine/write/writer.js'
import { NO_COST } from '../../engine/zones/flush-cost.js'
import { Tenant } from '../../governor/tenant.js'
import type { CheckedStore } from '../../maintenance/check.js'
import { type CopyOrder, type CopyResult, copyStore } from '../../maintenance/copy-store.js'
import type { KeyRange } from '../../model/range.js'
import type { Key } from '../../model/table.js'
import type { SharingDirectory } from '../directory.js'
import type { Call } from '../protocol.js'
import type { OpenStore, StoreEngine } from '../store.js'
import { ChangeFeed } from '../watch/feed.js'
import { History } from '../watch/history.js'
import { type Attached, attach } from './attach.js'
import type { Connection } from './connection.js'
import { Forwarder } from './forwarder.js'
import { Link, type Place } from './link.js'
import { FollowerReader, FollowerScan, mayBeReset, tooOld } from './reader.js'
import { Replica } from './replica.js'
import { type Survey, surveyOf } from './survey.js'
import { Upkeep } from './upkeep.js'
import { hasGivenUpExtents } from './versions.js'

/**
 * An opening that does not hold the store's lock. It reads the devices itself, through a replica, and
 * sends its writes to the owner. It makes the parts, and owns the devices until `close`.
 */
export class Follower implements OpenStore, StoreEngine {
  readonly engine: StoreEngine = this
  readonly settings: Settings
  readonly reader: FollowerReader
  readonly transactions: TransactionRunner
  readonly feed: ChangeFeed
  isClosing = false

  readonly #attached: Attached
  readonly #store: NativeStore
  readonly #order = new CallOrder()
  readonly #replica: Replica
  readonly #upkeep: Upkeep
  readonly #link: Link
  readonly #forwarder: Forwarder
  /** Its reads' share of an IoGovernor's budget, if it has one. */
  readonly #tenant: Tenant | undefined
  #userBytes = 0

  private constructor(place: Place, attached: Attached, meter: NativeTenant | undefined) {
    const { settings, directory } = place
    const { devices, manifest, superblock } = attached
    const { uuid } = superblock
    const order = this.#order
    const { flushedSequence } = manifest.stored
    const store = new addon.Store(devices.home.native, settings.cacheSize, 0, flushedSequence)
    const replica: Replica = new Replica({
      ...{ devices, store, manifest, uuid },
      snapshots: () => reader.snapshots,
      wantsEveryWrite: () => feed.isWatched,
      beforeFlush: (last) => feed.retain(last),
      onReleased: () => upkeep.reportHoldings(),
    })
    const reader = new FollowerReader({
      ...{ store, replica, order },
      beforeSnapshot: () => upkeep.askForPins(),
    })
    const feed: ChangeFeed = new ChangeFeed({
      ...{ store, history: new History(directory, uuid), isShared: true },
      flushedSequence: () => replica.installed.flushedSequence,
      sequenceOffset: () => replica.installed.log.sequenceOffset,
      inTurn: (call) => reader.now(call),
      onWatcher: () => upkeep.serveWatchers(),
    })
    feed.startListing()
    const upkeep: Upkeep = new Upkeep({ store, replica, reader, feed, directory, link: () => link })
    const link: Link = new Link(place, upkeep)

    this.settings = settings
    this.reader = reader
    this.feed = feed
    this.#attached = attached
    this.#store = store
    this.#replica = replica
    this.#upkeep = upkeep
    this.#link = link
    this.#forwarder = new Forwarder(order, link)
    this.#tenant =
      meter &&
      new Tenant(meter, {
        location: place.location,
        quota: settings.quota,
        load: () => ({ userBytes: 0, debt: 0, isAwaited: false }),
        onShortageEased() {},
        prefetch() {},
      })
    this.transactions = new TransactionRunner({
      ...{ order, reader, isShared: true, isClosing: () => this.isClosing },
      commit: (precondition, batch, durability) =>
        this.#admit(batch).write(batch, durability, precondition),
      ...(!settings.readOnly && { excludeOthers: (leaseMs) => link.excludeOthers(leaseMs) }),
    })
  }

  /** One that writes brings its connection to the owner, which this takes over. */
  static async open(
    location: string,
    settings: Settings,
    directory: SharingDirectory,
    connection?: Connection,
  ): Promise<Follower> {
    const tenant = settings.governor?.newMeter(settings.quota)
    let attached: Attached | undefined
    try {
      attached = await attach(location, { ...settings, wrappers: { ...settings.wrappers, tenant } })
      const follower = new Follower({ location, settings, directory }, attached, tenant)
      await follower.#replica.start()
      if (connection) follower.#link.adopt(connection)
      await follower.#link.lookForOwner()
      follower.#upkeep.start()
      if (follower.#tenant) settings.governor?.add(follower.#tenant)
      return follower
    } catch (error) {
      connection?.close()
      attached?.devices.close()
      throw error
    }
  }

  async close(): Promise<void> {
    const { reader } = this
    this.isClosing = true
    this.#tenant?.liftQuota()
    this.feed.close()
    await this.#order.run(() => {})
    await reader.calls.drain()
    const synced =
      this.#forwarder.hasUnsynced && this.#link.request({ type: 'call', method: 'sync' })
    await Promise.allSettled([synced])
    await this.#upkeep.stop()
    await reader.inFlight.drain()
    if (this.#tenant) this.settings.governor?.remove(this.#tenant)
    reader.snapshots.forgetAll()
    this.#attached.devices.close()
    await this.#link.close()
    await synced
  }

  scan(snapshot: Snapshot, options: ScanOptions): Scan {
    return new FollowerScan(this.#attached.devices.home.native, this.reader, snapshot, options)
  }

  approximateSize(lower: Key, upper: Key): Promise<number> {
    const estimate = (): Promise<number> => this.#store.estimateSize(lower, upper)
    return this.reader.inTurn(() => this.reader.retrying(estimate, undefined))
  }

  write(batch: PackedBatch, durability: Durability): Promise<void> {
    return this.#admit(batch).write(batch, durability)
  }

  clear(clearing: Clearing, durability: Durability): Promise<void> | undefined {
    const { snapshots } = this.reader
    const parts = {
      order: this.#order,
      writer: this.#admit(),
      snapshots,
      scan: this.scan.bind(this),
    }
    if (clearing.snapshot || clearing.limit === Infinity) return clear(parts, clearing, durability)
    const snapshot = this.reader.takeSnapshot()
    const cleared = clear(parts, { ...clearing, snapshot }, durability)
    return Promise.resolve(cleared).finally(() => snapshots.close(snapshot))
  }

  flush(): Promise<void> {
    return this.#call({ method: 'flush' })
  }

  compactRange(range: KeyRange): Promise<void> {
    return this.#call({ method: 'compactRange', range })
  }

  removeTier(location: string): Promise<void> {
    return this.#call({ method: 'removeTier', location: resolve(location) })
  }

  async reclaim(mode: CleaningMode): Promise<void> {
    if (mode !== 'idle') await this.#call({ method: 'clean' })
    else if (!this.settings.readOnly) await this.#call({ method: 'settle' })
  }

  /** The counts since the opening are its own, so those of the owner's work are 0. */
  stats(): Stats {
    const { devices } = this.#attached
    const survey = this.#survey()
    const { lifetime } = this.#replica.installed
    const user = lifetime.user - this.#userBytes
    const metrics = new Metrics('', () => devices.bytesWritten(), { ...lifetime, user })
    metrics.userBytes = this.#userBytes
    const health = this.settings.readOnly
      ? ({ state: 'read-only', cause: READ_ONLY, failures: 0, recoveries: 0 } as const)
      : (this.#link.hostedEngine?.stats().health ??
        ({ state: 'writable', cause: null, failures: 0, recoveries: 0 } as const))
    return statsOf(
      { ...survey, store: this.#store, devices, metrics },
      { health, unflushed: NO_COST, pacedMs: 0, manifestRollovers: 0 },
    )
  }

  listZones(): ZoneInfo[] {
    return this.#survey().zones.tiers.flatMap(zonesOfTier)
  }

  /** Copies the tables that the owner has flushed, and makes the rest from its own memtable. */
  backup(order: CopyOrder): Promise<CopyResult> {
    return this.reader.inTurn(() => this.reader.calls.track(this.#backup(order)))
  }

  /** Stays as it is now, for `checkStore`, until `wasOutrun` asks whether those tables have changed. */
  freeze(): CheckedStore & { wasOutrun(): boolean } {
    const { survey, wasOutrun } = this.#hold()
    this.#replica.isFrozen = true
    const { devices } = this.#attached
    return {
      ...{ ...survey, devices, store: this.#store },
      wasOutrun: () => {
        this.#replica.isFrozen = false
        return wasOutrun()
      },
      close: async () => {},
    }
  }

  async #backup(order: CopyOrder): Promise<CopyResult> {
    const { reader } = this
    const { devices, superblock } = this.#attached
    const { survey, wasOutrun, release } = this.#hold()
    const format = { ...this.settings.format, codec: superblock.codec ?? Codec.lz4 }
    const backend = new NativeBackend({
      ...{ devices, format, minBlockSize: format.blockSize, metrics: { jobEnded() {} } },
      ...{ reads: reader.inFlight, snapshots: reader.snapshots },
    })
    const isClosing = (): boolean => this.isClosing
    try {
      return await copyStore(
        {
          ...{ ...survey, devices, backend, reader, uuid: superblock.uuid },
          sealed: this.#replica.sealMemtables(),
          sealMemtable() {},
          async awaitFlush() {},
          get isClosing() {
            return isClosing()
          },
        },
        order,
      )
    } catch (error) {
      throw mayBeReset(error) && wasOutrun() ? tooOld('backup', error) : error
    } finally {
      release()
    }
  }

  /** Has the owner keep the tables of this moment, with the replica up to date. */
  #hold(): { survey: Survey; wasOutrun(): boolean; release(): void } {
    const replica = this.#replica
    this.#upkeep.askForPins()
    const survey = this.#survey(() => replica.catchUp())
    const version = replica.installed
    const release = replica.holdings.hold(version)
    return {
      survey,
      wasOutrun() {
        replica.refreshTree()
        return hasGivenUpExtents(version, replica.installed)
      },
      release: () => {
        release()
        this.#upkeep.reportHoldings()
      },
    }
  }

  #survey(prepare?: () => void): Survey {
    const { devices, manifest, diskSizes } = this.#attached
    const replica = this.#replica
    replica.refreshTree()
    for (;;) {
      prepare?.()
      const { installs, installed } = replica
      try {
        const { sizes } = this.settings
        return surveyOf(installed, { devices, diskSizes, sizes, manifestZones: manifest.zones })
      } catch (error) {
        replica.refreshTree()
        if (replica.installs === installs) throw error
      }
    }
  }

  /** Throws unless it may write. */
  #admit(batch?: PackedBatch): Forwarder {
    if (this.settings.readOnly) throw readOnly()
    this.#userBytes += batch?.userBytes ?? 0
    return this.#forwarder
  }

  async #call(call: Call): Promise<void> {
    this.#admit()
    await this.#order.run(() => {
      const made = this.#link.request({ type: 'call', ...call })
      // The others may not end while other openers go on writing, so `close` waits for a flush alone.
      return call.method === 'flush' ? this.reader.calls.track(made) : made
    })
  }
}
