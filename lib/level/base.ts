// The classes between AbstractLevel and ZoneLevel must stay free to change. So the public types know
// them only as one interface, which lists what they add.
import type { AbstractLevel } from 'abstract-level'
import type { StoreEngine } from '../sharing/store.js'
import { FastPathDatabase } from './fast-path.js'
import type { DatabaseOptions } from './options.js'

/** What `ZoneLevel` inherits. It is exported as a type only: to make a subclass, extend `ZoneLevel`. */
export interface ZoneLevelBase<K, V> extends AbstractLevel<string | Buffer | Uint8Array, K, V> {
  /** The directory or zoned block device, as it was given to the constructor. */
  readonly location: string
  /**
   * Makes all writes durable, and releases the store's lock. It rejects if they could not be made
   * durable, and the store is closed all the same.
   */
  close(): Promise<void>
  /** @internal Throws unless the database is open. */
  readonly engine: StoreEngine
}

/** The constructor that `ZoneLevel` inherits. */
export const ZoneLevelBase = FastPathDatabase as unknown as Omit<
  typeof AbstractLevel,
  'prototype'
> & {
  /**
   * Starts to open the store at `location`: a directory, which is made on first use, or a formatted
   * zoned block device. Calls made meanwhile wait for it. A bad option throws at once.
   */
  new <K, V>(location: string, options?: DatabaseOptions<K, V>): ZoneLevelBase<K, V>
}
