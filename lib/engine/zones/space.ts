import { roomIn } from '../../model/zone.js'
import { ANCHOR_ZONES, CLEANING_ZONES, LOG_ZONES } from './budget.js'
import { noSpace } from './space-errors.js'
import type { ZoneMap } from './zone-map.js'

interface Waiter {
  readonly bytes: number
  readonly rank: number
  resolve(): void
  reject(error: Error): void
}

/** What the device has room for. Jobs reserve bytes here before they place a table. */
export class Space {
  /** What the manifest may need beyond its anchors. */
  manifestZones = 0

  readonly #zones: ZoneMap
  readonly #logZones: number
  readonly #anchorZones: number
  readonly #onWait: () => void
  #waiting: Waiter[] = []
  #reserved = 0
  #securedManifestZones = 0

  constructor(zones: ZoneMap, onWait: () => void) {
    this.#zones = zones
    // A tier has no log, and its label in place of a manifest.
    this.#logZones = zones.device === 0 ? LOG_ZONES : 0
    this.#anchorZones = zones.device === 0 ? ANCHOR_ZONES : 1
    this.#onWait = onWait
  }

  /** The bytes of tables that the device holds when none is dead. */
  get capacity(): number {
    const { usableCount, held, geometry } = this.#zones
    const manifest = Math.max(this.#anchorZones + this.manifestZones, held.manifest)
    const others = manifest + Math.max(this.#logZones, held.log) + CLEANING_ZONES
    return Math.max(0, usableCount - others) * geometry.zoneCapacity
  }

  /**
   * As many of `manifestZones` as could be set aside so far. If they came out of cleaning's zone,
   * nothing could ever be cleaned again. Nor may they come out of what jobs have reserved.
   */
  get securedManifestZones(): number {
    const [wanted, secured] = [this.manifestZones, this.#securedManifestZones]
    const spare = wanted > secured ? this.#unpromisedZones(secured) - CLEANING_ZONES : 0
    this.#securedManifestZones = Math.min(wanted, secured + Math.max(0, spare))
    return this.#securedManifestZones
  }

  /** Whether more empty zones are promised than there are, as can be while one is being reset. */
  get isOverdrawn(): boolean {
    return this.#unpromisedZones(this.securedManifestZones) < 0
  }

  /** How many empty zones tables may take. */
  emptyZones(forCleaning: boolean): number {
    const secured = this.securedManifestZones
    return forCleaning
      ? this.#emptyBeyond(secured)
      : this.#emptyBeyond(this.manifestZones) - CLEANING_ZONES
  }

  #emptyBeyond(manifestZones: number): number {
    const { emptyCount, held } = this.#zones
    const log = Math.max(0, this.#logZones - held.log)
    return emptyCount - log - Math.max(0, this.#anchorZones + manifestZones - held.manifest)
  }

  #unpromisedZones(manifestZones: number): number {
    const forJobs = Math.max(0, this.#reserved - this.#roomInOpenZones)
    return this.#emptyBeyond(manifestZones) - Math.ceil(forJobs / this.#zones.geometry.zoneCapacity)
  }

  get #roomInOpenZones(): number {
    return this.#zones.open.reduce((sum, zone) => sum + roomIn(zone), 0)
  }

  /** The bytes that could be written now and are not reserved. */
  available(forCleaning = false): number {
    const inEmptyZones = this.emptyZones(forCleaning) * this.#zones.geometry.zoneCapacity
    return inEmptyZones + this.#roomInOpenZones - this.#reserved
  }

  /** How many jobs wait for space. */
  get waiting(): number {
    return this.#waiting.length
  }

  tryReserve(bytes: number): boolean {
    if (bytes > this.available()) return false
    this.#reserved += bytes
    return true
  }

  /** Waits for cleaning or compaction to make room. The lowest rank is served first. */
  reserve(bytes: number, rank: number): Promise<void> {
    if (this.tryReserve(bytes)) return Promise.resolve()
    return new Promise((resolve, reject) => {
      this.#waiting.push({ bytes, rank, resolve, reject })
      this.#waiting.sort((a, b) => a.rank - b.rank)
      this.#onWait()
    })
  }

  /** Ends a reservation, whether it was used or not. */
  release(bytes: number): void {
    this.#reserved -= bytes
  }

  /** Serves every waiter whose bytes fit. */
  grant(): void {
    this.#waiting = this.#waiting.filter((waiter) => {
      if (!this.tryReserve(waiter.bytes)) return true
      waiter.resolve()
      return false
    })
  }

  /** Fails the least urgent waiter, when nothing is left that could make room. */
  refuseOne(): void {
    this.#waiting.pop()?.reject(noSpace('no room is left for a new table'))
  }
}
