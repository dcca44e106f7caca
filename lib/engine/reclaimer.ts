import { LATEST } from '../addon.js'
import { now } from '../clock.js'
import type { KeyRange } from '../model/range.js'
import { expiresWhole, type Table } from '../model/table.js'
import { runsOf, tablesOf, treeBytes } from '../model/tree.js'
import { clamp } from '../model/units.js'
import { monotonicNow, startTimer, type Timer } from '../timers.js'
import type { Engine } from './engine.js'
import { RangeCompaction } from './jobs/range-compaction.js'
import type { Tidiness } from './jobs/victim.js'
import { Pruner } from './pruner.js'
import { LOG_ZONES } from './zones/budget.js'

const CHECK_INTERVAL_MS = 2000
/** The clock may be set forward meanwhile. */
const LONGEST_WAIT_MS = 600_000
/** Looking reads from the device, so it gets about this share of the time at most. */
const LOOKING_DUTY = 0.01
/** Range deletes live in memory and in the manifest. With more, compaction puts them to rest. */
const MAX_RANGE_DELETES = 250_000
export const ALL_KEYS: KeyRange = { lower: '', upper: undefined }

/**
 * Brings back the space of overwritten, deleted and expired data that compaction would not reach by
 * itself. Policies go by sizes, and a few small deletes can kill any amount. So this samples.
 */
export class Reclaimer {
  readonly #engine: Engine
  readonly #pruner: Pruner
  #timer: Timer | undefined
  #timerIsSoon = false
  #changedSinceCheck = false
  #intervalMs = CHECK_INTERVAL_MS
  #stopped = false
  #last: Promise<void> = Promise.resolve()
  #lastPruning: Promise<void> = Promise.resolve()

  constructor(engine: Engine) {
    this.#engine = engine
    this.#pruner = new Pruner(engine.scheduler, engine.reader.snapshots)
  }

  /** Says that data may have died. */
  notice(): void {
    this.#changedSinceCheck = true
    if (!this.#timerIsSoon) this.#schedule(0)
  }

  /** Compacts and cleans as far as `tidiness` asks. */
  reclaim(tidiness: Tidiness): Promise<void> {
    const run = this.#last.then(() => this.#reclaim(tidiness))
    this.#last = run.catch(() => {})
    return run
  }

  /** Flushes, and drops what needs no compaction to go. */
  async prune(): Promise<void> {
    await this.#engine.memtables.flush()
    await this.dropDeadTables()
  }

  /** Drops the tables that have expired, or that flushed range deletes cover. */
  dropDeadTables(): Promise<void> {
    const run = this.#lastPruning.then(() => this.#pruner.prune())
    this.#lastPruning = run.catch(() => {})
    return run
  }

  /** Drops all that no reader can see of a range. */
  async compact(
    range: KeyRange,
    spared: (table: Table) => boolean = () => false,
    firstLevel = 0,
  ): Promise<void> {
    const { store, scheduler } = this.#engine
    const sequence = store.sequence()
    await this.prune()
    const hasGarbage = (table: Table): boolean =>
      this.#pruner.partlyCleared.has(table.id) ||
      (table.expiring > 0 && table.firstExpiry <= now() && !spared(table))
    await scheduler.compactRange(new RangeCompaction(range, sequence, hasGarbage, firstLevel))
    await this.dropDeadTables()
  }

  /** About how much of the tables no reader can see, by sampling. */
  async garbageBytes(): Promise<number> {
    const { reader, scheduler } = this.#engine
    const [oldest = LATEST] = reader.snapshots.sequences()
    return (await this.#garbageShare(oldest, [])) * treeBytes(scheduler.shop.ledger.tree)
  }

  /** Resolves when it has let go of the store. The scheduler must have stopped compacting. */
  stop(): Promise<void> {
    this.#stopped = true
    this.#timer?.cancel()
    return this.#last
  }

  #schedule(waitMs: number): void {
    if (this.#stopped) return
    this.#timer?.cancel()
    this.#timerIsSoon = waitMs <= this.#intervalMs
    const check = async (): Promise<void> => {
      const busy = this.#changedSinceCheck
      this.#changedSinceCheck = false
      this.#timerIsSoon = true
      // A failure is the store's, and is reported to writers.
      await this.reclaim(busy ? 'busy' : 'idle').catch(() => {})
      this.#timerIsSoon = false
      const next = busy || this.#changedSinceCheck ? 0 : this.#untilNextExpiry()
      if (next < Infinity) this.#schedule(next)
    }
    this.#timer = startTimer(check, clamp(waitMs, this.#intervalMs, LONGEST_WAIT_MS), {
      ref: false,
    })
  }

