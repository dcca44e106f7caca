import type { Geometry } from '../../model/geometry.js'
import type { Extent, Table } from '../../model/table.js'
import { liveBytesIn, type ValueFile } from '../../model/value-file.js'
import { deadBytesIn, isDead, roomIn, type Zone, type ZoneUse } from '../../model/zone.js'
import { ReclaimableZones } from './reclaimable-zones.js'
import { noSpace } from './space-errors.js'

const NO_TABLES: readonly Table[] = Object.freeze([])

const MAX_CANDIDATES = 256

export function emptyZone(id: number, capacity: number, resets = 0): Zone {
  return {
    id,
    state: 'empty',
    use: undefined,
    stream: 0,
    capacity,
    written: 0,
    liveBytes: 0,
    pendingBytes: 0,
    tables: NO_TABLES,
    resets,
  }
}

/**
 * Owns the state of one device's zones. A zone's written bytes are live (in the tree), pending (being
 * written, or left by a table and not yet safe to erase) or dead. It does no I/O, and no change costs
 * more with more zones.
 */
export class ZoneMap {
  readonly geometry: Geometry
  /** The device's number in extents: 0 for the store's own. */
  readonly device: number
  liveBytes = 0
  deadBytes = 0
  readonly held: Record<ZoneUse, number> = { tables: 0, log: 0, manifest: 0 }
  /** How many of the log's zones have value files too, and so will not come back when it leaves them. */
  sharedLogZones = 0

  /** What the zones in use take of an emulator's disk. Finishing a zone early takes none. */
  readonly storedBytes: Record<ZoneUse, number> = { tables: 0, log: 0, manifest: 0 }
  /** What an emulator's zones could take of its disk, as last measured: theirs, and the free space. */
  diskSize = Infinity

  #unusableCount = 0
  /** By zone, the capacity that was skipped by finishing it. */
  readonly #skipped = new Map<number, number>()
  /** Up to the last that was ever used. */
  readonly #zones: Zone[] = []
  /** Emptied zones, oldest first. */
  readonly #empty = new Set<number>()
  readonly #open = new Set<number>()
  readonly #reclaimable = new ReclaimableZones()
  /** Zones whose stream or reset count has changed since the manifest last recorded it. */
  readonly #relabelled = new Set<number>()

  /** Zones after the last of `zones` are empty. */
  constructor(geometry: Geometry, zones: readonly Zone[], device = 0) {
    this.geometry = geometry
    this.device = device
    this.replaceAll(zones)
  }

  /** Takes a new survey of the device, which lists at least the zones that the map has. */
  replaceAll(zones: readonly Zone[]): void {
    this.#unusableCount = zones.filter(({ state }) => state === 'unusable').length
    for (const zone of zones) this.#put(zone)
    this.#empty.clear()
    const empty = zones.filter(({ state }) => state === 'empty')
    for (const { id } of empty.sort((a, b) => a.resets - b.resets)) this.#empty.add(id)
  }

  get all(): readonly Zone[] {
    return this.#zones
  }

  get(id: number): Zone {
    return this.#zones[id] ?? emptyZone(id, this.geometry.zoneCapacity)
  }

  /** Without those that are conventional, read-only, offline or short. */
  get usableCount(): number {
    return this.geometry.zones - this.#unusableCount
  }

  /** The bytes of the usable zones, or of the disk under them if that has fewer. */
  get rawCapacity(): number {
    return Math.min(this.usableCount * this.geometry.zoneCapacity, this.diskSize)
  }

  /** The log's zones that it will get back. */
  get ownLogZones(): number {
    return this.held.log - this.sharedLogZones
  }

  get totalStoredBytes(): number {
    const { tables, log, manifest } = this.storedBytes
    return tables + log + manifest
  }

  get emptyCount(): number {
    const taken = this.#zones.length - this.#unusableCount - this.#empty.size
    return Math.max(0, this.usableCount - taken)
  }

