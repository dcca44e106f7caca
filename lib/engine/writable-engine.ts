import type { Codec } from '../addon.js'
import { codeOf, messageOf, StoreError } from '../errors.js'
import { deferring } from '../governor/deferring.js'
import type { WriteLoad } from '../governor/tenant.js'
import type { TableUse } from '../model/history.js'
import type { KeyRange } from '../model/range.js'
import { KiB } from '../model/units.js'
import { flushDebt } from '../policy/pacing/delay.js'
import { addReads } from '../policy/tiering/heat.js'
import { assembleBackground } from './background/assemble.js'
import type { Committer } from './background/committer.js'
import { GarbageCompactor } from './background/garbage-compactor.js'
import type { PolicyInputs } from './background/policy-inputs.js'
import { removeTier } from './background/remove-tier.js'
import type { Scheduler } from './background/scheduler.js'
import type { CleaningMode } from './background/victim-picker.js'
import { Engine } from './engine.js'
import { Log } from './log/log.js'
import { SEQUENCE_OFFSET } from './manifest/edit.js'
import { ManifestWriter } from './manifest/manifest-writer.js'
import type { Change } from './manifest/version-set.js'
import { openFlashCache } from './mount/flash-cache.js'
import type { Mounted } from './mount/mount.js'
import { publishChange } from './read/publish-tree.js'
import type { FileUsage } from './read/read-counter.js'
import { ReadPredictor } from './read/read-predictor.js'
import type { Settings } from './settings.js'
import type { WriteStats, ZoneInfo } from './stats.js'
import { Admission } from './write/admission.js'
import { type Clearing, clear } from './write/clear.js'
import { Health } from './write/health.js'
import { Memtables } from './write/memtables.js'
import { Pacer } from './write/pacer.js'
import type { PackedBatch } from './write/packed-batch.js'
import { resumeBackgroundWork } from './write/resume.js'
import { type Applied, type Durability, Writer } from './write/writer.js'
import { measureDisk } from './zones/disk-usage.js'

/** Disk space that is held for the manifest of an emptied store, should others take all the rest. */
const DISK_RESERVE = { bytes: 64 * KiB, perZone: 32 }

/**
 * An open store that also takes writes. It makes the parts that change the store, and takes them
 * through opening, recovery from a failure, and closing. Recovery stops the log, flushes, and starts a new one.
 */
export class WritableEngine extends Engine {
  readonly manifest: ManifestWriter
  readonly scheduler: Scheduler
  readonly committer: Committer
  readonly garbage: GarbageCompactor
  readonly health: Health

  readonly #codec: Codec
  readonly #log: Log
  readonly #policyInputs: PolicyInputs
  readonly #memtables: Memtables
  readonly #admission: Admission
  readonly #pacer: Pacer
  readonly #writer: Writer
  readonly #predictor: ReadPredictor | undefined

