import { type NativeCaching, SLICES } from '../../addon.js'
import type { InFlight } from '../../concurrency/in-flight.js'
import { treeBytes } from '../../model/tree.js'
import { hotSlices, type Slice, SMOOTHING } from '../../policy/caching/prefetch.js'
import type { VersionSet } from '../manifest/version-set.js'
import type { FileUsage } from './read-counter.js'

const SLICES_PER_STEP = 8
const FORGOTTEN_BELOW = 0.1

export interface PrefetcherParts {
  readonly caching: Pick<NativeCaching, 'prefetchTable' | 'prefetchValueFile'>
  readonly versions: Pick<VersionSet, 'table' | 'tree' | 'fileSet'>
  readonly reads: InFlight
}

/** Owns the smoothed misses of each slice of a file, and loads the hottest into the cache when told to. */
export class Prefetcher {
  readonly #parts: PrefetcherParts
  /** By file id times `SLICES`, plus the part. */
  readonly #misses = new Map<number, number>()
  #fetchedBytes = 0
  /** Undefined once the misses have changed. */
  #wanted: Slice[] | undefined = []
  #isBusy = false

  constructor(parts: PrefetcherParts) {
    this.#parts = parts
  }

  noteUsage(usage: readonly FileUsage[]): void {
    const all = this.#misses
    for (const [slice, misses] of all) {
      if (misses < FORGOTTEN_BELOW) all.delete(slice)
      else all.set(slice, SMOOTHING * misses)
    }
    for (const { id, misses } of usage) {
      for (const [part, count] of misses.entries()) {
        if (count > 0) all.set(id * SLICES + part, count + (all.get(id * SLICES + part) ?? 0))
      }
    }
    this.#fetchedBytes *= SMOOTHING
    this.#wanted = undefined
  }

  /** Starts a few reads, unless the last ones are still in flight. */
  step(cacheSize: number): void {
    if (this.#isBusy) return
    const { tree, fileSet } = this.#parts.versions
    this.#wanted ??= hotSlices({
      slices: this.#slices(),
      storedBytes: treeBytes(tree) + fileSet.liveBytes,
      cacheSize,
      fetchedBytes: this.#fetchedBytes,
    })
    const fetches = this.#wanted.splice(0, SLICES_PER_STEP).map((slice) => this.#fetch(slice))
    if (fetches.length === 0) return
    this.#isBusy = true
    // A failure costs only speed: a read of those blocks will report it.
    Promise.allSettled(fetches).then(() => {
      this.#isBusy = false
    })
  }

  #slices(): Slice[] {
    const { versions } = this.#parts
    return [...this.#misses].flatMap(([slice, misses]) => {
      const file = Math.floor(slice / SLICES)
      const size = (versions.table(file) ?? versions.fileSet.get(file))?.dataSize
      return size ? { file, part: slice % SLICES, size: size / SLICES, misses } : []
    })
  }

  async #fetch({ file, part, size }: Slice): Promise<void> {
    const { caching, versions, reads } = this.#parts
    const values = versions.fileSet.get(file)
    if (!values && !versions.table(file)) return
    this.#misses.delete(file * SLICES + part)
    this.#fetchedBytes += size
    const fetch = values
      ? caching.prefetchValueFile(values.firstSequence, part)
      : caching.prefetchTable(file, part)
    await reads.track(fetch)
  }
}
