/** What the store has seen of a table's reads. */
export interface TableUse {
  /** Of late: older reads count for less and less. */
  readonly reads: number
  /** Searches that had to go on to an older run all the same. */
  readonly wastedSeeks: number
}

/** What the store has seen since it was opened. Times are in ticks of the tree's clock. */
export interface History {
  readonly flushes: number
  readonly compactions: number
  /** Tables that compactions consumed. */
  readonly deaths: number
  /**
   * By level, the recent mean life of tables that a younger one from above took along, if any. Those
   * that are born beneath their taker live far shorter, and can be told from the tree.
   */
  readonly passiveLifetimes: readonly (number | undefined)[]
  /** By table id. Those that nobody reads are left out. */
  readonly use: ReadonlyMap<number, TableUse>
}
