import { minBy } from '../../model/min-by.js'
import { LAST_LEVEL, LEVEL_COUNT } from '../../model/tree.js'
import type { PlacementContext, PlacementPolicy } from './policy.js'

/**
 * The stream of tables that cleaning copies. They are older than the new tables of their level, and
 * would not die with them.
 */
const SURVIVORS = LEVEL_COUNT

/** Gives each level its own zones. Under `sweep` they then empty in the order they were filled. */
export const streams: PlacementPolicy = {
  place(context) {
    const { open, canOpen } = context
    const stream = streamOf(context)
    const own = open.find((zone) => zone.stream === stream)
    if (own || canOpen) return own ?? { newStream: stream }
    // Sharing a zone with the nearest level wastes less than finishing one early.
    return minBy(open, (zone) => Math.abs(zone.stream - stream)) ?? { newStream: stream }
  },
}

/**
 * The table's level, or 0 if too few zones may be open for each level to have its own. The top
 * levels are the ones to share, since they are small and their tables all die soon.
 */
function streamOf({ table, cause, tree, maxOpen }: PlacementContext): number {
  if (cause === 'cleaning') return SURVIVORS
  let apart = 0
  for (let level = LAST_LEVEL; level > table.level; level--) {
    if (tree.levels[level]?.runs.length) apart++
  }
  return apart < maxOpen - 1 ? table.level : 0
}
