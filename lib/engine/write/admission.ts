import { now } from '../../clock.js'
import { codeOf } from '../../errors.js'
import { ALL_KEYS } from '../../model/range.js'
import { TABLE_ALIGNMENT } from '../../model/sizes.js'
import type { Table } from '../../model/table.js'
import { formatBytes, KiB, MiB } from '../../model/units.js'
import type { GarbageCompactor } from '../background/garbage-compactor.js'
import type { Scheduler } from '../background/scheduler.js'
import type { Log } from '../log/log.js'
import type { VersionSet } from '../manifest/version-set.js'
import type { Snapshots } from '../read/snapshots.js'
import type { SpaceAccount } from '../zones/account.js'
import { addCosts, type FlushCost } from '../zones/flush-cost.js'
import { noSpace } from '../zones/space-errors.js'
import type { ZoneManager } from '../zones/zone-manager.js'
import { Footprint } from './footprint.js'
import type { Memtables } from './memtables.js'
import type { PackedBatch } from './packed-batch.js'

const MAX_CREDIT = MiB
/** Between two measurements of a disk, writes may take this share of what it had free. */
const UNMEASURED_SHARE = 1 / 4
const MIN_UNMEASURED = 16 * KiB

export interface AdmissionParts {
  readonly zones: Pick<ZoneManager, 'account' | 'home'>
  readonly versions: Pick<VersionSet, 'tables'>
  readonly memtables: Pick<Memtables, 'costWith' | 'shape' | 'flush' | 'firstExpiry'>
  readonly snapshots: Pick<Snapshots, 'sequences'>
  readonly scheduler: Pick<Scheduler, 'settled'>
  readonly garbage: Pick<
    GarbageCompactor,
    'flushAndDrop' | 'garbageBytes' | 'compact' | 'rewriteStuckValues'
  >
  readonly log: Pick<Log, 'scrub'>
  measureDisks(): Promise<void>
}

/**
 * Refuses writes for lack of space. It lets a write in only if the space account stays whole with it, so that the store never holds what
 * it cannot keep. Deletes may go further than puts: they are how a full store is emptied. It
 * owns the count of admitted bytes, and the overdraft of deletes.
 */
export class Admission {
  readonly #parts: AdmissionParts
  readonly #account: SpaceAccount
  /** Packed bytes that were let in, with the log's padding for syncs. The next four fields are values of it. */
  #admitted = 0
  /** Up to here, writes are let in without a look at the account. */
  #creditUntil = 0
  #measuredAt = 0
  #compactedAt = 0
  /** When space was last reclaimed. Undefined if data may since have died without a write. */
  #reclaimedAt: number | undefined
  /** When the last attempt to reclaim space began, in milliseconds since 1970. */
  #reclaimTime = 0
  #isMeasuring = false
  /** Bytes of deletes that were let in although the account had nothing to spare. */
  #overdraft = 0
  /** Puts leave room to delete a key of this size. */
  #longestKey: number
  /**
   * After a refusal, puts must leave two margins spare in place of one. Else a store that is all but
   * full would compact itself whole for every few puts.
   */
  #wasFull = true

  constructor(parts: AdmissionParts) {
    this.#parts = parts
    this.#account = parts.zones.account
    this.#longestKey = this.#longestBoundaryKey()
  }

  /** To be called when the device's accounts have changed. */
  reconsider(): void {
    this.#creditUntil = 0
  }

  /** To be called when data may have died without a write. */
  snapshotClosed(): void {
    this.#reclaimedAt = undefined
  }

