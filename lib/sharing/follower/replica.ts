import {
  addon,
  type FollowedLog,
  type NativeReplica,
  type NativeStore,
  News,
  packChange,
  TailOutcome,
} from '../../addon.js'
import { atOnce, inTurns, piecesOf } from '../../concurrency/steps.js'
import { ringName } from '../../engine/log/replay.js'
import type { Stored } from '../../engine/manifest/replay.js'
import type { ManifestTail } from '../../engine/manifest/tail.js'
import type { DeviceSet } from '../../engine/mount/device-set.js'
import { refuseUnlessWhole } from '../../engine/mount/mount.js'
import type { Snapshots } from '../../engine/read/snapshots.js'
import { NO_COST, type SealedMemtable } from '../../engine/zones/flush-cost.js'
import { corruption, StoreError } from '../../errors.js'
import { KiB } from '../../model/units.js'
import { nextTurn } from '../../timers.js'
import { Holdings } from './holdings.js'
import { changeBetween, copyOf, filesNotIn, rangeDeletesOf, sameRangeDeletes } from './versions.js'

/** Applying this much of the log takes a few milliseconds. */
const SLICE_BYTES = 256 * KiB
const ALL_BYTES = Number.MAX_SAFE_INTEGER
/** Each keeps a memtable alive. Beyond these, the oldest snapshots fail. */
const MAX_RETAINED_VIEWS = 16

export interface ReplicaParts {
  readonly devices: DeviceSet
  readonly store: NativeStore
  readonly manifest: ManifestTail
  readonly uuid: string
  snapshots(): Snapshots
  /** Whether every write must pass through the memtable, for watchers. */
  wantsEveryWrite(): boolean
  /** The writes up to `last` are about to leave the memtable. */
  beforeFlush(last: number): void
  /** It has let go of files that the owner may be pinning for it. */
  onReleased(): void
}

/**
 * Keeps a native store equal to what the owner has written, by reading the manifest and the log as
 * recovery would. It needs nothing of the owner, which may be busy, stopped, dead or not sharing.
 */
export class Replica {
  /** Counts the versions that it has installed. A read that failed may succeed in the next. */
  installs = 0
  /** The version of the manifest that reads see. */
  installed!: Stored
  /** While this is set, it stays as it is. */
  isFrozen = false
  readonly holdings: Holdings
  readonly #parts: ReplicaParts
  readonly #native: NativeReplica
  /** What lets go of each retained view, by the range of snapshots that it serves. Oldest first. */
  #retained: { from: number; until: number; release(): void }[] = []
  /** The memtables that backups have sealed, oldest first. */
  #sealed: SealedMemtable[] = []
  #isBehind = true
  #mustRefresh = false
  #mustInstall = false
  #protectedSnapshots = 0
  #lastCatchUp: Promise<unknown> = Promise.resolve()

  constructor(parts: ReplicaParts) {
    this.#parts = parts
    this.#native = new addon.Replica(parts.devices.home.native)
    this.holdings = new Holdings(parts.devices)
  }

  /** The manifest must have been read. */
  async start(): Promise<void> {
    const { store, manifest } = this.#parts
    const stored = copyOf(manifest.stored)
    const {
      tables = [],
      valueFiles = [],
      runs = [],
    } = await inTurns(changeBetween(undefined, stored))
    for (const piece of piecesOf(tables)) await store.installLater(packChange({ tables: piece }))
    for (const piece of piecesOf(valueFiles))
      await store.installLater(packChange({ valueFiles: piece }))
    await store.installLater(packChange({ runs }))
    // As if it had that tree, but no log and no range deletes yet.
    this.installed = { ...stored, log: { ...stored.log, id: -1, ended: false } }
    this.#mustInstall = true
    await this.catchUpInTurns()
  }

  /** Returns whether it now has every write that had resolved by this call. It takes little time. */
  tryCatchUp(): boolean {
    return !this.#poll() || this.#advance(SLICE_BYTES)
  }

  catchUp(): void {
    if (this.#poll()) this.#advance(ALL_BYTES)
  }

  /** As `catchUp`, but lets the event loop turn. */
  catchUpInTurns(afterSlice?: () => void): Promise<void> {
    const caughtUp = this.#lastCatchUp.then(async () => {
      // It polls only once, or a fast writer would keep it from ever ending.
      if (!this.#poll()) return
      while (!this.#advance(SLICE_BYTES)) {
        afterSlice?.()
        await nextTurn()
      }
    })
    this.#lastCatchUp = caughtUp.catch(() => {})
    return caughtUp
  }

  /** Has the next call read the manifest, whatever the log says. */
  distrust(): void {
    this.#mustRefresh = this.#isBehind = true
  }

  /** Follows the manifest, and leaves the log for whoever reads next. */
  refreshTree(): void {
    if (this.isFrozen) return
    this.distrust()
    this.#protectSnapshots()
    this.#followManifest(ALL_BYTES)
  }

