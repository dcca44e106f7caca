import { randomInt } from 'node:crypto'
import type { NativeStore } from '../../addon.js'
import type { TaskGroup } from '../../concurrency/task-group.js'
import type { Device } from '../../device/device.js'
import { StoreError } from '../../errors.js'
import type { Sizes } from '../../model/sizes.js'
import { clamp } from '../../model/units.js'
import { afterMicrotasks, monotonicNow, nextTurn } from '../../timers.js'
import type { ManifestWriter } from '../manifest/manifest-writer.js'
import { LOG_ZONES } from '../zones/budget.js'
import type { ZoneManager } from '../zones/zone-manager.js'
import { ringName } from './replay.js'

/** Followers look for a new log only this often, so it takes no write sooner. See log_tail.h. */
const LOG_START_DELAY_MS = 0.2

export interface LogParts {
  readonly device: Pick<Device, 'ringFile' | 'removeRing'>
  readonly store: NativeStore
  readonly manifest: Pick<ManifestWriter, 'log' | 'record' | 'uuid'>
  readonly zones: Pick<ZoneManager, 'home' | 'tiers' | 'account'>
  readonly tasks: TaskGroup
  readonly sizes: Sizes
  /** For each log that it starts. */
  readonly sequenceOffset: number
}

/**
 * Owns the zones of the write-ahead log, which the addon writes. The manifest names a zone before the
 * log writes to it, and stops naming it before it is reset.
 */
export class Log {
  /** Whether the addon has asked for another zone, and has not got it. */
  wantsZone = false

  readonly #parts: LogParts
  readonly #store: NativeStore
  readonly #manifest: LogParts['manifest']
  readonly #tasks: TaskGroup

  /** How many zones of this log came before those that it still has. */
  #retiredZones = 0
  #running = false
  /** The last scrub. Each waits for the one before. */
  #scrubbing: Promise<unknown> = Promise.resolve()
  /** The last zone that it was given, on its way through the manifest. */
  #supplying: Promise<void> | undefined
  #suppliedZones = 0
  readonly #waits: (Promise<void> | undefined)[] = []

  constructor(parts: LogParts) {
    this.#parts = parts
    this.#store = parts.store
    this.#manifest = parts.manifest
    this.#tasks = parts.tasks
  }

  get position(): number {
    return this.#running ? this.#store.logPosition() : 0
  }

