import type { Geometry } from './geometry.js'
import { clamp, KiB, MiB, roundUp } from './units.js'

/** Every table is padded to this. */
export const TABLE_ALIGNMENT = 4 * KiB

/** The sizes that a store works with, once its options are fitted to its device. */
export interface Sizes {
  /** Bytes at which a table is cut. It follows from the `maxFileSize` option. */
  readonly tableSize: number
  /** Bytes at which a memtable is flushed. */
  readonly writeBufferSize: number
  /** Bytes that a zone can hold. */
  readonly zoneCapacity: number
}

/** Cleaning rewrites a value file whole, so it should be small beside a zone, but not beside its padding. */
export function valueFileSize({ tableSize, zoneCapacity }: Sizes): number {
  return Math.max(Math.min(2 * tableSize, zoneCapacity / 8), Math.min(256 * KiB, zoneCapacity / 2))
}

/** What a writer adds to the memory budget: a memtable that fills, and one that is being flushed. */
export function writeMemoryOf({ writeBufferSize }: Sizes): number {
  return 2 * writeBufferSize
}

export interface WantedSizes {
  readonly tableSize?: number | undefined
  readonly writeBufferSize?: number | undefined
  /** The most that the process may use, in bytes. The default memtable takes a sixteenth at most. */
  readonly memoryLimit?: number | undefined
}

export const SMALL_BLOCK_SIZE = KiB
export const MIN_TABLE_SIZE = 16 * KiB
export const MIN_WRITE_BUFFER_SIZE = 16 * KiB

/**
 * Fills in defaults for a device with this many usable bytes. Wanted sizes are upper bounds: flush
 * and compaction need room for a few memtables and tables, so a small device lowers them.
 */
export function deriveSizes(geometry: Geometry, usableBytes: number, wanted: WantedSizes): Sizes {
  // A disk that is full today may be freed while the store is open.
  const capacity = Math.min(Math.max(usableBytes, 32 * MiB), geometry.zones * geometry.zoneCapacity)
  // Small tables make for short compactions. Large ones keep a large device's manifest small.
  const natural = geometry.growable ? 4 * MiB : clamp(capacity / 2 ** 14, 4 * MiB, 64 * MiB)
  const tableSize = wanted.tableSize
    ? Math.min(wanted.tableSize, capacity / 64)
    : Math.min(natural, capacity / 256)
  const usualBuffer = Math.min(32 * MiB, (wanted.memoryLimit ?? Infinity) / 16)
  const writeBufferSize = Math.min(wanted.writeBufferSize ?? usualBuffer, capacity / 32)
  return {
    tableSize: roundUp(Math.max(tableSize, MIN_TABLE_SIZE), TABLE_ALIGNMENT),
    writeBufferSize: Math.floor(Math.max(writeBufferSize, MIN_WRITE_BUFFER_SIZE)),
    zoneCapacity: geometry.zoneCapacity,
  }
}
