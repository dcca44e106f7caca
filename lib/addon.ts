// The types of the native addon. Its asynchronous methods run on its own threads. Its errors carry
// a `code` from errors.ts and, if a system call failed, a positive `errno`.
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { messageOf, StoreError } from './errors.js'
import type { Geometry, ZoneState } from './model/geometry.js'

export const IoClass = {
  read: 0,
  log: 1,
  flush: 2,
  compaction: 3,
  cleaning: 4,
  prefetch: 5,
  metadata: 6,
} as const
export type IoClass = (typeof IoClass)[keyof typeof IoClass]

export const ZoneCommand = { open: 0, close: 1, finish: 2, reset: 3 } as const
export type ZoneCommand = (typeof ZoneCommand)[keyof typeof ZoneCommand]

export const Access = { readWrite: 0, readOnly: 1, inspect: 2 } as const
export type Access = (typeof Access)[keyof typeof Access]

export const Codec = { none: 0, lz4: 1, zstd: 2 } as const
export type Codec = (typeof Codec)[keyof typeof Codec]

export const ZONE_STATES: readonly ZoneState[] = [
  'empty',
  'open',
  'closed',
  'full',
  'conventional',
  'read-only',
  'offline',
]

export type NativeGeometry = Omit<Geometry, 'growable'>

/** A zoned device and the threads that serve it. Call `close` even if opening failed. */
export interface NativeDevice {
  openEmulator(
    directory: string,
    geometry: NativeGeometry,
    access: Access,
    maxOpenFiles: number,
  ): Promise<NativeGeometry>
  openKernel(path: string, access: Access): Promise<NativeGeometry>
  /** Three numbers a zone: an index into ZONE_STATES, its capacity and its written bytes. */
  report(): Promise<Float64Array>
  read(zone: number, offset: number, length: number): Promise<Buffer>
  /** Writes metadata: whole blocks, at the write pointer. */
  append(zone: number, offset: number, data: Uint8Array): Promise<void>
  /** Cleaning: appends a range of one zone to another. */
  copy(zone: number, offset: number, length: number, to: number, toOffset: number): Promise<void>
  /** Makes appends to these zones, and all resets, durable. */
  sync(zones: readonly number[]): Promise<void>
  manage(command: ZoneCommand, zone: number): Promise<void>
  /** Bytes appended since opening, indexed by IoClass. */
  bytesWritten(): Float64Array
  /** Waits for running calls, ends the threads, and frees the lock and any store on the device. */
  close(): void
}

interface Addon {
  Device: new () => NativeDevice
  crc32c(data: Uint8Array, seed: number): number
}

function load(): Addon {
  const require = createRequire(import.meta.url)
  const root = fileURLToPath(new URL('..', import.meta.url))
  try {
    return require('node-gyp-build')(root)
  } catch (cause) {
    throw new StoreError(
      'LEVEL_NOT_SUPPORTED',
      "Could not load zone-level's native addon. Run `npm rebuild zone-level` with install " +
        `scripts allowed; it needs Linux, g++ 12, liblz4 and libzstd. (${messageOf(cause).trim()})`,
      { cause },
    )
  }
}

export const addon: Addon = load()
