import type { AbstractDatabaseOptions, AbstractOpenOptions } from 'abstract-level'
import type { EmulatorOptions } from '../device/device.js'
import type { Quota } from '../policy/pacing/shares.js'
import type { CleaningChoice, CompactionChoice, PlacementChoice } from '../policy/policies.js'
import type { IoGovernor } from './io-governor.js'

export interface TierOptions {
  /** A directory, or a zoned block device. */
  location: string
  emulator?: EmulatorOptions | undefined
}

export interface FlashCacheOptions {
  /** A directory, or a zoned block device, which is used whole. */
  location: string
  /** For a directory: bytes, from 1 MiB up. */
  size?: number | undefined
}

/** Sizes are in bytes. Only `emulator` is fixed at creation; the rest may differ at each opening. */
export interface OpenOptions extends AbstractOpenOptions {
  /** For decoded blocks. Default 96 MiB. */
  cacheSize?: number | undefined
  /** The memtable's size. Default 32 MiB, and at most 1/32 of the device. */
  writeBufferSize?: number | undefined
  /** The table size. Default: from the device's size, and at most 1/64 of it. */
  maxFileSize?: number | undefined
  /** Of a table's blocks, before compression. Default 4096. */
  blockSize?: number | undefined
  /** How many keys in a block share prefixes. Default 16. */
  blockRestartInterval?: number | undefined
  /** `true` means LZ4. Left out, it keeps the codec that the store last used: LZ4 for a new store. */
  compression?: boolean | 'lz4' | 'zstd' | undefined
  emulator?: EmulatorOptions | undefined
  /**
   * How many zone files the emulator keeps open. Default 1000. All stores of a process together
   * keep to a fifth of its limit on open files.
   */
  maxOpenFiles?: number | undefined
  /**
   * For a store on a block device: an existing directory, where unsynced writes wait so that they
   * outlive the process. Default `/var/tmp`. After a crash, give the same one to get them back.
   */
  ringDirectory?: string | undefined
  compaction?: CompactionChoice | undefined
  placement?: PlacementChoice | undefined
  cleaning?: CleaningChoice | undefined
  /** For puts that give none. Default: they never expire. */
  ttl?: number | undefined
  /** Slower devices, in order. Once a store has a tier, every opening must list it. */
  tiers?: readonly TierOptions[] | undefined
  flashCache?: FlashCacheOptions | undefined
  governor?: IoGovernor | undefined
  /** Needs a governor. */
  quota?: Quota | undefined
  /** Milliseconds until unsynced writes are made durable. Default 1000. */
  syncInterval?: number | undefined
  /** Changes no byte, and lets other readers open the store too. */
  readOnly?: boolean | undefined
  /** Accepted for classic-level's sake. It has no effect: a store has one writer. */
  multithreading?: boolean | undefined
}

export interface DatabaseOptions<K, V>
  extends AbstractDatabaseOptions<K, V>,
    Omit<OpenOptions, 'passive'> {}

export interface ReadOptions {
  /** Whether blocks that are read go into the cache. Default: true, but false for iterators. */
  fillCache?: boolean | undefined
}

export interface WriteOptions {
  /** Resolve only when the write would survive a power cut. */
  sync?: boolean | undefined
  /** With `false`, a crash before the next `flush()` or `close()` may lose the write. */
  log?: boolean | undefined
}

export interface ExpiryOptions {
  /** Milliseconds until the entry expires. Infinity overrides the store's default. */
  ttl?: number | undefined
}

export interface AdditionalIteratorOptions extends ReadOptions {
  /** About the most that is read ahead, and that `nextv()` returns at once. Default 64 KiB. */
  highWaterMarkBytes?: number | undefined
}
