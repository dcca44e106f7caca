import { Argument, type Command, Option } from 'commander'
import type { EmulatorOptions } from '../device/device.js'
import type { OpenOptions } from '../level/options.js'
import { ZoneLevel } from '../level/zone-level.js'
import { CLEANING_POLICIES, COMPACTION_POLICIES, PLACEMENT_POLICIES } from '../policy/policies.js'
import { CommandError, causeOfFailedOpening } from './failure.js'
import { parseCount, parsePositiveCount, parseSize } from './numbers.js'

/** Keys and values are bytes to the command. Strings are taken too, as UTF-8. */
export type Store = ZoneLevel<Buffer, Buffer>

/** What `addTuningOptions` and `addGeometryOptions` parse. */
export interface StoreFlags
  extends EmulatorOptions,
    Pick<OpenOptions, 'compaction' | 'placement' | 'cleaning'>,
    Pick<OpenOptions, 'cacheSize' | 'writeBufferSize' | 'maxFileSize'> {
  compression?: 'lz4' | 'zstd' | 'none' | undefined
}

export function storeArgument(): Argument {
  return new Argument('<store>', 'a directory of emulated zones, or a zoned device')
}

/** The options that may differ from one opening to the next. */
export function addTuningOptions(command: Command): Command {
  const choice = (flags: string, help: string, names: string[]): Option =>
    new Option(flags, help).choices(names)
  return command
    .optionsGroup('Tuning:')
    .addOption(choice('--compression <name>', 'for new tables', ['lz4', 'zstd', 'none']))
    .addOption(choice('--compaction <policy>', 'what to merge', Object.keys(COMPACTION_POLICIES)))
    .addOption(choice('--placement <policy>', 'where tables go', Object.keys(PLACEMENT_POLICIES)))
    .addOption(choice('--cleaning <policy>', 'which zone to empty', Object.keys(CLEANING_POLICIES)))
    .option('--cache-size <size>', 'of the block cache, such as 64MiB', parseSize)
    .option('--write-buffer-size <size>', 'of a memtable', parseSize)
    .option('--max-file-size <size>', 'of a table', parseSize)
    .optionsGroup('Options:')
}

/** The options that shape a new emulated device. */
export function addGeometryOptions(command: Command): Command {
  return command
    .optionsGroup('Emulated zones, fixed when the store is made:')
    .option('--zones <count>', 'without it, the store grows as the disk allows', parsePositiveCount)
    .option('--zone-size <size>', 'such as 32MiB or 1g', parseSize)
    .option('--zone-capacity <size>', 'what a zone can hold, if less than its size', parseSize)
    .option('--max-open-zones <count>', '0 for no limit', parseCount)
    .option('--max-active-zones <count>', '0 for no limit', parseCount)
    .optionsGroup('Options:')
}

export function openOptionsOf(flags: StoreFlags): OpenOptions {
  const { zones, zoneSize, zoneCapacity, maxOpenZones, maxActiveZones } = flags
  const { compaction, placement, cleaning, cacheSize, writeBufferSize, maxFileSize } = flags
  return {
    emulator: { zones, zoneSize, zoneCapacity, maxOpenZones, maxActiveZones },
    compression: flags.compression === 'none' ? false : flags.compression,
    ...{ compaction, placement, cleaning, cacheSize, writeBufferSize, maxFileSize },
  }
}

/** Opens the store for as long as `work` runs. */
export async function withStore<T>(
  location: string,
  options: OpenOptions,
  work: (db: Store) => T | Promise<T>,
): Promise<T> {
  const db: Store = new ZoneLevel(location, {
    ...options,
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
  })
  await db.open().catch((error) => {
    throw inCommandTerms(causeOfFailedOpening(error), location)
  })
  try {
    return await work(db)
  } finally {
    await db.close()
  }
}

/** For commands that only read: it creates nothing, changes nothing, and shares with other readers. */
export function readStore<T>(location: string, work: (db: Store) => T | Promise<T>): Promise<T> {
  return withStore(location, { readOnly: true }, work)
}

/** The library's remedy for a missing store speaks of options that the command does not have. */
function inCommandTerms(error: unknown, location: string): unknown {
  if (!(error instanceof Error && /does not exist\. Check the path/.test(error.message)))
    return error
  return new CommandError(
    `There is no store at ${location}. Check the path; import and put make one.`,
  )
}
