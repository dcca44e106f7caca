import type * as Level from 'abstract-level'
import { checkFields, checkPath } from '../checks.js'
import { destroyEmulator } from '../device/emulator-directory.js'
import { openEngine } from '../engine/open.js'
import type { Stats, ZoneInfo } from '../engine/stats.js'
import { badOption, StoreError } from '../errors.js'
import {
  type CopyOrder,
  type CopyProgress,
  type CopyResult,
  copyStore,
} from '../maintenance/copy-store.js'
import { type FormatOptions, formatDevice } from '../maintenance/format.js'
import { type RepairResult, repairStore } from '../maintenance/repair/repair.js'
import { type Data, MAX_KEY_SIZE, toKey } from '../model/data.js'
import { type Key, keyAfter } from '../model/table.js'
import type { StoreEngine } from '../sharing/store.js'
import { ZoneLevelBase } from './base.js'
import { checkTransaction } from './buffered-transaction.js'
import type {
  BatchOperation,
  BatchOptions,
  ChainedBatch,
  DelOptions,
  GetOptions,
  HasOptions,
  IteratorOptions,
  KeyIteratorOptions,
  PutOptions,
  StartEndOptions,
  Sublevel,
  ValueIteratorOptions,
} from './call-types.js'
import { checkOptions } from './check-options.js'
import { copyOpenOptions } from './copy-arguments.js'
import { checkLocation, type Database, STORE } from './database.js'
import { isNil } from './encoded.js'
import { feedBatches } from './feed-batches.js'
import type { OpenOptions, WriteOptions } from './options.js'
import { OpenTransaction, type Transaction, type TransactionOptions } from './transaction.js'
import { type Change, type WatchOptions, watch } from './watch.js'

const BEYOND_ALL_KEYS: Key = '\xff'.repeat(MAX_KEY_SIZE + 1)

/** Options of `backup()`. */
export interface BackupOptions {
  /** Called after each table that is copied. Default: none. */
  onProgress?: ((progress: CopyProgress) => void) | undefined
  /** Aborting it stops the copy, and leaves any earlier backup as it was. Default: none. */
  signal?: AbortSignal | undefined
}

/** Options of `ZoneLevel.restore()`. `emulator` and `tiers` are those of the new store. */
export interface RestoreOptions extends BackupOptions, Pick<OpenOptions, 'emulator' | 'tiers'> {}

/** Options of `ZoneLevel.repair()`. A store that has tiers must list them. */
export type RepairOptions = Pick<OpenOptions, 'tiers'>

/**
 * An ordered key-value store on a zoned device, or on emulated zones in a directory. While it is
 * open it holds the lock on its location, and calls apply in the order in which they are made.
 */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the interface only retypes inherited methods
export class ZoneLevel<KDefault = string, VDefault = string> extends ZoneLevelBase<
  KDefault,
  VDefault
