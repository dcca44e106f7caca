import { listZonedDevices, type ZonedDeviceInfo } from '../../device/discovery.js'
import { inspectKernelDevice, reportRawZones } from '../../device/inspect.js'
import { findContents } from '../../engine/mount/contents.js'
import { messageOf } from '../../errors.js'
import { ZoneLevel } from '../../level/zone-level.js'
import { formatBytes } from '../../model/units.js'
import { defineCommand } from '../command.js'
import { note, print, printJson } from '../output.js'
import {
  addGeometryOptions,
  openOptionsOf,
  readStore,
  type StoreFlags,
  storeArgument,
} from '../store.js'
import { formatTable } from '../text.js'

export const devices = defineCommand('devices', {
  summary: "List the machine's zoned devices, and what each holds",
  examples: [''],
})
  .option('--json', 'print them as JSON')
  .action(async (flags: { json?: true }) => {
    const found = await Promise.all((await listZonedDevices()).map(look))
    if (flags.json) return printJson(found)
    if (found.length === 0)
      return note('There are no zoned devices. A store in a directory needs none.')
    const limit = (count: number): number | string => count || '-'
    const rows = found.map((device) => [
      ...[
        device.path,
        device.model || '-',
        formatBytes(device.size),
        device.zones,
        formatBytes(device.zoneSize),
      ],
      device.zoneCapacity ? formatBytes(device.zoneCapacity) : '-',
      ...[device.blockSize, limit(device.maxOpenZones), limit(device.maxActiveZones), device.holds],
    ])
    print(
      formatTable([
        [
          'device',
          'model',
          'size',
          'zones',
          'zone size',
          'capacity',
          'block',
          'open',
          'active',
          'holds',
        ],
        ...rows,
      ]),
    )
    for (const { problem } of found) if (problem) note(problem)
  })

interface Listed extends ZonedDeviceInfo {
  holds: string
  holdsStore: boolean | null
  zoneCapacity?: number
  /** Where the zone report came from. */
  source?: string
  problem?: string
}

async function look(info: ZonedDeviceInfo): Promise<Listed> {
  try {
    const { source, geometry, zones } = await reportRawZones(info.path)
    const { kind, description } = await inspectKernelDevice(info.path, (device) =>
      findContents(device, zones),
    )
    return {
      ...info,
      zoneCapacity: geometry.zoneCapacity,
      holds: description,
      holdsStore: kind === 'store',
      source,
    }
  } catch (error) {
    return { ...info, holds: 'unknown', holdsStore: null, problem: messageOf(error) }
  }
}

export const format = defineCommand('format', {
  summary: 'Make an empty store on a zoned device, and read it back',
  details: 'It refuses a device that holds anything unless forced, and one that is in use always.',
  examples: ['/dev/nvme0n2', './data --zones 128 --zone-size 4MiB'],
})
  .addArgument(storeArgument())
  .option('--force', 'erase whatever it holds')
  .option('--json', 'print its space as JSON')
  .action(async (location: string, flags: StoreFlags & { force?: true; json?: true }) => {
    await ZoneLevel.format(location, {
      force: flags.force,
      emulator: openOptionsOf(flags).emulator,
    })
    const { space } = await readStore(location, {}, (db) => db.stats())
    if (flags.json) printJson(space)
    else print(`Formatted ${location}. It can take ${formatBytes(space.free)}.`)
  })
addGeometryOptions(format)
