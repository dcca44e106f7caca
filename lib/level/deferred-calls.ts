// While a database or a sublevel is opening, abstract-level puts calls off and keeps their arguments
// by reference. These classes put them off with copies.
import { AbstractLevel, AbstractSublevel } from 'abstract-level'
import { type Data, keep } from '../model/data.js'
import {
  type AnyLevel,
  type Copy,
  copyKeys,
  copyOpenOptions,
  copyOperation,
  copyOptions,
  copyRange,
  encodeBounds,
  type Fields,
} from './copy-arguments.js'
import { explainingOpenFailure } from './open-failure.js'

type Method = (...parameters: unknown[]) => unknown
type Reading = 'get' | 'has' | 'getMany' | 'hasMany' | 'iterator' | 'keys' | 'values'
type Writing = 'put' | 'del' | 'batch' | 'clear'

/** The methods that are wrapped here, without the overloads that only their callers need. */
interface Untyped extends Record<Reading | Writing, Method> {}
declare class UntypedLevel {
  constructor(...parameters: unknown[])
  readonly status: string
  open(options?: { passive?: boolean }): Promise<void>
  get(key: unknown, options?: unknown): unknown
  has(key: unknown, options?: unknown): unknown
  getMany(keys: unknown, options?: unknown): unknown
  hasMany(keys: unknown, options?: unknown): unknown
  put(key: unknown, value: unknown, options?: unknown): unknown
  del(key: unknown, options?: unknown): unknown
  batch(...parameters: unknown[]): unknown
  clear(options?: unknown): unknown
  iterator(options?: Fields): unknown
  keys(options?: Fields): unknown
  values(options?: Fields): unknown
}

/**
 * An iterator that is made while opening calls `iterator()` again once the database is open, with
 * the options that it kept. This extra option carries the copied bounds to that call. It is a
 * string, since abstract-level would drop a symbol.
 */
const COPIED_BOUNDS = 'zone-level:bounds'

/**
 * Makes a subclass of a database or sublevel class. It keeps no state of the store, and ensures
 * that a call made while opening acts on its arguments as they were at the call.
 */
function copyingDeferredCalls<Class>(base: Class): Class {
  const Base = base as typeof UntypedLevel
  const inherited: Untyped = Base.prototype as never

  return class extends Base {
    readonly #db = this as unknown as AnyLevel
    #hasBegunOpening = false

    constructor(...parameters: unknown[]) {
      super(...parameters)
      // abstract-level opens by way of queueMicrotask, which a test runner may have faked.
      Promise.resolve()
        .then(() => (this.#hasBegunOpening || this.status !== 'opening' ? undefined : this.open()))
        .catch(() => {})
    }

    override open(options?: { passive?: boolean }): Promise<void> {
      if (!options?.passive) this.#hasBegunOpening = true
      return super.open(copyOpenOptions(options))
    }

    override get(key: unknown, options?: unknown): unknown {
      if (this.status !== 'opening') return super.get(key, options)
      return this.#deferRead('get', key, options)
    }

    override has(key: unknown, options?: unknown): unknown {
      if (this.status !== 'opening') return super.has(key, options)
      return this.#deferRead('has', key, options)
    }

    override getMany(keys: unknown, options?: unknown): unknown {
      if (this.status !== 'opening' || !Array.isArray(keys)) return super.getMany(keys, options)
      return this.#defer('getMany', () => copyKeys(this.#db, keys, options))
    }

    override hasMany(keys: unknown, options?: unknown): unknown {
      if (this.status !== 'opening' || !Array.isArray(keys)) return super.hasMany(keys, options)
      return this.#defer('hasMany', () => copyKeys(this.#db, keys, options))
    }

    override put(key: unknown, value: unknown, options?: unknown): unknown {
      if (this.status !== 'opening') return super.put(key, value, options)
      return this.#deferWrite({ type: 'put', key, value }, options)
    }

    override del(key: unknown, options?: unknown): unknown {
      if (this.status !== 'opening') return super.del(key, options)
      return this.#deferWrite({ type: 'del', key }, options)
    }

    override batch(...parameters: unknown[]): unknown {
      const [operations, given] = parameters
      if (this.status !== 'opening' || !Array.isArray(operations)) return super.batch(...parameters)
      return this.#defer('batch', () => {
        const options = copyOptions(given)
        const copies = Array.from(operations, (each) => copyOperation(this.#db, each, options))
        return () => [copies.map((copy) => copy()), options]
      })
    }

    override clear(options?: unknown): unknown {
      if (this.status !== 'opening') return super.clear(options)
      return this.#defer('clear', () => {
        const copy = copyRange(this.#db, options)
        return () => [copy()]
      })
    }

    override iterator(options?: Fields): unknown {
      if (this.status !== 'opening') return super.iterator(withCopiedBounds(options))
      return this.#deferIterator('iterator', options)
    }

    override keys(options?: Fields): unknown {
      if (this.status !== 'opening') return super.keys(withCopiedBounds(options))
      return this.#deferIterator('keys', options)
    }

    override values(options?: Fields): unknown {
      if (this.status !== 'opening') return super.values(withCopiedBounds(options))
      return this.#deferIterator('values', options)
    }

    _sublevel(name: string, options: object): unknown {
      return new Sublevel(this.#db, name, options)
    }

    #defer(method: Reading | Writing, copyParameters: () => Copy<unknown[]>): Promise<unknown> {
      try {
        const copy = copyParameters()
        return this.#db.deferAsync(async () => inherited[method].apply(this, copy()))
      } catch (error) {
        return Promise.reject(error)
      }
    }

    #deferRead(method: 'get' | 'has', key: unknown, given: unknown): Promise<unknown> {
      return this.#defer(method, () => {
        const copy = copyKeys(this.#db, [key], given)
        return () => {
          const [keys, options] = copy()
          return [keys[0], options]
        }
      })
    }

    #deferWrite(operation: Fields & { type: 'put' | 'del' }, given: unknown): Promise<unknown> {
      return this.#defer(operation.type, () => {
        const options = copyOptions(given)
        const copy = copyOperation(this.#db, operation, { ...options, sublevel: undefined })
        return () => {
          const { type, key, value, ...encodings } = copy()
          return [key, ...(type === 'put' ? [value] : []), { ...options, ...encodings }]
        }
      })
    }

    #deferIterator(method: 'iterator' | 'keys' | 'values', given: unknown): unknown {
      const options = copyOptions(given)
      options[COPIED_BOUNDS] = encodeBounds(this.#db, options)
      const iterator = inherited[method].call(this, options) as {
        _seek(target: Data, options: Fields): void
      }
      const seek = iterator._seek.bind(iterator)
      iterator._seek = (target, options) => seek(keep(target), { ...options })
      return iterator
    }
  } as Class
}

function withCopiedBounds(options: Fields | undefined): Fields | undefined {
  if (options?.[COPIED_BOUNDS] === undefined) return options
  const { [COPIED_BOUNDS]: bounds, ...others } = options
  return { ...others, ...(bounds as Fields) }
}

export const DeferringLevel: typeof AbstractLevel = copyingDeferredCalls(
  explainingOpenFailure(AbstractLevel),
)
const Sublevel: typeof AbstractSublevel = copyingDeferredCalls(
  explainingOpenFailure(AbstractSublevel),
)
