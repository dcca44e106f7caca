import { totalmem } from 'node:os'
import { join } from 'node:path'
import type { NativeCaching } from '../../addon.js'
import type { Device, Wrappers } from '../../device/device.js'
import { destroyEmulator, findGeometry } from '../../device/emulator-directory.js'
import { kindOfLocation } from '../../device/location.js'
import { openDevice } from '../../device/open.js'
import { badOption, StoreError } from '../../errors.js'
import { clamp, KiB, MiB } from '../../model/units.js'
import type { FlashCacheSettings } from '../settings.js'
import { isUsable } from '../zones/budget.js'
import { findContents } from './contents.js'
import type { DeviceSet } from './device-set.js'

export const MIN_FLASH_CACHE_SIZE = MiB
/** The cache's own folder within the user's location. All that is in it may be erased. */
const FOLDER = 'zone-level-cache'
const SEGMENT_MAGIC = 'ZLFC'
/** A reset evicts one of this many parts. */
const ZONES = 32
/** The index takes 12 MiB for each GiB, so this default keeps it under an eighth of the memory. */
const SIZE_PER_MEMORY = 10

/** Throws ZONE_FORMAT or LEVEL_NOT_SUPPORTED if the options are wrong. After any other error, the store can do without. */
export async function openFlashCache(
  caching: NativeCaching,
  devices: DeviceSet,
  storeUuid: string,
  { location, size, wrappers }: FlashCacheSettings,
): Promise<void> {
  const isKernel = (await kindOfLocation(location)) === 'kernel'
  if (!isKernel && !size) throw badOption('flashCache.size', 'given for a directory', size)
  const memory = Math.min(totalmem(), process.constrainedMemory?.() || Infinity)
  const maxSize = size ?? SIZE_PER_MEMORY * memory
  const device = devices.adopt(
    await (isKernel
      ? open(location, wrappers)
      : openFolder(join(location, FOLDER), maxSize, wrappers)),
  )
  if (isKernel) await refuseOtherData(device)
  const owner = Number.parseInt(storeUuid.slice(0, 12), 16)
  const firstServed = devices.tiers.length > 0 ? 1 : 0
  const isFifo = wrappers.without === 'admission'
  await caching.openFlashCache(device.native, owner, firstServed, isFifo, maxSize)
}

function open(location: string, wrappers: Wrappers, emulator = {}): Promise<Device> {
  const access = { readOnly: false, createIfMissing: true, maxOpenFiles: 256, checkGeometry() {} }
  return openDevice(location, { ...access, anyBlockSize: true, emulator, wrappers })
}

async function openFolder(folder: string, size: number, wrappers: Wrappers): Promise<Device> {
  const zoneSize = clamp(2 ** Math.floor(Math.log2(size / ZONES)), 64 * KiB, 1024 * MiB)
  const emulator = { zoneSize, zones: Math.floor(size / zoneSize) }
  const stored = await findGeometry(folder).catch(() => null)
  const fits = stored?.zones === emulator.zones && stored.zoneSize === zoneSize
  if (stored !== undefined && !fits) await destroyEmulator(folder)
  return open(folder, wrappers, emulator)
}

/** A device is taken only if it is blank, or if some zone of it starts as a cache's does. */
async function refuseOtherData(device: Device): Promise<void> {
  const reports = await device.report()
  const { kind, description } = await findContents(device, reports)
  if (kind === 'nothing') return
  for (const [zone, report] of kind === 'data' ? reports.entries() : []) {
    if (!isUsable(report, device.geometry) || report.written === 0) continue
    if ((await device.native.read(zone, 0, SEGMENT_MAGIC.length)).toString() === SEGMENT_MAGIC)
      return
  }
  const remedy = `Reset its zones to use it as a flash cache: \`blkzone reset ${device.location}\`.`
  throw new StoreError('ZONE_FORMAT', `${device.location} holds ${description}. ${remedy}`)
}
