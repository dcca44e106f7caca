import type { Extent, Key, Table } from '../../model/table.js'
import { EMPTY_TREE, editTree, type Tree } from '../../model/tree.js'
import type { ZoneMap } from '../zones/zone-map.js'
import type { Backend, SealedMemtable } from './backend.js'

/** The tree as the manifest holds it. */
export interface StoredTree {
  readonly tables: Map<number, Table>
  readonly cursors: ReadonlyMap<number, Key>
  readonly clock: number
  /** Tables and runs are numbered from here on. */
  readonly nextId: number
}

export interface Entry {
  /** New tables, whose data is durable, and new forms of known ones. */
  readonly put?: readonly Table[]
  readonly remove?: readonly number[]
  readonly cursor?: { readonly level: number; readonly key: Key } | undefined
  readonly flushed?: readonly SealedMemtable[]
  /** It ends a flush or a compaction. */
  readonly ticks?: boolean
}

/** Keeps the tree, and the zones' accounts in step with it. */
export class Ledger {
  tree: Tree
  nextId: number
  readonly #tables: Map<number, Table>
  readonly #zones: ZoneMap
  readonly #backend: Backend

  /** `zones` already counts the stored tables. */
  constructor(stored: StoredTree, zones: ZoneMap, backend: Backend) {
    const added = Array.from(stored.tables.values(), freezeTable)
    this.tree = editTree(EMPTY_TREE, { ...stored, added, removed: [] })
    this.nextId = stored.nextId
    this.#tables = stored.tables
    this.#zones = zones
    this.#backend = backend
  }

  /** Compaction and cleaning change tables under each other, so both look up the current form. */
  table(id: number): Table | undefined {
    return this.#tables.get(id)
  }

  newId(): number {
    return this.nextId++
  }

  /** Changes the tree at once. Resolves, with the extents that it freed, when those may be erased. */
  async commit({ put = [], remove = [], cursor, flushed = [], ticks }: Entry): Promise<Extent[]> {
    const before = this.tree
    const added = put.map(freezeTable)
    const removed = [...remove, ...put.map(({ id }) => id)].flatMap((id) => this.table(id) ?? [])
    const cursors = new Map(cursor ? [[cursor.level, cursor.key]] : [])
    const change = { added, removed, cursors, flushed, clock: before.clock + (ticks ? 1 : 0) }
    this.tree = editTree(before, change)

    for (const table of removed) {
      this.#tables.delete(table.id)
      this.#zones.leave(table)
    }
    for (const table of added) {
      this.#tables.set(table.id, table)
      this.#zones.enter(table)
    }
    await this.#backend.commit(change, before, this.tree)
    const kept = new Set(added.flatMap(({ extents }) => extents))
    return removed.flatMap(({ extents }) => extents.filter((extent) => !kept.has(extent)))
  }
}

function freezeTable(table: Table): Table {
  for (const extent of table.extents) Object.freeze(extent)
  Object.freeze(table.extents)
  return Object.freeze(table)
}
