import { LATEST, type NativeCaching, type NativeStore } from '../../addon.js'
import { now } from '../../clock.js'
import { notOpen } from '../../errors.js'
import { ALL_KEYS, type Bounds, type KeyRange } from '../../model/range.js'
import { type Sizes, TABLE_ALIGNMENT } from '../../model/sizes.js'
import { expiresWhole, type Key, keyAfter, type Table } from '../../model/table.js'
import { overlapping, runsOf, treeBytes } from '../../model/tree.js'
import { clamp, KiB } from '../../model/units.js'
import { liveBytesOf, mayHoldGarbage } from '../../model/value-file.js'
import { monotonicNow, startTimer, type Timer } from '../../timers.js'
import type { Log } from '../log/log.js'
import { LOG_ZONES } from '../zones/budget.js'
import type { ZoneManager } from '../zones/zone-manager.js'
import { type DeadTableParts, dropDeadTables } from './dead-tables.js'
import { RangeCompaction } from './range-compaction.js'
import type { Scheduler } from './scheduler.js'
import type { CleaningMode } from './victim-picker.js'

/** Less garbage than this share of a store is left to its compaction policy. */
const MIN_GARBAGE_SHARE = { busy: 0.25, idle: 0.08 }
const CHECK_INTERVAL_MS = 2000
/** It looks at least this often while an expiry is ahead, since the clock may be set forward. */
const LONGEST_WAIT_MS = 600_000
/** Sampling reads from the device, so it gets about this share of the time at most. */
const SAMPLING_DUTY = 0.01
/** Range deletes are also kept in memory. With more than this, a compaction retires them. */
const MAX_RANGE_DELETES = 100_000
/** It does so too once their files take this share of the tables' bytes, and more than a few pages. */
const RANGE_FILES = { share: 1 / 8, bytes: 128 * KiB }
/** Scans must have stepped over this many dead entries, and this many for each that would be rewritten. */
const SKIPS_TO_COMPACT = { count: 50_000, perEntry: 2 }

export interface GarbageParts extends DeadTableParts {
  readonly scheduler: Pick<
    Scheduler,
    'isCompacting' | 'compactRange' | 'settled' | 'rewriteValueFiles'
  >
  readonly zones: Pick<ZoneManager, 'home'>
  readonly sizes: Sizes
  readonly store: DeadTableParts['store'] & Pick<NativeStore, 'sequence' | 'surveyGarbage'>
  readonly caching: Pick<NativeCaching, 'clearFlashCache'>
  readonly log: Pick<Log, 'scrub'>
  readonly memtables: {
    readonly hasRangeDeletes: boolean
    readonly firstExpiry: number
    flush(): Promise<void>
    returnMemory(): Promise<void>
  }
  readonly health: { assertWritable(): void }
  measureDisks(): Promise<void>
  /** Whether compactions are being put off. Garbage then waits too, unless the store is idle. */
  isDeferring?(): boolean
}

/**
 * Compacts away garbage: entries that were overwritten, deleted or have expired. Compaction policies
 * go by sizes, and a few small deletes can kill any amount of data, so they would never reach some of
 * it. This samples the tree, on a timer that it owns and that runs only after data may have died.
 */
export class GarbageCompactor {
  readonly #parts: GarbageParts
  /** The ids of the tables that may hold something that was cleared, as last found. */
  #partlyCleared = new Set<number>()
  /** The dead entries that scans have stepped over, since the last compaction for them. */
  #skipped: (Bounds & { count: number }) | undefined
  /** That compaction's keys, and the oldest sequence number that a reader could then see. */
  #compactedForScans: (Bounds & { horizon: number }) | undefined
  #timer: Timer | undefined
  #timerIsSoon = false
  #changedSinceCheck = false
  #intervalMs = CHECK_INTERVAL_MS
  #stopped = false
  #last: Promise<void> = Promise.resolve()
  #lastDrop: Promise<void> = Promise.resolve()

  constructor(parts: GarbageParts) {
    this.#parts = parts
  }

