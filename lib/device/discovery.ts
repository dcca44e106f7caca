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
  const devices = await Promise.all(names.map((name) => describe(join(directory, name), name)))
  return devices.filter((device) => device !== undefined)
}

async function describe(directory: string, name: string): Promise<ZonedDeviceInfo | undefined> {
  const text = (attribute: string) => readAttribute(join(directory, attribute))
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
    maxOpenZones: await number('queue/max_open_zones'),
    maxActiveZones: await number('queue/max_active_zones'),
  }
}
