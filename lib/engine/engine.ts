import { addon, type NativeStore } from '../addon.js'
import type { Device } from '../device/device.js'
import { codeOf, StoreError } from '../errors.js'
import type { ZoneReport } from '../model/geometry.js'
import { deriveSizes } from '../model/sizes.js'
import type { Key } from '../model/table.js'
import { EMPTY_TREE, runsOf, tablesOf } from '../model/tree.js'
import type { Zone } from '../model/zone.js'
import { CallOrder } from './call-order.js'
import { Events } from './events.js'
import type { Change } from './jobs/backend.js'
import { Scheduler } from './jobs/scheduler.js'
import type { Tidiness } from './jobs/victim.js'
import { Journal } from './journal.js'
import { Log } from './log.js'
import type { Manifest } from './manifest/read.js'
import { NativeBackend } from './native-backend.js'
import { Reader } from './read/reader.js'
import { Scan, type ScanOptions } from './read/scan.js'
import type { Snapshot } from './read/snapshots.js'
import { Reclaimer } from './reclaimer.js'
import type { Settings } from './settings.js'
import { Admission } from './write/admission.js'
import { clearKeys } from './write/clear.js'
import { Memtables } from './write/memtables.js'
import { Writer } from './write/writer.js'
import { ZoneMap } from './zones/zone-map.js'

/** Ids that the last opening may have written without committing them are not used again. */
const ID_GAP = 4096

/** One open store. It joins the parts, and sees them through opening, failure and closing. */
export class Engine {
  readonly device: Device
  readonly store: NativeStore
  readonly order = new CallOrder()
  readonly events: Events
  readonly reader: Reader
  readonly writer: Writer
  readonly scheduler: Scheduler
  readonly journal: Journal
  readonly log: Log
  readonly memtables: Memtables
  readonly admission: Admission

  readonly #settings: Settings
  readonly #reclaimer: Reclaimer
  /** What a write gets, once the store takes none. */
  #refusal: StoreError | undefined

  constructor(device: Device, settings: Settings, manifest: Manifest, zoneList: readonly Zone[]) {
    this.device = device
    this.#settings = settings
    const store = new addon.Store(device.native, settings.cacheSize, manifest.flushedSequence)
    const events = new Events(device.location)
    const reader = new Reader(store, this.order, () => {
      this.admission.snapshotClosed()
      this.#reclaimer.notice()
    })
    const persist = (change: Change): Promise<void> => this.#persist(change)
    const { format, policies } = settings
    const backend = new NativeBackend({
      device: device.native,
      store,
      reader,
      format,
      events,
      persist,
    })
    const zones = new ZoneMap(device.geometry, zoneList)
    const sizes = deriveSizes(device.geometry, zones.usableCount, settings.sizes)
    const stored = { ...manifest, nextId: manifest.nextId + (manifest.log.ended ? 0 : ID_GAP) }
    const scheduler = new Scheduler({ backend, policies, sizes, zones, stored }, () =>
      this.#afterPass(),
    )
    const { tree } = scheduler.shop.ledger
    backend.install({ added: tablesOf(runsOf(tree)), removed: [], flushed: [] }, EMPTY_TREE, tree)

    this.store = store
    this.events = events
    this.reader = reader
    this.scheduler = scheduler
    this.journal = new Journal(device, manifest, scheduler.shop)
    const { uuid } = manifest.generation.superblock
    this.log = new Log(device, store, scheduler.shop, this.journal, uuid)
    this.memtables = new Memtables(store, scheduler, this.log)
    this.admission = new Admission(scheduler, this.memtables, () =>
      scheduler.compactRange('', undefined, store.sequence()),
    )
    this.#reclaimer = new Reclaimer(store, scheduler, this.memtables, reader)
    this.writer = new Writer({
      store,
      scheduler,
      events,
      log: this.log,
      memtables: this.memtables,
      admission: this.admission,
      order: this.order,
      assertWritable: () => this.#assertWritable(),
      onWrite: () => this.#reclaimer.notice(),
    })
  }

