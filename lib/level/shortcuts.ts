// The commonest calls, without the copies of options and the promises that abstract-level makes on
// the way. Whatever is out of the ordinary, a mistake included, goes the long way.
import type { Data } from '../engine/data.js'
import type { ReadOptions } from '../engine/read/reader.js'
import { StoreError } from '../errors.js'
import { type BatchOptions, COMMIT, Database, returnBatch, takeBatch } from './database.js'
import type { DatabaseOptions, ExpiryOptions } from './options.js'
import { durabilityOf, expiryOf } from './write-options.js'

export interface Codec {
  readonly format: 'utf8' | 'buffer' | 'view'
  encode(data: unknown): Data
  decode(data: unknown): unknown
}

interface Options extends BatchOptions, ExpiryOptions {
  keyEncoding?: unknown
  valueEncoding?: unknown
  sublevel?: unknown
}

interface Operation extends Options {
  type: string
  key: unknown
  value?: unknown
}

const NO_OPTIONS: Options = Object.freeze({})
const DONE = Promise.resolve()

export function decode(codec: Codec, value: unknown): unknown {
  try {
    return value === undefined ? undefined : codec.decode(value)
  } catch (cause) {
    throw new StoreError('LEVEL_DECODE_ERROR', 'Could not decode value', { cause })
  }
}

/** Whether anything must see a write as an operation. */
export function isWatched(db: Database<unknown, unknown>): boolean {
  return !(db.hooks.prewrite as unknown as { noop: boolean }).noop || db.listenerCount('write') > 0
}

export class QuickDatabase<K, V> extends Database<K, V> {
  readonly #keys: Codec
  readonly #values: Codec
  readonly #reading: ReadOptions

  constructor(location: string, options?: DatabaseOptions<K, V>) {
    super(location, options)
    this.#keys = this.keyEncoding() as unknown as Codec
    this.#values = this.valueEncoding() as unknown as Codec
    const form = this.#values.format === 'utf8' ? 'utf8' : 'bytes'
    this.#reading = { form, snapshot: undefined, fillCache: true }
  }

  /** @internal */
  // biome-ignore lint/suspicious/noExplicitAny: the inherited overloads are the public types
  override get(key: any, options?: any): Promise<any> {
    if (options !== undefined || this.status !== 'open' || isNil(key))
      return super.get(key, options)
    try {
      const found = this.engine.reader.get(this.#keys.encode(key), this.#reading)
      if (found instanceof Promise) return found.then((value) => decode(this.#values, value))
      return Promise.resolve(decode(this.#values, found))
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /** @internal */
  // biome-ignore lint/suspicious/noExplicitAny: as above
  override getSync(key: any, options?: any): any {
    if (options !== undefined || this.status !== 'open' || isNil(key))
      return super.getSync(key, options)
    return decode(this.#values, this.engine.reader.getSync(this.#keys.encode(key), this.#reading))
  }

  /** @internal */
  // biome-ignore lint/suspicious/noExplicitAny: as above
  override put(key: any, value: any, options?: any): Promise<void> {
    if (!this.#isPlain(options) || isNil(key) || isNil(value)) return super.put(key, value, options)
    try {
      const written = this._put(
        this.#keys.encode(key),
        this.#values.encode(value),
        options ?? NO_OPTIONS,
      )
      return (written as Promise<void> | undefined) ?? DONE
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /** @internal */
  // biome-ignore lint/suspicious/noExplicitAny: as above
  override batch(...parameters: any[]): any {
    const [operations, options] = parameters as [Operation[], Options | undefined]
    if (parameters.length === 0) return super.batch()
    if (!this.#isPlain(options) || !arePlain(operations))
      return super.batch(operations as never, options as never)
    const batch = takeBatch()
    try {
      const { writer, settings } = this.engine
      const usual = expiryOf(options?.ttl, settings.ttl)
      for (const { type, key, value, ttl } of operations) {
        if (type === 'del') batch.del(this.#keys.encode(key))
        else
          batch.put(
            this.#keys.encode(key),
            this.#values.encode(value),
            ttl === undefined ? usual : expiryOf(ttl, 0),
          )
      }
      return writer.write(batch, durabilityOf(options ?? NO_OPTIONS)) ?? DONE
    } catch (error) {
      return Promise.reject(error)
    } finally {
      returnBatch(batch)
    }
  }

  #isPlain(options: Options | undefined): boolean {
    if (this.status !== 'open' || isWatched(this as Database<unknown, unknown>)) return false
    // A subclass or a test may have put its own in place.
    const { _put, _batch } = Database.prototype
    if (this._put !== _put || this._batch !== _batch) return false
    return options === undefined || (usesDefaults(options) && !options[COMMIT])
  }
}

function isNil(value: unknown): boolean {
  return value === undefined || value === null
}

function usesDefaults(options: Options): boolean {
  if (typeof options !== 'object' || options === null) return false
  return (
    options.keyEncoding === undefined &&
    options.valueEncoding === undefined &&
    isNil(options.sublevel)
  )
}

function arePlain(operations: Operation[]): boolean {
  if (!Array.isArray(operations) || operations.length === 0) return false
  for (const operation of operations) {
    if (!usesDefaults(operation) || isNil(operation.key)) return false
    if (operation.type === 'put' ? isNil(operation.value) : operation.type !== 'del') return false
  }
  return true
}
