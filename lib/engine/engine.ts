import { addon, type NativeStore } from '../addon.js'
import { codeOf, messageOf, StoreError } from '../errors.js'
import type { KeyRange } from '../model/range.js'
import { deriveSizes } from '../model/sizes.js'
import type { Key } from '../model/table.js'
import { EMPTY_TREE, runsOf, tablesOf } from '../model/tree.js'
import { KiB } from '../model/units.js'
import { deferring } from '../policy/pacing/deferral.js'
import { CallOrder } from './call-order.js'
import type { DeviceSet } from './devices.js'
import { Events } from './events.js'
import { openFlashCache } from './flash-cache.js'
import type { Member } from './governor/member.js'
import { Health } from './health.js'
import { Heat } from './heat.js'
import type { Change } from './jobs/backend.js'
import { Scheduler } from './jobs/scheduler.js'
import type { Tidiness } from './jobs/victim.js'
import { Journal } from './journal.js'
import { Log } from './log.js'
import { NativeBackend } from './native-backend.js'
import type { Mounted } from './open.js'
import { Reader } from './read/reader.js'
import { Scan, type ScanOptions } from './read/scan.js'
import type { Snapshot } from './read/snapshots.js'
import { Reclaimer } from './reclaimer.js'
import { resumeBackgroundWork } from './resume.js'
import type { Settings } from './settings.js'
import { Contention } from './transactions/contention.js'
import { Admission } from './write/admission.js'
import { Memtables } from './write/memtables.js'
import type { PackedBatch } from './write/packed-batch.js'
import { Writer } from './write/writer.js'
import { noSpace } from './zones/space-errors.js'
import type { ZoneMap } from './zones/zone-map.js'

/** Ids that the last opening may have written without committing them are not used again. */
const ID_GAP = 4096
/** Disk space that is held for the manifest of an emptied store, should others take all the rest. */
const DISK_RESERVE = { bytes: 64 * KiB, perZone: 32 }

/** One open store. It joins the parts, and sees them through opening, failure and closing. */
export class Engine {
  readonly settings: Settings
  readonly devices: DeviceSet
  readonly store: NativeStore
  readonly order = new CallOrder()
  readonly events: Events
  readonly reader: Reader
  readonly writer: Writer
  readonly backend: NativeBackend
  readonly scheduler: Scheduler
  readonly journal: Journal
  readonly log: Log
  readonly memtables: Memtables
  readonly admission: Admission
  readonly reclaimer: Reclaimer
  readonly heat: Heat
  readonly health: Health
  readonly contention = new Contention(this)
  /** Its place under a governor. */
  readonly member: Member | undefined
  isClosing = false

  #mounted: Mounted | undefined

  constructor(mounted: Mounted, settings: Settings, member?: Member) {
    const { devices, maps, manifest, codec } = mounted
    const { home } = devices
    this.#mounted = mounted
    this.settings = settings
    this.devices = devices
    this.member = member
    this.events = new Events(home.location)
    this.store = new addon.Store(home.native, settings.cacheSize, manifest.flushedSequence)
    this.reader = new Reader(this.store, this.order, {
      onRead: () => this.heat.noticeRead(),
      onSnapshotClosed: () => {
        this.admission.snapshotClosed()
        this.reclaimer.notice()
      },
    })
    const { store, reader, events } = this
    const persist = (change: Change): Promise<void> => this.#persist(change)
    this.backend = new NativeBackend({
      devices,
      store,
      reader,
      events,
      persist,
      format: { ...settings.format, codec },
      measureDisks: () => this.measureDisks(),
    })

    const { compaction } = settings.policies
    this.scheduler = new Scheduler(
      {
        backend: this.backend,
        policies: {
          ...settings.policies,
          compaction: member ? deferring(compaction, () => member.shortage) : compaction,
        },
        sizes: deriveSizes(home.geometry, (maps[0] as ZoneMap).rawCapacity, settings.sizes),
        devices: maps,
        stored: { ...manifest, nextId: manifest.nextId + (manifest.log.ended ? 0 : ID_GAP) },
      },
      () => this.#afterPass(),
    )
    const { shop } = this.scheduler
    const { tree, rangeDeletes } = shop.ledger
    this.backend.install(
      { added: tablesOf(runsOf(tree)), removed: [], flushed: [] },
      EMPTY_TREE,
      tree,
    )
    for (const range of [...rangeDeletes.values()].sort((a, b) => a.sequence - b.sequence)) {
      store.addRangeDelete(range)
    }

    this.journal = new Journal(home, { ...manifest, tiers: devices.records }, shop, codec)
    this.log = new Log(home, store, shop, this.journal)
    this.memtables = new Memtables(store, this.scheduler, this.log, {
      ...settings.format,
      tableSize: shop.sizes.tableSize,
    })
    this.health = new Health(
      {
        failure: () => shop.failure,
        recover: () => this.#recover(),
        onChange: (state, refusal) => {
          events.healthChanged(state, refusal)
          this.scheduler.wake()
        },
      },
      settings.readOnly,
    )
    this.heat = new Heat(store, this.scheduler)
    this.reclaimer = new Reclaimer(this)
    this.admission = new Admission(this)
    this.writer = new Writer(this)
    this.journal.countWritten = () => ({ ...devices.bytesWritten(), user: this.writer.userBytes })
  }

