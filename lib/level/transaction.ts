import type * as Level from 'abstract-level'
import type { Attempt } from '../engine/transactions/attempt.js'
import type { Durability } from '../engine/write/writer.js'
import { badOption, notOpen, StoreError } from '../errors.js'
import { type Data, keep, roomFor, toKey } from '../model/data.js'
import type { KeyRange } from '../model/range.js'
import type { Key } from '../model/table.js'
import { KiB } from '../model/units.js'
import type { StoreEngine } from '../sharing/store.js'
import { COMMIT, type Database, OWN, pack, returnBatch, takeBatch } from './database.js'
import { type Codec, decode, standInFor } from './encoded.js'
import type { ExpiryOptions } from './options.js'
import { TransactionSnapshot } from './snapshot.js'
import { iteratedEntries, type StoredEntries, scannedEntries } from './stored-entries.js'
import { TransactionIterator } from './transaction-iterator.js'
import { formOf, inForm, type Scope, type Write } from './transaction-scope.js'
import { isWatched } from './watchers.js'
import { checkTtl } from './write-options.js'

/** Options of `transaction()`. */
export interface TransactionOptions {
  /** Resolves only when the commit would survive a power cut. Default false. */
  sync?: boolean | undefined
  /**
   * How often to run the callback again after a conflict, before rejecting with `ZONE_CONFLICT`.
   * Default Infinity.
   */
  retries?: number | undefined
}

/** Directs one operation of a transaction to a sublevel. */
export interface SublevelOption {
  /** A sublevel of this store, whose prefix and encodings apply. Default: the store itself. */
  // biome-ignore lint/suspicious/noExplicitAny: as in abstract-level's batches
  sublevel?: Level.AbstractSublevel<any, any, any, any> | null | undefined
}

/**
 * Options of one read or write in a transaction. Encodings default to the sublevel's or store's.
 */
export type TransactionOperationOptions<K, V> = Pick<
  Level.AbstractGetOptions<K, V>,
  'keyEncoding' | 'valueEncoding'
> &
  SublevelOption

/**
 * What the callback of `transaction()` is given, for use until it ends. Reads see the store as it
 * was when the callback began, and the transaction's own writes.
 */
export interface Transaction<KDefault, VDefault> {
  /** The value of `key`, or undefined if it has none. */
  get<K = KDefault, V = VDefault>(
    key: K,
    options?: TransactionOperationOptions<K, V>,
  ): Promise<V | undefined>
  /** The values of `keys` in their order, with undefined for each that has none. */
  getMany<K = KDefault, V = VDefault>(
    keys: K[],
    options?: TransactionOperationOptions<K, V>,
  ): Promise<(V | undefined)[]>
  /** Whether `key` has a value. */
  has<K = KDefault>(key: K, options?: TransactionOperationOptions<K, unknown>): Promise<boolean>
  /**
   * Sets `key` to `value`. It takes effect at once within the transaction, so there is nothing to
   * await.
   */
  put<K = KDefault, V = VDefault>(
    key: K,
    value: V,
    options?: TransactionOperationOptions<K, V> & ExpiryOptions,
  ): void
  /** Deletes `key`. As with `put`, there is nothing to await. */
  del<K = KDefault>(key: K, options?: TransactionOperationOptions<K, unknown>): void
  /**
   * Iterates over a range, with the transaction's writes up to this call. Another's write to the
   * part that it has passed is a conflict.
   */
  iterator<K = KDefault, V = VDefault>(
    options?: Omit<Level.AbstractIteratorOptions<K, V>, 'snapshot'> & SublevelOption,
  ): Level.AbstractIterator<unknown, K, V>
}

const PAGE_ENTRIES = 128

type Root = Database<unknown, unknown>
export type Options = {
  keyEncoding?: unknown
  valueEncoding?: unknown
  ttl?: unknown
} & SublevelOption

/** The private method of the database that a read stands for. */
type ReadMethod = '_get' | '_getMany' | '_has'

