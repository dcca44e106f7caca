// ZenFS's lifetime hints, as "Compaction-Aware Zone Allocation for LSM based Key-Value Store on ZNS
// SSDs" describes them. A zone keeps the hint of its first table.
import { minBy } from '../../model/min-by.js'
import { depthOf } from '../lifetime.js'
import type { PlacementContext, PlacementPolicy } from './policy.js'

const [MEDIUM, EXTREME] = [2, 4]

/**
 * The table's lifetime class: 2 for the top two levels in use, 3 for the next, and 4 for the rest.
 */
export function hintOf({ table, tree }: PlacementContext): number {
  return Math.min(MEDIUM + Math.max(0, depthOf(table.level, tree) - 1), EXTREME)
}

/** A table goes to the shortest-lived zone that should outlive it. */
export const liza: PlacementPolicy = {
  place(context) {
    const hint = hintOf(context)
    const lasting = context.open.filter(({ stream }) => stream >= hint)
    return minBy(lasting, ({ stream }) => stream) ?? { newStream: hint }
  },
}
