import type { AbstractDatabaseOptions, AbstractOpenOptions } from 'abstract-level'
import type { EmulatorOptions } from '../device/device.js'
import type { Quota } from '../policy/pacing/shares.js'
import type { CleaningChoice, CompactionChoice, PlacementChoice } from '../policy/policies.js'
import type { IoGovernor } from './io-governor.js'

/** A slower device, to which deep levels spill as the faster ones fill. */
export interface TierOptions {
  /** A directory, or a zoned block device. */
  location: string
  /** For a directory: the shape of the emulated device. Default: as `EmulatorOptions` describes. */
  emulator?: EmulatorOptions | undefined
}

/** A cache on a fast device, for blocks that are read from a slow one. It outlasts a restart. */
export interface FlashCacheOptions {
  /** A directory, or a zoned block device, which can hold nothing else. */
  location: string
  /**
   * Bytes, from 1 MiB up. Required for a directory. Default for a device: all of it, up to ten times
   * the memory of the machine or container. Each GiB takes 12 MiB of memory.
   */
  size?: number | undefined
}

/** Which values are kept apart from the keys. */
export interface ValueSeparationOptions {
  /** Bytes of a value, before compression, from 1 up. Default 512. */
  minSize?: number | undefined
}

/**
 * Options of `open()`. Only `emulator` is fixed at creation; the rest may differ at each opening.
 */
export interface OpenOptions extends AbstractOpenOptions {
  /**
   * Bytes of memory for the cache of decoded blocks. Default 96 MiB, or 1/8 of a container's limit
   * if that is less. Leave it out if the `governor` has a cache.
   */
  cacheSize?: number | undefined
  /**
   * Which of the blocks that a flush or compaction writes go into the cache. With `'reread'`, the
   * default, those with a key that was read twice of late. With `'predicted'`, also those in the key
   * ranges that the store has learned to expect reads in.
   */
  cacheWarming?: 'reread' | 'predicted' | undefined
  /**
   * Bytes of writes that a memtable collects before it is flushed. Default 32 MiB, or 1/16 of a
   * container's limit if that is less. It is lowered to 1/32 of a small device, and is at least
   * 16 KiB.
   */
  writeBufferSize?: number | undefined
  /**
   * Bytes at which a table is cut. Default: 4 to 64 MiB by the device's size, and at most 1/256 of
   * it. A given size is lowered to 1/64 of a small device, and is at least 16 KiB.
   */
  maxFileSize?: number | undefined
  /**
   * Bytes in a block of a table, before compression. Default 4096, or 1024 where that takes little
   * more space.
   */
  blockSize?: number | undefined
  /**
   * How many keys in a row share prefixes within a block, before one is stored whole. Default 16.
   */
  blockRestartInterval?: number | undefined
  /**
   * How new tables are compressed; `true` means LZ4. Default: as the store last did, which for a
   * new store is LZ4.
   */
  compression?: boolean | 'lz4' | 'zstd' | undefined
  /**
   * Keeps values of `minSize` bytes or more apart from the keys, so that compaction does not rewrite
   * them. `false` keeps new values in the tables. Default `{ minSize: 512 }`.
   */
  valueSeparation?: false | ValueSeparationOptions | undefined
  /**
   * For a directory: the shape of the emulated device. Default: zones of 32 MiB, as many as the
   * disk allows.
   */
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
  /** The policy that picks the tables to merge. Default `'sweep'`. */
  compaction?: CompactionChoice | undefined
  /** The policy that picks the zone for a new table. Default `'streams'`. */
  placement?: PlacementChoice | undefined
  /** The policy that picks the zone to empty so that it can be reset. Default `'compensated'`. */
  cleaning?: CleaningChoice | undefined
  /**
   * Milliseconds until an entry expires, for puts that give no `ttl`. Default: they never expire.
   */
  ttl?: number | undefined
  /**
   * Up to 7 slower devices, from fast to slow. Once a store has a tier, every opening must list it,
   * until `removeTier()`. Default: none.
   */
  tiers?: readonly TierOptions[] | undefined
  /** A cache on a fast device, behind the one in memory. Refused with `readOnly`. Default: none. */
  flashCache?: FlashCacheOptions | undefined
  /** Keeps this store and others within the I/O limits of their volume. Default: no limits. */
  governor?: IoGovernor | undefined
  /** This store's own limits on reads and writes. It needs a `governor`. Default: none. */
  quota?: Quota | undefined
  /** Has other processes merge large compactions. Refused with `readOnly`. Default: none. */
  offload?: Offload | undefined
  /** Milliseconds until writes without `sync` are made durable. Default 1000. */
  syncInterval?: number | undefined
  /** Refuses writes, changes no byte, and lets other readers open the store too. Default false. */
  readOnly?: boolean | undefined
  /**
   * Lets any threads and processes that pass it have the store open at once. With `readOnly`, it
   * follows whoever writes the store, shared or not, and takes no lock. Default false.
   */
  shared?: boolean | undefined
  /** As `shared`, for the threads of one process alone. Default false. */
  multithreading?: boolean | undefined
  /**
   * Bytes of changes that are kept on disk, so that `watch()` can resume; 0 for none. Default: as
   * the store last did, which for a new store is 0.
   */
  watchHistory?: number | undefined
}

/** Options of `new ZoneLevel()`: those of `open()`, and the default encodings. */
export interface DatabaseOptions<K, V>
  extends AbstractDatabaseOptions<K, V>,
    Omit<OpenOptions, 'passive'> {}

/** What reads take beside abstract-level's options. */
export interface ReadOptions {
  /** Whether blocks that are read go into the cache. Default: true, but false for iterators. */
  fillCache?: boolean | undefined
}

/** How durable a write is when it resolves. By default it survives a crash of the process. */
export interface WriteOptions {
  /** Resolves only when the write would survive a power cut. Default false. */
  sync?: boolean | undefined
  /**
   * Whether the write goes to the log. With `false`, a crash before the next `flush()` or `close()`
   * may lose it, and `sync` is refused. Default true.
   */
  log?: boolean | undefined
}

/** When what a put or a batch writes expires. */
export interface ExpiryOptions {
  /**
   * Milliseconds until the entry expires; Infinity for never. Default: the `ttl` of its batch, or
   * else that of the store.
   */
  ttl?: number | undefined
}

/** What iterators take beside abstract-level's options. */
export interface AdditionalIteratorOptions extends ReadOptions {
  /**
   * About the most bytes that are read ahead, and that `nextv()` returns at once. Default 64 KiB.
   */
  highWaterMarkBytes?: number | undefined
}

/** Where a store sends its compactions: a `RemoteCompaction`, from `zone-level/cluster`. */
export interface Offload {
  /** Compactions that read fewer bytes than this stay in the store. */
  readonly minSize: number
}
