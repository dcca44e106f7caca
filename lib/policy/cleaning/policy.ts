import type { Sizes } from '../../model/sizes.js'
import type { Tree } from '../../model/tree.js'
import type { Zone } from '../../model/zone.js'

export interface CleaningContext extends Sizes {
  /** The zones that hold both live and dead tables. Never empty. */
  readonly zones: readonly Zone[]
  readonly tree: Tree
}

/** Decides which zone to empty, so that its dead space can be used again. */
export interface CleaningPolicy {
  /**
   * Cleaning starts when less than this share of the device is free. The default of 0 waits until
   * a write needs the space, which gives each zone the most time to empty by itself.
   */
  readonly start?: number
  /** Cleaning goes on until this share is free. Default: `start`. */
  readonly stop?: number
  /** One of `zones`. If it gives none while a write waits, the engine takes the emptiest. */
  pickVictim(context: CleaningContext): Zone | undefined
}
