import type { History } from '../model/history.js'
import type { Sizes } from '../model/sizes.js'
import type { NewTable } from '../model/table.js'
import type { Tree } from '../model/tree.js'

/** What placement and cleaning know of the tree, and of what compaction will do with it. */
export interface LifetimeContext extends Sizes {
  readonly tree: Tree
  readonly history: History
  /** The ids of the tables that compactions are consuming. They are still in the tree. */
  readonly merging: ReadonlySet<number>
  /** As `CompactionPolicy.turnOf`, and Infinity if that is not known. */
  turnOf(table: NewTable): number
}
