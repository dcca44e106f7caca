import { minBy } from '../model/min-by.js'
import type { PlacementPolicy } from '../policy/placement/policy.js'

/** How far apart, as a share of the time that they have left, the deaths in one zone may be. */
export const TOLERANCES = [0.15, 0.3, 0.6]

/** Knows from an earlier run when each table will die. A zone's stream is the death of its first. */
export function oracle(deaths: ReadonlyMap<number, number>, tolerance: number): PlacementPolicy {
  return {
    place({ table, tree, open, canOpen }) {
      const never = 2 * tree.clock + 2 ** 20
      const death = deaths.get(table.id) ?? never
      const lifeOf = (tick: number): number => Math.log(Math.max(tick - tree.clock, 0) + 8)
      const distanceTo = ({ stream, tables }: (typeof open)[number]): number => {
        const last = tables.reduce(
          (latest, { id }) => Math.max(latest, deaths.get(id) ?? never),
          stream,
        )
        return Math.abs(lifeOf(last) - lifeOf(death))
      }
      const nearest = minBy(open, distanceTo)
      return nearest && (!canOpen || distanceTo(nearest) <= tolerance)
        ? nearest
        : { newStream: death }
    },
  }
}
