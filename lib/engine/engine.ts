import { addon, Codec, type NativeCaching, type NativeStore } from '../addon.js'
import { CallOrder } from '../concurrency/call-order.js'
import { TaskGroup } from '../concurrency/task-group.js'
import { StoreError } from '../errors.js'
import { Tenant, type WriteLoad } from '../governor/tenant.js'
import type { TableUse } from '../model/history.js'
import type { KeyRange } from '../model/range.js'
import { deriveSizes, type Sizes, SMALL_BLOCK_SIZE, writeMemoryOf } from '../model/sizes.js'
import type { Key } from '../model/table.js'
import { NativeBackend } from './background/native-backend.js'
import { Offloading } from './background/offload.js'
import type { CleaningMode } from './background/victim-picker.js'
import { replayLog } from './log/replay.js'
import type { VersionSet } from './manifest/version-set.js'
import { Metrics } from './metrics.js'
import type { DeviceSet } from './mount/device-set.js'
import type { Mounted } from './mount/mount.js'
import type { EngineObserver } from './observer.js'
import { Prefetcher } from './read/prefetcher.js'
import { publishFirstTree } from './read/publish-tree.js'
import { type FileUsage, ReadCounter } from './read/read-counter.js'
import { Reader } from './read/reader.js'
import { Scan, type ScanOptions } from './read/scan.js'
import type { Snapshot } from './read/snapshots.js'
import type { Settings } from './settings.js'
import { type Stats, statsOf, type WriteStats, type ZoneInfo, zonesOfTier } from './stats.js'
import { type Commit, committerOf } from './transactions/commit.js'
import { TransactionRunner } from './transactions/runner.js'
import type { Clearing } from './write/clear.js'
import { Footprint } from './write/footprint.js'
import type { PackedBatch } from './write/packed-batch.js'
import type { Applied, Durability } from './write/writer.js'
import { costOf, type SealedMemtable } from './zones/flush-cost.js'
import { ZoneManager } from './zones/zone-manager.js'
import type { ZoneMap } from './zones/zone-map.js'

/** Ids that the last opening may have written without committing them are not used again. */
const ID_GAP = 4096
export const READ_ONLY = 'The store was opened with readOnly: true. Open it without, to write.'

/**
 * An open store that can be read. It makes the parts that reading needs, hands each what it uses, and
 * owns the devices until `close`. It has no writer and no scheduler, and so changes no byte:
 * WritableEngine adds those.
 */
export class Engine {
  readonly settings: Settings
  readonly devices: DeviceSet
  readonly uuid: string
  readonly sizes: Sizes
  readonly store: NativeStore
  readonly order = new CallOrder()
  readonly tasks = new TaskGroup()
  /** The memtables that are not yet in tables and take no more writes, oldest first. */
  readonly sealed: SealedMemtable[] = []
  readonly versions: VersionSet
  readonly zones: ZoneManager
  readonly reader: Reader
  readonly backend: NativeBackend
  readonly transactions: TransactionRunner
  readonly commit: Commit
  readonly metrics: Metrics
  isClosing = false
  observer: EngineObserver | undefined

  protected readonly caching: NativeCaching
  protected readonly readCounter: ReadCounter
  /** This store's share of an IoGovernor's budget. Undefined if the store has no governor. */
  protected readonly tenant: Tenant | undefined

  constructor({ devices, maps, versions, manifest, codec }: Mounted, settings: Settings) {
    const { home } = devices
    const { order, tasks } = this
    if (!manifest.log.ended) versions.nextId += ID_GAP
    const sizes = deriveSizes(home.geometry, (maps[0] as ZoneMap).rawCapacity, settings.sizes)
    const metrics = new Metrics(home.location, () => devices.bytesWritten(), manifest.lifetime)
    const store = new addon.Store(
      home.native,
      settings.cacheSize,
      settings.readOnly ? 0 : writeMemoryOf(sizes),
      manifest.flushedSequence,
    )

    const caching = new addon.Caching(home.native)
    const readCounter = new ReadCounter({
      caching,
      versions,
      onMeasured: (use, latest) => {
        prefetcher?.noteUsage(latest)
        this.onReadsMeasured(use, latest)
      },
    })
    const reader = new Reader(store, order, {
      onRead: () => readCounter.noticeRead(),
      onSnapshotClosed: () => this.onSnapshotClosed(),
    })
    const { snapshots, inFlight: reads } = reader
    const format = { ...settings.format, codec }
    // Small blocks take more space, and pay off only where the page cache serves them.
    const usesPageCache = home.geometry.growable && !settings.flashCache
    const mayShrinkBlocks = !settings.hasBlockSize && usesPageCache && codec !== Codec.zstd
    const minBlockSize = mayShrinkBlocks ? SMALL_BLOCK_SIZE : format.blockSize
    const { offloader } = settings
    const offload = offloader && {
      offloading: new Offloading({ offloader, metrics, pressure: () => this.compactionPressure() }),
      newId: () => versions.newId(),
    }
    const backend = new NativeBackend({
      devices,
      format,
      minBlockSize,
      reads,
      snapshots,
      metrics,
      offload,
    })
    const manifestZones = manifest.generation.zones.length
    const prefetches = settings.governor && settings.wrappers.without !== 'prefetching'
    const prefetcher = prefetches ? new Prefetcher({ caching, versions, reads }) : undefined

    this.settings = settings
    this.devices = devices
    this.uuid = manifest.generation.superblock.uuid
    this.sizes = Object.freeze(sizes)
    this.store = store
    this.versions = versions
    this.metrics = metrics
    this.caching = caching
    this.readCounter = readCounter
    this.reader = reader
    this.backend = backend
    this.zones = new ZoneManager({ maps, sizes, versions, commands: backend, tasks, manifestZones })
    this.commit = committerOf({ order, store, reader, writer: this })
    this.transactions = new TransactionRunner({
      order,
      reader,
      commit: this.commit,
      isShared: settings.sharing !== 'nobody',
      isClosing: () => this.isClosing,
    })
    this.tenant =
      settings.wrappers.tenant &&
      new Tenant(settings.wrappers.tenant, {
        location: home.location,
        quota: settings.quota,
        load: () => this.writeLoad(),
        onShortageEased: tasks.notify,
        prefetch: (cacheShare) => prefetcher?.step(cacheShare ?? settings.cacheSize),
      })
  }