/**
 * One run of a transaction's callback. It owns that run's writes and iterators. No write reaches
 * the store before the commit, and every read of the store is recorded in the attempt, which checks
 * them for conflicts.
 */
export class OpenTransaction {
  readonly #root: Root
  readonly #engine: StoreEngine
  readonly #attempt: Attempt
  readonly #writes = new Map<Key, Write>()
  #iterators: TransactionIterator[] | undefined
  #hasEnded = false

  private constructor(root: Root, engine: StoreEngine, attempt: Attempt) {
    this.#root = root
    this.#engine = engine
    this.#attempt = attempt
  }

  /** One attempt: the callback, then the commit. */
  static async run<T>(
    root: Root,
    engine: StoreEngine,
    attempt: Attempt,
    callback: (transaction: never) => T | Promise<T>,
    durability: Durability,
  ): Promise<T> {
    const transaction = new OpenTransaction(root, engine, attempt)
    try {
      const result = await callback(transaction as never)
      transaction.#end()
      // A transaction that only reads takes effect at its snapshot, so no write can conflict with
      // it.
      if (transaction.#writes.size === 0) attempt.check()
      const committing = transaction.#writes.size > 0 && transaction.#commit(durability)
      if (committing) await committing
      return result
    } finally {
      transaction.#end()
      attempt.end()
    }
  }

  get(key: unknown, options?: Options): Promise<unknown> {
    return this.#get('_get', key, options)
  }

  async getMany(keys: unknown[], options?: Options): Promise<unknown[]> {
    this.#scope(options)
    if (!Array.isArray(keys)) throw new TypeError("The first argument 'keys' must be an array")
    return Promise.all(keys.map((key) => this.#get('_getMany', key, options)))
  }

  async has(key: unknown, options?: Options): Promise<boolean> {
    return (await this.#read('_has', this.#scope(options), key)) !== undefined
  }

  put(key: unknown, value: unknown, options?: Options): void {
    const scope = this.#scope(options)
    scope.db._assertValidValue(value)
    const encoded = scope.values.encode(value)
    roomFor(encoded, 'value')
    this.#write({
      type: 'put',
      scope,
      key: keep(encodeKey(scope, key)),
      value: keep(encoded),
      ttl: checkTtl(options?.ttl),
      givenKey: key,
      givenValue: value,
    })
  }

  del(key: unknown, options?: Options): void {
    const scope = this.#scope(options)
    this.#write({ type: 'del', scope, key: keep(encodeKey(scope, key)), givenKey: key })
  }

  iterator(options: Options = {}): unknown {
    const scope = this.#scope(options)
    const iterator = new TransactionIterator(
      scope,
      options,
      this.#attempt.reads,
      this.#writes,
      (range, reverse, limit) => this.#storedEntries(scope, range, reverse, limit),
    )
    this.#iterators ??= []
    this.#iterators.push(iterator)
    return iterator
  }

  #end(): void {
    this.#hasEnded = true
    for (const iterator of this.#iterators?.splice(0) ?? []) iterator.close().catch(() => {})
  }

  #scope(options: Options | undefined): Scope {
    if (this.#hasEnded) {
      throw new StoreError(
        'LEVEL_BATCH_NOT_OPEN',
        'The transaction has ended. Use it only within its callback.',
      )
    }
    if (this.#engine.isClosing) throw notOpen()
    const sublevel = options?.sublevel
    if (sublevel && sublevel.db !== this.#root)
      throw badOption('sublevel', 'a sublevel of this store', sublevel)
    const db = (sublevel ?? this.#root) as Root
    const keys = db.keyEncoding(options?.keyEncoding as 'utf8') as unknown as Codec
    return {
      db,
      keys,
      values: db.valueEncoding(options?.valueEncoding as 'utf8') as unknown as Codec,
    }
  }

  #write(write: Write): void {
    this.#writes.set(toKey(write.key), write)
  }

  async #get(method: ReadMethod, key: unknown, options: Options | undefined): Promise<unknown> {
    const scope = this.#scope(options)
    const found = this.#read(method, scope, key)
    return decode(scope.values, found instanceof Promise ? await found : found)
  }

  /** The encoded value or undefined, or a promise of that. */
  #read(method: ReadMethod, scope: Scope, given: unknown): unknown {
    const key = encodeKey(scope, given)
    const form = method === '_has' ? 'presence' : formOf(scope)
    const asKey = toKey(key)
    const own = this.#writes.get(asKey)
    if (own) return own.value === undefined ? undefined : inForm(own.value, form)
    const root = this.#root
    if (root._get !== OWN._get || root._getMany !== OWN._getMany || root._has !== OWN._has)
      return this.#readThroughSubclass(method, scope, key)
    const { reads, snapshot } = this.#attempt
    reads.addKey(asKey)
    return this.#engine.reader.get(key, { form, snapshot, fillCache: true })
  }

  async #readThroughSubclass(method: ReadMethod, scope: Scope, key: Data): Promise<unknown> {
    const options = this.#subclassOptions(scope)
    if (method === '_has') return (await this.#root._has(key, options)) || undefined
    if (method === '_get') return this.#root._get(key, options)
    return (await this.#root._getMany([key], options))[0]
  }

  #storedEntries(scope: Scope, range: KeyRange, reverse: boolean, limit: number): StoredEntries {
    if (this.#root._iterator !== OWN._iterator)
      return iteratedEntries(this.#root, range, { ...this.#subclassOptions(scope), reverse })
    const parts = { keys: true, values: true, fillCache: true, pageBytes: 64 * KiB }
    const scan = this.#engine.scan(this.#attempt.snapshot, { ...range, ...parts, reverse })
    return scannedEntries(scan, Math.min(PAGE_ENTRIES, limit))
  }

  #subclassOptions({ keys, values }: Scope) {
    const snapshot = new TransactionSnapshot(this.#attempt.snapshot)
    return { keyEncoding: keys.format, valueEncoding: values.format, snapshot }
  }

  #commit(durability: Durability): unknown {
    const root = this.#root
    if (this.#engine.isClosing) throw notOpen()
    if (isWatched(root) || root._batch !== OWN._batch) {
      const options = { [COMMIT]: (batch: never) => this.#attempt.commit(batch, durability) }
      return root.batch(Array.from(this.#writes.values(), asOperation) as never, options as never)
    }
    const batch = takeBatch()
    try {
      pack(batch, this.#writes.values(), this.#engine.settings.ttl)
      return this.#attempt.commit(batch, durability)
    } finally {
      returnBatch(batch)
    }
  }
}

function encodeKey({ db, keys }: Scope, key: unknown): Data {
  db._assertValidKey(key)
  const prefixed = db.prefixKey(keys.encode(key) as string, keys.format as 'utf8', false)
  roomFor(prefixed, 'key')
  return prefixed
}

/** A write in the form that hooks and listeners expect: as if it had been given to `batch`. */
function asOperation(write: Write): object {
  const { db, keys, values } = write.scope
  const { prefix = '' } = db as { prefix?: string }
  const local =
    typeof write.key === 'string'
      ? write.key.slice(prefix.length)
      : write.key.subarray(prefix.length)
  const [key, keyEncoding] = withEncoding(write.givenKey, local, keys)
  const common = { key, keyEncoding, ...(prefix && { sublevel: db }) }
  if (write.type === 'del') return { type: 'del', ...common }
  const [value, valueEncoding] = withEncoding(write.givenValue, write.value, values)
  const { ttl } = write
  return { type: 'put', ...common, value, valueEncoding, ...(ttl && { ttl }) }
}

/** Data and an encoding that together give `encoded`. */
function withEncoding(given: unknown, encoded: Data, codec: Codec): [unknown, Codec | string] {
  const standIn = standInFor(given, encoded, codec)
  return standIn === undefined ? [encoded, codec.format] : [standIn, codec]
}
