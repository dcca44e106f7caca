// For time series. Runs of the present window are merged by tiers. Once a window has passed, its runs
// are moved to the last level, where they stay as they are until they expire.
import {
  LAST_LEVEL,
  type Level,
  overlapping,
  type Run,
  runsOf,
  type Tree,
} from '../../model/tree.js'
import { clamp } from '../../model/units.js'
import {
  type Compaction,
  type CompactionContext,
  type CompactionPolicy,
  mostUrgent,
} from './policy.js'
import { mergeTier } from './tiered.js'

/** Options of the `'time-window'` compaction policy. */
export interface TimeWindowOptions {
  /**
   * Milliseconds in a window. Data that was flushed in a past window is not merged again. Default:
   * about 1/16 of the newest entries' time to live, and at most an hour.
   */
  readonly window?: number
}

const RUNS_PER_TIER = 4
const HOUR = 3_600_000

export function timeWindow(options: TimeWindowOptions = {}): CompactionPolicy {
  return {
    pick(context) {
      const { tree, now } = context
      const window = options.window ?? usualWindow(tree)
      const oldest = runsOf(tree).findLast(({ level }) => level < LAST_LEVEL)
      const start = Math.floor(now / window) * window
      if (oldest?.tables.every(({ flushedAt }) => flushedAt < start)) return retire(oldest, context)
      const scores = tree.levels.slice(0, LAST_LEVEL).map(({ runs }) => runs.length / RUNS_PER_TIER)
      return mostUrgent(scores, (index) => mergeTier(index, RUNS_PER_TIER, context))
    },
  }
}

/**
 * Moves a run of a past window to the last level. It joins the newest run there if they do not
 * overlap, so with keys that rise over time, all past windows share one run.
 */
function retire(run: Run, { tree, busy }: CompactionContext): Compaction | undefined {
  const [newest] = (tree.levels[LAST_LEVEL] as Level).runs
  if (busy.has(run.id) || (newest && busy.has(newest.id))) return undefined
  const newRun =
    !newest ||
    run.tables.some(({ smallest, largest }) => overlapping(newest, smallest, largest).length > 0)
  return { tables: run.tables, outputLevel: LAST_LEVEL, newRun, mayMove: true }
}

/** A power of two, so that it stays the same from one flush to the next. */
function usualWindow(tree: Tree): number {
  const table = runsOf(tree)[0]?.tables[0]
  const life = table?.expiring ? table.lastExpiry - table.flushedAt : Infinity
  return Math.min(2 ** Math.round(Math.log2(clamp(life / 16, 64, HOUR))), HOUR)
}