  /**
   * Recovers the log, and resolves to whether it was whole. If the device then refuses a write, or has
   * no room for the flush, the store opens all the same, and is recovering.
   */
  async start(salvageLog = false): Promise<boolean> {
    const { reports, failure } = this.#mounted as Mounted
    this.#mounted = undefined
    const { size, whole } = await this.log.replay(reports, salvageLog)
    this.memtables.addReplayed(size, salvageLog)
    if (this.settings.readOnly) {
      this.scheduler.isSuspended = true
      this.reclaimer.stop()
    } else {
      await this.#openFlashCache()
      try {
        if (failure) throw failure
        await this.#startLog()
      } catch (error) {
        this.scheduler.shop.fail(error)
      }
    }
    this.member?.join(this)
    return whole
  }

  get isWritable(): boolean {
    return !this.health.refusal
  }

  assertWritable(): void {
    if (this.health.refusal) throw this.health.refusal
  }

  scan(snapshot: Snapshot, options: ScanOptions): Scan {
    this.heat.noticeRead()
    return new Scan(this.devices.home.native, this.reader, snapshot, options)
  }

  approximateSize(lower: Key, upper: Key): Promise<number> {
    return this.order.run(() => this.reader.inFlight.track(this.store.estimateSize(lower, upper)))
  }

  flush(): Promise<void> {
    return this.maintain(() => this.memtables.flush())
  }

  compactRange(range: KeyRange): Promise<void> {
    return this.maintain(() => this.reclaimer.compact(range))
  }

  async reclaim(tidiness: Tidiness): Promise<void> {
    if (this.settings.readOnly && tidiness === 'idle') return
    this.heat.measure()
    await this.maintain(() => this.reclaimer.reclaim(tidiness))
  }

  /** Runs `work` on a writable store, after the calls before it. `close` waits for it. */
  maintain(work: () => Promise<void>): Promise<void> {
    return this.order
      .run(() => {
        this.assertWritable()
        return this.reader.calls.track(work())
      })
      .catch((error) => {
        throw this.health.refusal ?? error
      })
  }

  /** Others may fill or free the disk under an emulator. It never rejects. */
  async measureDisks(): Promise<void> {
    for (const { zones, writer } of [...this.scheduler.shop.tiers]) {
      if (zones.diskSize === Infinity) continue
      const onDisk = (): number => {
        this.log.countWritten()
        return zones.totalStoredBytes - writer.appendingBytes
      }
      const before = onDisk()
      try {
        const free = await this.devices.get(zones.device).freeDisk()
        // Writes and resets go on meanwhile, so the lesser count is the safe one.
        zones.diskSize = free + Math.min(before, onDisk())
      } catch {
        // The last measurement stands. A write will report a disk that has failed.
      }
    }
    this.scheduler.wake()
  }

  /** Stops the log, and seals the memtable, so that the next flush has all that the log had. */
  async stopLog(): Promise<void> {
    const isDurable = await this.log.stop()
    this.memtables.seal()
    if (!isDurable) this.memtables.unloggedSequence = this.store.sequence()
  }

  /**
   * For one who holds the order, while the store lacks the space to start a log. A flush makes the
   * deletes durable. They are not applied unless that will fit, or they leave nothing to flush.
   */
  async deleteWithoutLog(batch: PackedBatch): Promise<void> {
    const { health, memtables, reader, scheduler } = this
    // Deleting is the remedy for a lack of space, so it does not wait for the back-off.
    await health.retry()
    while (health.attempt) await health.attempt
    if (!health.refusal) return (await this.writer.writeInTurn(batch, 'synced')).done
    const leavesNothing = batch.clearsAll && reader.snapshots.sequences().length === 0
    if (!leavesNothing && scheduler.shop.account.overdraftLimit(memtables.costWith(batch)) < 0) {
      const remedy =
        'Free some space, or close all iterators and snapshots and clear() the whole store.'
      throw health.lacksSpace ? noSpace('not even a delete fits', remedy) : health.refusal
    }
    this.writer.applyUnlogged(batch)
    await this.flushAfterFailure(this.store.sequence(), health.refusal)
  }

