import type { RangeDelete } from '../../model/range.js'
import type { Extent, Key, Table } from '../../model/table.js'
import {
  EMPTY_TREE,
  editTree,
  runsOf,
  type Tree,
  type TreeEdit,
  tablesOf,
} from '../../model/tree.js'
import type { SealedMemtable } from '../zones/flush-cost.js'
import type { ZoneMap } from '../zones/zone-map.js'
import { encodedSize, LABEL_SIZE } from './edit.js'
import type { Stored } from './replay.js'

/** A change that a job wants to make to the tree. */
export interface VersionEdit {
  /** New tables, whose data is durable, and new forms of known ones. */
  readonly put?: readonly Table[]
  /** Ids of tables. */
  readonly remove?: readonly number[]
  readonly cursor?: { readonly level: number; readonly key: Key } | undefined
  /** The memtables that are now in tables, oldest first. */
  readonly flushed?: readonly SealedMemtable[]
  readonly rangeDeletes?: readonly RangeDelete[]
  /** Range deletes that have nothing left to hide. */
  readonly retired?: readonly RangeDelete[]
  /** Whether it ends a flush or a compaction, which advances the tree's clock. */
  readonly ticks?: boolean
}

/** An edit that has been applied, for readers and the manifest to follow. */
export interface Change
  extends TreeEdit,
    Required<Pick<VersionEdit, 'flushed' | 'rangeDeletes' | 'retired'>> {}

/**
 * Owns the current tree, its range deletes and the counter for new ids, all in memory. The zone maps
 * always count as live exactly the extents of this tree.
 */
export class VersionSet {
  tree: Tree
  /** Tables, runs and range deletes are numbered from here on. */
  nextId: number
  /** The sequence number of the last write that is in a table. */
  flushedSequence: number
  readonly rangeDeletes: Map<number, RangeDelete>
  readonly #maps: readonly ZoneMap[]
  readonly #tables: Map<number, Table>
  /** What the tables and range deletes take in a snapshot of the manifest. */
  #recordBytes: number

  /** The zone maps already count the stored tables. */
  constructor(stored: Stored, maps: readonly ZoneMap[]) {
    const added = Array.from(stored.tables.values(), freezeTable)
    this.tree = editTree(EMPTY_TREE, { ...stored, added, removed: [] })
    this.nextId = stored.nextId
    this.flushedSequence = stored.flushedSequence
    this.rangeDeletes = stored.rangeDeletes
    this.#tables = stored.tables
    this.#maps = maps
    this.#recordBytes = sizeOf(added) + sizeOf([...stored.rangeDeletes.values()])
  }

  /** An estimate, on the high side, of the encoded size of a snapshot of the manifest. */
  get snapshotSize(): number {
    const cursors = this.tree.levels.reduce((sum, { cursor }) => sum + cursor.length, 0)
    const zones = this.#maps.reduce((sum, { all }) => sum + all.length, 0)
    return 512 + cursors + this.#recordBytes + LABEL_SIZE * zones
  }

  /** Newest run first. */
  tables(): Table[] {
    return tablesOf(runsOf(this.tree))
  }

  /** The current form of a table, which compaction may have trimmed or cleaning moved meanwhile. */
  table(id: number): Table | undefined {
    return this.#tables.get(id)
  }

  newId(): number {
    return this.nextId++
  }

  /** Changes the tree. The `freed` extents stay pending in the maps, for the caller to release. */
  apply(edit: VersionEdit): { change: Change; freed: Extent[] } {
    const { put = [], remove = [], cursor, flushed = [], rangeDeletes = [], retired = [] } = edit
    const added = put.map(freezeTable)
    const removed = [...remove, ...put.map(({ id }) => id)].flatMap((id) => this.table(id) ?? [])
    const cursors = new Map(cursor ? [[cursor.level, cursor.key]] : [])
    const clock = this.tree.clock + (edit.ticks ? 1 : 0)
    const change = { added, removed, cursors, flushed, rangeDeletes, retired, clock }
    this.tree = editTree(this.tree, change)
    this.flushedSequence = flushed.at(-1)?.lastSequence ?? this.flushedSequence
    const gone = retired.filter(({ id }) => this.rangeDeletes.delete(id))
    this.#recordBytes += sizeOf(added) + sizeOf(rangeDeletes) - sizeOf(removed) - sizeOf(gone)
    for (const range of rangeDeletes) this.rangeDeletes.set(range.id, range)

    for (const table of removed) {
      this.#tables.delete(table.id)
      this.#mapOf(table).leave(table)
    }
    for (const table of added) {
      this.#tables.set(table.id, table)
      this.#mapOf(table).enter(table)
    }
    const kept = new Set(added.flatMap(({ extents }) => extents))
    const freed = removed.flatMap(({ extents }) => extents.filter((extent) => !kept.has(extent)))
    return { change, freed }
  }

  #mapOf({ extents }: Table): ZoneMap {
    return this.#maps.find(({ device }) => device === extents[0]?.device) as ZoneMap
  }
}

function sizeOf(records: readonly (Table | RangeDelete)[]): number {
  return records.reduce((sum, record) => sum + encodedSize(record), 0)
}

function freezeTable(table: Table): Table {
  for (const extent of table.extents) Object.freeze(extent)
  Object.freeze(table.extents)
  return Object.freeze(table)
}
