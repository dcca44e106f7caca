import type { FaultPlan, NativeDevice, NativeTenant, NativeVolume, RingFile } from '../addon.js'
import type { Geometry, ZoneReport } from '../model/geometry.js'

/** The shape of the emulated zoned device that a directory holds. It is fixed at creation. */
export interface EmulatorOptions {
  /**
   * How many zones the device has. Default: no fixed number, so the store grows as the disk allows.
   */
  zones?: number | undefined
  /**
   * Bytes in a zone: a multiple of 4096, up to 4 GiB. Default: `zoneCapacity` if that is given, or
   * else 32 MiB. Without `zones`, the default is smaller if the disk has under 3 GiB free.
   */
  zoneSize?: number | undefined
  /** Bytes of a zone that can be written: a multiple of 4096. Default: `zoneSize`. */
  zoneCapacity?: number | undefined
  /**
   * How many zones may be open for writing at once; 0 for no limit. Default: `maxActiveZones` if
   * that is given, or else 14.
   */
  maxOpenZones?: number | undefined
  /** How many zones may be partly written at once; 0 for no limit. Default: `maxOpenZones`. */
  maxActiveZones?: number | undefined
}

/**
 * Layers that a device's I/O passes through. `tenant` is the store's share of an IoGovernor. The
 * others are for tests and benchmarks: a modelled cloud volume, and injected faults.
 */
export interface Wrappers {
  readonly tenant?: NativeTenant | undefined
  readonly volume?: NativeVolume | undefined
  readonly faults?: FaultPlan | undefined
  /** Has an emulator bypass the page cache, as a zoned device does. */
  readonly direct?: boolean | undefined
  /**
   * Turns a mechanism off, for a benchmark to compare with. Without 'log overlap', the log writes a
   * frame at a time, and its replay reads nothing ahead.
   */
  readonly without?:
    | 'admission'
    | 'swapping'
    | 'prefetching'
    | 'deferral'
    | 'log overlap'
    | undefined
  /** Keeps to threads, as where io_uring is forbidden. */
  readonly withoutIoUring?: boolean | undefined
  /** Has cleaning read and append, as on a device that cannot copy. */
  readonly withoutCopy?: boolean | undefined
  /** Uses only what macOS has too: no io_uring, RWF_NOWAIT or copy_file_range. */
  readonly portable?: boolean | undefined
  onOpen?(native: NativeDevice): void
}

/** Tests and benchmarks pass `Wrappers` under this key, in the options of a store or a tier. */
export const WRAPPERS: unique symbol = Symbol('wrappers')

/** An open, locked device of either kind. */
export interface Device {
  readonly location: string
  readonly kind: 'emulator' | 'kernel'
  readonly geometry: Geometry
  readonly native: NativeDevice
  /** The zones in order. Empty zones at the end may be left out. */
  report(): Promise<ZoneReport[]>
  /** What the file system under an emulator has left, in bytes. */
  freeDisk(): Promise<number>
  /** Where the ring of the log called `logName` lives. */
  ringFile(logName: string): RingFile
  /** Removes that log's ring wherever it lies, if it has one. */
  removeRing(logName: string): Promise<void>
  /** Whether an emulator holds the ring of any log. False for a kernel device. */
  hasRing(): Promise<boolean>
  /**
   * Drops these zones from the page cache, so that later reads show what the disk holds. A failed
   * sync leaves pages there that count as written and are not. Does nothing unless this is a
   * writable emulator.
   */
  dropCache(zones: readonly number[]): Promise<void>
  /**
   * Keeps this many bytes of the disk allocated, also while the store is closed; 0 gives them back.
   * If it rejects, the reserve is as it was. Does nothing unless this is a writable emulator.
   */
  reserveDisk(bytes: number): Promise<void>
}
