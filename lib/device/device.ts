import type { NativeDevice, RingFile } from '../addon.js'
import type { Geometry, ZoneReport } from '../model/geometry.js'

/** The shape of a new emulated device. It is fixed at creation. */
export interface EmulatorOptions {
  /** Without it, the store grows as the disk allows. */
  zones?: number | undefined
  /** Bytes. Default 32 MiB. */
  zoneSize?: number | undefined
  /** Bytes that a zone can hold. Default: its size. */
  zoneCapacity?: number | undefined
  /** Default 14; 0 for no limit. */
  maxOpenZones?: number | undefined
  /** Default 14; 0 for no limit. */
  maxActiveZones?: number | undefined
}

/** An open, locked device of either kind. */
export interface Device {
  readonly location: string
  readonly kind: 'emulator' | 'kernel'
  readonly geometry: Geometry
  readonly native: NativeDevice
  /** The zones in order. Empty zones at the end may be left out. */
  report(): Promise<ZoneReport[]>
  /** Where the ring of the log called `logName` lives. */
  ringFile(logName: string): RingFile
}
