// The addon's types for a store that follows another's writes. See replica.h and log_tail.h.
import type { PackedChange } from './addon-change.js'
import type { RingFile } from './addon-device.js'
import type { RangeDelete } from './model/range.js'
import type { ValueFile } from './model/value-file.js'

/** The flags that `poll` returns. */
export const News = { records: 1, manifest: 2 } as const
export const TailOutcome = { current: 0, more: 1, end: 2, hole: 3 } as const

export interface FollowedLog {
  /** 0 if it has ended. */
  readonly id: number
  readonly position: number
  readonly zones: readonly number[]
  readonly offset: number
  readonly ring: RingFile
}

/** All its methods block. Call `protectSnapshots` on the store before `install` and `readLog`. */
export interface NativeReplica {
  poll(): number
  readLog(maxBytes: number): number
  /** Looks again for the ring of the log that is installed. */
  followLog(log: FollowedLog): void
  exhaustLog(newer: FollowedLog): void
  acceptEnd(): void
  install(version: {
    change: PackedChange
    flushedSequence: number
    log: FollowedLog
    rangeDeletes: { inManifest: readonly RangeDelete[]; files: readonly ValueFile[] } | undefined
    retainsView: boolean
  }): void
  release(flushedSequence: number): void
}
