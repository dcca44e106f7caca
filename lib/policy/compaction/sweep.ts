// Lifetime-leveling, after "Lifetime-Leveling LSM-Tree Compaction for ZNS SSD", below a few small
// tiered levels. Every level's tables die in the order of their birth, so a zone that holds one
// level empties by itself.
import { bytesOf, keyAfter, type Table } from '../../model/table.js'
import {
  firstReaching,
  LAST_LEVEL,
  type Level,
  overlapping,
  type Run,
  tablesOf,
  treeBytes,
} from '../../model/tree.js'
import {
  areFree,
  type Compaction,
  type CompactionContext,
  type CompactionPolicy,
  mostUrgent,
} from './policy.js'
import { pickSeekOrDeleteCompaction } from './push-down.js'

/** Levels above this one are tiered. */
const FIRST_LEVELED = 3
/**
 * The least ratio of a leveled level's size to that of the one above. A step rewrites only about
 * half this many bytes for each that it moves down, since data at the cursor is twice as dense as
 * the level's mean.
 */
const GROWTH = 5
/**
 * Old versions take room, and keeping them longer saves rewriting. So the more room a device has for
 * each byte of the last level, the more runs a tier gathers, and the larger the level above the last.
 */
const SHAPES = [
  { room: 1.5, runsPerTier: 8, lastGrowth: 1.5 },
  { room: 0.7, runsPerTier: 6, lastGrowth: GROWTH },
  { room: -Infinity, runsPerTier: 4, lastGrowth: GROWTH },
] as const
/**
 * For a store of mostly separated values on a shared disk. They are found dead only by compaction, which
 * costs little beside them.
 */
const EAGER = { runsPerTier: 4, lastGrowth: 12 } as const
/** The input of one step of a sweep, in tables. */
const STEP_TABLES = 16

export const sweep: CompactionPolicy = {
  pick(context) {
    const targets = levelTargets(context)
    const compact = (index: number): Compaction | undefined => compactLevel(index, targets, context)
    return mostUrgent(scoresOf(targets, context), compact) ?? pickSeekOrDeleteCompaction(context)
  },

  debt(context) {
    const targets = levelTargets(context)
    const scores = context.tree.levels.map((level, index) =>
      index < FIRST_LEVELED ? tierBacklog(level, context) : scoreOf(level, index, targets, context),
    )
    return Math.max((Math.max(...scores) - 1.5) / 2.5, crowding(targets, context))
  },

  /**
   * Only the table at the cursor is given a turn. Cleaning may compact a table that has one, and
   * taking any other out of order would leave a hole in its zone.
   */
  turnOf({ level, smallest, largest }, context) {
    const cursor = cursorOf(level, context)
    return level >= FIRST_LEVELED && level < LAST_LEVEL && smallest <= cursor && cursor <= largest
      ? 1
      : Infinity
  },
}

function shapeOf({
  tree,
  capacity,
  sharesDisk,
  separatedBytes,
  writeBufferSize,
}: CompactionContext): { runsPerTier: number; lastGrowth: number } {
  const last = (tree.levels[LAST_LEVEL] as Level).bytes
  if (sharesDisk && separatedBytes > 16 * last) return EAGER
  const room =
    sharesDisk || separatedBytes > last
      ? 0
      : (capacity - last) / Math.max(last, 8 * writeBufferSize)
  return SHAPES.find((shape) => room >= shape.room) ?? SHAPES[2]
}

function scoresOf(targets: number[], context: CompactionContext): number[] {
  return context.tree.levels.map((level, index) => scoreOf(level, index, targets, context))
}

/**
 * A tiered level's score for `debt`. Runs that are being merged count half: they all leave at once,
 * and a sudden fall in the debt would make the write rate jump.
 */
function tierBacklog({ runs }: Level, context: CompactionContext): number {
  const { busy } = context
  return (
    runs.reduce((sum, { id }) => sum + (busy.has(id) ? 0.5 : 1), 0) / shapeOf(context).runsPerTier
  )
}

/**
 * A debt for nearly full devices. Zones empty by themselves only while some are spare, so writers
 * are slowed when data in excess of the levels' targets starts to fill the spare room. It stays
 * below 1, and so never stops them.
 */
function crowding(targets: number[], context: CompactionContext): number {
  const { tree, capacity } = context
  let excess = 0
  for (const [index, { runs, bytes }] of tree.levels.entries()) {
    const due =
      index < FIRST_LEVELED ? (bytes * shapeOf(context).runsPerTier) / runs.length : targets[index]
    if (runs.length > 0) excess += Math.max(0, bytes - (due as number))
  }
  const spare = Math.max(capacity - treeBytes(tree) + excess, capacity / 20)
  return Math.min(0.9, (3 * excess) / spare - 0.1)
}

/** The size of each leveled level, from the last one up; 0 for those that are not needed yet. */
function levelTargets(context: CompactionContext): number[] {
  const { tree, capacity, writeBufferSize } = context
  const { runsPerTier, lastGrowth } = shapeOf(context)
  const last = (tree.levels[LAST_LEVEL] as Level).bytes
  const lastTier = writeBufferSize * runsPerTier ** FIRST_LEVELED
  const growth = Math.max(GROWTH, (last / lastTier) ** (1 / (LAST_LEVEL - FIRST_LEVELED + 1)))
  const targets = tree.levels.map(() => 0)
  targets[LAST_LEVEL] = last
  // What is above the last level is mostly duplicates, for which a full device has little room.
  let target = Math.max(
    0,
    Math.min(
      last / (growth > GROWTH ? Math.max(growth, lastGrowth) : lastGrowth),
      (capacity - last) / 2,
    ),
  )
  for (let level = LAST_LEVEL - 1; level >= FIRST_LEVELED; level--, target /= growth) {
    if (level === LAST_LEVEL - 1 || target >= lastTier) targets[level] = target
  }
  return targets
}

