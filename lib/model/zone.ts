import type { Table } from './table.js'

/** What a zone is used for. Value files count as tables, and may also lie in a zone of the log. */
export type ZoneUse = 'tables' | 'log' | 'manifest'

/** A zone as the store sees it. Immutable: a change makes a new one. */
export interface Zone {
  /** Its number on its device, from 0. */
  readonly id: number
  /** An open zone takes writes. An unusable one is conventional, read-only, offline or short. */
  readonly state: 'empty' | 'open' | 'full' | 'unusable'
  /** What it holds. Undefined if the store is not using it. */
  readonly use: ZoneUse | undefined
  /**
   * The label that placement gave it as `newStream`. Negative if cleaning opened it for a
   * generation: see `CleaningPolicy.generationOf`.
   */
  readonly stream: number
  /** Bytes that it can hold. */
  readonly capacity: number
  /** Bytes written since its last reset. A zone that was finished early counts as full. */
  readonly written: number
  /** Bytes of tables in the tree, and of the separated values that those refer to. */
  readonly liveBytes: number
  /** Bytes of tables that are about to enter the tree, or that left it and may still be read. */
  readonly pendingBytes: number
  /** The tables of the tree that have an extent here. */
  readonly tables: readonly Table[]
  /** How often it has been reset over the life of the store. */
  readonly resets: number
}

export function roomIn(zone: Zone): number {
  return zone.capacity - zone.written
}

/** Bytes of tables that nothing needs any more, which cleaning the zone would free. */
export function deadBytesIn(zone: Zone): number {
  return zone.use === 'tables' ? Math.max(0, zone.written - zone.liveBytes - zone.pendingBytes) : 0
}

/** Whether the zone has no live or pending bytes of tables. */
export function isDead({ liveBytes, pendingBytes }: Zone): boolean {
  return liveBytes + pendingBytes === 0
}
