import { Option } from 'commander'
import { reportRawZones } from '../../device/inspect.js'
import { formatBytes } from '../../model/units.js'
import { defineCommand } from '../command.js'
import { print, printJson } from '../output.js'
import { addLocationOptions, readStore, type StoreFlags, storeArgument } from '../store.js'
import { formatTable, plural } from '../text.js'
import { drawZones } from '../zone-map.js'

export const zones = defineCommand('zones', {
  summary: "Draw each zone's level, live and dead share, and state",
  details:
    'With --raw it lists what any zoned device reports, even one in use, through libzbd if that is installed.',
  examples: ['./data', '--raw /dev/nvme0n2'],
})
  .addArgument(storeArgument())
  .addOption(
    new Option('--raw', "the device's own report; it need not hold a store").conflicts('tier'),
  )
  .option('--json', 'print every zone as JSON')
  .action(async (location: string, flags: StoreFlags & { raw?: true; json?: true }) => {
    if (flags.raw) return printRaw(location, flags.json)
    await readStore(location, flags, (db) =>
      flags.json ? printJson(db.zones()) : print(drawZones(db.zones(), db.stats())),
    )
  })
addLocationOptions(zones)

async function printRaw(location: string, json: true | undefined): Promise<void> {
  const raw = await reportRawZones(location)
  if (json) return printJson(raw)
  print(
    `${location}: ${plural(raw.zones.length, 'zone')} of ${formatBytes(raw.geometry.zoneSize)}, from ${raw.source}`,
  )
  const rows = raw.zones.map(({ state, written, capacity }, zone) => [
    zone,
    state,
    written,
    capacity,
  ])
  print(formatTable([['zone', 'state', 'written', 'capacity'], ...rows]))
}