/** How urgently a level needs compaction. It is due at 1. */
function scoreOf(
  level: Level,
  index: number,
  targets: number[],
  context: CompactionContext,
): number {
  if (level.runs.length === 0) return 0
  if (index < FIRST_LEVELED) return level.runs.length / shapeOf(context).runsPerTier
  const oneRun = level.runs.length > 1 ? 1 : 0
  if (index === LAST_LEVEL) return oneRun
  const target = targets[index] as number
  // A small level is overshot by every merge into it, which is no cause for alarm.
  const slack = Math.max(target, shapeOf(context).runsPerTier ** 2 * context.writeBufferSize)
  return Math.max(oneRun, 1 + (level.bytes - target) / slack)
}

function compactLevel(
  index: number,
  targets: number[],
  context: CompactionContext,
): Compaction | undefined {
  const { runs } = context.tree.levels[index] as Level
  if (index < FIRST_LEVELED) return mergeTier(index, targets, context)
  if (!areFree(index, index, context)) return undefined
  // The level has several runs from an opening with another policy. Merge them into one first.
  if (runs.length > 1) return { tables: tablesOf(runs), outputLevel: index }
  const below = nextLeveled(index + 1, targets)
  return areFree(index, below, context) ? sweepStep(runs[0] as Run, below, context) : undefined
}

function mergeTier(
  index: number,
  targets: number[],
  context: CompactionContext,
): Compaction | undefined {
  // The newest run may still be growing.
  const all = (context.tree.levels[index] as Level).runs
  const runs = all.slice(all.findLastIndex((run) => context.busy.has(run.id)) + 1)
  const { runsPerTier, lastGrowth } = shapeOf(context)
  if (runs.length < runsPerTier) return undefined
  const tables = tablesOf(runs)
  const bytes = bytesOf(tables)

  if (isWorthMoving(tables, context) && overlapsNothing(runs, context)) {
    if (areFree(LAST_LEVEL, LAST_LEVEL, context)) {
      return { tables, outputLevel: LAST_LEVEL, mayMove: true }
    }
  }
  const base = nextLeveled(FIRST_LEVELED, targets)
  const outputLevel = bytes >= (targets[LAST_LEVEL - 1] as number) ? LAST_LEVEL : base
  const isTooSmall = (targets[outputLevel] as number) > Math.max(GROWTH, lastGrowth) * bytes
  if (index + 1 < FIRST_LEVELED && isTooSmall) {
    return { tables, outputLevel: index + 1, newRun: true }
  }
  if (areFree(index + 1, outputLevel, context)) {
    return { tables, outputLevel, cuts: [cursorOf(outputLevel, context)] }
  }
  // Flushes must not wait behind a deep compaction.
  return index === 0 && runs.length >= 1.5 * runsPerTier
    ? { tables, outputLevel: 1, newRun: true }
    : undefined
}

/** Takes the tables at the run's cursor down, and moves the cursor past them. */
function sweepStep(run: Run, outputLevel: number, context: CompactionContext): Compaction {
  const lower = (context.tree.levels[outputLevel] as Level).runs[0]
  const beneath = (from: string, to: string) => (lower ? overlapping(lower, from, to) : [])
  const atCursor = firstReaching(run.tables, cursorOf(run.level, context))
  const wrapped = atCursor === run.tables.length
  const start = wrapped ? 0 : atCursor
  const first = run.tables[start] as Table

  const tables: Table[] = []
  let last = first
  let overlapped: Table[] = []
  for (let at = start; at < run.tables.length; at++) {
    last = run.tables[at] as Table
    tables.push(last)
    overlapped = beneath(first.smallest, last.largest)
    if (bytesOf(tables) + bytesOf(overlapped) >= STEP_TABLES * context.tableSize) break
  }
  const until = keyAfter(last.largest)
  const step = { outputLevel, until, cursor: { level: run.level, key: until } }
  if (overlapped.length === 0) return { ...step, tables, mayMove: isWorthMoving(tables, context) }

  // A lower table that the sweep passes without merging would outlive the rest of its zone, so it
  // is rewritten too. If there are many, they are cold data, which is better left alone.
  const skipped = beneath(wrapped ? '' : cursorOf(run.level, context), last.largest)
  const takesAlong = bytesOf(skipped) <= 2 * bytesOf(overlapped)
  return {
    ...step,
    tables: takesAlong ? [...tables, ...skipped] : tables,
    cuts: [cursorOf(outputLevel, context)],
  }
}

function nextLeveled(from: number, targets: number[]): number {
  const found = targets.findIndex((target, level) => level >= from && target > 0)
  return found < 0 ? LAST_LEVEL : found
}

function cursorOf(level: number, { tree }: CompactionContext): string {
  return (tree.levels[level] as Level).cursor
}

/** Tiny tables are merged even if they need not be, or they would pile up. */
function isWorthMoving(tables: readonly Table[], context: CompactionContext): boolean {
  const usual = Math.min(context.tableSize, context.writeBufferSize)
  return bytesOf(tables) / tables.length >= usual / 8
}

/** Whether these runs of one level share no key range with each other or with older runs. */
function overlapsNothing(runs: readonly Run[], { tree }: CompactionContext): boolean {
  const deeper = tree.levels.slice((runs[0] as Run).level + 1).flatMap((level) => level.runs)
  return runs.every((run, index) =>
    [...runs.slice(index + 1), ...deeper].every((older) =>
      run.tables.every((table) => overlapping(older, table.smallest, table.largest).length === 0),
    ),
  )
}
