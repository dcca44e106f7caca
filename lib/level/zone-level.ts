import type * as Level from 'abstract-level'
import { destroyEmulator } from '../device/emulator-directory.js'
import { type Data, toKey } from '../engine/data.js'
import { type FormatOptions, formatDevice } from '../engine/format.js'
import { type Stats, statsOf, type ZoneInfo, zonesOf } from '../engine/stats.js'
import { StoreError } from '../errors.js'
import { type Key, keyAfter } from '../model/table.js'
import { checkLocation, Database } from './database.js'
import type {
  AdditionalIteratorOptions,
  OpenOptions,
  ReadOptions,
  WriteOptions,
} from './options.js'

export interface KeyRangeOptions<K> {
  keyEncoding?: Level.AbstractGetOptions<K, unknown>['keyEncoding']
}

/** An ordered key-value store on a zoned device, or on emulated zones in a directory. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: the interface only retypes inherited methods
export class ZoneLevel<KDefault = string, VDefault = string> extends Database<KDefault, VDefault> {
  /** Prepares a zoned device for a store. It refuses one that holds anything, unless forced. */
  static async format(location: string, options?: FormatOptions): Promise<void> {
    checkLocation(location)
    await formatDevice(location, options)
  }

  /** Removes a closed store's directory. It is no error if there is none. */
  static async destroy(location: string): Promise<void> {
    checkLocation(location)
    await destroyEmulator(location)
  }

  static async repair(location: string): Promise<void> {
    checkLocation(location)
    throw new StoreError('LEVEL_NOT_SUPPORTED', 'Repair is not available. Restore from a copy.')
  }

  /** Writes the memtables to tables. */
  flush(): Promise<void> {
    return this.#whenOpen(() => this.engine.flush())
  }

  /** Resolves when no background work is due. */
  settle(): Promise<void> {
    return this.#whenOpen(() => this.engine.reclaim('idle'))
  }

  /** Reclaims what space can be reclaimed now, whatever that costs in writes. */
  clean(): Promise<void> {
    return this.#whenOpen(() => this.engine.reclaim('thorough'))
  }

  /** About how many stored bytes the keys from `start` up to `end` take. */
  approximateSize<K = KDefault>(start: K, end: K, options?: KeyRangeOptions<K>): Promise<number> {
    return this.#whenOpen(() => this.engine.approximateSize(...this.#bounds(start, end, options)))
  }

  /** Drops the overwritten and deleted data from `start` to `end`, both included. */
  compactRange<K = KDefault>(start: K, end: K, options?: KeyRangeOptions<K>): Promise<void> {
    return this.#whenOpen(() => {
      const [lower, last] = this.#bounds(start, end, options)
      return this.engine.compactRange(lower, keyAfter(last))
    })
  }

  zones(): ZoneInfo[] {
    return zonesOf(this.engine)
  }

  stats(): Stats {
    return statsOf(this.engine)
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

  async #whenOpen<T>(call: () => Promise<T>): Promise<T> {
    return this.status === 'opening' ? this.deferAsync(async () => call()) : call()
  }

  #bounds<K>(start: K, end: K, options: KeyRangeOptions<K> | undefined): [Key, Key] {
    if (start === undefined || start === null || end === undefined || end === null) {
      throw new StoreError('LEVEL_INVALID_KEY', "The arguments 'start' and 'end' are required")
    }
    const encoding = this.keyEncoding(options?.keyEncoding as 'buffer')
    const encode = (key: K): Key => toKey(encoding.encode(key as Buffer) as Data)
    return [encode(start), encode(end)]
  }
}

type Get<K, V> = Level.AbstractGetOptions<K, V> & ReadOptions
type Has<K> = Level.AbstractHasOptions<K> & ReadOptions

export interface ChainedBatch<Db, K, V> extends Level.AbstractChainedBatch<Db, K, V> {
  write(options?: Level.AbstractChainedBatchWriteOptions & WriteOptions): Promise<void>
}

/** The inherited methods, with the options that this store adds. */
export interface ZoneLevel<KDefault, VDefault> {
  open(options?: OpenOptions): Promise<void>
  get<K = KDefault, V = VDefault>(key: K, options?: Get<K, V>): Promise<V | undefined>
  getSync<K = KDefault, V = VDefault>(key: K, options?: Get<K, V>): V | undefined
  getMany<K = KDefault, V = VDefault>(keys: K[], options?: Get<K, V>): Promise<(V | undefined)[]>
  has<K = KDefault>(key: K, options?: Has<K>): Promise<boolean>
  hasMany<K = KDefault>(keys: K[], options?: Has<K>): Promise<boolean[]>
  put<K = KDefault, V = VDefault>(
    key: K,
    value: V,
    options?: Level.AbstractPutOptions<K, V> & WriteOptions,
  ): Promise<void>
  del<K = KDefault>(key: K, options?: Level.AbstractDelOptions<K> & WriteOptions): Promise<void>
  batch(): ChainedBatch<this, KDefault, VDefault>
  batch<K = KDefault, V = VDefault>(
    operations: Level.AbstractBatchOperation<this, K, V>[],
    options?: Level.AbstractBatchOptions<K, V> & WriteOptions,
  ): Promise<void>
  clear<K = KDefault>(options?: Level.AbstractClearOptions<K> & WriteOptions): Promise<void>
  iterator<K = KDefault, V = VDefault>(
    options?: Level.AbstractIteratorOptions<K, V> & AdditionalIteratorOptions,
  ): Level.AbstractIterator<this, K, V>
  keys<K = KDefault>(
    options?: Level.AbstractKeyIteratorOptions<K> & AdditionalIteratorOptions,
  ): Level.AbstractKeyIterator<this, K>
  values<K = KDefault, V = VDefault>(
    options?: Level.AbstractValueIteratorOptions<K, V> & AdditionalIteratorOptions,
  ): Level.AbstractValueIterator<this, K, V>
}
