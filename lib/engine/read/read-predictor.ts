import type { NativeCaching } from '../../addon.js'
import type { InFlight } from '../../concurrency/in-flight.js'
import type { KeyRange } from '../../model/range.js'
import type { Key, Table } from '../../model/table.js'
import { treeBytes } from '../../model/tree.js'
import { KiB } from '../../model/units.js'
import { FIRST_MODEL, observe, predict, withBounds } from '../../policy/caching/leaper.js'
import type { VersionSet } from '../manifest/version-set.js'

const MAX_RANGES = 1024
const MIN_RANGE_SIZE = 4 * KiB
/** While the tree changes, its ranges are cut anew after this many intervals. */
const INTERVALS_PER_SPLIT = 16
/** The share of the cache for the predicted ranges as they are stored, and as much for their values. */
const CACHE_SHARE = 1 / 3
/** Values are fetched in steps of this size, since each holds up closing and the reset of zones. */
const VALUE_STEP = 128 * KiB

export interface ReadPredictorParts {
  readonly caching: Pick<
    NativeCaching,
    'takeReadKeys' | 'setHotRanges' | 'splitKeys' | 'prefetchValues'
  >
  readonly versions: Pick<VersionSet, 'tree' | 'table'>
  readonly reads: InFlight
  cacheSize(): number
  /** False once the store is closing, and while its volume has no I/Os to spare. */
  mayRead(): boolean
}

/**
 * Owns the model of which key ranges will be read next. It tells the addon, whose flushes and
 * compactions cache their blocks in those ranges as they build them. Its reads may fail at no cost
 * but speed: a read of the same blocks will report it.
 */
export class ReadPredictor {
  readonly #parts: ReadPredictorParts
  #model = FIRST_MODEL
  #hot: readonly KeyRange[] = []
  #split = { clock: -1, bytes: 0, age: 0 }
  #isSplitting = false
  #isFetching = false

  constructor(parts: ReadPredictorParts) {
    this.#parts = parts
    parts.caching.takeReadKeys()
  }

  /** To be called after each interval with reads. */
  update(): void {
    const { caching, versions, cacheSize } = this.#parts
    const bytes = treeBytes(versions.tree)
    this.#model = observe(this.#model, caching.takeReadKeys())
    const limit = (CACHE_SHARE * cacheSize() * this.#model.bounds.length) / Math.max(bytes, 1)
    this.#hot = predict(this.#model, Math.floor(limit))
    caching.setHotRanges(this.#hot)

    const isDue = ++this.#split.age >= INTERVALS_PER_SPLIT || bytes > 2 * this.#split.bytes
    if (
      isDue &&
      versions.tree.clock !== this.#split.clock &&
      !this.#isSplitting &&
      this.#parts.mayRead()
    ) {
      this.#split = { clock: versions.tree.clock, bytes, age: 0 }
      void this.#splitRanges(Math.max(MIN_RANGE_SIZE, Math.ceil(bytes / MAX_RANGES)))
    }
  }

  /** The memtable served these tables' separated values, so none of them is cached. */
  noteFlush(tables: readonly Table[]): void {
    if (this.#isFetching || !tables.some(({ separatedBytes }) => separatedBytes > 0)) return
    const end = (): void => {
      this.#isFetching = false
    }
    this.#isFetching = true
    this.#fetchValues(tables.map(({ id }) => id)).then(end, end)
  }

  async #fetchValues(ids: number[]): Promise<void> {
    const { caching, versions, reads, cacheSize, mayRead } = this.#parts
    let room = CACHE_SHARE * cacheSize()
    for (const { lower, upper } of this.#hot) {
      for (let next: Key | undefined = lower; next !== undefined; room -= VALUE_STEP) {
        if (room <= 0 || !mayRead() || !ids.every((id) => versions.table(id))) return
        const rest: KeyRange = { lower: next, upper }
        next = await reads.track(caching.prefetchValues(ids, rest, VALUE_STEP))
      }
    }
  }

  async #splitRanges(size: number): Promise<void> {
    const { caching, reads } = this.#parts
    this.#isSplitting = true
    const keys = await reads.track(caching.splitKeys(size)).catch(() => undefined)
    if (keys) this.#model = withBounds(this.#model, keys)
    this.#isSplitting = false
  }
}
