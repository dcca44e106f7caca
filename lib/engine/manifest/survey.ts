// Works out the state of each zone, from the manifest and the device's own report.
import { ZoneCommand } from '../../addon.js'
import { forEachInSteps, type Steps } from '../../concurrency/steps.js'
import type { Device } from '../../device/device.js'
import { corruption } from '../../errors.js'
import type { ZoneReport } from '../../model/geometry.js'
import type { Extent, Table } from '../../model/table.js'
import { liveBytesIn, type ValueFile } from '../../model/value-file.js'
import type { Zone, ZoneUse } from '../../model/zone.js'
import { isUsable, maxTableZones } from '../zones/budget.js'
import { emptyZone } from '../zones/zone-map.js'
import type { Stored } from './replay.js'

type Draft = { -readonly [Field in keyof Zone]: Zone[Field] }

export interface Surveyed {
  /** The device's number in extents. */
  readonly number: number
  readonly device: Device
  readonly reports: readonly ZoneReport[]
  /** Those of the manifest, or that of a tier's label. */
  readonly metadataZones: readonly number[]
}

/** What a store that is already open must keep, beyond what its manifest is to say. */
export interface InUse {
  readonly zones: readonly Zone[]
  readonly pendingExtents: readonly Extent[]
}

/** Throws if the manifest names bytes that the device does not have. */
export function* surveyZones(surveyed: Surveyed, stored: Stored, inUse?: InUse): Steps<Zone[]> {
  const { number, reports, metadataZones } = surveyed
  const { geometry, location } = surveyed.device
  const zones: Draft[] = []
  const draft = (id: number): Draft => {
    if (id >= geometry.zones)
      throw corruption(`the manifest names zone ${id}, past the device's end`)
    while (zones.length <= id) zones.push(describe(zones.length))
    return zones[id] as Draft
  }
  const describe = (id: number): Draft => {
    const report = reports[id]
    const zone: Draft = emptyZone(id, report?.capacity ?? geometry.zoneCapacity)
    zone.written = report?.written ?? 0
    if (report && !isUsable(report, geometry)) zone.state = 'unusable'
    else if (report && report.state !== 'empty')
      zone.state = report.state === 'full' ? 'full' : 'open'
    return zone
  }
  const claim = (id: number, use: ZoneUse): Draft => {
    const zone = draft(id)
    if (zone.use && zone.use !== use) throw corruption(`the manifest gives zone ${id} two uses`)
    zone.use = use
    if (zone.state === 'empty') zone.state = 'open'
    return zone
  }
  const claimForFile = (id: number): Draft => claim(id, draft(id).use === 'log' ? 'log' : 'tables')

  draft(
    Math.max(
      0,
      reports.findLastIndex((zone) => zone.state !== 'empty' || !isUsable(zone, geometry)),
    ),
  )
  for (const { device, id, stream, resets } of stored.labels) {
    if (device === number) Object.assign(draft(id), { stream, resets })
  }
  for (const id of metadataZones) claim(id, 'manifest')
  for (const id of number === 0 ? stored.log.zones : []) claim(id, 'log')
  for (const { id, use } of inUse?.zones ?? []) {
    if (use === 'log' || use === 'manifest') claim(id, use)
    else draft(id)
  }
  yield* forEachInSteps(stored.tables.values(), (table) => {
    if (deviceOf(table, stored) !== number) return
    for (const { zone: id, offset, length } of table.extents) {
      const zone = claim(id, 'tables')
      zone.liveBytes += length
      if (Math.max(offset + length, zone.liveBytes) > zone.written) {
        throw corruption(`zone ${id} of ${location} has lost part of table ${table.id}`)
      }
      if (zone.tables.length === 0) zone.tables = [table]
      else if (zone.tables.at(-1) !== table) (zone.tables as Table[]).push(table)
    }
  })
  yield* forEachInSteps(stored.files.values(), (file) => {
    if (file.size === 0 || deviceOf(file, stored) !== number) return
    for (const extent of file.extents) {
      const zone = claimForFile(extent.zone)
      zone.liveBytes += liveBytesIn(file, extent)
      if (extent.offset + extent.length > zone.written) {
        throw corruption(`zone ${zone.id} of ${location} has lost part of value file ${file.id}`)
      }
    }
  })
  for (const { device, zone, length } of inUse?.pendingExtents ?? []) {
    if (device === number) claimForFile(zone).pendingBytes += length
  }
  for (const zone of zones) Object.freeze(zone.tables)
  return zones
}

function deviceOf({ id, extents, size }: Table | ValueFile, { tiers }: Stored): number {
  const device = extents[0]?.device ?? -1
  const isKnown = device === 0 || tiers.some((tier) => tier.device === device)
  const isSound = extents.every((extent) => extent.device === device && extent.length > 0)
  if (isKnown && isSound && extents.reduce((sum, { length }) => sum + length, 0) === size)
    return device
  throw corruption(`the extents of table ${id} do not add up`)
}

/**
 * Resets the zones that a crash left unreferenced, and finishes open ones that exceed the budget.
 * The other open zones are resumed.
 */
export async function tidyZones({ device, metadataZones }: Surveyed, zones: Zone[]): Promise<void> {
  const { native, geometry } = device
  // If only the process died, the last edit was read from a cache. Nothing may rest on it until it
  // is durable.
  await native.sync(metadataZones)

  let slots = maxTableZones(geometry)
  let hasReset = false
  for (const zone of zones) {
    if (zone.state === 'unusable' || zone.state === 'empty') continue
    if (!zone.use) {
      await native.manage(ZoneCommand.reset, zone.id)
      zones[zone.id] = emptyZone(zone.id, zone.capacity, zone.resets + 1)
      hasReset = true
    } else if (zone.use === 'tables' && zone.state === 'open' && --slots < 0) {
      await native.manage(ZoneCommand.finish, zone.id)
      zones[zone.id] = { ...zone, state: 'full', written: zone.capacity }
    }
  }
  if (hasReset) await native.sync([])
}
