import { addon, Codec, type NativeStore } from '../addon.js'
import { codeOf, StoreError } from '../errors.js'
import type { KeyRange } from '../model/range.js'
import { deriveSizes } from '../model/sizes.js'
import type { Key } from '../model/table.js'
import { EMPTY_TREE, runsOf, tablesOf } from '../model/tree.js'
import { deferring } from '../policy/pacing/deferral.js'
import { CallOrder } from './call-order.js'
import type { DeviceSet } from './devices.js'
import { Events } from './events.js'
import { openFlashCache } from './flash-cache.js'
import type { Member } from './governor/member.js'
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
import type { Settings } from './settings.js'
import { Contention } from './transactions/contention.js'
import { Admission } from './write/admission.js'
import { Memtables } from './write/memtables.js'
import { Writer } from './write/writer.js'
import type { ZoneMap } from './zones/zone-map.js'

/** Ids that the last opening may have written without committing them are not used again. */
const ID_GAP = 4096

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
  readonly contention = new Contention(this)
  /** Its place under a governor. */
  readonly member: Member | undefined
  isClosing = false

  #mounted: Mounted | undefined
  /** What a write gets, once the store takes none. */
  #refusal: StoreError | undefined

  constructor(mounted: Mounted, settings: Settings, member?: Member) {
    const { devices, maps, manifest } = mounted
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
      format: { ...settings.format, codec: settings.codec ?? Codec.lz4 },
    })

    const { compaction } = settings.policies
    this.scheduler = new Scheduler(
      {
        backend: this.backend,
        policies: {
          ...settings.policies,
          compaction: member ? deferring(compaction, () => member.shortage) : compaction,
        },
        sizes: deriveSizes(home.geometry, (maps[0] as ZoneMap).usableCount, settings.sizes),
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

    this.journal = new Journal(home, { ...manifest, tiers: devices.records }, shop)
    this.log = new Log(home, store, shop, this.journal)
    this.memtables = new Memtables(store, this.scheduler, this.log)
    this.heat = new Heat(store, this.scheduler)
    this.reclaimer = new Reclaimer(this)
    this.admission = new Admission(this)
    this.writer = new Writer(this)
    this.journal.countWritten = () => ({ ...devices.bytesWritten(), user: this.writer.userBytes })
  }

  /**
   * Recovers the log, and resolves to whether it was whole. If the device then refuses a write, the
   * store opens all the same, to be read.
   */
  async start(salvageLog = false): Promise<boolean> {
    const { reports, failure } = this.#mounted as Mounted
    this.#mounted = undefined
    const { size, whole } = await this.log.replay(reports, salvageLog)
    this.memtables.addReplayed(size, salvageLog)
    if (this.settings.readOnly) {
      const message = 'The store was opened with readOnly: true. Open it without, to write.'
      this.#refusal = new StoreError('ZONE_READ_ONLY', message)
      this.scheduler.isSuspended = true
      this.reclaimer.stop()
    } else {
      await this.#openFlashCache()
      try {
        if (failure) throw failure
        if (size > 0) await this.memtables.flush()
        await this.log.start(this.settings.syncInterval, () => this.scheduler.wake())
        this.reclaimer.notice()
      } catch (error) {
        this.scheduler.shop.fail(error)
      }
    }
    this.member?.join(this)
    return whole
  }

  get isWritable(): boolean {
    return !this.#currentRefusal()
  }

  assertWritable(): void {
    const refusal = this.#currentRefusal()
    if (refusal) throw refusal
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
        throw this.#currentRefusal() ?? error
      })
  }

  /** Others may fill or free the disk under an emulator. */
  async measureDisks(): Promise<void> {
    this.log.countWritten()
    for (const { zones } of this.scheduler.shop.tiers) {
      const free = await this.devices
        .get(zones.device)
        .freeDisk()
        .catch(() => undefined)
      if (free !== undefined) zones.setFreeDisk(free)
    }
    this.scheduler.wake()
  }

  /** Never rejects: what cannot be flushed stays in the log, for the next opening. */
  async close(): Promise<void> {
    const { scheduler, reader, writer } = this
    this.isClosing = true
    this.member?.hurry()
    await Promise.all([writer.pacer.release(), this.order.run(() => {})])
    this.heat.stop()
    scheduler.stopCompacting()
    await Promise.all([this.reclaimer.stop(), reader.calls.drain()])
    if (!this.settings.readOnly) await this.#endLog().catch((error) => scheduler.shop.fail(error))
    await Promise.all([scheduler.drained(), writer.drain(), this.store.flushFlashCache()])
    await reader.inFlight.drain()
    this.member?.leave()
    reader.snapshots.forgetAll()
    this.devices.close()
  }

  async #openFlashCache(): Promise<void> {
    const { flashCache } = this.settings
    if (!flashCache) return
    await openFlashCache(this.store, this.devices, this.journal.uuid, flashCache).catch((error) => {
      if (['ZONE_FORMAT', 'LEVEL_NOT_SUPPORTED'].includes(codeOf(error) as string)) throw error
      this.events.failed(error)
    })
  }

  async #endLog(): Promise<void> {
    await this.memtables.flush()
    await this.scheduler.settled()
    await this.writer.drain()
    await this.log.end()
    this.scheduler.isSuspended = true
    await this.scheduler.drained()
    await this.journal.seal()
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
    const refusal = this.#currentRefusal()
    if (refusal) this.writer.abortWaits(refusal)
    else if (this.log.wantsZone) this.memtables.feedLog()
  }

  #currentRefusal(): StoreError | undefined {
    const cause = this.scheduler.shop.failure
    if (cause && !this.#refusal) {
      const code = codeOf(cause)
      this.#refusal = new StoreError(
        code === 'LEVEL_CORRUPTION' || code === 'ZONE_NO_SPACE' ? code : 'ZONE_READ_ONLY',
        `The store has turned read-only, and keeps every write that it acknowledged. Mend the ` +
          `cause, then reopen it. The cause: ${cause.message}`,
        { cause },
      )
      this.events.failed(this.#refusal)
    }
    return this.#refusal
  }
}
