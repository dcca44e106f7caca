import type { Stats } from '../../engine/stats.js'
import { formatBytes } from '../../model/units.js'
import { defineCommand } from '../command.js'
import { print, printJson } from '../output.js'
import { addLocationOptions, readStore, type StoreFlags, storeArgument } from '../store.js'
import { formatTable } from '../text.js'

export const stats = defineCommand('stats', {
  summary: "Print the store's space, levels and bytes written",
  examples: ['./data', '/dev/nvme0n2 --json'],
})
  .addArgument(storeArgument())
  .option('--json', 'print what stats() returns')
  .action(async (location: string, flags: StoreFlags & { json?: true }) => {
    const all = await readStore(location, flags, (db) => db.stats())
    if (flags.json) return printJson(all)
    const devices = all.devices.map((device) => [
      device.location,
      ...[device.capacity, device.live, device.reclaimable].map(formatBytes),
    ])
    const levels = all.levels.flatMap(({ runs, tables, bytes }, level) =>
      tables > 0 ? [[level, runs, tables, formatBytes(bytes)]] : [],
    )
    print(`${formatTable([['device', 'capacity', 'live', 'reclaimable'], ...devices])}`)
    print(`Puts can take ${formatBytes(all.space.free)} more.\n`)
    if (levels.length > 0)
      print(`${formatTable([['level', 'runs', 'tables', 'size'], ...levels])}\n`)
    print(describeWrites(all.lifetime))
  })
addLocationOptions(stats)

export function describeWrites(bytes: Stats['bytes']): string {
  const table = formatTable([Object.keys(bytes), Object.values(bytes).map(formatBytes)])
  const merged = bytes.flush + bytes.compaction
  if (bytes.user === 0 || merged === 0) return table
  const [total, zone] = [bytes.device / bytes.user, (merged + bytes.cleaning) / merged]
  return `${table}\nTotal amplification ${total.toFixed(2)}, zone amplification ${zone.toFixed(2)}.`
}
