import type { Table } from '../../model/table.js'
import type { Zone } from '../../model/zone.js'
import type { LifetimeContext } from '../lifetime-context.js'

export interface CleaningContext extends LifetimeContext {
  /** The zones that hold both live and dead tables: at least one, and at most the 256 emptiest. */
  readonly zones: readonly Zone[]
}

export interface CleaningThresholds {
  /**
   * Cleaning starts when less than this share of the device is free. The default of 0 waits until
   * no empty zone is left, which gives each zone the most time to empty by itself.
   */
  readonly start?: number
  /** Cleaning goes on until this share is free. Default: `start`. */
  readonly stop?: number
}

/** Decides which zone to empty, so that its dead space can be used again. */
export interface CleaningPolicy extends CleaningThresholds {
  /** One of `zones`. If it gives none while a write waits, the engine takes the emptiest. */
  pickVictim(context: CleaningContext): Zone | undefined
  /** The victim's tables to compact rather than copy. It is asked only while there is room to. */
  compactFirst?(victim: Zone, context: CleaningContext): readonly Table[]
  /**
   * From 1 up. Survivors of one generation get zones of their own, whose stream is minus that.
   * Without this, the placement policy is asked.
   */
  generationOf?(table: Table, victim: Zone): number
  /** Whether to read the victim's dead bytes too, which takes fewer and larger reads. */
  readsInOnePass?(victim: Zone): boolean
}
