import type { History } from '../model/history.js'
import type { Sizes } from '../model/sizes.js'
import type { NewTable } from '../model/table.js'
import type { Tree } from '../model/tree.js'

/**
 * What placement and cleaning are told so that they can predict when a table will die, that is,
 * when compaction will replace it.
 */
export interface LifetimeContext extends Sizes {
  /** The store's tables now. */
  readonly tree: Tree
  /** Past flushes, compactions and reads. */
  readonly history: History
  /** The ids of the tables that compactions are consuming. They are still in the tree. */
  readonly merging: ReadonlySet<number>
  /**
   * Which compaction of its level, counted from 1, will pick `table`. Infinity if the compaction
   * policy does not say.
   */
  turnOf(table: NewTable): number
}
