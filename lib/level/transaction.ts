import type * as Level from 'abstract-level'
import { type Data, keep, roomFor, toKey } from '../engine/data.js'
import type { Engine } from '../engine/engine.js'
import type { ValueForm } from '../engine/read/values.js'
import type { Attempt } from '../engine/transactions/attempt.js'
import type { Durability } from '../engine/write/writer.js'
import { badOption, notOpen, StoreError } from '../errors.js'
import { type Key, keyAfter } from '../model/table.js'
import {
  COMMIT,
  type Database,
  type EncodedOperation,
  pack,
  returnBatch,
  takeBatch,
} from './database.js'
import type { ExpiryOptions } from './options.js'
import { type Codec, decode, isWatched } from './shortcuts.js'
import { TransactionIterator } from './transaction-iterator.js'
import { checkTtl } from './write-options.js'

export interface TransactionOptions {
  /** Resolve only when the commit would survive a power cut. */
  sync?: boolean | undefined
  /** How often to run the callback again after a conflict. Default: until it commits. */
  retries?: number | undefined
}

export interface SublevelOption {
  /** Its prefix and encodings apply. */
  // biome-ignore lint/suspicious/noExplicitAny: as in abstract-level's batches
  sublevel?: Level.AbstractSublevel<any, any, any, any> | null | undefined
}

type Encodings<K, V> = Pick<Level.AbstractGetOptions<K, V>, 'keyEncoding' | 'valueEncoding'> &
  SublevelOption

/** Reads see the store as it was when the callback began, and the transaction's own writes. */
export interface Transaction<KDefault, VDefault> {
  get<K = KDefault, V = VDefault>(key: K, options?: Encodings<K, V>): Promise<V | undefined>
  getMany<K = KDefault, V = VDefault>(
    keys: K[],
    options?: Encodings<K, V>,
  ): Promise<(V | undefined)[]>
  has<K = KDefault>(key: K, options?: Encodings<K, unknown>): Promise<boolean>
  /** Takes effect at once within the transaction, so there is nothing to await. */
  put<K = KDefault, V = VDefault>(key: K, value: V, options?: Encodings<K, V> & ExpiryOptions): void
  del<K = KDefault>(key: K, options?: Encodings<K, unknown>): void
  /** It sees the transaction's writes up to this call. */
  iterator<K = KDefault, V = VDefault>(
    options?: Omit<Level.AbstractIteratorOptions<K, V>, 'snapshot'> & SublevelOption,
  ): Level.AbstractIterator<unknown, K, V>
}

type Root = Database<unknown, unknown>
export type Options = {
  keyEncoding?: unknown
  valueEncoding?: unknown
  ttl?: unknown
} & SublevelOption

/** Where a call reads or writes, and how. */
export interface Scope {
  readonly db: Root
  readonly keys: Codec
  readonly values: Codec
}

/** Its key has the scope's prefix. */
export type Write = EncodedOperation & { readonly scope: Scope; readonly value?: Data }

/** Keeps its writes to itself until the commit, and tells the attempt what it reads. */
export class OpenTransaction {
  readonly #root: Root
  readonly #engine: Engine
  readonly #attempt: Attempt
  readonly #writes = new Map<Key, Write>()
  #iterators: TransactionIterator[] | undefined
  #hasEnded = false

  private constructor(root: Root, engine: Engine, attempt: Attempt) {
    this.#root = root
    this.#engine = engine
    this.#attempt = attempt
  }

  /** One attempt: the callback, then the commit. */
  static async run<T>(
    root: Root,
    engine: Engine,
    attempt: Attempt,
    callback: (transaction: never) => T | Promise<T>,
    durability: Durability,
  ): Promise<T> {
    const transaction = new OpenTransaction(root, engine, attempt)
    try {
      const result = await callback(transaction as never)
      transaction.#end()
      // With no writes, it took place at its snapshot.
      const committing = transaction.#writes.size > 0 && transaction.#commit(durability)
      if (committing) await committing
      return result
    } finally {
      transaction.#end()
      attempt.end()
    }
  }

  async get(key: unknown, options?: Options): Promise<unknown> {
    const scope = this.#scope(options)
    const found = this.#read(encodeKey(scope, key), formOf(scope))
    return decode(scope.values, found instanceof Promise ? await found : found)
  }

  async getMany(keys: unknown[], options?: Options): Promise<unknown[]> {
    this.#scope(options)
    if (!Array.isArray(keys)) throw new TypeError("The first argument 'keys' must be an array")
    return Promise.all(keys.map((key) => this.get(key, options)))
  }

  async has(key: unknown, options?: Options): Promise<boolean> {
    return (await this.#read(encodeKey(this.#scope(options), key), 'presence')) !== undefined
  }

  put(key: unknown, value: unknown, options?: Options): void {
    const scope = this.#scope(options)
    if (value === undefined || value === null) {
      throw new StoreError('LEVEL_INVALID_VALUE', 'Value cannot be null or undefined')
    }
    const encoded = scope.values.encode(value)
    roomFor(encoded, 'value')
    this.#write({
      type: 'put',
      scope,
      key: keep(encodeKey(scope, key)),
      value: keep(encoded),
      ttl: checkTtl(options?.ttl),
    })
  }

  del(key: unknown, options?: Options): void {
    const scope = this.#scope(options)
    this.#write({ type: 'del', scope, key: keep(encodeKey(scope, key)) })
  }

  iterator(options: Options = {}): unknown {
    const iterator = new TransactionIterator(
      this.#scope(options),
      options,
      this.#engine,
      this.#attempt,
      this.#writes,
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

  #read(key: Data, form: ValueForm): unknown {
    const lower = toKey(key)
    const own = this.#writes.get(lower)
    if (own) return own.value === undefined ? undefined : inForm(own.value, form)
    this.#attempt.reads.push({ lower, upper: keyAfter(lower) })
    return this.#engine.reader.get(key, { form, snapshot: this.#attempt.snapshot, fillCache: true })
  }

  #commit(durability: Durability): unknown {
    const root = this.#root
    if (this.#engine.isClosing) throw notOpen()
    if (isWatched(root)) {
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

export function formOf({ values }: Scope): ValueForm {
  return values.format === 'utf8' ? 'utf8' : 'bytes'
}

/** A copy, which the caller may change. */
export function inForm(data: Data, form: ValueForm): Data {
  const bytes = Buffer.from(data)
  return form === 'utf8' ? bytes.toString() : bytes
}

function encodeKey({ db, keys }: Scope, key: unknown): Data {
  if (key === undefined || key === null)
    throw new StoreError('LEVEL_INVALID_KEY', 'Key cannot be null or undefined')
  const prefixed = db.prefixKey(keys.encode(key) as string, keys.format as 'utf8', false)
  roomFor(prefixed, 'key')
  return prefixed
}

/** As hooks and listeners expect it: as if it had been given to `batch`. */
function asOperation(write: Write): object {
  const { scope, key } = write
  const { db, keys, values } = scope
  const { prefix = '' } = db as { prefix?: string }
  const local = typeof key === 'string' ? key.slice(prefix.length) : key.subarray(prefix.length)
  const common = { key: keys.decode(local), keyEncoding: keys, ...(prefix && { sublevel: db }) }
  if (write.type === 'del') return { type: 'del', ...common }
  const { value, ttl } = write
  return {
    type: 'put',
    ...common,
    value: values.decode(value),
    valueEncoding: values,
    ...(ttl && { ttl }),
  }
}
