import type { Page } from '../engine/read/page.js'
import type { Scan } from '../engine/read/scan.js'
import type { Snapshot } from '../engine/read/snapshots.js'
import { StoreError } from '../errors.js'
import { type Data, toKey } from '../model/data.js'
import { KiB, MiB } from '../model/units.js'
import type { StoreEngine } from '../sharing/store.js'
import type { AdditionalIteratorOptions } from './options.js'
import { type EncodedRange, rangeOf } from './range.js'
import { ZoneSnapshot } from './snapshot.js'

/** Whether to read each entry's key, its value or both. */
export interface Parts {
  keys?: boolean
  values?: boolean
}

export interface EncodedIteratorOptions extends EncodedRange, AdditionalIteratorOptions, Parts {
  keyEncoding: string
  valueEncoding: string
  signal?: AbortSignal
}

/** Many iterators read one entry or a few, so `next` reads ahead little at first. */
const FIRST_READ_AHEAD = 4
const MAX_PAGE_ENTRIES = 1000
const PAGE_BYTES = 64 * KiB

/**
 * Hands out a scan's entries from pages that it reads ahead. It owns the scan, the current page
 * and, unless the caller gave one, the snapshot, so all entries are of one moment. `take` makes an
 * item of a page's current entry.
 */
export class Pager<Item> {
  readonly #engine: StoreEngine
  readonly #scan: Scan
  readonly #snapshot: Snapshot
  readonly #ownsSnapshot: boolean
  readonly #take: (page: Page) => Item
  readonly #signal: AbortSignal | undefined
  #page: Page | undefined
  #readAhead = FIRST_READ_AHEAD

  constructor(
    engine: StoreEngine,
    options: EncodedIteratorOptions,
    parts: Parts,
    take: (page: Page) => Item,
  ) {
    const { signal, highWaterMarkBytes = PAGE_BYTES } = options
    if (!(highWaterMarkBytes >= 0)) {
      throw new StoreError('LEVEL_NOT_SUPPORTED', "Option 'highWaterMarkBytes' must be 0 or more")
    }
    const range = rangeOf(options)
    const { lower, upper } = range
    const given = ZoneSnapshot.unwrap(options.snapshot, engine)
    this.#engine = engine
    const reads = given?.reads
    reads?.ranges.push(range)
    this.#take = !reads
      ? take
      : (page) => {
          reads.sees(page.expiry)
          return take(page)
        }
    this.#signal = signal
    this.#ownsSnapshot = !given
    this.#snapshot = given ?? engine.reader.takeSnapshot(range)
    this.#scan = engine.scan(this.#snapshot, {
      lower,
      upper,
      reverse: options.reverse,
      keys: parts.keys !== false,
      values: parts.values !== false,
      fillCache: options.fillCache === true,
      pageBytes: Math.min(highWaterMarkBytes, 64 * MiB),
      checkAborted: () => this.#checkAborted(),
    })
  }

  next(limit: number): Item | Promise<Item | undefined> {
    if (this.#page?.advance()) return this.#take(this.#page)
    const size = Math.min(this.#readAhead, limit)
    this.#readAhead = Math.min(4 * this.#readAhead, MAX_PAGE_ENTRIES)
    return this.#turnPage(size).then((page) => (page?.advance() ? this.#take(page) : undefined))
  }

  async nextv(size: number): Promise<Item[]> {
    const page = this.#page?.remaining ? this.#page : await this.#turnPage(size)
    const items: Item[] = []
    while (items.length < size && page?.advance()) items.push(this.#take(page))
    return items
  }

  seek(target: Data): void {
    this.#scan.seek(toKey(target))
    this.#page = undefined
    this.#readAhead = FIRST_READ_AHEAD
  }

  close(): void {
    this.#scan.close()
    this.#page = undefined
    if (this.#ownsSnapshot) this.#engine.reader.snapshots.close(this.#snapshot)
  }

  async #turnPage(size: number): Promise<Page | undefined> {
    this.#page = await this.#scan.nextPage(Math.min(size, 4 * MAX_PAGE_ENTRIES))
    this.#checkAborted()
    return this.#page
  }

  #checkAborted(): void {
    if (this.#signal?.aborted) throw aborted()
  }
}

export function aborted(): Error {
  const error = new StoreError('LEVEL_ABORTED', 'Operation has been aborted')
  return Object.assign(error, { name: 'AbortError' })
}
