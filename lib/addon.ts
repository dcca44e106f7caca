// The types of the native addon. Its asynchronous methods run on its own threads. Its errors carry
// a `code` from errors.ts and, if a system call failed, a positive `errno`.
import { join } from 'node:path'
import type { NativeCaching } from './addon-caching.js'
import type { PackedChange } from './addon-change.js'
import type {
  FaultPlan,
  IoClass,
  NativeDevice,
  NativeGovernor,
  NativeTenant,
  NativeVolume,
  RingFile,
} from './addon-device.js'
import type { NativeReplica } from './addon-replica.js'
import type { NativeSlicing, NativeStep, Parcel } from './addon-slices.js'
import { messageOf, StoreError } from './errors.js'
import type { Bounds, KeyRange, RangeDelete, SequenceRange } from './model/range.js'
import type { Extent, Key } from './model/table.js'
import type { References, ValueFile, ValueFileContents } from './model/value-file.js'

export * from './addon-caching.js'
export * from './addon-change.js'
export * from './addon-device.js'
export * from './addon-replica.js'
export * from './addon-slices.js'

export const Codec = { none: 0, lz4: 1, zstd: 2 } as const
export type Codec = (typeof Codec)[keyof typeof Codec]

/** `withExpiry` puts 8 bytes before each value, 0 for never, and also gives those that have expired. */
export const ReadFlag = {
  mayBlock: 1,
  fillCache: 2,
  withValues: 4,
  withExpiry: 8,
  asBytes: 16,
} as const
/** What a lookup returns in place of a value's size if the key has no value. */
export const ABSENT = -1
/** What it returns if finding out would block, and the caller has not allowed that. */
export const DEFERRED = -2
/** Given in place of a snapshot's sequence number, it reads the newest data. */
export const LATEST = Number.MAX_SAFE_INTEGER

export interface NativeReadStats {
  cacheHits: number
  cacheMisses: number
  cacheUsed: number
  flashHits: number
  flashMisses: number
  flashUsed: number
  flashWritten: number
  lookups: number
  filterProbes: number
  tableReads: number
}

/** Memtables, tables, caches and the log. The packed formats are described in native/. */
export interface NativeStore {
  /**
   * Applies the log of an earlier opening, from `position`. With `salvage`, it goes on past damage.
   */
  replay(log: {
    id: number
    position: number
    extents: Extent[]
    ring: RingFile
    salvage: boolean
    serial: boolean
  }): Promise<{ size: number; whole: boolean }>
  /** `listener` gets the log's failure, or nothing when the log wants another zone. */
  startLog(
    id: number,
    ring: RingFile,
    syncInterval: number,
    listener: (failure: Error | undefined) => void,
    values: { minValueSize: number; codec: Codec; blockSize: number; serial: boolean },
  ): Promise<void>
  /**
   * Applies a packed batch. `gaps` has, by turns, an offset in it and the bytes that belong there.
   * With `insertsLater`, another thread puts it in the memtable, reads wait for that, and `seal` must
   * come next. Returns the memtable's size, negated if the batch must await the log.
   */
  write(
    batch: Uint8Array,
    length: number,
    gaps?: readonly (number | Uint8Array)[],
    insertsLater?: boolean,
  ): number
  /** The same, without the log. */
  writeUnlogged: NativeStore['write']
  /** Call this with the open snapshots before writing a range delete. */
  protectSnapshots(sequences: readonly number[]): void
  /** Takes up the range deletes that the manifest keeps, and those in files. */
  loadRangeDeletes(inManifest: readonly RangeDelete[], files: readonly ValueFile[]): Promise<void>
  /** The ranges ascend. */
  removeRangeDeletes(ranges: readonly SequenceRange[]): Promise<void>
  /** See cleared_tables.h. */
  findClearedTables(
    flushedSequence: number,
    snapshots: readonly number[],
    groups: readonly SequenceRange[],
  ): Promise<{ wholly: number[]; partly: number[]; needed: boolean[] }>
  /** Reads a table, to find the separated values that it refers to. */
  referencesOf(tableId: number): Promise<References>
  /** Reads all tables. `lostKeys` are those whose newest entry leads to no value. */
  auditValues(): Promise<{ references: References; lostKeys: Key[] }>
  /** The dead entries that scans have stepped over since the last call. */
  takeSkipped(): Bounds & { count: number }
  /**
   * Whether any key in `ranges` was written after `sequence`, which is that of an open snapshot.
   * Undefined if finding out would block: then ask `changedLater`.
   */
  changed(ranges: readonly KeyRange[], sequence: number): boolean | undefined
  changedLater(ranges: readonly KeyRange[], sequence: number): Promise<boolean>
  /** Waits until all writes so far survive the process or, if `durable`, a power cut. */
  awaitLog(durable: boolean): Promise<void>
  /** Waits until the log is durable up to `position`, or as far as its zones have room. */
  awaitLogWritten(position: number): Promise<void>
  logDurablePosition(): number
  /** Wipes released records from the ring, and finishes the log's zone so that it can be reset. */
  scrubLog(): Promise<void>
  /** Rejects unless all of the log is durable. Either way, only `dropLog` may follow. */
  stopLog(): Promise<void>
  dropLog(): void
  addLogZone(zone: number): void
  /** Says that all before `position` is durable in tables. */
  releaseLog(position: number): void
  /** Where replay from `position` can start, counted through the log's zones laid end to end. */
  locateLog(position: number): number
  logPosition(): number
  /** How far the log has been written, in bytes through its zones laid end to end. */
  logAddress(): number
  /** Tells followers to read the manifest again. It needs a log. */
  announceManifestEdit(): void
  /** These two are described in store.h. */
  keepChanges(): void
  copyChanges(after: number, last: number, maxBytes: number): Buffer
  /** The sequence number of the last write. */
  sequence(): number
  /** Starts a new memtable. */
  seal(): void
  /** Gives the system back the memory that the process has freed. */
  returnMemory(): Promise<void>
  install(change: PackedChange): void
  /** The same on another thread, while nothing else uses the store. */
  installLater(change: PackedChange): Promise<void>
  /**
   * Looks up the key at offset `at` of `scratch`, and puts the value in its place. Returns the
   * value's size, ABSENT, DEFERRED, or the value itself if it does not fit, or is large and wanted as bytes.
   */
  get(
    scratch: Uint8Array,
    keyLength: number,
    sequence: number,
    flags: number,
    at: number,
  ): number | Buffer
  getMany(keys: Uint8Array, length: number, sequence: number, flags: number): Buffer
  /** As `getMany`, but fetches what is not in memory through io_uring. Undefined if there is none. */
  fetchMany(
    keys: Uint8Array,
    length: number,
    sequence: number,
    flags: number,
  ): Promise<Buffer> | undefined
  getManyLater(keys: Uint8Array, length: number, sequence: number, flags: number): Promise<Buffer>
  estimateSize(lower: Key, upper: Key): Promise<number>
  /**
   * Goes on sampling the tables for garbage: entries that no reader at `oldestSnapshot` or later
   * can see. `sampled` and `garbage` are the results so far, as shares of the tables' bytes, and it
   * resolves to their new values.
   */
  surveyGarbage(
    sampled: number,
    garbage: number,
    oldestSnapshot: number,
    leaveOutAscendingIds: number[],
  ): Promise<Float64Array>
  readStats(): NativeReadStats
}