> {
  /** Prepares a zoned device for a store. It refuses one that holds anything, unless forced. */
  static async format(location: string, options?: FormatOptions): Promise<void> {
    checkLocation(location)
    await formatDevice(location, copyOpenOptions(options))
  }

  /** Removes a closed store's directory. It is no error if there is none. */
  static async destroy(location: string): Promise<void> {
    checkLocation(location)
    await destroyEmulator(location)
  }

  /** Saves all that can be saved of a closed store. Give every tier. If it is interrupted, run it again. */
  static async repair(location: string, options: RepairOptions = {}): Promise<RepairResult> {
    checkLocation(location)
    checkFields('options', options, ['tiers'])
    return repairStore(location, checkOptions(copyOpenOptions(options)))
  }

  /** Copies a backup to a new directory, or to a device that was just formatted. */
  static async restore(
    backup: string,
    location: string,
    options: RestoreOptions = {},
  ): Promise<CopyResult> {
    checkLocation(backup)
    checkPath('location', location)
    const order = copyOrder('restore', location, options, ['emulator', 'tiers'])
    const source = await openEngine(backup, checkOptions({ readOnly: true }))
    return copyStore(source, order).finally(() => source.close())
  }

  /**
   * Runs `callback` as if nothing else ran meanwhile, and commits its writes as one batch. After a
   * conflict the callback runs again, so it should have no other effects.
   */
  transaction<T>(
    callback: (transaction: Transaction<KDefault, VDefault>) => T | Promise<T>,
    options: TransactionOptions = {},
  ): Promise<T> {
    return this.#whenOpen(() => {
      const { sync, retries } = checkFields('options', options, ['sync', 'retries'])
      const limit = checkTransaction(callback, retries)
      const root = this as unknown as Database<unknown, unknown>
      const durability = sync ? 'synced' : 'logged'
      return (engine) =>
        engine.transactions.run(
          (attempt) => OpenTransaction.run(root, engine, attempt, callback, durability),
          limit,
        )
    })
  }

  /**
   * Gives each batch that touches a range, once and in order: from this call on, or from after the
   * `sequence` given as `after`. It fails with `ZONE_TOO_OLD` rather than leave one out, and ends
   * when the store is closed.
   */
  watch<K = KDefault, V = VDefault>(
    options: WatchOptions<K, V> = {},
  ): AsyncIterableIterator<Change<K, V>> {
    const root = this as unknown as Database<unknown, unknown>
    return watch(root, options, (after) => feedBatches(root[STORE].feed.subscribe(after)))
  }

  /**
   * Copies the store as it is now to `directory`, while writes go on. If that holds an earlier
   * backup, only what is new is copied.
   */
  backup(directory: string, options: BackupOptions = {}): Promise<CopyResult> {
    return this.#whenOpen(() => {
      const location = checkPath('directory', directory)
      const order = copyOrder('backup', location, options, [])
      return () => (this as unknown as Database<unknown, unknown>)[STORE].backup(order)
    })
  }

  /** Moves all tables off one of `tiers`, and erases it. Later openings must leave it out. */
  removeTier(location: string): Promise<void> {
    return this.#whenOpen(() => {
      checkPath('location', location)
      return (engine) => engine.removeTier(location)
    })
  }

  /**
   * Writes the memtables to tables, which makes all earlier writes durable, even with `log: false`.
   */
  flush(): Promise<void> {
    return this.#whenOpen(() => (engine) => engine.flush())
  }

  /** Resolves when no background work is due. */
  settle(): Promise<void> {
    return this.#whenOpen(() => (engine) => engine.reclaim('idle'))
  }

  /** Reclaims what space can be reclaimed now, whatever that costs in writes. */
  clean(): Promise<void> {
    return this.#whenOpen(() => (engine) => engine.reclaim('thorough'))
  }

  /** About how many stored bytes the keys from `start` up to `end` take. A null bound is open. */
  approximateSize<K = KDefault>(
    start: K | null | undefined,
    end: K | null | undefined,
    options?: StartEndOptions<K>,
  ): Promise<number>
  approximateSize(...parameters: unknown[]): Promise<number> {
    return this.#whenOpen(() => {
      const [lower = '', upper = BEYOND_ALL_KEYS] = this.#bounds(parameters)
      return (engine) => engine.approximateSize(lower, upper)
    })
  }

  /**
   * Drops the overwritten and deleted data from `start` to `end`, both included. A null bound is open.
   */
  compactRange<K = KDefault>(
    start: K | null | undefined,
    end: K | null | undefined,
    options?: StartEndOptions<K>,
  ): Promise<void>
  compactRange(...parameters: unknown[]): Promise<void> {
    return this.#whenOpen(() => {
      const [lower = '', last] = this.#bounds(parameters)
      const upper = last === undefined ? undefined : keyAfter(last)
      return (engine) => engine.compactRange({ lower, upper })
    })
  }

  /** The state and contents of each zone, tiers included. Throws unless the store is open. */
  zones(): ZoneInfo[] {
    return this.engine.listZones()
  }

  /** Figures on writes, space, stalls, caches and levels. Throws unless the store is open. */
  stats(): Stats {
    return this.engine.stats()
  }

  /**
   * Of LevelDB's properties, `leveldb.num-files-at-level<N>` and `leveldb.stats`, which gives
   * `stats()` as JSON. Others are empty, as unknown ones are in classic-level.
   */
  getProperty(property: string): string {
    if (typeof property !== 'string') {
      throw new TypeError("The first argument 'property' must be a string")
    }
    const stats = this.stats()
    if (property === 'leveldb.stats') return JSON.stringify(stats, null, 2)
    const level = /^leveldb\.num-files-at-level(\d+)$/.exec(property)?.[1]
    return String(stats.levels[Number(level)]?.tables ?? '')
  }

  /**
   * Runs a call now, or once the store has opened. `prepare` runs at once either way: it checks and
   * copies the arguments, and returns the work to do on the engine.
   */
  #whenOpen<T>(prepare: () => (engine: StoreEngine) => Promise<T>): Promise<T> {
    try {
      if (this.status === 'opening') {
        const call = prepare()
        return this.deferAsync(async () => call(this.engine))
      }
      const { engine } = this
      return prepare()(engine)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  #bounds(parameters: unknown[]): (Key | undefined)[] {
    if (parameters.length < 2) {
      throw new StoreError(
        'LEVEL_INVALID_KEY',
        "The arguments 'start' and 'end' are required. Give null for an open bound.",
      )
    }
    const [start, end, options] = parameters as [unknown, unknown, StartEndOptions<unknown>?]
    const encoding = this.keyEncoding(options?.keyEncoding as 'buffer')
    return [start, end].map((key) =>
      isNil(key) ? undefined : toKey(encoding.encode(key as Buffer) as Data),
    )
  }
}

