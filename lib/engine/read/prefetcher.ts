import type { NativeStore } from '../../addon.js'
import type { InFlight } from '../../concurrency/in-flight.js'
import { hotSlices, type Slice } from '../../policy/pacing/prefetch.js'
import type { VersionSet } from '../manifest/version-set.js'
import type { ReadCounter } from './read-counter.js'

const SLICES_PER_STEP = 4

export interface PrefetcherParts {
  readonly store: Pick<NativeStore, 'prefetch'>
  readonly versions: Pick<VersionSet, 'table'>
  readonly readCounter: Pick<ReadCounter, 'slices' | 'measurements'>
  readonly reads: InFlight
}

/** Loads the most read parts of tables into the cache: each once, for as long as it stays hot. */
export class Prefetcher {
  readonly #parts: PrefetcherParts
  #isBusy = false
  #wanted: Slice[] = []
  #prefetched = new Set<string>()
  #measurementsSeen = 0

  constructor(parts: PrefetcherParts) {
    this.#parts = parts
  }

  /** Starts a few reads, unless the last ones are still in flight. */
  step(cacheSize: number): void {
    if (this.#isBusy) return
    const { store, versions, readCounter, reads } = this.#parts
    if (readCounter.measurements !== this.#measurementsSeen) {
      this.#measurementsSeen = readCounter.measurements
      const hot = hotSlices(readCounter.slices, (id) => versions.table(id), cacheSize)
      this.#wanted = hot.filter((slice) => !this.#prefetched.has(String(slice)))
      this.#prefetched = new Set(hot.map(String).filter((name) => this.#prefetched.has(name)))
    }
    const slices = this.#wanted.splice(0, SLICES_PER_STEP).filter(([id]) => versions.table(id))
    if (slices.length === 0) return
    this.#isBusy = true
    for (const slice of slices) this.#prefetched.add(String(slice))
    // A failure costs only speed: a read of those blocks will report it.
    Promise.allSettled(slices.map((slice) => reads.track(store.prefetch(...slice)))).then(() => {
      this.#isBusy = false
    })
  }
}
