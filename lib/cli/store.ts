import { Argument, type Command, Option } from 'commander'
import type { EmulatorOptions } from '../device/device.js'
import { codeOf } from '../errors.js'
import type { OpenOptions } from '../level/options.js'
import { ZoneLevel } from '../level/zone-level.js'
import { BUILT_IN } from '../policy/policies.js'
import { CommandError, causeOfFailedOpening, usageError } from './failure.js'
import { parseCount, parsePositiveCount, parseSize } from './numbers.js'
import { parsePolicy } from './policy-flag.js'

/** Keys and values are bytes to the command. Strings are taken too, as UTF-8. */
export type Store = ZoneLevel<Buffer, Buffer>

/** What `addTuningOptions` and `addGeometryOptions` parse. */
export interface StoreFlags
  extends EmulatorOptions,
    Pick<OpenOptions, 'compaction' | 'placement' | 'cleaning'>,
    Pick<OpenOptions, 'cacheSize' | 'writeBufferSize' | 'maxFileSize' | 'ringDirectory'> {
  compression?: 'lz4' | 'zstd' | 'none' | undefined
  tier?: string[] | undefined
  flashCache?: string | undefined
  flashCacheSize?: number | undefined
}

/** The engine takes strings as they are, which spares each a Buffer of its own. */
const AS_GIVEN = {
  name: 'as-given',
  format: 'buffer',
  encode: (data: Buffer) => data,
  decode: (data: Buffer) => data,
} as const

export function storeArgument(): Argument {
  return new Argument('<store>', 'a directory of emulated zones, or a zoned device')
}

export function addTierOption(command: Command): Command {
  const collect = (location: string, earlier: string[] = []): string[] => [...earlier, location]
  return command.option(
    '--tier <location>',
    'a slower device of the store; repeat it, in order',
    collect,
  )
}

/** The options that say where the rest of an existing store is. */
export function addLocationOptions(command: Command): Command {
  return addTierOption(command).option(
    '--ring-directory <directory>',
    'for a device: where unsynced writes wait (default: /var/tmp)',
  )
}

/** The options that may differ from one opening to the next. */
export function addTuningOptions(command: Command): Command {
  const names = (kind: keyof typeof BUILT_IN): string => Object.keys(BUILT_IN[kind]).join(', ')
  return addLocationOptions(command)
    .optionsGroup('Tuning:')
    .addOption(
      new Option('--compression <name>', 'for new tables').choices(['lz4', 'zstd', 'none']),
    )
    .option('--compaction <policy>', names('compaction'), parsePolicy)
    .option('--placement <policy>', names('placement'), parsePolicy)
    .option('--cleaning <policy>', names('cleaning'), parsePolicy)
    .option('--flash-cache <location>', 'a fast directory or device to cache reads on')
    .option('--flash-cache-size <size>', 'for a directory', parseSize)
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
  const { tier, flashCache, flashCacheSize: size } = flags
  if (size !== undefined && !flashCache) throw usageError('--flash-cache-size needs --flash-cache.')
  return {
    tiers: tier?.map((location) => ({ location })),
    ringDirectory: flags.ringDirectory,
    flashCache: flashCache === undefined ? undefined : { location: flashCache, size },
    emulator: { zones, zoneSize, zoneCapacity, maxOpenZones, maxActiveZones },
    compression: flags.compression === 'none' ? false : flags.compression,
    ...{ compaction, placement, cleaning, cacheSize, writeBufferSize, maxFileSize },
  }
}

/** Opens the store for as long as `work` runs: alone, or else beside a program that shares it. */
export async function withStore<T>(
  location: string,
  options: OpenOptions,
  work: (db: Store) => T | Promise<T>,
): Promise<T> {
  const db: Store = new ZoneLevel(location, {
    ...options,
    keyEncoding: AS_GIVEN,
    valueEncoding: AS_GIVEN,
  })
  await db
    .open()
    .catch((error) => {
      if (codeOf(causeOfFailedOpening(error)) !== 'LEVEL_LOCKED') throw error
      return db.open({ shared: true })
    })
    .catch((error) => {
      throw inCommandTerms(causeOfFailedOpening(error), location)
    })
  try {
    return await work(db)
  } finally {
    await db.close()
  }
}

/** For commands that only read: it changes no data, follows any writer, and keeps none out. */
export function readStore<T>(
  location: string,
  flags: StoreFlags,
  work: (db: Store) => T | Promise<T>,
): Promise<T> {
  return withStore(location, { ...openOptionsOf(flags), readOnly: true, shared: true }, work)
}

/** The library's remedy for a missing store speaks of options that the command does not have. */
export function inCommandTerms(error: unknown, location: string): unknown {
  if (!(error instanceof Error && /does not exist\. Check the path/.test(error.message)))
    return error
  return new CommandError(
    `There is no store at ${location}. Check the path; import and put make one.`,
  )
}
