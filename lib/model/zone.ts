import type { Table } from './table.js'

export type ZoneUse = 'tables' | 'log' | 'manifest'

/** A zone as the store sees it. Immutable: a change makes a new one. */
export interface Zone {
  readonly id: number
  /** Unusable zones are conventional, read-only, offline or short. */
  readonly state: 'empty' | 'open' | 'full' | 'unusable'
  readonly use: ZoneUse | undefined
  /** The number that placement gave the zone when it opened it. */
  readonly stream: number
  readonly capacity: number
  /** A zone that was finished early counts as written to its capacity. */
  readonly written: number
  /** Bytes of tables in the tree. */
  readonly liveBytes: number
  /** Bytes of tables that are about to enter the tree, or that left it and may still be read. */
  readonly pendingBytes: number
  /** The tables of the tree that have an extent here. */
  readonly tables: readonly Table[]
  readonly resets: number
}

export function roomIn(zone: Zone): number {
  return zone.capacity - zone.written
}

/** What cleaning the zone would win. */
export function deadBytesIn(zone: Zone): number {
  return zone.use === 'tables' ? zone.written - zone.liveBytes - zone.pendingBytes : 0
}

/** Whether nothing in it is needed, or on its way. */
export function isDead({ liveBytes, pendingBytes }: Zone): boolean {
  return liveBytes + pendingBytes === 0
}
