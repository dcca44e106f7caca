// Storage tiers after GTSSL ("An Efficient Multi-Tier Tablet Server Storage Architecture"): new data
// starts on the fastest device, and deep levels spill over as it fills.
import type { History } from '../../model/history.js'
import type { NewTable, Table } from '../../model/table.js'
import { LAST_LEVEL } from '../../model/tree.js'

/** A table, or a value file, which counts as lying below the last level. */
export type Movable = Pick<Table, 'id' | 'size' | 'level' | 'extents'>

export interface TierState {
  /** Bytes of tables that the tier can hold; 0 if it is being emptied for removal. */
  readonly capacity: number
  readonly liveBytes: number
  tables(): Movable[]
}

export interface TieringContext {
  /** From fast to slow. */
  readonly tiers: readonly TierState[]
  readonly history: History
  /** The tier with the most bytes to spare. */
  readonly roomiest: number
}

export interface Move {
  /** All on one tier. */
  readonly tables: readonly Movable[]
  readonly to: number
}

// Shares of a tier's capacity. The gaps between them keep a table from moving back and forth, and
// the room left above them keeps cleaning cheap.
const PROMOTE_BELOW = 0.5
const LAST_LEVEL_BELOW = 0.6
const DEMOTE_ABOVE = 0.7
const TABLES_PER_MOVE = 8

export const spill = {
  /** The tier for a table that compaction has made: the fastest that has room for it. */
  place({ level, size }: NewTable, { tiers, roomiest }: TieringContext): number {
    const limit = level === LAST_LEVEL ? LAST_LEVEL_BELOW : (1 + DEMOTE_ABOVE) / 2
    const fast = tiers.findIndex((tier) => roomIn(tier, limit) >= size)
    const slow = tiers.findLastIndex((tier) => roomIn(tier, 1) >= size)
    return fast >= 0 ? fast : slow >= 0 ? slow : roomiest
  },

  pickMove(context: TieringContext): Move | undefined {
    for (let tier = 0; tier < context.tiers.length; tier++) {
      const move = demote(tier, context) ?? promote(tier, context)
      if (move) return move
    }
    return undefined
  },
}

/**
 * Moves tables off an overfull tier, the deepest and least read first. They go to a slower tier,
 * or, from one that is being removed, to a faster one if need be.
 */
function demote(from: number, { tiers, history }: TieringContext): Move | undefined {
  const source = tiers[from] as TierState
  const excess = -roomIn(source, DEMOTE_ABOVE)
  if (excess <= 0) return undefined
  const targets = [...tiers.keys()].filter((to) => to > from)
  if (source.capacity === 0) targets.push(...[...tiers.keys()].slice(0, from).reverse())
  if (targets.length === 0) return undefined
  const heat = heatOf(history)
  const coldest = source.tables().sort((a, b) => b.level - a.level || heat(a) - heat(b))
  for (const to of targets) {
    const tables = takeWithin(coldest, roomIn(tiers[to] as TierState, 1), excess)
    if (tables.length > 0) return { tables, to }
  }
  return undefined
}

/** Moves tables up to a tier that has room: the most read first, then those highest in the tree. */
function promote(to: number, { tiers, history }: TieringContext): Move | undefined {
  const room = roomIn(tiers[to] as TierState, PROMOTE_BELOW)
  if (room <= 0) return undefined
  const heat = heatOf(history)
  const hottest = tiers
    .slice(to + 1)
    .flatMap((tier) => tier.tables())
    .sort((a, b) => heat(b) - heat(a) || a.level - b.level)
  const source = hottest[0]?.extents[0]?.device
  const tables = takeWithin(
    hottest.slice(0, TABLES_PER_MOVE).filter(({ extents }) => extents[0]?.device === source),
    room,
  )
  return tables.length > 0 ? { tables, to } : undefined
}

function heatOf({ use }: History): (table: Movable) => number {
  return ({ id, size }) => (use.get(id)?.reads ?? 0) / size
}

function roomIn({ capacity, liveBytes }: TierState, share: number): number {
  return share * capacity - liveBytes
}

/** The first tables that fit in `room`, until they make up `enough`. */
function takeWithin(tables: readonly Movable[], room: number, enough = Infinity): Movable[] {
  const taken: Movable[] = []
  let bytes = 0
  for (const table of tables.slice(0, TABLES_PER_MOVE)) {
    if (bytes >= enough || bytes + table.size > room) break
    taken.push(table)
    bytes += table.size
  }
  return taken
}
