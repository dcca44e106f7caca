import { forEachInSteps, type Steps } from '../concurrency/steps.js'
import { bySmallest, bytesOf, type Key, type Table } from './table.js'

export const LEVEL_COUNT = 8
export const LAST_LEVEL = LEVEL_COUNT - 1

/** Tables in key order that do not overlap. A read searches each run at most once. */
export interface Run {
  /** Within a level, a greater id means newer data. */
  readonly id: number
  /** The index of its level in `Tree.levels`. */
  readonly level: number
  /** Its tables, in key order. */
  readonly tables: readonly Table[]
  /** Bytes of its tables, less what is `trimmed` from them. */
  readonly bytes: number
  /** Bytes of its largest table. */
  readonly largestTableSize: number
}

/** One level of the tree. */
export interface Level {
  /** Newest first. A leveled level has one run, and a tiered one several. */
  readonly runs: readonly Run[]
  /** Bytes of all its runs. */
  readonly bytes: number
  /**
   * A key that the compaction policy keeps here with `Compaction.cursor`, usually where its next
   * compaction of this level starts. It is empty at first, and outlasts a restart.
   */
  readonly cursor: Key
}

/**
 * The store's tables at one moment. It is immutable. Of two versions of a key, the newer is in the
 * level nearer to level 0, or in the newer run of the same level.
 */
export interface Tree {
  /** All 8 levels, empty ones included. Flushes add to level 0, and compaction moves data down. */
  readonly levels: readonly Level[]
  /** Counts flushes and compactions since the store was made. Each is one tick. */
  readonly clock: number
}

export interface TreeEdit {
  /** Tables that are new or changed. */
  readonly added: readonly Table[]
  /** Tables that are gone, and the earlier form of those that changed. */
  readonly removed: readonly Table[]
  readonly cursors: ReadonlyMap<number, Key>
  readonly clock: number
}

type RunEdit = Record<'added' | 'removed', Table[]>

export const EMPTY_TREE: Tree = freezeTree(
  Array.from({ length: LEVEL_COUNT }, () => makeLevel([], '')),
  0,
)

const ALL_RUNS = new WeakMap<Tree, readonly Run[]>()

/** Every run, newest first. */
export function runsOf(tree: Tree): readonly Run[] {
  const runs = ALL_RUNS.get(tree) ?? ([] as Run[]).concat(...tree.levels.map((level) => level.runs))
  ALL_RUNS.set(tree, runs)
  return runs
}

export function tablesOf(runs: readonly Run[]): Table[] {
  return ([] as Table[]).concat(...runs.map((run) => run.tables))
}

export function treeBytes(tree: Tree): number {
  return tree.levels.reduce((sum, level) => sum + level.bytes, 0)
}

/** The position of the first table that ends at or after `key`. */
export function firstReaching(tables: readonly Table[], key: Key): number {
  let low = 0
  for (let high = tables.length; low < high; ) {
    const middle = (low + high) >>> 1
    if ((tables[middle] as Table).largest < key) low = middle + 1
    else high = middle
  }
  return low
}

/** The tables of `run` that may hold keys from `smallest` to `largest`, both included. */
export function overlapping(run: Run, smallest: Key, largest: Key | undefined): Table[] {
  const found: Table[] = []
  for (let at = firstReaching(run.tables, smallest); at < run.tables.length; at++) {
    const table = run.tables[at] as Table
    if (largest !== undefined && table.smallest > largest) break
    found.push(table)
  }
  return found
}

/** The newest run that is older than `table`'s and has keys in its range. */
export function runBeneath(
  tree: Tree,
  table: Pick<Table, 'level' | 'run' | 'smallest' | 'largest'>,
): Run | undefined {
  return runsOf(tree).find(
    (run) =>
      (run.level > table.level || (run.level === table.level && run.id < table.run)) &&
      overlapping(run, table.smallest, table.largest).length > 0,
  )
}

