import { KiB, MiB } from '../../model/units.js'
import { roomIn, type Zone } from '../../model/zone.js'
import { ANCHOR_ZONES, CLEANING_ZONES, LOG_ZONES } from './budget.js'
import { type ManifestNeeds, NO_MANIFEST } from './manifest-budget.js'
import { noSpace } from './space-errors.js'
import type { ZoneMap } from './zone-map.js'

/** Flushes have the lowest rank, and so are served first. */
export const FLUSH_RANK = -1

/** What tables leave of an emulator's disk, for the log's ring and the file system's own needs. */
const DISK_MARGIN = { share: 0.01, bytes: MiB }
/** What even a flush leaves, for the manifest's edits. */
const LEAST_FREE_DISK = 64 * KiB

interface Waiter {
  readonly bytes: number
  readonly emptyZones: number
  readonly rank: number
  resolve(): void
  reject(error: Error): void
}

/**
 * Owns the reservations on one device, whose room is limited by its zones and by the disk under an
 * emulator. Jobs reserve bytes here before they place a table, and never get those that are kept for
 * the log, the manifest or cleaning.
 */
export class Space {
  /** Set by the store's account, as the tree changes. */
  manifest = NO_MANIFEST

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
    return Math.max(0, Math.min(this.zoneCapacity(this.manifest), this.diskCapacity(this.manifest)))
  }

  /** As `capacity`, by the zones alone. */
  zoneCapacity(manifest: ManifestNeeds): number {
    const { usableCount, held, geometry, ownLogZones, sharedLogZones } = this.#zones
    const forManifest = Math.max(this.#anchorZones + manifest.zones, held.manifest)
    const others =
      forManifest + Math.max(this.#logZones, ownLogZones) + sharedLogZones + CLEANING_ZONES
    return (usableCount - others) * geometry.zoneCapacity
  }

  /** As `capacity`, by the disk alone. Only bytes count there, so its reserves follow the store's size. */
  diskCapacity({ generationBytes, snapshotBytes }: ManifestNeeds): number {
    const { diskSize, storedBytes } = this.#zones
    const forManifest = Math.max(generationBytes, storedBytes.manifest) + snapshotBytes
    const others = forManifest + storedBytes.log + this.#diskForCleaning + DISK_MARGIN.bytes
    return (1 - DISK_MARGIN.share) * diskSize - others
  }

  /** Whether the disk under an emulator runs out before its zones do. */
  get isDiskBound(): boolean {
    return this.diskCapacity(this.manifest) < this.zoneCapacity(this.manifest)
  }

  /** What could be written to an emulator's disk now, without freeing anything. */
  get freeDisk(): number {
    const { diskSize, totalStoredBytes } = this.#zones
    return diskSize - totalStoredBytes - this.manifest.snapshotBytes - LEAST_FREE_DISK
  }

  /**
   * How many of the zones that the manifest wants have been set aside for it. It gets them as they come
   * free: never the empty zone that cleaning needs, nor one that a job has reserved.
   */
  get securedManifestZones(): number {
    const [wanted, secured] = [this.manifest.zones, this.#securedManifestZones]
    const spare = wanted > secured ? this.#unpromisedZones(secured) - CLEANING_ZONES : 0
    this.#securedManifestZones = Math.min(wanted, secured + Math.max(0, spare))
    return this.#securedManifestZones
  }

  /** Whether the manifest could not write a snapshot. No job may make it grow meanwhile. */
  get manifestIsShort(): boolean {
    return this.securedManifestZones < this.manifest.leastZones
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
      : this.#emptyBeyond(this.manifest.zones) - CLEANING_ZONES
  }

  #emptyBeyond(manifestZones: number): number {
    const { emptyCount, held } = this.#zones
    const log = Math.max(0, this.#logZones - this.#zones.ownLogZones)
    return emptyCount - log - Math.max(0, this.#anchorZones + manifestZones - held.manifest)
  }

  #unpromisedZones(manifestZones: number): number {
    const forJobs = Math.max(0, this.#reserved - this.#roomInOpenZones)
    return this.#emptyBeyond(manifestZones) - Math.ceil(forJobs / this.#zones.geometry.zoneCapacity)
  }

  get #roomInOpenZones(): number {
    return this.#zones.open.reduce((sum, zone) => sum + roomIn(zone), 0)
  }

  /** Cleaning copies at most one zone's live bytes at a time, and never more than the store holds. */
  get #diskForCleaning(): number {
    return Math.min(this.#zones.geometry.zoneCapacity, this.#zones.liveBytes)
  }

  #availableInZones(forCleaning: boolean): number {
    return this.emptyZones(forCleaning) * this.#zones.geometry.zoneCapacity + this.#roomInOpenZones
  }

  /** The bytes that could be written now and are not reserved. */
  available(forCleaning = false): number {
    const onDisk = this.freeDisk - (forCleaning ? 0 : this.#diskForCleaning)
    return Math.min(this.#availableInZones(forCleaning), onDisk) - this.#reserved
  }

  /** Returns a test of whether a zone's live bytes fit elsewhere. It is stale once a zone or a reservation changes. */
  cleanable(): (zone: Zone) => boolean {
    const inZones = this.#availableInZones(true) - this.#reserved
    const onDisk = this.freeDisk - this.#reserved
    return (zone) =>
      zone.liveBytes === 0 || zone.liveBytes <= Math.min(inZones - roomIn(zone), onDisk)
  }

  /** Whether the other open zones can take all of an open zone, which leaves one more empty. */
  canAbsorb(zone: Zone): boolean {
    return zone.liveBytes <= this.#roomInOpenZones - roomIn(zone)
  }

  /** How many jobs wait for space. */
  get waiting(): number {
    return this.#waiting.length
  }

  /** Whether this many empty zones are promised to nobody. */
  hasEmptyZones(count: number): boolean {
    return count <= 0 || this.#unpromisedZones(this.manifest.zones) - CLEANING_ZONES >= count
  }

  /** With no bytes, it asks only that the manifest has its zones. */
  tryReserve(bytes: number, emptyZones = 0): boolean {
    if (!this.hasEmptyZones(emptyZones)) return false
    if (this.manifestIsShort || (bytes > 0 && bytes > this.available())) return false
    this.#reserved += bytes
    return true
  }

  /**
   * Waits for cleaning or compaction to make room. The lowest rank is served first. `emptyZones` are
   * waited for, but not reserved.
   */
  reserve(bytes: number, rank: number, emptyZones = 0): Promise<void> {
    if (this.tryReserve(bytes, emptyZones)) return Promise.resolve()
    return new Promise((resolve, reject) => {
      this.#waiting.push({ bytes, emptyZones, rank, resolve, reject })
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
      if (!this.tryReserve(waiter.bytes, waiter.emptyZones)) return true
      waiter.resolve()
      return false
    })
  }

  /** Fails the least urgent waiter, when nothing is left that could make room. */
  refuseOne(): void {
    this.#waiting.pop()?.reject(noSpace('no room is left for a new table'))
  }

  /**
   * Serves a flush from what the disk keeps for cleaning. That is the last resort where other
   * programs have filled the disk, so that deletes still go in. Returns whether it did.
   */
  grantFlush(): boolean {
    const [first] = this.#waiting
    const room = Math.min(this.#availableInZones(false), this.freeDisk) - this.#reserved
    if (first?.emptyZones) return false
    if (first?.rank !== FLUSH_RANK || first.bytes > room || this.manifestIsShort) return false
    this.#reserved += first.bytes
    this.#waiting.shift()
    first.resolve()
    return true
  }
}