  /** The zones that take tables and have room. */
  get open(): Zone[] {
    return Array.from(this.#open, (id) => this.get(id))
  }

  /**
   * Full zones that hold live and dead tables, and none that are pending. Where there are very many,
   * only those with most to win, so that no decision costs more on a larger device.
   */
  get reclaimable(): Zone[] {
    return this.#reclaimable.best(MAX_CANDIDATES)
  }

  /**
   * Opens the zone that has rested longest, which spreads the wear. A growable device has no wear
   * of its own to spread, and reuses its zones first.
   */
  take(use: ZoneUse, stream = 0): Zone {
    if (this.emptyCount === 0) throw noSpace(`no zone is left for the ${use}`)
    const fresh = this.#zones.length < this.geometry.zones && !this.geometry.growable
    const [rested] = this.#empty
    const id = fresh || rested === undefined ? this.#zones.length : rested
    this.#empty.delete(id)
    if (use === 'tables') this.#relabelled.add(id)
    return this.#put({ ...this.get(id), state: 'open', use, stream })
  }

  /** Advances a zone's write pointer, ahead of the write itself. */
  allocate(id: number, length: number): Extent {
    const zone = this.get(id)
    const written = zone.written + length
    const state = written === zone.capacity ? 'full' : 'open'
    this.#put({ ...zone, state, written, pendingBytes: zone.pendingBytes + length })
    return Object.freeze({ device: this.device, zone: id, offset: zone.written, length })
  }

  finish(id: number): void {
    const zone = this.get(id)
    this.#put({ ...zone, state: 'full', written: zone.capacity }, roomIn(zone))
  }

  /** For a zone that holds no tables. */
  setWritten(id: number, written: number): void {
    const zone = this.get(id)
    this.#put({ ...zone, state: written === zone.capacity ? 'full' : 'open', written })
  }

  /** Counts a table's pending bytes as live. */
  enter(table: Table): void {
    for (const { zone: id, length } of table.extents) {
      const zone = this.get(id)
      const tables = zone.tables.includes(table) ? zone.tables : [...zone.tables, table]
      this.#shift(zone, length, tables)
    }
  }

  /** Counts a table's live bytes as pending. */
  leave(table: Table): void {
    for (const { zone: id, length } of table.extents) {
      const zone = this.get(id)
      const tables = zone.tables.filter((other) => other !== table)
      this.#shift(zone, -length, tables)
    }
  }

  /** Counts bytes that the log has written as pending, for a value file that is about to enter. */
  claim({ zone, length }: Extent): void {
    this.#add(zone, 0, length)
  }

  /** Counts a value file's pending bytes as live or dead. */
  enterFile(file: ValueFile): void {
    for (const extent of file.extents)
      this.#add(extent.zone, liveBytesIn(file, extent), -extent.length)
  }

  shrinkFile(before: ValueFile, after: ValueFile): void {
    for (const extent of before.extents) {
      const change = liveBytesIn(after, extent) - liveBytesIn(before, extent)
      if (change !== 0) this.#add(extent.zone, change, 0)
    }
  }

  /** Counts all of a value file as pending. */
  leaveFile(file: ValueFile): void {
    for (const extent of file.extents)
      this.#add(extent.zone, -liveBytesIn(file, extent), extent.length)
  }

  /** Makes a zone that the log has left one like any other. It takes no more writes. */
  takeFromLog(id: number): void {
    const zone = this.get(id)
    const state = zone.state === 'unusable' ? zone.state : 'full'
    this.#put({ ...zone, use: 'tables', state, written: zone.capacity }, roomIn(zone))
  }

  /** Counts pending bytes as dead. */
  release({ zone: id, length }: Extent): Zone {
    const zone = this.get(id)
    return this.#put({ ...zone, pendingBytes: zone.pendingBytes - length })
  }

  /** Takes a zone out of use while it is being reset. */
  retire(id: number): void {
    this.#put({ ...this.get(id), state: 'full', use: undefined })
  }

  /** Records a reset. A manifest anchor keeps its use. */
  markReset(id: number, keepUse = false): void {
    const { capacity, resets, use } = this.get(id)
    const zone = emptyZone(id, capacity, resets + 1)
    this.#put(keepUse ? { ...zone, state: 'open', use } : zone)
    if (!keepUse) this.#empty.add(id)
    this.#relabelled.add(id)
  }

  /** The zones whose labels changed since the last call. */
  takeRelabelled(): Zone[] {
    const zones = Array.from(this.#relabelled, (id) => this.get(id))
    this.#relabelled.clear()
    return zones
  }

  #add(id: number, live: number, pending: number): void {
    const zone = this.get(id)
    this.#put({
      ...zone,
      liveBytes: zone.liveBytes + live,
      pendingBytes: zone.pendingBytes + pending,
    })
  }

  #shift(zone: Zone, toLive: number, tables: readonly Table[]): void {
    this.#put({
      ...zone,
      liveBytes: zone.liveBytes + toLive,
      pendingBytes: zone.pendingBytes - toLive,
      tables: Object.freeze(tables),
    })
  }

  #put(zone: Zone, skipped = 0): Zone {
    const before = this.#zones[zone.id]
    if (before) this.#count(before, -1)
    if (skipped > 0) this.#skipped.set(zone.id, skipped)
    else if (zone.state !== 'full') this.#skipped.delete(zone.id)
    this.#count(zone, 1)
    this.#zones[zone.id] = Object.freeze(zone)

    if (zone.use === 'tables' && zone.state === 'open') this.#open.add(zone.id)
    else this.#open.delete(zone.id)
    this.#reclaimable.replace(before, zone)
    return zone
  }

  #count(zone: Zone, sign: number): void {
    this.liveBytes += sign * zone.liveBytes
    if (zone.state === 'unusable') return
    this.deadBytes += sign * deadBytesIn(zone)
    if (!zone.use) return
    this.held[zone.use] += sign
    if (zone.use === 'log' && !isDead(zone)) this.sharedLogZones += sign
    this.storedBytes[zone.use] += sign * (zone.written - (this.#skipped.get(zone.id) ?? 0))
  }
}
