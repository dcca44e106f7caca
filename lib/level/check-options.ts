import { Codec } from '../addon.js'
import { checkEmulatorOptions } from '../device/emulator-options.js'
import type { Settings } from '../engine/settings.js'
import { badOption, StoreError } from '../errors.js'
import { MIN_TABLE_SIZE, MIN_WRITE_BUFFER_SIZE } from '../model/sizes.js'
import { GiB, MiB } from '../model/units.js'
import type { CleaningPolicy } from '../policy/cleaning/policy.js'
import {
  CLEANING_POLICIES,
  COMPACTION_POLICIES,
  DEFAULT_POLICIES,
  PLACEMENT_POLICIES,
  type Policies,
} from '../policy/policies.js'
import type { OpenOptions } from './options.js'

const NAMES = [
  ...['cacheSize', 'writeBufferSize', 'maxFileSize', 'blockSize', 'blockRestartInterval'],
  ...['compression', 'emulator', 'maxOpenFiles', 'compaction', 'placement', 'cleaning'],
  ...['syncInterval', 'readOnly', 'multithreading', 'createIfMissing', 'errorIfExists'],
  ...['keyEncoding', 'valueEncoding', 'passive'],
]
const CODECS = new Map<unknown, Codec>([
  [undefined, Codec.lz4],
  [true, Codec.lz4],
  [false, Codec.none],
  ['lz4', Codec.lz4],
  ['zstd', Codec.zstd],
])

/** Throws at the first bad option. Sizes below what can work are raised, as classic-level does. */
export function checkOptions(options: OpenOptions): Settings {
  refuseMisspellings(options)
  const integer = (name: keyof OpenOptions, lowest: number, highest: number): number | undefined =>
    checkInteger(name, options[name], lowest, highest)
  const atLeast = (size: number | undefined, least: number): number | undefined =>
    size && Math.max(size, least)

  const codec = CODECS.get(options.compression)
  if (codec === undefined) {
    throw badOption('compression', "true, false, 'lz4' or 'zstd'", options.compression)
  }
  checkBoolean('multithreading', options.multithreading)
  return {
    createIfMissing: options.createIfMissing !== false,
    errorIfExists: Boolean(options.errorIfExists),
    readOnly: checkBoolean('readOnly', options.readOnly),
    emulator: checkEmulatorOptions(options.emulator),
    maxOpenFiles: integer('maxOpenFiles', 1, 2 ** 30) ?? 1000,
    cacheSize: integer('cacheSize', 0, 2 ** 48) ?? 64 * MiB,
    syncInterval: integer('syncInterval', 0, 2 ** 31 - 1) ?? 1000,
    sizes: {
      tableSize: atLeast(integer('maxFileSize', 1, GiB), MIN_TABLE_SIZE),
      writeBufferSize: atLeast(integer('writeBufferSize', 1, 4 * GiB), MIN_WRITE_BUFFER_SIZE),
    },
    format: {
      codec,
      blockSize: integer('blockSize', 1, 64 * MiB) ?? 4096,
      restartInterval: integer('blockRestartInterval', 1, 2 ** 20) ?? 16,
    },
    policies: {
      compaction: checkPolicy('compaction', options.compaction, COMPACTION_POLICIES, 'pick'),
      placement: checkPolicy('placement', options.placement, PLACEMENT_POLICIES, 'place'),
      cleaning: checkThresholds(
        checkPolicy('cleaning', options.cleaning, CLEANING_POLICIES, 'pickVictim'),
      ),
    },
  }
}

export function checkInteger(
  name: string,
  given: unknown,
  lowest: number,
  highest: number,
): number | undefined {
  if (given === undefined) return undefined
  if (Number.isInteger(given) && Number(given) >= lowest && Number(given) <= highest) {
    return Number(given)
  }
  throw badOption(name, `an integer from ${lowest} to ${highest}`, given)
}

export function checkBoolean(name: string, given: unknown): boolean {
  if (given === undefined || typeof given === 'boolean') return given === true
  throw badOption(name, 'true or false', given)
}

function checkPolicy<Kind extends keyof Policies>(
  kind: Kind,
  given: unknown,
  known: Record<string, Policies[Kind]>,
  method: keyof Policies[Kind] & string,
): Policies[Kind] {
  if (given === undefined) return DEFAULT_POLICIES[kind]
  const policy = typeof given === 'string' && Object.hasOwn(known, given) ? known[given] : given
  if (typeof (policy as Policies[Kind] | null)?.[method] === 'function') {
    return policy as Policies[Kind]
  }
  const names = Object.keys(known).map((name) => `'${name}'`)
  throw badOption(kind, `${names.join(', ')} or an object with a ${method}() method`, given)
}

function checkThresholds(policy: CleaningPolicy): CleaningPolicy {
  const { start = 0, stop = start } = policy
  const isShare = (value: unknown): boolean => typeof value === 'number' && value >= 0 && value < 1
  if (!isShare(start)) throw badOption('cleaning.start', 'at least 0 and below 1', start)
  if (!isShare(stop) || stop < start) {
    throw badOption('cleaning.stop', `at least start (${start}) and below 1`, stop)
  }
  return policy
}

/** Level passes unknown options on to hooks and plugins, so only a near miss of ours is an error. */
function refuseMisspellings(options: object): void {
  for (const given of Object.keys(options)) {
    const meant = NAMES.includes(given) ? undefined : NAMES.find((name) => isNear(given, name))
    if (meant) {
      throw new StoreError('LEVEL_NOT_SUPPORTED', `There is no option '${given}'. Use '${meant}'.`)
    }
  }
}

/** Equal but for case, underscores, and one wrong, missing, extra or swapped letter. */
function isNear(given: string, name: string): boolean {
  const [a, b] = [given, name].map((text) => text.toLowerCase().replace(/[-_]/g, '')) as [
    string,
    string,
  ]
  let at = 0
  while (at < a.length && a[at] === b[at]) at++
  const restMatches = (skipA: number, skipB: number): boolean =>
    a.slice(at + skipA) === b.slice(at + skipB)
  const swapped = a[at] === b[at + 1] && a[at + 1] === b[at] && restMatches(2, 2)
  return restMatches(1, 1) || restMatches(1, 0) || restMatches(0, 1) || swapped
}
