import { join } from 'node:path'
import { listEntries, readAttribute } from './sysfs.js'

const SECTOR_SIZE = 512

/** What sysfs tells any user of a zoned device. A zone's capacity takes a zone report. */
export interface ZonedDeviceInfo {
  readonly path: string
  /** Vendor and model; empty for a virtual device. */
  readonly model: string
  readonly zoned: 'host-managed' | 'host-aware'
  /** Of the whole device. Sizes are in bytes. */
  readonly size: number
  readonly zones: number
  readonly zoneSize: number
  readonly blockSize: number
  /** 0 means no limit. */
  readonly maxOpenZones: number
  /** 0 means no limit. */
  readonly maxActiveZones: number
}

/** The machine's zoned block devices, by name. It opens none, so it needs no permission. */
export async function listZonedDevices(sysfs = '/sys'): Promise<ZonedDeviceInfo[]> {
  const directory = join(sysfs, 'block')
  const names = await listEntries(directory)
  names.sort(new Intl.Collator('en', { numeric: true }).compare)
  const devices = await Promise.all(names.map((name) => describe(directory, name)))
  return devices.filter((device) => device !== undefined)
}

async function describe(devices: string, name: string): Promise<ZonedDeviceInfo | undefined> {
  const text = (attribute: string) => readAttribute(join(devices, name, attribute))
  const number = async (attribute: string) => Number(await text(attribute))

  const zoned = await text('queue/zoned')
  if (zoned !== 'host-managed' && zoned !== 'host-aware') return undefined
  // Under NVMe multipath, each path to a namespace is listed too, but has no node in /dev.
  if ((await text('hidden')) === '1') return undefined

  return {
    path: `/dev/${name.replaceAll('!', '/')}`,
    model: `${await text('device/vendor')} ${await text('device/model')}`.trim(),
    zoned,
    size: (await number('size')) * SECTOR_SIZE,
    zones: await number('queue/nr_zones'),
    zoneSize: (await number('queue/chunk_sectors')) * SECTOR_SIZE,
    blockSize: Math.max(
      await number('queue/logical_block_size'),
      await number('queue/zone_write_granularity'),
    ),
    maxOpenZones: await zoneLimit(devices, name, 'max_open_zones'),
    maxActiveZones: await zoneLimit(devices, name, 'max_active_zones'),
  }
}

/** A stacked device that states no limit has that of those beneath it. See queue_limits.cc. */
async function zoneLimit(devices: string, name: string, attribute: string): Promise<number> {
  const stated = Number(await readAttribute(join(devices, name, 'queue', attribute)))
  if (stated > 0) return stated
  const beneath = name.startsWith('nvme')
    ? (await listEntries(devices)).filter(
        (path) => path !== name && path.replace(/c\d+/, '') === name,
      )
    : await listEntries(join(devices, name, 'slaves'))
  const limits = await Promise.all(beneath.map((lower) => zoneLimit(devices, lower, attribute)))
  return limits.some((limit) => limit > 0) ? Math.min(...limits.filter((limit) => limit > 0)) : 0
}
