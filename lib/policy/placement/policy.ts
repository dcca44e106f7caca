import type { NewTable } from '../../model/table.js'
import type { Zone } from '../../model/zone.js'
import type { LifetimeContext } from '../lifetime-context.js'

export interface PlacementContext extends LifetimeContext {
  readonly table: NewTable
  readonly cause: 'flush' | 'compaction' | 'cleaning'

  /** The zones that take tables and have room. */
  readonly open: readonly Zone[]
  /** How many zones may be open for tables at once. */
  readonly maxOpen: number
  /** Whether a new zone can be had without finishing an open one. One that is all dead makes way. */
  readonly canOpen: boolean
}

/**
 * One of the open zones, or a new zone that is labelled with the policy's own number, from 0 up.
 * To open a zone beyond `maxOpen`, the engine finishes the fullest, whose room is then lost. When it
 * cannot afford that, or has no empty zone, it uses the open zone with the most room.
 */
export type Placement = Zone | { readonly newStream: number }

/** Decides which zone a table goes to. */
export interface PlacementPolicy {
  /** Asked again for the rest of a table that fills its zone. */
  place(context: PlacementContext): Placement
}
