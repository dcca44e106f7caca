// How a device's zones are shared out. The log and the manifest never wait for a table.
import { StoreError } from '../../errors.js'
import type { Geometry, ZoneReport } from '../../model/geometry.js'
import { formatBytes, KiB } from '../../model/units.js'

export const ANCHOR_ZONES = 2
export const LOG_ZONES = 2
/** Kept empty for cleaning: the live bytes of any one zone fit into it. */
export const CLEANING_ZONES = 1

/** One for the log, and two for the manifest, which writes the new before it resets the old. */
const RESERVED_ACTIVE_ZONES = 3
const MIN_ACTIVE_ZONES = RESERVED_ACTIVE_ZONES + 1
const MIN_ZONE_CAPACITY = 32 * KiB
const MIN_TABLE_ZONES = 3
const MIN_TABLE_BYTES = 512 * KiB

/** How many zones may be open for tables at once. */
export function maxTableZones({ maxActiveZones, maxOpenZones }: Geometry): number {
  // A device closes a zone by itself to stay within its open limit, but that costs it time.
  const limits = [maxActiveZones, maxOpenZones && Math.max(maxOpenZones, 6), 32]
  return Math.min(...limits.filter((limit) => limit > 0)) - RESERVED_ACTIVE_ZONES
}

export function isWritable({ state }: ZoneReport): boolean {
  return state !== 'conventional' && state !== 'read-only' && state !== 'offline'
}

export function isUsable(zone: ZoneReport, geometry: Geometry): boolean {
  return isWritable(zone) && zone.capacity === geometry.zoneCapacity
}

/** Throws unless a store can work on this many zones of the device. */
export function checkGeometry(geometry: Geometry, usableZones = geometry.zones): void {
  const { zoneCapacity, maxActiveZones } = geometry
  const tableZones = Math.max(MIN_TABLE_ZONES, Math.ceil(MIN_TABLE_BYTES / zoneCapacity))
  const minZones = ANCHOR_ZONES + LOG_ZONES + CLEANING_ZONES + tableZones
  const size = formatBytes(zoneCapacity)
  if (zoneCapacity < MIN_ZONE_CAPACITY) {
    throw tooSmall(`its zones hold ${size}`, formatBytes(MIN_ZONE_CAPACITY))
  }
  if (usableZones < minZones) {
    throw tooSmall(`it has ${usableZones} usable zones of ${size}`, `${minZones} zones`)
  }
  if (maxActiveZones > 0 && maxActiveZones < MIN_ACTIVE_ZONES) {
    throw tooSmall(`it allows ${maxActiveZones} active zones`, `${MIN_ACTIVE_ZONES}`)
  }
}

function tooSmall(found: string, minimum: string): StoreError {
  return new StoreError(
    'ZONE_FORMAT',
    `The device is too small for a store: ${found}, and the minimum is ${minimum}.`,
  )
}