/** Reads a key range in pages. No call may overlap a `readLater`. */
export interface NativeCursor {
  reset(lower: Key, upper: Key | undefined): void
  read(maxEntries: number, maxBytes: number): Buffer
  readLater(maxEntries: number, maxBytes: number): Promise<Buffer>
  close(): void
}

export interface NativeMergeOrder {
  memtables: number
  minValueSize: number
  runs: number[][]
  until: Key | undefined
  cuts: readonly Key[]
  snapshots: readonly number[]
  baseSequence: number
  bottom: boolean
  durableSequence: number
  ioClass: IoClass
  tableSize: number
  codec: Codec
  blockSize: number
  /** Blocks may be as small as this, where that takes little more space. */
  minBlockSize: number
  restartInterval: number
  maxWaste?: readonly number[]
}

export interface NativeMerge extends NativeSlicing {
  advance(tableId: number): Promise<NativeStep>
  /** These three are described in `Merge`. */
  planValues(fileSize: number, useLog: boolean, rangeSequence: number): Promise<number[]>
  nextValueFile(id: number): Promise<ValueFileContents | undefined>
  rewriteValues(
    id: number,
    firstSequences: readonly number[],
  ): Promise<ValueFileContents | undefined>
  write(tableId: number, from: number, to: Extent): Promise<void>
  bytesOf(tableId: number): Buffer
  drop(tableId: number): void
  close(): void
}

interface Addon {
  Governor: new (cacheSize: number | undefined) => NativeGovernor
  Tenant: new (governor: NativeGovernor) => NativeTenant
  Volume: new (
    latencyMs: number,
    iops: number,
    bytesPerSecond: number,
    queueDepth: number,
    splits: boolean,
  ) => NativeVolume
  Device: new (
    tenant?: NativeTenant,
    volume?: NativeVolume,
    faults?: FaultPlan,
    mayUseIoUring?: boolean,
  ) => NativeDevice
  Store: new (
    device: NativeDevice,
    cacheSize: number,
    writeMemory: number,
    sequence: number,
  ) => NativeStore
  Caching: new (device: NativeDevice) => NativeCaching
  Replica: new (device: NativeDevice) => NativeReplica
  Cursor: new (
    device: NativeDevice,
    sequence: number,
    reverse: boolean,
    keys: boolean,
    values: boolean,
    fillCache: boolean,
    /** That by which entries have expired, or 0 for the time of each read. */
    time: number,
  ) => NativeCursor
  Merge: new (device: NativeDevice, order: NativeMergeOrder) => NativeMerge
  /** A new and empty one, or the one with this id. */
  Parcel: new (
    id?: number,
  ) => Parcel
  /** Makes the calling thread yield to others, for good. */
  lowerThreadPriority(niceness: number): void
  /** Memory for a large batch. `write` takes it over, and leaves the buffer detached. */
  batchMemory(size: number): Buffer | undefined
  crc32c(data: Uint8Array, seed: number): number
  now(): number
  /** Random, and the same for all threads of a process. Containers may share a process id. */
  processToken(): number
}

function load(): Addon {
  try {
    // Tools that trace which files a program needs, such as @vercel/nft, know this very form.
    return require('node-gyp-build')(join(__dirname, '..'))
  } catch (cause) {
    throw new StoreError(
      'LEVEL_NOT_SUPPORTED',
      `Could not load zone-level's native addon on ${process.platform} ${process.arch}. Prebuilds ` +
        'cover Linux and macOS on x64 and arm64, and Windows on x64. Elsewhere, run ' +
        '`npm rebuild zone-level`, which says what it lacks. It needs install scripts to be ' +
        `allowed. With a bundler, mark zone-level as external. (${messageOf(cause).trim()})`,
      { cause },
    )
  }
}

export const addon: Addon = load()