/**
 * Checks the options of a backup or restore. `others` names those allowed beyond `BackupOptions`.
 */
function copyOrder(
  kind: CopyOrder['kind'],
  location: string,
  options: RestoreOptions,
  others: readonly string[],
): CopyOrder {
  const { onProgress, signal } = checkFields('options', options, [
    'onProgress',
    'signal',
    ...others,
  ])
  if (onProgress !== undefined && typeof onProgress !== 'function')
    throw badOption('onProgress', 'a function', onProgress)
  if (signal !== undefined && !(signal instanceof AbortSignal))
    throw badOption('signal', 'an AbortSignal', signal)
  const settings = checkOptions(copyOpenOptions(options))
  return { kind, location, settings, onProgress: options.onProgress, signal }
}

/** The inherited methods, with the options that this store adds. */
export interface ZoneLevel<KDefault, VDefault> {
  /**
   * Opens the store. The constructor does so by itself, so this is for waiting until it is open, or
   * for reopening after `close()`. `options` override those of the constructor.
   */
  open(options?: OpenOptions): Promise<void>
  /** abstract-level's hooks. */
  // biome-ignore lint/suspicious/noExplicitAny: with `this`, the store would be assignable to no other type
  hooks: Level.AbstractDatabaseHooks<any>
  /** A part of the store whose keys have a prefix of their own. */
  sublevel<K = string, V = string>(
    name: string | string[],
    options?: Level.AbstractSublevelOptions<K, V>,
  ): Sublevel<this, K, V>
  /** The value of `key`, or undefined if it has none. */
  get<K = KDefault, V = VDefault>(key: K, options?: GetOptions<K, V>): Promise<V | undefined>
  /**
   * As `get()`, but it blocks the thread if it must read the device. It does not see writes that
   * are still queued, as they may be on a nearly full device.
   */
  getSync<K = KDefault, V = VDefault>(key: K, options?: GetOptions<K, V>): V | undefined
  /** The values of `keys` in their order, with undefined for each that has none. */
  getMany<K = KDefault, V = VDefault>(
    keys: K[],
    options?: GetOptions<K, V>,
  ): Promise<(V | undefined)[]>
  /** Whether `key` has a value. */
  has<K = KDefault>(key: K, options?: HasOptions<K>): Promise<boolean>
  /** For each of `keys`, whether it has a value. */
  hasMany<K = KDefault>(keys: K[], options?: HasOptions<K>): Promise<boolean[]>
  /**
   * Sets `key`, of up to 64 KiB, to `value`, of up to 256 MiB. Rejects with `ZONE_NO_SPACE` if it
   * does not fit.
   */
  put<K = KDefault, V = VDefault>(key: K, value: V, options?: PutOptions<K, V>): Promise<void>
  /** Deletes `key`. It is no error if there is none. */
  del<K = KDefault>(key: K, options?: DelOptions<K>): Promise<void>
  /** Applies puts and deletes of up to 1 GiB in all, as one: a crash keeps all of them or none. */
  batch(operations: BatchOperation<unknown, KDefault, VDefault>[]): Promise<void>
  /** The same, with options. */
  batch<K = KDefault, V = VDefault>(
    operations: BatchOperation<unknown, K, V>[],
    options?: BatchOptions<K, V>,
  ): Promise<void>
  /** Starts a chained batch, which is applied by its `write()`. */
  batch(): ChainedBatch<this, KDefault, VDefault>
  /**
   * Deletes a range of keys, by default all. Without `limit` or `snapshot` it writes one record,
   * whatever the range holds.
   */
  clear<K = KDefault>(options?: Level.AbstractClearOptions<K> & WriteOptions): Promise<void>
  /** Iterates in key order over the entries of a range, as they are at this call. */
  iterator<K = KDefault, V = VDefault>(
    options?: IteratorOptions<K, V>,
  ): Level.AbstractIterator<this, K, V>
  /** As `iterator()`, for keys alone. */
  keys<K = KDefault>(options?: KeyIteratorOptions<K>): Level.AbstractKeyIterator<this, K>
  /** As `iterator()`, for values alone. */
  values<K = KDefault, V = VDefault>(
    options?: ValueIteratorOptions<K, V>,
  ): Level.AbstractValueIterator<this, K, V>
}
