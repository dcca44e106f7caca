import { checkOptions } from '../../level/check-options.js'
import { checkLocation } from '../../level/database.js'
import { repairStore } from '../../maintenance/repair/repair.js'
import { MAX_KEY_SIZE } from '../../model/data.js'
import { formatBytes } from '../../model/units.js'
import { checkLiveStore } from '../../sharing/check.js'
import { defineCommand } from '../command.js'
import { entryAsJson, showBytes } from '../entries.js'
import { CommandError } from '../failure.js'
import { print, printJson } from '../output.js'
import { Progress } from '../progress.js'
import {
  addLocationOptions,
  inCommandTerms,
  openOptionsOf,
  type StoreFlags,
  storeArgument,
} from '../store.js'
import { plural } from '../text.js'

type Flags = StoreFlags & { json?: true }

export const check = defineCommand('check', {
  summary: 'Verify every block, the order of keys, the extents and the space accounts',
  details: 'It changes nothing, and fails if it finds damage.',
  examples: ['./data'],
})
  .addArgument(storeArgument())
  .option('--json', 'print the findings as JSON')
  .action(async (location: string, flags: Flags) => {
    const progress = new Progress('Checking', { unit: 'bytes' })
    const result = await checkLiveStore(
      location,
      checkOptions(openOptionsOf(flags)),
      (done, total) => progress.update(done, total),
    )
      .catch((error) => Promise.reject(inCommandTerms(error, location)))
      .finally(() => progress.clear())
    const { tables, entries, bytes, problems } = result
    if (flags.json) printJson(result)
    else
      print(
        problems.join('\n') ||
          `Sound: ${plural(entries, 'entry', 'entries')} in ${plural(tables, 'table')}, ${formatBytes(bytes)}.`,
      )
    if (problems.length > 0)
      throw new CommandError('The store is damaged. Restore a backup, or run `zone-level repair`.')
  })

export const repair = defineCommand('repair', {
  summary: 'Save all that can be saved of a damaged store, and name the key ranges lost',
  details: 'If it is interrupted, run it again.',
  examples: ['./data'],
})
  .addArgument(storeArgument())
  .option('--json', 'print the result as JSON')
  .action(async (location: string, flags: Flags) => {
    checkLocation(location)
    const { tiers, ringDirectory } = openOptionsOf(flags)
    const result = await repairStore(location, checkOptions({ tiers, ringDirectory })).catch(
      (error) => Promise.reject(inCommandTerms(error, location)),
    )
    const { lost, lostRecentWrites, manifest, rebuiltTables } = result
    const asJson = (key: Buffer): unknown => JSON.parse(entryAsJson(key, undefined))
    if (flags.json)
      return printJson({
        ...result,
        lost: lost.map(({ gte, lte }) => ({ gte: asJson(gte), lte: asJson(lte) })),
      })
    print(
      `Repaired. The manifest is ${manifest}, and ${plural(rebuiltTables, 'table')} had to be rebuilt.`,
    )
    for (const { gte, lte } of lost)
      print(`Keys ${describeRange(gte, lte)} may be missing or out of date.`)
    if (lostRecentWrites) print('Some of the last writes before a crash may be missing.')
    if (manifest === 'from the tables')
      print('Keys that were deleted may have come back, and those of a lost zone cannot be named.')
  })

/** A repair gives an open end as the least or the greatest possible key, which is no use to print. */
function describeRange(gte: Buffer, lte: Buffer): string {
  const isLast = lte.length === MAX_KEY_SIZE && lte.every((byte) => byte === 0xff)
  const from = gte.length === 0 ? 'the first key' : `'${showBytes(gte)}'`
  const to = isLast ? 'the last key' : `'${showBytes(lte)}'`
  return `from ${from} to ${to}`
}

for (const command of [check, repair]) addLocationOptions(command)
