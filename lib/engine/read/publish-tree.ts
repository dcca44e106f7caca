import { type NativeStore, packChange, type TreeChange } from '../../addon.js'
import type { InFlight } from '../../concurrency/in-flight.js'
import { piecesOf } from '../../concurrency/steps.js'
import { byFirstSequence, sequencesOf } from '../../model/range.js'
import { runsOf, type Tree } from '../../model/tree.js'
import type { ValueFile } from '../../model/value-file.js'
import type { Change, VersionSet } from '../manifest/version-set.js'

type Store = Pick<
  NativeStore,
  'install' | 'installLater' | 'loadRangeDeletes' | 'removeRangeDeletes'
>

/** Shows readers the tree of a store that is being opened. */
export async function publishFirstTree(store: Store, versions: VersionSet): Promise<void> {
  const { tree, fileSet, rangeDeletes } = versions
  const install = (change: TreeChange): Promise<void> => store.installLater(packChange(change))
  for (const tables of piecesOf(versions.tables())) await install({ tables })
  for (const valueFiles of piecesOf(fileSet.values)) await install({ valueFiles })
  await install({ runs: runsOf(tree).map(({ tables }) => tables) })
  await store.loadRangeDeletes([...rangeDeletes.values()], fileSet.rangeDeletes)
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
  if (change.removed.length + change.removedFiles.length + change.retired.length === 0) return
  await reads.barrier()
  const moved = new Set(idsOf(change.addedFiles))
  const retired = [
    ...sequencesOf(change.retired),
    ...change.removedFiles.filter(({ id, holds }) => holds === 'range deletes' && !moved.has(id)),
  ].sort(byFirstSequence)
  if (retired.length > 0) await store.removeRangeDeletes(retired)
}

function install(store: Store, change: Change, before: Tree, after: Tree): void {
  const earlier = runsOf(before)
  const kept = new Set(idsOf(change.added))
  store.install(
    packChange({
      tables: change.added,
      removed: idsOf(change.removed).filter((id) => !kept.has(id)),
      runs: runsOf(after).map((run) => (earlier.includes(run) ? earlier.indexOf(run) : run.tables)),
      flushedMemtables: change.flushed.length,
      valueFiles: change.addedFiles.filter(holdsValues),
      removedValueFiles: change.removedFiles.filter(holdsValues).map((file) => file.firstSequence),
    }),
  )
}

function holdsValues({ holds }: ValueFile): boolean {
  return holds === 'values'
}

function idsOf(tables: readonly { id: number }[]): number[] {
  return tables.map(({ id }) => id)
}