  /** Begins a new log. All writes of the old one must be in tables. */
  async start(syncInterval: number, values: Parameters<NativeStore['startLog']>[4]): Promise<void> {
    await this.erase()
    const zone = this.#parts.zones.home.zones.take('log').id
    const id = randomInt(1, 2 ** 48)
    const { sequenceOffset } = this.#parts
    this.#manifest.log = { id, ended: false, zones: [zone], offset: 0, position: 0, sequenceOffset }
    await this.#manifest.record()
    await this.#store.startLog(
      id,
      this.#parts.device.ringFile(this.#ringName),
      syncInterval,
      (failure) => {
        if (failure) return this.#tasks.fail(failure)
        this.wantsZone = true
        this.#tasks.notify()
      },
      values,
    )
    this.#store.addLogZone(zone)
    this.#retiredZones = 0
    this.#running = true
    const startedAt = monotonicNow()
    while (monotonicNow() - startedAt < LOG_START_DELAY_MS) await nextTurn()
  }

  announceManifestEdit(): void {
    if (this.#running) this.#store.announceManifestEdit()
  }

  /**
   * Waits until all writes so far survive the process or, if `durable`, a power cut. Writes within a few
   * microtasks of each other share one wait.
   */
  wait(durable: boolean): Promise<void> {
    const slot = Number(durable)
    this.#waits[slot] ??= afterMicrotasks().then(() => {
      this.#waits[slot] = undefined
      return this.#store.awaitLog(durable)
    })
    return this.#waits[slot]
  }

  /**
   * Makes the log durable up to `position`, so that a flush can leave values in it. It stops short if the
   * log runs out of zones, since only that flush may be able to free one. Resolves to whether there is a log.
   */
  async makeDurable(position: number): Promise<boolean> {
    if (!this.#running) return false
    for (let supplied = -1; supplied < this.#suppliedZones; ) {
      supplied = this.#suppliedZones
      await this.#supplying
      await this.#store.awaitLogWritten(position)
      if (this.#store.logDurablePosition() >= position) break
    }
    this.countWritten()
    return true
  }

  /** Gives the log the zone that it wants. Returns false if only a flush can free one. */
  supplyZone(unflushedBytes: number): boolean {
    if (!this.#running || !this.#mayTakeZone(unflushedBytes)) return false
    this.wantsZone = false
    const { log } = this.#manifest
    const zone = this.#parts.zones.home.zones.take('log').id
    this.#manifest.log = { ...log, zones: [...log.zones, zone] }
    this.#supplying = this.#tasks.track(
      this.#manifest.record().then(() => this.#store.addLogZone(zone)),
    )
    this.#suppliedZones++
    return true
  }

  /** Drops the log before `position`, with the manifest's next edit. Call the result once that is durable. */
  cut(position: number): () => void {
    const { log } = this.#manifest
    if (!this.#running) {
      this.#manifest.log = { ...log, ended: true }
      return () => {}
    }
    const { zoneCapacity } = this.#parts.sizes
    const address = this.#store.locateLog(position)
    this.countWritten()
    const retired = log.zones.slice(0, Math.floor(address / zoneCapacity) - this.#retiredZones)
    this.#retiredZones += retired.length
    const zones = log.zones.slice(retired.length)
    this.#manifest.log = { ...log, zones, offset: address % zoneCapacity, position }
    return () => {
      this.#store.releaseLog(position)
      for (const zone of retired) this.#tasks.track(this.#parts.zones.home.takeFromLog(zone))
    }
  }

  /**
   * Leaves no flushed write in the ring or in the log's zones, and so gives back their disk space.
   * `flush` puts every write so far in tables.
   */
  scrub(flush: () => Promise<void>): Promise<void> {
    const { id } = this.#manifest.log
    const assertSameLog = (): void => {
      this.#tasks.throwIfFailed()
      if (this.#running && this.#manifest.log.id === id) return
      throw new StoreError('LEVEL_IO_ERROR', 'The store failed meanwhile. Call this again.')
    }
    const scrubbed = this.#scrubbing.then(async () => {
      await flush()
      assertSameLog()
      await this.#tasks.track(this.#store.scrubLog())
      await flush()
      assertSameLog()
      const afterCut = this.cut(this.#manifest.log.position)
      await this.#tasks.track(this.#manifest.record().then(afterCut))
      await this.#tasks.barrier()
    })
    this.#scrubbing = scrubbed.catch(() => {})
    return scrubbed
  }

  /** Takes no more writes. Resolves to whether all that it took is durable. No job may be running. */
  async stop(): Promise<boolean> {
    if (!this.#running) return true
    this.#running = false
    const isDurable = await this.#store.stopLog().then(
      () => true,
      () => false,
    )
    this.#countWritten()
    this.#store.dropLog()
    this.#supplying = undefined
    this.wantsZone = false
    return isDurable
  }

  /** Frees the zones and the ring of a log that has stopped, and is all in tables. */
  async erase(): Promise<void> {
    const { zones, ended } = this.#manifest.log
    // A zone that is reset may be taken at once, so the manifest must let go of it first.
    if (!ended || zones.length > 0) {
      this.#manifest.log = { ...this.#manifest.log, ended: true, zones: [] }
      await this.#manifest.record()
    }
    await this.releaseRetiredZones()
    await this.#parts.device.removeRing(this.#ringName)
  }

  /** For a log that has stopped, once the manifest is durable: gives up the zones that it does not name. */
  async releaseRetiredZones(): Promise<void> {
    const { home } = this.#parts.zones
    const { zones } = this.#manifest.log
    const retired = home.zones.all.filter(({ id, use }) => use === 'log' && !zones.includes(id))
    for (const { id } of retired) await home.takeFromLog(id)
  }

  /** Brings the map up to date with what the native writer has written. */
  countWritten(): void {
    if (this.#running) this.#countWritten()
  }

  #countWritten(): void {
    const { zoneCapacity } = this.#parts.sizes
    const address = this.#store.logAddress()
    for (const [index, zone] of this.#manifest.log.zones.entries()) {
      const start = (this.#retiredZones + index) * zoneCapacity
      this.#parts.zones.home.zones.setWritten(zone, clamp(address - start, 0, zoneCapacity))
    }
  }

  get #ringName(): string {
    return ringName(this.#manifest.uuid, this.#manifest.log.id)
  }

  /** Two zones are kept for the log. While space is plentiful it takes more, to avoid flushing early. */
  #mayTakeZone(unflushedBytes: number): boolean {
    const { home, account, tiers } = this.#parts.zones
    const { zones, space } = home
    const { zoneCapacity, writeBufferSize } = this.#parts.sizes
    // While one of its two zones is being reset, the empty ones may all be promised to others.
    const mustWait = space.isOverdrawn && this.#tasks.count > 0
    if (zones.ownLogZones < LOG_ZONES) return zones.emptyCount > 0 && !mustWait
    const spare = home.room - account.headroom() / tiers.length
    return (
      zones.ownLogZones <
        LOG_ZONES + Math.ceil(Math.max(3 * writeBufferSize, unflushedBytes) / zoneCapacity) &&
      space.emptyZones(false) > 1 &&
      Math.min(space.available(), spare) > 2 * (zoneCapacity + unflushedBytes)
    )
  }
}
