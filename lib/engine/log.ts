import { randomInt } from 'node:crypto'
import type { NativeStore, RingFile } from '../addon.js'
import type { Device } from '../device/device.js'
import { corruption, StoreError } from '../errors.js'
import type { ZoneReport } from '../model/geometry.js'
import { clamp } from '../model/units.js'
import type { Workshop } from './jobs/workshop.js'
import type { Journal } from './journal.js'
import { LOG_ZONES } from './zones/budget.js'

/** Enough for other writers that were woken together to make their calls. */
const MICROTASK_ROUNDS = 8

/** A test runner may replace `process.nextTick` with one that never calls back. */
async function endOfTurn(): Promise<void> {
  for (let round = 0; round < MICROTASK_ROUNDS; round++) await undefined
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
  /** While a scrub is under way, which only one may be. */
  #scrubbing: Promise<unknown> = Promise.resolve()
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
    await this.erase()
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
    this.#retiredZones = 0
    this.#running = true
  }

  /**
   * Waits until all writes so far survive the process or, if `durable`, a power cut. Writes of one
   * turn of the event loop wait together.
   */
  wait(durable: boolean): Promise<void> {
    const slot = Number(durable)
    this.#waits[slot] ??= endOfTurn().then(() => {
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

  /**
   * Leaves no flushed write in the ring or in the log's zones, and so gives back their disk space.
   * `flush` puts every write so far in tables.
   */
  scrub(flush: () => Promise<void>): Promise<void> {
    const { id } = this.#journal.log
    const assertSameLog = (): void => {
      if (this.#shop.failure) throw this.#shop.failure
      if (this.#running && this.#journal.log.id === id) return
      throw new StoreError('LEVEL_IO_ERROR', 'The store failed meanwhile. Call this again.')
    }
    const scrubbed = this.#scrubbing.then(async () => {
      await flush()
      assertSameLog()
      await this.#shop.background(this.#store.scrubLog())
      await flush()
      assertSameLog()
      const afterCut = this.cut(this.#journal.log.position)
      await this.#shop.background(this.#journal.record().then(afterCut))
      await this.#shop.commands.barrier()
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
    this.#store.dropLog()
    this.wantsZone = false
    return isDurable
  }

  /** Frees the zones and the ring of a log that has stopped, and is all in tables. */
  async erase(): Promise<void> {
    const { zones, ended } = this.#journal.log
    // A zone that is reset may be taken at once, so the manifest must let go of it first.
    if (!ended || zones.length > 0) {
      this.#journal.log = { ...this.#journal.log, ended: true, zones: [] }
      await this.#journal.record()
    }
    await this.resetRetiredZones()
    await this.#device.removeRing(this.#name)
  }

  /** For a log that has stopped, once the manifest is durable: resets the zones that it does not name. */
  async resetRetiredZones(): Promise<void> {
    const { home } = this.#shop
    const { zones } = this.#journal.log
    const retired = home.zones.all.filter(({ id, use }) => use === 'log' && !zones.includes(id))
    for (const { id } of retired) await home.resetZone(id)
  }

  /** Brings the map up to date with what the native writer has written. */
  countWritten(): void {
    if (!this.#running) return
    const { zoneCapacity } = this.#device.geometry
    const address = this.#store.logAddress()
    for (const [index, zone] of this.#journal.log.zones.entries()) {
      const start = (this.#retiredZones + index) * zoneCapacity
      this.#shop.home.zones.setWritten(zone, clamp(address - start, 0, zoneCapacity))
    }
  }

  get #name(): string {
    return `${this.#journal.uuid}-${this.#journal.log.id.toString(16)}`
  }

  get #ring(): RingFile {
    return this.#device.ringFile(this.#name)
  }

  /** Beyond its own two, the log borrows zones while they are plenty, to save a small flush. */
  #mayTakeZone(unflushedBytes: number): boolean {
    const { home, sizes } = this.#shop
    const { zones, space } = home
    const { zoneCapacity, writeBufferSize } = sizes
    // While its own zone is being reset, those that are empty may be the manifest's or a job's.
    const mustWait = space.isOverdrawn && this.#shop.commands.count > 0
    if (zones.held.log < LOG_ZONES) return zones.emptyCount > 0 && !mustWait
    const spare = home.room - this.#shop.account.headroom() / this.#shop.tiers.length
    return (
      zones.held.log < LOG_ZONES + Math.ceil((3 * writeBufferSize) / zoneCapacity) &&
      space.emptyZones(false) > 1 &&
      Math.min(space.available(), spare) > 2 * (zoneCapacity + unflushedBytes)
    )
  }
}