  /** Tries to recover at once, and rejects unless the writes up to `sequence` are then durable. */
  async flushAfterFailure(sequence: number, error: unknown): Promise<void> {
    await this.health.retry()
    if (this.scheduler.shop.ledger.durableSequence < sequence) throw this.health.refusal ?? error
  }

  /**
   * Always releases the store. It then rejects if writes are neither in tables nor durable in the log,
   * which the next opening would replay.
   */
  async close(): Promise<void> {
    const { scheduler, reader, writer, health } = this
    this.isClosing = true
    this.member?.hurry()
    health.stop()
    await Promise.all([writer.pacer.release(), this.order.run(() => {})])
    this.heat.stop()
    scheduler.stopCompacting()
    await Promise.all([this.reclaimer.stop(), reader.calls.drain()])
    const loss = this.settings.readOnly ? undefined : await this.#endWrites()
    await Promise.all([scheduler.drained(), writer.drain(), this.store.flushFlashCache()])
    await reader.inFlight.drain()
    this.member?.leave()
    reader.snapshots.forgetAll()
    this.devices.close()
    if (loss) throw loss
  }

  async #openFlashCache(): Promise<void> {
    const { flashCache } = this.settings
    if (!flashCache) return
    await openFlashCache(this.store, this.devices, this.journal.uuid, flashCache).catch((error) => {
      if (['ZONE_FORMAT', 'LEVEL_NOT_SUPPORTED'].includes(codeOf(error) as string)) throw error
      this.events.failed(error)
    })
  }

  /** Begins a new log, once the memtables have been flushed. */
  async #startLog(): Promise<void> {
    const { scheduler, devices } = this
    await this.memtables.flush()
    await this.log.start(this.settings.syncInterval, () => scheduler.wake())
    const reserve = DISK_RESERVE.bytes + DISK_RESERVE.perZone * scheduler.shop.home.zones.all.length
    // Without it, the store needs only a little luck to be emptied on a disk that is quite full.
    await devices.home.reserveDisk(reserve).catch(() => {})
    this.reclaimer.notice()
  }

  async #recover(): Promise<void> {
    const { shop } = this.scheduler
    try {
      await resumeBackgroundWork(this)
      // What has expired or been cleared may be what stands in the way of the flush.
      await this.reclaimer.dropDeadTables()
      await this.reclaimer.prune()
      await this.#startLog()
    } catch (error) {
      shop.fail(error)
      throw error
    }
  }

  /** Resolves to an error if writes may be lost. */
  async #endWrites(): Promise<Error | undefined> {
    const { scheduler, memtables, health } = this
    const { shop } = scheduler
    const mayLoseWrites = (): boolean => memtables.unloggedSequence > shop.ledger.durableSequence
    for (let attempts = 0; attempts === 0 || (attempts === 1 && mayLoseWrites()); attempts++) {
      await health.retry()
      await this.#flushAndSeal().catch((error) => shop.fail(error))
      await scheduler.drained()
      await this.stopLog()
    }
    if (!mayLoseWrites()) return undefined
    const { code, cause } = health.refusal as StoreError
    return new StoreError(
      code === 'ZONE_READ_ONLY' ? 'LEVEL_IO_ERROR' : code,
      'The store is closed, but its last writes could not be made durable. Those with { log: false } ' +
        `since the last flush are lost, and unsynced ones may be. The cause: ${messageOf(cause)}`,
      { cause },
    )
  }

  async #flushAndSeal(): Promise<void> {
    const { scheduler, log, journal } = this
    await this.memtables.flush()
    await scheduler.settled()
    await this.writer.drain()
    scheduler.isSuspended = true
    await scheduler.drained()
    await log.stop()
    await log.erase()
    // For the counts of resets.
    await journal.record()
    await journal.seal()
  }

  async #persist(change: Change): Promise<void> {
    const last = change.flushed.at(-1)
    const afterCut = last && this.log.cut(last.logPosition)
    await this.journal.record(change)
    afterCut?.()
  }

  #afterPass(): void {
    this.writer.pacer.noteBackground(!this.scheduler.isIdle)
    this.admission.reconsider()
    const { refusal } = this.health
    if (refusal) this.writer.abortWaits(refusal)
    else if (this.log.wantsZone) this.memtables.feedLog()
  }
}
