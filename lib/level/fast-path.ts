// The commonest calls, without the copies of options and the promises that abstract-level makes.
import type { ReadOptions } from '../engine/read/packed-reads.js'
import { type BatchOptions, COMMIT, Database, OWN, returnBatch, takeBatch } from './database.js'
import { type Codec, decode, isNil } from './encoded.js'
import type { DatabaseOptions } from './options.js'
import { isWatched } from './watchers.js'
import { durabilityOf, expiryOf } from './write-options.js'

interface Options extends BatchOptions {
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
const SAMPLED_OPERATIONS = 4096
const DONE = Promise.resolve()

/**
 * Sends plain gets, puts and batches straight to the engine, with the default encodings that it
 * keeps at hand. A caller must not be able to tell: a call that involves another encoding, a
 * sublevel, a hook, a listener, an override or a bad argument goes through abstract-level.
 */
export class FastPathDatabase<K, V> extends Database<K, V> {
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
    if (options !== undefined || this._get !== OWN._get || !this.#takesKeys || isNil(key))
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
    if (options !== undefined || this._getSync !== OWN._getSync || !this.#takesKeys || isNil(key))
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
      const { engine } = this
      const usual = expiryOf(options?.ttl, engine.settings.ttl)
      for (const { type, key, value, ttl } of operations) {
        if (type === 'del') batch.del(this.#keys.encode(key))
        else {
          // An encoding may reuse its buffer for the next value, so only the caller's own is borrowed.
          const encodedKey = this.#keys.encode(key)
          const encoded = this.#values.encode(value)
          const expiry = ttl === undefined ? usual : expiryOf(ttl, 0)
          batch.put(encodedKey, encoded, expiry, encoded === value)
        }
        if (batch.count === SAMPLED_OPERATIONS) batch.expect(operations.length)
      }
      return engine.write(batch, durabilityOf(options ?? NO_OPTIONS)) ?? DONE
    } catch (error) {
      return Promise.reject(error)
    } finally {
      returnBatch(batch)
    }
  }

  /** Whether it is open, and no subclass checks or changes keys. */
  get #takesKeys(): boolean {
    return (
      this.status === 'open' &&
      this._assertValidKey === OWN._assertValidKey &&
      this.prefixKey === OWN.prefixKey
    )
  }

  /** Whether a write with these options may bypass abstract-level. */
  #isPlain(options: Options | undefined): boolean {
    if (!this.#takesKeys || isWatched(this)) return false
    if (this._put !== OWN._put || this._batch !== OWN._batch) return false
    if (this._assertValidValue !== OWN._assertValidValue) return false
    return options === undefined || (usesDefaults(options) && !options[COMMIT])
  }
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