/** The tree that holds `tables`, which come in any order. */
export function* buildTree(
  tables: Iterable<Table>,
  { cursors, clock }: Pick<TreeEdit, 'cursors' | 'clock'>,
): Steps<Tree> {
  type Draft = { -readonly [Field in keyof Run]: Run[Field] } & { tables: Table[] }
  const levels = Array.from({ length: LEVEL_COUNT }, () => new Map<number, Draft>())
  const unsorted = new Set<Draft>()
  yield* forEachInSteps(tables, (table) => {
    const { level, run: id } = table
    const runs = levels[level] as Map<number, Draft>
    const run = runs.get(id) ?? { id, level, tables: [], bytes: 0, largestTableSize: 0 }
    const last = run.tables.at(-1)
    if (!last) runs.set(id, run)
    else if (last.smallest > table.smallest) unsorted.add(run)
    run.tables.push(table)
    run.bytes += table.size - table.trimmed
    run.largestTableSize = Math.max(run.largestTableSize, table.size)
  })
  for (const run of unsorted) {
    run.tables.sort(bySmallest)
    yield
  }
  const freeze = (run: Draft): Run => Object.freeze({ ...run, tables: Object.freeze(run.tables) })
  return freezeTree(
    levels.map((runs, level) =>
      makeLevel(Array.from(runs.values(), freeze), cursors.get(level) ?? ''),
    ),
    clock,
  )
}

/** Runs that the edit leaves alone stay the same objects. */
export function editTree(tree: Tree, edit: TreeEdit): Tree {
  const levels = tree.levels.map((level, index) => {
    const changes = new Map<number, RunEdit>()
    for (const kind of ['added', 'removed'] as const) {
      for (const table of edit[kind]) {
        if (table.level !== index) continue
        const change = changes.get(table.run) ?? { added: [], removed: [] }
        changes.set(table.run, change)
        change[kind].push(table)
      }
    }
    const cursor = edit.cursors.get(index) ?? level.cursor
    if (changes.size === 0 && cursor === level.cursor) return level
    const runs = level.runs.filter((run) => !changes.has(run.id))
    for (const [id, change] of changes) {
      const empty = { id, level: index, tables: [], bytes: 0, largestTableSize: 0 }
      const run = editRun(level.runs.find((run) => run.id === id) ?? empty, change)
      if (run.tables.length > 0) runs.push(run)
    }
    return makeLevel(runs, cursor)
  })
  return freezeTree(levels, edit.clock)
}

// Every part of a tree is frozen, since users' policies get to see it.

/** A run may have many thousands of tables, so only the stretch that is touched is looked at. */
function editRun(run: Run, { added, removed }: RunEdit): Run {
  const all = [...run.tables]
  let [from, to] = [all.length, 0]
  for (const { smallest } of added.concat(removed)) {
    const at = firstReaching(all, smallest)
    from = Math.min(from, at)
    to = Math.max(to, at + 1)
  }
  const before = all.slice(from, to)
  const gone = new Set(removed)
  const after = before.filter((table) => !gone.has(table)).concat(added)
  const tables = all.slice(0, from).concat(after.sort(bySmallest), all.slice(to))
  const keepsLargest = largestOf(before) < run.largestTableSize
  return Object.freeze({
    ...run,
    bytes: run.bytes - bytesOf(before) + bytesOf(after),
    largestTableSize: keepsLargest
      ? Math.max(run.largestTableSize, largestOf(after))
      : largestOf(tables),
    tables: Object.freeze(tables),
  })
}

export function largestOf(tables: readonly Table[]): number {
  return tables.reduce((largest, table) => Math.max(largest, table.size), 0)
}

function makeLevel(runs: Run[], cursor: Key): Level {
  const bytes = runs.reduce((sum, run) => sum + run.bytes, 0)
  return Object.freeze({ runs: Object.freeze(runs.sort((a, b) => b.id - a.id)), bytes, cursor })
}

function freezeTree(levels: Level[], clock: number): Tree {
  return Object.freeze({ levels: Object.freeze(levels), clock })
}
