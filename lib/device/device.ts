import type { FaultPlan, NativeDevice, NativeMember, NativeVolume, RingFile } from '../addon.js'
import type { Geometry, ZoneReport } from '../model/geometry.js'

/** The shape of a new emulated device. It is fixed at creation. */
export interface EmulatorOptions {
  /** Without it, the store grows as the disk allows. */
  zones?: number | undefined
  /** Bytes. Default 32 MiB, or less if the disk has under 3 GiB free. */
  zoneSize?: number | undefined
  /** Bytes that a zone can hold. Default: its size. */
  zoneCapacity?: number | undefined
  /** Default 14; 0 for no limit. */
  maxOpenZones?: number | undefined
  /** Default 14; 0 for no limit. */
  maxActiveZones?: number | undefined
}

/** What stands between a store and a device. All but `member` are for tests and benchmarks. */
export interface Wrappers {
  readonly member?: NativeMember | undefined
  readonly volume?: NativeVolume | undefined
  readonly faults?: FaultPlan | undefined
  onOpen?(native: NativeDevice): void
}

/** The key, in the options of a store or a tier, of its wrappers. It is not public. */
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
}
