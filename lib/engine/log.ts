import { randomInt } from 'node:crypto'
import { unlink } from 'node:fs/promises'
import { IoClass, type NativeStore, type RingFile } from '../addon.js'
import type { Device } from '../device/device.js'
import { unlessMissing } from '../device/location.js'
import { corruption } from '../errors.js'
import type { ZoneReport } from '../model/geometry.js'
import { clamp } from '../model/units.js'
import type { Workshop } from './jobs/workshop.js'
import type { Journal } from './journal.js'
import { LOG_ZONES } from './zones/budget.js'

export function ringOf(device: Device, uuid: string, logId: number): RingFile {
  return device.ringFile(`${uuid}-${logId.toString(16)}`)
}

/** The log's life: it is replayed, started, given zones, cut behind each flush, and ended. */
export class Log {
  /** The native writer has asked for a zone and has not got it. */
  wantsZone = false

  readonly #device: Device
  readonly #store: NativeStore
  readonly #shop: Workshop
  readonly #journal: Journal

  /** How many zones of this log came before those that it still has. */
  #retiredZones = 0
  #running = false
  readonly #waits: (Promise<void> | undefined)[] = []

  constructor(device: Device, store: NativeStore, shop: Workshop, journal: Journal) {
    this.#device = device
    this.#store = store
    this.#shop = shop
    this.#journal = journal
  }

  get position(): number {
    return this.#running ? this.#store.logPosition() : 0
  }

  /** Applies what the last opening left unflushed. A salvage goes on beyond damage. */
  async replay(
    reports: readonly ZoneReport[],
    salvage: boolean,
  ): Promise<{ size: number; whole: boolean }> {
    const { id, ended, zones, offset, position } = this.#journal.log
    if (ended) return { size: 0, whole: true }
    const offline = zones.find((zone) => reports[zone]?.state === 'offline')
    if (offline !== undefined && !salvage) throw corruption(`zone ${offline} of its log is offline`)
    const extents = zones.map((zone, index) => {
      const start = index === 0 ? offset : 0
      const length = Math.max(0, (reports[zone]?.written ?? 0) - start)
      return { device: 0, zone, offset: start, length }
    })
    const replayed = await this.#store.replay({ id, position, extents, ring: this.#ring, salvage })
    return { ...replayed, whole: replayed.whole && offline === undefined }
  }

  /** Begins a new log. All of the old one is in tables. */
  async start(syncInterval: number, onWantZone: () => void): Promise<void> {
    await this.#eraseFlushed()
    const zone = this.#shop.home.zones.take('log').id
    const id = randomInt(1, 2 ** 48)
    this.#journal.log = { id, ended: false, zones: [zone], offset: 0, position: 0 }
    await this.#journal.record()
    await this.#store.startLog(id, this.#ring, syncInterval, (failure) => {
      if (failure) return this.#shop.fail(failure)
      this.wantsZone = true
      onWantZone()
    })
    this.#store.addLogZone(zone)
    this.#running = true
  }

  /**
   * Waits until all writes so far survive the process or, if `durable`, a power cut. Writes of one
   * turn of the event loop wait together.
   */
  wait(durable: boolean): Promise<void> {
    const slot = Number(durable)
    this.#waits[slot] ??= new Promise((resolve) => process.nextTick(resolve)).then(() => {
      this.#waits[slot] = undefined
      return this.#store.awaitLog(durable)
    })
    return this.#waits[slot]
  }

  /** Gives the log the zone that it wants. Returns false if only a flush can free one. */
  supplyZone(unflushedBytes: number): boolean {
    if (!this.#running || !this.#mayTakeZone(unflushedBytes)) return false
    this.wantsZone = false
    const { log } = this.#journal
    const zone = this.#shop.home.zones.take('log').id
    this.#journal.log = { ...log, zones: [...log.zones, zone] }
    this.#shop.background(this.#journal.record().then(() => this.#store.addLogZone(zone)))
    return true
  }

  /** Drops all before `position` from the record. Call the result once that is durable. */
  cut(position: number): () => void {
    const { log } = this.#journal
    if (!this.#running) {
      this.#journal.log = { ...log, ended: true }
      return () => {}
    }
    const { zoneCapacity } = this.#device.geometry
    const address = this.#store.locateLog(position)
    const retired = log.zones.slice(0, Math.floor(address / zoneCapacity) - this.#retiredZones)
    this.#retiredZones += retired.length
    const zones = log.zones.slice(retired.length)
    this.#journal.log = { ...log, zones, offset: address % zoneCapacity, position }
    return () => {
      this.#store.releaseLog(position)
      for (const zone of retired) this.#shop.home.resetZone(zone)
    }
  }

  /** Ends a log that is all in tables. */
  async end(): Promise<void> {
    this.#running = false
    await this.#store.awaitLog(true)
    await this.#shop.commands.drain()
    await this.#eraseFlushed()
    // For the counts of resets.
    await this.#journal.record()
  }

  /** Brings the map up to date with what the native writer has written. */
  countWritten(): void {
    if (!this.#running) return
    const { zoneCapacity } = this.#device.geometry
    const address = this.#device.native.bytesWritten()[IoClass.log] as number
    for (const [index, zone] of this.#journal.log.zones.entries()) {
      const start = (this.#retiredZones + index) * zoneCapacity
      this.#shop.home.zones.setWritten(zone, clamp(address - start, 0, zoneCapacity))
    }
  }

  get #ring(): RingFile {
    return ringOf(this.#device, this.#journal.uuid, this.#journal.log.id)
  }

  /** Beyond its own two, the log borrows zones while they are plenty, to save a small flush. */
  #mayTakeZone(unflushedBytes: number): boolean {
    const { home, sizes } = this.#shop
    const { zones, space } = home
    const { zoneCapacity, writeBufferSize } = sizes
    // While its own zone is being reset, those that are empty may be the manifest's or a job's.
    const mustWait = space.isOverdrawn && this.#shop.commands.count > 0
    if (zones.held.log < LOG_ZONES) return zones.emptyCount > 0 && !mustWait
    const spare = home.room - this.#shop.headroom() / this.#shop.tiers.length
    return (
      zones.held.log < LOG_ZONES + Math.ceil((3 * writeBufferSize) / zoneCapacity) &&
      space.emptyZones(false) > 1 &&
      Math.min(space.available(), spare) > 2 * (zoneCapacity + unflushedBytes)
    )
  }

  async #eraseFlushed(): Promise<void> {
    const { zones, ended } = this.#journal.log
    // A zone that is reset may be taken at once, so the manifest must let go of it first.
    if (!ended || zones.length > 0) {
      this.#journal.log = { ...this.#journal.log, ended: true, zones: [] }
      await this.#journal.record()
    }
    for (const zone of zones) await this.#shop.home.resetZone(zone)
    const { path, inSharedDirectory } = this.#ring
    // There, the name may since have been taken by another user.
    await (inSharedDirectory ? unlink(path).catch(() => {}) : unlessMissing(unlink(path)))
  }
}
