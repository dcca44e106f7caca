import type { AbstractDatabaseOptions, AbstractOpenOptions } from 'abstract-level'
import type { EmulatorOptions } from '../device/device.js'
import type { CleaningPolicy } from '../policy/cleaning/policy.js'
import type { CompactionPolicy } from '../policy/compaction/policy.js'
import type { PlacementPolicy } from '../policy/placement/policy.js'
import type {
  CLEANING_POLICIES,
  COMPACTION_POLICIES,
  PLACEMENT_POLICIES,
} from '../policy/policies.js'

/** Sizes are in bytes. Only `emulator` is fixed at creation; the rest may differ at each opening. */
export interface OpenOptions extends AbstractOpenOptions {
  /** For decoded blocks. Default 64 MiB. */
  cacheSize?: number | undefined
  /** The memtable's size. Default 32 MiB, and at most 1/32 of the device. */
  writeBufferSize?: number | undefined
  /** The table size. Default: from the device's size, and at most 1/64 of it. */
  maxFileSize?: number | undefined
  /** Of a table's blocks, before compression. Default 4096. */
  blockSize?: number | undefined
  /** How many keys in a block share prefixes. Default 16. */
  blockRestartInterval?: number | undefined
  /** `true`, the default, means LZ4. */
  compression?: boolean | 'lz4' | 'zstd' | undefined
  emulator?: EmulatorOptions | undefined
  /** How many zone files the emulator keeps open. Default 1000. */
  maxOpenFiles?: number | undefined
  compaction?: keyof typeof COMPACTION_POLICIES | CompactionPolicy | undefined
  placement?: keyof typeof PLACEMENT_POLICIES | PlacementPolicy | undefined
  cleaning?: keyof typeof CLEANING_POLICIES | CleaningPolicy | undefined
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
}

export interface AdditionalIteratorOptions extends ReadOptions {
  /** About the most that is read ahead, and that `nextv()` returns at once. Default 64 KiB. */
  highWaterMarkBytes?: number | undefined
}