  constructor(mounted: Mounted, settings: Settings) {
    super(mounted, settings)
    const {
      devices,
      store,
      order,
      tasks,
      sealed,
      versions,
      zones,
      sizes,
      caching,
      backend,
      metrics,
      tenant,
    } = this
    const { snapshots, inFlight: reads } = this.reader
    const { policies } = settings
    const device = devices.home
    const measureDisks = (): Promise<void> => this.#measureDisks()
    const isDeferring = (): boolean => Boolean(tenant?.stage)

    const manifest = new ManifestWriter(
      { ...mounted.manifest, tiers: devices.records },
      { device, versions, zones, codec: mounted.codec, lifetime: () => metrics.lifetime },
    )
    const { log: lastLog, isSealed } = mounted.manifest
    const { step, limit } = SEQUENCE_OFFSET
    const sequenceOffset = (lastLog.sequenceOffset + (isSealed ? 0 : step)) % limit
    const log = new Log({ device, store, manifest, zones, tasks, sizes, sequenceOffset })
    const { scheduler, committer, policyInputs } = assembleBackground({
      ...{ backend, versions, zones, tasks, sealed, sizes, measureDisks },
      policies:
        tenant && settings.wrappers.without !== 'deferral'
          ? { ...policies, compaction: deferring(policies.compaction, tenant) }
          : policies,
      publish: (change, before, after) => publishChange({ store, reads }, change, before, after),
      minValueSize: settings.minValueSize,
      isUnordered: () => manifest.origin.condition === 'being repaired',
      makeLogDurable: (position) => log.makeDurable(position),
      beforeFlushCommit: (lastSequence) => this.observer?.flushing(lastSequence),
      persist: (change) => this.#persist(change),
      isDeferring,
      compactionTurns: () => tenant && settings.governor?.compactionTurns(tenant),
      afterPass: () => this.#afterPass(),
    })
    const memtables = new Memtables({
      ...{ store, sealed, scheduler, log, tasks },
      shape: { ...settings.format, tableSize: sizes.tableSize },
      writeBufferSize: sizes.writeBufferSize,
      minValueSize: settings.minValueSize,
    })
    const health = new Health({
      failure: () => tasks.failure,
      recover: () => this.#recover(),
      onChange(state, refusal) {
        metrics.healthChanged(state, refusal)
        tasks.notify()
      },
    })
    const forReclaiming = { versions, zones, memtables, snapshots, scheduler, log, measureDisks }
    const garbage = new GarbageCompactor({
      ...forReclaiming,
      committer,
      sizes,
      store,
      caching,
      reads,
      health,
      isDeferring,
    })
    const admission = new Admission({ ...forReclaiming, garbage })
    const pacer = new Pacer(
      {
        compactionDebt: () => scheduler.debt,
        flushDebt: () => (health.refusal ? 0 : flushDebt(memtables.backlog)),
        metrics,
      },
      settings.quota.writeBytesPerSecond,
    )
    this.#writer = new Writer({
      ...{ store, order, health, admission, memtables, log, pacer, snapshots, committer },
      ...{ garbage, metrics, tasks, account: zones.account },
      logsAll: settings.sharing !== 'nobody',
      onWritten: () => this.observer?.written(),
    })
    this.manifest = manifest
    this.scheduler = scheduler
    this.garbage = garbage
    this.health = health
    this.#codec = mounted.codec
    this.#log = log
    this.committer = committer
    this.#policyInputs = policyInputs
    this.#memtables = memtables
    this.#admission = admission
    this.#pacer = pacer
    if (settings.cacheWarming === 'predicted') {
      const cacheSize = (): number => settings.governor?.cacheShare ?? settings.cacheSize
      const mayRead = (): boolean => !this.isClosing && (settings.governor?.mayPrefetch ?? true)
      this.#predictor = new ReadPredictor({ caching, versions, reads, cacheSize, mayRead })
    }
  }

  override write(batch: PackedBatch, durability: Durability): Promise<void> | undefined {
    return this.#writer.write(batch, durability)
  }

  override writeInTurn(batch: PackedBatch, durability: Durability): Promise<Applied> {
    return this.#writer.writeInTurn(batch, durability)
  }

  override clear(clearing: Clearing, durability: Durability): Promise<void> | undefined {
    this.health.assertTakesDeletes()
    const { order, reader } = this
    const scan = this.scan.bind(this)
    const parts = { order, writer: this.#writer, snapshots: reader.snapshots, scan }
    return clear(parts, clearing, durability)
  }

  override flush(): Promise<void> {
    return this.#maintain(() => this.#memtables.flush())
  }

  /** Makes the logged writes so far durable. */
  sync(): Promise<void> {
    return this.#maintain(() => this.#writer.sync())
  }

  override compactRange(range: KeyRange): Promise<void> {
    return this.#maintain(() => this.garbage.compact(range))
  }

  override removeTier(location: string): Promise<void> {
    const { devices, zones, scheduler, manifest, tasks } = this
    const parts = { devices, zones, scheduler, manifest, tasks, isClosing: () => this.isClosing }
    return this.#maintain(() => removeTier(parts, location))
  }

  override reclaim(mode: CleaningMode): Promise<void> {
    this.readCounter.measure()
    return this.#maintain(() => this.garbage.reclaim(mode))
  }

  override listZones(): ZoneInfo[] {
    this.#log.countWritten()
    return super.listZones()
  }

  override sealMemtable(): void {
    this.#memtables.seal()
  }

  /** It gives up when a job lacks space, since the caller's pins may be what keeps it from any. */
  override async awaitFlush(sequence: number): Promise<void> {
    if (this.health.refusal) return
    const isOver = (): boolean =>
      this.versions.flushedSequence >= sequence || this.zones.waitingJobs > 0
    await this.scheduler.until(isOver).catch(() => {})
  }

  /** If the device refuses a write, or has no room for the first flush, the store opens as recovering. */
  protected override async startWrites({ failure }: Mounted): Promise<void> {
    await this.#openFlashCache()
    try {
      if (failure) throw failure
      await this.#startLog()
    } catch (error) {
      this.tasks.fail(error)
    }
  }

  protected override async endCalls(): Promise<Error | undefined> {
    const { scheduler } = this
    this.health.stop()
    await Promise.all([this.#pacer.release(), this.order.run(() => {})])
    scheduler.stopCompacting()
    await Promise.all([this.garbage.stop(), super.endCalls()])
    const loss = await this.#endWrites()
    await Promise.all([scheduler.drained(), this.#writer.drain(), this.caching.flushFlashCache()])
    return loss
  }

  protected override onSnapshotClosed(): void {
    this.#admission.snapshotClosed()
    this.garbage.notice()
  }

  protected override onReadsMeasured(
    use: ReadonlyMap<number, TableUse>,
    latest: readonly FileUsage[],
  ): void {
    const tableReads = latest.reduce((sum, { id, reads }) => sum + (use.has(id) ? reads : 0), 0)
    this.#policyInputs.noteUse(use, tableReads)
    if (this.zones.tiers.length > 1 && this.settings.wrappers.without !== 'swapping') {
      const files = this.versions.tables().length + this.versions.fileSet.values.length
      this.#policyInputs.heat = addReads(this.#policyInputs.heat, latest, files)
    }
    this.#predictor?.update()
    this.garbage.noteSkipped(this.store.takeSkipped())
    this.tasks.notify()
  }

  protected override writeLoad(): WriteLoad {
    const { userBytes } = this.metrics
    return { userBytes, debt: this.#pacer.debt(), isAwaited: this.scheduler.isAwaited }
  }

  protected override compactionPressure(): number {
    const lacksSpace = this.#writer.isMakingRoom || this.zones.waitingJobs > 0
    return lacksSpace || this.isClosing || this.tasks.failure ? 1 : this.scheduler.debt
  }

  protected override writeStats(): WriteStats {
    const { state, refusal, failures, recoveries } = this.health
    return {
      health: { state, cause: refusal?.message ?? null, failures, recoveries },
      unflushed: this.#memtables.costWith(),
      pacedMs: this.#pacer.pacedMs,
      manifestRollovers: this.manifest.generations.rollovers,
    }
  }

  /** Runs `work` after the calls before it, if the store is healthy. `close` stops its compactions, and waits for it to return. */
  #maintain(work: () => Promise<void>, mayRetry = true): Promise<void> {
    return this.order
      .run(() => {
        this.health.assertWritable()
        return this.reader.calls.track(work())
      })
      .catch(async (error) => {
        // After a clear() on a full disk, recovery is what frees the space.
        if (!mayRetry || !this.health.lacksSpace || this.isClosing)
          throw this.health.refusal ?? error
        await this.health.retry()
        if (this.isClosing) throw error
        return this.#maintain(work, false)
      })
  }

  async #measureDisks(): Promise<void> {
    for (const tier of [...this.zones.tiers]) {
      await measureDisk(tier, this.devices.get(tier.zones.device), () => this.#log.countWritten())
    }
    this.tasks.notify()
  }

  async #openFlashCache(): Promise<void> {
    const { flashCache } = this.settings
    if (!flashCache) return
    await openFlashCache(this.caching, this.devices, this.uuid, flashCache).catch((error) => {
      if (['ZONE_FORMAT', 'LEVEL_NOT_SUPPORTED'].includes(codeOf(error) as string)) throw error
      this.metrics.failed(error)
    })
  }

  /** Flushes the memtables, and begins a new log. */
  async #startLog(): Promise<void> {
    await this.#memtables.flush()
    const { syncInterval, minValueSize, format } = this.settings
    await this.#log.start(syncInterval, {
      ...format,
      codec: this.#codec,
      minValueSize: Math.min(minValueSize, Number.MAX_SAFE_INTEGER),
      serial: this.settings.wrappers.without === 'log overlap',
    })
    const reserve = DISK_RESERVE.bytes + DISK_RESERVE.perZone * this.zones.home.zones.all.length
    // A store works without the reserve, though it then needs some free disk to be emptied.
    await this.devices.home.reserveDisk(reserve).catch(() => {})
    this.garbage.notice()
  }

  async #recover(): Promise<void> {
    const { devices, zones, versions, store, manifest, scheduler, sealed, reader } = this
    try {
      await resumeBackgroundWork({
        ...{ devices, zones, versions, store, manifest, scheduler, sealed },
        ...{ log: this.#log, committer: this.committer, memtables: this.#memtables },
        ...{ snapshots: reader.snapshots, reads: reader.inFlight },
      })
      await this.#measureDisks()
      // What has expired or been cleared may be what stands in the way of the flush.
      await this.garbage.dropDeadTables()
      await this.garbage.flushAndDrop()
      await this.#startLog()
    } catch (error) {
      this.tasks.fail(error)
      throw error
    }
  }

  /** Resolves to an error if some writes are neither in tables nor durable in the log. */
  async #endWrites(): Promise<Error | undefined> {
    const mayLoseWrites = (): boolean =>
      this.#memtables.unloggedSequence > this.committer.durableSequence
    for (let attempts = 0; attempts === 0 || (attempts === 1 && mayLoseWrites()); attempts++) {
      await this.health.retry()
      await this.#flushAndSeal().catch((error) => this.tasks.fail(error))
      await this.scheduler.drained()
      await this.#memtables.stopLog()
    }
    if (!mayLoseWrites()) return undefined
    const { code, cause } = this.health.refusal as StoreError
    return new StoreError(
      code === 'ZONE_READ_ONLY' ? 'LEVEL_IO_ERROR' : code,
      'The store is closed, but its last writes could not be made durable. Those with { log: false } ' +
        `since the last flush are lost, and unsynced ones may be. The cause: ${messageOf(cause)}`,
      { cause },
    )
  }

  async #flushAndSeal(): Promise<void> {
    const { scheduler, manifest } = this
    await this.#memtables.flush()
    await scheduler.settled()
    await this.#writer.drain()
    scheduler.isSuspended = true
    await scheduler.drained()
    await this.#log.stop()
    await this.#log.erase()
    // This edit records the resets of the log's zones.
    await manifest.record()
    await manifest.seal()
  }

  /** A flush's edit also drops the part of the log that is now in tables. */
  async #persist(change: Change): Promise<void> {
    const last = change.flushed.at(-1)
    const afterCut = last && this.#log.cut(last.logPosition)
    if (last) this.#predictor?.noteFlush(change.added)
    this.observer?.changed(change)
    await this.manifest.record(change)
    this.#log.announceManifestEdit()
    afterCut?.()
    await this.observer?.persisted(change)
  }

  #afterPass(): void {
    this.#pacer.noteBackground(!this.scheduler.isIdle)
    this.#admission.reconsider()
    const { refusal } = this.health
    if (refusal) this.#writer.abortWaits(refusal)
    else if (this.#log.wantsZone) this.#memtables.feedLog()
  }
}