  /** Seals its memtable, so that a backup can make tables of it. Returns all that are sealed. */
  sealMemtables(): readonly SealedMemtable[] {
    const { store } = this.#parts
    const firstSequence = (this.#sealed.at(-1)?.lastSequence ?? this.installed.flushedSequence) + 1
    const lastSequence = store.sequence()
    if (lastSequence < firstSequence) return this.#sealed
    store.seal()
    this.#sealed.push({
      ...{ firstSequence, lastSequence, bytes: 0, cost: NO_COST, logPosition: 0 },
      ...{ hasRangeDeletes: true, hasLargeValues: false, endsCleared: false },
    })
    return this.#sealed
  }

  /** To be called when a snapshot has been closed. */
  releaseViews(): void {
    if (this.#retained.length === 0) return
    const open = this.#parts.snapshots().sequences()
    const needed = this.#retained
      .filter(({ from, until }) => open.some((at) => from <= at && at < until))
      .slice(-MAX_RETAINED_VIEWS)
    const gone = this.#retained.filter((view) => !needed.includes(view))
    this.#retained = needed
    for (const { until, release } of gone) {
      this.#native.release(until)
      release()
    }
    if (gone.length > 0) this.#parts.onReleased()
  }

  /** Returns whether it may lack something. */
  #poll(): boolean {
    if (this.isFrozen) return false
    const news = this.#native.poll()
    if (news & News.manifest) this.#mustRefresh = true
    if (news !== 0) this.#isBehind = true
    return this.#isBehind
  }

  /** Returns whether it has all that the last poll found. */
  #advance(maxBytes: number): boolean {
    this.#protectSnapshots()
    for (;;) {
      if (!this.#followManifest(maxBytes)) return false
      const outcome = this.#native.readLog(maxBytes)
      if (outcome === TailOutcome.more) return false
      // The log may go on in a zone that is new, or have been flushed and reset.
      if (outcome !== TailOutcome.current && this.#readManifest()) continue
      if (outcome === TailOutcome.hole) throw corruption('a part of its log is unreadable')
      if (outcome === TailOutcome.end) this.#native.acceptEnd()
      this.#isBehind = false
      return true
    }
  }

  /** Returns false if it has stopped after `maxBytes` of the log. */
  #followManifest(maxBytes: number): boolean {
    const { manifest, store, wantsEveryWrite } = this.#parts
    if (this.#mustRefresh && !this.#readManifest() && !this.#mustInstall) {
      this.#native.followLog(this.#logOf(this.installed))
    }
    while (this.#mustInstall) {
      const { stored } = manifest
      if (wantsEveryWrite() && store.sequence() < stored.flushedSequence) {
        this.#native.exhaustLog(this.#logOf(stored))
        const hasMore = this.#native.readLog(maxBytes) === TailOutcome.more
        if (hasMore && store.sequence() < stored.flushedSequence) return false
      }
      try {
        this.#install(copyOf(stored))
        this.#mustInstall = false
      } catch (error) {
        // Its range deletes may have been moved or dropped since.
        if (!this.#readManifest()) throw error
      }
    }
    return true
  }

  /** Returns whether it has changed. */
  #readManifest(): boolean {
    const hasChanged = atOnce(this.#parts.manifest.refresh())
    this.#mustRefresh = false
    this.#mustInstall ||= hasChanged
    return hasChanged
  }

  #install(next: Stored): void {
    const { devices, snapshots, beforeFlush } = this.#parts
    const { installed } = this
    refuseUnlessWhole(devices.home.location, next.origin)
    refuseUnknownTiers(devices, next)
    const [from, until] = [installed.flushedSequence, next.flushedSequence]
    const log = this.#logOf(next)
    const keepsMemtable = from === until && log.id === this.#logOf(installed).id
    const retainsView = snapshots()
      .sequences()
      .some((at) => from <= at && at < until)
    const change = atOnce(changeBetween(installed, next))
    this.holdings.forgetZonesOf(filesNotIn(next, installed))
    if (!keepsMemtable) beforeFlush(until)
    this.#native.install({
      ...{ change: packChange(change), flushedSequence: until, log, retainsView },
      rangeDeletes:
        keepsMemtable && sameRangeDeletes(installed, next) ? undefined : rangeDeletesOf(next),
    })
    if (retainsView) this.#retained.push({ from, until, release: this.holdings.hold(installed) })
    if (!keepsMemtable) this.#sealed = []
    this.installed = next
    this.installs++
    this.holdings.setCurrent(next)
    this.releaseViews()
  }

  /** A range delete must not change what an open snapshot sees. */
  #protectSnapshots(): void {
    const snapshots = this.#parts.snapshots()
    if (this.#protectedSnapshots === snapshots.opened) return
    this.#protectedSnapshots = snapshots.opened
    this.#parts.store.protectSnapshots(snapshots.sequences())
  }

  #logOf({ log }: Stored): FollowedLog {
    const { devices, uuid } = this.#parts
    const ring = devices.home.ringFile(ringName(uuid, log.id))
    return log.ended ? { id: 0, position: 0, zones: [], offset: 0, ring } : { ...log, ring }
  }
}

function refuseUnknownTiers(devices: DeviceSet, { tiers }: Stored): void {
  const unknown = tiers.find(({ uuid }) => !devices.tiers.some((tier) => tier.uuid === uuid))
  if (!unknown) return
  throw new StoreError(
    'ZONE_FORMAT',
    `The store has a new tier at ${unknown.location}. Open it again, with that in \`tiers\`.`,
  )
}
