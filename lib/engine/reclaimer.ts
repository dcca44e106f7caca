import { clearTimeout, setTimeout } from 'node:timers'
import { LATEST, type NativeStore } from '../addon.js'
import { treeBytes } from '../model/tree.js'
import type { Scheduler } from './jobs/scheduler.js'
import type { Tidiness } from './jobs/victim.js'
import type { Reader } from './read/reader.js'
import type { Memtables } from './write/memtables.js'
import { LOG_ZONES } from './zones/budget.js'

const CHECK_INTERVAL_MS = 2000
/** Sampling reads from the device, so it gets about this share of the time at most. */
const SAMPLING_DUTY = 0.01

/**
 * Brings back the space of overwritten and deleted data that compaction would not reach by itself.
 * Policies go by sizes, and a few small deletes can kill any amount. So this samples the tables.
 */
export class Reclaimer {
  readonly #store: NativeStore
  readonly #scheduler: Scheduler
  readonly #memtables: Memtables
  readonly #reader: Reader
  #timer: NodeJS.Timeout | undefined
  #changedSinceCheck = false
  #intervalMs = CHECK_INTERVAL_MS
  #stopped = false
  #last: Promise<void> = Promise.resolve()

  constructor(store: NativeStore, scheduler: Scheduler, memtables: Memtables, reader: Reader) {
    this.#store = store
    this.#scheduler = scheduler
    this.#memtables = memtables
    this.#reader = reader
  }

  /** Says that data may have died. */
  notice(): void {
    this.#changedSinceCheck = true
    if (!this.#timer) this.#schedule()
  }

  /** Compacts and cleans as far as `tidiness` asks. */
  reclaim(tidiness: Tidiness): Promise<void> {
    const run = this.#last.then(() => this.#reclaim(tidiness))
    this.#last = run.catch(() => {})
    return run
  }

  /** Resolves when it has let go of the store. The scheduler must have stopped compacting. */
  stop(): Promise<void> {
    this.#stopped = true
    clearTimeout(this.#timer)
    return this.#last
  }

  #schedule(): void {
    if (this.#stopped) return
    this.#timer = setTimeout(async () => {
      const busy = this.#changedSinceCheck
      this.#changedSinceCheck = false
      // A failure is the store's, and is reported to writers.
      await this.reclaim(busy ? 'busy' : 'idle').catch(() => {})
      this.#timer = undefined
      if (busy || this.#changedSinceCheck) this.#schedule()
    }, this.#intervalMs).unref()
  }

  async #reclaim(tidiness: Tidiness): Promise<void> {
    const scheduler = this.#scheduler
    const { zones } = scheduler.shop
    if (this.#stopped) return
    const logIsLong = zones.geometry.growable && zones.held.log > LOG_ZONES
    if (tidiness === 'thorough' || (tidiness === 'idle' && logIsLong)) await this.#memtables.flush()
    if (tidiness !== 'busy') await scheduler.settled()
    if (!this.#stopped && (await this.#hasGarbage(tidiness)) && !this.#stopped) {
      await this.#memtables.flush()
      await scheduler.compactRange('', undefined, this.#store.sequence())
    }
    if (tidiness !== 'busy') await scheduler.settled(tidiness)
  }

  async #hasGarbage(tidiness: Tidiness): Promise<boolean> {
    const { zones, sizes, ledger } = this.#scheduler.shop
    const bytes = treeBytes(ledger.tree)
    const least = tidiness === 'thorough' ? 0 : Math.min(sizes.tableSize, sizes.zoneCapacity) / 4
    if (bytes <= least) return false

    const start = performance.now()
    const [oldest = LATEST] = this.#reader.snapshots.sequences()
    const share = await this.#reader.inFlight.track(this.#store.estimateGarbage(oldest))
    this.#intervalMs = Math.max(CHECK_INTERVAL_MS, (performance.now() - start) / SAMPLING_DUTY)
    // On a device of its own, the store gains nothing from free space that would pay for the wear.
    const limit = { busy: 0.5, idle: zones.geometry.growable ? 0.12 : 0.33, thorough: 0.01 }
    return share > limit[tidiness] && share * bytes > least
  }
}
