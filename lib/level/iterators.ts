import { AbstractIterator, AbstractKeyIterator, AbstractValueIterator } from 'abstract-level'
import type { Page } from '../engine/read/page.js'
import type { Data } from '../model/data.js'
import type { StoreEngine } from '../sharing/store.js'
import { type EncodedIteratorOptions, Pager, type Parts } from './pager.js'

type Base = new (db: object, options: object) => { readonly count: number; readonly limit: number }
type Iterator = new (db: object, engine: StoreEngine, options: EncodedIteratorOptions) => object

/**
 * Makes the class for entries, keys or values. `parts` says what to read, or is undefined if the
 * options do. `takerFor` gives the function that makes an item of a page's current entry.
 */
function defineIterator<Item>(
  base: Base,
  parts: Parts | undefined,
  takerFor: (options: EncodedIteratorOptions) => (page: Page) => Item,
): Iterator {
  /** Owns one pager, which has all the state, and closes it when it is closed itself. */
  return class ZoneIterator extends base {
    readonly #pager: Pager<Item>

    constructor(db: object, engine: StoreEngine, options: EncodedIteratorOptions) {
      // First, so that bad options leave nothing attached to the database.
      const pager = new Pager(engine, options, parts ?? options, takerFor(options))
      super(db, options)
      this.#pager = pager
    }

    _next(): Item | Promise<Item | undefined> {
      return this.#pager.next(this.limit - this.count)
    }

    _nextv(size: number): Promise<Item[]> {
      return this.#pager.nextv(size)
    }

    _seek(target: Data): void {
      this.#pager.seek(target)
    }

    async _close(): Promise<void> {
      this.#pager.close()
    }
  }
}

export const EntryIterator = defineIterator(AbstractIterator as Base, undefined, (options) => {
  const { keys, values } = options
  const keyIsText = options.keyEncoding === 'utf8'
  const valueIsText = options.valueEncoding === 'utf8'
  return (page) => [
    keys ? page.key(keyIsText) : undefined,
    values ? page.value(valueIsText) : undefined,
  ]
})

export const KeyIterator = defineIterator(
  AbstractKeyIterator as Base,
  { keys: true, values: false },
  ({ keyEncoding }) =>
    (page) =>
      page.key(keyEncoding === 'utf8'),
)

export const ValueIterator = defineIterator(
  AbstractValueIterator as Base,
  { keys: false, values: true },
  ({ valueEncoding }) =>
    (page) =>
      page.value(valueEncoding === 'utf8'),
)
