import type { Geometry } from '../../model/geometry.js'
import type { Extent, Table } from '../../model/table.js'
import { deadBytesIn, type Zone, type ZoneUse } from '../../model/zone.js'
import { noSpace } from './space-errors.js'

const NO_TABLES: readonly Table[] = Object.freeze([])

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

/** The accounts of every zone. It does no I/O, and no change costs more with more zones. */
export class ZoneMap {
  readonly geometry: Geometry
  /** Without those that are conventional, read-only, offline or short. */
  readonly usableCount: number
  liveBytes = 0
  deadBytes = 0
  readonly held: Record<ZoneUse, number> = { tables: 0, log: 0, manifest: 0 }

  /** Up to the last that was ever used. */
  readonly #zones: Zone[] = []
  /** Emptied zones, oldest first. */
  readonly #empty = new Set<number>()
  readonly #open = new Set<number>()
  readonly #reclaimable: Zone[] = []
  readonly #reclaimableIndex: number[] = []
  /** Whose stream or reset count the manifest has yet to learn. */
  readonly #relabelled = new Set<number>()

  /** Zones after the last of `zones` are empty. */
  constructor(geometry: Geometry, zones: readonly Zone[]) {
    this.geometry = geometry
    this.usableCount = geometry.zones - zones.filter(({ state }) => state === 'unusable').length
    for (const zone of zones) this.#put(zone)
    const empty = zones.filter(({ state }) => state === 'empty')
    for (const { id } of empty.sort((a, b) => a.resets - b.resets)) this.#empty.add(id)
  }

  get all(): readonly Zone[] {
    return this.#zones
  }

  get(id: number): Zone {
    return this.#zones[id] ?? emptyZone(id, this.geometry.zoneCapacity)
  }

  get emptyCount(): number {
    return this.#empty.size + this.geometry.zones - this.#zones.length
  }

  /** The zones that take tables and have room. */
  get open(): Zone[] {
    return Array.from(this.#open, (id) => this.get(id))
  }

  /** The full zones that hold live and dead tables, and none that are pending. */
  get reclaimable(): Zone[] {
    return this.#reclaimable.slice()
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
    return Object.freeze({ device: 0, zone: id, offset: zone.written, length })
  }

  /** For a zone that was finished, or that holds no tables. */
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

  /** Keeps a zone from being reset until the result is released, by making its dead bytes pending. */
  pin(id: number): Extent {
    const zone = this.get(id)
    const length = deadBytesIn(zone)
    this.#put({ ...zone, pendingBytes: zone.pendingBytes + length })
    return { device: 0, zone: id, offset: 0, length }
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

  #shift(zone: Zone, toLive: number, tables: readonly Table[]): void {
    this.#put({
      ...zone,
      liveBytes: zone.liveBytes + toLive,
      pendingBytes: zone.pendingBytes - toLive,
      tables: Object.freeze(tables),
    })
  }

  #put(zone: Zone): Zone {
    const before = this.#zones[zone.id]
    if (before) this.#count(before, -1)
    this.#count(zone, 1)
    this.#zones[zone.id] = Object.freeze(zone)

    if (zone.use === 'tables' && zone.state === 'open') this.#open.add(zone.id)
    else this.#open.delete(zone.id)
    this.#listIfReclaimable(zone)
    return zone
  }

  #count(zone: Zone, sign: number): void {
    this.liveBytes += sign * zone.liveBytes
    this.deadBytes += sign * deadBytesIn(zone)
    if (zone.use) this.held[zone.use] += sign
  }

  #listIfReclaimable(zone: Zone): void {
    const list = this.#reclaimable
    const index = this.#reclaimableIndex[zone.id] ?? -1
    const settled = zone.state === 'full' && zone.pendingBytes === 0
    if (settled && zone.liveBytes > 0 && deadBytesIn(zone) > 0) {
      const at = index < 0 ? list.length : index
      list[at] = zone
      this.#reclaimableIndex[zone.id] = at
      return
    }
    if (index >= 0) {
      const last = list.pop() as Zone
      if (index < list.length) list[index] = last
      this.#reclaimableIndex[last.id] = index
    }
    this.#reclaimableIndex[zone.id] = -1
  }
}
