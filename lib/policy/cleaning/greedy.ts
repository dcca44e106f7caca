import { minBy } from '../../model/min-by.js'
import type { CleaningPolicy } from './policy.js'

/** Cleans the zone with the least live data, since it costs the least to copy. */
export const greedy: CleaningPolicy = {
  pickVictim: ({ zones }) => minBy(zones, (zone) => zone.liveBytes),
}