  /** If it says yes, the batch must be applied at once. */
  admits(batch: PackedBatch, isSynced: boolean): boolean {
    const admitted = this.#admitted + batch.length + (isSynced ? TABLE_ALIGNMENT : 0)
    if (admitted > this.#creditUntil && !(this.#diskIsKnown() && this.#fits(batch))) return false
    this.#admitted = admitted
    if (batch.largestKey > this.#longestKey && batch.hasPuts) this.#longestKey = batch.largestKey
    return true
  }

  /** For a batch that was not admitted: frees what it can and admits it, or throws ZONE_NO_SPACE. */
  async makeRoom(batch: PackedBatch, isSynced: boolean): Promise<void> {
    const { scheduler, garbage, memtables, log, zones } = this.#parts
    await this.#measureDisks()
    if (this.admits(batch, isSynced)) return
    this.#wasFull ||= batch.hasPuts
    const couldEverFit = batch.length + 3 * batch.largestEntry < zones.home.zones.rawCapacity
    if (couldEverFit && this.#mayHoldGarbage()) {
      this.#reclaimedAt = this.#admitted
      this.#reclaimTime = now()
      const remedies = [
        () => garbage.flushAndDrop(),
        () => zones.home.space.isDiskBound && log.scrub(() => memtables.flush()),
        () => scheduler.settled(),
        () => this.#compactIfWorthIt(batch),
        () => garbage.rewriteStuckValues(),
      ]
      for (const remedy of remedies) {
        await remedy()
        await this.#measureDisks()
        if (this.admits(batch, isSynced)) return
      }
    }
    throw this.#refusal(batch)
  }

  #fits(batch: PackedBatch): boolean {
    const account = this.#account
    const { memtables } = this.#parts
    const cost = memtables.costWith(batch)
    if (!batch.hasPuts) return this.#deleteFits(batch, cost)

    const longestKey = Math.max(this.#longestKey, batch.largestKey)
    const withDelete = addCosts(cost, Footprint.ofDelete(longestKey).cost(memtables.shape))
    const spare = account.spare(withDelete)
    if (spare < (this.#wasFull ? 2 : 1) * account.margin) return false
    this.#wasFull = false
    this.#overdraft = 0
    this.#extendCredit(withDelete, spare)
    return true
  }

  #deleteFits(batch: PackedBatch, cost: FlushCost): boolean {
    const account = this.#account
    const spare = account.spare(cost)
    if (spare >= 0) {
      this.#overdraft = 0
      this.#extendCredit(cost, spare)
      return true
    }
    // It needs no table. If earlier writes cannot be flushed, recovery drops them with all the rest.
    if (batch.clearsAll) return true
    // Reclaiming comes first, while compaction still has all of its headroom.
    const unreclaimed = this.#admitted - (this.#reclaimedAt ?? -Infinity)
    const overdraft = this.#overdraft + batch.length + batch.keyBytes
    if (unreclaimed > account.margin || overdraft > account.overdraftLimit(cost)) return false
    this.#overdraft = overdraft
    return true
  }

  /** Lets the next bytes in without a look at the account, if they would fit even as bare keys, one to a block. */
  #extendCredit(cost: FlushCost, spare: number): void {
    const account = this.#account
    const credit = Math.min(MAX_CREDIT, spare / 64, this.#unmeasuredLimit / 4)
    const worst = { tableBytes: 12 * credit, manifestBytes: 2 * credit, largestEntry: 2 * credit }
    const isSafe = account.spare(addCosts(cost, worst)) >= 2 * account.margin
    this.#creditUntil = isSafe ? this.#admitted + credit : 0
  }

  get #unmeasuredLimit(): number {
    const { freeDisk } = this.#parts.zones.home.space
    return Math.max(MIN_UNMEASURED, UNMEASURED_SHARE * freeDisk)
  }

  /** Others may be filling the disk too. It is measured ahead of need, so that writes seldom wait. */
  #diskIsKnown(): boolean {
    const used = (this.#admitted - this.#measuredAt) / this.#unmeasuredLimit
    if (used > 1 / 2 && !this.#isMeasuring) this.#measureDisks()
    return used <= 1
  }

  async #measureDisks(): Promise<void> {
    const admitted = this.#admitted
    this.#isMeasuring = true
    await this.#parts.measureDisks()
    this.#isMeasuring = false
    this.#measuredAt = Math.max(this.#measuredAt, admitted)
  }

  #mayHoldGarbage(): boolean {
    const time = now()
    const hasExpired = ({ firstExpiry, lastExpiry }: Table): boolean =>
      lastExpiry > this.#reclaimTime && firstExpiry <= time
    return (
      this.#reclaimedAt !== this.#admitted ||
      this.#parts.memtables.firstExpiry <= time ||
      this.#tables().some(hasExpired)
    )
  }

  /**
   * Compacting everything rewrites the store. That is paid for by a margin's worth of writes, or by
   * garbage that could close the gap. Deletes make none while an iterator still sees the old values.
   */
  async #compactIfWorthIt(batch: PackedBatch): Promise<void> {
    const { garbage, memtables, snapshots } = this.#parts
    const { margin } = this.#account
    const lacking =
      (batch.hasPuts ? 2 * margin : 0) - this.#account.spare(memtables.costWith(batch))
    const isPaidFor = this.#admitted - this.#compactedAt >= margin
    if (!isPaidFor && (await garbage.garbageBytes()) < Math.min(lacking, margin) / 4) return
    this.#compactedAt = this.#admitted
    const dropsDeletes = snapshots.sequences().length === 0
    try {
      await garbage.compact(ALL_KEYS)
      if (dropsDeletes) this.#overdraft = 0
      this.#longestKey = this.#longestBoundaryKey()
    } catch (error) {
      if (codeOf(error) !== 'ZONE_NO_SPACE') throw error
    }
  }

  /** The manifest knows only the first and last key of each table. */
  #longestBoundaryKey(): number {
    return this.#tables().reduce(
      (most, { smallest, largest }) => Math.max(most, smallest.length, largest.length),
      0,
    )
  }

  #tables(): Table[] {
    return this.#parts.versions.tables()
  }

  #refusal(batch: PackedBatch): Error {
    const { rawCapacity, liveBytes, deadBytes } = this.#account
    const free = this.#account.freeForPuts(this.#parts.memtables.costWith())
    const reserved = Math.max(0, rawCapacity - liveBytes - free)
    const remedy = batch.hasPuts
      ? undefined
      : 'Close iterators and snapshots, which keep deleted entries alive, or use clear().'
    return noSpace(
      `a write of ${formatBytes(batch.userBytes)} does not fit. Of ${formatBytes(rawCapacity)}, ` +
        `${formatBytes(liveBytes)} is live, ${formatBytes(deadBytes)} is reclaimable ` +
        `and ${formatBytes(reserved)} is reserved for the log, the manifest and compaction`,
      remedy,
    )
  }
}
