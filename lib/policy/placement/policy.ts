import type { NewTable } from '../../model/table.js'
import type { Zone } from '../../model/zone.js'
import type { LifetimeContext } from '../lifetime-context.js'

/** What a placement policy decides from. */
export interface PlacementContext extends LifetimeContext {
  /** The table that needs a zone. */
  readonly table: NewTable
  /** The kind of job that is writing it. */
  readonly cause: 'flush' | 'compaction' | 'cleaning'

  /** The zones that take tables and have room. */
  readonly open: readonly Zone[]
  /** How many zones may be open for tables at once. */
  readonly maxOpen: number
  /**
   * Whether a new zone can be opened without finishing an open one early. An open zone that holds
   * only dead data is no obstacle.
   */
  readonly canOpen: boolean
}

/**
 * A placement policy's answer: one of the open zones, or a new zone whose `stream` will be
 * `newStream`, a label of the policy's own from 0 up. To open a zone beyond `maxOpen`, the engine
 * finishes the fullest, whose room is then lost. When it cannot afford that, or has no empty zone,
 * it uses the open zone with the most room.
 */
export type Placement = Zone | { readonly newStream: number }

/** Decides which zone a table goes to. */
export interface PlacementPolicy {
  /** The zone for `context.table`. If the table fills that zone, it is asked again for the rest. */
  place(context: PlacementContext): Placement
}
