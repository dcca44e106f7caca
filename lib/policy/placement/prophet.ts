// Prophet's placement: a zone takes the tables that are predicted to die within one range of time.
// Its stream number is where that range starts.
import { minBy } from '../../model/min-by.js'
import { cycleOf, depthOf, predictDeath } from '../lifetime.js'
import type { PlacementContext, PlacementPolicy } from './policy.js'

/** The stream of the zones that only short-lived tables may enter. */
const SHORT_LIVED = 0
const SHORT_LIVED_DEPTH = 2
/**
 * A table is short-lived if the level above will be merged into it within this many turns. The
 * compaction that writes the table is the first turn, so 2 means the next one.
 */
const SHORT_LIVED_TURNS = 2
/** The lifetime in ticks that is assumed for a table of which nothing is known. */
const LONGEST_LIFE = 2 ** 32

export const prophet: PlacementPolicy = {
  place(context) {
    const { table, tree, open, canOpen } = context
    const { ticks, cause } = predictDeath(table, context)
    const isTop =
      depthOf(table.level, tree) <= SHORT_LIVED_DEPTH && table.level < tree.levels.length - 1
    if (isTop || (cause === 'taken soon' && ticks <= SHORT_LIVED_TURNS * cycleOf(tree))) {
      return open.find(({ stream }) => stream === SHORT_LIVED) ?? { newStream: SHORT_LIVED }
    }

    const death = tree.clock + Math.min(ticks, LONGEST_LIFE)
    const span = ticksToFillZone(context)
    const ranged = open.filter(({ stream }) => stream !== SHORT_LIVED)
    const within = ranged.find(({ stream }) => stream <= death && death < stream + span)
    // Rounding keeps the ranges of zones from overlapping.
    const fresh = { newStream: Math.max(1, Math.floor(death / span) * span) }
    if (within || canOpen) return within ?? fresh
    // Prefer a zone whose tables die later, since this one then does not delay its reset.
    const later = ranged.filter(({ stream }) => stream > death)
    return minBy(later, ({ stream }) => stream) ?? minBy(ranged, ({ stream }) => -stream) ?? fresh
  },
}

/** How long it takes for a zone's worth of tables to die. */
function ticksToFillZone({ history, zoneCapacity, tableSize }: PlacementContext): number {
  const deathsPerTick = (history.deaths + 1) / (history.flushes + history.compactions + 1)
  return Math.ceil(zoneCapacity / (tableSize * deathsPerTick))
}
