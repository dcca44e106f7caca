import { formatBytes } from '../../model/units.js'
import { defineCommand } from '../command.js'
import { print, printJson } from '../output.js'
import {
  addTuningOptions,
  openOptionsOf,
  type StoreFlags,
  storeArgument,
  withStore,
} from '../store.js'

interface Flags extends StoreFlags {
  json?: true
  removeTier?: string
}

export const compact = defineCommand('compact', {
  summary: 'Drop overwritten and deleted data, and give its space back',
  details: 'A store does this by itself as it is used; this does all of it now.',
  examples: ['./data'],
})
  .addArgument(storeArgument())
  .option('--remove-tier <location>', 'first move everything off this --tier, and erase it')
  .option('--json', 'print the result as JSON')
  .action(async (location: string, flags: Flags) => {
    const options = { ...openOptionsOf(flags), createIfMissing: false }
    const result = await withStore(location, options, async (db) => {
      const used = (): number => db.stats().space.live + db.stats().space.reclaimable
      const bytesBefore = used()
      if (flags.removeTier) await db.removeTier(flags.removeTier)
      await db.compactRange(Buffer.alloc(0), LAST_KEY)
      await db.clean()
      return { bytesBefore, bytesAfter: used(), bytesWritten: db.stats().bytes.device }
    })
    if (flags.json) return printJson(result)
    const [before, after, written] = Object.values(result).map(formatBytes)
    print(`Compacted ${before} to ${after}, writing ${written}.`)
  })
addTuningOptions(compact)

const LAST_KEY = Buffer.alloc(64 * 1024, 0xff)
