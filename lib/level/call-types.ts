// The options and results of calls, under the names that classic-level gives them.
import type * as Level from 'abstract-level'
import type {
  AdditionalIteratorOptions,
  ExpiryOptions,
  ReadOptions,
  WriteOptions,
} from './options.js'

/** Options of `get()` and `getSync()`. */
export interface GetOptions<K, V> extends Level.AbstractGetOptions<K, V>, ReadOptions {}
/** Options of `getMany()`. */
export interface GetManyOptions<K, V> extends GetOptions<K, V> {}
/** Options of `has()`. */
export interface HasOptions<K> extends Level.AbstractHasOptions<K>, ReadOptions {}
/** Options of `hasMany()`. */
export interface HasManyOptions<K> extends HasOptions<K> {}
/** Options of `put()`. */
export interface PutOptions<K, V>
  extends Level.AbstractPutOptions<K, V>,
    WriteOptions,
    ExpiryOptions {}
/** Options of `del()`. */
export interface DelOptions<K> extends Level.AbstractDelOptions<K>, WriteOptions {}
/** Options of `batch()` with an array. */
export interface BatchOptions<K, V>
  extends Level.AbstractBatchOptions<K, V>,
    WriteOptions,
    ExpiryOptions {}
/** A put or a delete in the array of `batch()`. */
export type BatchOperation<Db, K, V> = Level.AbstractBatchOperation<Db, K, V> & ExpiryOptions
/** Options of a chained batch's `write()`. */
export interface ChainedBatchWriteOptions
  extends Level.AbstractChainedBatchWriteOptions,
    WriteOptions {}

/** What `batch()` returns: it collects operations, and writes all of them or none. */
export interface ChainedBatch<Db, K, V> extends Level.AbstractChainedBatch<Db, K, V> {
  /** Adds a put. Its `ttl` counts from this call, and not from `write()`. */
  put<Key = K, Value = V>(
    key: Key,
    value: Value,
    options?: Level.AbstractChainedBatchPutOptions<unknown, Key, Value> & ExpiryOptions,
  ): this
  /** Adds a delete. */
  del<Key = K>(key: Key, options?: Level.AbstractChainedBatchDelOptions<unknown, Key>): this
  /** Writes the operations as one, and closes the batch. */
  write(options?: ChainedBatchWriteOptions): Promise<void>
}

/** Options of `iterator()`. */
export type IteratorOptions<K, V> = Level.AbstractIteratorOptions<K, V> & AdditionalIteratorOptions
/** Options of `keys()`. */
export type KeyIteratorOptions<K> = Level.AbstractKeyIteratorOptions<K> & AdditionalIteratorOptions
/** Options of `values()`. */
export type ValueIteratorOptions<K, V> = Level.AbstractValueIteratorOptions<K, V> &
  AdditionalIteratorOptions
/** What `iterator()` returns. */
export type Iterator<Db, K, V> = Level.AbstractIterator<Db, K, V>
/** What `keys()` returns. */
export type KeyIterator<Db, K> = Level.AbstractKeyIterator<Db, K>
/** What `values()` returns. */
export type ValueIterator<Db, K, V> = Level.AbstractValueIterator<Db, K, V>
/** What `snapshot()` returns. */
export type Snapshot = Level.AbstractSnapshot

/** Options of `approximateSize()` and `compactRange()`. */
export interface StartEndOptions<K> {
  /** The encoding of `start` and `end`. Default: the store's key encoding. */
  keyEncoding?: Level.AbstractGetOptions<K, unknown>['keyEncoding']
}

/** What `sublevel()` returns. */
export type Sublevel<Parent, K, V> = SublevelWrites<K, V> &
  Level.AbstractSublevel<Parent, string | Buffer | Uint8Array, K, V>

/** A sublevel's writes take the same options as the store's. */
export interface SublevelWrites<KDefault, VDefault> {
  /** abstract-level's hooks. */
  // biome-ignore lint/suspicious/noExplicitAny: with `this`, a sublevel would be assignable to no other type
  hooks: Level.AbstractDatabaseHooks<any>
  /** As the store's `put()`. */
  put<K = KDefault, V = VDefault>(key: K, value: V, options: PutOptions<K, V>): Promise<void>
  /** As the store's `del()`. */
  del<K = KDefault>(key: K, options: DelOptions<K>): Promise<void>
  /** As the store's `batch()`. */
  batch<K = KDefault, V = VDefault>(
    operations: BatchOperation<unknown, K, V>[],
    options?: BatchOptions<K, V>,
  ): Promise<void>
  /** Starts a chained batch. */
  batch(): ChainedBatch<this, KDefault, VDefault>
  /** A part of this sublevel. */
  sublevel<K = string, V = string>(
    name: string | string[],
    options?: Level.AbstractSublevelOptions<K, V>,
  ): Sublevel<this, K, V>
}
