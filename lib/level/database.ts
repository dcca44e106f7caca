// Implements abstract-level's private API over an engine. Keys and values arrive here encoded.
import { AbstractLevel } from 'abstract-level'
import type { Data } from '../engine/data.js'
import type { Engine } from '../engine/engine.js'
import { openEngine } from '../engine/open.js'
import type { ReadOptions as EngineReadOptions } from '../engine/read/reader.js'
import type { ValueForm } from '../engine/read/values.js'
import { clear } from '../engine/write/clear.js'
import { PackedBatch } from '../engine/write/packed-batch.js'
import { notOpen } from '../errors.js'
import { ZoneChainedBatch } from './chained-batch.js'
import { checkOptions } from './check-options.js'
import { EntryIterator, KeyIterator, ValueIterator } from './iterators.js'
import type {
  DatabaseOptions,
  ExpiryOptions,
  OpenOptions,
  ReadOptions,
  WriteOptions,
} from './options.js'
import type { EncodedIteratorOptions } from './pager.js'
import { type EncodedRange, rangeOf } from './range.js'
import { ZoneSnapshot } from './snapshot.js'
import { durabilityOf, expiryOf } from './write-options.js'

interface EncodedReadOptions extends ReadOptions {
  valueEncoding?: string
  snapshot?: unknown
}

export type EncodedOperation =
  ({ type: 'put'; key: Data; value: Data } & ExpiryOptions) | { type: 'del'; key: Data }

/** In a batch's options, what takes the packed batch in place of the writer. */
export const COMMIT: unique symbol = Symbol('commit')

export interface BatchOptions extends WriteOptions {
  [COMMIT]?: (batch: PackedBatch) => Promise<void> | undefined
}

const MANIFEST = {
  encodings: { buffer: true, utf8: true, view: true },
  has: true,
  getSync: true,
  createIfMissing: true,
  errorIfExists: true,
  explicitSnapshots: true,
  additionalMethods: { approximateSize: true, compactRange: true },
  signals: { iterators: true },
}

/** A write copies its batch within the call, so one serves every store of the thread. */
let spareBatch: PackedBatch | undefined = new PackedBatch()

/** An encoding may itself write, so the batch is away while it is in use. */
export function takeBatch(): PackedBatch {
  const batch = spareBatch ?? new PackedBatch()
  spareBatch = undefined
  return batch
}

export function returnBatch(batch: PackedBatch): void {
  batch.clear()
  spareBatch = batch
}

/** `usualTtl` is the store's, for puts that have none of their own. */
export function pack(
  batch: PackedBatch,
  operations: Iterable<EncodedOperation>,
  usualTtl: number,
): void {
  for (const operation of operations) {
    if (operation.type === 'del') batch.del(operation.key)
    else batch.put(operation.key, operation.value, expiryOf(operation.ttl, usualTtl))
  }
}

export class Database<K, V> extends AbstractLevel<string | Buffer | Uint8Array, K, V> {
  /** A directory, or a zoned block device. */
  readonly location: string
  #engine: Engine | undefined

  constructor(location: string, options?: DatabaseOptions<K, V>) {
    checkLocation(location)
    // Before the base class schedules its opening, whose failure nobody might look at.
    if (typeof options === 'object' && options !== null) checkOptions(options)
    super(MANIFEST, options)
    this.location = location
  }

  /** @internal Throws unless the database is open. */
  protected get engine(): Engine {
    if (this.#engine && this.status === 'open') return this.#engine
    throw notOpen()
  }

  /** @internal */
  async _open(options: OpenOptions): Promise<void> {
    this.#engine = await openEngine(this.location, checkOptions(options))
  }

  /** @internal */
  async _close(): Promise<void> {
    await this.#engine?.close()
    this.#engine = undefined
  }

  /** @internal */
  _get(key: Data, options: EncodedReadOptions): unknown {
    return this.engine.reader.get(key, this.#readOptions(options, formOf(options)))
  }

  /** @internal */
  _getSync(key: Data, options: EncodedReadOptions): unknown {
    return this.engine.reader.getSync(key, this.#readOptions(options, formOf(options)))
  }

  /** @internal */
  _getMany(keys: Data[], options: EncodedReadOptions): Promise<unknown[]> {
    return this.engine.reader.getMany(keys, this.#readOptions(options, formOf(options)))
  }

  /** @internal */
  async _has(key: Data, options: EncodedReadOptions): Promise<boolean> {
    const [found] = await this._hasMany([key], options)
    return found === true
  }

  /** @internal */
  async _hasMany(keys: Data[], options: EncodedReadOptions): Promise<boolean[]> {
    const found = await this.engine.reader.getMany(keys, this.#readOptions(options, 'presence'))
    return found.map((value) => value === true)
  }

  /** @internal */
  _put(key: Data, value: Data, options: WriteOptions & ExpiryOptions): unknown {
    const { writer, settings } = this.engine
    const batch = takeBatch()
    try {
      batch.put(key, value, expiryOf(options.ttl, settings.ttl))
      return writer.write(batch, durabilityOf(options))
    } finally {
      returnBatch(batch)
    }
  }

  /** @internal */
  _del(key: Data, options: WriteOptions): unknown {
    return this._batch([{ type: 'del', key }], options)
  }

  /** @internal */
  _batch(operations: readonly EncodedOperation[], options: BatchOptions): unknown {
    const { writer, settings } = this.engine
    const batch = takeBatch()
    try {
      pack(batch, operations, settings.ttl)
      const commit = options[COMMIT]
      return commit ? commit(batch) : writer.write(batch, durabilityOf(options))
    } finally {
      returnBatch(batch)
    }
  }

  /** @internal */
  _chainedBatch(): unknown {
    return new ZoneChainedBatch(this, this.engine)
  }

  /** @internal */
  _clear(options: EncodedRange & WriteOptions): unknown {
    const { engine } = this
    const snapshot = ZoneSnapshot.unwrap(options.snapshot, engine)
    const limit = options.limit < 0 ? Infinity : options.limit
    return clear(
      engine,
      { ...rangeOf(options), reverse: options.reverse, limit, snapshot },
      durabilityOf(options),
    )
  }

  /** @internal */
  _iterator(options: EncodedIteratorOptions): unknown {
    return new EntryIterator(this, this.engine, options)
  }

  /** @internal */
  _keys(options: EncodedIteratorOptions): unknown {
    return new KeyIterator(this, this.engine, options)
  }

  /** @internal */
  _values(options: EncodedIteratorOptions): unknown {
    return new ValueIterator(this, this.engine, options)
  }

  /** @internal */
  _snapshot(options: { owner: AbstractLevel<unknown> }): unknown {
    return new ZoneSnapshot(this.engine, options)
  }

  #readOptions({ snapshot, fillCache }: EncodedReadOptions, form: ValueForm): EngineReadOptions {
    return {
      form,
      snapshot: ZoneSnapshot.unwrap(snapshot, this.engine),
      fillCache: fillCache !== false,
    }
  }
}

export function checkLocation(location: unknown): void {
  if (typeof location === 'string' && location !== '' && !location.includes('\0')) return
  const error = new TypeError("The first argument 'location' must be a non-empty string")
  throw Object.assign(error, { code: 'LEVEL_NOT_SUPPORTED' })
}

function formOf({ valueEncoding }: EncodedReadOptions): ValueForm {
  return valueEncoding === 'utf8' ? 'utf8' : 'bytes'
}