  /** Recovers the log. If the device then refuses a write, the store opens all the same, to be read. */
  async start(reports: readonly ZoneReport[]): Promise<void> {
    const replayed = await this.log.replay(reports)
    if (this.#settings.readOnly) {
      const message = 'The store was opened with readOnly: true. Open it without, to write.'
      this.#refusal = new StoreError('ZONE_READ_ONLY', message)
      this.#reclaimer.stop()
      return
    }
    try {
      this.memtables.add(replayed, 0, 0)
      await this.memtables.flush()
      await this.log.start(this.#settings.syncInterval, () => this.scheduler.wake())
      this.#reclaimer.notice()
    } catch (error) {
      this.scheduler.shop.fail(error)
    }
  }

  scan(snapshot: Snapshot, options: ScanOptions): Scan {
    return new Scan(this.device.native, this.reader, snapshot, options)
  }

  /** Deletes the first `limit` keys that `given` or the present sees of a range. */
  clear(
    given: Snapshot | undefined,
    range: ScanOptions,
    limit: number,
    sync: boolean,
  ): Promise<void> {
    this.#assertWritable()
    return this.order.hold(async () => {
      const snapshot = given ?? { sequence: undefined, closed: false }
      const scan = this.scan(snapshot, range)
      try {
        await clearKeys(scan, this.writer, limit, sync)
      } finally {
        scan.close()
        if (!given) this.reader.snapshots.close(snapshot)
      }
    })
  }

  approximateSize(lower: Key, upper: Key): Promise<number> {
    return this.order.run(() => this.reader.inFlight.track(this.store.estimateSize(lower, upper)))
  }

  flush(): Promise<void> {
    return this.#maintain(() => this.memtables.flush())
  }

  compactRange(lower: Key, upper: Key): Promise<void> {
    return this.#maintain(async () => {
      const sequence = this.store.sequence()
      await this.memtables.flush()
      await this.scheduler.compactRange(lower, upper, sequence)
    })
  }

  async reclaim(tidiness: Tidiness): Promise<void> {
    if (this.#settings.readOnly && tidiness === 'idle') return
    await this.#maintain(() => this.#reclaimer.reclaim(tidiness))
  }

  /** Never rejects: what cannot be flushed stays in the log, for the next opening. */
  async close(): Promise<void> {
    const { scheduler, reader, writer } = this
    const paced = writer.pacer.release()
    await Promise.all([paced, this.order.run(() => {})])
    if (!this.#settings.readOnly) {
      scheduler.stopCompacting()
      await this.#reclaimer.stop()
      await this.#endLog().catch((error) => scheduler.shop.fail(error))
      await scheduler.drained()
    }
    await Promise.all([writer.drain(), reader.calls.drain()])
    await reader.inFlight.drain()
    this.device.native.close()
  }

  async #endLog(): Promise<void> {
    await this.memtables.flush()
    await this.scheduler.settled()
    await this.writer.drain()
    await this.log.end()
    await this.journal.manifest.seal()
  }

  #maintain(work: () => Promise<void>): Promise<void> {
    return this.order
      .run(() => {
        this.#assertWritable()
        return this.reader.calls.track(work())
      })
      .catch((error) => {
        throw this.#currentRefusal() ?? error
      })
  }

  async #persist(change: Change): Promise<void> {
    const last = change.flushed.at(-1)
    const afterCut = last && this.log.cut(last.logPosition)
    await this.journal.record(change)
    afterCut?.()
  }

  #afterPass(): void {
    this.admission.reconsider()
    const refusal = this.#currentRefusal()
    if (refusal) this.writer.abortWaits(refusal)
    else if (this.log.wantsZone) this.memtables.feedLog()
  }

  #assertWritable(): void {
    const refusal = this.#currentRefusal()
    if (refusal) throw refusal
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
