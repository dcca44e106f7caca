// What the manifest and the device together say of each zone.
import { ZoneCommand } from '../addon.js'
import type { Device } from '../device/device.js'
import { corruption } from '../errors.js'
import type { ZoneReport } from '../model/geometry.js'
import type { Table } from '../model/table.js'
import type { Zone, ZoneUse } from '../model/zone.js'
import type { Manifest } from './manifest/read.js'
import { isUsable, maxTableZones } from './zones/budget.js'
import { emptyZone } from './zones/zone-map.js'

type Draft = { -readonly [Field in keyof Zone]: Zone[Field] }

/** Throws if the manifest names bytes that the device does not have. */
export function surveyZones(
  { geometry }: Device,
  reports: readonly ZoneReport[],
  manifest: Manifest,
): Zone[] {
  const zones: Draft[] = []
  const draft = (id: number): Draft => {
    if (id >= geometry.zones)
      throw corruption(`the manifest names zone ${id}, past the device's end`)
    while (zones.length <= id) zones.push(describe(zones.length))
    return zones[id] as Draft
  }
  const describe = (id: number): Draft => {
    const label = manifest.labels.get(id)
    const report = reports[id]
    const zone: Draft = emptyZone(id, report?.capacity ?? geometry.zoneCapacity, label?.resets)
    zone.stream = label?.stream ?? 0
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

  const lastInUse = reports.findLastIndex(
    (zone) => zone.state !== 'empty' || !isUsable(zone, geometry),
  )
  for (const id of [Math.max(lastInUse, 0), ...manifest.labels.keys()]) draft(id)
  const { superblock, zones: chain } = manifest.generation
  for (const id of [...superblock.anchors, ...chain]) claim(id, 'manifest')
  for (const id of manifest.log.zones) claim(id, 'log')
  for (const table of manifest.tables.values()) {
    let size = 0
    for (const { device, zone: id, offset, length } of table.extents) {
      const zone = claim(id, 'tables')
      zone.liveBytes += length
      size += length
      if (
        device !== 0 ||
        length === 0 ||
        Math.max(offset + length, zone.liveBytes) > zone.written
      ) {
        throw corruption(`zone ${id} has lost part of table ${table.id}`)
      }
      if (zone.tables.length === 0) zone.tables = [table]
      else if (zone.tables.at(-1) !== table) (zone.tables as Table[]).push(table)
    }
    if (size !== table.size) throw corruption(`the extents of table ${table.id} do not add up`)
  }
  for (const zone of zones) Object.freeze(zone.tables)
  return zones
}

/**
 * Resets the zones that a crash left unreferenced, and finishes open ones that exceed the budget.
 * The other open zones are resumed.
 */
export async function tidyZones(device: Device, manifest: Manifest, zones: Zone[]): Promise<void> {
  const { native, geometry } = device
  // If only the process died, the last edit was read from a cache. Nothing may rest on it until it
  // is durable.
  await native.sync(manifest.generation.zones)

  let slots = maxTableZones(geometry)
  for (const zone of zones) {
    if (zone.state === 'unusable' || zone.state === 'empty') continue
    if (!zone.use) {
      await native.manage(ZoneCommand.reset, zone.id)
      zones[zone.id] = emptyZone(zone.id, zone.capacity, zone.resets + 1)
    } else if (zone.use === 'tables' && zone.state === 'open' && --slots < 0) {
      await native.manage(ZoneCommand.finish, zone.id)
      zones[zone.id] = { ...zone, state: 'full', written: zone.capacity }
    }
  }
}
