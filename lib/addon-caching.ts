// The part of the addon that counts a store's reads, and fills its caches ahead of them.
import type { NativeDevice } from './addon-device.js'
import type { KeyRange } from './model/range.js'
import type { Key } from './model/table.js'

/** The misses of a table or a value file are counted in this many equal parts, called slices. */
export const SLICES = 16

/** It works on the store of the device that it is made with. */
export interface NativeCaching {
  /** Since the last call, for each file that was read: id, reads, wasted seeks, each slice's misses. */
  takeUsage(): Float64Array
  prefetchTable(id: number, slice: number): Promise<void>
  prefetchValueFile(firstSequence: number, slice: number): Promise<void>
  /** These two are described in warming.h. The tables are a run. */
  prefetchValues(tableIds: number[], range: KeyRange, maxBytes: number): Promise<Key | undefined>
  splitKeys(step: number): Promise<Key[]>
  /** A sample of the keys that were read since the last call. The first call starts the sampling. */
  takeReadKeys(): Key[]
  /** Merges cache the blocks that they build in these ranges, which ascend. */
  setHotRanges(ranges: readonly KeyRange[]): void
  /** Call this once the tree is installed, and before the first read. See `Options` in flash_cache.h. */
  openFlashCache(
    device: NativeDevice,
    owner: number,
    firstServed: number,
    isFifo: boolean,
    maxSize: number,
  ): Promise<void>
  flushFlashCache(): Promise<void>
  clearFlashCache(): Promise<void>
}
