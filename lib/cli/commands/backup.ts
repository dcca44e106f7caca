import { type BackupOptions, ZoneLevel } from '../../level/zone-level.js'
import type { CopyResult } from '../../maintenance/copy-store.js'
import { formatBytes } from '../../model/units.js'
import { defineCommand } from '../command.js'
import { catchInterrupt } from '../failure.js'
import { print, printJson } from '../output.js'
import { Progress } from '../progress.js'
import {
  addGeometryOptions,
  addLocationOptions,
  addTierOption,
  inCommandTerms,
  openOptionsOf,
  readStore,
  type StoreFlags,
  storeArgument,
} from '../store.js'

type Flags = StoreFlags & { json?: true }

export const backup = defineCommand('backup', {
  summary: 'Copy a store to a directory, or bring an earlier backup there up to date',
  details: 'The backup is itself a store. A program may go on writing meanwhile.',
  examples: ['./data /mnt/backups/data'],
})
  .addArgument(storeArgument())
  .argument('<directory>', 'empty, new, or an earlier backup of this store')
  .option('--json', 'print the result as JSON')
  .action((location: string, directory: string, flags: Flags) =>
    copy(flags, (options) => readStore(location, flags, (db) => db.backup(directory, options))),
  )
addLocationOptions(backup)

export const restore = defineCommand('restore', {
  summary: 'Copy a backup to a new store of any geometry',
  examples: ['/mnt/backups/data ./data', '/mnt/backups/data /dev/nvme0n2'],
})
  .argument('<backup>')
  .argument('<store>', 'an empty or new directory, or a zoned device that was just formatted')
  .option('--json', 'print the result as JSON')
  .action((from: string, location: string, flags: Flags) => {
    const { emulator, tiers } = openOptionsOf(flags)
    return copy(flags, (options) =>
      ZoneLevel.restore(from, location, { ...options, emulator, tiers }).catch((error) =>
        Promise.reject(inCommandTerms(error, from)),
      ),
    )
  })
addGeometryOptions(addTierOption(restore))

async function copy(
  { json }: Flags,
  run: (options: BackupOptions) => Promise<CopyResult>,
): Promise<void> {
  const progress = new Progress('Copying', { unit: 'bytes' })
  const signal = catchInterrupt()
  const result = await run({
    signal,
    onProgress: ({ copiedBytes, totalBytes }) => progress.update(copiedBytes, totalBytes),
  })
    .catch((error) => Promise.reject(signal.reason ?? error))
    .finally(() => progress.clear())
  const kept =
    result.reusedBytes > 0 ? `, and kept ${formatBytes(result.reusedBytes)} that was there` : ''
  if (json) printJson(result)
  else print(`Copied ${formatBytes(result.copiedBytes)}${kept}.`)
}
