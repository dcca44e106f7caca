import type { NativeStore } from '../../addon.js'
import type { InFlight } from '../../concurrency/in-flight.js'
import type { Table } from '../../model/table.js'
import { EMPTY_TREE, runsOf, type Tree } from '../../model/tree.js'
import type { Change, VersionSet } from '../manifest/version-set.js'

type Store = Pick<NativeStore, 'install' | 'addRangeDelete' | 'removeRangeDelete'>

/** Shows readers the tree of a store that is being opened. */
export function publishFirstTree(store: Store, versions: VersionSet): void {
  install(store, { added: versions.tables(), removed: [], flushed: [] }, EMPTY_TREE, versions.tree)
  const oldestFirst = [...versions.rangeDeletes.values()].sort((a, b) => a.sequence - b.sequence)
  for (const range of oldestFirst) store.addRangeDelete(range)
}

/** Shows readers a new tree at once. Resolves when none of `reads` can still see what it removed. */
export async function publishChange(
  { store, reads }: { store: Store; reads: InFlight },
  change: Change,
  before: Tree,
  after: Tree,
): Promise<void> {
  install(store, change, before, after)
  // A flush takes nothing from readers, so a slow one must not hold it up, and the writers with it.
  if (change.removed.length > 0 || change.retired.length > 0) await reads.barrier()
  for (const range of change.retired) store.removeRangeDelete(range)
}

function install(
  store: Store,
  change: Pick<Change, 'added' | 'removed' | 'flushed'>,
  before: Tree,
  after: Tree,
): void {
  const earlier = runsOf(before)
  const kept = new Set(idsOf(change.added))
  store.install({
    tables: change.added,
    removed: idsOf(change.removed).filter((id) => !kept.has(id)),
    runs: runsOf(after).map((run) =>
      earlier.includes(run) ? earlier.indexOf(run) : idsOf(run.tables),
    ),
    flushedMemtables: change.flushed.length,
  })
}

function idsOf(tables: readonly Table[]): number[] {
  return tables.map(({ id }) => id)
}