  /** Replays the log, and resolves to whether it was whole. `salvage` goes on past damage. */
  async start(mounted: Mounted, salvage = false): Promise<boolean> {
    const { store, settings, sizes } = this
    await publishFirstTree(store, this.versions)
    const how = { salvage, serial: settings.wrappers.without === 'log overlap' }
    const { size, whole } = await replayLog(store, this.devices.home, mounted, how)
    if (size > 0) {
      store.seal()
      this.sealed.push({
        bytes: size,
        cost: new Footprint().addPacked(size).cost({ ...settings.format, ...sizes }),
        hasRangeDeletes: true,
        // A salvaged log may have writes that a value file holds already.
        hasLargeValues: !salvage && size >= settings.minValueSize,
        // A salvage may bring back writes that are older than the last flush.
        firstSequence: salvage ? 0 : this.versions.flushedSequence + 1,
        endsCleared: false,
        lastSequence: store.sequence(),
        logPosition: 0,
      })
    }
    await this.observer?.recovered()
    await this.startWrites(mounted)
    if (this.tenant) settings.governor?.add(this.tenant)
    return whole
  }

  /** Always releases the store. It then rejects if acknowledged writes may be lost. */
  async close(): Promise<void> {
    const { reader, tenant } = this
    this.isClosing = true
    tenant?.liftQuota()
    const loss = await this.endCalls()
    await reader.inFlight.drain()
    if (tenant) this.settings.governor?.remove(tenant)
    reader.snapshots.forgetAll()
    await this.observer?.unlocking()
    this.devices.close()
    if (loss) throw loss
  }

  scan(snapshot: Snapshot, options: ScanOptions): Scan {
    this.readCounter.noticeRead()
    return new Scan(this.devices.home.native, this.reader, snapshot, options)
  }

  approximateSize(lower: Key, upper: Key): Promise<number> {
    return this.order.run(() => this.reader.inFlight.track(this.store.estimateSize(lower, upper)))
  }

  stats(): Stats {
    return statsOf(this, this.writeStats())
  }

  listZones(): ZoneInfo[] {
    return this.zones.tiers.flatMap(zonesOfTier)
  }

  // WritableEngine overrides all that follows.

  /** The caller may reuse `batch` at once. Returns nothing if there is nothing to wait for. */
  write(_batch: PackedBatch, _durability: Durability): Promise<void> | undefined {
    throw readOnly()
  }

  writeInTurn(_batch: PackedBatch, _durability: Durability): Promise<Applied> {
    return Promise.reject(readOnly())
  }

  clear(_clearing: Clearing, _durability: Durability): Promise<void> | undefined {
    throw readOnly()
  }

  flush(): Promise<void> {
    return Promise.reject(readOnly())
  }

  compactRange(_range: KeyRange): Promise<void> {
    return Promise.reject(readOnly())
  }

  removeTier(_location: string): Promise<void> {
    return Promise.reject(readOnly())
  }

  async reclaim(mode: CleaningMode): Promise<void> {
    if (mode !== 'idle') throw readOnly()
  }

  /** Puts every write so far in `sealed`. */
  sealMemtable(): void {}

  /** Waits until the writes up to `sequence` are in tables, if they soon can be. It never rejects. */
  async awaitFlush(_sequence: number): Promise<void> {}

  protected async startWrites(_mounted: Mounted): Promise<void> {}

  /** Waits for the calls that were made before `close`. Resolves to an error if writes may be lost. */
  protected async endCalls(): Promise<Error | undefined> {
    await this.order.run(() => {})
    this.readCounter.stop()
    await this.reader.calls.drain()
    return undefined
  }

  protected onSnapshotClosed(): void {}

  protected onReadsMeasured(
    _use: ReadonlyMap<number, TableUse>,
    _latest: readonly FileUsage[],
  ): void {}

  protected writeLoad(): WriteLoad {
    return { userBytes: 0, debt: 0, isAwaited: false }
  }

  /** As `OffloadingParts.pressure`. */
  protected compactionPressure(): number {
    return 0
  }

  protected writeStats(): WriteStats {
    const health = { state: 'read-only', cause: READ_ONLY, failures: 0, recoveries: 0 } as const
    return { health, unflushed: costOf(this.sealed), pacedMs: 0, manifestRollovers: 0 }
  }
}

export function readOnly(): StoreError {
  return new StoreError('ZONE_READ_ONLY', READ_ONLY)
}
