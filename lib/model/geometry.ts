/** The shape of a zoned device. Sizes are in bytes. */
export interface Geometry {
  /** For a growable device, the most that it could ever have. */
  readonly zones: number
  readonly zoneSize: number
  /** What a zone can hold: at most its size. */
  readonly zoneCapacity: number
  /** Every write is a whole number of these. */
  readonly blockSize: number
  /** 0 means no limit. */
  readonly maxOpenZones: number
  /** 0 means no limit. */
  readonly maxActiveZones: number
  /** An emulator without a zone count: it takes disk space as it goes, and a reset returns it. */
  readonly growable: boolean
}

export type ZoneState =
  'empty' | 'open' | 'closed' | 'full' | 'conventional' | 'read-only' | 'offline'

/** What a device says of one zone. */
export interface ZoneReport {
  readonly state: ZoneState
  readonly capacity: number
  /** Bytes before the write pointer; the capacity, if the zone has no pointer to trust. */
  readonly written: number
}