  async #reclaim(tidiness: Tidiness): Promise<void> {
    const { scheduler, memtables } = this.#engine
    const { zones } = scheduler.shop.home
    if (this.#stopped) return
    this.#engine.assertWritable()
    await this.#engine.measureDisks()
    if (tidiness === 'thorough') return this.#purge()
    const logIsLong = zones.geometry.growable && zones.held.log > LOG_ZONES
    const isStale = logIsLong || memtables.hasRangeDeletes || memtables.firstExpiry <= now()
    if (tidiness === 'idle' && isStale) await memtables.flush()
    if (tidiness !== 'busy') await scheduler.settled()
    if (this.#stopped) return

    const start = monotonicNow()
    await this.dropDeadTables()
    let hasGarbage = await this.#hasGarbage(tidiness)
    this.#intervalMs = Math.max(CHECK_INTERVAL_MS, (monotonicNow() - start) / LOOKING_DUTY)
    if (hasGarbage && memtables.hasRangeDeletes) {
      await this.prune()
      hasGarbage = await this.#hasGarbage(tidiness)
    }
    if (hasGarbage && !this.#stopped)
      await this.compact(ALL_KEYS, expiresSoon, this.#firstLevel(tidiness))
    if (tidiness === 'busy') return
    await scheduler.settled(tidiness)
    await memtables.returnMemory()
  }

  /** Leaves no file with a value that no reader can see. Samples could miss one, so it takes none. */
  async #purge(): Promise<void> {
    const { scheduler, memtables, log, store } = this.#engine
    await memtables.flush()
    await scheduler.settled()
    if (this.#stopped) return
    await this.compact(ALL_KEYS)
    await log.scrub(() => memtables.flush())
    await scheduler.settled('thorough')
    await store.clearFlashCache()
    await memtables.returnMemory()
  }

  /** Writers would stall while level 0 is held. It has its turn once the rest is one run. */
  #firstLevel(tidiness: Tidiness): number {
    const deeper = runsOf(this.#engine.scheduler.shop.ledger.tree).filter(({ level }) => level > 0)
    return tidiness === 'busy' && deeper.length > 1 ? 1 : 0
  }

  async #hasGarbage(tidiness: 'busy' | 'idle'): Promise<boolean> {
    const { scheduler, reader } = this.#engine
    const { home, sizes, ledger } = scheduler.shop
    const bytes = treeBytes(ledger.tree)
    const least = Math.min(sizes.tableSize, sizes.zoneCapacity) / 4
    const [oldest = LATEST] = reader.snapshots.sequences()
    if (ledger.rangeDeletes.size > MAX_RANGE_DELETES && oldest === LATEST) return true
    if (bytes <= least || this.#stopped) return false

    const left = this.#tables()
      .filter(expiresSoon)
      .map(({ id }) => id)
      .sort((a, b) => a - b)
    const share = await this.#garbageShare(oldest, left)
    // On a device of its own, the store gains nothing from free space that would pay for the wear.
    const limit = { busy: 0.5, idle: home.zones.geometry.growable ? 0.12 : 0.33 }
    return share > limit[tidiness] && share * bytes > least
  }

  /** In short steps, since compactions wait for readers, and this one has the lowest priority. */
  async #garbageShare(oldestSnapshot: number, leftOut: number[]): Promise<number> {
    const { reader, store } = this.#engine
    let [sampled, garbage] = [0, 0]
    while (sampled < 1 && !this.#stopped) {
      const step = store.surveyGarbage(sampled, garbage, oldestSnapshot, leftOut)
      ;[sampled = 1, garbage = 0] = await reader.inFlight.track(step)
    }
    return garbage
  }

  #untilNextExpiry(): number {
    const time = now()
    let wait = this.#engine.memtables.firstExpiry - time
    for (const { firstExpiry, lastExpiry } of this.#tables()) {
      if (lastExpiry <= time) continue
      const step = Math.max(firstExpiry - time, (lastExpiry - firstExpiry) / 16)
      wait = Math.min(wait, step, lastExpiry - time)
    }
    return wait
  }

  #tables(): Table[] {
    return tablesOf(runsOf(this.#engine.scheduler.shop.ledger.tree))
  }
}

/** Waiting a little longer will drop such a table with no rewriting. */
function expiresSoon(table: Table): boolean {
  const left = table.lastExpiry - now()
  return expiresWhole(table) && left > 0 && left < table.firstExpiry - table.flushedAt
}