  /** Says that data may have died. */
  notice(): void {
    this.#changedSinceCheck = true
    if (!this.#timerIsSoon) this.#schedule(0)
  }

  /** Compacts the keys where scans step over dead entries, once that has cost more than compacting would. */
  noteSkipped(more: Bounds & { count: number }): void {
    const { versions, snapshots, store, health } = this.#parts
    const [horizon = store.sequence()] = snapshots.sequences()
    const last = this.#compactedForScans
    // What is left there is kept for a snapshot.
    const isHopeless =
      last?.horizon === horizon && last.smallest <= more.smallest && more.largest <= last.largest
    if (more.count === 0 || isHopeless || this.#stopped) return
    const before = this.#skipped ?? { ...more, count: 0 }
    const [smallest, , , largest] = [
      before.smallest,
      before.largest,
      more.smallest,
      more.largest,
    ].sort() as [Key, Key, Key, Key]
    const count = before.count + more.count
    const entries = runsOf(versions.tree)
      .flatMap((run) => overlapping(run, smallest, largest))
      .reduce((sum, table) => sum + table.entries, 0)
    this.#skipped = { smallest, largest, count }
    if (count < Math.max(SKIPS_TO_COMPACT.count, SKIPS_TO_COMPACT.perEntry * entries)) return
    this.#skipped = undefined
    this.#compactedForScans = { smallest, largest, horizon }
    // A failure is the store's, and is reported to writers.
    this.#last = this.#last
      .then(() => {
        health.assertWritable()
        return this.#stopped
          ? undefined
          : this.compact({ lower: smallest, upper: keyAfter(largest) })
      })
      .catch(() => {})
  }

  /** Compacts and cleans as far as `mode` asks. */
  reclaim(mode: CleaningMode): Promise<void> {
    const run = this.#last.then(() => this.#reclaim(mode))
    this.#last = run.catch(() => {})
    return run
  }

  /** Flushes, and drops what needs no compaction to go. */
  async flushAndDrop(): Promise<void> {
    await this.#parts.memtables.flush()
    await this.dropDeadTables()
  }

  /** Drops the tables that have expired, or that flushed range deletes cover. */
  dropDeadTables(): Promise<void> {
    const run = this.#lastDrop
      .then(() => dropDeadTables(this.#parts))
      .then((ids) => {
        this.#partlyCleared = ids
      })
    this.#lastDrop = run.catch(() => {})
    return run
  }

  /** Drops all that no reader can see of a range. A `spared` table is not rewritten for expiry alone. */
  async compact(
    range: KeyRange,
    spared: (table: Table) => boolean = () => false,
    firstLevel = 0,
  ): Promise<void> {
    const { store, scheduler } = this.#parts
    const sequence = store.sequence()
    await this.flushAndDrop()
    const hasGarbage = (table: Table): boolean =>
      this.#partlyCleared.has(table.id) ||
      (table.expiring > 0 && table.firstExpiry <= now() && !spared(table))
    await scheduler.compactRange(new RangeCompaction(range, sequence, hasGarbage, firstLevel))
    await this.dropDeadTables()
  }

  /** Rewrites the value files whose garbage counts as live, because cleaning once lacked room for that. */
  rewriteStuckValues(): Promise<void> {
    const { versions, scheduler } = this.#parts
    const stuck = versions.fileSet.values.filter(
      (file) =>
        liveBytesOf(file) >
        (file.size * file.referencedBytes) / file.recordBytes + 2 * TABLE_ALIGNMENT,
    )
    return scheduler.rewriteValueFiles(stuck.map(({ id }) => id))
  }

  /** About how much of the tables no reader can see, by sampling. */
  async garbageBytes(): Promise<number> {
    const { snapshots, versions } = this.#parts
    const [oldest = LATEST] = snapshots.sequences()
    return (
      (await this.#garbageShare(oldest, [])) *
      (treeBytes(versions.tree) + versions.fileSet.liveBytes)
    )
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

  async #reclaim(mode: CleaningMode): Promise<void> {
    const { scheduler, memtables } = this.#parts
    const { zones } = this.#parts.zones.home
    if (this.#stopped && mode !== 'thorough') return
    this.#parts.health.assertWritable()
    await this.#parts.measureDisks()
    if (mode === 'thorough') return this.#purge()
    const logIsLong = zones.geometry.growable && zones.ownLogZones > LOG_ZONES
    const isStale = logIsLong || memtables.hasRangeDeletes || memtables.firstExpiry <= now()
    if (mode === 'idle' && isStale) await memtables.flush()
    if (mode !== 'busy') await scheduler.settled()
    if (this.#stopped) return

    const start = monotonicNow()
    await this.dropDeadTables()
    let hasGarbage = await this.#hasGarbage(mode)
    this.#intervalMs = Math.max(CHECK_INTERVAL_MS, (monotonicNow() - start) / SAMPLING_DUTY)
    if (hasGarbage && memtables.hasRangeDeletes) {
      await this.flushAndDrop()
      hasGarbage = await this.#hasGarbage(mode)
    }
    if (hasGarbage && !this.#stopped)
      await this.compact(ALL_KEYS, expiresSoon, this.#firstLevel(mode))
    if (mode === 'busy') return
    await scheduler.settled(mode)
    await memtables.returnMemory()
  }

  /** Leaves no file with a value that no reader can see. Samples could miss one, so it takes none. */
  async #purge(): Promise<void> {
    const { scheduler, memtables, log, caching } = this.#parts
    await memtables.flush()
    await scheduler.settled()
    this.#throwIfStopped()
    await this.compact(ALL_KEYS)
    this.#throwIfStopped()
    await log.scrub(() => memtables.flush())
    const stale = this.#parts.versions.fileSet.values.filter(mayHoldGarbage)
    await scheduler.rewriteValueFiles(stale.map(({ id }) => id))
    await scheduler.settled('thorough')
    this.#throwIfStopped()
    await caching.clearFlashCache()
    await memtables.returnMemory()
  }

  /** A purge that `close` has cut short must not report success. */
  #throwIfStopped(): void {
    if (this.#stopped) throw notOpen()
  }

  /** Writers would stall while a long compaction uses level 0, so under load it is left out while deeper levels have several runs. */
  #firstLevel(mode: CleaningMode): number {
    const deeper = runsOf(this.#parts.versions.tree).filter(({ level }) => level > 0)
    return mode === 'busy' && deeper.length > 1 ? 1 : 0
  }

  async #hasGarbage(mode: 'busy' | 'idle'): Promise<boolean> {
    const { snapshots, zones, sizes, versions } = this.#parts
    const tableBytes = treeBytes(versions.tree)
    const bytes = tableBytes + versions.fileSet.liveBytes
    const least = Math.min(sizes.tableSize, sizes.zoneCapacity) / 4
    const [oldest = LATEST] = snapshots.sequences()
    if (this.#hasManyRangeDeletes(oldest, tableBytes)) return true
    if (bytes <= least || this.#stopped) return false

    const leftOut = this.#parts.versions
      .tables()
      .filter(expiresSoon)
      .map(({ id }) => id)
      .sort((a, b) => a - b)
    const mustWait = (): boolean => mode === 'busy' && Boolean(this.#parts.isDeferring?.())
    const share = await this.#garbageShare(oldest, leftOut, mustWait)
    if (mustWait()) return false
    // Free space on a device of its own helps nobody else, so there it takes more garbage to pay for the wear.
    const limit = { busy: 0.5, idle: zones.home.zones.geometry.growable ? 0.12 : 0.33 }
    // Separated values are not rewritten, so finding the dead among them costs only the tables.
    return (
      share * bytes > Math.max(limit[mode] * tableBytes, least, MIN_GARBAGE_SHARE[mode] * bytes)
    )
  }

  /** It counts only those that no snapshot stands in the way of. */
  #hasManyRangeDeletes(oldestSnapshot: number, tableBytes: number): boolean {
    const { fileSet, rangeDeletes } = this.#parts.versions
    const files = fileSet.rangeDeletes.filter(({ lastSequence }) => lastSequence <= oldestSnapshot)
    const count = files.reduce((sum, { records }) => sum + records, rangeDeletes.size)
    const bytes = files.reduce((sum, { size }) => sum + size, 0)
    return (
      count > MAX_RANGE_DELETES ||
      bytes > Math.max(RANGE_FILES.bytes, RANGE_FILES.share * tableBytes)
    )
  }

  /** It samples in short steps, because commits wait for reads, and these have the lowest priority. */
  async #garbageShare(
    oldestSnapshot: number,
    leftOut: number[],
    givesUp = () => false,
  ): Promise<number> {
    const { reads, store } = this.#parts
    let [sampled, garbage] = [0, 0]
    while (sampled < 1 && !this.#stopped && !givesUp()) {
      const step = store.surveyGarbage(sampled, garbage, oldestSnapshot, leftOut)
      ;[sampled = 1, garbage = 0] = await reads.track(step)
    }
    return garbage
  }

  #untilNextExpiry(): number {
    const time = now()
    let wait = this.#parts.memtables.firstExpiry - time
    for (const { firstExpiry, lastExpiry } of this.#parts.versions.tables()) {
      if (lastExpiry <= time) continue
      const step = Math.max(firstExpiry - time, (lastExpiry - firstExpiry) / 16)
      wait = Math.min(wait, step, lastExpiry - time)
    }
    return wait
  }
}

/** Waiting a little longer will drop such a table with no rewriting. */
function expiresSoon(table: Table): boolean {
  const left = table.lastExpiry - now()
  return expiresWhole(table) && left > 0 && left < table.firstExpiry - table.flushedAt
}
