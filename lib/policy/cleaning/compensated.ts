// Prophet's compaction compensation.
import { predictDeath } from '../lifetime.js'
import { greedy } from './greedy.js'
import type { CleaningPolicy } from './policy.js'

/**
 * As `greedy`, but a table that its level is going to pick anyway is compacted now instead of
 * copied. If it would by then be older than its level's usual lifetime, the prediction is not
 * trusted, and it is copied.
 */
export const compensated: CleaningPolicy = {
  pickVictim: greedy.pickVictim,
  compactFirst: (victim, context) =>
    victim.tables.filter((table) => {
      const { ticks, cause } = predictDeath(table, context)
      const usualLife = context.history.passiveLifetimes[table.level] ?? Infinity
      return cause === 'picked' && context.tree.clock - table.born + ticks < usualLife
    }),
}
