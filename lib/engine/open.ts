import { stat } from 'node:fs/promises'
import { ZoneCommand } from '../addon.js'
import type { Device } from '../device/device.js'
import { unlessMissing } from '../device/location.js'
import { openDevice } from '../device/open.js'
import { doesNotExist } from '../device/open-errors.js'
import { corruption, StoreError } from '../errors.js'
import type { ZoneReport } from '../model/geometry.js'
import { Engine } from './engine.js'
import { chooseAnchors, createManifest } from './manifest/create.js'
import { type Manifest, readManifest } from './manifest/read.js'
import { surveyZones, tidyZones } from './recovery.js'
import type { Settings } from './settings.js'
import { checkGeometry } from './zones/budget.js'

export async function openEngine(location: string, settings: Settings): Promise<Engine> {
  const device = await openDevice(location, { ...settings, checkGeometry })
  try {
    const { manifest, reports } = await findOrCreateStore(device, settings)
    const zones = surveyZones(device, reports, manifest)
    if (!settings.readOnly) await tidyZones(device, manifest, zones)
    const engine = new Engine(device, settings, manifest, zones)
    await engine.start(reports)
    return engine
  } catch (error) {
    device.native.close()
    throw error
  }
}

async function findOrCreateStore(
  device: Device,
  settings: Settings,
): Promise<{ manifest: Manifest; reports: ZoneReport[] }> {
  const { location } = device
  const reports = await device.report()
  const manifest = await readManifest(device, reports)
  if (manifest && settings.errorIfExists) {
    const remedy = 'Choose another location, or leave errorIfExists out.'
    throw new StoreError('LEVEL_IO_ERROR', `The store at ${location} already exists. ${remedy}`)
  }
  if (manifest) return { manifest, reports }
  if (device.kind === 'kernel') {
    throw new StoreError(
      'ZONE_FORMAT',
      `${location} holds no store, or has lost its manifest. To make a new store there, run ` +
        `\`zone-level format ${location}\` or call ZoneLevel.format().`,
    )
  }

  const anchors = chooseAnchors(device, reports)
  if (await wasEverUsed(device, reports, anchors[0])) throw corruption('its manifest is unreadable')
  if (settings.readOnly || !settings.createIfMissing) {
    throw doesNotExist(location, 'Its creation was interrupted. Open it once with createIfMissing.')
  }
  if (reports.length > 0) await device.native.manage(ZoneCommand.reset, anchors[0])
  await createManifest(device, anchors)
  return findOrCreateStore(device, { ...settings, errorIfExists: false, createIfMissing: false })
}

/** An interrupted creation leaves at most a superblock and a snapshot, in the first anchor. */
async function wasEverUsed(
  device: Device,
  reports: ZoneReport[],
  anchor: number,
): Promise<boolean> {
  const allowed = (zone: number): number => (zone === anchor ? 2 * device.geometry.blockSize : 0)
  if (reports.some(({ written }, zone) => written > allowed(zone))) return true
  return (await unlessMissing(stat(device.ringFile('').path))) !== undefined
}
