// FlexEngine's two stages of putting compaction off while a volume is short of bandwidth.
import { type Level, tablesOf } from '../../model/tree.js'
import {
  type Compaction,
  type CompactionContext,
  type CompactionPolicy,
  debtOf,
  withPick,
} from '../compaction/policy.js'

/**
 * How short of bandwidth a volume is. At 0, compaction runs as usual. At 1, only level 0 is
 * compacted. At 2, level 0 is only merged within itself.
 */
export type Shortage = 0 | 1 | 2

/**
 * At this debt, compaction is no longer put off. That is well before writers would have to wait.
 */
const MAX_DEBT = 0.25
const MAX_LEVEL0_MEMTABLES = 16
const RUNS_PER_MERGE = 4

/** Wraps `policy` so that it puts compactions off during a shortage. */
export function deferring(policy: CompactionPolicy, shortage: () => Shortage): CompactionPolicy {
  return withPick(policy, (context) => {
    const stage = debtOf(policy, context) < MAX_DEBT ? shortage() : 0
    if (stage === 0) return policy.pick(context)
    const level0 = context.tree.levels[0] as Level
    const mayStay = stage === 2 && level0.bytes < MAX_LEVEL0_MEMTABLES * context.writeBufferSize
    return mayStay ? mergeWithin(level0, context) : fromLevel0(policy, context)
  })
}

/** The policy's most urgent compaction out of level 0. */
function fromLevel0(policy: CompactionPolicy, context: CompactionContext): Compaction | undefined {
  const busy = new Set(context.busy)
  for (;;) {
    const compaction = policy.pick({ ...context, busy })
    if (!compaction || compaction.tables.some(({ level }) => level === 0)) return compaction
    const { size } = busy
    for (const { run } of compaction.tables) busy.add(run)
    if (busy.size === size) return undefined
  }
}

/**
 * Merges the newest small runs of level 0 into one. It stops at a large run, which is costly to
 * rewrite.
 */
function mergeWithin(
  { runs }: Level,
  { busy, writeBufferSize }: CompactionContext,
): Compaction | undefined {
  const end = runs.findIndex((run) => busy.has(run.id) || run.bytes > 2 * writeBufferSize)
  const small = end < 0 ? runs : runs.slice(0, end)
  return small.length < RUNS_PER_MERGE ? undefined : { tables: tablesOf(small), outputLevel: 0 }
}
