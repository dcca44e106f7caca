// When a table will die, after "Prophet: Optimizing LSM-Based Key-Value Store on ZNS SSDs with File
// Lifetime Prediction and Compaction Compensation". Times are in ticks: flushes plus compactions.
import type { NewTable } from '../model/table.js'
import { overlapping, runBeneath, type Tree } from '../model/tree.js'
import type { LifetimeContext } from './lifetime-context.js'

/** The flushes that fill level 0. */
const FLUSHES_PER_CYCLE = 4

export interface Prediction {
  /** Ticks from now until the table dies. Infinity if nothing is known. */
  readonly ticks: number
  /**
   * How it will die, as the paper's cases 1, 2A, 2B and 3. `picked`: its own level's compaction
   * picks it. `taken later`: a table that does not exist yet is merged into it from above.
   * `taken soon`: a table that is above it now is. `moved`: it moves down unmerged, and dies there.
   */
  readonly cause: 'picked' | 'taken later' | 'taken soon' | 'moved'
}

/** A level's number if the empty ones are left out, as they are when levels fill from the last up. */
export function depthOf(level: number, { levels }: Tree): number {
  return level === 0 ? 0 : 1 + levels.slice(1, level).filter(({ runs }) => runs.length > 0).length
}

/** The ticks from one compaction of a level to its next. */
export function cycleOf(tree: Tree): number {
  return FLUSHES_PER_CYCLE + depthOf(tree.levels.length - 1, tree)
}

export function predictDeath(table: NewTable, context: LifetimeContext): Prediction {
  const { tree, history, merging, turnOf } = context
  const cycle = cycleOf(tree)
  const picked = cycle * turnOf(table)
  const takenLater = history.passiveLifetimes[table.level] ?? Infinity
  const above = tree.levels.slice(0, table.level).findLast(({ runs }) => runs.length > 0)
  const takenSoon = (above?.runs ?? [])
    .flatMap((run) => overlapping(run, table.smallest, table.largest))
    .filter(({ id }) => !merging.has(id))
    .reduce((soonest, upper) => Math.min(soonest, cycle * turnOf(upper)), Infinity)

  if (takenSoon <= Math.min(picked, takenLater)) return { ticks: takenSoon, cause: 'taken soon' }
  if (takenLater <= picked) return { ticks: takenLater, cause: 'taken later' }
  const below = runBeneath(tree, table)
  if (below && depthOf(below.level, tree) <= depthOf(table.level, tree) + 1) {
    return { ticks: picked, cause: 'picked' }
  }
  const thenLives = history.passiveLifetimes.find((mean, level) => mean && level > table.level)
  return { ticks: picked + (thenLives ?? 0), cause: 'moved' }
}
