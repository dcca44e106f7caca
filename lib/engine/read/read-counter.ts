import { type NativeCaching, SLICES } from '../../addon.js'
import type { TableUse } from '../../model/history.js'
import { startTimer, type Timer } from '../../timers.js'
import type { VersionSet } from '../manifest/version-set.js'

const INTERVAL_MS = 1000
/** What is left of a count after each interval with reads. */
const DECAY = 0.9

/** The reads of a table or a value file in one interval. */
export interface FileUsage {
  readonly id: number
  readonly reads: number
  readonly wastedSeeks: number
  /** For each of its slices, the blocks that reads had to wait for. */
  readonly misses: Float64Array
}

export interface ReadCounterParts {
  readonly caching: Pick<NativeCaching, 'takeUsage'>
  readonly versions: Pick<VersionSet, 'table'>
  onMeasured(use: ReadonlyMap<number, TableUse>, latest: readonly FileUsage[]): void
}

/**
 * Owns the decaying counts of reads for each table, which policies go by. Its timer runs only after
 * a read, so an idle store does no work.
 */
export class ReadCounter {
  readonly #parts: ReadCounterParts
  #use: ReadonlyMap<number, TableUse> = new Map()
  #timer: Timer | undefined
  #stopped = false

  constructor(parts: ReadCounterParts) {
    this.#parts = parts
  }

  noticeRead(): void {
    this.#timer ??= startTimer(() => this.measure(), INTERVAL_MS, { ref: false })
  }

  measure(): void {
    if (this.#stopped || !this.#timer) return
    this.#timer?.cancel()
    this.#timer = undefined
    const { caching, versions } = this.#parts
    const numbers = caching.takeUsage()
    const latest: FileUsage[] = []
    for (let at = 0; at < numbers.length; at += 3 + SLICES) {
      const [id = 0, reads = 0, wastedSeeks = 0] = numbers.subarray(at, at + 3)
      latest.push({ id, reads, wastedSeeks, misses: numbers.subarray(at + 3, at + 3 + SLICES) })
    }

    const use = new Map<number, TableUse>()
    for (const [id, { reads, wastedSeeks }] of this.#use) {
      if (versions.table(id) && reads > 0.1) use.set(id, { reads: DECAY * reads, wastedSeeks })
    }
    for (const { id, reads, wastedSeeks } of latest) {
      if (!versions.table(id)) continue
      const before = use.get(id) ?? { reads: 0, wastedSeeks: 0 }
      use.set(id, { reads: before.reads + reads, wastedSeeks: before.wastedSeeks + wastedSeeks })
    }
    this.#use = use
    this.#parts.onMeasured(use, latest)
  }

  stop(): void {
    this.#stopped = true
    this.#timer?.cancel()
  }
}
